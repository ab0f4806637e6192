"""The search between the points, where a schedule is often worst. Its budget does not grow with their number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pipeline.analysis.requirements import Outcome
from pipeline.analysis.uncertainty import exploration
from pipeline.casefile.case import Case
from pipeline.casefile.envelope.templates import has_a_model_for_each_point
from pipeline.core.errors import CaseError
from pipeline.core.terms import Verdict
from pipeline.measures.values import Key
from pipeline.models.base import Array
from pipeline.parameters import samplers
from pipeline.parameters.envelope import AtPoint, Envelope
from pipeline.parameters.space import ParameterSpace, Range, Values
from pipeline.study.assessment import assess
from pipeline.study.envelope.sounding import Between, Sounding

SAMPLE = 32  # about so many places that are tried before the descents
LEAST_PER_AXIS = 10  # of those, where the knots are few
STEPS_PER_AXIS = 5  # the places in one descent
# A requirement gets a descent if the sample leaves it less room than the first share of its limit. It gets a second
# if it is still met, with less than the second.
AMPLE, TIGHT = 0.5, 0.1
# A place is reported if it is worse than every point by this share of the limit, or if it alone misses the limit.
NOTABLE = 5e-3
DIGITS = 4  # of a coordinate, counted from the size of the gap in which it lies
NEIGHBOURS = 12  # of a listed point, among which lines are drawn

PEAK = Key("peak_sensitivity")  # leads the way to instability, whatever is required


def way_between(case: Case) -> Between:
    assert case.envelope
    if len(case.envelope.points) == 1:
        return Between.ONE_POINT
    if not case.envelope.wants_search:
        return Between.DECLINED
    if has_a_model_for_each_point(case.source.document.data, case.final[0].assembly.parameters):
        return Between.FILES
    return Between.BOX if case.envelope.is_grid else Between.LINES


@dataclass(frozen=True, eq=False)
class _Patch:
    """A part of the envelope as a cube, along whose edges the `knots` of each coordinate are evenly spaced."""

    knots: dict[str, list[float]]
    is_line: bool = False  # all coordinates then move together

    @property
    def cube(self) -> ParameterSpace:
        names = ["share"] if self.is_line else self._moving
        return ParameterSpace(tuple(Range(name, 0, -1, 1) for name in names))

    @property
    def _moving(self) -> list[str]:
        return [name for name, knots in self.knots.items() if len(knots) > 1]

    def point(self, position: Array) -> Values:
        along = dict(zip(self._moving, np.broadcast_to(position, len(self._moving)), strict=True))
        return {name: _along(knots, along.get(name, -1)) for name, knots in self.knots.items()}

    def position(self, point: Values) -> Array:
        """Of a point within a box."""
        return np.array(
            [np.interp(point[x], self.knots[x], np.linspace(-1, 1, len(self.knots[x]))) for x in self._moving]
        )


def _along(knots: list[float], position: float) -> float:
    place = (position + 1) / 2 * (len(knots) - 1)
    if math.isclose(place, round(place), abs_tol=1e-9) or knots[0] == knots[-1]:
        return knots[round(place)]
    before, after = knots[int(place)], knots[int(place) + 1]
    value = before + (place % 1) * (after - before)
    value = round(value, DIGITS - 1 - math.floor(math.log10(abs(after - before))))
    return float(min(max(value, min(before, after)), max(before, after)))


Place = tuple[_Patch, Array]


class Search:
    """For one iteration on one variant, at the nominal values of any tolerances."""

    def __init__(self, case: Case, at_points: Sequence[Sounding], way: Between) -> None:
        assert case.envelope
        self.case, self.envelope, self.way, self.at_points = case, case.envelope, way, at_points
        self.index, self.variant = at_points[0].index, at_points[0].plant.variant
        self._merits: dict[AtPoint, list[float]] = {}
        self._points = {str(AtPoint.of(self.variant, x.plant.point, True)) for x in at_points}

    @property
    def tried(self) -> int:
        return len(self._merits.keys() - self._points)

    def worst_places(self) -> list[AtPoint]:
        """Those that are worse than all points. One at which there is no model is among them."""
        merits = np.array([_merits(x.verdict, x.numbers[PEAK], x.outcomes) for x in self.at_points])
        weakest = [self.at_points[i].plant.point for i in dict.fromkeys(merits.argmin(axis=0))]
        notes = dict(self.case.source.notes)
        sample = self._in_box(weakest) if self.way is Between.BOX else self._on_lines(weakest)
        found = [
            self._worst(goal, sample, self.at_points[i].plant.point) for goal, i in enumerate(merits.argmin(axis=0))
        ]
        self.case.source.notes = notes  # what is remarked of these trial models is not about the case
        return list(dict.fromkeys(x for x in found if x))

    def _worst(self, goal: int, sample: list[Place], weakest: Values) -> AtPoint | None:
        def merit(place: Place) -> float:
            return self._at(place[0].point(place[1]))[goal]

        def descended(patch: _Patch, start: Array) -> Place:
            steps = STEPS_PER_AXIS * (1 + len(start))
            return patch, exploration.descend(lambda position: merit((patch, position)), patch.cube, start, steps)

        places = sorted(sample, key=merit)[:2]
        if -math.inf < merit(places[0]) < AMPLE:
            places[0] = descended(*places[0])
        if places[1:] and 0 <= merit(places[0]) < TIGHT and math.isfinite(merit(places[1])):
            places[1] = descended(*places[1])
        patch, position = min(places, key=merit)
        plant, there, at_point = self._plant(patch.point(position)), merit((patch, position)), self._at(weakest)[goal]
        is_worse = there < at_point - NOTABLE or there < 0 <= at_point
        return plant if is_worse and plant not in self._points else None

    def _plant(self, point: Values) -> AtPoint:
        return AtPoint.of(self.variant, point, is_between=True)

    def _at(self, point: Values) -> list[float]:
        plant = self._plant(point)
        if plant not in self._merits:
            try:
                found = assess(self.case, self.case.design(self.index, plant))
                self._merits[plant] = _merits(found.verdict, found.value(PEAK).number, found.outcomes)
            except CaseError:
                self._merits[plant] = [-math.inf] * (1 + len(self.at_points[0].outcomes))
        return self._merits[plant]

    def _in_box(self, weakest: list[Values]) -> list[Place]:
        """The knots, where the tables have their kinks, and the places half way between them; or a sample of all."""
        patch = _Patch(self._knots())
        halves = [np.linspace(-1, 1, 2 * len(x) - 1) for x in patch.knots.values() if len(x) > 1]
        starts = [patch.position(point) for point in weakest]
        if math.prod(map(len, halves)) <= min(3 * SAMPLE // 2 + len(self.at_points), 3 * SAMPLE):
            positions = [np.array(x) for x in product(*halves)]
            positions = [x for x in positions if self._plant(patch.point(x)) not in self._points]
            positions += list(samplers.space_filling(patch.cube, max(LEAST_PER_AXIS * len(halves) - len(positions), 1)))
        else:
            steps = np.diag([x[1] - x[0] for x in halves])
            positions = [np.clip(start + step, -1, 1) for start in starts for step in (*steps, *-steps)]
            positions += list(samplers.space_filling(patch.cube, SAMPLE))
        return [(patch, position) for position in (*starts, *positions)]

    def _knots(self) -> dict[str, list[float]]:
        """The envelope's own, and within them the entries of the tables and the edges of each `where`."""
        design = next(x for x in self.case.designs if x.index == self.index and x.variant == self._first_plant)
        more = [pair for x in design.assembly.written.values() if x.table for pair in x.table.axes.items()]
        for requirement in (x.requirement for x in self.at_points[0].outcomes):
            spans = (*requirement.where, *(requirement.waiver.where if requirement.waiver else ()))
            more += [(span.name, [span.low, span.high]) for span in spans]
        return {
            name: sorted({*axis, *(x for over, own in more if over == name for x in own if axis[0] < x < axis[-1])})
            for name, axis in self.envelope.axes.items()
        }

    @property
    def _first_plant(self) -> str:
        return next(x for x in self.case.plants if isinstance(x, AtPoint) and x.variant == self.variant)

    def _on_lines(self, weakest: list[Values]) -> list[Place]:
        """The middles of the lines at the weakest points, and of as many others as the sample allows."""
        points = self.envelope.points
        lines = [(points[i], points[j]) for i, j in neighbours(self.envelope)]
        near = [ends for ends in lines if any(end in weakest for end in ends)]
        chosen = near + [x for x in lines[:: math.ceil(len(lines) / SAMPLE)] if x not in near]
        patches = [_Patch({name: [a[name], b[name]] for name in a}, is_line=True) for a, b in chosen]
        return [(patch, np.zeros(1)) for patch in patches]


