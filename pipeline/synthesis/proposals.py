"""From a tuned point to a proposal: written out, judged by the ordinary analysis, and corrected until the two agree."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.analysis.judging import judge
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.uncertainty.judging import judge_perturbed
from pipeline.core import progress
from pipeline.models.base import Array
from pipeline.numerics.matrices import singular_values
from pipeline.study.assessment import Assessment
from pipeline.synthesis.aims import STANDARD
from pipeline.synthesis.controller_set import Step
from pipeline.synthesis.descent import Tuned
from pipeline.synthesis.score import Limit, Scorer, relative_shortfall
from pipeline.synthesis.task import Plant
from pipeline.synthesis.tuning import improve, repaired

# Significant digits: those with which the search works, and the shorter forms that are tried at the end.
ALL_DIGITS, FEWER_DIGITS = 9, (3, 4, 5, 6)
ROUNDING_COST = 0.0005  # the share by which fewer digits may raise the measure that is minimised
CORRECTIONS = 5
RUNNERS_UP, BISECTIONS = 6, 4  # judged, if the analysis refuses the best point
WORK_PER_CORRECTION = 60  # for each number that is tuned
LARGEST_CORRECTION = 0.15  # a larger difference between the estimate and the analysis is a jump
MU_CORRECTION = 0.98  # on the limit of μ, where the analysis finds a peak that the grid has missed
NO_VALUE = 10.0  # the miss of a requirement that has no value or no degree
BINDING = 0.01  # a limit with less than this share to spare holds the design back
NEEDLESS_ROOM = 0.002  # an estimate that binds where the analysis finds this share to spare is corrected

# The ordinary analysis of the steps on each plant; None if they make no valid case.
Analyse = Callable[[list[Step], list[Plant]], list[Assessment] | None]


def outcome_of(requirement: Requirement, assessment: Assessment) -> Outcome:
    """With the unmodelled dynamics, except for the responses that every design is given."""
    if known := next((x for x in assessment.outcomes if x.requirement == requirement), None):
        return known
    if requirement.of in STANDARD:
        return judge(requirement, assessment.results, assessment.plant)
    return judge_perturbed(requirement, assessment.results, assessment.perturbed, assessment.plant)


@dataclass(frozen=True, eq=False)
class Proposal:
    scorer: Scorer
    tuned: Tuned
    steps: list[Step]
    plants: list[Plant]  # those of the scorer, and at the end the worst members too
    assessments: list[Assessment]  # for each plant
    is_next_best: bool = False  # the analysis could not judge the point that the estimates liked best

    @property
    def results(self) -> list[Results]:
        return [assessment.results for assessment in self.assessments]

    @cached_property
    def outcomes(self) -> list[list[Outcome]]:
        pairs = zip(self.plants, self.assessments, strict=True)
        return [[outcome_of(x, own) for x in self.scorer.task.binding_on(plant)] for plant, own in pairs]

    @property
    def is_stable(self) -> bool:
        """On the variants. A member that is not stable misses the requirement of stability."""
        pairs = zip(self.plants, self.results, strict=True)
        return all(results.stability.is_stable for plant, results in pairs if not plant.is_member)

    @property
    def missed(self) -> list[Outcome]:
        """The worst first."""
        failed = [outcome for outcomes in self.outcomes for outcome in outcomes if not outcome.passed]
        return sorted(failed, key=_miss, reverse=True)

    @property
    def is_unjudged(self) -> bool:
        """Whether a limit that is pursued has no value, which gives the estimates nothing to learn from."""
        return any(x.value is None and x.requirement not in self.scorer.task.given_up for x in self.missed)

    @property
    def missed_limits(self) -> dict[Requirement, Outcome]:
        """Each requirement that is missed, at its worst."""
        worst: dict[Requirement, Outcome] = {}
        for outcome in self.missed:
            worst.setdefault(outcome.requirement, outcome)
        return worst

    @property
    def miss(self) -> float:
        return sum(map(_miss, self.missed_limits.values()))

    @property
    def cost(self) -> float:
        """About the logarithm of what is minimised."""
        return self.tuned.cost

    @cached_property
    def achieved(self) -> float | None:
        """What is lowered or raised, on its worst plant, if it is a measure and is known."""
        measure = self.scorer.task.aim.measure
        values = [outcome_of(measure, x).value for x in self.assessments] if measure else [None]
        worst = min if self.scorer.task.aim.is_raised else max
        return None if None in values else worst(x for x in values if x is not None)

    @property
    def minimised(self) -> float | None:
        """The same, or the inverse of a measure that is raised."""
        if self.achieved is None or not self.scorer.task.aim.is_raised:
            return self.achieved
        return 1 / self.achieved if self.achieved else np.inf

    @property
    def high_frequency_gain(self) -> float:
        results = self.results[0]
        top = min(results.loop.compensator.band[1], 1e6 * results.marks.fastest)
        return float(singular_values(results.loop.compensator.at(np.array([1j * top])))[0, 0])

    def binding_limits(self) -> dict[Limit, list[Plant]]:
        """What the design only just keeps, and on which plants."""
        found: dict[Limit, list[Plant]] = {}
        for plant, sheet in zip(self.scorer.plants, self.scorer.sheets(self.tuned.point[None]), strict=True):
            for limit, shortfalls in (sheet.shortfalls | sheet.excesses).items():
                if shortfalls.max() > -BINDING:
                    found.setdefault(limit, []).append(plant)
        return found


def _miss(outcome: Outcome) -> float:
    if outcome.value is None or not outcome.requirement.bound:
        return NO_VALUE + (outcome.value or 0)
    return float(np.clip(_shortfall(outcome), 1e-6, NO_VALUE - 1))


def _shortfall(outcome: Outcome) -> float:
    return float(relative_shortfall(outcome.requirement, np.array(outcome.value)))


def settled(scorer: Scorer, tuned: Tuned, analyse: Analyse) -> Proposal | None:
    """The best proposal that the ordinary analysis finds stable."""
    best = None
    allowance = WORK_PER_CORRECTION * len(scorer.controllers.coordinates(tuned.point).low)
    for _ in range(CORRECTIONS):
        proposal = None if tuned.unstable else _judged(scorer, tuned, ALL_DIGITS, analyse)
        if proposal is None:
            break
        if proposal.is_stable and (best is None or (proposal.miss, proposal.cost) < (best.miss, best.cost)):
            best = proposal
        if not tuned.is_promising or not _has_corrected(proposal):
            break
        tuned = improve(scorer, repaired(scorer, Tuned.at(tuned.point, scorer)), scorer.work + allowance)
    return best


def next_best(scorer: Scorer, refused: Tuned, others: list[Tuned], given: Array, analyse: Analyse) -> Proposal | None:
    """A design that passes, when the analysis has refused the best point for a reason that the estimates cannot see.

    Measured data may be too sparse there, say. This is the best of the other points that passes, or else the
    `given` start, moved towards the refused one for as long as it passes.
    """

    def passing(point: Array) -> Proposal | None:
        tuned = Tuned.at(point, scorer)
        proposal = _judged(scorer, tuned, ALL_DIGITS, analyse) if tuned.is_promising else None
        if proposal is None or not proposal.is_stable:
            return None
        return proposal if all(x.requirement in scorer.task.given_up for x in proposal.missed) else None

    kinds = {scorer.controllers.kind(refused.point): refused}
    for other in (x for x in others if x.is_promising):
        kinds.setdefault(scorer.controllers.kind(other.point), other)
    runners_up = [x.point for x in kinds.values() if x is not refused][:RUNNERS_UP]
    best = next(filter(None, map(passing, [*runners_up, given])), None)
    if best is None:
        return None
    beyond = refused.point
    for _ in range(BISECTIONS):
        middle = (best.tuned.point + beyond) / 2
        if (found := passing(middle)) and found.cost < best.cost:
            best = found
        else:
            beyond = middle
    return replace(best, is_next_best=True)


def shortened(proposal: Proposal, analyse: Analyse) -> Proposal:
    """With the fewest digits that lose nothing."""
    value = proposal.minimised
    for digits in FEWER_DIGITS:
        short = _judged(proposal.scorer, proposal.tuned, digits, analyse)
        if short is None or not short.is_stable or len(short.missed) > len(proposal.missed):
            continue
        if value is None or (short.minimised or np.inf) <= (1 + ROUNDING_COST) * value:
            return replace(short, is_next_best=proposal.is_next_best)
    return proposal


def _judged(scorer: Scorer, tuned: Tuned, digits: int, analyse: Analyse) -> Proposal | None:
    steps = scorer.controllers.steps(
        tuned.point, digits, lambda point: Tuned.at(point, scorer).defects <= tuned.defects
    )
    with progress.step("judging the design"):
        assessments = analyse(steps, scorer.plants)
    return None if assessments is None else Proposal(scorer, tuned, steps, scorer.plants, assessments)


def _has_corrected(proposal: Proposal) -> bool:
    """Teach the scorer what the analysis found. False if the two agree, or if the scorer cannot learn from it."""
    scorer, point = proposal.scorer, proposal.tuned.point[None]
    before = scorer.sheets(point)
    disputes = [
        (plant, outcome)
        for plant, sheet, outcomes in zip(scorer.plants, before, proposal.outcomes, strict=True)
        for outcome in outcomes
        if outcome.requirement not in scorer.task.given_up
        if not outcome.passed or _has_needless_room(scorer, outcome, sheet.shortfalls.get(outcome.requirement))
    ]
    if not disputes:
        return False

    known_poles = [x.stability.poles.rates for x in proposal.results if x.stability.poles is not None]
    peaks = [outcome.frequency for _, outcome in disputes if outcome.frequency]
    points_before = len(scorer.grid.s)
    scorer.grid = scorer.grid.refined(np.concatenate([np.zeros(0), *known_poles]), peaks)

    sheets = dict(zip(scorer.plants, scorer.sheets(point), strict=True))
    matters_of_degree = [(plant, x) for plant, x in disputes if x.requirement.bound and x.value is not None]
    for plant, outcome in matters_of_degree:
        estimated = float(sheets[plant].shortfalls[outcome.requirement].max())
        _correct_offset(scorer, plant, outcome, estimated)
    by_dynamics = [plant for plant, x in disputes if x.requirement.name == "stable" and plant.dynamics]
    if by_dynamics:
        scorer.highest_mu *= MU_CORRECTION
    return bool(matters_of_degree or by_dynamics) or len(scorer.grid.s) > points_before


def _has_needless_room(scorer: Scorer, outcome: Outcome, estimated: np.ndarray | None) -> bool:
    requirement = outcome.requirement
    if estimated is None or outcome.value is None or requirement.is_indirect or not scorer.task.aim.measure:
        return False
    return bool(estimated.max() > -NEEDLESS_ROOM and -LARGEST_CORRECTION < _shortfall(outcome) < -NEEDLESS_ROOM)


def _correct_offset(scorer: Scorer, plant: Plant, outcome: Outcome, estimated: float) -> None:
    """Make the estimate, which includes the present offset, read what the analysis found plus the reserve."""
    requirement: Requirement = outcome.requirement
    found = min(_shortfall(outcome), LARGEST_CORRECTION)
    change = found + scorer.reserve - estimated
    if not outcome.passed:
        change = max(change, scorer.reserve)
    scorer.offsets[plant, requirement] = scorer.offset(plant, requirement) + change
