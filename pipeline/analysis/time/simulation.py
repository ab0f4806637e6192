"""Step responses of a stable system, on a time grid that coarsens as its fast modes die out."""

import numpy as np
from scipy.linalg import expm

from pipeline.models.base import Array, System
from pipeline.numerics.matrices import balance

RADIANS_PER_STEP = 0.06  # of the fastest living mode: a sampled peak is then within 0.05 % of the true one
DIED_OUT = 1e-5  # share of the response below which a mode no longer sets the step
BLOCK = 32
STEPS_PER_SIZE = 4096  # after this many steps of one size the step doubles, whatever still rings
# Whole multiples of a sample can fall in step with a ringing and miss its crests, so a small sampled loop keeps each
# size for this many values.
SAMPLED_VALUES_PER_SIZE = 2**17


def _schedule(
    speeds: Array, lifetimes: Array, first: float, end: float, most: int = STEPS_PER_SIZE
) -> list[tuple[float, int]]:
    """Runs of (step, count). Each step is `first` times a power of two."""
    runs, time, step = [], 0.0, first
    while time < end:
        blocking = lifetimes[speeds * 2 * step > RADIANS_PER_STEP].max(initial=0)
        count = min(BLOCK * int(np.ceil((min(max(blocking, time + step), end) - time) / step / BLOCK)), most)
        runs.append((step, count))
        time, step = time + count * step, 2 * step
    return runs


def _lifetimes(system: System, died_out: float) -> tuple[Array, Array]:
    """The speed of each mode, and the time after which it no longer shows in the outputs."""
    poles, vectors = np.linalg.eig(system.a)
    rates = np.log(np.where(np.abs(poles) < 1e-9, 1e-9, poles).astype(complex)) / system.dt if system.dt else poles
    with np.errstate(all="ignore"):
        try:
            driven = np.linalg.solve(vectors, system.b) / (poles - bool(system.dt))[:, None]
        except np.linalg.LinAlgError:
            driven = np.full(system.b.shape, np.nan)
        shown = np.abs(system.c @ vectors)
        parts = shown[:, :, None] * np.abs(driven)
        sizes = np.abs((system.c @ vectors) @ driven).real + np.median(parts, axis=1) + np.abs(system.d)
        weights = np.nan_to_num((parts / (sizes.max(axis=1) + 1e-300)[:, None, None]).max(axis=(0, 2)), nan=1e6)
    spans = np.clip(np.log(weights / died_out + 1e-300), 0, 30)
    return np.abs(rates), spans / np.maximum(-rates.real, 1e-300) + system.order * system.dt


def rational_steps(system: System, until: float = 0.0, died_out: float = DIED_OUT) -> tuple[Array, Array]:
    """Times, and outputs shaped (times, outputs, inputs). Exact at every time, and at least `until` long."""
    (p, m), n, dt = system.shape, system.order, system.dt
    if not n:
        return np.array([0.0, 10 * dt or 1.0]), np.array([system.d, system.d])
    a, b, c, _ = balance(system.a, system.b, system.c)
    speeds, lifetimes = _lifetimes(System(a, b, c, system.d, dt=dt), died_out)
    end = max(lifetimes.max(), 5 / speeds.max(), 10 * dt, until)
    generator = np.block([[a, b], [np.zeros((m, n)), bool(dt) * np.eye(m)]])
    state, reading = np.eye(n + m)[:, n:], np.hstack([c, system.d])
    times, outputs = [np.zeros(1)], [system.d[None]]
    most = max(STEPS_PER_SIZE, SAMPLED_VALUES_PER_SIZE // (p * m * BLOCK) * BLOCK if dt else 0)
    for step, count in _schedule(speeds, lifetimes, dt or RADIANS_PER_STEP / speeds.max(), end, most):
        leap = np.linalg.matrix_power(generator, round(step / dt)) if dt else expm(generator * step)
        readings = reading @ leap
        while len(readings) < BLOCK * p:
            readings, leap = np.vstack([readings, readings @ leap]), leap @ leap
        for _ in range(count // BLOCK):
            outputs.append((readings @ state).reshape(BLOCK, p, m))
            state = leap @ state
        times.append(times[-1][-1] + step * np.arange(1, count + 1))
    return np.concatenate(times), np.concatenate(outputs)


def times_of_modes(rates: Array, weights: Array, start: float) -> Array:
    """Times after the start that follow these modes until each, from its weight, has died out."""
    lifetimes = np.log(weights / DIED_OUT + 1e-300) / -rates.real - start
    speeds = np.abs(rates)
    first = RADIANS_PER_STEP / speeds[lifetimes > 0].max(initial=speeds.min())
    runs = _schedule(speeds, lifetimes, first, max(float(lifetimes.max()), first))
    return start + np.cumsum(np.concatenate([np.full(count, step) for step, count in runs]))


def steps_from_response(omega: Array, values: Array, times: Array) -> Array:
    """y(t) = (2/π) ∫ Re T(jω) sin(ωt)/ω dω, exact for a real part that is linear between the frequencies."""
    from scipy.special import sici  # slow to import, and rarely needed

    real = values.real.reshape(len(omega), -1)
    slopes = np.diff(real, axis=0) / np.diff(omega)[:, None]
    phases = np.outer(times, omega)
    response = np.diff(sici(phases)[0], axis=1) @ (real[:-1] - slopes * omega[:-1, None])
    response += sici(phases[:, :1])[0] * real[0] - np.diff(np.cos(phases), axis=1) @ slopes / times[:, None]
    return 2 / np.pi * response.reshape(len(times), *values.shape[1:])
