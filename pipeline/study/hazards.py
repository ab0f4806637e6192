"""Dangers in the last iteration that its status does not tell, because no requirement asks about them."""

from dataclasses import dataclass, replace

from pipeline.analysis.margins.robustness import SIDES
from pipeline.analysis.results import Results
from pipeline.analysis.stability.integrity import Failure
from pipeline.core.terms import FailureKind, HazardKind, Verdict
from pipeline.core.unknown import Unknown
from pipeline.study.judged import Assessment, JudgedCase

# A design is fragile if its disk margin is below this share of what equal changes in all loops would allow,
FRAGILE_SHARE = 0.4
# or if the loci show a gain margin above WIDE_DB while the disk margin guarantees less than NARROW_DB.
WIDE_DB, NARROW_DB = 12.0, 3.0
# Above this peak sensitivity, not even 2.5 dB or 15° of margin is guaranteed.
THIN_PEAK = 4.0


@dataclass(frozen=True, eq=False)
class Hazard:
    kind: HazardKind
    assessment: Assessment
    verdict: Verdict = Verdict.STABLE  # of the loop in the dangerous state
    failure: Failure | None = None
    accepted: str = ""  # the case's reason for living with it


def distinct_failures(results: Results) -> list[Failure]:
    """Without a sensor model, the error channels repeat the transducers."""
    has_sensor = results.loop.process.has_sensor
    return [x for x in results.integrity.failures if x.kind != FailureKind.ERROR or has_sensor]


def lost_failures(results: Results) -> list[Failure]:
    """The gravest first, and of those the likeliest: the fewest channels."""
    lost = [x for x in distinct_failures(results) if not x.stability.is_stable]
    return sorted(lost, key=lambda x: (-x.stability.verdict.gravity, len(x.failed)))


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
    found = [replace(x, accepted=reasons.get(x.kind, "")) for design in study.final for x in _hazards_of(design)]
    return sorted(found, key=lambda x: (-x.verdict.gravity, list(HazardKind).index(x.kind)))


def _hazards_of(assessment: Assessment) -> list[Hazard]:
    results, required = assessment.results, [outcome.requirement for outcome in assessment.outcomes if outcome.applies]
    if assessment.verdict is not Verdict.STABLE and not any(requirement.name == "stable" for requirement in required):
        kind = HazardKind.NOT_ROBUST if results.stability.is_stable else HazardKind.NOT_STABLE
        return [Hazard(kind, assessment, assessment.verdict)]
    if not results.stability.is_stable:
        return []
    covered = {kind for requirement in required for kind in requirement.kinds}
    if FailureKind.ERROR in covered and not results.loop.process.has_sensor:
        covered.add(FailureKind.TRANSDUCER)
    found = [
        Hazard(HazardKind.FAILURE, assessment, failure.stability.verdict, failure)
        for failure in lost_failures(results)
        if failure.kind not in covered
    ]
    limited = {requirement.name for requirement in required if requirement.is_on_whole_loop}
    side, peak = fragile_side(results), results.peak_sensitivity
    if side == "both" or (side and "disk_margin" not in limited):
        found.append(Hazard(HazardKind.FRAGILE, assessment))
    elif peak and peak.value > THIN_PEAK and not limited & {"peak_sensitivity", "disk_margin"}:
        found.append(Hazard(HazardKind.THIN_MARGIN, assessment))
    performance = assessment.perturbed.mu_performance if assessment.perturbed else None
    if performance and not performance.upper < 1:
        found.append(Hazard(HazardKind.PERFORMANCE, assessment))
    return found
