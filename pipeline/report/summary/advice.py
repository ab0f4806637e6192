"""What a finding may say is to be done about a missed requirement: a change that was tried, or that none served."""

from dataclasses import dataclass

from pipeline.advice import advice_for
from pipeline.advice.results import Remedy
from pipeline.analysis.requirements import Requirement
from pipeline.report.digest.compliance import Compliance, compliances
from pipeline.report.scope import CaseScope

SECTION = "advice"


@dataclass(frozen=True)
class NextStep:
    remedy: Remedy | None
    reached: Compliance | None  # with the remedy, on its worst plant
    tried: tuple[str, ...]  # empty if the search could not aim at this requirement
    is_repeated: bool  # an earlier finding has told the same
    has_alternatives: bool
    has_section: bool


class NextSteps:
    """Ask in the order in which the findings are read."""

    def __init__(self, scope: CaseScope) -> None:
        self.advice, options = advice_for(scope.study), scope.case.spec.report
        self.has_section = SECTION not in options.omit and (options.sections is None or SECTION in options.sections)
        self.told: set[Remedy | None] = set()

    def against(self, requirement: Requirement) -> NextStep:
        if requirement.name not in self.advice.aimed_at:
            return NextStep(None, None, (), False, False, self.has_section)
        remedy = self.advice.remedy_for(requirement.name)
        reached = compliances(remedy.designs)[requirement] if remedy else None
        is_repeated = remedy in self.told
        self.told.add(remedy)
        return NextStep(
            remedy, reached, self.advice.tried, is_repeated, len(self.advice.remedies) > 1, self.has_section
        )
