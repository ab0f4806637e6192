"""Numbers with units, turned into the units in which locibook computes.

The result is a number or, where it depends on parameters, an expression that needs no unit any more.
"""

import math
import re
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from pipeline.casefile import expression
from pipeline.casefile.scope import Scope
from pipeline.core.errors import ModelError
from pipeline.core.units import Units, is_cyclic
from pipeline.core.wording import suggestion
from pipeline.language import si
from pipeline.language.quantity import BARE, Dimension, Quantity, Unit, unit_of
from pipeline.language.tokens import NUMBER, PLAIN_SIGNS, free_names, names

_DEGREES = {"°": 1.0, "º": 1.0, "deg": 1.0, "degree": 1.0, "degrees": 1.0, "rad": 180 / math.pi}
_PERCENT = ("%", "percent")
_WORD = r"[^\W\d]+"
_WITH_UNIT = re.compile(rf"(?P<amount>.*?(?:(?<![\w.]){NUMBER}|\)|\w\s))\s*(?P<unit>%|°|{_WORD}(?:\s*/\s*{_WORD})?)")
_PERIOD = re.compile(rf"1\s*/\s*(?P<open>\()?\s*(?P<amount>{NUMBER})\s*(?P<unit>{_WORD})\s*(?(open)\))")
_NUMBER_AND_REST = re.compile(rf"(?P<amount>[-+]?(?>{NUMBER}))(?P<gap>\s*)(?P<unit>(?:1/|[^\d\s*+^(-]).*)")
_PREFIX_AS_POINT = re.compile(r"(?P<whole>\d+)(?P<prefix>[pnuµμmkKMR])(?P<fraction>\d+)")


def converted(written: float | str, kind: Dimension, scope: Scope) -> tuple[float | str, Unit]:
    """In radians per time unit, time units, decibels, degrees or percent; a gain as a ratio. And the unit as typed."""
    bare_size = scope.units.frequency_size if kind is Dimension.FREQUENCY else 1.0
    if not isinstance(written, str):
        return written * bare_size, BARE
    text = written.translate(PLAIN_SIGNS).strip()
    if _is_expression(text, scope):
        _check_parameter_units(text, kind, scope)
        return _scaled(written, bare_size), BARE
    if kind is Dimension.TIME and (period := _period(text, scope.units)):
        return period, BARE
    parts = _WITH_UNIT.fullmatch(text)
    if parts is None:
        return _scaled(written, bare_size), BARE
    amount, unit = parts["amount"].strip(), parts["unit"]
    typed = text.removeprefix(amount)
    is_number = bool(re.fullmatch(rf"[-+]?{NUMBER}", amount))
    if kind in (Dimension.PLAIN, Dimension.GAIN) and unit in ("s", "z"):
        return written, BARE
    if kind is Dimension.GAIN and unit.lower() == "db":
        return _computed_if_constant(f"10^(({amount})/20)"), Unit(typed, is_logarithmic=True)
    if (size := _size(unit, kind, scope.units)) is not None:
        if re.search(r"[\w.)]\s*(?<!\d[eE])[-+]", re.sub(r"\(.*\)", "()", amount)):
            raise ModelError(f"it is unclear how much of {text!r} is in {unit}; write ({amount}) {unit}")
        return _computed_if_constant(_scaled(amount, size)), Unit(typed, size)
    if is_number and unit == "m" and kind is Dimension.TIME:
        raise ModelError(f"{text!r} may mean minutes or milliseconds; write {amount} min or {amount} ms")
    if is_number and unit in si.PREFIXES and unit != "m":
        return _rounded(float(amount) * si.PREFIXES[unit]) * bare_size, BARE
    if is_number and any(_size(unit, other, Units()) for other in Dimension):
        raise ModelError(f"{text!r} has the wrong unit: this key takes {kind.value}")
    return _scaled(written, bare_size), BARE


def parameter(written: float | str, scope: Scope) -> float | str:
    """A parameter in SI units and the case's time unit. Angles become radians; decibels and percent become ratios."""
    if not isinstance(written, str):
        return written
    text = written.translate(PLAIN_SIGNS).strip()
    if _is_expression(text, scope):
        return written
    if code := _PREFIX_AS_POINT.fullmatch(text):
        scale = {"R": 1.0, "K": 1e3, **si.PREFIXES}[code["prefix"]]
        return _rounded(float(f"{code['whole']}.{code['fraction']}") * scale)
    parts = _NUMBER_AND_REST.fullmatch(text) or _WITH_UNIT.fullmatch(text)
    if parts is None:
        return written
    amount, unit = parts["amount"], parts["unit"]
    if is_cyclic(unit):
        raise ModelError(
            f"a parameter cannot be in {unit}, since a formula may want it with or without 2*pi; "
            "write it in rad/s, or as the plain number of hertz with 2*pi in the formula"
        )
    if unit in _PERCENT or unit.lower() == "db":
        return _with_unit(*converted(text, Dimension.GAIN, scope))
    if parts.re is _NUMBER_AND_REST and (value := _in_si(amount, parts["gap"], unit, scope)) is not None:
        return value
    if (last := _WITH_UNIT.fullmatch(text)) and re.match(r"rad\w*\s*/", last["unit"]):
        return _with_unit(*converted(text, Dimension.FREQUENCY, replace(scope, units=Units(scope.units.time))))
    return written


def _with_unit(formula: float | str, unit: Unit) -> float | str:
    return formula if isinstance(formula, str) else Quantity(formula, unit)


