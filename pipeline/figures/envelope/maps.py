"""Maps of an envelope: how each point fares, and the value of a measure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.tri import Triangulation

from pipeline.core.wording import number
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import OVER_THE_CURVES, curve, level
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, y_axis
from pipeline.figures.envelope.chart import Chart, Slice
from pipeline.models.base import Array
from pipeline.parameters.space import Values
from pipeline.study.envelope.sounding import Grade

MOST_MARKED = 150  # cells that each have a mark, so that the map can be read without its colours
MOST_NUMBERED = (10, 9)  # cells across and up that each show their value; beyond that, there are contours
MOST_NOTED = 30  # listed points that each show their value
PURPLE, AMBER = 6, 4  # in the cycle of colours

LABELS = {
    Grade.PASS: "passes",
    Grade.STABLE: "stable",
    Grade.WAIVED: "waived",
    Grade.UNDETERMINED: "undetermined",
    Grade.FAIL: "misses a limit",
    Grade.NOT_STABLE: "not stable",
    Grade.NO_MODEL: "no model",
}
_MARKERS = {Grade.WAIVED: "^", Grade.UNDETERMINED: "D", Grade.FAIL: "v", Grade.NOT_STABLE: "X", Grade.NO_MODEL: "s"}


def colour_of(grade: Grade) -> Any:
    others = {Grade.WAIVED: looks.colour(AMBER), Grade.UNDETERMINED: looks.colour(PURPLE), Grade.NO_MODEL: looks.grey()}
    return others.get(grade, looks.alarm() if grade.is_failing else looks.good())


def _fill_of(grade: Grade) -> str:
    strengths = {Grade.NOT_STABLE: 0.55, Grade.PASS: 0.16, Grade.STABLE: 0.16, Grade.FAIL: 0.25}
    return looks.tint(colour_of(grade), strengths.get(grade, 0.35))


@dataclass(frozen=True)
class Graded:
    """One panel of a map."""

    title: str
    part: Slice
    grades: Sequence[Grade]  # of all points
    worst: Values | None = None
    failing_between: Sequence[Values] = ()


def grade_maps(
    chart: Chart, panels: Sequence[Graded], labels: Mapping[Grade, str] = LABELS, ring: str = "the worst"
) -> Panels:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    figure = Panels(height=22 if chart.is_a_line else 105, columns=columns)
    for each in panels:
        axes = _map_panel(figure, chart, each.title)
        shown = chart.shown(each.part, [x.value for x in each.grades])
        _paint(axes, chart, shown, each.grades, labels, is_marked=len(shown) * columns <= MOST_MARKED)
        between = [chart.place(x) for x in each.failing_between]
        _dots(axes, between, "*", looks.alarm(), 6.5, "fails between points")
        _ring(axes, chart, each.worst, ring)
    return figure


def _map_panel(figure: Panels, chart: Chart, title: str) -> Panel:
    axes = figure.panel(title)
    chart.frame(axes)
    if chart.has_cells:
        axes.then(Axes.grid, False)
    return axes


def _paint(
    axes: Panel, chart: Chart, shown: list[int], grades: Sequence[Grade], labels: Mapping[Grade, str], is_marked: bool
) -> None:
    for grade, label in labels.items():
        own = [i for i in shown if grades[i] is grade]
        if chart.has_cells:
            chart.fill(axes, own, _fill_of(grade), label)
        if is_marked or not chart.has_cells:
            size = (3.6 if grade in _MARKERS else 2.2) if chart.has_cells or not is_marked else 5.0
            places = [chart.place(chart.points[i]) for i in own]
            _dots(axes, places, _MARKERS.get(grade, "o"), colour_of(grade), size, "" if chart.has_cells else label)


def _dots(axes: Panel, places: list[tuple[float, float]], marker: str, colour: Any, size: float, label: str) -> None:
    if places:
        look = {"marker": marker, "color": colour, "markersize": size, "markeredgewidth": 0, "linestyle": "none"}
        axes.add(Line2D, *np.array(places).T, label=label, zorder=OVER_THE_CURVES, **look)


def _ring(axes: Panel, chart: Chart, point: Values | None, label: str) -> None:
    if point:
        look = {"marker": "o", "markersize": 10, "markerfacecolor": "none", "markeredgewidth": 1, "linestyle": "none"}
        x, y = chart.place(point)
        axes.add(Line2D, [x], [y], color=looks.ink(), label=label, zorder=OVER_THE_CURVES, clip_on=False, **look)


@dataclass(frozen=True)
class Measured:
    """A required measure at every point, in the unit in which it is shown. NaN is no value."""

    title: str
    label: str  # with the unit
    limit: float
    is_minimum: bool
    values: Array  # on the worst variant
    grades: Sequence[Grade | None]  # of this requirement alone; None where it does not apply
    worst: Values
    by_variant: dict[str, Array] = field(default_factory=dict)


def measure_maps(chart: Chart, measures: Sequence[Measured]) -> Panels:
    """A panel for each; or with three or more axes, a row of slices for each."""
    rows = [(x, chart.slices(3, x.worst)) for x in measures]
    columns = len(rows[0][1]) if chart.hidden and chart.has_cells else min(len(measures), 2)
    figure = Panels(height=85 if chart.is_a_line else 105, columns=columns)
    for measure, parts in rows:
        for part in parts:
            if chart.is_a_line:
                _measure_curve(figure.panel(measure.title), chart, measure)
            else:
                title = f"{measure.title}: {part.title}" if part.title else measure.title
                _measure_map(_map_panel(figure, chart, title), chart, part, measure, columns)
    return figure


def _measure_curve(axes: Panel, chart: Chart, measure: Measured) -> None:
    across = np.array([point[chart.across.name] for point in chart.points])
    order, curves = np.argsort(across), measure.by_variant or {"": measure.values}
    axes.x = chart.across.scale(has_cells=False)
    y_axis(axes, measure.label, fitted(measure.limit, *curves.values()))
    level(axes, measure.limit, looks.limit(), "limit")
    for index, (name, values) in enumerate(curves.items()):
        finite = np.where(np.isfinite(values), values, np.nan)
        curve(axes, across[order], finite[order], looks.series(index), name or measure.label, name)
        if name and len(across) <= MOST_NOTED:
            _dots(axes, list(zip(across, finite, strict=True)), "o", looks.colour(index), 2.5, "")
    low, high = axes.y.limits
    inset = 0.03 * (high - low)  # what has no value, or no bound, is marked at the edge
    heights = np.clip(np.nan_to_num(measure.values, nan=low if measure.is_minimum else high), low + inset, high - inset)
    for grade, label in LABELS.items():
        own = [i for i, x in enumerate(measure.grades) if x is grade]
        own = own[:: 1 + len(own) // MOST_MARKED] if grade in _MARKERS or len(across) <= MOST_NOTED else []
        _dots(axes, [(across[i], heights[i]) for i in own], _MARKERS.get(grade, "o"), colour_of(grade), 4, label)


def _measure_map(axes: Panel, chart: Chart, part: Slice, measure: Measured, columns: int) -> None:
    merits = np.nan_to_num(measure.values if measure.is_minimum else -measure.values, nan=-np.inf)
    ranks = [(grade.value if grade else np.inf, merit) for grade, merit in zip(measure.grades, merits, strict=True)]
    shown = [i for i in chart.shown(part, ranks) if measure.grades[i]]
    _paint(axes, chart, shown, [x or Grade.PASS for x in measure.grades], LABELS, is_marked=not chart.has_cells)
    known = [i for i in shown if not np.isnan(measure.values[i])]
    if not chart.has_cells:
        for i in known if len(known) <= MOST_NOTED else ():
            note(axes, *chart.place(chart.points[i]), number(measure.values[i]))
        _listed_contour(axes, chart, [i for i in known if np.isfinite(measure.values[i])], measure)
        return
    across, up = chart.across.values, chart.up.values
    is_numbered = len(across) * columns <= 2 * MOST_NUMBERED[0] and len(up) <= MOST_NUMBERED[1]
    backing = {"boxstyle": "square,pad=0.05", "linewidth": 0}
    for i in known if is_numbered else ():
        look = {
            "ha": "center",
            "va": "center",
            "bbox": backing | {"facecolor": _fill_of(measure.grades[i] or Grade.PASS)},
        }
        weight = "bold" if chart.points[i] == measure.worst else "normal"
        axes.add(Text, *chart.place(chart.points[i]), number(measure.values[i]), weight=weight, zorder=4, **look)
    heights = np.ma.masked_invalid(chart.cells(known, measure.values, np.nan))
    if heights.count() > 3 and not is_numbered and heights.min() < heights.max():
        axes.then(_labelled_contours, across, up, heights.filled(np.nan), looks.grey())
    limit_contour(axes, chart, heights.filled(np.nan), measure.limit, "limit")


def limit_contour(axes: Panel, chart: Chart, heights: Array, limit: float, label: str) -> None:
    if np.any(heights < limit) and np.any(heights > limit):
        axes.then(Axes.contour, chart.across.values, chart.up.values, heights, [limit], **_limit_look())
        curve(axes, [], [], looks.limit(0.8), label=label)


def _listed_contour(axes: Panel, chart: Chart, known: list[int], measure: Measured) -> None:
    """Only where the points span a plane, and no further coordinate is hidden."""
    places, values = np.array([chart.place(chart.points[i]) for i in known]).reshape(-1, 2), measure.values[known]
    if chart.hidden or not (np.any(values < measure.limit) and np.any(values > measure.limit)):
        return
    spans = np.ptp(places, axis=0)
    if spans.all() and np.linalg.matrix_rank((places - places[0]) / spans, tol=1e-3) == 2:
        from scipy.spatial import Delaunay

        triangles = Delaunay((places - places[0]) / spans).simplices
        axes.then(_scattered_contour, places, triangles, values, measure.limit, **_limit_look())
        curve(axes, [], [], looks.limit(0.8), label="limit")


def _scattered_contour(axes: Axes, places: Array, triangles: Array, values: Array, limit: float, **look: Any) -> None:
    axes.tricontour(Triangulation(places[:, 0], places[:, 1], triangles), values, levels=[limit], **look)


def _limit_look() -> dict[str, Any]:
    return {"colors": [looks.alarm()], "linewidths": looks.limit(0.8)["linewidth"], "linestyles": "solid"}


def _labelled_contours(axes: Axes, across: list[float], up: list[float], heights: Array, colour: Any) -> None:
    lines = axes.contour(across, up, heights, 5, colors=[colour], linewidths=0.5, linestyles="solid")
    axes.clabel(lines, fmt=number, colors=[looks.ink()])
