"""The worst members of an uncertain design: for stability, and for each measure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from pipeline.analysis.guarantees.results import Bound, Guarantee, Search
from pipeline.analysis.judging import judge, meets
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
Prover = Callable[[AnalysedFamily, list[Requirement], Search], Guarantee]

NOT_TRIED = Bound(None, "no proof was tried")
# Beside a point on the stability boundary, an unstable plant is sought at these distances along each range.
NUDGES = (1e-2, 1e-3)


@dataclass(frozen=True)
class Worst:
    goal: Requirement
    nominal: Outcome  # without the unmodelled dynamics
    outcome: Outcome
    parameters: Parameters
    bound: Bound = NOT_TRIED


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
    guarantee: Guarantee | None = None  # None if no proof was tried, or if a member is not stable

    @property
    def is_proved(self) -> bool:
        """An unstable member is a proof."""
        if self.verdict is Verdict.STABLE:
            return bool(self.guarantee and self.guarantee.is_proved)
        return self.verdict is not Verdict.UNDETERMINED


def worst_case(family: AnalysedFamily, requirements: list[Requirement], prover: Prover | None = None) -> WorstCase:
    """Raises Undefined."""
    if not family.nominal.stability.is_stable:
        verdict, nominal = family.nominal.stability.verdict, family.box.values(family.box.centre)
        factor = Unknown("the nominal loop cannot be judged") if verdict is Verdict.UNDETERMINED else 0.0
        return WorstCase(verdict, nominal, False, factor, None, (), 1, family)
    return _Search(family, requirements).run(prover)


class _Search:
    def __init__(self, family: AnalysedFamily, requirements: list[Requirement]) -> None:
        self.family, self.box, self.requirements = family, family.box, requirements
        self.goals = goals_of(requirements)
        self.weakest: list[Array] = []  # for stability
        self.worst: dict[Requirement, Array] = {}
        self.budget = Budget.of(len(self.box), len(family.nominal.loop.open_loop.values))
        self.not_stable: list[Array] = []
        guides = [_least_margin, _overall_margin]
        if family.uncertainty.dynamics:
            guides = [_minus_mu, _least_margin]
        self.guides = [self._objective(guide) for guide in guides]
        self.merits = {goal: self._objective(partial(merit, goal)) for goal in self.goals}

    def run(self, prover: Prover | None) -> WorstCase:
        with progress.step("searching for the worst case"):
            points = self._survey()
            self.weakest = weakest = [self._lowest(guide, points) for guide in self.guides]
            for goal in self.goals:
                if not self._any_unstable():
                    known = np.array([*points, *weakest, *self.worst.values()])
                    self.worst[goal] = self._lowest(self.merits[goal], known)
            if not self._any_unstable():
                self.worst = self._polished(self.worst)
        guarantee = Guarantee("the search met a plant that may not be stable") if prover else None
        if prover and not self.not_stable and all(self._is_stable(x) for x in weakest):
            with progress.step("proving the worst case"):
                guarantee = prover(self.family, self.requirements, self)
        with progress.step("growing the ranges"):
            grown = growth(self.family, [*self.not_stable, *weakest, *self.worst.values()], self.budget)
        if self.box and grown.point is not None and grown.factor < 1:
            weakest.append(self._deepened(np.clip(grown.point * 1.01, self.box.lowest, self.box.highest)))
        return self._summary([*weakest, *self.not_stable], grown, guarantee)

    def worst_value(self, goal: Requirement) -> float:
        least = min(map(self.merits[goal], self.worst.values()))
        return np.nan if least == -np.inf else least if goal.bound == "min" else -least

    def look_for_worse(self, goal: Requirement, point: Array) -> None:
        objective = self.merits[goal]
        if objective(point) < objective(self.worst[goal]):
            lower = exploration.descend(objective, self.box, point, self.budget.descent) if self.box else point
            self.worst[goal] = exploration.polish(objective, self.box, lower, self.budget.descent)

    def finds_instability(self, point: Array) -> bool:
        if not self.box:
            return False
        steps = [sign * size * axis for size in NUDGES for axis in np.eye(len(point)) for sign in (-1, 1)]
        for near in (np.clip(point + step, self.box.lowest, self.box.highest) for step in (0, *steps)):
            if self.guides[0](near) < (-1 if self.family.uncertainty.dynamics else 0):
                self.weakest.append(self._deepened(near))
                return not self._is_stable(self.weakest[-1])
        return False

    def _is_stable(self, point: Array) -> bool:
        return self.family.within(point).verdict is Verdict.STABLE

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

    def _summary(self, suspects: list[Array], grown: Growth, guarantee: Guarantee | None) -> WorstCase:
        family, worst = self.family, self.worst
        ranked = sorted([*worst.values(), *suspects], key=self.guides[0])[: exploration.MOST_CONFIRMED]
        weakest = max(ranked, key=lambda point: family.within(point).verdict.gravity)
        member = family.within(weakest)
        measures = []
        if member.verdict is Verdict.STABLE:
            measures = [self._worst(goal, list(worst.values()), guarantee) for goal in self.goals]
        return WorstCase(
            member.verdict,
            self.box.values(weakest),
            member.verdict is not member.results.stability.verdict,
            grown.factor,
            None if grown.point is None else self.box.values(grown.point),
            tuple(measures),
            len(family.tried),
            family,
            guarantee if member.verdict is Verdict.STABLE else None,
        )

    def _worst(self, goal: Requirement, points: list[Array], guarantee: Guarantee | None) -> Worst:
        """The member that is worst for one measure may prove worse for another than that one's own."""
        point = min([points[self.goals.index(goal)], *points], key=self.merits[goal])
        member = self.family.within(point)
        outcome = judge_perturbed(goal, member.results, member.perturbed, "")
        bound = _beyond(guarantee.bound(goal), outcome) if guarantee else NOT_TRIED
        return Worst(goal, judge(goal, self.family.nominal, ""), outcome, self.box.values(point), bound)


def _beyond(bound: Bound, worst: Outcome) -> Bound:
    """A bound that the ordinary analysis contradicts is not stated."""
    if bound.value is None or worst.value is None or meets(replace(worst.requirement, limit=bound.value), worst.value):
        return bound
    return Bound(None, "the proof and the analysis of the worst plant disagree")


def _least_margin(member: Member) -> float:
    return member.pole_margin.least


def _overall_margin(member: Member) -> float:
    return member.pole_margin.overall


def _minus_mu(member: Member) -> float:
    if member.perturbed is None:
        return -np.inf
    return -float(np.nan_to_num(member.perturbed.stability_bound.value, nan=np.inf, posinf=np.inf))