def _merits(verdict: Verdict, peak: float, outcomes: Sequence[Outcome]) -> list[float]:
    """Lower is worse: the distance from −1, and the room to each limit as a share of it."""
    is_lost = verdict is not Verdict.STABLE or math.isnan(peak)
    return [-math.inf if is_lost else 1 / max(peak, 1e-9), *map(_share, outcomes)]


def _share(outcome: Outcome) -> float:
    if not outcome.applies or outcome.is_waived:
        return math.inf
    if outcome.room is None:
        return math.inf if outcome.passed else -math.inf
    return outcome.room / (outcome.requirement.span or abs(outcome.requirement.limit) or 1.0)


def neighbours(envelope: Envelope) -> list[tuple[int, int]]:
    """The pairs whose middle is no nearer to any other point (the Gabriel graph), with each axis scaled to 1.

    Unlike the hull of the points, such lines do not cut across a bay of the envelope.
    """
    from scipy.spatial import KDTree

    places = np.array([list(point.values()) for point in envelope.points])
    places = places / np.where(np.ptp(places, axis=0), np.ptp(places, axis=0), 1)
    tree = KDTree(places)
    nearest = tree.query(places, range(2, min(NEIGHBOURS + 1, len(places)) + 1))[1]
    pairs = np.unique(np.sort([(i, j) for i, row in enumerate(nearest) for j in row]), axis=0)
    starts, ends = places[pairs[:, 0]], places[pairs[:, 1]]
    is_clear = tree.query((starts + ends) / 2)[0] >= np.linalg.norm(ends - starts, axis=1) / 2 * (1 - 1e-9)
    return [(int(i), int(j)) for i, j in pairs[is_clear]]
