"""Data against the models that were fitted to them, and a response with its coherence."""

import numpy as np

from pipeline.core.units import Units
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import box, curve, level
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, x_axis, y_axis
from pipeline.identification.experiment import Experiment
from pipeline.identification.fit import LEAST_COHERENCE, Fit, Output, Spectral
from pipeline.numerics.plane import Array
from pipeline.readers.logs.log import GAP, Series

STRETCHES = 500  # of a long curve, each drawn by its lowest and highest point
DATA, MODEL, CHECK = "measured", "model", "predicted from the earlier part"


def _data_look(weight: float = 0.8) -> looks.Look:
    return looks.line(looks.tint(looks.ink(), 0.45), weight)


def _label(series: Series) -> str:
    return f"{series.name} ({series.unit})" if series.unit else series.name


def thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """Without the missing values, and with no more points than a page can show. No peak is lost."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    if len(times) <= 2 * STRETCHES:
        return times, values
    stretches = np.array_split(np.arange(len(times)), STRETCHES)
    kept = np.unique([[rows[values[rows].argmin()], rows[values[rows].argmax()]] for rows in stretches])
    return times[kept], values[kept]


def _trend(axes: Panel, log: Experiment, values: Array, look: looks.Look, name: str, label: str = "") -> None:
    """`values` are of the last rows. The line is broken at the log's gaps."""
    times, values = thinned(log.times[-len(values) :], values)
    breaks = np.searchsorted(times, log.times[1:][np.diff(log.times) > GAP * log.interval])
    curve(axes, np.insert(times, breaks, np.nan), np.insert(values, breaks, np.nan), look, name, label)


def _draw_input(axes: Panel, log: Experiment, index: int) -> None:
    series, held = log.inputs[index], log.held[index]
    before = series.values[0] - held.levels[0]
    times, levels = np.repeat(np.r_[held.times, log.times[-1]], 2)[:-1], np.repeat(np.r_[0, held.levels], 2)[1:]
    curve(axes, *thinned(times, before + levels), looks.line(looks.ink(), 0.8), series.name)
    y_axis(axes, "", fitted(before + levels))
    axes.title = f"Input {_label(series)}"


def _draw_output(axes: Panel, log: Experiment, series: Series, output: Output) -> None:
    _trend(axes, log, output.measured, _data_look(2.2), f"{output.name} measured", DATA)
    _trend(axes, log, output.fitted, looks.line(looks.colour(0), 0.8), f"{output.name} fitted", MODEL)
    if output.predicted is not None:
        look = looks.line(looks.colour(1), 0.8, looks.DASHED)
        _trend(axes, log, output.predicted, look, f"{output.name} predicted", CHECK)
    y_axis(axes, "", fitted(output.measured, output.fitted, [] if output.predicted is None else output.predicted))
    axes.title = f"Output {_label(series)}"


def _draw_residual(axes: Panel, log: Experiment, output: Output) -> None:
    residual = output.measured - output.fitted
    level(axes, 0)
    _trend(axes, log, residual, _data_look(), f"{output.name} residual")
    y_axis(axes, "", fitted(residual, -residual))
    axes.title = f"{output.name} less the model"


def against_log(fit: Fit, units: Units) -> Panels:
    """Each output with its residual, and then the inputs. With several outputs, two panels stand side by side."""
    log = fit.experiment
    assert log
    columns = min(len(fit.outputs), 2)
    figure = Panels(height=62 if columns == 1 else 78, columns=columns)
    pairs = list(zip(log.outputs, fit.outputs, strict=True))
    for row in (pairs[start : start + columns] for start in range(0, len(pairs), columns)):
        for series, output in row:
            _draw_output(figure.panel(), log, series, output)
        for _, output in row:
            _draw_residual(figure.panel(), log, output)
    for index in range(len(log.inputs)):
        _draw_input(figure.panel(), log, index)
    span = log.times[0] - 0.01 * log.duration, log.times[-1]
    for index, axes in enumerate(figure.axes):
        x_axis(axes, f"time ({units.time})" if index >= len(figure.axes) - columns else "", span)
    return figure


def _decibels(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(values))


def _phase(values: Array) -> Array:
    return np.degrees(np.unwrap(np.angle(values), axis=0))


def _along_frequency(figure: Panels, units: Units, omega: Array) -> Panels:
    for index, axes in enumerate(figure.axes):
        frequency_axis(axes, units, (omega[0], omega[-1]), labelled=index >= len(figure.axes) - figure.row_length)
    return figure


def against_response(fit: Fit, units: Units) -> Panels:
    """Gain and phase on the left, and what the data have beyond the model on the right."""
    omega = fit.frequencies
    assert omega is not None
    measured, model = np.hstack([x.measured for x in fit.outputs]), np.hstack([x.fitted for x in fit.outputs])
    names = [f"{x.name} from {source}" for x in fit.outputs for source in fit.input_names]
    ratio = measured / np.where(model == 0, np.nan, model)
    turn = np.angle(ratio, deg=True)
    figure, shown = Panels(height=90, columns=2), units.shown(omega)
    for label, data, own, difference in (
        ("gain (dB)", _decibels(measured), _decibels(model), _decibels(ratio)),
        ("phase (°)", _phase(model) + turn, _phase(model), turn),
    ):
        left, right = figure.panel(), figure.panel()
        level(right, 0)
        for index, name in enumerate(names):
            look = looks.series(index, 0.8)
            curve(
                left,
                shown,
                data[:, index],
                _data_look(2.2),
                f"{name} measured",
                DATA,
            )
            curve(left, shown, own[:, index], look, f"{name} fitted", name if names[1:] else MODEL)
            curve(right, shown, difference[:, index], look, f"{name} residual")
        y_axis(left, label, fitted(data, own), angles="°" in label)
        y_axis(right, label, fitted(difference, -difference))
    figure.axes[0].title, figure.axes[1].title = "Data and model", "The data less the model"
    return _along_frequency(figure, units, omega)


def with_coherence(found: Spectral, units: Units) -> Panels:
    figure, shown, used = Panels(height=70, columns=1), units.shown(found.frequencies), found.is_used
    values = found.values.reshape(len(shown), -1)
    names = [f"{output} from {source}" for output in found.output_names for source in found.input_names]
    trusted_phase = np.full(values.shape, np.nan)
    trusted_phase[used] = _phase(values[used])
    for label, curves in (
        ("gain (dB)", np.where(used[:, None], _decibels(values), np.nan)),
        ("phase (°)", trusted_phase),
    ):
        axes = figure.panel()
        for index, name in enumerate(names):
            curve(axes, shown, curves[:, index], looks.series(index), name, name if names[1:] else "")
        y_axis(axes, label, fitted(curves), angles="°" in label)
    axes = figure.panel()
    level(axes, LEAST_COHERENCE)
    for name, coherence in zip(found.output_names, found.coherence.T, strict=True):
        curve(axes, shown, coherence, looks.line(looks.ink(), 0.8), f"coherence of {name}")
    y_axis(axes, "coherence", (0, 1.05))
    for axes in figure.axes:
        for low, high in ((shown[0], shown[used][0]), (shown[used][-1], shown[-1])):
            if low < high:
                box(axes, (low, high), axes.y.limits, looks.neutral_fill(), "not used")
    return _along_frequency(figure, units, found.frequencies)
