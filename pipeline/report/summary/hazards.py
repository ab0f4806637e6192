"""What page one says of the hazards that have no finding of their own, and of those that the case accepts."""

from dataclasses import dataclass

from pipeline.analysis.margins.crossovers import Margins
from pipeline.analysis.requirements import Outcome
from pipeline.core.terms import FailureKind, HazardKind
from pipeline.report.blocks import Tone
from pipeline.report.digest.behaviour import FailureCase, failure_case
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.hazards import Hazard, all_hazards, distinct_failures

TOLD_HERE = (HazardKind.WEAK_POINT, HazardKind.THIN_AFTER_FAILURE, HazardKind.LARGE_SIGNAL)


@dataclass(frozen=True, eq=False)
class HazardFacts:
    """The gravest hazard of one kind."""

    hazard: Hazard
    failure: FailureCase | None
    margins: Margins | None  # after a failure that is barely survived
    peak_sensitivity: float | None
    kinds: list[FailureKind]  # of failure, that the loop has
    also_missed: list[Outcome]  # the other limits that a point of the same plant would miss
    others: int  # of its kind, on the same plant

    @property
    def tone(self) -> Tone:
        return Tone.PLAIN if self.hazard.accepted else Tone.WARN


def hazard_facts(scope: CaseScope) -> list[HazardFacts]:
    by_kind: dict[HazardKind, list[Hazard]] = {}
    for hazard in all_hazards(scope.study):
        if hazard.accepted or hazard.kind in TOLD_HERE:
            by_kind.setdefault(hazard.kind, []).append(hazard)
    return [_facts(scope, first, others) for first, *others in by_kind.values()]


def _facts(scope: CaseScope, hazard: Hazard, others: list[Hazard]) -> HazardFacts:
    design, failure = hazard.assessment, hazard.failure
    left = design.results.after(failure) if failure and failure.stability.is_stable else None
    return HazardFacts(
        hazard=hazard,
        failure=failure_case(failure, subject_of(scope.study, design)) if failure else None,
        margins=left.margins if left else None,
        peak_sensitivity=left.peak_sensitivity.value if left else None,
        kinds=list(dict.fromkeys(x.kind for x in distinct_failures(design.results))),
        also_missed=[x.miss for x in others if x.miss and x.assessment is design],
        others=sum(x.assessment is design for x in others),
    )
