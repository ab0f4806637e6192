"""A measurement laid over its model."""

from collections.abc import Sequence

import numpy as np

from pipeline.analysis.measurements.comparison import Comparison, Differences, Judged, Overlay, compare
from pipeline.analysis.requirements import Requirement
from pipeline.casefile.measurements.bench import Measured
from pipeline.casefile.measurements.responses import MeasuredResponse
from pipeline.casefile.measurements.runs import MeasuredRun
from pipeline.core.units import Units
from pipeline.core.wording import number
from pipeline.figures.bode import decibels, phases_deg, signed_decibels
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, box, curve, level, marks
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, x_axis, y_axis
from pipeline.figures.limits import REQUIREMENT
from pipeline.figures.rig.fits import thinned
from pipeline.measures.measure import View
from pipeline.models.base import Array

MODEL, MEASURED = "model", "measured"
MOST_ENTRIES = 4  # of a matrix; the largest are drawn
GAIN, PHASE, THREAT = "mismatch_gain_db", "mismatch_phase_deg", "mismatch_threat"


def _drawn_entries(found: Differences) -> dict[int, str]:
    """The columns, each with its name."""
    largest = sorted(np.argsort(-np.abs(found.modelled).max(axis=0), kind="stable")[:MOST_ENTRIES])
    names = [f"entry ({row + 1}, {column + 1})" if found.entries[1:] else "" for row, column in found.entries]
    return {int(index): names[index] for index in largest}


def _along_frequency(axes: Panel, measured: MeasuredResponse, units: Units, is_last: bool) -> None:
    """What lies outside the band is shaded."""
    frequency_axis(axes, units, measured.known, labelled=is_last)
    for low, high in ((measured.known[0], measured.band[0]), (measured.band[1], measured.known[1])):
        if low < high:
            shade = looks.tint(looks.neutral_fill(), 0.6)
            box(axes, (units.shown(low), units.shown(high)), axes.y.limits, shade, "not compared")


def _bode(
    measured: MeasuredResponse, omega: Array, model: Array, data: Array, names: list[str], units: Units
) -> Panels:
    figure = Panels(height=105, columns=1)
    own = phases_deg(model)
    turn = np.unwrap(np.angle(data / model, deg=True), period=360, axis=0)
    turn -= 360 * np.round(turn[np.abs(omega - measured.band[0]).argmin()] / 360)
    for label, by_model, by_data in (("gain (dB)", decibels(model), decibels(data)), ("phase (°)", own, own + turn)):
        axes = figure.panel()
        for index, name in enumerate(names):
            colours = (looks.colour(index),) * 2 if name else (looks.colour(0), looks.colour(1))
            for kind, values, look in (
                (MODEL, by_model, looks.line(colours[0], 1, looks.DASHED)),
                (MEASURED, by_data, looks.line(colours[1])),
            ):
                title = f"{name} {kind}".strip()
                curve(axes, units.shown(omega), values[:, index], look, title, title)
        y_axis(axes, label, fitted(by_model, by_data), angles="°" in label)
    return figure


def _finished(figure: Panels, measured: MeasuredResponse, units: Units) -> Panels:
    for axes in figure.axes:
        _along_frequency(axes, measured, units, axes is figure.axes[-1])
    return figure


def response_overlay(measured: MeasuredResponse, found: Differences, units: Units) -> Panels:
    entries = _drawn_entries(found)
    model, data = found.modelled[:, list(entries)], found.measured[:, list(entries)]
    return _finished(_bode(measured, found.omega, model, data, list(entries.values()), units), measured, units)


def loop_overlay(measured: MeasuredResponse, omega: Array, modelled: Judged, own: Judged, units: Units) -> Panels:
    """Of a single loop, with both sets of margins."""
    omega = omega[omega <= modelled.ratio.model.band[1]]
    model, data = (x.ratio.at(1j * omega)[:, 0] for x in (modelled, own))
    figure = _bode(measured, omega, model, data, [""], units)
    gain, phase = figure.axes
    gain.y.limits, phase.y.limits = fitted(*gain.y.limits, 0), fitted(*phase.y.limits, -180)
    level(gain, 0)
    level(phase, -180)
    for name, loop, colour in ((MEASURED, own, looks.colour(1)), (MODEL, modelled, looks.colour(0))):
        critical, stable = loop.margins.critical, loop.stability.gains.around(1.0)
        if critical and omega[0] <= critical.frequency <= omega[-1] and np.isfinite(loop.phase_margin_deg):
            margin, where = critical.phase_margin_deg, units.shown(critical.frequency)
            drawn = np.interp(critical.frequency, omega, phases_deg(model)[:, 0])
            start = 360 * np.round((drawn - margin + 180) / 360) - 180
            _bar(phase, where, start, start + margin, f"{name} {number(abs(margin))}°", colour)
            marks(gain, where, 0, Shape.DOT, colour)
        for limit in (stable.low, stable.high) if stable and loop.stability.is_stable else ():
            if limit.frequency and 0 < limit.gain < np.inf and omega[0] <= limit.frequency <= omega[-1]:
                margin = float(decibels(limit.gain))
                _bar(gain, units.shown(limit.frequency), 0, -margin, f"{name} {signed_decibels(margin)}", colour)
    return _finished(figure, measured, units)


