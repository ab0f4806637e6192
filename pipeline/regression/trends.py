"""A case's watched values from night to night.

They are kept as stretches of equal nights, so that a night which changes nothing adds nothing and redraws nothing.
"""

import hashlib
import json
import math
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from pipeline.core.units import Units
from pipeline.core.unknown import Unknown, derived
from pipeline.measures.registry import MEASURES
from pipeline.measures.values import Key, Value, worst
from pipeline.regression.causes import substance
from pipeline.regression.limits import label_of
from pipeline.regression.snapshots import rounded
from pipeline.regression.stored_values import (
    numbers_of,
    required_value,
    restored,
    stored,
    with_least_room,
)
from pipeline.study.record_types import WEAKEST, CaseRecord, DesignRecord, StoredNumber

UNREQUIRED = ("phase_margin_deg", "disk_margin")  # are plotted for a case that limits no figure
MOST_STRETCHES = 120  # are plotted; trends.csv has all
# A trend's scale spans at least this share of its greatest value, so that a small drift looks small.
LEAST_SPAN = 0.5


@dataclass(frozen=True)
class Reading:
    """One night of the deciding design, each figure on its worst plant. A case in error has none."""

    figures: dict[str, StoredNumber] = field(default_factory=dict)  # by the text of each `Key`
    limits: dict[str, dict[str, float]] = field(default_factory=dict)  # of those that are required, as {"min": 45}
    inputs: str = ""  # a hash; an earlier release kept none

    def plotted(self) -> "Reading":
        kept = {name: x for name, x in self.figures.items() if name in self.limits or name in WEAKEST}
        return Reading(kept, self.limits, self.inputs)


class Stretch(NamedTuple):
    first: str  # the times of its runs, in UTC
    last: str
    days: int  # on which there was one
    reading: Reading


class Point(NamedTuple):
    time: datetime
    value: float  # unknown where the night gave none
    limit: float  # not a number where there was none


@dataclass(frozen=True)
class Series:
    """One figure at both ends of each stretch."""

    figure: str
    bound: str  # of its present limit, if it has one
    points: list[Point]

    @cached_property
    def key(self) -> Key:
        return replace(Key.from_stored(self.figure), bound="")

    def label(self, units: Units) -> str:
        second = " (upper limit)" if Key.from_stored(self.figure).bound else ""
        return label_of(self.key, units) + second

    @property
    def has_moved(self) -> bool:
        values = {x.value for x in self.points if not isinstance(x.value, Unknown)}
        return len(values) > 1 or len({x.limit for x in self.points if math.isfinite(x.limit)}) > 1


def reading_of(record: CaseRecord, final: list[DesignRecord]) -> Reading:
    """`final` are the designs of the deciding iteration."""
    numbers, limits = {str(key): x for key, x in _unrequired(final).items()}, {}
    closest = with_least_room(final)
    for (key, bound), outcome in closest.items():
        is_second = (key, "min") in closest and bound == "max"
        name = str(replace(key, bound=bound) if is_second else key)
        numbers[name], limits[name] = required_value(outcome), {bound: rounded(outcome["limit"])}
    inputs = hashlib.sha256(json.dumps(substance(record), sort_keys=True).encode()).hexdigest()[:8]
    return Reading({name: stored(derived(rounded, x)) for name, x in numbers.items()}, limits, inputs)


def _unrequired(final: list[DesignRecord]) -> dict[Key, float]:
    """Without those that have no value, or that only repeat at a point what holds for the whole loop."""
    values: dict[Key, list[Value]] = {}
    for design in final:
        for key, number in numbers_of(design).items():
            if not key.in_worst_case:  # the worst plants are among the designs
                values.setdefault(key, []).append(Value(key, number))
    known = {key: rounded(x) for key, each in values.items() if (x := worst(each).known) is not None}
    return {key: x for key, x in known.items() if not key.at or x != known.get(Key(key.name))}


def extended(past: list[Stretch], reading: Reading, time: str) -> list[Stretch]:
    reading = reading.plotted()
    if not past or past[-1].reading != reading:
        return [*past[1 - MOST_STRETCHES :], Stretch(time, time, 1, reading)]
    last = past[-1]
    return [*past[:-1], Stretch(last.first, time, last.days + (day_of(time) != day_of(last.last)), reading)]


def day_of(time: str) -> str:
    return time[:10]


def until_last_change(stretches: list[Stretch]) -> list[Stretch]:
    """What is plotted, which further equal nights leave as it is. One edit within a day is no trend yet."""
    if len(stretches) < 2 or (len(stretches) == 2 and day_of(stretches[0].first) == day_of(stretches[1].first)):
        return []
    plotted = [*stretches[:-1], stretches[-1]._replace(last=stretches[-1].first, days=1)]
    return plotted if any(series.has_moved for series in series_of(plotted)) else []


def series_of(stretches: list[Stretch]) -> list[Series]:
    """Of the figures that are required now."""
    now = stretches[-1].reading
    names = list(now.limits) or [name for name in UNREQUIRED if name in now.figures]
    nights = [(datetime.fromisoformat(time), x.reading) for x in stretches for time in dict.fromkeys((x.first, x.last))]

    def series(name: str) -> Series:
        bound = next(iter(now.limits.get(name, {})), "")
        points = [
            Point(time, restored(x.figures.get(name)), x.limits.get(name, {}).get(bound, math.nan))
            for time, x in nights
        ]
        return Series(name, bound, points)

    return [series(name) for name in names if Key.from_stored(name).name in MEASURES]


def input_changes(stretches: list[Stretch]) -> list[datetime]:
    known = [x for x in stretches if x.reading.inputs]
    pairs = pairwise(known)
    return [datetime.fromisoformat(now.first) for was, now in pairs if was.reading.inputs != now.reading.inputs]


def as_stored(stretches: list[Stretch]) -> list[list[Any]]:
    return [[x.first, x.last, x.days, vars(x.reading)] for x in stretches]


def from_stored(data: list[list[Any]]) -> list[Stretch]:
    return [Stretch(first, last, days, Reading(**reading)) for first, last, days, reading in data]
