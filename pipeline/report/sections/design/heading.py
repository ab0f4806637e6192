"""Which design the parts below are about, and why it is that one."""

from dataclasses import dataclass

from pipeline.core.terms import Verdict
from pipeline.report.digest.compliance import Compliance, tightest_on
from pipeline.report.scope import DesignScope
from pipeline.study.hazards import lost_failures


@dataclass(frozen=True)
class Facts:
    iteration: str
    variant: str  # empty if the iteration has only one
    decides: bool
    # The grounds on which a plant decides, in the order in which `deciding` weighs them.
    verdict: Verdict
    tightest: Compliance | None
    loses_more: bool  # failure cases, than some other plant
    note: str  # unless the table of iterations has it


def facts(scope: DesignScope) -> Facts:
    own, design, iterations = scope.assessment, scope.assessment.design, scope.case.spec.iterations
    siblings = scope.study.of_iteration(design.index)
    return Facts(
        iteration=design.iteration,
        variant=design.variant if len(siblings) > 1 else "",
        decides=scope.decides,
        verdict=own.verdict,
        tightest=tightest_on(own),
        loses_more=any(len(lost_failures(x.results)) < len(lost_failures(own.results)) for x in siblings),
        note=iterations[design.index].note if len(iterations) == 1 else "",
    )
