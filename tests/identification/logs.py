"""Logs of known processes. The outputs are sums of closed-form step responses, which share no code with the fits."""

import numpy as np

from pipeline.identification.experiment import Experiment
from pipeline.readers.logs.log import Series


def lag_step(gain, lag, delay):
    return lambda t: gain * -np.expm1(-np.maximum(t - delay, 0) / lag)


def ramp_step(gain, delay):
    return lambda t: gain * np.maximum(t - delay, 0)


def poles_step(gain, poles, delay=0.0, zeros=()):
    """Of a process with distinct poles, by partial fractions."""
    poles = np.array(poles, complex)
    terms = [np.prod([1 - p / z for z in zeros]) / np.prod([1 - p / q for q in poles if q != p]) for p in poles]
    return lambda t: gain * (1 - np.exp(np.multiply.outer(np.maximum(t - delay, 0), poles)) @ terms).real


def response(times, values, step):
    moves = np.flatnonzero(np.diff(values)) + 1
    return sum((values[row] - values[row - 1]) * step(times - times[row]) for row in moves)


def stairs(rng, rows, moves):
    """From 50, up and down in turn, at random rows."""
    values = np.full(rows, 50.0)
    starts = (np.arange(moves) + rng.uniform(0.2, 0.9, moves)) * 0.9 * rows / moves
    for number, row in enumerate(starts.astype(int)):
        values[row:] = 50 + (-1) ** number * rng.integers(3, 9)
    return values


def noise(rng, rows, size, memory=0.0):
    """Its correlation falls by e in `memory` rows."""
    kept = np.exp(-1 / memory) if memory else 0.0
    values = rng.normal(0, size, rows)
    for row in range(1, rows if memory else 0):
        values[row] = kept * values[row - 1] + np.sqrt(1 - kept**2) * values[row]
    return values


def experiment(times, inputs, outputs, before=None):
    sources = [Series(f"u{i}", "", x) for i, x in enumerate(inputs, 1)]
    return Experiment.of(
        "log", times, sources, [Series(f"y{i}", "", x) for i, x in enumerate(outputs, 1)], before or {}
    )


def write(path, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.7g", ",", header=",".join(columns), comments="")
    return str(path)


def step_test(path, step=None, moves=4, size=0.05, rows=300):
    """The `log` section of a case."""
    rng, times = np.random.default_rng(1), np.arange(float(rows))
    valve = stairs(rng, rows, moves)
    flow = 20 + response(times, valve, step or lag_step(2, 12, 3.4)) + noise(rng, rows, size)
    return {"file": write(path, time=times, valve=valve, flow=flow), "inputs": ["valve"], "outputs": ["flow"]}
