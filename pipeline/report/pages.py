"""Puts the pages about a study together: its report, a comparison, and its summary for a notebook."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pipeline.core.version import __version__
from pipeline.core.wording import listing
from pipeline.figures.canvas.export import Drawing
from pipeline.figures.canvas.fonts import undrawable
from pipeline.figures.canvas.plan import Panels
from pipeline.figures.canvas.style import Style
from pipeline.models.diagram.equations import Side
from pipeline.regression.changes import Comparison
from pipeline.regression.trends import Stretch
from pipeline.report import render
from pipeline.report.blocks import Section, tone_of
from pipeline.report.gallery import Gallery
from pipeline.report.outline import Writer, write_sections
from pipeline.report.package.quoting import excerpt_of
from pipeline.report.scope import CaseScope
from pipeline.report.sections import iterations, variants
from pipeline.report.sections.envelope.table import full_table
from pipeline.report.summary.front import front
from pipeline.study.judged import JudgedCase


@dataclass(frozen=True)
class Pages:
    screen: str
    paper: str  # the HTML from which the PDF is typeset
    attachments: dict[str, bytes]  # figures/ and data/
    drawings: dict[str, Drawing]  # for the next report's `cached`
    excerpt: bytes = b""  # for a package


def report(
    study: JudgedCase,
    record: dict[str, Any],
    comparison: Comparison | None,
    overrides: render.Overrides,
    figures: tuple[str, ...] = ("svg",),
    cached: Mapping[str, Drawing] | None = None,
    trend: Sequence[Stretch] = (),
) -> Pages:
    """`figures` are the formats of the files in figures/. A figure among the `cached` is not drawn again."""
    scope = CaseScope(study, record, comparison, list(trend))
    writer = _writer(scope, overrides, figures, cached)
    page_one = writer.module("front.html", front(scope))
    pages = _pages("report.html", writer, front=page_one, sections=write_sections(writer, scope))
    return replace(pages, attachments=pages.attachments | full_table(study), excerpt=excerpt_of(scope, writer).dumps())


def comparison(studies: Sequence[JudgedCase], overrides: render.Overrides) -> Pages:
    """Of the iterations of one case, or of the last iteration of each of several."""
    several = len(studies) > 1
    writer = _writer(CaseScope(studies[0], {}), overrides)
    steps = iterations.case_steps(studies) if several else iterations.iteration_steps(studies[0])
    planned: list[tuple[str, Any]] = [("iterations", iterations.side_by_side(steps))]
    planned += [("variants", variants.on_each_plant(x, x.case.id if several else "")) for x in studies]
    sections: list[Section] = []
    for name, facts in planned:
        if facts and (section := writer.section(name, facts, str(len(sections) + 1))):
            sections.append(section)
    names = [x.case.id for x in studies] if several else [studies[0].case.title]
    title = writer.context["say"].comparison_title(names)
    return _pages("compare.html", writer, sections=sections, title=title, document=None)


def plans(study: JudgedCase, record: dict[str, Any]) -> dict[str, Panels]:
    """Every figure of the report, by name."""
    scope = CaseScope(study, record)
    writer = _writer(scope)
    writer.module("front.html", front(scope))
    write_sections(writer, scope)
    return writer.gallery.plans


def summary(study: JudgedCase) -> str:
    """Page one, as a piece of HTML whose styles reach nothing outside it."""
    scope = CaseScope(study, {})
    writer = _writer(scope)
    page_one = writer.module("front.html", front(scope))
    return render.html("notebook.html", (), **writer.context, front=page_one, sections=[], medium="screen")


def _writer(
    scope: CaseScope,
    overrides: render.Overrides = (),
    formats: tuple[str, ...] = (),
    cached: Mapping[str, Drawing] | None = None,
) -> Writer:
    case = scope.case
    return Writer(
        overrides,
        case.units,
        Gallery(Style.of(overrides), formats, cached or {}),
        title=case.title,
        case=case.id,
        document=case.spec.document,
        paper=case.spec.report.paper,
        tone=tone_of(scope.study.status),
        worse=scope.worse,
        is_diagram=case.final[0].loop.diagram.opened_side is Side.INPUT,
        own_sample_times=scope.deciding.results.loop.own_sample_times,
        case_sample_time=case.spec.sample_time,
        is_network=case.spec.network is not None,
        has_members=len(scope.study.final) > len(scope.study.plants),
        has_unmodelled_dynamics=any(x.dynamics for x in case.uncertainties.values()),
        first_point=case.envelope and case.plants[0],
        version=__version__,
    )


def _pages(template: str, writer: Writer, **own: Any) -> Pages:
    context, drawings = writer.context | own, writer.gallery.drawings()
    screen = render.html(template, writer.overrides, medium="screen", **context)
    if letters := undrawable(screen):
        context["undrawable"] = codes = listing([f"U+{ord(letter):04X}" for letter in letters], 8)
        logging.getLogger("locibook").warning("%s: no installed font can draw %s", context["case"], codes)
        screen = render.html(template, writer.overrides, medium="screen", **context)
    paper = render.html(template, writer.overrides, medium="paper", **context)
    return Pages(screen, paper, writer.gallery.attachments(), drawings)
