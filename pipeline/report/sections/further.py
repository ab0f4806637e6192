"""The findings and requirements for which page one has no room."""

from dataclasses import dataclass

from pipeline.report.blocks import Tone
from pipeline.report.digest.compliance import Compliance
from pipeline.report.scope import CaseScope
from pipeline.report.summary.finding_kinds import Finding
from pipeline.report.summary.findings import findings
from pipeline.report.summary.front import MOST_FINDINGS, listed_on_page_one


@dataclass(frozen=True)
class Facts:
    plants: int
    found: list[Finding]
    compliances: list[Compliance]  # all of them, unless page one has all


def facts(scope: CaseScope) -> Facts | None:
    found = [x for x in findings(scope)[MOST_FINDINGS:] if x.tone in (Tone.BAD, Tone.WARN)]
    overflows = len(listed_on_page_one(scope.compliances)) < len(scope.compliances)
    if not found and not overflows:
        return None
    return Facts(len(scope.study.final), found, scope.compliances if overflows else [])