def _bar(axes: Panel, x: float, start: float, end: float, text: str, colour: str) -> None:
    curve(axes, [x, x], [start, end], looks.line(colour, 1.3))
    marks(axes, x, end, Shape.DOT, colour)
    note(axes, x, (start + end) / 2, text, colour)


def _draw_difference(
    axes: Panel, name: str, measured: MeasuredResponse, found: Differences, limits: Sequence[Requirement], units: Units
) -> None:
    """The scale is set by the band, and leaves the rest three times as much."""
    if name == THREAT:
        assert found.threat is not None
        label, values, entries, signs = "threat index", found.threat[:, None], {0: ""}, [1]
    else:
        label, values = ("gain (dB)", found.gain_db) if name == GAIN else ("phase (°)", found.phase_deg(measured.band))
        entries, signs = _drawn_entries(found), [1, -1]
    lines = [sign * x.limit for x in limits if x.name == name for sign in signs]
    for line in lines:
        level(axes, line, looks.limit(0.7), REQUIREMENT)
    level(axes, 1 if name == THREAT else 0)
    for order, (index, entry) in enumerate(entries.items()):
        look = looks.series(order) if entry else looks.line(looks.ink())
        curve(axes, units.shown(found.omega), values[:, index], look, f"{entry} {label}".strip(), entry)
    judged = values[found.within(measured.band)]
    reach = 3 * max(np.abs(fitted(judged, lines)))
    y_axis(axes, label, fitted(values[:, list(entries)].clip(-reach, reach), lines, 0, name == THREAT))


def differences(measured: MeasuredResponse, found: Differences, limits: Sequence[Requirement], units: Units) -> Panels:
    figure = Panels(height=52, columns=1)
    for name in (GAIN, PHASE, *([] if found.threat is None else [THREAT])):
        _draw_difference(figure.panel(), name, measured, found, limits, units)
    return _finished(figure, measured, units)


def _draw_trend(axes: Panel, measured: MeasuredRun, overlay: Overlay) -> None:
    trend, name = overlay.trend, measured.loop.diagram.label(overlay.trend.channel)
    logged = looks.line(looks.tint(looks.ink(), 0.45), 1.6)
    curve(axes, *thinned(trend.times, trend.values), logged, f"{name} logged", "logged")
    curve(axes, *thinned(overlay.times, overlay.simulated), looks.line(looks.colour(0)), f"{name} simulated", MODEL)
    y_axis(axes, name, fitted(trend.values, overlay.simulated))


def run_overlay(measured: MeasuredRun, found: Comparison, units: Units) -> Panels:
    figure = Panels(height=max(42, 85 / len(found.overlays)), columns=1)
    for overlay in found.overlays:
        _draw_trend(figure.panel(), measured, overlay)
        axes, column = figure.panel(), overlay.trend.column
        level(axes, 0)
        curve(axes, *thinned(overlay.trend.times, overlay.residual), looks.line(looks.ink(), 0.7), f"{column} residual")
        y_axis(axes, "difference", fitted(overlay.residual, -overlay.residual))
    for axes in figure.axes:
        x_axis(axes, f"time ({units.time})" if axes is figure.axes[-1] else "", (0, measured.scenario.duration))
    return figure


def mismatch_view(measured: Measured, requirement: Requirement, units: Units, height: float, width: float) -> Panels:
    """For page one: the difference that the requirement limits."""
    figure, found = Panels(height=height, width=width, facts={View.MISMATCH}), compare(measured)
    axes = figure.panel()
    if isinstance(measured, MeasuredRun):
        _draw_trend(axes, measured, max(found.overlays, key=lambda x: x.rms_percent))
        x_axis(axes, f"time ({units.time})", (0, measured.scenario.duration))
        return figure
    assert found.differences
    _draw_difference(axes, requirement.name, measured, found.differences, [requirement], units)
    return _finished(figure, measured, units)
