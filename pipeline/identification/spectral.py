"""A frequency response from a log, with its coherence, by the local polynomial method (Schoukens and others, 2009).

Round each frequency, the response and the leakage of the whole log's transform are fitted as parabolas. Unlike
averaged segments, that keeps the full resolution at low frequencies, and averages more at high ones.
"""

import numpy as np
from scipy.fft import rfft

from pipeline.core.errors import ModelError
from pipeline.identification.experiment import Experiment
from pipeline.identification.fit import LEAST_COHERENCE, Spectral
from pipeline.models.measured import Hold
from pipeline.numerics.plane import Array

TERMS = 3  # of a parabola
LEAST_SPARE_LINES = 12  # beyond the unknowns, from which the noise is told
WIDTH = 0.05  # the lines within this share of a frequency are averaged, if those are more
ROWS_PER_DECADE = 80
HIGHEST = 0.25  # of the sampling frequency; above it, too much is folded back
LARGEST_ERROR = 0.1  # the standard error of a row that is trusted, as a share of its value
WIDEST_BRIDGE = 1.3  # the ratio of two trusted frequencies between which the response is still interpolated
LEAST_ROWS = 10
MOST_FILLED = 0.2  # of the even rows may lie in gaps


def _even(experiment: Experiment) -> tuple[float, Array, Array]:
    """The interval, and the inputs and outputs at even times. An input is averaged over each interval."""
    count = round(experiment.duration / experiment.interval)
    if np.isfinite(experiment.measured).sum(axis=0).min() < (1 - MOST_FILLED) * count:
        raise ModelError(f"{experiment.name} has too many gaps for a response; choose a part with `from` and `to`")
    times, step = np.linspace(experiment.times[0], experiment.times[-1], count + 1, retstep=True)
    inputs = [np.diff(held.through(0.0, times)) / step for held in experiment.held]
    outputs = [
        np.interp(times[:-1], experiment.times[np.isfinite(y)], y[np.isfinite(y)]) for y in experiment.measured.T
    ]
    return float(step), np.array(inputs).T, np.array(outputs).T


def _at_line(inputs: Array, outputs: Array, line: int) -> tuple[Array, Array, bool]:
    """The response, the coherence, and whether they are trusted."""
    count, unknowns = inputs.shape[1], TERMS * (inputs.shape[1] + 1)
    reach = max((unknowns + LEAST_SPARE_LINES) // 2, int(WIDTH * line))
    lines = max(line - reach, 1) + np.arange(2 * reach + 1)
    parabola = np.vander((lines - line) / reach, TERMS, increasing=True)
    leakage = np.linalg.qr(parabola)[0]
    driven = (parabola[:, :, None] * inputs[lines, None, :]).reshape(len(lines), -1)
    driven, measured = (x - leakage @ (leakage.T @ x) for x in (driven, outputs[lines]))
    solver = np.linalg.pinv(driven, rtol=1e-15)
    coefficients = solver @ measured
    noise = np.square(np.abs(measured - driven @ coefficients)).sum(axis=0) / (len(lines) - unknowns)
    power = np.square(np.abs(measured)).sum(axis=0) / (len(lines) - TERMS)
    coherence = np.clip(1 - noise / np.maximum(power, np.finfo(float).tiny), 0, 1)
    response, error = coefficients[:count].T, np.sqrt(noise) * np.linalg.norm(solver[:count])
    is_precise = error < LARGEST_ERROR * np.linalg.norm(response, axis=1)
    return response, coherence, bool((is_precise & (coherence >= LEAST_COHERENCE)).all())


def _widest_band(lines: Array, is_trusted: Array) -> Array:
    trusted = np.flatnonzero(is_trusted)
    is_apart = (np.diff(trusted) > 1) & (lines[trusted[1:]] > WIDEST_BRIDGE * lines[trusted[:-1]])
    return np.isin(np.arange(len(lines)), max(np.split(trusted, 1 + np.flatnonzero(is_apart)), key=len))


def estimate_response(experiment: Experiment) -> Spectral:
    """Of the process itself: the effect of holding each input until the next row is taken out."""
    experiment.require_rows(4 * (TERMS * (len(experiment.inputs) + 1) + LEAST_SPARE_LINES), "a frequency response")
    experiment.require_movement()
    step, inputs, outputs = _even(experiment)
    sizes, last = inputs.std(axis=0) + np.finfo(float).tiny, HIGHEST * len(inputs)
    lines = np.unique(np.geomspace(1, last, int(ROWS_PER_DECADE * np.log10(last))).round().astype(int))
    u, y = rfft((inputs - inputs.mean(axis=0)) / sizes, axis=0), rfft(outputs - outputs.mean(axis=0), axis=0)
    values, coherence, is_trusted = map(np.array, zip(*(_at_line(u, y, line) for line in lines), strict=True))
    is_used = _widest_band(lines, is_trusted)
    if is_used.sum() < LEAST_ROWS:
        raise ModelError(
            f"{experiment.name} has too little coherence for a response: in no band do its inputs explain the outputs. "
            "Drive them with noise, a sweep or a binary sequence; for a step test, use `fit`"
        )
    omega = 2 * np.pi * lines / (step * len(inputs))
    values = values / sizes / Hold(1, step).at(1j * omega)
    names = [x.name for x in experiment.inputs], [x.name for x in experiment.outputs]
    return Spectral(experiment.name, *names, omega, values, coherence, is_used)
