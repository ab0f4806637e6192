"""Scores the settings of one change with the quick estimates of `design`, on the plants that matter most."""

from dataclasses import dataclass, field

import numpy as np

from pipeline.advice.changes import DIGITS, Change
from pipeline.analysis.requirements import Requirement
from pipeline.models.base import Array
from pipeline.parameters.space import Values
from pipeline.study.assessment import Assessment
from pipeline.synthesis.controller_set import rounded
from pipeline.synthesis.descent import Descent, Tuned
from pipeline.synthesis.grid import Grid
from pipeline.synthesis.parameters import TunedParameters
from pipeline.synthesis.proposals import LARGEST_CORRECTION, outcome_of
from pipeline.synthesis.score import (
    COST_WEIGHT,
    OUT_OF_RANGE,
    PREFERENCE_WEIGHT,
    Guard,
    Scorer,
    Scores,
    Sheet,
    relative_shortfall,
)
from pipeline.synthesis.task import Plant, Task
from pipeline.synthesis.workbench import Workbench

ROOM = 0.025  # the share by which a mended requirement is to be met, so that it is not only just met
ROUNDING_ROOM = 0.015  # a descent aims at this much more, since its result is rounded
SAME = 1e-6  # a shortfall below this is none
STALLED = 0.9  # a descent that leaves this share of the shortfall is the last
DESCENTS, ITERATIONS, REACH = 3, 5, 0.8


@dataclass(frozen=True, eq=False)
class Watched:
    """A plant on which settings are scored."""

    design: Assessment  # on which it was found
    nominal: Values  # the parameters of its variant in that design
    is_present: bool = True  # whether that is the case's last iteration, and not a trial


@dataclass
class Brief:
    """What all screens of one search share."""

    task: Task
    grid: Grid
    watched: list[Watched]
    kept: set[tuple[Requirement, str]]  # what passes now, with its variant
    work: float  # the settings that may still be scored
    tightened: dict[Requirement, float] = field(default_factory=dict)  # where the analysis found the estimate too kind


@dataclass(frozen=True, eq=False)
class Candidate:
    """A setting, as the estimates see it."""

    point: tuple[float, ...]
    is_stable: bool
    missed: frozenset[str]  # the names of the requirements
    breaks: bool
    shortfall: float  # summed over the requirements
    cost: float  # the size of the change, and any peak of the sensitivity above what is preferred

    @property
    def merit(self) -> float:
        """Lower is better."""
        return self.shortfall + COST_WEIGHT * self.cost if self.is_stable else np.inf


