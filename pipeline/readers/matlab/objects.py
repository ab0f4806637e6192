"""Objects of the Control System and System Identification Toolboxes.

MathWorks does not document how they are saved. Each keeps its numbers in `Data_`, a second object; those of
the oldest layout keep them themselves. Whatever is not where it is expected gives an error, never a default.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.units import Units, seconds_in
from pipeline.numerics.plane import Array
from pipeline.readers.matlab import pid
from pipeline.readers.matlab.values import class_of, fields, text, texts
from pipeline.readers.matrices import dense, is_numeric, state_space
from pipeline.readers.request import Request
from pipeline.readers.stored import Delays, Fraction, Fractions, StateSpace, Stored, Sweep

NOT_READ = "which is not read; in a recent MATLAB, convert it with ss() or frd() and save that"
CONJUGATE = 1e-9  # how closely, relative to its size, a complex root must be matched by its conjugate
_OLD_NAMES = {
    "inputdelay": "input",
    "outputdelay": "output",
    "iodelay": "io",
    "iodelaymatrix": "io",
    "responsedata": "response",
    "units": "frequnits",
}


@dataclass(frozen=True, eq=False)
class Object:
    """One model. `outer` has the names and the time unit, and `data` the numbers."""

    kind: str
    outer: dict[str, Any]
    data: dict[str, Any]
    origin: str = ""

    @property
    def is_response(self) -> bool:
        return self.kind == "frd"

    def field(self, *names: str, of: dict[str, Any] | None = None) -> Any:
        """An identified model wraps each value in a parameter object."""
        held = self.data if of is None else of
        name = next((name for name in names if name in held), None)
        if name is None:
            raise ModelError(f"{self.origin} is a {self.kind} object in a layout (no `{names[0]}`) {NOT_READ}")
        return fields(held[name])["value"] if class_of(held[name]) == "param.Continuous" else held[name]

    def matrix(self, *names: str, of: dict[str, Any] | None = None) -> Array:
        return dense(f"{names[0]} of {self.origin}", self.field(*names, of=of))

    def number(self, name: str) -> float:
        return float(np.real(self.field(name)).item())


def members(path: str, value: Any) -> Iterator[tuple[str, Object]]:
    """The model, or each model of an array of them. Nothing, if this is not an object that is read."""
    kind = class_of(value)
    outer = fields(value) if kind in _BODIES else {}
    if class_of(outer.get("lti")) == "lti":
        yield path, _from_old_layout(kind, outer | fields(outer["lti"]))
    if not class_of(data := outer.get("data")):
        return
    models = data.ravel(order="F").tolist() if isinstance(data, np.ndarray) else [data]
    for number, model in enumerate(models, 1):
        yield path if len(models) == 1 else f"{path}(:,:,{number})", Object(kind, outer, fields(model))


def _from_old_layout(kind: str, held: dict[str, Any]) -> Object:
    """Names, sample time and dead times are in a parent object, and each matrix of an `ss` is in a cell."""
    data = {new: held[old] for old, new in _OLD_NAMES.items() if old in held}
    data["delay"] = {name: data[name] for name in ("input", "output", "io") if name in data}
    if kind == "ss":
        data |= {x: held[x].item() for x in "abce" if x in held and held[x].dtype == object and held[x].size == 1}
    return Object(kind, held, held | data)


def read(model: Object, origin: str, request: Request) -> Stored:
    model = replace(model, origin=origin)
    if model.is_response != request.wants_response:
        what, key = ("a measured response", "frd") if model.is_response else ("a model", "file")
        raise ModelError(f"{origin} is {what} (class {model.kind}); give it under `{key}`")
    request.refuse("a file of objects", "renamed")
    body = _BODIES[model.kind](model)
    stored = Stored(
        origin,
        f"a MATLAB {model.kind} object",
        body,
        model.number("ts"),
        _delays(model, body.shape),
        _names(model.outer.get("inputname"), body.shape[1]),
        _names(model.outer.get("outputname"), body.shape[0]),
        states_timing=True,
    )
    if model.kind in ("idss", "idtf", "idproc"):
        stored = stored.remarking("Its noise model and the uncertainty of its parameters are not used.")
    return stored.timed_in(_time_unit(model, request), request)


def _names(value: Any, count: int) -> list[str]:
    names = texts(value)
    return names if len(names) == count else []


def _time_unit(model: Object, request: Request) -> str:
    """Seconds are MATLAB's default, and many who work in minutes leave it so. Then only the case can say."""
    stated = text(model.outer.get("timeunit")) or "seconds"
    if request.time_unit:
        if stated != "seconds" and seconds_in(stated) != seconds_in(request.time_unit):
            raise ModelError(f"{model.origin} is in {stated}, but `time_unit` beside it says {request.time_unit}")
        return request.time_unit
    ours = request.units.time
    if stated == "seconds" and seconds_in(ours) != 1:
        raise ModelError(
            f"{model.origin} has MATLAB's default time unit, seconds, but the case is in {ours}; beside the file's "
            f"name, write `time_unit: s` to have it converted, or `time_unit: {ours}` if its numbers are in {ours}"
        )
    return stated


