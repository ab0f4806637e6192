"""What a design that was written leaves open, because no requirement asks about it."""

from pipeline.analysis.stability.integrity import failing
from pipeline.casefile.assembly import NOMINAL
from pipeline.casefile.case import Case
from pipeline.core.terms import HazardKind
from pipeline.core.units import Units
from pipeline.measures.registry import MEASURES
from pipeline.study.assessment import Assessment
from pipeline.study.hazards import Hazard, gravest_first, hazards_of


def hazard_lines(case: Case, assessments: list[Assessment]) -> list[str]:
    """The gravest of each kind that the case does not accept."""
    lines: dict[HazardKind, str] = {}
    for hazard in gravest_first(x for assessment in assessments for x in hazards_of(assessment)):
        if hazard.kind not in case.spec.accepted_hazards and hazard.kind not in lines:
            where = "" if hazard.assessment.plant == NOMINAL else f" on {hazard.assessment.plant}"
            lines[hazard.kind] = f"Hazard{where}: {_described(hazard, case.units)}."
    return list(lines.values())


def _described(hazard: Hazard, units: Units) -> str:
    if miss := hazard.miss:
        measure = miss.requirement.measure
        return f"at {miss.point} the {measure.label} is {measure.text(miss.value, units)}; `at: each` would cover it"
    failure = hazard.failure
    if failure is None:
        return f"{hazard.kind}, which the report of the new case explains"
    if not failure.stability.is_stable:
        return f"{hazard.verdict} if {failing(failure.kind, failure.failed)}; `integrity` would cover it"
    left = hazard.assessment.results.after(failure)
    return (
        f"if {failing(failure.kind, failure.failed)}, the gain margin is "
        f"{MEASURES['gain_margin_db'].text(left.margins.gain_margin_db, units, 2)} and the peak sensitivity "
        f"{MEASURES['peak_sensitivity'].text(left.peak_sensitivity.value, units)}; "
        f"a `peak_sensitivity` with `failures: [{failure.kind}]` would cover it"
    )