def _in_si(amount: str, gap: str, unit: str, scope: Scope) -> float | None:
    """None if what follows the number is no unit, but may be the rest of an expression."""
    if unit == "m" and gap:
        raise ModelError(f"'{amount} m' may mean metres or thousandths; write {amount} for metres, or {amount}m")
    if re.match(r"/\s*s\b", unit):
        raise ModelError(f"a parameter is a number, without s; a rate is written {amount} 1/s")
    size = si.size_of(unit, scope.units)
    if size is None and gap and re.fullmatch(rf"°?{_WORD}", unit):
        hint = suggestion(unit, scope.nominal) or "; if it is a unit, convert the number and leave it out"
        raise ModelError(f"{unit!r} is neither a parameter nor an SI unit{hint}")
    return None if size is None else Quantity(_rounded(float(amount) * size), Unit(gap + unit, size))


def nominal_value(written: float | str, scope: Scope) -> float:
    """The value of a converted quantity, with the parameters as the case itself gives them.

    A lone parameter keeps its unit.
    """
    if not isinstance(written, str):
        return written
    formulas = {}
    for name in scope.dependencies(written):
        value = scope.nominal.get(name)
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise ModelError(f"the parameter {name} needs a number under the case's own `parameters`")
        formulas[name] = parameter(value, scope)
    uses = {name: names(x) & formulas.keys() for name, x in formulas.items() if isinstance(x, str)}
    values = {name: float(x) for name, x in formulas.items() if not isinstance(x, str)}
    try:
        for name in TopologicalSorter(uses).static_order():
            values[name] = expression.number(formulas[name], values)
    except CycleError as error:
        raise ModelError(f"these are defined by each other: {' → '.join(error.args[1])}") from None
    return Quantity(expression.number(written, values), unit_of(formulas.get(written.strip())))


def _is_expression(text: str, scope: Scope) -> bool:
    """Whether every word is a parameter or a function. That reading wins, with a warning where it may surprise."""
    if re.search("[%°]", text):
        return False
    words = free_names(text)
    if not all(scope.has(name) for name in words):
        return False
    parts = _NUMBER_AND_REST.fullmatch(text)
    if parts and words and _looks_like_unit(parts["unit"]):
        amount, name = parts["amount"], parts["unit"]
        scope.warn(
            f"{text} is read as {amount} times {name}, because {name} is a parameter here, and not as a "
            f"prefix or a unit. Write {amount}*{name} if that is meant, or else a plain number."
        )
    return True


def _looks_like_unit(text: str) -> bool:
    try:
        return si.size_of(text, Units()) is not None and not text.startswith(("/", "1/"))
    except ModelError:
        return True


def _size(unit: str, kind: Dimension, units: Units) -> float | None:
    """None if this is no unit of that kind."""
    match kind:
        case Dimension.FREQUENCY:
            return units.size_of_frequency(unit)
        case Dimension.TIME:
            return units.size_of_time(unit)
        case Dimension.ANGLE:
            return _DEGREES.get(unit.lower())
        case Dimension.DECIBELS:
            return 1.0 if unit.lower() == "db" else None
        case Dimension.PERCENT:
            return 1.0 if unit in _PERCENT else None
    return 0.01 if unit in _PERCENT else None


def _period(text: str, units: Units) -> float | None:
    """The time that 1/(20 kHz) or 1/20k stands for."""
    parts = _PERIOD.fullmatch(text)
    if parts is None or not float(parts["amount"]):
        return None
    if is_cyclic(parts["unit"]):
        return _rounded(2 * math.pi / (float(parts["amount"]) * (units.size_of_frequency(parts["unit"]) or 1.0)))
    if parts["unit"] in ("k", "M", "G"):
        return 1 / (float(parts["amount"]) * si.PREFIXES[parts["unit"]])
    return None


def _check_parameter_units(text: str, kind: Dimension, scope: Scope) -> None:
    """A parameter written as 45° holds radians, so it must not be taken for degrees again; likewise for the others."""
    in_radians = kind is Dimension.FREQUENCY and scope.units.frequency_size == 1
    if in_radians or kind in (Dimension.PLAIN, Dimension.GAIN, Dimension.TIME):
        return
    for name in scope.dependencies(text):
        for writing in scope.texts_of(name):
            parts = _WITH_UNIT.fullmatch(writing.strip())
            if parts and not scope.has(parts["unit"]) and _size(parts["unit"], kind, scope.units):
                advice = {
                    Dimension.FREQUENCY: f"write {text} rad/{scope.units.time}",
                    Dimension.ANGLE: f"write {text} rad",
                }
                raise ModelError(
                    f"the parameter {name} ({writing}) is converted for formulas, and is not in this key's unit; "
                    f"{advice.get(kind, 'give the parameter without its unit')}"
                )


def _scaled(amount: str, size: float) -> str:
    return amount if size == 1 else f"({amount})*{size!r}"


def _computed_if_constant(formula: str) -> float | str:
    if free_names(formula):
        return formula
    return _rounded(expression.number(formula, {}))


def _rounded(value: float) -> float:
    """100 × 1e-6 must be the 0.0001 that the user would have typed, not its neighbour."""
    if not math.isfinite(value):
        raise ModelError("the value is above the limit of floating-point numbers")
    short = float(f"{value:.12g}")
    return short if abs(short - value) <= 2 * math.ulp(value) else value
