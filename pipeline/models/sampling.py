"""From continuous to sampled models: the zero-order hold, exact for any dead time, and the Tustin rule."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, expm

from pipeline.core.errors import ModelError
from pipeline.models.base import System, check_order
from pipeline.models.connect import diagonal, parallel, replace_delays, scaled, series
from pipeline.models.exact.origin import Origin
from pipeline.models.exact.recipe import LOST
from pipeline.models.exact.sampled import WHOLE_SAMPLE
from pipeline.models.reduction import drop_mode
from pipeline.numerics.matrices import balance, is_singular
from pipeline.numerics.plane import Array
from pipeline.numerics.spectrum import unmatched


def shift(samples: int, dt: float) -> System:
    """z^-samples."""
    check_order(samples)
    if not samples:
        return System.static(np.eye(1), dt)
    line = np.eye(samples)
    labels = ("dead time",) * samples
    return System(np.eye(samples, k=1), line[:, -1:], line[:1], np.zeros((1, 1)), dt=dt, labels=labels)


def whole_shifts(delays: Array, dt: float) -> System:
    """diag(z^-samples) for dead times that must be whole samples."""
    samples = delays / dt
    if np.any(np.abs(samples - np.round(samples)) > WHOLE_SAMPLE):
        raise ModelError(f"a dead time in a sampled element must be a whole number of samples of {dt:g}")
    return diagonal([shift(round(count), dt) for count in samples])


def tustin(system: System, dt: float) -> System:
    """s = (2/dt) (z - 1)/(z + 1); dead times become whole shifts."""
    rate = 2 / dt
    left = rate * np.eye(system.order) - system.a
    if system.order and is_singular(left, rate * np.eye(system.order) + np.abs(system.a)):
        raise ModelError(f"the Tustin rule cannot map a pole at s = 2/sample_time = {rate:g}")
    inverse = np.linalg.inv(left)
    a, b, c = inverse @ (rate * np.eye(system.order) + system.a), inverse @ system.b, system.c @ inverse
    result = System(a, b, 2 * rate * c, system.d + system.c @ b, dt=dt, labels=system.labels)
    if system.slopes:
        result = parallel([result, _tustin_polynomial(system.slopes, dt)])
    result = replace(result, origin=Origin(system.recipe.tustin(dt)))
    if len(system.delays):
        result = replace_delays(replace(result, delays=system.delays), whole_shifts(system.delays, dt))
    return _without(result, (rate + system.spurious_poles) / (rate - system.spurious_poles))


def _tustin_polynomial(slopes: tuple[Array, ...], dt: float) -> System:
    m = slopes[0].shape[1]
    derivative = System(-np.eye(m), np.eye(m), -4 / dt * np.eye(m), 2 / dt * np.eye(m), dt=dt)
    result = series(System.static(slopes[-1]), derivative)
    for slope in reversed(slopes[:-1]):
        result = series(parallel([result, System.static(slope)]), derivative)
    while (smaller := drop_mode(result, -1 + 0j, only_if_hidden=True)) is not result:
        result = smaller
    return result


def hold(system: System, dt: float) -> System:
    """What is sampled at the outputs when the inputs are held between samples."""
    if system.slopes:
        raise ModelError("a continuous plant must be proper to be driven through a zero-order hold")
    core, spread, early, gather, late = _outer_delays(system)
    a, b, c, _ = balance(core.a, core.b, core.c)
    n, m = b.shape
    waits = np.ceil(early / dt - WHOLE_SAMPLE).astype(int)
    check_order(n + int(waits.sum()))
    # Within a sample period, input j keeps its older value until switches[j] and has its newer one afterwards.
    switches = np.where(waits > 0, np.minimum(early - (waits - 1) * dt, dt), 0.0)
    generator = np.block([[a, b], [np.zeros((m, n + m))]])

    def advance(time: float) -> tuple[Array, Array]:
        """The state and the inputs, `time` after a sample, from the state and the older and newer inputs."""
        whole, newer = expm(generator * time)[:n], np.zeros((n, m))
        switched = switches <= time + WHOLE_SAMPLE * dt
        for switch in set(switches[switched]):
            newer[:, switches == switch] = expm(generator * max(time - switch, 0))[:n, n:][:, switches == switch]
        inputs = np.hstack([np.zeros((m, n)), np.diag(~switched), np.diag(switched)])
        return np.hstack([whole[:, :n], whole[:, n:] - newer, newer]), inputs

    skips = np.ceil(late / dt - WHOLE_SAMPLE).astype(int)
    offsets = np.maximum(skips * dt - late, 0.0)
    outputs = np.zeros((len(c), n + 2 * m))
    for offset in set(offsets):
        states, inputs = advance(offset)
        outputs[offsets == offset] = (c @ states + core.d @ inputs)[offsets == offset]
    step = advance(dt)[0]
    sampled = System(step[:, :n], step[:, n:], outputs[:, :n], outputs[:, n:], dt=dt, labels=core.labels)
    memory = diagonal([_taps([wait, max(wait - 1, 0)], dt) for wait in waits])
    memory = scaled(np.eye(2 * m)[np.r_[0 : 2 * m : 2, 1 : 2 * m : 2]], memory, spread)
    lines = diagonal([_taps(list(skips[row]), dt).transposed() for row in gather])
    result = series(scaled(np.eye(len(gather)), lines, np.eye(len(c))[np.concatenate(gather)]), sampled, memory)
    copies = np.linalg.eigvals(core.a)
    surplus = copies[unmatched(copies, system.spectrum.values)]
    result = _without(replace(result, dt=dt), np.exp(surplus * dt))
    recipe = LOST if len(system.spurious_poles) else system.recipe.hold(system.delays, dt, result.order)
    return replace(result, origin=Origin(recipe))


def _without(system: System, surplus: Array) -> System:
    surplus = np.where(np.abs(surplus.imag) < 1e-7 * np.abs(surplus), surplus.real, surplus).astype(complex)
    for pole in surplus[surplus.imag >= 0]:
        system = drop_mode(system, complex(pole))
    return system


def _taps(ages: list[int], dt: float) -> System:
    """One input, and an output for each of its past values."""
    line = shift(max(ages, default=0), dt)
    taps = np.eye(line.order + 1)[[line.order - age for age in ages]]
    return replace(line, c=taps[:, :-1], d=taps[:, -1:], origin=None)


def _outer_delays(system: System) -> tuple[System, Array, Array, list[Array], Array]:
    """Move every dead time to an input or an output of a rational core.

    Returns the core; the matrix that spreads the inputs over its inputs, and their delays; for each output the core
    outputs that add up to it; and their delays. States behind an inner delay are copied for each delay that reaches
    them.
    """
    n, (p, m) = system.order, system.shape
    outer = ~system.c[p:].any(axis=1) & ~system.d[p:, m:].any(axis=1)
    spread, early = np.vstack([np.eye(m), system.d[p:, :m][outer]]), np.r_[np.zeros(m), system.delays[outer]]
    inputs, inner = np.r_[:m, m + np.flatnonzero(outer)], np.flatnonzero(~outer)
    # A stage is the system as excited through one total delay. Its drive maps (all states, inputs) to its own inputs.
    a, b = np.zeros((0, 0)), np.zeros((0, len(inputs)))
    pending = {0.0: np.eye(system.d.shape[1])[:, inputs]}
    outputs: list[tuple[int, float, Array]] = []
    labels: tuple[str, ...] = ()
    while pending:
        age = min(pending)
        if age > system.delays.sum() * (1 + WHOLE_SAMPLE):
            raise ModelError("a plant with a dead time inside an inner loop cannot be sampled exactly")
        drive = _padded(pending.pop(age), len(inputs) + len(a))
        push = system.b @ drive
        live = _reached(system.a, np.any(push, axis=1)) if age or len(inner) else np.ones(n, bool)
        a = block_diag(a, system.a[np.ix_(live, live)])
        a[len(b) :, : len(b)] = push[live, len(inputs) :]
        b, labels = np.vstack([b, push[live, : len(inputs)]]), labels + tuple(np.array(system.labels)[live])
        check_order(len(a))
        signals = np.hstack([system.d @ drive, system.c[:, live]])
        outputs += [(i, age, signals[i]) for i in range(p) if signals[i].any() or not age]
        for k in inner[signals[p + inner].any(axis=1)]:
            key = float(f"{age + system.delays[k]:.12g}")
            pending[key] = _padded(pending.get(key, 0 * drive), signals.shape[1])
            pending[key][m + k] += signals[p + k]
    rows = np.vstack([_padded(row[None], len(inputs) + len(a)) for *_, row in outputs])
    core = System(a, b, rows[:, len(inputs) :], rows[:, : len(inputs)], labels=labels)
    poles = system.spectrum.values
    if len(unreached := poles[unmatched(poles, np.linalg.eigvals(a))]):
        core = parallel([core, _disconnected(unreached, core.shape)])
    gather = [np.array([k for k, (row, *_) in enumerate(outputs) if row == i]) for i in range(p)]
    return core, spread, early, gather, np.array([age for _, age, _ in outputs])


def _padded(matrix: Array, width: int) -> Array:
    return np.pad(matrix, ((0, 0), (0, width - matrix.shape[1])))


def _reached(a: Array, live: Array) -> Array:
    while ((wider := live | a[:, live].any(axis=1)) != live).any():
        live = wider
    return live


def _disconnected(poles: Array, shape: tuple[int, int]) -> System:
    """Modes that no input reaches still count."""
    a = block_diag(*([[x.real, x.imag], [-x.imag, x.real]] if x.imag else [[x.real]] for x in poles[poles.imag >= 0]))
    return System(a, np.zeros((len(a), shape[1])), np.zeros((shape[0], len(a))), np.zeros(shape))
