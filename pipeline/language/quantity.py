"""A number that remembers the unit in which it was typed."""

import math
import re
from dataclasses import dataclass
from enum import Enum
from typing import Any, Self


class Dimension(Enum):
    """What a key holds. The value says how to write one."""

    PLAIN = "a plain number, as 0.5 or 10%"
    GAIN = "a gain, as 2 or 6 dB"
    FREQUENCY = "a frequency, as 2 kHz or 10 rad/s"
    TIME = "a time, as 30 s, 100 us or 1/(20 kHz)"
    DECIBELS = "decibels, as 6 dB"
    ANGLE = "an angle, as 45°"
    PERCENT = "a percentage, as 10%"


@dataclass(frozen=True)
class Unit:
    typed: str = ""  # with the space before it, if there was one; empty for a bare number
    size: float = 1.0  # in the units in which locibook computes
    is_logarithmic: bool = False  # decibels, where locibook computes with the ratio

    def amount(self, value: float) -> float:
        """Any value of the same kind, in this unit."""
        if self.is_logarithmic:
            return 20 * math.log10(value) if value else -math.inf
        return value / self.size

    @property
    def suffix(self) -> str:
        """What follows the amount on a page."""
        return re.sub(r"\s+", "\u00a0", self.typed)


BARE = Unit()


class Quantity(float):
    """Its value is in the units in which locibook computes. What is computed from it is a plain number."""

    unit: Unit

    def __new__(cls, value: float, unit: Unit = BARE) -> Self:
        quantity = super().__new__(cls, value)
        quantity.unit = unit
        return quantity


def unit_of(value: Any) -> Unit:
    return value.unit if isinstance(value, Quantity) else BARE
