"""Several designs on the same axes: iterations, variants, cases, or today against the baseline."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.analysis.frequency.curves import Curves, curves
from pipeline.analysis.time.steps import Steps
from pipeline.core.units import Units
from pipeline.figures.bode import decibels
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import broken_at_infinity, curve, joined, level, path
from pipeline.figures.canvas.looks import Look
from pipeline.figures.canvas.plan import Limits, Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, x_axis, y_axis
from pipeline.figures.frequency import is_misaligned
from pipeline.figures.limits import forbid
from pipeline.figures.loci import near_critical_point
from pipeline.figures.steps import extended, interacts, time_axis
from pipeline.figures.subject import Subject
from pipeline.models.base import Array

MOST_COLOURED = 12
ON_TOP = {"zorder": 2.5}  # above the other curves, and below their marks


def failing_look() -> Look:
    """Of plants that fail and have no colour of their own. A solid line of this colour would be a limit."""
    return looks.line(looks.alarm(), 0.6, looks.DASHED)


@dataclass(frozen=True)
class Overlaid:
    """One design of an overlay, which looks the same in every panel and has a switch of its own."""

    subject: Subject
    look: Look
    label: str
    group: str

    def draw(self, axes: Panel, x: Array, y: Array) -> Array:
        """`y` may have several columns. Returns it, for fitting the axis."""
        if y.ndim == 2:
            x, y = joined(np.broadcast_to(x[:, None], y.shape)), joined(y)
        curve(axes, x, y, self.look, self.subject.name, self.label, self.group)
        return y


def overlaid(
    figure: Panels,
    name: str,
    subjects: list[Subject],
    highlighted: list[Subject],
    key: Subject,
    failing: Collection[Subject] = (),
) -> list[Overlaid]:
    """Each subject keeps the colour of its position. Among very many, only the `highlighted` ones get a colour.

    All are drawn, and the `failing` ones on top.
    """
    coloured = subjects if len(subjects) <= MOST_COLOURED else highlighted
    found = []
    for index, subject in enumerate(subjects):
        stability = subject.results.stability
        if subject in coloured:
            look = looks.series(coloured.index(subject), 1.4 if subject is key else 0.87)
            label = subject.name if stability.is_stable else f"{subject.name} ({stability.verdict})"
        elif subject in failing:
            look, label = failing_look(), "others that fail"
        else:
            look, label = looks.line(looks.grey(), 0.4) | {"zorder": looks.UNDER_THE_CURVES}, "others"
        if subject in failing:
            look |= ON_TOP
        found.append(Overlaid(subject, look, label, f"{name}-{index}"))
        figure.switches[found[-1].group] = subject.name
    return found


def overlay(
    name: str, subjects: list[Subject], highlighted: list[Subject], key: Subject, failing: Collection[Subject] = ()
) -> Panels:
    """The requirements drawn are those of `key`. A panel that would be empty, or flat zero, is left out."""
    all_steps = [steps for subject in subjects if isinstance(steps := subject.results.steps, Steps)]
    figure = Panels(height=82, columns=2)
    designs = _Overlay(overlaid(figure, name, subjects, highlighted, key, failing), key)
    designs.loci(figure.panel("Loci near −1"))
    designs.moduli(figure.panel("Moduli of the loci"))
    if any(map(is_misaligned, subjects)):
        designs.misalignment(figure.panel("Largest misalignment"))
    if any(map(_has_error_bounds, subjects)):
        designs.error_bounds(figure.panel("Upper error bound"))
    if all_steps:
        designs.stepped_outputs(figure.panel("Stepped outputs"))
    if any(map(interacts, all_steps)):
        designs.cross_responses(figure.panel("Largest cross response"))
    return figure


def _has_error_bounds(subject: Subject) -> bool:
    return subject.results.stability.is_stable and subject.results.loop.tracking.count > 0


@dataclass(frozen=True)
class _Overlay:
    designs: list[Overlaid]
    key: Subject

    def loci(self, axes: Panel) -> None:
        for x in self.designs:
            path(axes, broken_at_infinity(joined(self._curves(x).loci)), x.look, x.subject.name, x.label, x.group)
        near_critical_point(axes)

    def moduli(self, axes: Panel) -> None:
        frequency_axis(axes, self.key.units, self._span)
        level(axes, 0)
        shown = [x.draw(axes, self._frequencies(x), decibels(self._curves(x).loci)) for x in self.designs]
        y_axis(axes, "modulus (dB)", fitted(0, *shown, within=(-60, 80)))

    def misalignment(self, axes: Panel) -> None:
        frequency_axis(axes, self.key.units, self._span)
        shown = [x.draw(axes, self._frequencies(x), self._curves(x).misalignment_deg.max(axis=1)) for x in self.designs]
        y_axis(axes, "angle (°)", fitted(0, 10, *shown), angles=True)
        forbid(axes, self.key, "misalignment_deg")

    def error_bounds(self, axes: Panel) -> None:
        frequency_axis(axes, self.key.units, self._span)
        stable = [x for x in self.designs if _has_error_bounds(x.subject)]
        shown = [x.draw(axes, self._frequencies(x), 100 * self._curves(x).error_bounds[:, 0]) for x in stable]
        y_axis(axes, "error (%)", fitted(150, *shown, log=True, within=(0.1, np.inf)), log=True)
        forbid(axes, self.key, "error_percent")
        if all(x.subject.results.loop.tracking.is_whole_loop for x in self.designs):
            forbid(axes, self.key, "peak_sensitivity", 100)

    def stepped_outputs(self, axes: Panel) -> None:
        shown = [x.draw(axes, times, np.einsum("tii->ti", outputs)) for x, times, outputs in self._steps(axes)]
        y_axis(axes, "output", fitted(0, 1, *shown, within=(-1, 2.5)))

    def cross_responses(self, axes: Panel) -> None:
        shown = []
        for design, times, outputs in self._steps(axes):
            off_diagonal = outputs * (1 - np.eye(outputs.shape[1]))
            shown.append(design.draw(axes, times, np.abs(off_diagonal).max(axis=(1, 2))))
        y_axis(axes, "|output|", fitted(0, 0.05, *shown))
        forbid(axes, self.key, "interaction_percent", 0.01)

    @property
    def _span(self) -> Limits:
        """All that any design finds worth drawing, but at most a decade beyond that of the key design."""
        spans = np.array([design.subject.span for design in self.designs])
        low, high = self.key.span
        return float(max(spans[:, 0].min(), low / 10)), float(min(spans[:, 1].max(), high * 10))

    def _curves(self, design: Overlaid) -> Curves:
        return curves(design.subject.results, self._span)

    def _frequencies(self, design: Overlaid) -> Array:
        return self.key.units.shown(self._curves(design).omega)

    def _steps(self, axes: Panel) -> list[tuple[Overlaid, Array, Array]]:
        """Sets the time axis. Gives each design that has steps, with its times and scaled outputs."""
        found = [(x, steps) for x in self.designs if isinstance(steps := x.subject.results.steps, Steps)]
        quickest = min(steps.quickest for _, steps in found)
        end = min(max(steps.horizon for _, steps in found), 1e7 * quickest)
        time_axis(axes, end, quickest, self.key.units.time)
        responses = []
        for design, steps in found:
            times, outputs = extended(steps.times, steps.outputs, end)
            responses.append((design, times, design.subject.results.loop.tracking.in_scaled_units(outputs)))
        return responses


_STORED_CURVES = {
    "largest_locus": "largest |locus|",
    "error_percent": "upper error bound (%)",
    "step": "mean stepped output",
}


def against_baseline(before: dict[str, list[Any]], after: dict[str, list[Any]], units: Units) -> Panels:
    """The curves are those stored in results.json."""
    keys = [key for key in _STORED_CURVES if before.get(key) or after.get(key)]
    figure = Panels(height=96)
    sides = ((before, "baseline", looks.line(looks.grey(), 1.1, looks.DASHED)), (after, "now", looks.series(0)))
    for key in keys:
        axes, over_time, across, up = figure.panel(), key == "step", [], []
        for stored, name, look in sides:
            if stored.get(key):
                base = np.array(stored["time" if over_time else "frequency"], float)
                across.append(base if over_time else units.shown(base))
                up.append(np.array(stored[key], float))
                curve(axes, across[-1], up[-1], look, name, name)
        if over_time:
            x_axis(axes, f"time ({units.time})", fitted(*across))
            y_axis(axes, _STORED_CURVES[key], fitted(*up, within=(-9, 9)))
        else:
            x_axis(axes, f"frequency ({units.frequency})", fitted(*across, log=True), log=True)
            y_axis(axes, _STORED_CURVES[key], fitted(*up, log=True, within=(1e-3, 1e5)), log=True)
    return figure
