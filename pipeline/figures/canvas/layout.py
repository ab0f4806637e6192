"""Draws a plan: its panels, their margins, and the legend above them.

The margins are multiples of the font size. A layout engine would measure them, at the cost of drawing twice.
"""

from dataclasses import dataclass
from math import ceil

from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.scale import AsinhScale
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator
from matplotlib.transforms import offset_copy

from pipeline.figures.canvas.fonts import make_drawable
from pipeline.figures.canvas.notes import place_notes
from pipeline.figures.canvas.plan import Limits, Panel, Panels, Scale
from pipeline.figures.canvas.scales import choose_ticks
from pipeline.figures.canvas.style import StyledFigure

POINTS_PER_INCH = 72
# In font sizes: the room for what stands beside a panel, and between two ticks.
BARE, EDGE, DIGIT, NUMBERS_BELOW, LABEL, TITLE, SECOND_AXIS = 0.6, 1.8, 0.68, 1.9, 1.4, 1.5, 4.4
TICK_SPACING_ACROSS, TICK_SPACING_UP = 4.6, 2.4
MOST_TICKS = 10
LONGEST_ENTRY = 42  # letters in the legend


def draw(plan: Panels) -> StyledFigure:
    with plan.style.applied():
        figure = StyledFigure(figsize=(plan.width * rcParams["figure.figsize"][0], 1))
        FigureCanvasAgg(figure)
        for panel in plan.axes:
            _fill(figure.add_axes((0, 0, 1, 1), projection="3d" if plan.is_3d else None, autoscale_on=False), panel)
        flat = [] if plan.is_3d else list(zip(figure.axes, plan.axes, strict=True))
        most_ticks = min(plan.height / rcParams["font.size"] / TICK_SPACING_UP, MOST_TICKS)
        for axes, panel in flat:
            choose_ticks(axes.yaxis, panel.y, most_ticks)
        _arrange(figure, plan, _add_legend(figure))
        for axes, panel in flat:
            _finish_panel(axes, panel)
    return figure


def _fill(axes: Axes, panel: Panel) -> None:
    axes.set_title(panel.title)
    for name, axis, scale in (("x", axes.xaxis, panel.x), ("y", axes.yaxis, panel.y)):
        if scale.linear_width:
            axes.set(**{f"{name}scale": AsinhScale(axis, linear_width=scale.linear_width)})
        elif scale.is_log:
            axes.set(**{f"{name}scale": "log"})
        if (ticks := {} if panel.is_bare else scale.ticks) is not None:
            axis.set_major_locator(FixedLocator(list(ticks)))
            axis.set_major_formatter(FixedFormatter(list(ticks.values())))
        axis.set_label_text(scale.label)
    axes.set(xlim=panel.x.limits, ylim=panel.y.limits)
    if panel.is_bare:
        axes.set_frame_on(False)
    if panel.is_plane:
        axes.set_aspect("equal")
    for function, arguments, options in panel.steps:
        function(axes, *arguments, **options)
    for text in (axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts):  # all that can hold a user's words
        make_drawable(text)


@dataclass(frozen=True)
class _Margins:
    left: float
    right: float
    above: float
    below: float


def _choose_x_ticks(axes: Axes, scale: Scale, width: float) -> None:
    """`width` is in font sizes. Long numbers need wider spacing, which only shows once they are chosen."""
    choose_ticks(axes.xaxis, scale, min(width / TICK_SPACING_ACROSS, MOST_TICKS))
    needed = DIGIT * (_longest_number(axes.xaxis) + 2)
    if needed > TICK_SPACING_ACROSS:
        choose_ticks(axes.xaxis, scale, min(width / needed, MOST_TICKS))


def _longest_number(axis: Axis) -> int:
    """In letters."""
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return max(2, *map(len, labels), 0)


def _margins(axes: Axes, is_3d: bool) -> _Margins:
    """A three-dimensional panel keeps its labels within its own box."""
    size = rcParams["font.size"]
    above = BARE + TITLE * bool(axes.get_title())
    if is_3d or not axes.get_frame_on():
        return _Margins(size * BARE, size * BARE, size * above, size * (BARE + LABEL * bool(axes.get_xlabel())))
    letters = _longest_number(axes.yaxis) + (axes.get_aspect() == 1)  # a plane's limits are yet to be widened
    left = BARE + DIGIT * letters + LABEL * bool(axes.get_ylabel())
    right = SECOND_AXIS if axes.child_axes else EDGE
    below = NUMBERS_BELOW + LABEL if axes.get_xlabel() else BARE
    return _Margins(size * left, size * right, size * above, size * below)


