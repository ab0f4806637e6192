"""The last iteration on each plant."""

from dataclasses import dataclass
from functools import partial

from pipeline.analysis.requirements import Requirement
from pipeline.core.terms import Status, Verdict
from pipeline.core.wording import number
from pipeline.figures import overlays
from pipeline.figures.plot import Plot
from pipeline.measures.values import Key, Value
from pipeline.report.digest.compliance import deciding
from pipeline.report.digest.worst import Failures, failures_of
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.judged import Assessment, JudgedCase
from pipeline.study.record_types import WEAKEST
from pipeline.study.weakest import weakest_margin

SHOWN = ("gain_margin_db", "phase_margin_deg", "peak_sensitivity", "bandwidth", "overshoot_percent")
MOST_STRESSED = 7


@dataclass(frozen=True)
class Row:
    name: str
    verdict: Verdict
    failures: Failures
    figures: dict[str, Value]  # a margin at its weakest point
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
    has_points: bool  # whether any margin names one
    has_failing: bool
    rows: list[Row]
    overlay: Plot


def facts(scope: CaseScope) -> Facts | None:
    return on_each_plant(scope.study)


def on_each_plant(study: JudgedCase, of_case: str = "") -> Facts | None:
    final = study.final
    if len(study.plants) == 1 or study.survey:
        return None
    figures = {x: {name: _figure(x, name) for name in SHOWN} for x in final}
    weakest, decides = {name: _worst({x: figures[x][name] for x in final}) for name in SHOWN}, deciding(final)
    rows = [_row(x, figures[x], [name for name in SHOWN if weakest[name] is x], x is decides) for x in final]
    subjects = [subject_of(study, x, x.design.variant) for x in final]
    failing = [i for i, row in enumerate(rows) if row.missed or row.verdict is not Verdict.STABLE]
    telling = [0, final.index(decides), *failing, *(i for i, row in enumerate(rows) if row.worst_for)]
    stressed = [subjects[i] for i in dict.fromkeys(telling)][:MOST_STRESSED]
    on_top = [subjects[i] for i in failing]
    overlay = Plot("variants", partial(overlays.overlay, "variants", subjects, stressed, subjects[0], on_top))
    has_failures = any(x.results.integrity.failures for x in final)
    has_points = any(value.place.point for row in rows for value in row.figures.values())
    return Facts(final[0].design.iteration, of_case, SHOWN, has_failures, has_points, bool(failing), rows, overlay)


def _figure(design: Assessment, name: str) -> Value:
    return weakest_margin([design], name, with_dynamics=False) if name in WEAKEST else design.value(Key(name))


def _worst(values: dict[Assessment, Value]) -> Assessment | None:
    """Of those that are known. None if they are all alike, as far as the table shows."""
    known = {design: value for design, value in values.items() if value.known is not None}
    if len({number(value.number) for value in known.values()}) < 2:
        return None
    return min(known, key=lambda design: known[design].merit)


def _row(assessment: Assessment, figures: dict[str, Value], worst_for: list[str], decides: bool) -> Row:
    return Row(
        name=assessment.design.variant,
        verdict=assessment.verdict,
        failures=failures_of(assessment),
        figures=figures,
        worst_for=worst_for,
        status=assessment.status,
        missed=[x.requirement for x in assessment.outcomes if not x.passed],
        decides=decides,
    )