def _delays(model: Object, shape: tuple[int, int]) -> Delays:
    stated = fields(model.field("delay"))
    if not stated and model.kind.startswith("pid"):
        return Delays.none(shape)
    inputs, outputs = (model.matrix(name, of=stated).ravel() for name in ("input", "output"))
    entries = model.matrix("io", of=stated) if "io" in stated else np.zeros(shape)
    if model.kind == "idtf":
        entries = entries + np.array([[model.matrix("iodelay", of=x).item() for x in row] for row in _grid(model)])
    if model.kind == "idproc":
        entries = entries + np.array([[_process(model, x)[1] for x in row] for row in _grid(model)])
    if (
        (len(outputs), len(inputs)) != shape
        or entries.shape != shape
        or min(map(np.min, (inputs, outputs, entries))) < 0
    ):
        raise ValueError("its dead times do not fit it")
    if model.kind == "ss" and entries.any():  # only the oldest layout has these
        rows = entries.min(axis=1)
        columns = (entries - rows[:, None]).min(axis=0)
        if not np.allclose(rows[:, None] + columns, entries, atol=0):
            raise ModelError(f"{model.origin} has dead times that belong to no input or output, {NOT_READ}")
        return Delays(inputs + columns, outputs + rows, np.zeros(shape))
    return Delays(inputs, outputs, entries)


def _ss(model: Object) -> StateSpace:
    held = fields(model.field("structure")) if model.kind == "idss" else model.data
    matrices = {letter: model.matrix(letter.lower(), of=held) for letter in "ABCDE" if letter != "E" or "e" in held}
    if not matrices["A"].size:
        outputs, inputs = matrices["D"].shape
        matrices |= {"B": np.zeros((0, inputs)), "C": np.zeros((outputs, 0))}
    delay = fields(model.field("delay"))
    inner = model.matrix("internal", of=delay).ravel() if "internal" in delay else np.zeros(0)
    if (inner <= 0).any():
        raise ModelError(f"{model.origin} has an internal delay of zero; remove it in MATLAB with pade(sys, 0)")
    return replace(state_space(matrices, f" of {model.origin}"), inner_delays=inner)


def _coefficients(model: Object, numerator: Any, denominator: Any, are_rising: bool) -> Fraction:
    """With `are_rising`, they are those of 1, 1/z, 1/z², ..."""
    above, below = (dense(f"a polynomial of {model.origin}", x).ravel() for x in (numerator, denominator))
    if are_rising:
        length = max(len(above), len(below))
        above, below = (np.pad(x, (0, length - len(x))) for x in (above, below))
    return Fraction([above], [below])


def _tf(model: Object) -> Fractions:
    are_rising = text(model.outer.get("variable")).endswith("^-1")
    rows = zip(model.field("num", "numerator"), model.field("den", "denominator"), strict=True)
    return Fractions([[_coefficients(model, *pair, are_rising) for pair in zip(*row, strict=True)] for row in rows])


def _grid(model: Object) -> list[list[dict[str, Any]]]:
    """The entries of an identified transfer function or process model."""
    structure = model.field("structure")
    rows = structure.tolist() if isinstance(structure, np.ndarray) else [[structure]]
    return [[fields(entry) for entry in row] for row in rows]


def _idtf(model: Object) -> Fractions:
    def fraction(entry: dict[str, Any]) -> Fraction:
        above, below = model.field("numerator", "num", of=entry), model.field("denominator", "den", of=entry)
        return _coefficients(model, above, below, are_rising=model.number("ts") != 0)

    return Fractions([[fraction(entry) for entry in row] for row in _grid(model)])


