"""The numbers behind "what to try next"."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.poles.phase_domain import stable_lags
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.stability.gains import Gains
from pipeline.analysis.uncertainty.judging import judge_perturbed
from pipeline.analysis.uncertainty.members import perturbed
from pipeline.report.digest.compliance import Compliance
from pipeline.report.scope import CaseScope
from pipeline.study.assessment import Assessment

# A suggested gain keeps this factor (6 dB) from the end of a stable range, if the range is wide enough.
CLEARANCE = 2.0
# The gain factors that are tried against a missed requirement, each way. Every trial is a fresh analysis, so loops
# with more states or channels than these go without.
LOWER, HIGHER = (0.9, 0.7, 0.5, 0.3), (1.1, 1.4, 2.0, 3.0)
MOST_STATES, MOST_LOOPS = 30, 4
SAME_POLE = 1e-5  # two rates that differ by a smaller share are one pole


@dataclass(frozen=True)
class Loss:
    """A requirement that is met, but would not be with another gain."""

    requirement: Requirement
    variant: str


@dataclass(frozen=True)
class Trial:
    """A factor on K that meets a missed requirement, on the plant where it was missed most."""

    gain: float
    compliance: Compliance
    loss: Loss | None  # the first that was found


@dataclass(frozen=True)
class Remedy:
    frequency: float | None  # where to act
    needs_lag: bool  # the critical locus lies above -1, so that lead would make it worse
    trial: Trial | None


def remedy(compliance: Compliance, scope: CaseScope, tries_gains: bool) -> Remedy:
    outcome, results = compliance.outcome, compliance.assessment.results
    critical = results.margins.critical if compliance.requirement.is_on_whole_loop else None
    frequency = outcome.frequency or (critical.frequency if critical else None)
    if frequency is not None and not 0 < frequency < math.inf:
        frequency = None
    needs_lag = critical is not None and critical.phase_margin_deg < 0
    return Remedy(frequency, needs_lag, _trial(compliance, scope) if tries_gains else None)


def _trial(compliance: Compliance, scope: CaseScope) -> Trial | None:
    assessment, model = compliance.assessment, compliance.assessment.results.loop.model
    states = model.realisation.order if model.realisation else 0
    if compliance.outcome.room is None or states > MOST_STATES or model.shape[0] > MOST_LOOPS:
        return None
    for ladder in (LOWER, HIGHER):
        for gain, results, outcome in _while_improving(compliance, ladder):
            if outcome.passed:
                loss = next(_losses(gain, scope, {assessment: results}), None)
                return Trial(gain, Compliance(outcome, assessment), loss)
    return None


def _losses(gain: float, scope: CaseScope, tried: dict[Assessment, Results]) -> Iterator[Loss]:
    """Stability is checked on every plant; a requirement on those already tried, and where it has least room."""
    for design in scope.study.final:
        if design.results.stability.is_stable and design.results.stability.gains.around(gain) is None:
            yield Loss(Requirement("stable"), design.design.variant)
    met = [Compliance(x, design) for design in tried for x in design.outcomes if x.applies and x.passed]
    met += [x for x in scope.compliances if x.outcome.passed and x.assessment not in tried]
    for compliance in met:
        design = compliance.assessment
        if design not in tried:
            tried[design] = _with_gain(design, gain)
        if not _judged(compliance.requirement, tried[design], design).passed:
            yield Loss(compliance.requirement, compliance.variant)


def _with_gain(design: Assessment, gain: float) -> Results:
    edges = tuple(edge for x in design.outcomes for edge in x.requirement.band or ())
    return Results(design.results.loop.times(gain), edges, design.results.max_failures)


def _while_improving(compliance: Compliance, ladder: tuple[float, ...]) -> Iterator[tuple[float, Results, Outcome]]:
    designed, room = compliance.assessment.results, compliance.outcome.room
    for gain in ladder:
        if designed.stability.gains.around(gain) is None:
            return
        results = _with_gain(compliance.assessment, gain)
        outcome = _judged(compliance.requirement, results, compliance.assessment)
        if room is None or outcome.room is None or not outcome.room > room:
            return
        room = outcome.room
        yield gain, results, outcome


def _judged(requirement: Requirement, results: Results, designed: Assessment) -> Outcome:
    """A trial has the unmodelled dynamics of the design that it varies."""
    dynamics = perturbed(results, designed.perturbed.uncertainty) if designed.perturbed else None
    return judge_perturbed(requirement, results, dynamics, designed.plant)


def is_fixed_mode(results: Results) -> bool:
    """Whether the least stable pole is one that the loop cannot move: it is cancelled, unseen or out of reach."""
    pole, domain = results.stability.rightmost, results.gain_domain
    if pole is None or domain is None:
        return False
    gaps = np.abs(results.loop.model.plane.rates(domain.fixed_modes.astype(complex)) - pole)
    return bool((gaps <= SAME_POLE * max(abs(pole), results.marks.slowest)).any())


def curing_lag(results: Results) -> float | None:
    ends = [end for lags in stable_lags(results.stability, results.margins) or () for end in lags]
    return min(ends, key=abs, default=None)


def safe_gain(each: list[Gains]) -> float | None:
    """The gain factor nearest to 1 that lies well inside a stable range of every one of these loops."""
    common = [(0.0, math.inf)]
    for gains in each:
        overlaps = [
            (max(low, interval.low.gain), min(high, interval.high.gain, gains.known_to))
            for low, high in common
            for interval in gains.intervals
        ]
        common = [(low, high) for low, high in overlaps if low < high]
    candidates = [_well_inside(low, high) for low, high in common]
    return min(candidates, key=lambda gain: abs(math.log(gain)), default=None)


def _well_inside(low: float, high: float) -> float:
    """With as few digits as keep it inside."""
    if low * CLEARANCE < high / CLEARANCE:
        gain = min(max(1.0, low * CLEARANCE), high / CLEARANCE)
    else:
        gain = math.sqrt(low * high)
    return next((short for digits in range(2, 9) if low < (short := float(f"{gain:.{digits}g}")) < high), gain)
