"""Several designs on the same axes: iterations, variants, cases, or today against the baseline."""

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
from pipeline.figures.canvas.plan import Limits, Panel, Panels, panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, x_axis, y_axis
from pipeline.figures.frequency import is_misaligned
from pipeline.figures.limits import forbid
from pipeline.figures.loci import near_critical_point
from pipeline.figures.steps import interacts, time_axis
from pipeline.figures.subject import Subject
from pipeline.models.base import Array

MOST_COLOURED = 12


@dataclass(frozen=True)
class Member:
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


def members(figure: Panels, name: str, subjects: list[Subject], stressed: list[Subject], key: Subject) -> list[Member]:
    """Each subject keeps the colour of its position. Among very many, only the `stressed` ones get a colour."""
    coloured = subjects if len(subjects) <= MOST_COLOURED else stressed
    found = []
    for index, subject in enumerate(subjects):
        stability = subject.results.stability
        if subject in coloured:
            look = looks.series(coloured.index(subject), 1.4 if subject is key else 0.87)
            label = subject.name if stability.is_stable else f"{subject.name} ({stability.verdict})"
        else:
            look, label = looks.line(looks.grey(), 0.4) | {"zorder": 1.9}, "others"
        found.append(Member(subject, look, label, f"{name}-{index}"))
        figure.switches[found[-1].group] = subject.name
    return found


def overlay(name: str, subjects: list[Subject], stressed: list[Subject], key: Subject) -> Panels:
    """The requirements drawn are those of `key`. A panel that would be empty, or flat zero, is left out."""
    all_steps = [steps for subject in subjects if isinstance(steps := subject.results.steps, Steps)]
    wanted = {
        _Overlay.loci: True,
        _Overlay.moduli: True,
        _Overlay.misalignment: any(map(is_misaligned, subjects)),
        _Overlay.error_bounds: any(map(_has_error_bounds, subjects)),
        _Overlay.stepped_outputs: bool(all_steps),
        _Overlay.cross_responses: any(map(interacts, all_steps)),
    }
    painters = [painter for painter, is_wanted in wanted.items() if is_wanted]
    figure, grid = panels(len(painters), columns=2, height=82)
    designs = _Overlay(members(figure, name, subjects, stressed, key), key)
    for painter, axes in zip(painters, grid, strict=True):
        painter(designs, axes)
    return figure


def _has_error_bounds(subject: Subject) -> bool:
    return subject.results.stability.is_stable and subject.results.loop.tracking.count > 0


@dataclass(frozen=True)
class _Overlay:
    members: list[Member]
    key: Subject

    def loci(self, axes: Panel) -> None:
        axes.title = "Loci near −1"
        for x in self.members:
            path(axes, broken_at_infinity(joined(self._curves(x).loci)), x.look, x.subject.name, x.label, x.group)
        near_critical_point(axes)

    def moduli(self, axes: Panel) -> None:
        axes.title = "Moduli of the loci"
        frequency_axis(axes, self.key.units, self._span)
        level(axes, 0)
        shown = [x.draw(axes, self._frequencies(x), decibels(self._curves(x).loci)) for x in self.members]
        y_axis(axes, "modulus (dB)", fitted(0, *shown, within=(-60, 80)))

    def misalignment(self, axes: Panel) -> None:
        axes.title = "Largest misalignment"
        frequency_axis(axes, self.key.units, self._span)
        shown = [x.draw(axes, self._frequencies(x), self._curves(x).misalignment_deg.max(axis=1)) for x in self.members]
        y_axis(axes, "angle (°)", fitted(0, 10, *shown), angles=True)
        forbid(axes, self.key, "misalignment_deg")

    def error_bounds(self, axes: Panel) -> None:
        axes.title = "Upper error bound"
        frequency_axis(axes, self.key.units, self._span)
        stable = [x for x in self.members if _has_error_bounds(x.subject)]
        shown = [x.draw(axes, self._frequencies(x), 100 * self._curves(x).error_bounds[:, 0]) for x in stable]
        y_axis(axes, "error (%)", fitted(150, *shown, log=True, within=(0.1, np.inf)), log=True)
        forbid(axes, self.key, "error_percent")
        if self.key.results.loop.tracking.is_whole_loop:
            forbid(axes, self.key, "peak_sensitivity", 100)

    def stepped_outputs(self, axes: Panel) -> None:
        axes.title = "Stepped outputs"
        shown = [x.draw(axes, times, np.einsum("tii->ti", outputs)) for x, times, outputs in self._steps(axes)]
        y_axis(axes, "output", fitted(0, 1, *shown, within=(-1, 2.5)))

    def cross_responses(self, axes: Panel) -> None:
        axes.title = "Largest cross response"
        shown = []
        for member, times, outputs in self._steps(axes):
            off_diagonal = outputs * (1 - np.eye(outputs.shape[1]))
            shown.append(member.draw(axes, times, np.abs(off_diagonal).max(axis=(1, 2))))
        y_axis(axes, "|output|", fitted(0, 0.05, *shown))
        forbid(axes, self.key, "interaction_percent", 0.01)

    @property
    def _span(self) -> Limits:
        """All that any design finds worth drawing, but at most a decade beyond that of the key design."""
        spans = np.array([member.subject.span for member in self.members])
        low, high = self.key.span
        return float(max(spans[:, 0].min(), low / 10)), float(min(spans[:, 1].max(), high * 10))

    def _curves(self, member: Member) -> Curves:
        return curves(member.subject.results, self._span)

    def _frequencies(self, member: Member) -> Array:
        return self.key.units.shown(self._curves(member).omega)

    def _steps(self, axes: Panel) -> list[tuple[Member, Array, Array]]:
        """Sets the time axis. Gives each design that has steps, with its times and scaled outputs."""
        found = [(x, steps) for x in self.members if isinstance(steps := x.subject.results.steps, Steps)]
        quickest = min(steps.quickest for _, steps in found)
        end = min(max(steps.horizon for _, steps in found), 1e7 * quickest)
        time_axis(axes, end, quickest, self.key.units.time)
        responses = []
        for member, steps in found:
            times, outputs = _extended(steps, end)
            responses.append((member, times, member.subject.results.loop.tracking.in_scaled_units(outputs)))
        return responses


def _extended(steps: Steps, end: float) -> tuple[Array, Array]:
    """Held to the end, and with points within the first time step, lest a logarithmic axis show a flat start."""
    early = np.geomspace(1e-3, 0.7, 12)
    first = steps.outputs[0] + early[:, None, None] * (steps.outputs[1] - steps.outputs[0])
    times = np.r_[0, early * steps.times[1], steps.times[1:], max(end, steps.times[-1])]
    return times, np.concatenate([steps.outputs[:1], first, steps.outputs[1:], steps.outputs[-1:]])


_STORED_CURVES = {
    "largest_locus": "largest |locus|",
    "error_percent": "upper error bound (%)",
    "step": "mean stepped output",
}


def against_baseline(before: dict[str, list[Any]], after: dict[str, list[Any]], units: Units) -> Panels:
    """The curves are those stored in results.json."""
    keys = [key for key in _STORED_CURVES if before.get(key) or after.get(key)]
    figure, grid = panels(len(keys), columns=max(len(keys), 1), height=96)
    sides = ((before, "baseline", looks.line(looks.grey(), 1.1, looks.DASHED)), (after, "now", looks.series(0)))
    for key, axes in zip(keys, grid, strict=True):
        over_time, across, up = key == "step", [], []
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
