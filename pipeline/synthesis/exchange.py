"""Tuning for every member of an uncertain plant: tune on those known, look for worse ones, add them, and repeat.

A quick screening finds most of them. The ordinary worst-case analysis, which takes seconds, judges the chosen design.
"""

from dataclasses import replace

import numpy as np

from pipeline.core import progress
from pipeline.models.base import Array
from pipeline.synthesis.controller_set import ControllerSet
from pipeline.synthesis.descent import Tuned, better
from pipeline.synthesis.proposals import Proposal, next_best, settled, shortened
from pipeline.synthesis.score import Scorer
from pipeline.synthesis.screening import Screening
from pipeline.synthesis.task import Plant, Task
from pipeline.synthesis.tuning import contenders, improve, repaired, tune
from pipeline.synthesis.workbench import Workbench

# For one set. A measure keeps falling a little for as long as there is work left, which a large plant would feel.
MOST_WORK = 4200
SCREENINGS, SCREENINGS_IF_MISSED = 8, 2
CONFIRMATIONS = 4
# Each confirmation that fails tightens the limits by this share, so that a worst member that moves is overtaken.
TIGHTENING = 0.002
RESUMED_TIGHTENING = 0.01  # the worst place between the points of an envelope moves further
IDLE = 0.05  # a member with this share to spare on every limit is not carried to the next set


class Exchange:
    """`plants` are the variants, and the members that have mattered so far."""

    def __init__(self, bench: Workbench, task: Task, is_brief: bool) -> None:
        self.bench, self.task, self.is_brief = bench, task, is_brief
        self.plants, self.screening = list(bench.plants), Screening(bench)

    def solve(self, controllers: ControllerSet, starts: Array) -> tuple[Tuned, Proposal | None]:
        """The best point, and the best stable design."""
        scorer = self._scorer(controllers, self.plants)
        share = 1 / 2 if any(self.bench.boxes.values()) else 1  # the rest follows when the members are known
        tuned, *others = contenders(scorer, starts, share * self._budget(controllers, starts[0]))
        if not self.is_brief:
            scorer, tuned = self._screened(scorer, tuned)
            if share < 1 and not tuned.unstable:  # the members may favour another start
                afresh = tune(scorer, np.array([tuned.point, *starts]), self._budget(controllers, tuned.point) / 2)
                scorer, tuned = self._screened(scorer, afresh)
        if not tuned.unstable:
            self.plants = _busy_plants(scorer, tuned)
        proposal = settled(scorer, tuned, self.bench.analyse)
        if tuned.is_promising and (proposal is None or proposal.is_unjudged):
            proposal = next_best(scorer, tuned, others, starts[0], self.bench.analyse) or proposal
        return tuned, proposal

    def resumed(self, controllers: ControllerSet, earlier: Proposal) -> Proposal | None:
        """From a design for fewer plants, with more in reserve."""
        scorer = self._scorer(controllers, self.plants)
        scorer.reserve = earlier.scorer.reserve + RESUMED_TIGHTENING
        return settled(scorer, self._retuned(scorer, earlier.tuned.point), self.bench.analyse)

    def _screened(self, scorer: Scorer, tuned: Tuned) -> tuple[Scorer, Tuned]:
        """With members added and the point retuned, until the screening finds none that is worse."""
        misses = 0
        for _ in range(SCREENINGS):
            misses += not tuned.is_promising
            if tuned.unstable or misses > SCREENINGS_IF_MISSED:
                break
            with progress.step("looking for worse members"):
                worse = self.screening.worse_plants(scorer, tuned.point)
            if not worse:
                break
            wider = self._scorer(scorer.controllers, [*scorer.plants, *worse])
            retuned = self._retuned(wider, tuned.point)
            if retuned.unstable:  # the design for fewer members is then the best that there is
                break
            scorer, tuned = wider, retuned
        return scorer, tuned

    def finished(self, proposal: Proposal) -> Proposal:
        """With few digits, and judged on the worst members that a run of the new case will find."""
        tried = []
        for number in range(1, CONFIRMATIONS + 1):
            short = shortened(proposal, self.bench.analyse)
            tried.append(confirmed := self._with_worst_plants(short))
            if short.missed or not confirmed.missed or number == CONFIRMATIONS:
                break
            judged = zip(confirmed.plants, confirmed.outcomes, strict=True)
            failing = [plant for plant, outcomes in judged if not all(x.passed for x in outcomes)]
            scorer = self._scorer(short.scorer.controllers, [*short.plants, *failing])
            scorer.reserve += TIGHTENING * number
            if not (again := settled(scorer, self._retuned(scorer, short.tuned.point), self.bench.analyse)):
                break
            proposal = again
        return min(tried, key=lambda x: x.miss)

    def _scorer(self, controllers: ControllerSet, plants: list[Plant]) -> Scorer:
        return Scorer(controllers, plants, self.task, controllers.contour(plants, self.task))

    def _budget(self, controllers: ControllerSet, point: Array) -> float:
        budget = min(controllers.budget(point), MOST_WORK if self.task.aim.measure else np.inf)
        return budget / (4 if self.is_brief else 1)

    def _retuned(self, scorer: Scorer, point: Array) -> Tuned:
        """From where the last round ended, and afresh if that leads nowhere."""
        controllers, budget = scorer.controllers, self._budget(scorer.controllers, point) / 3
        with progress.step(f"tuning for {len(scorer.plants)} plants"):
            moved = improve(scorer, repaired(scorer, Tuned.at(point, scorer)), budget)
            if moved.is_promising:
                return moved
            return better(moved, tune(scorer, np.array([moved.point, *controllers.starts()]), budget))

    def _with_worst_plants(self, proposal: Proposal) -> Proposal:
        members = [x for x in self.bench.worst_plants(proposal.steps) if not any(map(x.is_same, proposal.plants))]
        if not members:
            return proposal
        assessments = self.bench.assess(proposal.steps, members)
        return replace(proposal, plants=proposal.plants + members, assessments=proposal.assessments + assessments)


def _busy_plants(scorer: Scorer, tuned: Tuned) -> list[Plant]:
    """The variants, and the members that come near to a limit or have the highest cost."""
    sheets = scorer.sheets(tuned.point[None])
    highest, busy = max(sheet.costs.max() for sheet in sheets), []
    for plant, sheet in zip(scorer.plants, sheets, strict=True):
        marks = [x.max() for x in (sheet.shortfalls | sheet.excesses).values()]
        is_costly = scorer.task.aim.measure is not None and sheet.costs.max() == highest
        if not plant.is_member or is_costly or max(marks) > -IDLE:
            busy.append(plant)
    return busy
