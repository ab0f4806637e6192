"""A figure's way out: SVG for the pages, files in other formats, and its curves as CSV."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes

from pipeline.core.wording import printable, spreadsheet_text
from pipeline.figures.canvas import fonts
from pipeline.figures.canvas.artists import Curve
from pipeline.figures.canvas.layout import POINTS_PER_INCH, Panels
from pipeline.figures.canvas.lean_svg import ROOT, Attributes, lean

# No dates and no versions, so that the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "png": dict.fromkeys(("Software",)),
    "pdf": dict.fromkeys(("CreationDate", "Creator", "Producer")),
}


@dataclass(frozen=True)
class Picture:
    svg: str = ""
    attachments: dict[str, bytes] = field(default_factory=dict)  # under figures/ and data/
    switches: list[tuple[str, str]] = field(default_factory=list)  # the groups of curves that a reader can hide
    facts: set[str] = field(default_factory=set)  # for the caption


def picture(figure: Panels, name: str, formats: Iterable[str] = ("svg",)) -> Picture:
    """`name` is that of the files. It also keeps the ids of this SVG apart from those of others on a page."""
    drawing = svg(figure, name)
    attachments = {f"figures/{name}.{x}": drawing.encode() if x == "svg" else saved(figure, x) for x in formats}
    if table := curve_table(figure):
        attachments[f"data/{name}.csv"] = table
    return Picture(drawing, attachments, list(figure.switches.items()), figure.facts)


def saved(figure: Panels, kind: str) -> bytes:
    buffer = io.BytesIO()
    with fonts.missing_letters_unremarked():
        figure.savefig(buffer, format=kind, metadata=_METADATA[kind], dpi=POINTS_PER_INCH if kind == "svg" else None)
    return buffer.getvalue()


def svg(figure: Panels, name: str) -> str:
    """Panels and curves carry the `data-` attributes that page.js reads; `--share` is that of the page's width."""
    tags: dict[str, Attributes] = {}
    for number, axes in enumerate(figure.axes):
        axes.set_gid(f"panel-{number}")
        tags[f"panel-{number}"] = _panel_tags(axes)
        for index, line in enumerate(_curves(axes)):
            gid = f"curve-{number}-{index}"
            line.set_gid(gid)
            group = {"data-group": line.group} if line.group else {}
            tags[gid] = group | ({"data-name": printable(line.name)} if line.name else {})
            tags[f"{gid}-arrow"] = group
    tags[ROOT] = {"style": f"--share: {figure.share:g}"}
    return lean(saved(figure, "svg"), f"f{name}-", tags)


def _curves(axes: Axes) -> list[Curve]:
    return [line for line in axes.lines if isinstance(line, Curve)]


def _panel_tags(axes: Axes) -> Attributes:
    """For each axis: where it starts and ends in the drawing, its values there, and its scale."""
    frame, whole = axes.bbox, axes.figure.bbox
    points = POINTS_PER_INCH / axes.figure.dpi
    tags = {}
    for name, axis, ends in (("x", axes.xaxis, frame.intervalx), ("y", axes.yaxis, whole.height - frame.intervaly)):
        linear_width = getattr(axis.get_transform(), "linear_width", 1)
        numbers = [*(points * ends), *axis.get_view_interval(), linear_width]
        tags[f"data-{name}"] = " ".join([axis.get_scale(), *(f"{value:.7g}" for value in numbers)])
    return tags


def curve_table(figure: Panels) -> bytes:
    """Every named curve, one point to a row."""
    rows = []
    for index, axes in enumerate(figure.axes):
        labels_below = [other.get_xlabel() for other in figure.axes[index :: figure.columns]]
        x_quantity = next(filter(None, labels_below), "")
        for line in _curves(axes):
            if line.name:
                start = _cells([axes.get_title() or str(index + 1), line.name, x_quantity, axes.get_ylabel()])
                points = np.asarray(line.get_xydata())
                known = points[np.isfinite(points).all(axis=1)]
                rows += [f"{start}{x:.7g},{y:.7g}\n" for x, y in known.tolist()]
    return ("panel,curve,x_quantity,y_quantity,x,y\n" + "".join(rows)).encode() if rows else b""


def _cells(texts: list[str]) -> str:
    row = io.StringIO()
    csv.writer(row).writerow(map(spreadsheet_text, texts))
    return row.getvalue().removesuffix("\r\n") + ","