class Screen:
    def __init__(self, change: Change, bench: Workbench, brief: Brief) -> None:
        self.change, self.bench, self.brief = change, bench, brief
        self.dials = TunedParameters(change.space, bench)
        self.plants = [self._plant(x) for x in brief.watched]
        self.scorer = Scorer(self.dials, self.plants, brief.task, brief.grid)
        self.scorer.reserve = 0.0
        self.candidates: dict[tuple[float, ...], Candidate] = {}
        self._set_offsets()
        self.start = self._candidate(tuple(change.origin))
        if change.reverses:
            self.candidates[self.start.point] = self.start

    def walk(self, points: list[tuple[float, ...]], until: float) -> None:
        """For as long as it gets better. `until` is the work that must be left."""
        previous = self.start
        for point in points:
            if self.brief.work <= until:
                return
            if point not in self.candidates:
                self.candidates[point] = self._candidate(point)
            found = self.candidates[point]
            if previous.is_stable and found is not previous and found.merit >= previous.merit:
                return
            previous = found

    def descend(self, until: float) -> None:
        """Move all dials together, from the best setting so far. No slope leads back from a lost failure case."""
        nearest = min((self.start, *self.candidates.values()), key=lambda x: x.merit)
        best = Tuned.at(self.change.with_every_dial(np.array(nearest.point)), self._scores)
        if best.defects:
            return
        for _ in range(DESCENTS):
            iterations = min(ITERATIONS, int((self.brief.work - until) / (len(best.point) + 2)))
            if iterations < 1 or best.shortfall < ROUNDING_ROOM / 2:
                break
            before, best = best, Descent(self._scores, self.dials.coordinates(best.point), best).run(REACH, iterations)
            if best.shortfall > STALLED * before.shortfall:
                break
        for digits in (2, DIGITS):
            point = tuple(rounded(best.point, digits))
            self.candidates[point] = self._candidate(point)
            if not self.candidates[point].missed:
                break

    def _plant(self, watched: Watched) -> Plant:
        variant = next(x for x in self.bench.plants if x.variant == watched.design.plant)
        member = watched.design.member
        return variant if member is None else self.bench.member(variant, member, watched.nominal)

    def _set_offsets(self) -> None:
        """The estimates of the present design then read what the analysis found. What is to be mended gets room."""
        sheets = self._sheets(self.change.origin[None])
        for plant, watched, sheet in zip(self.plants, self.brief.watched, sheets, strict=True):
            is_known = watched.is_present and not sheet.unstable[0] and not self.change.reverses
            for limit, estimated in _requirements_on(sheet).items():
                value = outcome_of(limit, watched.design).value if is_known else None
                error = np.nan if value is None else relative_shortfall(limit, np.array(value)) - estimated.max()
                offset = float(error) if abs(error) < LARGEST_CORRECTION else 0.0
                room = 0.0 if (limit, plant.variant) in self.brief.kept else ROOM
                self.scorer.offsets[plant, limit] = offset + room + self.brief.tightened.get(limit, 0.0)

    def _sheets(self, points: Array) -> list[Sheet]:
        self.brief.work -= len(points)
        return self.scorer.sheets(points)

    def _candidate(self, point: tuple[float, ...]) -> Candidate:
        points = np.array([point], float)
        sheets = self._sheets(points)
        shortfalls: dict[str, float] = {}
        breaks = False
        for plant, sheet in zip(self.plants, sheets, strict=True):
            for limit, marks in self._marks(plant, sheet).items():
                if (shortfall := float(marks.max())) > SAME:
                    shortfalls[limit.name] = max(shortfall, shortfalls.get(limit.name, 0.0))
                    breaks |= (limit, plant.variant) in self.brief.kept
        is_stable = not any(sheet.unstable[0] for sheet in sheets)
        cost = float(self._costs(points, sheets).max())
        return Candidate(point, is_stable, frozenset(shortfalls), breaks, sum(shortfalls.values()), cost)

    def _scores(self, points: Array) -> Scores:
        sheets = self._sheets(points)
        marks = [
            x for plant, sheet in zip(self.plants, sheets, strict=True) for x in self._marks(plant, sheet).values()
        ]
        unstable, lost = sum(x.unstable for x in sheets), sum(x.lost for x in sheets)
        shortfalls = np.hstack([np.full((len(points), 1), -1.0), *marks]) + ROUNDING_ROOM
        return Scores(np.array(unstable), np.array(lost), self._costs(points, sheets), shortfalls)

    def _marks(self, plant: Plant, sheet: Sheet) -> dict[Requirement, Array]:
        """Shortfalls, with stability under the unmodelled dynamics and integrity among them."""
        marks = _requirements_on(sheet)
        for limit in self.brief.task.binding_on(plant):
            if limit.name == "stable" and Guard.DYNAMICS in sheet.shortfalls:
                marks[limit] = sheet.shortfalls[Guard.DYNAMICS]
            elif limit.kinds:
                lost = np.where(sheet.lost, sheet.lost, -1.0)[:, None]
                marks[limit] = np.maximum(marks[limit], lost) if limit in marks else lost
        return {limit: _finite(values) for limit, values in marks.items()}

    def _costs(self, points: Array, sheets: list[Sheet]) -> Array:
        excesses = np.hstack([np.zeros((len(points), 1)), *(x for sheet in sheets for x in sheet.excesses.values())])
        return self.change.size(points)[:, None] + PREFERENCE_WEIGHT * _finite(excesses)


def _requirements_on(sheet: Sheet) -> dict[Requirement, Array]:
    return {limit: values for limit, values in sheet.shortfalls.items() if isinstance(limit, Requirement)}


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, nan=OUT_OF_RANGE, posinf=OUT_OF_RANGE, neginf=-OUT_OF_RANGE)
