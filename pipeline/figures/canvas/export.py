"""A figure's way out: SVG for the pages, files in other formats, and its curves as CSV."""

import csv
import io
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.core.wording import printable, spreadsheet_text
from pipeline.figures.canvas.artists import Curve
from pipeline.figures.canvas.layout import POINTS_PER_INCH, draw
from pipeline.figures.canvas.lean_svg import ROOT, Attributes, lean
from pipeline.figures.canvas.plan import Panels

# No dates and no versions, so that the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "png": dict.fromkeys(("Software",)),
    "pdf": dict.fromkeys(("CreationDate", "Creator", "Producer")),
}


Drawing = dict[str, bytes]  # a figure's files, by their formats
_UNNAMED = "\0"  # starts the ids of an SVG until it has a name; no text in XML can hold it


def drawing(plan: Panels, formats: Iterable[str] = ()) -> Drawing:
    """It always has "svg", and "csv", which is empty if no curve has a name."""
    with plan.style.applied():
        figure = draw(plan)
        files = {"svg": svg(figure, plan.width).encode(), "csv": curve_table(figure, plan.row_length)}
        return files | {kind: saved(figure, kind) for kind in formats if kind != "svg"}


def named_svg(drawn: Drawing, name: str) -> str:
    """The name keeps the ids of this SVG apart from those of others on a page."""
    return drawn["svg"].decode().replace(_UNNAMED, f"f{name}-")


def saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata=_METADATA[kind], dpi=POINTS_PER_INCH if kind == "svg" else None)
    return buffer.getvalue()


def svg(figure: Figure, share: float) -> str:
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
    tags[ROOT] = {"style": f"--share: {share:g}"}
    return lean(saved(figure, "svg"), _UNNAMED, tags)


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


def curve_table(figure: Figure, columns: int) -> bytes:
    """Every named curve, one point to a row."""
    rows = []
    for index, axes in enumerate(figure.axes):
        labels_below = [other.get_xlabel() for other in figure.axes[index::columns]]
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