def _arrange(figure: Figure, plan: Panels, legend_height: float) -> None:
    margins, count = [_margins(axes, plan.is_3d) for axes in figure.axes], plan.row_length
    columns = [margins[first::count] or margins[:1] for first in range(count)]
    rows = [margins[first : first + count] for first in range(0, len(margins), count)]
    lefts, rights = [max(x.left for x in column) for column in columns], [max(x.right for x in c) for c in columns]
    aboves, belows = [max(x.above for x in row) for row in rows], [max(x.below for x in row) for row in rows]

    width = figure.get_figwidth() * POINTS_PER_INCH
    height = ceil(legend_height + sum(aboves) + sum(belows) + len(rows) * plan.height)
    panel_width = max((width - sum(lefts) - sum(rights)) / count, 1.0)
    figure.set_figheight(height / POINTS_PER_INCH)
    for index, axes in enumerate(figure.axes):
        row, column = divmod(index, count)
        left = sum(lefts[: column + 1]) + sum(rights[:column]) + column * panel_width
        depth = legend_height + sum(aboves[: row + 1]) + sum(belows[:row]) + (row + 1) * plan.height
        axes.set_position((left / width, 1 - depth / height, panel_width / width, plan.height / height))
        if not plan.is_3d:
            _place_labels(figure, axes, lefts[column], belows[row])


def _place_labels(figure: Figure, axes: Axes, left: float, below: float) -> None:
    """At the outer edges of the margins, so that they line up from panel to panel."""
    inside = LABEL * rcParams["font.size"]
    if not axes.get_frame_on():
        below = inside + 3
    axes.xaxis.set_label_coords(0.5, 0, offset_copy(axes.transAxes, figure, y=inside - below, units="points"))
    axes.yaxis.set_label_coords(0, 0.5, offset_copy(axes.transAxes, figure, x=inside - left - 1, units="points"))


def _finish_panel(axes: Axes, panel: Panel) -> None:
    font = rcParams["font.size"] * axes.figure.dpi / POINTS_PER_INCH
    width, height = axes.bbox.size
    if panel.is_plane:
        _widen_to_fill(axes, width, height)
    _choose_x_ticks(axes, panel.x, width / font)
    if not axes.get_xlabel():
        axes.xaxis.set_tick_params(labelbottom=False)
    shorten(axes.title, width + 2 * font)
    shorten(axes.xaxis.label, width + 2 * font)
    shorten(axes.yaxis.label, height + 2 * font)
    place_notes(axes)


def _widen_to_fill(axes: Axes, width: float, height: float) -> None:
    """Give both axes one scale, keeping the origin where it is in the panel."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    unit = max((right - left) / width, (top - bottom) / height)

    def widened(low: float, high: float, span: float) -> Limits:
        centre = 0 if low < 0 < high else (low + high) / 2
        factor = span / (high - low)
        return centre + factor * (low - centre), centre + factor * (high - centre)

    axes.set_xlim(widened(left, right, unit * width))
    axes.set_ylim(widened(bottom, top, unit * height))


def shorten(text: Text, room: float) -> None:
    """Cut a text that is longer than so many pixels."""
    if len(text.get_text()) * float(text.get_fontsize()) < room * POINTS_PER_INCH / text.figure.dpi:
        return  # even the widest letters would fit
    while len(content := text.get_text()) > 4 and (length := max(text.get_window_extent().size)) > room:
        kept = min(int(len(content) * room / length), len(content) - 2)
        text.set_text(content[: max(kept, 3)] + "…")


def _legend_entries(figure: Figure) -> dict[str, Artist]:
    """Matplotlib's own search would drop a user's name that starts with an underscore."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        for artist in axes.get_children():
            label = str(artist.get_label() or "") if isinstance(artist, Line2D | Patch | Collection) else ""
            if label and not label.startswith(("_child", "_nolegend_")):
                entries.setdefault(label, artist)
    return entries


def _add_legend(figure: Figure) -> float:
    """One legend for all panels, in as few rows as will fit. Returns the height that it needs, in points."""
    entries = _legend_entries(figure)
    if not entries:
        return 0.0
    labels = [x if len(x) <= LONGEST_ENTRY else x[: LONGEST_ENTRY - 1] + "…" for x in entries]
    rows = 1
    while True:
        columns = ceil(len(labels) / rows)
        legend = figure.legend(list(entries.values()), labels, loc="upper center", ncols=columns, borderaxespad=0.2)
        for text in legend.get_texts():
            make_drawable(text)
        extent = legend.get_window_extent()
        if extent.width <= 0.97 * figure.bbox.width or columns == 1:
            return extent.height * POINTS_PER_INCH / figure.dpi + 0.5 * rcParams["font.size"]
        rows = max(rows + 1, ceil(rows * extent.width / figure.bbox.width))
        legend.remove()
