"""Parameters with their ranges, be they tolerances, a sweep or the bounds of a tuning.

A *point* gives a position for each range, in coordinates that make the space the cube from -1 to 1 round the nominal
values. A *share* runs from 0 at the low end of a range to 1 at its high end.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.models.base import Array

# A point's values are rounded to about this share of their range. The numbers that the report prints are then the
# very ones that were analysed, and can be copied into a variant.
RESOLUTION = 1e-4

Values = Mapping[str, float]  # by parameter


@dataclass(frozen=True)
class Range:
    name: str
    value: float
    low: float
    high: float
    is_relative: bool = False  # whether the ends move with the value, as those of a tolerance do

    def along(self, share: float, by_ratio: bool) -> float:
        if share == 1:
            return self.high
        return self.low * (self.high / self.low) ** share if by_ratio else self.low + share * (self.high - self.low)

    def at(self, position: float) -> float:
        """0 is the value and ±1 are the ends. Beyond them the range has grown about its value."""
        end = self.high if position > 0 else self.low
        if abs(position) in (0, 1):
            return end if position else self.value
        exact = self.value + abs(position) * (end - self.value)
        finest = RESOLUTION * min(self.high - self.low, abs(exact) or math.inf)
        rounded = round(exact, -math.floor(math.log10(finest)))
        return min(max(rounded, self.low), self.high) if abs(position) < 1 else rounded

    def position(self, value: float) -> float:
        reach = self.high - self.value if value > self.value else self.value - self.low
        return (value - self.value) / reach if reach else 0.0

    def spread(self, share: float) -> float:
        """The position that lies this share of the way along the range; by ratio, if the range is one of sizes."""
        return self.position(self.along(share, by_ratio=self.low > 0))

    def share(self, position: float) -> float:
        """The inverse of `spread`."""
        if self.low > 0:
            return math.log(self.at(position) / self.low) / math.log(self.high / self.low)
        return (self.at(position) - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class ParameterSpace:
    ranges: tuple[Range, ...] = ()

    def __len__(self) -> int:
        return len(self.ranges)

    @property
    def names(self) -> list[str]:
        return [x.name for x in self.ranges]

    @cached_property
    def ends(self) -> Array:
        """The low values in one row, and the high ones in another."""
        return np.array([[x.low for x in self.ranges], [x.high for x in self.ranges]], float)

    @property
    def centre(self) -> Array:
        """The point of the nominal values."""
        return np.zeros(len(self))

    @property
    def lowest(self) -> Array:
        """Of each coordinate: -1, or 0 where the value is itself the low end."""
        return np.array([-1.0 if x.low < x.value else 0.0 for x in self.ranges])

    @property
    def highest(self) -> Array:
        return np.array([1.0 if x.high > x.value else 0.0 for x in self.ranges])

    def values(self, point: Array) -> dict[str, float]:
        return {x.name: x.at(float(position)) for x, position in zip(self.ranges, point, strict=True)}
