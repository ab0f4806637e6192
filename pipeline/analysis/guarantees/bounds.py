"""Bounds that no plant of a stable box passes.

A margin holds if the loop has no pole on the boundary under any smaller change of gain or phase. A gain holds if its
numerator is everywhere smaller than the bound times its denominator.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pipeline.analysis.guarantees.cells import CHANGE_AXIS, SHARE_AXES, Cells
from pipeline.analysis.guarantees.claims import NoZero
from pipeline.analysis.guarantees.results import Bound, Search
from pipeline.analysis.guarantees.stability import OUT_OF_WORK
from pipeline.analysis.guarantees.subdivision import Subdivision, Work
from pipeline.analysis.guarantees.subject import Subject
from pipeline.analysis.readings import points_of
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.uncertainty.paths import GAINS, paths_of
from pipeline.casefile.symbolic.fractions import NotCovered

PHASE, GAIN = "phase_margin_deg", "gain_margin_db"
# Until this share of its work is spent, a bound is sought within this share of the worst plant found.
SLACKS = ((0.6, 0.025), (0.7, 0.05), (0.8, 0.1), (0.87, 0.25), (0.94, 0.5), (1.0, 0.8))
# What is sought where every plant found has an unlimited margin, and the most that a turn of phase can express.
AMPLE, MOST_PHASE = {PHASE: 175.0, GAIN: 40.0}, 179.0
# A margin is proved for this share more than is stated, for the rounding of its logarithm or tangent.
MARGIN_ROUNDING = 1e-12


def why_unbounded(goal: Requirement) -> str:
    """Empty for a measure that a proof can bound."""
    if goal.kinds:
        return "no proof covers failures"
    is_covered = (goal.name in AMPLE and goal.bound == "min") or (goal.name in GAINS and goal.bound == "max")
    return "" if is_covered else "no proof covers this figure"


@dataclass(frozen=True)
class Bounder:
    subject: Subject
    search: Search
    goal: Requirement
    limits: list[float]  # that are required of it

    def bound(self, work: Work, allowed: int) -> Bound:
        """Raises NotCovered."""
        claims, levels, end = list(self._claims()), [], work.spent + allowed
        if not claims:
            raise NotCovered("no proof covers this figure")
        for number, (claim, cells) in enumerate(claims):
            levels.append(self._level_proved(claim, cells, work, (end - work.spent) // (len(claims) - number)))
            if math.isnan(levels[-1]):
                return Bound(None, OUT_OF_WORK)
        level = min(levels) if self._is_margin else max(levels)
        closest = self._aim(SLACKS[0][1], [])
        is_close = level >= closest if self._is_margin else level <= closest
        return Bound(level, "" if is_close else OUT_OF_WORK)

    @property
    def _is_margin(self) -> bool:
        return self.goal.name in AMPLE

    def _claims(self) -> Iterator[tuple[NoZero, Cells]]:
        subject, goal, loop = self.subject, self.goal, self.subject.loop
        if not self._is_margin:
            for path in paths_of(goal, loop):
                yield subject.small_gain(path), subject.cells(path.band, [corner for corner, _ in goal.mask])
            return
        for channels in [(x,) for x in points_of(goal, loop.diagram)] or [loop.wiring.actuators]:
            cells = subject.cells()
            cells.low[:, CHANGE_AXIS], cells.high[:, CHANGE_AXIS] = -math.inf, math.inf
            yield NoZero(subject.changed(channels, turns=goal.name == PHASE)), cells

    def _level_proved(self, claim: NoZero, cells: Cells, work: Work, allowed: int) -> float:
        """Not a number if there is none. The level only ever eases, so a settled cell stays settled."""
        division, level = Subdivision(cells, work), math.inf if self._is_margin else 0.0
        stages = [(SLACKS[0][0] / 2, SLACKS[0][1], self.limits), *((*stage, []) for stage in SLACKS)]
        for until, slack, limits in stages:
            while (left := int(until * allowed) - division.spent) > 0:
                level = (min if self._is_margin else max)(level, self._aim(slack, limits))
                if self._is_margin:
                    division.open = division.open.with_change(*self._changes(level))
                division.advance(claim.at_level(level), left)
                if not len(division.open):
                    return level
                if (suspect := claim.at_level(level).suspect(division.open)) is not None:
                    self.search.look_for_worse(self.goal, self.subject.point(suspect[SHARE_AXES]))
        return math.nan

    def _aim(self, slack: float, limits: list[float]) -> float:
        """Near the worst plant found, and no further from it than any of the limits that it meets."""
        worst = self.search.worst_value(self.goal)
        if not worst > 0 or (math.isinf(worst) and not self._is_margin):
            raise NotCovered("the worst plant found gives no value to aim for")
        if not self._is_margin:
            return min([worst * (1 + slack if slack < 0.5 else 1 / (1 - slack)), *(x for x in limits if x > worst)])
        near = worst * (1 - slack) if math.isfinite(worst) else AMPLE[self.goal.name] * (1 + SLACKS[0][1] - slack)
        level = max([near, *(x for x in limits if x < worst)])
        return min(level, MOST_PHASE) if self.goal.name == PHASE else level

    def _changes(self, margin: float) -> tuple[float, float]:
        margin *= 1 + MARGIN_ROUNDING
        if self.goal.name == GAIN:
            return 10 ** (-margin / 20), 10 ** (margin / 20)
        reach = math.tan(math.radians(margin) / 2)
        return -reach, reach
