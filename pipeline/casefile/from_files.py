"""From a `file` or `frd` section to a model, with a sentence on what was read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul, truediv

import numpy as np

from pipeline.casefile.schema.sources import FileSpec, FrdSpec
from pipeline.compensators.basic import Entries
from pipeline.core.errors import ModelError
from pipeline.core.reasons import Note
from pipeline.core.units import Units
from pipeline.core.wording import counted, listing, number
from pipeline.identification.fit import Fit, Spectral
from pipeline.models import algebra, connect, sampling
from pipeline.models.base import Array, Model, System
from pipeline.models.measured import Table
from pipeline.models.polynomial import Transfer
from pipeline.readers import model_files, sweeps
from pipeline.readers.files import Files
from pipeline.readers.request import Layout, Request
from pipeline.readers.stored import Delays, Fraction, Fractions, StateSpace, Stored
from pipeline.readers.sweeps import sweep_of

SAME_PERIOD = 1e-5  # a sample time such as 1/50400 may be typed to six digits


@dataclass(frozen=True, eq=False)
class Loaded:
    model: Model
    notes: list[Note]
    is_sampled: bool
    input_names: list[str]  # empty texts where the file has none
    output_names: list[str]
    derivation: Fit | Spectral | None = None  # how the model was found, if the file does not hold it


def dead_times(times: Array, dt: float) -> System:
    """One for each channel; whole samples if `dt` is not 0."""
    return sampling.whole_shifts(times, dt) if dt else System.delay(times)


def delayed(model: Model, inputs: Array, outputs: Array, dt: float) -> Model:
    if inputs.any():
        model = algebra.product(model, dead_times(inputs, dt))
    return algebra.product(dead_times(outputs, dt), model) if outputs.any() else model


def load_model(spec: FileSpec, files: Files, units: Units, dt: float, realised: Callable[[Entries], System]) -> Loaded:
    """`dt` is the case's sample time, or 0."""
    request = Request(
        spec.path,
        files.read(spec.path),
        units,
        wants_response=False,
        variable=spec.variable,
        inputs=spec.inputs,
        outputs=spec.outputs,
        renamed={str(letter): name for letter, name in spec.variables.items()},
        time_unit=spec.time_unit,
    )
    stored = model_files.read(request)
    dt = _period(stored, spec.discrete, dt, units)
    delays = stored.delays.times(dt or 1.0)
    if isinstance(stored.body, Fractions):
        model: Model = realised(_entries(stored.body, delays, dt))
        size = algebra.size(model)
    else:
        assert isinstance(stored.body, StateSpace)
        model = delayed(_system(stored.body, dt), delays.inputs, delays.outputs, dt)
        size = f"{algebra.size(model)} with {counted(len(stored.body.a), 'state')}"
    return Loaded(model, _notes(stored, size, dt, units), bool(dt), [*stored.input_names], [*stored.output_names])


def _period(stored: Stored, is_declared: bool, dt: float, units: Units) -> float:
    """The sample time of the model, which can only be the case's."""
    if stored.period > 0 and not np.isclose(stored.period, dt, rtol=SAME_PERIOD, atol=0):
        raise ModelError(
            f"{stored.origin} is sampled every {stored.period:.9g} {units.time}; set `sample_time` to that"
        )
    if is_declared and not stored.period and stored.states_timing:
        raise ModelError(f"{stored.origin} says that it is continuous; remove `discrete`")
    if not stored.period and not is_declared:
        return 0.0
    if not dt:
        raise ModelError("this is a sampled model, so the case needs `sample_time`")
    return dt


def _system(body: StateSpace, dt: float) -> System:
    if not len(body.inner_delays):
        return System(body.a, body.b, body.c, body.d, dt=dt)
    system = System(body.a, body.b, body.c, body.d, body.inner_delays, dt, lag=float(body.inner_delays.sum()))
    return connect.replace_delays(system, dead_times(body.inner_delays * dt, dt)) if dt else system


def _entries(body: Fractions, delays: Delays, dt: float) -> Entries:
    variable = "z" if dt else "s"

    def entry(fraction: Fraction, delay: float) -> Transfer:
        value = reduce(mul, (Transfer.polynomial(x, variable) for x in fraction.above))
        value = reduce(truediv, (Transfer.polynomial(x, variable) for x in fraction.below), value)
        if not dt:
            return value * Transfer.delay(delay)
        samples = dead_times(np.array([delay]), dt).order
        return value / Transfer.polynomial([1.0, *[0.0] * samples], "z")

    return [[entry(x, float(delays.totals[i, j])) for j, x in enumerate(row)] for i, row in enumerate(body.rows)]


