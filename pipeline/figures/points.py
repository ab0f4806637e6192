"""The loop broken at single points: Bode and Nichols plots with the margins and what is required of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.analysis.margins.crossovers import Crossover
from pipeline.analysis.margins.exclusion import outline
from pipeline.analysis.readings import points_of
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.stability.gains import Limit
from pipeline.analysis.stability.loci import trace
from pipeline.figures import bode
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, box, curve, joined, level, marks, region, upright
from pipeline.figures.canvas.plan import Limits, Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, x_axis, y_axis
from pipeline.figures.limits import REQUIREMENT
from pipeline.figures.overlays import ON_TOP, failing_look
from pipeline.figures.subject import Subject
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Signal

SHOWN_DB = 40  # above and below 0 dB
SMOOTH_STEP = 0.2  # radians between drawn points
MOST_NAMED = 4  # of the other plants that fail
AROUND = 12  # the frequencies shown reach this factor beyond the crossovers


@dataclass(frozen=True, eq=False)
class BrokenLoop:
    """A stable design opened at one channel, or with no channel at all its actuators together."""

    subject: Subject
    channel: Signal | None
    equivalents: tuple[Signal, ...] = ()  # other points that lie on the very same loop
    fails: bool = False  # whether the design misses any requirement

    @property
    def title(self) -> str:
        if self.channel is None:
            return "all loops together"
        return ", ".join(map(self.subject.results.loop.diagram.label, (self.channel, *self.equivalents)))

    @property
    def crossovers(self) -> tuple[Crossover, ...]:
        results = self.subject.results
        return results.margins.crossovers if self.channel is None else results.points.margins(self.channel).crossovers

    @property
    def gain_db(self) -> tuple[float, ...]:
        results = self.subject.results
        return results.margins.gain_db if self.channel is None else results.points.margins(self.channel).gain_db

    @cached_property
    def requirements(self) -> list[Requirement]:
        """Those at any of its points. A loop of one channel is also the whole loop."""
        loop, own = self.subject.results.loop, {self.channel, *self.equivalents}
        is_whole = self.channel is None or (loop.size == 1 and loop.diagram.opened[0] in own)
        return [
            x
            for x in self.subject.requirements
            if (is_whole and x.is_on_whole_loop) or own.intersection(points_of(x, loop.diagram))
        ]

    def limits(self, name: str) -> list[Requirement]:
        return [requirement for requirement in self.requirements if requirement.name == name]

    def least(self, margin: str) -> float:
        return max((x.limit for x in self.limits(margin) if x.bound == "min"), default=0.0)

    @cached_property
    def span(self) -> Limits:
        low, high = self.subject.span
        known = self.subject.results.drawn(self.channel)[1].known
        if self.subject.results.loop.is_multirate:  # the images of the slow rate matter
            high = known[1]
        marked = [x.frequency for x in self.crossovers] + [x.limit for x in self.limits("crossover") if x.limit > 0]
        if marked:
            low, high = min(marked) / AROUND, max(high, 3 * max(marked))
        low, high = max(low, known[0]), min(high, known[1])
        return min(low, high / 10), high

    def traced(self, span: Limits) -> tuple[Array, Array]:
        """Frequencies, and the loci there as columns."""
        results = self.subject.results
        opened, axis = results.drawn(self.channel)
        start = axis.between(max(span[0], axis.known[0]), min(span[1], axis.known[1]))
        loci = trace(opened, 1j * start[:: max(1, len(start) // 2000)], SMOOTH_STEP, 1e-3, results.marks.slowest)
        return loci.s.imag, loci.values


def broken_loops(rows: Sequence[tuple[BrokenLoop, Sequence[BrokenLoop]]]) -> Panels:
    """A row for each loop, with the same loop on all other plants: in grey, or on top if they fail.

    Facts: "others" and "failing", if there are any such.
    """
    figure = Panels(height=70, columns=3)
    failing = dict.fromkeys(x.subject.name for _, others in rows for x in others if x.fails)
    for key, others in rows:
        plotter = LoopPlotter(key, others, list(failing)[:MOST_NAMED])
        plotter.modulus(figure.panel(f"At {key.title}" if key.channel else key.title.capitalize()))
        plotter.phase(figure.panel())
        plotter.nichols(figure.panel())
        if others:
            figure.facts.add("others")
        if any(other.fails for other in others):
            figure.facts.add("failing")
    return figure


@dataclass(frozen=True, eq=False)
class _Other:
    """The same loop on another plant."""

    omega: Array
    loci: Array
    look: looks.Look
    label: str


def _others(loops: Sequence[BrokenLoop], span: Limits, named: Sequence[str], taken_looks: int) -> list[_Other]:
    """A plant that is `named` has one look in all rows, since they share the legend."""
    found = []
    for loop in loops:
        look, label = looks.line(looks.grey(), 0.45) | {"zorder": looks.UNDER_THE_CURVES}, "other variants"
        if (name := loop.subject.name) in named:
            look, label = looks.series(taken_looks + named.index(name), 0.7) | ON_TOP, name
        elif loop.fails:
            look, label = failing_look() | ON_TOP, "others that fail"
        found.append(_Other(*loop.traced(span), look, label))
    return found


class LoopPlotter:
    def __init__(self, key: BrokenLoop, others: Sequence[BrokenLoop] = (), named: Sequence[str] = ()) -> None:
        self.key, self.units = key, key.subject.units
        lows, highs = zip(*(x.span for x in (key, *others) if x is key or x.fails), strict=True)
        self.span = min(lows), max(highs)
        self.omega, self.loci = key.traced(self.span)
        self.gains, self.phases = bode.decibels(self.loci), bode.phases_deg(self.loci)
        self.others = _others(others, self.span, named, key.subject.loci)

    def modulus(self, axes: Panel, labelled: bool = True) -> None:
        frequency_axis(axes, self.units, self.span, labelled)
        y_axis(axes, "modulus (dB)", fitted(self.gains, -6, 6, within=(-1.5 * SHOWN_DB, 1.5 * SHOWN_DB)))
        level(axes, 0)
        self._forbid_crossovers(axes)
        for x in self.others:
            self._draw_other(axes, x, self.units.shown(x.omega)[:, None], bode.decibels(x.loci))
        self._against_frequency(axes, self.gains)
        bode.mark_crossovers(axes, self.units, self.key.crossovers)
        bode.mark_gain_margins(axes, self.units, self._gain_limits(), self.key.least("gain_margin_db"))

    def phase(self, axes: Panel) -> None:
        frequency_axis(axes, self.units, self.span)
        lowest = float(self.phases[self.gains > -6].min(initial=-180))
        y_axis(axes, "phase (°)", fitted(self.phases, -180, within=(min(lowest - 90, -300), np.inf)), angles=True)
        level(axes, -180)
        for x in self.others:
            self._draw_other(axes, x, self.units.shown(x.omega)[:, None], self._aligned_phases(x.omega, x.loci))
        self._against_frequency(axes, self.phases)
        required = self.key.least("phase_margin_deg")
        bode.mark_phase_margins(axes, self.units, self.key.crossovers, self.omega, self.loci, required)

    def nichols(self, axes: Panel) -> None:
        zones = [outline(requirement.corners) for requirement in self.key.limits("nichols_exclusion")]
        height = max([0.75 * SHOWN_DB, *(1.3 * zone[:, 1].max() for zone in zones)])
        width = max([30, *(1.2 * zone[:, 0].max() for zone in zones)])
        near = self.phases[np.abs(self.gains) < height / 1.5]
        critical = np.unique(360 * np.floor(self.phases[np.abs(self.gains) < height / 3] / 360) + 180)
        critical = critical if len(critical) else np.array([-180.0])
        x_axis(
            axes,
            "phase (°)",
            fitted(near, critical - width, critical + width, within=(critical[0] - 200, np.inf)),
            angles=True,
        )
        y_axis(axes, "modulus (dB)", (-height, height))
        level(axes, 0)
        left, right = axes.x.limits
        centres = np.arange(360 * np.floor(left / 360) - 180, right + 360, 360)
        for zone in zones:
            region(axes, [zone + np.array([centre, 0]) for centre in centres], looks.bad_fill())
            edges = np.column_stack([zone[:, 0] + centre for centre in centres])
            curve(axes, joined(edges), joined(np.tile(zone[:, 1:], len(centres))), looks.limit(), label=REQUIREMENT)
        for x in self.others:
            self._draw_other(axes, x, self._aligned_phases(x.omega, x.loci), bode.decibels(x.loci))
        for i in range(self.loci.shape[1]):
            curve(axes, self.phases[:, i], self.gains[:, i], looks.series(i), self._name(i), arrow=True)
        marks(axes, centres, 0 * centres, Shape.PLUS, looks.alarm(), "the point −1")

    def _against_frequency(self, axes: Panel, columns: Array) -> None:
        for i, values in enumerate(columns.T):
            curve(axes, self.units.shown(self.omega), values, looks.series(i), self._name(i))

    def _draw_other(self, axes: Panel, other: _Other, across: Array, up: Array) -> None:
        curve(axes, joined(np.broadcast_to(across, up.shape)), joined(up), other.look, label=other.label)

    def _name(self, index: int) -> str:
        return self.key.title if self.key.channel else f"locus {index + 1}"

    def _aligned_phases(self, omega: Array, loci: Array) -> Array:
        """On the same turn as the key's, where that is nearest to 0 dB."""
        phases, row = bode.phases_deg(loci), np.abs(self.gains[:, 0]).argmin()
        gap = phases[np.abs(omega - self.omega[row]).argmin()] - self.phases[row, 0]
        return phases - 360 * np.round(gap / 360)

    def _gain_limits(self) -> list[Limit]:
        """Each at the drawn point that the gain would take to -1, if that is in view."""
        limits = []
        for margin in filter(np.isfinite, self.key.gain_db):
            gain = 10 ** (margin / 20)
            distances = np.abs(1 + gain * self.loci).min(axis=1)
            if distances.min() < SMOOTH_STEP and 0 < distances.argmin() < len(distances) - 1:
                limits.append(Limit(gain, float(self.omega[distances.argmin()])))
        return limits

    def _forbid_crossovers(self, axes: Panel) -> None:
        """A strip along 0 dB in which the highest crossover must not lie."""
        (left, right), (bottom, top) = axes.x.limits, axes.y.limits
        half = 0.05 * (top - bottom)
        for requirement in self.key.limits("crossover"):
            edge = float(np.clip(self.units.shown(requirement.limit), left, right))
            box(axes, (left, edge) if requirement.bound == "min" else (edge, right), (-half, half), looks.bad_fill())
            upright(axes, edge, looks.limit(0.55), REQUIREMENT)