def _process(model: Object, entry: dict[str, Any]) -> tuple[Fraction, float]:
    """Kp (1 + Tz s) over up to three lags, and the dead time Td.

    A type such as P2DZ gives the number of poles, and marks a Dead time, a Zero, an Integrator and Underdamped poles.
    """

    def value(name: str) -> float:
        return model.matrix(name, of=entry).item()

    kind = text(model.field("type", of=entry)).upper()
    below = [np.array([value("tw") ** 2, 2 * value("zeta") * value("tw"), 1])] if "U" in kind else []
    below += [np.array([value(f"tp{i + 1}"), 1]) for i in range(2 * len(below), int(kind[1]))]
    if "I" in kind or value("integration"):
        below.append(np.array([1.0, 0.0]))
    above = [np.array([value("kp")]), np.array([value("tz") if "Z" in kind else 0, 1])]
    return Fraction(above, below), value("td") if "D" in kind else 0.0


def _idproc(model: Object) -> Fractions:
    return Fractions([[_process(model, entry)[0] for entry in row] for row in _grid(model)])


def _factors(model: Object, roots: Any) -> list[Array]:
    roots = np.ravel(roots).astype(complex)
    roots = np.where(np.abs(roots.imag) <= CONJUGATE * np.abs(roots), roots.real, roots)
    upper, lower = roots[roots.imag > 0], roots[roots.imag < 0].conj()
    if len(upper) != len(lower) or not np.allclose(np.poly(upper), np.poly(lower), rtol=1e3 * CONJUGATE, atol=0):
        raise ModelError(f"{model.origin} has complex zeros or poles without their conjugates")
    pairs = [np.array([1, -2 * root.real, abs(root) ** 2]) for root in upper]
    return pairs + [np.array([1, -root.real]) for root in roots[roots.imag == 0]]


def _zpk(model: Object) -> Fractions:
    zeros, poles, gains = model.field("z"), model.field("p"), model.matrix("k")

    def fraction(i: int, j: int) -> Fraction:
        return Fraction([gains[i, j : j + 1], *_factors(model, zeros[i, j])], _factors(model, poles[i, j]))

    return Fractions([[fraction(i, j) for j in range(gains.shape[1])] for i in range(len(gains))])


def _frd(model: Object) -> Sweep:
    """Frequencies are kept in radians per time unit, whichever unit is shown. Up to 2010, `FreqUnits` gave theirs."""
    omega = model.matrix("frequency").ravel()
    values = model.field("response")
    if not is_numeric(values) or np.atleast_3d(values).shape[2] != len(omega):
        raise ValueError("its response does not fit its frequencies")
    old_unit = text(model.data.get("frequnits")) or "rad/s"
    size = Units().size_of_frequency(old_unit)
    if size is None:
        raise ModelError(f"{model.origin} gives its frequencies in {old_unit!r}, which is not known")
    shown = text(model.outer.get("frequencyunit")) or old_unit
    time = text(model.outer.get("timeunit")) or "s"
    return Sweep(
        size * omega, np.moveaxis(np.atleast_3d(values), 2, 0).astype(complex), shown.replace("TimeUnit", time)
    )


def _pid(model: Object) -> Fractions:
    formulas = [text(model.field(name))[:1] if model.number("ts") else "" for name in ("iformula", "dformula")]
    if model.number("ts") < 0:
        raise ModelError(f"{model.origin} is a sampled PID without a sample time")
    if model.kind == "pid":
        gains = [model.number(name) for name in ("kp", "ki", "kd", "tf")]
    else:
        kp, ti, td, n = (model.number(name) for name in ("kp", "ti", "td", "n"))
        gains = [kp, kp / ti, kp * td, td / n]
    integral, derivative = (pid.integrator(formula, model.number("ts")) for formula in formulas)
    return Fractions([[pid.fraction(gains, integral, derivative)]])


_BODIES: dict[str, Callable[[Object], StateSpace | Fractions | Sweep]] = {
    "ss": _ss,
    "idss": _ss,
    "tf": _tf,
    "idtf": _idtf,
    "idproc": _idproc,
    "zpk": _zpk,
    "frd": _frd,
    "pid": _pid,
    "pidstd": _pid,
}