def load_response(spec: FrdSpec, files: Files, units: Units, dt: float) -> Loaded:
    names = [name for row in spec.file for name in row]
    parts = [model_files.read(_response_request(spec, name, files, units)) for name in names]
    for part in parts if len(parts) > 1 else ():
        if part.body.shape != (1, 1):
            raise ModelError(
                f"{part.origin} holds a {'×'.join(map(str, part.body.shape))} matrix, but stands for one entry"
            )
        sweeps.check_same_grid(parts[0], part)
    periods = {_period(part, spec.discrete, dt, units) for part in parts}
    if len(periods) > 1:
        raise ModelError("the files of one matrix must all be sampled, or all be continuous")
    dt = periods.pop()
    parts = _without_failed_readings(parts)
    first = sweep_of(parts[0])
    values = [
        sweep_of(x).values * np.exp(-1j * first.omega[:, None, None] * x.delays.totals * (dt or 1)) for x in parts
    ]
    width = len(spec.file[0])
    matrix = np.block([values[start : start + width] for start in range(0, len(values), width)])
    own_unit = units.size_of_frequency(first.unit) or 1.0
    poles = tuple(own_unit * pole.value if pole.is_bare else pole.value for pole in spec.axis_poles)
    table = Table(", ".join(names), first.omega, matrix, spec.unstable_poles, spec.integrators, poles, dt)
    table = replace(table, no_turns_beyond=spec.assume_no_turns_beyond)
    notes = [note for part in parts for note in _notes(part, _extent(part, units), dt, units)]
    inputs, outputs = (parts[0].input_names, parts[0].output_names) if len(parts) == 1 else ((), ())
    return Loaded(table, notes, bool(dt), [*inputs], [*outputs])


def _response_request(spec: FrdSpec, name: str, files: Files, units: Units) -> Request:
    if spec.frequency_unit is not None and units.size_of_frequency(spec.frequency_unit) is None:
        raise ModelError(f"unknown frequency_unit {spec.frequency_unit!r}; use Hz, kHz, MHz or rad/{units.time}")
    layout = None
    if spec.columns:
        entries = [[entry.model_dump(exclude_none=True) for entry in row] for row in spec.columns.entries]
        layout = Layout(spec.columns.frequency, entries)
    return Request(
        name,
        files.read(name),
        units,
        wants_response=True,
        variable=spec.variable or spec.sheet,
        trace=spec.trace,
        inputs=spec.inputs,
        outputs=spec.outputs,
        time_unit=spec.time_unit,
        frequency_unit=spec.frequency_unit,
        phase_unit=spec.phase_unit,
        layout=layout,
    )


def _without_failed_readings(parts: list[Stored]) -> list[Stored]:
    """A frequency at which one entry failed is left out of all."""
    failures = [sweeps.failed_readings(part) for part in parts]
    indices = sorted({index for failed in failures for index in failed})
    kept = []
    for part, failed in zip(parts, failures, strict=True):
        if failed:
            places = listing(list(failed.values()), 6)
            part = part.warning(f"an overloaded or failed reading was left out: {places}")
        kept.append(sweeps.without_rows(part, indices))
    return kept


def _extent(stored: Stored, units: Units) -> str:
    sweep = sweep_of(stored)
    low, high = number(units.shown(sweep.omega[0])), units.frequency_text(sweep.omega[-1])
    given = "" if sweep.unit == units.frequency else f" (given in {sweep.unit})"
    return f"{sweep.shape[0]}×{sweep.shape[1]} at {len(sweep.omega)} frequencies from {low} to {high}{given}"


def _notes(stored: Stored, size: str, dt: float, units: Units) -> list[Note]:
    facts = [size]
    if dt or isinstance(stored.body, StateSpace | Fractions):
        facts.append(f"sampled every {units.time_text(dt, 6)}" if dt else "continuous")
    inner = stored.body.inner_delays if isinstance(stored.body, StateSpace) else ()
    if longest := max([stored.delays.totals.max(), *inner]):
        facts.append(f"with dead time up to {units.time_text(longest * (dt or 1))}")
    sentences = [f"{stored.origin} was read as {stored.kind}: {', '.join(facts)}."]
    for title, names in (("Inputs", stored.input_names), ("Outputs", stored.output_names)):
        if any(names):
            sentences.append(f"{title}: {', '.join(name or 'unnamed' for name in names)}.")
    warnings = [Note.warning(f"in {stored.origin}, {warning}.") for warning in stored.warnings]
    return [Note(" ".join([*sentences, *stored.remarks])), *warnings]
