"""What the uncertainty does to a design: the parameters that matter, the spread of its responses, and μ."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from pipeline.analysis.time.steps import Steps
from pipeline.analysis.uncertainty.dynamics import Perturbed
from pipeline.analysis.uncertainty.envelopes import Envelopes, envelopes
from pipeline.analysis.uncertainty.influence import Influence
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.core.wording import number
from pipeline.figures.bode import decibels, phases_deg
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import (
    Shape,
    band,
    box,
    broken_at_infinity,
    curve,
    joined,
    level,
    marks,
    path,
    upright,
)
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, x_axis, y_axis
from pipeline.figures.loci import near_critical_point
from pipeline.figures.steps import time_axis
from pipeline.figures.subject import Subject
from pipeline.models.base import Array
from pipeline.numerics.curves.search import log_grid

MOST_BARS, BAR_HEIGHT, LONGEST_NAME = 10, 0.3, 36
MOST_BINS, LIMIT_REACH = 24, 2  # the latter in widths of a histogram
RANGE = "members"
MU_LABELS = {"mu_stability": "stability", "mu_performance": "performance"}


def influence_bars(found: list[Influence], names: list[str], nominal: float, label: str, scale: float = 1.0) -> Panels:
    """A bar for each parameter, from the nominal value to the best and to the worst. `scale` converts the unit."""
    shown = found[:MOST_BARS]
    figure = Panels(height=14 + 13 * len(shown))
    axes = figure.panel()
    low, high = fitted(scale * np.array([nominal, *(end for x in shown for end in (x.best, x.worst))]))
    inner = low - 0.1 * (high - low), high + 0.1 * (high - low)  # a cross stands here, on a bar that runs out of view
    low, high = low - 0.12 * (high - low), high + 0.12 * (high - low)
    x_axis(axes, label, (low, high))
    y_axis(axes, "", (len(shown) - 0.4, -0.6))
    axes.y.ticks = {row: name[:LONGEST_NAME] for row, name in enumerate(names[:MOST_BARS])}
    axes.then(Axes.grid, False, axis="y")
    for row, x in enumerate(shown):
        best, worst = np.clip([scale * x.best, scale * x.worst], low, high)
        rows = (row - BAR_HEIGHT, row + BAR_HEIGHT)
        box(axes, (scale * nominal, best), rows, looks.tint(looks.colour(0), 0.35), "better")
        box(axes, (scale * nominal, worst), rows, looks.colour(1), "worse")
        curve(axes, [best, worst], [row, row], looks.line("none"), x.parameter)
        if x.fails:
            marks(axes, np.clip(worst, *inner), row, Shape.CROSS, looks.ink(), "not stable, or no value")
    upright(axes, scale * nominal, looks.line(looks.ink(), 0.7), "nominal")
    return figure


@dataclass(frozen=True, eq=False)
class Histogram:
    title: str
    label: str
    values: Array
    limits: list[float]


def histograms(drawn: list[Histogram]) -> Panels:
    """A limit that lies far from every unit is left out of view, so that the bars keep their shape."""
    figure = Panels(height=70, columns=2 if len(drawn) == 4 else min(len(drawn), 3), width=min(len(drawn) / 2, 1))
    for each in drawn:
        axes = figure.panel(each.title)
        counts, edges = np.histogram(each.values, min(round(len(each.values) ** 0.5), MOST_BINS))
        reach = LIMIT_REACH * np.ptp(edges)
        limits = [x for x in each.limits if edges[0] - reach <= x <= edges[-1] + reach]
        x_axis(axes, each.label, fitted(np.r_[edges, limits]))
        y_axis(axes, "units", (0, 1.1 * counts.max()))
        outline = np.repeat(edges, 2)[1:-1], np.repeat(counts, 2)
        band(axes, outline[0], 0 * outline[1], outline[1], looks.tint(looks.colour(0), 0.35))
        curve(axes, *outline, looks.line(looks.colour(0)), "units")
        for limit in limits:
            upright(axes, limit, looks.limit(), "limit")
    return figure


def spread(family: AnalysedFamily, nominal: Subject, worst: list[Subject]) -> Panels:
    found = envelopes(family, [x.results for x in worst], nominal.span)
    painter = _Spread(found, nominal, worst)
    figure = Panels(height=93)
    painter.moduli(figure.panel("Modulus" if nominal.loci == 1 else "Moduli of the loci"))
    painter.loci(figure.panel("Loci near −1"))
    if nominal.loci == 1:
        painter.phase(figure.panel("Phase"))
    if found.times is not None:
        painter.steps(figure.panel())
    figure.columns = 3 if len(figure.axes) == 3 else 2
    return figure


class _Spread:
    def __init__(self, found: Envelopes, nominal: Subject, worst: list[Subject]) -> None:
        self.found, self.nominal, self.named = found, nominal, [nominal, *worst]
        self.frequencies = nominal.units.shown(found.omega)

    def moduli(self, axes: Panel) -> None:
        frequency_axis(axes, self.nominal.units, self.nominal.span)
        gains = np.sort(decibels(self.found.loci), axis=2)
        y_axis(axes, "modulus (dB)", fitted(0, gains, within=(-60, 80)))
        level(axes, 0)
        self._draw(axes, self.frequencies, gains)

    def phase(self, axes: Panel) -> None:
        frequency_axis(axes, self.nominal.units, self.nominal.span)
        phases = np.array([phases_deg(loci) for loci in self.found.loci])
        phases -= 360 * np.round((phases[:, :1] - phases[:1, :1]) / 360)  # all start on the nominal loop's turn
        y_axis(axes, "phase (°)", fitted(-180, phases, within=(-450, 270)), angles=True)
        level(axes, -180)
        self._draw(axes, self.frequencies, phases)

    def loci(self, axes: Panel) -> None:
        others = np.concatenate([joined(loci) for loci in self.found.loci[len(self.named) :]])
        path(axes, broken_at_infinity(others), looks.line(self._fill, 1.2) | {"zorder": 1.5}, RANGE)
        for index, subject in enumerate(self.named):
            path(axes, broken_at_infinity(joined(subject.curves.loci)), self._look(index), subject.name, subject.name)
        near_critical_point(axes)

    def steps(self, axes: Panel) -> None:
        steps, times = self.nominal.results.steps, self.found.times
        assert isinstance(steps, Steps) and times is not None
        axes.title = "Stepped outputs" if len(steps.final) > 1 else "Step response"
        time_axis(axes, float(times[-1]), steps.quickest, self.nominal.units.time)
        y_axis(axes, "output", fitted(0, self.found.steps, within=(-2, 3)))
        self._draw(axes, times, self.found.steps)

    def _draw(self, axes: Panel, x: Array, values: Array) -> None:
        """`values` run over members, points and curves. Each curve gets its own band."""
        lower, upper = np.fmin.reduce(values), np.fmax.reduce(values)
        for edges in zip(lower.T, upper.T, strict=True):
            band(axes, x, *edges, self._fill, RANGE)
            curve(axes, np.r_[x, np.nan, x], np.r_[edges[0], np.nan, edges[1]], looks.line(self._fill, 0.5), RANGE)
        across = joined(np.broadcast_to(x[:, None], values.shape[1:]))
        for index, subject in enumerate(self.named):
            if np.isfinite(values[index]).any():
                curve(axes, across, joined(values[index]), self._look(index), subject.name, subject.name)

    @property
    def _fill(self) -> str:
        return looks.tint(looks.colour(0), 0.22)

    @staticmethod
    def _look(index: int) -> looks.Look:
        return looks.series(index, 0.85 if index else 1.2)


def mu_curves(perturbed: Perturbed, subject: Subject, width: float = 1.0) -> Panels:
    """The lower bound is drawn only where it differs visibly. Fact: "mu"."""
    peaks = {"mu_stability": perturbed.mu_stability, "mu_performance": perturbed.mu_performance}
    tops = [peak.frequency for peak in peaks.values() if peak and peak.frequency > 0]
    low, high = subject.span
    span = max(min([low, *tops]), low / 30), min(max([high, *tops]), 30 * high, perturbed.axis.known[1])
    omega = np.union1d(log_grid(*span, 30), perturbed.axis.between(*span)[::4])
    omega = np.union1d(omega, np.clip(tops, *span))
    bounds, frequencies = perturbed.curves(omega), subject.units.shown(omega)

    figure = Panels(height=105, width=width)
    axes = figure.panel()
    figure.facts.add("mu")
    frequency_axis(axes, subject.units, span)
    y_axis(axes, "μ", (0, 1.12 * max(1, *(np.nanmax(upper) for _, upper in bounds.values()))))
    level(axes, 1, looks.limit(0.6), "limit")
    for index, (name, (lower, upper)) in enumerate(bounds.items()):
        label, peak = MU_LABELS[name], peaks[name]
        curve(axes, frequencies, upper, looks.series(index), f"{label}, upper bound", label)
        if np.nanmax(upper - lower) > 0.01 * np.nanmax(upper):
            thin = looks.line(looks.colour(index), 0.5, looks.DOTTED)
            curve(axes, frequencies, lower, thin, f"{label}, lower bound", f"{label}, lower bound")
        if peak and span[0] <= peak.frequency <= span[1]:
            marks(axes, subject.units.shown(peak.frequency), peak.upper, Shape.DOT, looks.colour(index))
            note(axes, subject.units.shown(peak.frequency), peak.upper, number(peak.upper), looks.colour(index))
    return figure
