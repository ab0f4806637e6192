"""Dangers in the last iteration that its status does not tell, because no requirement asks about them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pipeline.analysis.judging import judge
from pipeline.analysis.margins.after_failure import Remainder
from pipeline.analysis.margins.robustness import SIDES
from pipeline.analysis.measurements.comparison import compare
from pipeline.analysis.readings import points_of
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.stability.integrity import Failure
from pipeline.core.terms import FailureKind, HazardKind, Trend, Verdict
from pipeline.core.unknown import Unknown
from pipeline.identification.fit import Fit
from pipeline.measures.measure import AtLeast
from pipeline.measures.registry import MEASURES
from pipeline.study.judged import Assessment, JudgedCase

# A design is fragile if its disk margin is below this share of what equal changes in all loops would allow,
FRAGILE_SHARE = 0.4
# or if the loci show a gain margin above WIDE_DB while the disk margin guarantees less than NARROW_DB.
WIDE_DB, NARROW_DB = 12.0, 3.0
# Above this peak sensitivity, not even 2.5 dB or 15° of margin is guaranteed.
THIN_PEAK = 4.0
# A limit on one of these keeps a loop away from -1. One on the gain or the phase alone does not.
DISTANCES = frozenset({"peak_sensitivity", "disk_margin"})
MARGINS = DISTANCES | {"gain_margin_db", "phase_margin_deg", "delay_margin", "nichols_exclusion"}


@dataclass(frozen=True, eq=False)
class Hazard:
    kind: HazardKind
    assessment: Assessment
    verdict: Verdict = Verdict.STABLE  # of the loop in the dangerous state
    failure: Failure | None = None
    miss: Outcome | None = None  # how a requirement would fare at the weak point
    fit: Fit | None = None
    measurement: str = ""
    accepted: str = ""  # the case's reason for living with it

    @property
    def size(self) -> float:
        """Orders those of one kind: a weak point by the share of the limit that it lacks, the rest by their margin."""
        results = self.assessment.results
        if self.miss:
            return -(self.miss.room or 0.0) / (abs(self.miss.requirement.limit) or 1.0)
        if self.failure and self.failure.stability.is_stable:
            return results.after(self.failure).unit_free_sensitivity
        if self.kind == HazardKind.THIN_MARGIN and results.peak_sensitivity:
            return results.peak_sensitivity.value
        if self.kind == HazardKind.FRAGILE and results.robustness:
            return -results.robustness.disk_margin
        if self.kind == HazardKind.LARGE_SIGNAL and results.large_signal and results.large_signal.lost:
            return -abs(results.large_signal.lost.size)
        return 0.0


def distinct_failures(results: Results) -> list[Failure]:
    """Without a sensor model, the error channels repeat the transducers."""
    has_sensor = results.loop.process.has_sensor
    return [x for x in results.integrity.failures if x.kind != FailureKind.ERROR or has_sensor]


def lost_failures(results: Results) -> list[Failure]:
    """The gravest first, and of those the likeliest: the fewest channels."""
    lost = [x for x in distinct_failures(results) if not x.stability.is_stable]
    return sorted(lost, key=lambda x: (-x.stability.verdict.gravity, len(x.failed)))


def has_margins(assessment: Assessment, failure: Failure) -> bool:
    """Whether the margins after this failure are shown and recorded."""
    limits = [x.requirement for x in assessment.outcomes if x.applies and x.requirement.bound]
    is_asked_for = assessment.results.integrity.all_have_margins or failure.kind in _covered(limits, assessment.results)
    return failure.stability.is_stable and is_asked_for


def is_thin(left: Remainder) -> bool:
    """Whatever the units of its channels."""
    return left.peak_sensitivity.value > THIN_PEAK and left.unit_free_sensitivity > THIN_PEAK


def fragile_side(results: Results) -> str | None:
    """Where unequal changes in the loops are far more dangerous than the loci suggest: input, output or both."""
    robust, sweep, gain_margin = results.robustness, results.sweep, results.margins.gain_margin_db
    if not robust or not sweep or isinstance(gain_margin, Unknown) or results.loop.inputs * results.loop.outputs == 1:
        return None
    suggested = 1 / max(float(abs(1 / (1 + sweep.on_axis) - 0.5).max()), 0.5)
    side = min(SIDES, key=lambda name: robust.disks[name].alpha)
    disk = robust.disks[side]
    if disk.alpha < FRAGILE_SHARE * suggested or (gain_margin > WIDE_DB and disk.gain_db < NARROW_DB):
        return side
    return "both" if robust.disks["both"].alpha < FRAGILE_SHARE * suggested / 2 else None


def hazards(study: JudgedCase) -> list[Hazard]:
    """Those that the case does not accept, the gravest first."""
    return [hazard for hazard in all_hazards(study) if not hazard.accepted]


def all_hazards(study: JudgedCase) -> list[Hazard]:
    """The gravest first."""
    reasons = study.case.spec.accepted_hazards
    found = [hazard for design in study.final for hazard in hazards_of(design)]
    found += [Hazard(HazardKind.POOR_FIT, study.final[0], fit=fit) for fit in study.case.fits if fit.flawed]
    found += _threatening_measurements(study)
    return gravest_first(replace(x, accepted=reasons.get(x.kind, "")) for x in found)


def _threatening_measurements(study: JudgedCase) -> list[Hazard]:
    """But for one that already fails a requirement."""
    failed = [outcome.requirement for design in study.final for outcome in design.outcomes if not outcome.passed]
    missed = {x.of for x in failed if x.stated_as == "mismatch"}
    return [
        Hazard(HazardKind.MISMATCH, design, measurement=name)
        for design in study.plants
        for name, measured in design.results.measured.items()
        if measured.spec.variant == design.plant and name not in missed and compare(measured).is_threatening
    ]


def gravest_first(found: Iterable[Hazard]) -> list[Hazard]:
    return sorted(found, key=lambda x: (-x.verdict.gravity, list(HazardKind).index(x.kind), -x.size))


def hazards_of(assessment: Assessment) -> list[Hazard]:
    results, required = assessment.results, [outcome.requirement for outcome in assessment.outcomes if outcome.applies]
    if assessment.verdict is not Verdict.STABLE and not any(requirement.name == "stable" for requirement in required):
        kind = HazardKind.NOT_ROBUST if results.stability.is_stable else HazardKind.NOT_STABLE
        return [Hazard(kind, assessment, assessment.verdict)]
    if not results.stability.is_stable:
        return []
    covered = _covered(required, results)
    found = [
        Hazard(HazardKind.FAILURE, assessment, failure.stability.verdict, failure)
        for failure in lost_failures(results)
        if failure.kind not in covered
    ]
    limited = {requirement.name for requirement in required if requirement.is_on_whole_loop}
    has_loops = assessment.design.assembly.spec.network is None  # which could change or be opened one by one
    side, peak = has_loops and fragile_side(results), results.peak_sensitivity
    if side == "both" or (side and "disk_margin" not in limited):
        found.append(Hazard(HazardKind.FRAGILE, assessment))
    elif peak and peak.value > THIN_PEAK and not limited & DISTANCES:
        found.append(Hazard(HazardKind.THIN_MARGIN, assessment))
    found += [
        Hazard(HazardKind.WEAK_POINT, assessment, miss=miss) for miss in _misses_elsewhere(assessment) if has_loops
    ]
    if failure := _barely_survived(results, required):
        found.append(Hazard(HazardKind.THIN_AFTER_FAILURE, assessment, failure=failure))
    if results.large_signal and results.large_signal.lost:
        found.append(Hazard(HazardKind.LARGE_SIGNAL, assessment))
    performance = assessment.perturbed.mu_performance if assessment.perturbed else None
    if performance and not performance.upper < 1:
        found.append(Hazard(HazardKind.PERFORMANCE, assessment))
    return found


def _covered(requirements: list[Requirement], results: Results) -> set[FailureKind]:
    kinds = {kind for requirement in requirements for kind in requirement.kinds}
    twins = {FailureKind.ERROR, FailureKind.TRANSDUCER}
    return kinds | twins if kinds & twins and not results.loop.process.has_sensor else kinds


def _misses_elsewhere(assessment: Assessment) -> list[Outcome]:
    """For each margin that is met, the weakest of the points that have no limit on it, if that would miss."""
    results, diagram = assessment.results, assessment.results.loop.diagram
    outcomes = [x for x in assessment.outcomes if x.applies and x.requirement.name in MARGINS]
    limits = [x.requirement for x in outcomes if x.requirement.asks_for_better]
    misses: dict[str, Outcome] = {}
    for limit in (x.requirement for x in outcomes if x.passed and x.requirement in limits):
        judged = {point for x in limits if x.name == limit.name for point in points_of(x, diagram)}
        elsewhere = [replace(limit, at=(str(x),), kinds=(), waiver=None) for x in diagram.points if x not in judged]
        tried = [judge(x, results, assessment.plant) for x in elsewhere]
        if missed := [x for x in tried if _is_clear_miss(x)]:
            misses.setdefault(limit.name, replace(min(missed, key=lambda x: x.room or 0.0), requirement=limit))
    return list(misses.values())


def _is_clear_miss(outcome: Outcome) -> bool:
    """By more than would count as a change."""
    if outcome.value is None or isinstance(outcome.value, AtLeast):
        return False
    return outcome.requirement.measure.change(outcome.requirement.limit, outcome.value) is Trend.WORSE


def _barely_survived(results: Results, required: list[Requirement]) -> Failure | None:
    """The failure that brings the loop nearest to -1, if that is too near in any units, and nearer than it was.

    Where there are too many for each to have its margins, their loci choose the one that is examined.
    """
    covered = _covered(
        [x for x in required if x.name in DISTANCES and x.is_on_whole_loop and x.asks_for_better], results
    )
    survived = [x for x in distinct_failures(results) if x.stability.is_stable and x.kind not in covered]
    if not results.integrity.all_have_margins:
        survived = sorted((x for x in survived if THIN_PEAK * x.clearance < 1), key=lambda x: x.clearance)[:1]
    peaks = {x: results.after(x).unit_free_sensitivity for x in survived if is_thin(results.after(x))}
    if not peaks or not results.robustness:
        return None
    highest = max(peaks.values())
    is_nearer = MEASURES["peak_sensitivity"].change(results.robustness.unit_free_sensitivity, highest) is Trend.WORSE
    return max(peaks, key=peaks.__getitem__) if is_nearer else None
