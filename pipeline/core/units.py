"""The units in which a case is shown. Analyses and results.json always work in radians per time unit."""

import math
import re
from dataclasses import dataclass
from typing import Any

from pipeline.core.errors import ModelError
from pipeline.core.wording import number

_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}
_SECONDS |= {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "microsecond": 1e-6}
_SECONDS |= {"ns": 1e-9, "nanosecond": 1e-9, "ps": 1e-12}
_SECONDS |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
_SECONDS |= {"week": 604800.0}
_HERTZ = re.compile(r"(?P<prefix>[kKmMgG]?)(?i:hz|hertz)")
_HERTZ_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "g": 1e9, "G": 1e9}
_RADIANS_PER = re.compile(r"rad(?:ians?|s)?(?:\s*/\s*|[ _]per[ _]|_)(?P<time>[^\W\d_]+)", re.I)


def seconds_in(unit: str) -> float | None:
    """None if this is no unit of time that we know."""
    return _SECONDS.get(unit.lower()) or _SECONDS.get(unit.lower().removesuffix("s"))


def is_cyclic(unit: str) -> bool:
    """Whether this unit of frequency counts cycles, not radians."""
    return bool(_HERTZ.fullmatch(unit))


@dataclass(frozen=True)
class Units:
    time: str = "s"
    frequency_name: str = ""  # empty for radians per time unit
    frequency_size: float = 1.0  # of that unit, in radians per time unit

    @classmethod
    def named(cls, time: str, frequency: str | None) -> "Units":
        """From a case's `time_unit` and `frequency_unit`."""
        if frequency is None:
            return cls(time)
        size = cls(time).size_of_frequency(frequency)
        if size is None:
            raise ModelError(f"unknown frequency_unit {frequency!r}; use Hz, kHz, MHz or rad/{time}")
        hertz = _HERTZ.fullmatch(frequency)
        if hertz is None:
            return cls(time) if size == 1 else cls(time, frequency, size)
        return cls(time, hertz["prefix"].replace("K", "k").replace("g", "G") + "Hz", size)

    def size_of_time(self, unit: str) -> float | None:
        """That unit in this time unit, or None if it is no unit of time."""
        if unit == self.time:
            return 1.0
        ours, theirs = seconds_in(self.time), seconds_in(unit)
        if theirs is None:
            return None
        if ours is None:
            raise ModelError(f"{unit} cannot be converted to the time unit {self.time!r}")
        return theirs / ours

    def size_of_frequency(self, unit: str) -> float | None:
        """That unit in radians per time unit, or None if it is no unit of frequency."""
        if unit == "mhz":
            raise ModelError("mhz may mean millihertz or megahertz; write mHz or MHz")
        if hertz := _HERTZ.fullmatch(unit):
            radians, time = 2 * math.pi * _HERTZ_PREFIXES[hertz["prefix"]], "s"
        elif rate := _RADIANS_PER.fullmatch(unit):
            radians, time = 1.0, rate["time"]
        elif unit.lower() == "rpm":
            radians, time = 2 * math.pi, "min"
        else:
            return None
        length = self.size_of_time(time)
        return None if length is None else radians / length

    @property
    def frequency(self) -> str:
        """The unit's name."""
        return self.frequency_name or f"rad/{self.time}"

    def shown(self, omega: Any) -> Any:
        """A frequency, or an array of them, from radians per time unit into this unit."""
        return omega / self.frequency_size

    def frequency_text(self, omega: float, digits: int = 3) -> str:
        return f"{number(self.shown(omega), digits)}\u00a0{self.frequency}"

    def time_text(self, time: float, digits: int = 3) -> str:
        """A time of less than 0.01 s gets a prefix."""
        if self.time == "s" and 1e-9 <= abs(time) < 1e-2:
            name, size = next((x, _SECONDS[x]) for x in ("ms", "µs", "ns") if abs(time) >= _SECONDS[x])
            return f"{number(time / size, digits)}\u00a0{name}"
        return f"{number(time, digits)}\u00a0{self.time}"
