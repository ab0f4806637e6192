"""Step responses of a stable system, on a time grid that coarsens as its fast modes die out."""

import numpy as np
from scipy.linalg import expm

from pipeline.models.base import Array, System
from pipeline.numerics.curves.turns import common_divisor
from pipeline.numerics.matrices import balance

RADIANS_PER_STEP = 0.06  # of the fastest living mode: a sampled peak is then within 0.05 % of the true one
DIED_OUT = 1e-5  # share of the response below which a mode no longer sets the step
BLOCK = 32
STEPS_PER_SIZE = 4096  # after this many steps of one size the step doubles, whatever still rings
DELAY_STEPS_PER_SIZE = 1024
MOST_HALVINGS = 16
ROUGH = 0.005  # a second difference this large, beside the signal, shows that the step no longer resolves it


def _schedule(speeds: Array, lifetimes: Array, first: float, end: float, most: int) -> list[tuple[float, int]]:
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
    for step, count in _schedule(speeds, lifetimes, dt or RADIANS_PER_STEP / speeds.max(), end, STEPS_PER_SIZE):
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
    runs = _schedule(speeds, lifetimes, first, max(float(lifetimes.max()), first), STEPS_PER_SIZE)
    return start + np.cumsum(np.concatenate([np.full(count, step) for step, count in runs]))


def _first_step(delays: Array, wanted: float) -> float:
    """If possible a step that divides every dead time, so that delayed jumps and kinks fall on the grid."""
    common = common_divisor(delays)
    return common / 2 ** max(0, np.ceil(np.log2(common / wanted))) if common > wanted / 16 else wanted


def _run_up(first: float, speed: float) -> list[tuple[float, int]]:
    """Runs that start with a step short enough for the speed, and end on a multiple of the `first` regular step."""
    halvings = int(np.clip(np.ceil(np.log2(max(first * speed / RADIANS_PER_STEP, 1))), 0, MOST_HALVINGS))
    runs = [(first / 2**k, 4 * BLOCK) for k in range(halvings, 0, -1)]
    return runs[:1] + runs


def delayed_steps(system: System, roots: Array, fastest: float, fine_start: bool = False) -> tuple[Array, Array]:
    """Like `rational_steps`, with dead times. The system has these slowest `roots` and responds up to `fastest`.

    The delays are exact. Each delayed signal is taken as linear between grid points, with its value kept on both
    sides of each point so that jumps stay sharp, and the states follow it exactly. A `fine_start` also follows
    the modes that are too fast for the dead times' own step.
    """
    (p, m), n, q = system.shape, system.order, len(system.delays)
    a, b, c, _ = balance(system.a, system.b, system.c)
    # The rounding of the delayed signals adds up along the run, so the step is finer than for an exact solution.
    speeds = 2 * np.r_[np.abs(roots), fastest]
    lifetimes = 2 * system.lag + np.r_[9 / np.maximum(-roots.real, 1e-300), 9 / fastest]
    speeds = np.minimum(speeds, speeds[-1])
    first = _first_step(system.delays, max(min(RADIANS_PER_STEP / speeds.max(), system.lag / 8), system.lag / 400))
    runs = _schedule(speeds, lifetimes, first, float(lifetimes.max()), DELAY_STEPS_PER_SIZE)
    if fine_start and n:
        runs = _run_up(first, float(np.abs(np.linalg.eigvals(a)).max())) + runs
    steps = np.concatenate([np.full(count, step) for step, count in runs])
    times = np.r_[0, np.cumsum(steps)]
    # Row 2k + 2 of the history is z just after time k, and row 2k + 3 is z just before time k + 1.
    history, channel = np.zeros((2 * len(times) + 2, q, m)), np.arange(q)
    rows: list[Array] = []
    weights: list[Array] = []
    for moments, side in ((times[:-1], 1), (times[1:], -1)):
        past = moments[:, None] - system.delays
        k = np.searchsorted(times, past + side * 1e-6 * steps[0]) - 1
        share = np.where(k < 0, 0, (past - times[k]) / steps[np.clip(k, 0, len(steps) - 1)])
        rows, weights = [*rows, 2 * k + 2, 2 * k + 3], [*weights, 1 - share, share]
    row_of, weight_of = np.stack(rows, axis=1), np.stack(weights, axis=1)[..., None]
    outputs, state, done, roughness = np.zeros((len(steps), 2, p, m)), np.zeros((n, m)), 0, np.inf
    for step, count in runs:
        advance = _one_step(System(a, b, c, system.d, system.delays), step)
        with np.errstate(all="ignore"):
            for k in range(done, done + count):
                late = history[row_of[k], channel] * weight_of[k]
                result = advance @ np.concatenate([state, np.eye(m), late[0] + late[1], late[2] + late[3]])
                state = result[:n]
                history[2 * k + 2 : 2 * k + 4] = result[n : n + 2 * q].reshape(2, q, m)
                outputs[k] = result[n + 2 * q :].reshape(2, p, m)
            sizes = np.abs(outputs[: done or count]).max(axis=(0, 1, 3))[:, None] + 1e-300
            before, roughness = roughness, (np.abs(np.diff(outputs[done : done + count, 1], 2, axis=0)) / sizes).max()
        # A step too long for a mode that still rings makes it grow. Such a run is dropped, and the response ends.
        if times[done] > 3 * system.lag and step * fastest > 0.3 and not roughness <= max(ROUGH, 3 * before):
            break
        done += count
    times, outputs, steps = times[: done + 1], outputs[:done], steps[:done]
    jumps = np.abs(outputs[1:, 0] - outputs[:-1, 1]).max(axis=(1, 2)) > 1e-9 * np.abs(outputs).max()
    kept = np.column_stack([np.ones(len(steps), bool), np.r_[jumps, True]]).ravel()
    return np.column_stack([times[:-1], times[1:]]).ravel()[kept], outputs.reshape(-1, p, m)[kept]


