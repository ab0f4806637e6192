"""SI prefixes and units as datasheets write them: 4.7k, 4k7, 470 µF, 12 kN/m."""

import math
import re

from pipeline.core.errors import ModelError
from pipeline.core.units import Units, seconds_in

PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
PREFIXES |= {"meg": 1e6, "Meg": 1e6, "MEG": 1e6}  # as SPICE writes a million
# Each unit's size in SI base units. The first kind means the same under any time unit; the second has seconds in it.
_TIMELESS = {"m": 1.0, "cm": 1e-2, "g": 1e-3, "kgm": 1.0, "A": 1.0, "K": 1.0, "mol": 1.0, "rad": 1.0}
_TIMELESS |= {"deg": math.pi / 180, "°": math.pi / 180}
_DERIVED = dict.fromkeys(("V", "F", "H", "S", "W", "J", "N", "T", "Pa", "Wb", "VA", "Nm", "Ns", "Nms", "Vs"), 1.0)
_DERIVED |= dict.fromkeys(("Ω", "\u2126", "ohm", "Ohm", "ohms", "Ohms"), 1.0)
_AMBIGUOUS = {
    "K": "K may mean kelvin or a thousand; write a small k for a thousand, and no unit for kelvin",
    "g": "g may mean grams or gravity; write kg, or no unit",
}
_FACTOR = re.compile(r"(?P<name>[^\W\d]+|°)(?:\^?(?P<power>-?\d))?")
_POWERS = str.maketrans("¹²³⁴⁻", "1234-")


def size_of(unit: str, units: Units) -> float | None:
    """The size of a prefix, a unit or a compound unit, in SI units and the case's time unit. None if it is none."""
    if unit in _AMBIGUOUS:
        raise ModelError(_AMBIGUOUS[unit])
    if unit in PREFIXES:
        return PREFIXES[unit]
    above, *below = unit.translate(_POWERS).split("/")
    size = 1.0 if above == "1" else _product(above, units)
    for divisor in below:
        divisor_size = _product(divisor, units)
        if size is None or divisor_size is None or not divisor.strip():
            return None
        size /= divisor_size
    return size


def _product(text: str, units: Units) -> float | None:
    size = 1.0
    for word in re.findall(r"[^\s*·⋅.()]+", text):
        factor = _FACTOR.fullmatch(word)
        factor_size = _single(factor["name"], units) if factor else None
        if factor is None or factor_size is None:
            return None
        size *= factor_size ** int(factor["power"] or 1)
    return size


def _single(name: str, units: Units) -> float | None:
    for prefix, scale in {"": 1.0, **PREFIXES, "K": 1e3}.items():
        if not name.startswith(prefix):
            continue
        base = name.removeprefix(prefix)
        if base in _TIMELESS:
            return scale * _TIMELESS[base]
        if base in _DERIVED:
            if seconds_in(units.time) != 1:
                raise ModelError(f"{name} implies seconds, but `time_unit` is {units.time}; write a plain number")
            return scale * _DERIVED[base]
    return units.size_of_time(name)
