"""The limits, labels and tick settings of an axis."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from pipeline.core.units import Units
from pipeline.core.wording import number, raised
from pipeline.figures.canvas.plan import Limits, Panel, Scale

ROOM = 0.06  # share of the data's extent that is left free at each end
LEAST_DECADES = 0.4
ROUND_STEPS, ANGLE_STEPS = (1, 2, 5, 10), (15, 30, 45, 90, 180)


def fitted(*values: Any, log: bool = False, within: Limits = (-np.inf, np.inf)) -> Limits:
    """Limits that hold all finite values, with a little room. Values beyond `within` count as lying on it."""
    shown = np.concatenate([np.ravel(part) for part in values]).astype(float)
    shown = shown[np.isfinite(shown)]
    if log:
        shown = shown[shown > 0]
    if not len(shown):
        return (0.1 if log else 0.0), 1.0
    shown = np.clip(shown, *within)
    if log:
        low, high = np.log10([shown.min(), shown.max()])
        room = max(ROOM * (high - low), (LEAST_DECADES - (high - low)) / 2)
        return 10 ** (low - room), 10 ** (high + room)
    low, high = shown.min(), shown.max()
    is_flat = high - low <= 1e-6 * max(abs(low), abs(high))
    room = (0.1 * abs(high) or 1.0) if is_flat else ROOM * (high - low)
    return low - room, high + room


def x_axis(axes: Panel, label: str, limits: Limits, log: bool = False, angles: bool = False) -> None:
    """A panel without an x label shares the numbers of the one below it."""
    axes.x = Scale(label, limits, log, angles)


def y_axis(axes: Panel, label: str, limits: Limits, log: bool = False, angles: bool = False) -> None:
    axes.y = Scale(label, limits, log, angles)


def second_y_axis(axes: Axes, label: str, ticks: list[float], numbers: list[str]) -> None:
    """On the right. It is a step for `Panel.then`."""
    second = axes.secondary_yaxis("right")
    second.set_ticks(ticks, numbers)
    second.set_ylabel(label)


def frequency_axis(axes: Panel, units: Units, span: Limits, labelled: bool = True) -> None:
    """`span` is in radians per time unit. What is drawn on this axis must go through `units.shown`."""
    label = f"frequency ({units.frequency})" if labelled else ""
    x_axis(axes, label, (units.shown(span[0]), units.shown(span[1])), log=True)


def plane_axes(axes: Panel, x: Limits, y: Limits, labels: tuple[str, str] = ("real part", "imaginary part")) -> None:
    axes.x, axes.y, axes.is_plane = Scale(labels[0], x), Scale(labels[1], y), True


def round_step(span: float, most: float, angles: bool = False) -> float:
    """The least round step that divides the span into at most so many parts. Wide angles go by parts of a turn."""
    least = span / most
    if angles and least > 10:
        return next((step for step in ANGLE_STEPS if step >= least), 360 * np.ceil(least / 360))
    values = ticker.MaxNLocator(int(most), steps=ROUND_STEPS).tick_values(0, span)
    return float(values[1] - values[0])


class _InView(ticker.Locator):
    """Another locator's ticks, less those beyond the ends of the axis, which would be built but never shown."""

    def __init__(self, locator: ticker.Locator) -> None:
        self.locator = locator

    def set_axis(self, axis: Any) -> None:
        super().set_axis(axis)
        self.locator.set_axis(axis)

    def __call__(self) -> list[float]:
        assert self.axis
        low, high = sorted(self.axis.get_view_interval())
        return [value for value in self.locator() if low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high)]

    def nonsingular(self, v0: float, v1: float) -> Limits:
        return self.locator.nonsingular(v0, v1)


def choose_ticks(axis: Axis, scale: Scale, most: float) -> None:
    """About so many ticks at most, in plain text: formulas and minor ticks would treble the time of drawing."""
    axis.set_minor_locator(ticker.NullLocator())
    if isinstance(axis.get_major_locator(), ticker.FixedLocator):
        return
    low, high = sorted(axis.get_view_interval())
    if scale.is_log and high > 6 * low:
        locator, formatter = _log_ticks(np.log10(low), np.log10(high), most)
    else:
        locator, formatter = _linear_ticks(low, high, max(most, 2), scale.is_angle)
    axis.set_major_locator(_InView(locator))
    axis.set_major_formatter(formatter)


def _linear_ticks(low: float, high: float, most: float, is_angle: bool) -> tuple[ticker.Locator, ticker.Formatter]:
    """Each label is whole: a common factor in a corner is easily overlooked."""
    span = high - low
    digits = 3 + int(np.log10(max(abs(low), abs(high), span) / span))
    formatter = ticker.FuncFormatter(lambda value, _: number(value if abs(value) > 1e-9 * span else 0, digits))
    if is_angle and span > 10 * most:
        return ticker.MultipleLocator(round_step(span, most, angles=True)), formatter
    return ticker.MaxNLocator(round(most), steps=ROUND_STEPS), formatter


def _log_ticks(low: float, high: float, most: float) -> tuple[ticker.Locator, ticker.Formatter]:
    """`low` and `high` are exponents. Few decades get ticks between them; of many, some are passed over."""
    decades = high - low
    plain = ticker.FuncFormatter(lambda value, _: number(value))
    if decades < 1.5 or decades < min(most / 2, 3.5):
        multiples = (1, 2, 5) if decades < max(min(most / 3, 2.5), 1.2) else (1, 3)
        return ticker.LogLocator(subs=multiples, numticks=10), plain
    powers = ticker.FuncFormatter(lambda value, _: power_text(value))
    return ticker.LogLocator(numticks=max(int(most) + 1, 3)), plain if -3.5 < low < high < 3.5 else powers


def power_text(value: float) -> str:
    """A power of ten, of either sign: in digits if that is short."""
    power = round(np.log10(abs(value))) if value else 0
    return number(value) if -3 < power < 4 else f"{'−' if value < 0 else ''}10{raised(power)}"