def _one_step(system: System, step: float) -> Array:
    """The map from (x, u, w at the start, the known part of w at the end) to (x, z and y at the start and the end)."""
    (p, m), n, q = system.shape, system.order, len(system.delays)
    width = n + m + 2 * q
    generator = np.zeros((width, width))
    generator[:n, : n + m + q] = np.hstack([system.a, system.b]) * step
    generator[n + m : n + m + q, n + m + q :] = np.eye(q)
    flow, reading, unit = expm(generator)[: n + m + q], np.hstack([system.c, system.d]), np.eye(width)
    start = reading @ unit[: n + m + q]
    # A dead time shorter than the step makes w at the end depend on z within this very step.
    share = np.where(system.delays < step * (1 - 1e-6), 1 - system.delays / step, 0)[:, None]
    known = unit[n + m + q :] + np.where(share > 0, 1 - share, 0) * start[p:]
    begun = flow[:, : n + m + q] @ unit[: n + m + q] - flow[:, n + m + q :] @ unit[n + m : n + m + q]
    ramp = flow[:, n + m + q :]
    last = np.linalg.solve(np.eye(q) - share * (reading[p:] @ ramp), known + share * (reading[p:] @ begun))
    end = begun + ramp @ last
    return np.vstack([end[:n], start[p:], reading[p:] @ end, start[:p], reading[:p] @ end])


def steps_from_response(omega: Array, values: Array, times: Array) -> Array:
    """y(t) = (2/π) ∫ Re T(jω) sin(ωt)/ω dω, exact for a real part that is linear between the frequencies."""
    from scipy.special import sici  # slow to import, and rarely needed

    real = values.real.reshape(len(omega), -1)
    slopes = np.diff(real, axis=0) / np.diff(omega)[:, None]
    phases = np.outer(times, omega)
    response = np.diff(sici(phases)[0], axis=1) @ (real[:-1] - slopes * omega[:-1, None])
    response += sici(phases[:, :1])[0] * real[0] - np.diff(np.cos(phases), axis=1) @ slopes / times[:, None]
    return 2 / np.pi * response.reshape(len(times), *values.shape[1:])
