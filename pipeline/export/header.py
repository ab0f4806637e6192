"""A sampled controller as a C header. The code itself is in templates/export.h."""

import math
import re
import textwrap
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from pipeline.casefile.case import Case
from pipeline.core.resources import folder
from pipeline.core.version import __version__
from pipeline.export.controller import Controller
from pipeline.export.limited import Limited
from pipeline.export.sections import Sections, for_cmsis
from pipeline.models.base import Array

COMMENT_WIDTH = 100


def c_header(
    target: Path,
    case: Case,
    controller: Controller,
    form: Sections | Limited | None,
    warnings: list[str],
    is_cmsis: bool,
) -> bytes:
    """Without a form, it holds A, B, C and D."""
    sections, loop = form if isinstance(form, Sections) else None, controller.design.loop
    named = [*(() if controller.reads_errors else controller.channels), *loop.wiring.actuators]
    system = controller.system
    return rendered(
        "export.h",
        target,
        case,
        controller=controller,
        sample_time=repr(float(case.spec.sample_time or 0)),
        warnings=warnings,
        sos=sections.padded if sections else None,
        counts=np.array([[_used(cascade) for cascade in row] for row in sections.cascades]) if sections else None,
        cmsis=_cmsis_entries(sections) if sections and is_cmsis else None,
        limited=None if sections else form,
        anti_windup=loop.operation.anti_windup.kind,
        at_rest=[f"{x} = {value!r}" for x in named if not controller.part and (value := loop.operation.at_rest(x))],
        states=system.order,
        matrix=np.block([[system.a, system.b], [system.c, system.d]]),
    )


def rendered(template: str, target: Path, case: Case, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": _comment, "initialiser": _initialiser}
    environment.tests["finite"] = math.isfinite
    name = _identifier(target.stem)
    common = {"name": name, "NAME": name.upper(), "version": __version__, "title": case.title}
    return environment.get_template(template).render(common | {"time_unit": case.spec.time_unit} | values).encode()


def _cmsis_entries(sections: Sections) -> dict[str, Array]:
    """By the numbers of the output and the input, without those that are zero."""
    entries = {f"{i}_{j}": x for i, row in enumerate(sections.cascades) for j, x in enumerate(row)}
    return {place: for_cmsis(cascade) for place, cascade in entries.items() if _used(cascade)}


def _used(cascade: Array) -> int:
    """An entry that is zero costs no time."""
    return len(cascade) if cascade[0, :3].any() else 0


def _identifier(stem: str) -> str:
    name = re.sub("[^a-z0-9]+", "_", stem.lower()).strip("_")
    return name if name[:1].isalpha() else f"k_{name}".rstrip("_")


def _comment(text: str) -> str:
    """Text within a block comment. It cannot end or open one, form a trigraph, or join or reorder lines."""
    plain = "".join(character if character.isprintable() else " " for character in text).replace("\\", "/")
    plain = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain)
    return "\n * ".join(textwrap.wrap(plain, COMMENT_WIDTH))


def _initialiser(values: Array) -> str:
    """Every digit of each number, and a line for each innermost row."""
    if values.ndim == 1:
        return "{" + ", ".join(map(repr, values.tolist())) + "}"
    rows = ",\n".join(_initialiser(row) for row in values)
    return "{\n" + textwrap.indent(rows, "    ") + "\n}"
