"""The last iteration on each plant."""

from dataclasses import dataclass
from functools import partial

from pipeline.analysis.requirements import Requirement
from pipeline.core.terms import Status, Verdict
from pipeline.figures import overlays
from pipeline.figures.plot import Plot
from pipeline.measures.values import Key
from pipeline.report.digest.compliance import deciding
from pipeline.report.digest.worst import worst
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.hazards import lost_failures
from pipeline.study.judged import Assessment, JudgedCase

SHOWN = ("gain_margin_db", "phase_margin_deg", "peak_sensitivity", "bandwidth", "overshoot_percent")
MOST_STRESSED = 7


@dataclass(frozen=True)
class Row:
    name: str
    verdict: Verdict
    lost: int  # failure cases
    figures: dict[str, float]
    worst_for: list[str]  # measures
    status: Status
    missed: list[Requirement]
    decides: bool


@dataclass(frozen=True)
class Facts:
    iteration: str
    of_case: str  # empty unless several cases are compared
    measures: tuple[str, ...]
    has_failures: bool
    rows: list[Row]
    overlay: Plot


def facts(scope: CaseScope) -> Facts | None:
    return on_each_plant(scope.study)


def on_each_plant(study: JudgedCase, of_case: str = "") -> Facts | None:
    final = study.final
    if len(study.plants) == 1:
        return None
    weakest, decides = {name: _worst(final, name) for name in SHOWN}, deciding(final)
    rows = [_row(x, [name for name in SHOWN if weakest[name] is x], x is decides) for x in final]
    subjects = [subject_of(study, x, x.design.variant) for x in final]
    telling = [0, final.index(decides), *(i for i, row in enumerate(rows) if row.worst_for or row.missed)]
    stressed = [subjects[i] for i in dict.fromkeys(telling)][:MOST_STRESSED]
    overlay = Plot("variants", partial(overlays.overlay, "variants", subjects, stressed, subjects[0]))
    has_failures = any(x.results.integrity.failures for x in final)
    return Facts(final[0].design.iteration, of_case, SHOWN, has_failures, rows, overlay)


def _worst(designs: list[Assessment], name: str) -> Assessment | None:
    """None if they are all alike, as far as the table shows."""
    known = [x for x in designs if x.value(Key(name)).known is not None]
    found = worst(known, Key(name), digits=3) if known else None
    return found.assessment if found and found.variant else None


def _row(assessment: Assessment, worst_for: list[str], decides: bool) -> Row:
    results = assessment.results
    return Row(
        name=assessment.design.variant,
        verdict=assessment.verdict,
        lost=len(lost_failures(results)),
        figures={name: assessment.value(Key(name)).number for name in SHOWN},
        worst_for=worst_for,
        status=assessment.status,
        missed=[x.requirement for x in assessment.outcomes if not x.passed],
        decides=decides,
    )
