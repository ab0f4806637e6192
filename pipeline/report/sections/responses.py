"""The named responses: their figures in the last iteration, and their curves over the iterations and the variants."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from pipeline.analysis.frequency.named import ResponseMeasures
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unknown
from pipeline.figures.plot import Plot
from pipeline.figures.responses import responses, usual_responses
from pipeline.figures.subject import Subject
from pipeline.measures.registry import OF_RESPONSES
from pipeline.measures.values import Key
from pipeline.report.digest.worst import Worst, without_margins, worst
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.judged import Assessment, JudgedCase

ROWS_IN_A_FIGURE, MOST_DRAWN, MOST_STRESSED = 4, 12, 6


@dataclass(frozen=True)
class Row:
    name: str
    sources: list[str]
    targets: list[str]
    figures: dict[str, Worst]  # by measure
    peak_frequency: float
    final: float | None  # the largest in size, on the variant whose step peaks highest
    has_channels: bool  # more than one


@dataclass(frozen=True)
class Gap:
    """Figures that are unknown for one reason."""

    why: str
    measures: tuple[str, ...]
    names: list[str]  # of the responses


@dataclass(frozen=True)
class Overlay:
    over: str  # iterations or variants; empty for one design
    plot: Plot


@dataclass(frozen=True)
class Facts:
    iteration: str
    variant: str  # if only one of several is shown
    has_variants: bool
    are_usual: bool  # the case names none
    sample_time: float | None
    left_out: dict[Verdict, list[str]]  # the plants that are not shown to be stable
    rows: list[Row]
    gaps: list[Gap]
    overlays: list[Overlay]
    has_marginal: bool = False  # whether a marginal design is among those shown


def facts(scope: CaseScope) -> Facts | None:
    study = scope.study
    names = asked_for(study.assessments)
    if not names:
        return _usual(scope)
    stable = _with_the_same_responses(study.final)
    rows = [_row(name, stable) for name in names if stable and name in stable[0].results.responses]
    nominal = [
        x for x in study.assessments if x.design.variant == study.final[0].design.variant and x.results.responses
    ]
    overlays = []
    if nominal and (len(nominal) > 1 or len(stable) < 2):
        subjects = [subject_of(study, x) for x in nominal]
        overlays += over_designs("iterations", names, subjects, subjects[-MOST_STRESSED:], subjects[-1])
    if stable and (len(stable) > 1 or stable[0] not in nominal):
        overlays += _over_variants(study, stable, rows)
    if not overlays:
        return None
    return Facts(
        iteration=study.final[0].design.iteration,
        variant="",
        has_variants=len(study.final) > 1,
        are_usual=False,
        sample_time=scope.case.spec.sample_time,
        left_out=without_margins([x for x in study.final if x not in stable]),
        has_marginal=not all(x.results.stability.is_stable for x in (*stable, *nominal)),
        rows=rows,
        gaps=_gaps(rows),
        overlays=overlays,
    )


def _with_the_same_responses(designs: Sequence[Assessment]) -> list[Assessment]:
    """As the first that has any. A marginal design has only those that are bounded."""
    having = [x for x in designs if x.results.responses]
    return [x for x in having if x.results.responses.keys() >= having[0].results.responses.keys()]


def asked_for(designs: Sequence[Assessment]) -> list[str]:
    """The names of the responses that any of them has, without the usual ones that the case does not mention."""
    return list(dict.fromkeys(x.name for one in designs for x in one.design.loop.diagram.responses if x.is_asked_for))


def over_designs(
    over: str,
    names: Sequence[str],
    subjects: list[Subject],
    stressed: list[Subject],
    key: Subject,
    failing: Sequence[Subject] = (),
) -> list[Overlay]:
    """As many figures as keep each to a part of a page."""
    drawn = [name for name in names if any(name in subject.results.responses for subject in subjects)][:MOST_DRAWN]
    overlays = []
    for first in range(0, len(drawn), ROWS_IN_A_FIGURE):
        plot_name = f"responses_{over}_{first // ROWS_IN_A_FIGURE + 1}" if first else f"responses_{over}"
        draw = partial(responses, plot_name, drawn[first : first + ROWS_IN_A_FIGURE], subjects, stressed, key, failing)
        overlays.append(Overlay(over if len(subjects) > 1 else "", Plot(plot_name, draw)))
    return overlays


def _over_variants(study: JudgedCase, designs: list[Assessment], rows: list[Row]) -> list[Overlay]:
    subjects = {x: subject_of(study, x, x.design.variant) for x in designs}
    telling = dict.fromkeys([designs[0], *(cell.assessment for row in rows for cell in row.figures.values())])
    stressed = [subjects[x] for x in telling][:MOST_STRESSED]
    failing = [subject for x, subject in subjects.items() if not x.passed]
    return over_designs("variants", [row.name for row in rows], list(subjects.values()), stressed, stressed[0], failing)


def _usual(scope: CaseScope) -> Facts | None:
    """Nobody asked for them, so they are only worked out for the design that decides."""
    design, has_variants = scope.deciding, len(scope.study.final) > 1
    names, subject = list(design.results.responses), subject_of(scope.study, design)
    if not names:
        return None
    rows = [_row(name, [design]) for name in names]
    return Facts(
        iteration=design.design.iteration,
        variant=design.design.variant if has_variants else "",
        has_variants=False,
        are_usual=True,
        sample_time=scope.case.spec.sample_time,
        left_out={},
        rows=rows,
        gaps=_gaps(rows),
        overlays=[Overlay("", Plot("responses_usual", partial(usual_responses, names, subject)))],
    )


def _row(name: str, designs: list[Assessment]) -> Row:
    found: dict[Assessment, ResponseMeasures] = {x: x.results.responses[name] for x in designs}
    failed = [x.requirement for design in designs for x in design.outcomes if not x.passed and x.requirement.of == name]
    missed = {requirement.name for requirement in failed if not requirement.band}
    figures = {measure: worst(designs, Key(measure, of=name), measure in missed) for measure in OF_RESPONSES}
    final = found[figures["peak"].assessment].step.final
    named, diagram = found[designs[0]].named, designs[0].design.loop.diagram
    return Row(
        name=name,
        sources=diagram.short_names(named.sources),
        targets=diagram.short_names(named.targets),
        figures=figures,
        peak_frequency=found[figures["gain"].assessment].peak_gain.frequency,
        final=final if isinstance(final, Unknown) else float(final.flat[abs(final).argmax()]),
        has_channels=len(named.sources) * len(named.targets) > 1,
    )


def _gaps(rows: list[Row]) -> list[Gap]:
    found: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for row in rows:
        reasons = {measure: x.value.reason for measure, x in row.figures.items() if isinstance(x.value, Unknown)}
        for why in dict.fromkeys(reasons.values()):
            measures = tuple(measure for measure, reason in reasons.items() if reason == why)
            found.setdefault((why, measures), []).append(row.name)
    return [Gap(why, measures, names) for (why, measures), names in found.items()]
