"""The worst members of an uncertain design: for stability, and for each measure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from pipeline.analysis.judging import judge
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.uncertainty import exploration
from pipeline.analysis.uncertainty.exploration import Budget, Objective
from pipeline.analysis.uncertainty.goals import goals_of, merit
from pipeline.analysis.uncertainty.growth import Growth, growth
from pipeline.analysis.uncertainty.judging import judge_perturbed
from pipeline.analysis.uncertainty.members import AnalysedFamily, Member
from pipeline.core import progress
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array
from pipeline.parameters import samplers

Parameters = dict[str, float]


@dataclass(frozen=True)
class Worst:
    goal: Requirement
    nominal: Outcome  # without the unmodelled dynamics
    outcome: Outcome
    parameters: Parameters


@dataclass(frozen=True, eq=False)
class WorstCase:
    verdict: Verdict
    parameters: Parameters  # of the member that is nearest to instability, or furthest beyond
    is_by_dynamics: bool  # whether that member is stable without its unmodelled dynamics
    range_factor: float  # infinite above 10
    limiting: Parameters | None  # the member that is on the boundary at that factor
    measures: tuple[Worst, ...]  # none unless the verdict is stable
    members: int  # how many were analysed
    family: AnalysedFamily

    @property
    def is_proved(self) -> bool:
        """An unstable member is a proof. Stability is proved only by μ, where that leaves no parameter to search."""
        if self.verdict is Verdict.STABLE:
            return not self.family.box
        return self.verdict is not Verdict.UNDETERMINED


def worst_case(family: AnalysedFamily, requirements: list[Requirement]) -> WorstCase:
    """Raises Undefined."""
    if not family.nominal.stability.is_stable:
        verdict, nominal = family.nominal.stability.verdict, family.box.values(family.box.centre)
        factor = Unknown("the nominal loop cannot be judged") if verdict is Verdict.UNDETERMINED else 0.0
        return WorstCase(verdict, nominal, False, factor, None, (), 1, family)
    return _Search(family, goals_of(requirements)).run()


class _Search:
    def __init__(self, family: AnalysedFamily, goals: list[Requirement]) -> None:
        self.family, self.box, self.goals = family, family.box, goals
        self.budget = Budget.of(len(self.box), len(family.nominal.loop.open_loop.values))
        self.not_stable: list[Array] = []
        guides = [_least_margin, _overall_margin]
        if family.uncertainty.dynamics:
            guides = [_minus_mu, _least_margin]
        self.guides = [self._objective(guide) for guide in guides]
        self.merits = {goal: self._objective(partial(merit, goal)) for goal in goals}

    def run(self) -> WorstCase:
        with progress.step("searching for the worst case"):
            points = self._survey()
            weakest = [self._lowest(guide, points) for guide in self.guides]
            worst: dict[Requirement, Array] = {}
            for goal in self.goals:
                if not self._any_unstable():
                    worst[goal] = self._lowest(self.merits[goal], np.array([*points, *weakest, *worst.values()]))
            if not self._any_unstable():
                worst = self._polished(worst)
        with progress.step("growing the ranges"):
            grown = growth(self.family, [*self.not_stable, *weakest, *worst.values()], self.budget)
        if self.box and grown.point is not None and grown.factor < 1:
            weakest.append(self._deepened(np.clip(grown.point * 1.01, self.box.lowest, self.box.highest)))
        return self._summary([*weakest, *self.not_stable], grown, worst)

    def _objective(self, of_member: Callable[[Member], float]) -> Objective:
        """It remembers its values, and notes each member that is not stable."""

        @cache
        def remembered(point: tuple[float, ...]) -> float:
            member = self.family.within(np.array(point))
            if member.pole_margin.least <= 0:
                self.not_stable.append(np.array(point))
            return of_member(member)

        return lambda point: remembered(tuple(point))

    def _survey(self) -> Array:
        """Every objective is taken at each point in turn, so that each member is built once."""
        box, objectives = self.box, [*self.guides, *self.merits.values()]
        if not box:
            return box.centre[None]
        sample = samplers.space_filling(box, self.budget.sample)
        points = np.vstack([box.centre, samplers.face_centres(box), samplers.corners(box), sample])
        for point in points:
            for objective in self.guides if self._any_unstable() else objectives:
                objective(point)
        if len(box) > samplers.ALL_CORNERS_UP_TO:
            points = np.vstack([points, *(exploration.downhill_corner(objective, box) for objective in objectives)])
        return points

    def _lowest(self, objective: Objective, points: Array) -> Array:
        """The nominal loop comes first among the points, so a measure that nothing changes is worst on it."""
        candidates = [points[0], min(points, key=objective)]
        if self.box and objective(candidates[-1]) > -np.inf:
            for start in exploration.starts(objective, points, self.budget.starts):
                candidates.append(exploration.descend(objective, self.box, start, self.budget.descent))
        return exploration.first_of_the_worst(objective, candidates)

    def _polished(self, worst: dict[Requirement, Array]) -> dict[Requirement, Array]:
        nearby = [x for goal in worst for x in exploration.close_ups(self.merits[goal], self.box, worst[goal])]
        polished = {}
        for goal, point in worst.items():
            start = exploration.first_of_the_worst(self.merits[goal], [point, *nearby])
            polished[goal] = exploration.polish(self.merits[goal], self.box, start, self.budget.descent)
        return polished

    def _deepened(self, point: Array) -> Array:
        return exploration.descend(self.guides[0], self.box, point, self.budget.descent)

    def _any_unstable(self) -> bool:
        return any(self.family.within(x).verdict is Verdict.UNSTABLE for x in self.not_stable[-1:])

    def _summary(self, suspects: list[Array], grown: Growth, worst: dict[Requirement, Array]) -> WorstCase:
        family = self.family
        ranked = sorted([*worst.values(), *suspects], key=self.guides[0])[: exploration.MOST_CONFIRMED]
        weakest = max(ranked, key=lambda point: family.within(point).verdict.gravity)
        member = family.within(weakest)
        measures = []
        if member.verdict is Verdict.STABLE:
            measures = [self._worst(goal, list(worst.values())) for goal in self.goals]
        return WorstCase(
            member.verdict,
            self.box.values(weakest),
            member.verdict is not member.results.stability.verdict,
            grown.factor,
            None if grown.point is None else self.box.values(grown.point),
            tuple(measures),
            len(family.tried),
            family,
        )

    def _worst(self, goal: Requirement, points: list[Array]) -> Worst:
        """The member that is worst for one measure may prove worse for another than that one's own."""
        point = min([points[self.goals.index(goal)], *points], key=self.merits[goal])
        member = self.family.within(point)
        outcome = judge_perturbed(goal, member.results, member.perturbed, "")
        return Worst(goal, judge(goal, self.family.nominal, ""), outcome, self.box.values(point))


def _least_margin(member: Member) -> float:
    return member.pole_margin.least


def _overall_margin(member: Member) -> float:
    return member.pole_margin.overall


def _minus_mu(member: Member) -> float:
    if member.perturbed is None:
        return -np.inf
    return -float(np.nan_to_num(member.perturbed.stability_bound.value, nan=np.inf, posinf=np.inf))
