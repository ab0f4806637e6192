"""Follows `outline.toml`: asks each section's module what is true, and has its template say it.

A section NAME is `templates/sections/NAME.html` and a module NAME in `sections/` (or in `sections/design/`, if it
is a part of a design). The module's `facts(scope)` returns a dataclass, whose fields become the template's
variables; or None, to leave the section out; or a list, to repeat it. A team's own section needs no module.
"""

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from markupsafe import Markup

from pipeline.casefile.case import Case
from pipeline.core.errors import UsageError
from pipeline.core.units import Units
from pipeline.core.wording import suggestion
from pipeline.figures.plot import Plot
from pipeline.report import render
from pipeline.report.blocks import Figure, Section, Text
from pipeline.report.filters import line, markdown
from pipeline.report.gallery import Gallery
from pipeline.report.scope import CaseScope, DesignScope

DESIGN = "design"  # the section that holds the parts
SUMMARY = "summary"  # page one, which takes a note like any section
# These are about a plant and its controller. For a network, the section "network" stands in their place.
NOT_FOR_NETWORKS = ("advice", "model", "iterations", "variants", "points", "responses", DESIGN)
# Holds a figure's place in a section's text. Users' text is escaped, so it cannot imitate this.
_PLACE, _PLACES = "<!--figure {}-->", re.compile(r"<!--figure (\d+)-->")


@dataclass(frozen=True)
class Outline:
    sections: list[str]
    design: list[str]

    @staticmethod
    def read(overrides: render.Overrides) -> "Outline":
        try:
            declared = tomllib.loads(render.source("outline.toml", overrides))
        except tomllib.TOMLDecodeError as error:
            raise UsageError(f"template outline.toml: {error}") from None
        lists = {key: declared.get(key) for key in ("sections", DESIGN)}
        for key, names in lists.items():
            if not isinstance(names, list) or not all(isinstance(x, str) and x.isidentifier() for x in names):
                raise UsageError(f"template outline.toml: `{key}` must be a list of section names")
        return Outline(declared["sections"], declared[DESIGN])

    def chosen_by(self, case: Case) -> "Outline":
        """With the case's own choice and order. To name a part is to name the design that holds it."""
        options = case.spec.report
        self._check_names(case)
        sections, parts = self.sections, self.design
        if options.sections is not None:
            sections = list(dict.fromkeys(DESIGN if name in parts else name for name in options.sections))
            parts = [name for name in dict.fromkeys(options.sections) if name in parts] or parts
        omitted = {*options.omit, *(NOT_FOR_NETWORKS if case.spec.network else ())}
        return Outline(*([name for name in names if name not in omitted] for names in (sections, parts)))

    def _check_names(self, case: Case) -> None:
        """A name that only the bundled outline has is no mistake: the team has dropped that section."""
        bundled, options = Outline.read(()), case.spec.report
        known = list(dict.fromkeys([*self.sections, *self.design, *bundled.sections, *bundled.design]))
        for key, allowed in (("sections", known), ("omit", known), ("notes", [SUMMARY, *known])):
            for name in getattr(options, key) or ():
                if name not in allowed:
                    hint = suggestion(name, allowed) or f"; there are {', '.join(allowed)}"
                    cause = f"there is no section {name!r}{hint}"
                    raise UsageError(str(case.source.document.error(("report", key), cause)))


class Writer:
    """Writes sections, and adds their figures to the gallery as it meets them."""

    def __init__(self, overrides: render.Overrides, units: Units, gallery: Gallery, **shared: Any) -> None:
        self.overrides, self.gallery = overrides, gallery
        self.context: dict[str, Any] = {"units": units, "figure": self._figure, "picture": self._picture, **shared}
        for name, template in (("say", "words.html"), ("show", "parts.html"), ("tell", "findings.html")):
            self.context[name] = self.module(template)

    def module(self, template: str, facts: Any = None) -> Any:
        """A rendered template, whose macros and top-level variables are attributes."""
        return render.module(template, self.overrides, self.context | (vars(facts) if facts else {}))

    def section(self, name: str, facts: Any, number: str, note: str = "") -> Section | None:
        """None if the template says nothing, which is how an empty file drops a section."""
        written = self.module(f"sections/{name}.html", facts)
        title = line(getattr(written, "title", ""))
        if not title and not str(written).strip():
            return None
        blocks: list[Text | Figure] = []
        for position, piece in enumerate(_PLACES.split(f"{markdown(note)}{written}")):
            if position % 2:
                blocks.append(self.gallery.figures[int(piece)])
            elif piece.strip():
                blocks.append(Text(Markup(piece)))
        full_title = title or name.replace("_", " ").capitalize()
        return Section(name, number, full_title, getattr(written, "short_title", full_title), blocks)

    def _figure(self, plot: Plot, caller: Callable[..., str]) -> Markup:
        """`{% call figure(plot) %}caption{% endcall %}`. With `call(drawn)`, the caption learns what is drawn."""
        takes_facts = bool(getattr(caller, "arguments", ()))
        self.gallery.add(plot, lambda drawn: line(caller(drawn) if takes_facts else caller()))
        return Markup(_PLACE.format(len(self.gallery.figures) - 1))

    def _picture(self, plot: Plot, caption: Callable[[set[str]], str]) -> Figure:
        """A figure without a number, for page one to place."""
        return self.gallery.add(plot, lambda drawn: line(caption(drawn)), is_numbered=False)


def write_sections(writer: Writer, scope: CaseScope) -> list[Section]:
    outline = Outline.read(writer.overrides).chosen_by(scope.case)
    notes = scope.case.spec.report.notes
    sections: list[Section] = []
    for name in outline.sections:
        if name != DESIGN:
            _add(sections, writer, name, _facts("sections", name, scope), "", notes)
            continue
        for design in scope.detailed:
            writer.gallery.owner = "" if design.decides else _design_name(design)
            if _add(sections, writer, DESIGN, _facts("sections.design", "heading", design), "", notes):
                own_notes = notes if design.decides else {}
                sections[-1] = _with_parts(sections[-1], writer, outline.design, design, own_notes)
            notes = {key: note for key, note in notes.items() if key != DESIGN}
        writer.gallery.owner = ""
    return sections


def _design_name(scope: DesignScope) -> str:
    return f"{scope.assessment.design.iteration}/{scope.assessment.design.variant}"


def _with_parts(
    section: Section, writer: Writer, names: list[str], scope: DesignScope, notes: dict[str, str]
) -> Section:
    parts: list[Section] = []
    for name in names:
        _add(parts, writer, name, _facts("sections.design", name, scope), f"{section.number}.", notes)
    return replace(section, parts=parts)


def _add(to: list[Section], writer: Writer, name: str, each: list[Any], prefix: str, notes: dict[str, str]) -> bool:
    """Returns whether anything was added."""
    before = len(to)
    for facts in each:
        note = notes.get(name, "") if len(to) == before else ""
        if section := writer.section(name, facts, f"{prefix}{len(to) + 1}", note):
            to.append(section)
    return len(to) > before


def _facts(package: str, name: str, scope: CaseScope | DesignScope) -> list[Any]:
    """One item for each time that the section stands in the report."""
    module = f"pipeline.report.{package}.{name}"
    if find_spec(module) is None:
        return [None]
    found = import_module(module).facts(scope)
    if found is None:
        return []
    return found if isinstance(found, list) else [found]
