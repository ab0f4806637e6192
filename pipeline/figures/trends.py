"""Required figures against their limits, from night to night."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pipeline.core.units import Units
from pipeline.core.wording import capital
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, curve, marks, region
from pipeline.figures.canvas.plan import Limits, Panel, Panels, Scale
from pipeline.figures.canvas.scales import fitted, y_axis
from pipeline.language.quantity import Dimension
from pipeline.models.base import Array
from pipeline.regression.trends import LEAST_SPAN, Series

HEIGHT, NARROW = 70, 0.4
MOST_DOTS = 40  # more would merge into a thick line
MOST_DATES = 4
SHORTEST = timedelta(minutes=4)
EDGE = 0.07  # of the dates' span, left free at each end for the outer labels


def trends(each: list[Series], edits: list[datetime], units: Units) -> Panels:
    """`edits` are the times at which the inputs changed. A lone panel is narrow, to fit the index and a phone."""
    figure = Panels(HEIGHT, columns=min(len(each), 2), width=NARROW if len(each) == 1 else 1.0)
    for series in each:
        _panel(figure.panel(capital(series.label(units))), series, edits, units)
    return figure


def _panel(axes: Panel, series: Series, edits: list[datetime], units: Units) -> None:
    measure, times = series.key.measure, [x.time for x in series.points]
    days = dates.date2num(times)
    values, limits = np.array([[x.value, x.limit] for x in series.points], float).T
    if measure.dimension is Dimension.FREQUENCY:
        values, limits = units.shown(values), units.shown(limits)
    axes.x = _date_scale(min(times), max(times))
    low, high = _honest_limits(values, limits)
    y_axis(axes, "degrees" if measure.dimension is Dimension.ANGLE else measure.unit(units), (low, high))
    if series.bound:
        _limit(axes, days, limits, low if series.bound == "min" else high)
    finite = np.isfinite(values)
    curve(axes, days, np.where(finite, values, np.nan), looks.series(0), name=series.label(units))
    dotted = np.flatnonzero(finite)[-1 if finite.sum() > MOST_DOTS else 0 :]
    marks(axes, days[dotted], values[dotted], Shape.DOT, looks.colour(0))
    _events(axes, days[np.isinf(values)], "unbounded", 0.96, marker="^", color=looks.colour(0), markerfacecolor="none")
    _events(axes, days[np.isnan(values)], "no value", 0.05, marker="x", color=looks.ink())
    _events(axes, dates.date2num(edits), "inputs changed", 0.03, marker="|", color=looks.ink())


def _events(axes: Panel, days: Array, label: str, height: float, **look: Any) -> None:
    """Along an edge, where they cannot be taken for values. `height` is a share of the panel's."""
    if len(days):
        heights = np.full(len(days), height)
        axes.add(Line2D, days, heights, frame=Axes.get_xaxis_transform, label=label, linestyle="none", **look)


def _honest_limits(values: Array, limits: Array) -> Limits:
    shown = np.r_[values, limits]
    shown = shown[np.isfinite(shown)]
    if not len(shown):
        return fitted(shown)
    lacking = max(LEAST_SPAN * np.abs(shown).max() - np.ptp(shown), 0) / 2
    return fitted(shown, shown.min() - lacking, shown.max() + lacking)


def _limit(axes: Panel, days: Array, limits: Array, beyond: float) -> None:
    """Each holds from its night until the next one that has a limit, and the last to the edge."""
    known = np.isfinite(limits)
    x, y = np.r_[np.repeat(days[known], 2)[1:], axes.x.limits[1]], np.repeat(limits[known], 2)
    if known[0]:
        x[0] = axes.x.limits[0]
    curve(axes, x, y, looks.limit(), name="limit", label="limit")
    region(axes, [np.column_stack([np.r_[x, x[-1], x[0]], np.r_[y, beyond, beyond]])], looks.bad_fill())


def _date_scale(first: datetime, last: datetime) -> Scale:
    span = max(last - first, SHORTEST)
    start, end = last - (1 + EDGE) * span, last + EDGE * span
    low, high = map(float, dates.date2num([start, end]))
    locator = dates.AutoDateLocator(UTC, minticks=2, maxticks=MOST_DATES + 2)
    ticks = [dates.num2date(x, UTC) for x in locator.tick_values(start, end) if low <= x <= high]
    ticks = ticks[:: -(-len(ticks) // (MOST_DATES + 1)) or 1]
    if all(x.time() == datetime.min.time() for x in ticks):
        form = "%b %Y" if all(x.day == 1 for x in ticks) else "%d %b"
    else:
        form = "%H:%M"
    label = " to ".join(dict.fromkeys(f"{x:%Y-%m-%d}" for x in (first, last)))
    return Scale(f"{label} (UTC)", (low, high), ticks={float(dates.date2num(x)): f"{x:{form}}" for x in ticks})
