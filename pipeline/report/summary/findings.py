"""What a reviewer should know about the last iteration, the most serious first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline.analysis.readings import failed_checks
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.stability.integrity import Failure
from pipeline.compensators.rules import broken_rules
from pipeline.core.terms import HazardKind, Status, Verdict
from pipeline.measures.values import Key
from pipeline.report.blocks import Tone, tone_of
from pipeline.report.digest.behaviour import behaviour_of, failure_case, gain_ranges
from pipeline.report.scope import CaseScope, subject_of
from pipeline.report.sections.measurements import checks
from pipeline.report.sections.network.overview import State, overview
from pipeline.report.summary.advice import NextSteps
from pipeline.report.summary.finding_kinds import (
    BrokenRule,
    CaseWarning,
    DistortedUnits,
    Finding,
    Fragile,
    Hazardous,
    LeastRoom,
    LostFailure,
    MeasuredBand,
    Missed,
    NeedlessWaiver,
    NotRobust,
    NotStable,
    OfNetwork,
    OnTheRig,
    StableRange,
    ThinMargin,
    Unchecked,
    UnknownFigures,
    WeakestPoint,
    WeightExceeded,
    Windup,
)
from pipeline.report.summary.hazards import hazard_facts
from pipeline.study.hazards import THIN_PEAK, Hazard, all_hazards, fragile_side, hazards, lost_failures
from pipeline.study.judged import Assessment
from pipeline.study.warnings import notes_on

# Units distort the figures if the peak sensitivity is this many times what the best units would give.
DISTORTED = 2.0
# A requirement that is met by less than this share of its limit is only just met.
ONLY_JUST = 0.02
NOTABLE_DEGREES = 5.0  # a point with this much less phase margin than the whole loop is named
SAME_POLE = 1e-5  # two rates that differ by a smaller share are one pole


def findings(scope: CaseScope) -> list[Finding]:
    searches = (
        _not_stable,
        _not_robust,
        _on_the_rig,
        _missed,
        _lost_failure,
        _fragile,
        _thin_margin,
        _hazardous,
        _weakest_point,
        _doubts,
        _least_room,
        _background,
    )
    for_networks = (_of_network, _not_robust, _on_the_rig, _missed, _hazardous, _doubts, _least_room)
    found = [x for search in (for_networks if scope.case.spec.network else searches) for x in search(scope)]
    order = [Tone.BAD, Tone.WARN, Tone.GOOD, Tone.PLAIN]
    found.sort(key=lambda x: (not isinstance(x, NotStable), order.index(x.tone)))
    next_steps = NextSteps(scope)
    return [replace(x, next_step=next_steps.against(x.misses)) if x.misses else x for x in found]


def _on_the_rig(scope: CaseScope) -> Iterator[Finding]:
    return (OnTheRig(x.tone, x.design, x) for x in checks(scope))


def _of_network(scope: CaseScope) -> Iterator[Finding]:
    seen = overview(scope)
    assert seen
    deciding, nearest = seen.deciding, seen.nearest
    if deciding.behaviour.is_stable:
        thin = next((State(x.assessment) for x in hazards(scope.study) if x.kind == HazardKind.THIN_MARGIN), None)
        yield OfNetwork(Tone.WARN if thin else Tone.PLAIN, (thin or nearest).design, "nearest", thin or nearest)
    else:
        yield OfNetwork(tone_of(deciding.behaviour.verdict), deciding.design, "verdict", deciding)
    yield from (OfNetwork(Tone.PLAIN, scope.study.final[0], "sweep", deciding, x) for x in seen.sweeps)
    yield OfNetwork(Tone.PLAIN, deciding.design, "passivity", deciding)
    if deciding.design.results.loop.model.tables:
        yield OfNetwork(Tone.PLAIN, deciding.design, "data", deciding)


def _missed_stability(design: Assessment) -> Requirement | None:
    missed = [x for x in design.outcomes if not x.passed and not x.is_waived]
    return next((x.requirement for x in missed if x.requirement.name == "stable"), None)


def _stable(scope: CaseScope) -> list[Assessment]:
    """The one that decides comes first."""
    final = sorted(scope.study.final, key=lambda x: x is not scope.deciding)
    return [x for x in final if x.results.stability.is_stable]


def _gravest(scope: CaseScope, kind: HazardKind) -> Hazard | None:
    """The one of its kind that the headline names."""
    return next((x for x in hazards(scope.study) if x.kind == kind), None)


def _not_stable(scope: CaseScope) -> Iterator[Finding]:
    worst, final = scope.deciding, scope.study.final
    stability = worst.results.stability
    if not stability.is_stable:
        verdicts = {x.design.variant: x.results.stability.verdict for x in final if x is not worst}
        yield NotStable(
            tone_of(stability.verdict),
            worst,
            behaviour_of(stability, worst.results),
            [name for name, x in verdicts.items() if x not in (Verdict.STABLE, Verdict.UNDETERMINED)],
            [name for name, x in verdicts.items() if x is Verdict.UNDETERMINED],
            _is_fixed_mode(worst.results),
            misses=_missed_stability(worst),
        )


def _is_fixed_mode(results: Results) -> bool:
    """Whether the least stable pole is one that the loop cannot move: it is cancelled, unseen or out of reach."""
    pole, domain = results.stability.rightmost, results.gain_domain
    if pole is None or domain is None:
        return False
    gaps = np.abs(results.loop.model.plane.rates(domain.fixed_modes.astype(complex)) - pole)
    return bool((gaps <= SAME_POLE * max(abs(pole), results.marks.slowest)).any())


def _not_robust(scope: CaseScope) -> Iterator[Finding]:
    for design in _stable(scope):
        if design.verdict is not Verdict.STABLE and design.perturbed and design.perturbed.mu_stability:
            mu = design.perturbed.mu_stability
            yield NotRobust(tone_of(design.verdict), design, mu, misses=_missed_stability(design))
            return
    hazard = _gravest(scope, HazardKind.PERFORMANCE)
    if hazard and (perturbed := hazard.assessment.perturbed) and perturbed.mu_performance:
        yield WeightExceeded(Tone.WARN, hazard.assessment, perturbed.mu_performance)


def _missed(scope: CaseScope) -> Iterator[Finding]:
    """Margins come before performance. A miss that only follows from instability, or from a failure, is told there."""
    limits = [x for x in scope.compliances if x.requirement.bound and x.assessment.results.stability.is_stable]
    limits = [x for x in limits if x.outcome.value is not None or x.assessment.verdict is Verdict.STABLE]
    missed = [x for x in limits if not x.outcome.passed]
    missed.sort(key=lambda x: (x.outcome.is_waived, x.requirement.measure.aspect != "stability", x.tightness))
    for x in missed:
        yield Missed(tone_of(x.result), x.assessment, x, misses=None if x.outcome.is_waived else x.requirement)


def _lost_failure(scope: CaseScope) -> Iterator[Finding]:
    lost = [(x, failure) for x in _stable(scope) for failure in lost_failures(x.results)]
    if not lost:
        return

    def result(assessment: Assessment, failure: Failure) -> Status:
        """Of the requirement that covers the failure."""
        covering = [x for x in assessment.outcomes if x.applies and failure.kind in x.requirement.kinds]
        if not covering:
            return Status.UNCHECKED
        return Status.WAIVED if all(x.is_waived for x in covering) else Status.FAIL

    urgency = [Status.FAIL, Status.UNCHECKED, Status.WAIVED]
    assessment, failure = min(lost, key=lambda x: (urgency.index(result(*x)), -x[1].stability.verdict.gravity))
    status = result(assessment, failure)
    if status == Status.UNCHECKED:
        hazard = _gravest(scope, HazardKind.FAILURE)
        if not hazard or not hazard.failure:  # the case accepts it
            return
        assessment, failure = hazard.assessment, hazard.failure
    others = [x.stability.verdict for plant, x in lost if plant is assessment and x is not failure]
    missed = [x.requirement for x in assessment.outcomes if not x.passed and not x.is_waived]
    yield LostFailure(
        tone_of(failure.stability.verdict if status == Status.UNCHECKED else status),
        assessment,
        failure,
        failure_case(failure, subject_of(scope.study, assessment)),
        len(others) - others.count(Verdict.UNDETERMINED),
        others.count(Verdict.UNDETERMINED),
        status == Status.WAIVED,
        misses=next((x for x in missed if failure.kind in x.kinds), None),
    )


def _fragile(scope: CaseScope) -> Iterator[Finding]:
    """It is worth knowing even where a limit on the disk margin keeps it from being a hazard."""
    if HazardKind.FRAGILE in scope.case.spec.accepted_hazards:
        return
    hazard = _gravest(scope, HazardKind.FRAGILE)
    for assessment in [hazard.assessment] if hazard else _stable(scope):
        results, margins = assessment.results, assessment.results.margins
        if results.robustness and (side := fragile_side(results)):
            disk = results.robustness.disks[side]
            yield Fragile(Tone.WARN, assessment, side, disk, margins.gain_margin_db, margins.phase_deg, bool(hazard))
            return


def _thin_margin(scope: CaseScope) -> Iterator[Finding]:
    hazard = _gravest(scope, HazardKind.THIN_MARGIN)
    if not hazard or is_thin_by_units(scope, hazard):
        return
    results = hazard.assessment.results
    if results.peak_sensitivity:
        yield ThinMargin(Tone.WARN, hazard.assessment, results.peak_sensitivity, results.margins.phase_deg)


def is_thin_by_units(scope: CaseScope, hazard: Hazard) -> bool:
    """Whether it is a high peak that tells of ill-matched units, and not of a loop that is close to instability."""
    distorted = _distorted_units(scope, hazard.assessment) if hazard.kind == HazardKind.THIN_MARGIN else None
    return distorted is not None and distorted.best <= THIN_PEAK


def _distorted_units(scope: CaseScope, design: Assessment) -> DistortedUnits | None:
    results = design.results
    if not results.robustness or not results.accuracy or scope.case.spec.scales:
        return None
    peak, best = results.accuracy.peak_sensitivity.value, results.robustness.unit_free_sensitivity
    return DistortedUnits(Tone.WARN, design, peak, best) if peak > DISTORTED * best else None


def _hazardous(scope: CaseScope) -> Iterator[Finding]:
    return (Hazardous(x.tone, x.hazard.assessment, x) for x in hazard_facts(scope))


def _weakest_point(scope: CaseScope) -> Iterator[Finding]:
    """The margin at the actuators of a diagram can hide an inner or outer loop that has far less."""
    design, results = scope.deciding, scope.deciding.results
    diagram, whole = results.loop.diagram, design.value(Key("phase_margin_deg")).known
    if whole is None or any(x.kind == HazardKind.WEAK_POINT for x in all_hazards(scope.study)):
        return
    margins = {point: results.points.margins(point).phase_deg for point in diagram.watched_points}
    smaller = {point: margin for point, margin in margins.items() if margin < whole - NOTABLE_DEGREES}
    if not smaller:
        return
    point = min(smaller, key=smaller.__getitem__)
    yield WeakestPoint(Tone.PLAIN, design, diagram.label(point), smaller[point], whole)


def _doubts(scope: CaseScope) -> Iterator[Finding]:
    unsure = next((x for x in _stable(scope) if failed_checks(x.results)), None)
    if unsure and not scope.case.spec.network:  # whose report shows few of these figures
        yield UnknownFigures(Tone.WARN, unsure, failed_checks(unsure.results))
    design, thin = scope.deciding, _gravest(scope, HazardKind.THIN_MARGIN)
    if distorted := (thin and _distorted_units(scope, thin.assessment)) or _distorted_units(scope, design):
        yield distorted
    for factor in design.design.factors:
        for rule in broken_rules(factor.model):
            yield BrokenRule(Tone.WARN, design, factor.iteration, factor.number, rule)
    for note in notes_on(scope.study):
        if note.is_warning:
            yield CaseWarning(Tone.WARN, design, note.text)
    if needless := [x.requirement for x in scope.compliances if x.requirement.waiver and not x.waived_on]:
        yield NeedlessWaiver(Tone.WARN, design, needless)


def _least_room(scope: CaseScope) -> Iterator[Finding]:
    if scope.study.status not in (Status.PASS, Status.WAIVED):
        return
    tightest = min((x for x in scope.compliances if x.outcome.passed), key=lambda x: x.tightness, default=None)
    if tightest and tightest.share is not None:
        tone = Tone.WARN if tightest.share < ONLY_JUST else Tone.GOOD
        yield LeastRoom(tone, tightest.assessment, tightest, scope.study.status == Status.WAIVED)


def _background(scope: CaseScope) -> Iterator[Finding]:
    design, results = scope.deciding, scope.deciding.results
    if results.stability.is_stable:
        own = next((x for x in gain_ranges(results.stability.gains) or () if x.low <= 1 <= x.high), None)
        yield StableRange(Tone.PLAIN, design, own, results.margins.critical)
    if scope.study.status == Status.UNCHECKED:
        yield Unchecked(Tone.PLAIN, design)
    if not results.loop.model.can_give_poles:
        yield MeasuredBand(Tone.PLAIN, design, results.axis.known)
    events = [event for scenario in results.loop.operation.scenarios.values() for event in scenario.events]
    is_tried = any(event.action in ("hold", "fail") for event in events)
    if results.stability.is_stable and not is_tried and any(x.stability.idle for x in results.integrity.failures):
        yield Windup(Tone.PLAIN, design)
