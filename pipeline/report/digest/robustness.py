"""What is known of a variant under its uncertainty, for page one and for the section."""

import math
from dataclasses import dataclass

from pipeline.analysis.judging import meets
from pipeline.analysis.uncertainty.dynamics import MuPeak
from pipeline.analysis.uncertainty.goals import goal_of
from pipeline.analysis.uncertainty.worst_case import WorstCase
from pipeline.core.terms import Verdict
from pipeline.report.blocks import Tone, tone_of
from pipeline.report.notation.typed import ParameterValue, parameter_values
from pipeline.study.assessment import Assessment
from pipeline.study.judged import JudgedCase

# A parameter that has shrunk to this share of its value has reached zero, as closely as the range factor is located.
VANISHED = 2e-3


@dataclass(frozen=True, eq=False)
class Robustness:
    own: Assessment  # the variant at its nominal values
    members: list[Assessment]
    verdict: Verdict
    is_proved: bool
    why_not_proved: str  # empty if it is, or if no proof was due
    proved_percent: int | None  # of the ranges, rounded down, where a proof was left unfinished
    guaranteed: list[bool]  # for each requirement besides stability, whether a proved bound meets it
    is_by_dynamics: bool
    is_nominal_stable: bool
    parameters: list[ParameterValue]  # of the least stable member; empty without ranges
    searched: int
    has_dynamics: bool
    has_limits: bool  # which the search and the proofs ignore
    range_factor: float
    limiting: list[ParameterValue]  # the member that is on the boundary at that factor
    vanishing: list[str]  # its parameters that have reached zero
    mu_stability: MuPeak | None  # the highest of the variant and its worst members
    mu_performance: MuPeak | None

    @property
    def variant(self) -> str:
        return self.own.design.variant

    @property
    def tone(self) -> Tone:
        """Never green: a search is no proof, and a proof covers stability alone."""
        return Tone.PLAIN if self.verdict is Verdict.STABLE else tone_of(self.verdict)


def of_each_variant(study: JudgedCase) -> list[Robustness]:
    """Those that have any uncertainty, the weakest first."""
    found = [_robustness(study, x) for x in study.plants if x.worst_case or x.perturbed]
    return sorted(found, key=_strength)


def _strength(each: Robustness) -> tuple[int, bool, float]:
    is_proved_stable = each.is_proved and each.verdict is Verdict.STABLE
    return -each.verdict.gravity, is_proved_stable, 0 if math.isnan(each.range_factor) else each.range_factor


def _robustness(study: JudgedCase, own: Assessment) -> Robustness:
    members = [x for x in study.final if x.member is not None and x.plant == own.plant]
    perturbed, worst = [x.perturbed for x in (own, *members) if x.perturbed], own.worst_case
    guarantee = worst.guarantee if worst else None
    return Robustness(
        own=own,
        members=members,
        verdict=worst.verdict if worst else own.verdict,
        is_proved=bool(worst and worst.is_proved),
        why_not_proved=guarantee.why_not if guarantee else "",
        proved_percent=int(100 * guarantee.share) if guarantee and guarantee.share and guarantee.why_not else None,
        guaranteed=_guaranteed(own),
        is_by_dynamics=bool(worst and worst.is_by_dynamics),
        is_nominal_stable=own.results.stability.is_stable,
        parameters=parameter_values(study.case, worst.parameters) if worst else [],
        searched=worst.members if worst else 1,
        has_dynamics=bool(study.case.uncertainties[own.plant].dynamics),
        has_limits=bool(own.design.loop.operation.limits),
        range_factor=worst.range_factor if worst else math.inf,
        limiting=parameter_values(study.case, worst.limiting or {}) if worst else [],
        vanishing=_vanishing(worst) if worst else [],
        mu_stability=_highest([x.mu_stability for x in perturbed]),
        mu_performance=_highest([x.mu_performance for x in perturbed]),
    )


def _guaranteed(own: Assessment) -> list[bool]:
    bounds = {x.goal: x.bound.value for x in (own.worst_case.measures if own.worst_case else ())}
    required = [x.requirement for x in own.outcomes if x.applies and x.requirement.name != "stable"]
    return [(bound := bounds.get(goal_of(x))) is not None and meets(x, bound) for x in required]


def _vanishing(worst: WorstCase) -> list[str]:
    if not worst.limiting:
        return []
    return [x.name for x in worst.family.box.ranges if abs(worst.limiting[x.name]) < VANISHED * abs(x.value)]


def _highest(peaks: list[MuPeak | None]) -> MuPeak | None:
    return max(filter(None, peaks), key=lambda peak: math.inf if math.isnan(peak.upper) else peak.upper, default=None)
