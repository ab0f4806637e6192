"""Values of measures that know where they hold, so that only like is compared with like."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

from pipeline.core.terms import FailureKind, Trend
from pipeline.core.units import Units
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.measures.measure import AtLeast, Measure
from pipeline.measures.registry import MEASURES

Band = tuple[float, float]

_WORST_CASE = " in the worst case"
_STORED_KEY = re.compile(
    r"(?P<name>\S*)(?: (?P<bound>min|max))?(?: at (?P<at>.+?)| of (?P<of>.+?))?"
    rf"(?: (?P<low>\d[\d.e+-]*) to (?P<high>\d[\d.e+-]*))?"
    rf"(?: through (?P<failures>(?:(?:{'|'.join(FailureKind)}),? )+)failures)?(?P<worst>{_WORST_CASE})?",
    re.DOTALL,
)


@dataclass(frozen=True)
class Key:
    """A measure with what it is taken of. As text it is what baselines store, such as `iae of load`."""

    name: str
    at: tuple[str, ...] = ()  # signals as typed, or `each`; empty for the loop opened at all actuators together
    of: str = ""  # the name of a response
    band: Band | None = None
    bound: str = ""  # min or max, in the key of a requirement
    in_worst_case: bool = False
    failures: tuple[FailureKind, ...] = ()  # if it is the worst of the intact loop and each failure of these kinds

    @staticmethod
    def from_stored(text: str) -> "Key":
        """A form that this release does not know becomes a name that no measure has."""
        parts = _STORED_KEY.fullmatch(text)
        if parts is None:
            return Key(text)
        at = tuple(parts["at"].split(", ")) if parts["at"] else ()
        band = (float(parts["low"]), float(parts["high"])) if parts["low"] else None
        failures = tuple(map(FailureKind, re.findall(r"\w+", parts["failures"] or "")))
        return Key(parts["name"], at, parts["of"] or "", band, parts["bound"] or "", bool(parts["worst"]), failures)

    @property
    def measure(self) -> Measure:
        return MEASURES[self.name]

    def __str__(self) -> str:
        return self.name + self.qualifiers()

    def qualifiers(self, units: Units | None = None) -> str:
        """The words that follow the name or the label. Without units, they are those that are stored."""
        words = f" {self.bound}" if self.bound else ""
        words += f" at {', '.join(self.at)}" if self.at else ""
        words += f" of {self.of}" if self.of else ""
        if self.band and units:
            low, high = map(units.shown, self.band)
            words += f", {low:.4g} to {high:.4g} {units.frequency}"
        elif self.band:
            words += " {:g} to {:g}".format(*self.band)
        words += f" through {', '.join(self.failures)} failures" if self.failures else ""
        return words + (_WORST_CASE if self.in_worst_case else "")


class Over(Enum):
    """The plants of which a value is the worst."""

    ONE_PLANT = auto()
    VARIANTS = auto()
    RANGES = auto()  # the variants, each with its parameters anywhere in their ranges


class End(Enum):
    """Of a range, such as that of the stable gains."""

    LOWER = auto()
    UPPER = auto()


@dataclass(frozen=True)
class Place:
    iteration: str = ""
    plant: str = ""
    over: Over = Over.ONE_PLANT
    point: str = ""  # where the loop is opened alone
    failure: tuple[FailureKind, tuple[int, ...]] | None = None  # with its channels, from 0
    end: End | None = None


@dataclass(frozen=True)
class Value:
    key: Key
    number: float  # an Unknown says why there is none
    place: Place = Place()
    frequency: float | None = None  # at which it is reached

    @property
    def known(self) -> float | None:
        return None if isinstance(self.number, Unknown) else self.number

    @property
    def merit(self) -> tuple[bool, bool, float]:
        """Sorts the worst first. Worse than any number is one that failed its check, and worse again is none at all."""
        is_available = not isinstance(self.number, Unavailable)
        return is_available, self.known is not None, self.key.measure.better * (self.known or 0.0)

    @property
    def is_over_ranges(self) -> bool:
        return self.place.over is Over.RANGES

    @property
    def is_lower_bound(self) -> bool:
        return isinstance(self.number, AtLeast)

    @property
    def kind(self) -> tuple[object, ...]:
        """What the values of which one is the worst must share."""
        return self.key, bool(self.place.point), bool(self.place.failure and not self.key.failures), self.place.end

    def is_like(self, other: "Value") -> bool:
        """Whether they hold in the same kind of place: on one and the same plant, or at their worst over the same."""
        here, there = self.place, other.place
        is_same_plant = here.over is not Over.ONE_PLANT or here.plant == there.plant
        return self.kind == other.kind and here.over is there.over and is_same_plant

    def change_from(self, before: "Value") -> Trend | None:
        if not self.is_like(before):
            raise ValueError(f"{self} cannot be compared with {before}")
        return self.key.measure.change(before.number, self.number)


def worst(values: Iterable[Value], over: Over = Over.ONE_PLANT) -> Value:
    """The first of the worst. One that is not available holds nowhere, so it is like any other."""
    values = list(values)
    if len({value.kind for value in values if not isinstance(value.number, Unavailable)}) > 1:
        raise ValueError(f"there is no worst of such unlike values as {values}")
    found = min(values, key=lambda value: value.merit)
    return found if found.place.over is over else replace(found, place=replace(found.place, over=over))
