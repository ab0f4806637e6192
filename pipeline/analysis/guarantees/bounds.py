"""Bounds that no plant of a stable box passes.

A margin holds if the loop has no pole on the boundary under any smaller change of gain or phase. A gain holds if its
numerator is everywhere smaller than the bound times its denominator. A crossover lies below a frequency from which on
the loop gain is below 1, and above one at which that gain is above 1.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from pipeline.analysis.guarantees.cells import CHANGE_AXIS, SHARE_AXES, Cells
from pipeline.analysis.guarantees.claims import NoZero, SmallGain
from pipeline.analysis.guarantees.forms import Form
from pipeline.analysis.guarantees.results import Bound, Search
from pipeline.analysis.guarantees.stability import OUT_OF_WORK
from pipeline.analysis.guarantees.subdivision import Subdivision, Work
from pipeline.analysis.guarantees.subject import Subject
from pipeline.analysis.margins.mu import Blocks
from pipeline.analysis.readings import points_of
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.uncertainty.paths import GAINS, paths_of
from pipeline.casefile.symbolic.fractions import MULTIPLIER, NotCovered, by_power
from pipeline.models.diagram.equations import Signal

PHASE, GAIN, CROSSOVER = "phase_margin_deg", "gain_margin_db", "crossover"
NO_SUCH_PROOF = "no proof covers this figure"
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
    covered = (*AMPLE, CROSSOVER) if goal.bound == "min" else (*GAINS, CROSSOVER)
    return "" if goal.name in covered else NO_SUCH_PROOF


@dataclass(frozen=True, eq=False)
class _Task:
    """For one piece of the box, and one point or path."""

    subject: Subject
    cells: Cells
    eased: Callable[[float, Cells], tuple[NoZero, Cells]]  # from a level and the open cells, to what is left to show


@dataclass(frozen=True)
class Bounder:
    subjects: list[Subject]
    search: Search
    goal: Requirement
    limits: list[float]  # that are required of it
    work: Work

    def bound(self, allowed: int) -> Bound:
        """Raises NotCovered."""
        self._aim(0.0, [])
        end, levels = self.work.spent + allowed, []
        tasks = [task for subject in self.subjects for task in self._tasks(subject)]
        if not tasks:
            raise NotCovered(NO_SUCH_PROOF)
        for number, task in enumerate(tasks):
            levels.append(self._level_proved(task, 2 * (end - self.work.spent) // (len(tasks) - number + 1)))
            if math.isnan(levels[-1]):
                return Bound(None, OUT_OF_WORK)
        level, close = self._easiest(levels), self._aim(SLACKS[0][1], [])
        return Bound(level, "" if self._easiest([level, close]) == close else OUT_OF_WORK)

    def _easiest(self, levels: list[float]) -> float:
        return min(levels) if self.goal.bound == "min" else max(levels)

    def _level_proved(self, task: _Task, allowed: int) -> float:
        """Not a number if there is none. The level only ever eases, so a settled cell stays settled."""
        division, levels = Subdivision(task.cells, self.work), list[float]()
        stages = [(SLACKS[0][0] / 2, SLACKS[0][1], self.limits), *((*stage, []) for stage in SLACKS)]
        for until, slack, limits in stages:
            while (left := int(until * allowed) - division.spent) > 0:
                level = self._easiest([*levels, self._aim(slack, limits)])
                if level not in levels:
                    claim, division.open = task.eased(level, division.open)
                    levels.append(level)
                division.advance(claim, left)
                if not len(division.open):
                    return level
                if (suspect := claim.suspect(division.open)) is not None:
                    self.search.look_for_worse(self.goal, task.subject.point(suspect[SHARE_AXES]))
        return math.nan

    def _aim(self, slack: float, limits: list[float]) -> float:
        """Near the worst plant found, and no further from it than any of the limits that it meets."""
        worst, name = self.search.worst_value(self.goal), self.goal.name
        if not worst > 0 or (math.isinf(worst) and name not in AMPLE):
            raise NotCovered("the worst plant found gives no value to aim for")
        if self.goal.bound == "max":
            return min([worst / (1 - slack), *(x for x in limits if x > worst)])
        near = worst * (1 - slack) if math.isfinite(worst) else AMPLE[name] * (1 - (slack - SLACKS[0][1]))
        level = max([near, *(x for x in limits if x < worst)])
        return min(level, MOST_PHASE) if name == PHASE else level

    def _tasks(self, subject: Subject) -> Iterator[_Task]:
        goal, loop = self.goal, subject.loop
        if goal.name in GAINS:
            for path in paths_of(goal, loop):
                cells = subject.cells(path.band, [corner for corner, _ in goal.mask])
                yield _Task(subject, cells, partial(_under_level, subject.small_gain(path)))
            return
        points: list[tuple[Signal, ...]] = [(x,) for x in points_of(goal, loop.diagram)]
        for channels in points or [loop.wiring.actuators]:
            yield self._crossover(subject, channels) if goal.name == CROSSOVER else self._margin(subject, channels)

    def _margin(self, subject: Subject, channels: tuple[Signal, ...]) -> _Task:
        turns, cells = self.goal.name == PHASE, subject.cells()
        claim = NoZero(Form([subject.changed(channels)], subject.symbols, turns))
        cells.low[:, CHANGE_AXIS], cells.high[:, CHANGE_AXIS] = -math.inf, math.inf

        def within(margin: float, cells: Cells) -> tuple[NoZero, Cells]:
            margin *= 1 + MARGIN_ROUNDING
            most = math.tan(math.radians(margin) / 2) if turns else 10 ** (margin / 20)
            return claim, cells.with_change(-most if turns else 1 / most, most)

        return _Task(subject, cells, within)

    def _crossover(self, subject: Subject, channels: tuple[Signal, ...]) -> _Task:
        halves = by_power(subject.changed(channels), MULTIPLIER)
        if len(halves) != 2:
            raise NotCovered("no proof covers the crossover of several loops together")
        below_one, above_one = (SmallGain(Form(x, subject.symbols), Blocks.diagonal(1)) for x in (halves, halves[::-1]))
        if self.goal.bound == "max":
            return _Task(subject, subject.cells(), lambda level, _: (below_one, subject.cells((level, math.inf))))
        if not Subdivision(subject.far_end(), self.work).settles(below_one, self.work.left // 10):
            raise NotCovered("the loop gain is not shown to end below 1")
        return _Task(subject, subject.cells(), lambda level, _: (above_one, subject.cells((level, level))))


def _under_level(claim: SmallGain, level: float, cells: Cells) -> tuple[NoZero, Cells]:
    return replace(claim, level=level), cells
