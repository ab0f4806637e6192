"""The operating points over which a design is cleared, and the names of the plants at them."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from pipeline.parameters.space import Values

NOMINAL = "nominal"


def coordinate(value: float) -> str:
    """As it stands in a name: 12.0 is 12."""
    return f"{value + 0.0:.12g}"


def point_text(point: Values) -> str:
    return ", ".join(f"{name} {coordinate(value)}" for name, value in point.items())


class AtPoint(str):
    """The name of a variant at an operating point. It stands wherever the name of a variant does."""

    variant: str
    point: Values
    is_between: bool  # whether a search found it, between the points of the envelope

    @staticmethod
    def of(variant: str, point: Values, is_between: bool = False, member: str = "") -> "AtPoint":
        remarks = [x for x in (variant != NOMINAL and variant, is_between and "between points", member) if x]
        name = AtPoint(point_text(point) + (f" ({', '.join(remarks)})" if remarks else ""))
        name.variant, name.point, name.is_between = variant, point, is_between
        return name


def variant_of(plant: str) -> str:
    return plant.variant if isinstance(plant, AtPoint) else plant


def point_of(plant: str) -> Values:
    return plant.point if isinstance(plant, AtPoint) else {}


class Span(NamedTuple):
    """Of one coordinate, with both ends."""

    name: str
    low: float
    high: float


Region = tuple[Span, ...]  # a part of the envelope; empty for all of it


def is_within(point: Values, region: Region) -> bool:
    return all(x.low <= point[x.name] <= x.high for x in region if x.name in point)


def is_among(plant: str, variants: tuple[str, ...], region: Region) -> bool:
    """No variants stand for all."""
    is_named = not variants or plant in variants or variant_of(plant) in variants
    return is_named and is_within(point_of(plant), region)


@dataclass(frozen=True, eq=False)
class Envelope:
    points: list[Values]
    is_grid: bool  # whether it has every combination of its coordinates
    wants_search: bool = True  # between the points

    @staticmethod
    def grid(axes: dict[str, list[float]], wants_search: bool = True) -> "Envelope":
        """The last axis runs fastest."""
        points: list[Values] = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
        return Envelope(points, True, wants_search)

    @property
    def names(self) -> list[str]:
        return list(self.points[0])

    @property
    def axes(self) -> dict[str, list[float]]:
        """The values of each coordinate, rising."""
        return {name: sorted({point[name] for point in self.points}) for name in self.names}
