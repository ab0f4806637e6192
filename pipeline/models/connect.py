"""Series, parallel and feedback connections of state-space systems. No state is ever cancelled."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.linalg import block_diag

from pipeline.core.errors import ModelError
from pipeline.models.base import System, check_order, trimmed
from pipeline.models.exact.origin import Origin
from pipeline.models.exact.recipe import Recipe
from pipeline.numerics.matrices import is_singular
from pipeline.numerics.plane import Array, Points
from pipeline.numerics.resolvent import Evaluator
from pipeline.numerics.roots.delayed import transport

# A coefficient of s in a product is rounding noise when it is this small beside the terms that were summed.
CANCELLED_SLOPE = 1e-11


def series(*systems: System) -> System:
    """The matrix product, as written: the signal passes through the last system first."""
    result, dt = reduce(_product, systems), max(system.dt for system in systems)
    return replace(result, dt=dt, origin=Origin(result.recipe, _series_response(systems)))


def _series_response(systems: tuple[System, ...]) -> Evaluator | None:
    if not any(system.typed_response for system in systems):
        return None
    return lambda points: reduce(np.matmul, (x.d if x.is_static else x.evaluate(points) for x in systems))


def scaled(left: Array, system: System, right: Array) -> System:
    """left @ system @ right for constant matrices."""
    inner, response = np.eye(len(system.delays)), system.typed_response
    after, before = (block_diag(left, inner), block_diag(right, inner)) if len(inner) else (left, right)
    d, *slopes = (after @ x @ before for x in (system.d, *system.slopes))
    origin = Origin(system.recipe.scaled(after, before), (lambda x: left @ response(x) @ right) if response else None)
    return replace(system, b=system.b @ before, c=after @ system.c, d=d, slopes=trimmed(slopes), origin=origin)


def diagonal(systems: list[System]) -> System:
    """The block-diagonal system. `block_diag` is slow, so one call lays out all four matrices."""
    if len(systems) == 1:
        return replace(systems[0], rounding=None)
    check_order(sum(system.order for system in systems))
    outer = [np.concatenate([np.arange(x.d.shape[k]) < x.shape[k] for x in systems]) for k in (0, 1)]
    rows, columns = (np.argsort(~mask, kind="stable") for mask in outer)
    slopes = tuple(
        block_diag(*(_coefficient(x, power) for x in systems))[np.ix_(rows, columns)]
        for power in range(1, 1 + max(len(x.slopes) for x in systems))
    )
    whole = block_diag(*(np.vstack([np.hstack([x.a, x.b]), np.hstack([x.c, x.d])]) for x in systems))
    is_port = [np.concatenate([np.arange(x.order + x.d.shape[k]) >= x.order for x in systems]) for k in (0, 1)]
    to_states, to_outputs = whole[~is_port[0]], whole[is_port[0]][rows]
    return System(
        to_states[:, ~is_port[1]],
        to_states[:, is_port[1]][:, columns],
        to_outputs[:, ~is_port[1]],
        to_outputs[:, is_port[1]][:, columns],
        np.concatenate([x.delays for x in systems]),
        max(x.dt for x in systems),
        max(x.lag for x in systems),
        slopes,
        np.concatenate([x.spurious_poles for x in systems]),
        sum((x.labels for x in systems), ()),
        origin=Origin(Recipe.diagonal([x.recipe for x in systems]).select(rows, columns), _diagonal_response(systems)),
    )


def _diagonal_response(systems: list[System]) -> Evaluator | None:
    if not any(system.typed_response for system in systems):
        return None
    rows, columns = np.cumsum([(0, 0), *(system.shape for system in systems)], axis=0).T

    def response(points: Points) -> Array:
        values = np.zeros((len(points.x), rows[-1], columns[-1]), complex)
        for i, system in enumerate(systems):
            values[:, rows[i] : rows[i + 1], columns[i] : columns[i + 1]] = system.evaluate(points)
        return values

    return response


def parallel(systems: list[System]) -> System:
    (p, m), count = systems[0].shape, len(systems)
    return scaled(np.tile(np.eye(p), count), diagonal(systems), np.tile(np.eye(m), count).T)


def is_well_posed(system: System, gain: Array) -> bool:
    """Whether u = r - gain @ y has a unique instantaneous solution."""
    identity = np.eye(len(gain))
    return not is_singular(identity + gain @ system.feedthrough, identity + np.abs(gain) @ np.abs(system.feedthrough))


def feedback(system: System, gain: Array) -> System:
    """Close u = r - gain @ y round a proper, well-posed system; the result runs from r to y."""
    p, m = system.shape
    inverse = np.linalg.inv(np.eye(m) + gain @ system.feedthrough)
    loop = inverse @ gain
    b, c, d = system.b, system.c, system.d
    into_states, into_delays = b[:, :m] @ loop, d[p:, :m] @ loop
    # The outputs are scaled, not subtracted from, or a large feedthrough would cancel all their digits.
    outer = np.linalg.solve(np.eye(p) + system.feedthrough @ gain, np.hstack([c[:p], d[:p, m:]]))
    return replace(
        system,
        a=system.a - into_states @ c[:p],
        b=np.hstack([b[:, :m] @ inverse, b[:, m:] - into_states @ d[:p, m:]]),
        c=np.vstack([outer[:, : system.order], c[p:] - into_delays @ c[:p]]),
        d=np.hstack([d[:, :m] @ inverse, np.vstack([outer[:, system.order :], d[p:, m:] - into_delays @ d[:p, m:]])]),
        rounding=np.abs(system.a) + np.abs(b[:, :m]) @ np.abs(loop) @ np.abs(c[:p]),
        origin=Origin(system.recipe.feedback(gain, len(system.delays))),
    )


def replace_delays(system: System, stand_in: System) -> System:
    """Put a rational, strictly proper system where the dead times were."""
    (p, m), inner = system.shape, len(system.delays)
    plain = replace(system, delays=np.zeros(0), lag=0.0)
    opened = series(plain, diagonal([System.static(np.eye(m)), stand_in]))
    closed = feedback(opened, -block_diag(np.zeros((m, p)), np.eye(inner)))
    return replace(closed.select(np.arange(p), np.arange(m)), rounding=None)


def collocated(system: System, radius: float) -> System:
    """A rational system that matches this one for |s| up to `radius`. For starting points, never for verdicts."""
    if not len(system.delays):
        return system
    a, b, c = transport(system.delays, radius)
    return replace_delays(system, System(a, b, c, np.zeros((len(c), len(c))), labels=("dead time",) * len(a)))


def _coefficient(system: System, power: int) -> Array:
    coefficients = (system.d, *system.slopes)
    return coefficients[power] if power < len(coefficients) else np.zeros_like(system.d)


def _product(left: System, right: System) -> System:
    if left.is_static:
        return scaled(left.d, right, np.eye(right.shape[1]))
    if right.is_static:
        return scaled(np.eye(left.shape[0]), left, right.d)
    check_order(left.order + right.order)
    result = replace(
        _plain_product(_widened(left, len(right.delays), True), _widened(right, len(left.delays), False)),
        delays=np.r_[left.delays, right.delays],
        lag=left.lag + right.lag,
    )
    if result.slopes and len(result.delays):
        result = _differentiate_after_delays(result)
        other_way = _differentiate_after_delays(result.transposed()).transposed() if result.slopes else result
        result = result if other_way.slopes else other_way
    return result


def _widened(system: System, count: int, at_end: bool) -> System:
    """A delay-free copy in which `count` more signals pass straight through, after or before its own delayed ones."""
    plain = replace(system, delays=np.zeros(0))
    if not count:
        return plain
    wide = diagonal([plain, System.static(np.eye(count))])
    if at_end:
        return wide
    rows, columns = (
        np.r_[: system.shape[k], plain.shape[k] : wide.shape[k], system.shape[k] : plain.shape[k]] for k in (0, 1)
    )
    return wide.select(rows, columns)


def _plain_product(left: System, right: System) -> System:
    a = np.block([[left.a, left.b @ right.c], [np.zeros((right.order, left.order)), right.a]])
    pieces = (a, left.b, left.c, right.b, right.c, np.array([left.d, *left.slopes]), np.array([right.d, *right.slopes]))
    b, c, d = _reduced(*pieces)
    if len(d) > 1:
        d[1:][np.abs(d[1:]) <= CANCELLED_SLOPE * _reduced(*map(np.abs, pieces))[2][1:]] = 0
    return System(
        a,
        b,
        c,
        d[0],
        dt=max(left.dt, right.dt),
        slopes=trimmed(list(d[1:])),
        spurious_poles=np.r_[left.spurious_poles, right.spurious_poles],
        labels=left.labels + right.labels,
        origin=Origin(left.recipe.times(right.recipe)),
    )


def _reduced(a: Array, b1: Array, c1: Array, b2: Array, c2: Array, d1: Array, d2: Array) -> tuple[Array, Array, Array]:
    """Constant B and C and a polynomial D for a product, by s (sI - A)^-1 = A (sI - A)^-1 + I."""
    bs = [np.vstack([b1 @ x, b2 * (power == 0)]) for power, x in enumerate(d2)]
    cs = [np.hstack([c1 * (power == 0), x @ c2]) for power, x in enumerate(d1)]
    d = np.zeros((len(d1) + len(d2) - 1, d1.shape[1], d2.shape[2]))
    for power, x in enumerate(d1):
        d[power : power + len(d2)] += x @ d2
    b = bs[-1]
    for power in reversed(range(len(bs) - 1)):
        d[power : power + len(cs)] += np.array(cs) @ b
        b = a @ b + bs[power]
    c = cs[-1]
    for power in reversed(range(len(cs) - 1)):
        d[power] += c @ b
        c = c @ a + cs[power]
    return b, c, d


def _differentiate_after_delays(system: System) -> System:
    """Where a derivative feeds a dead time, delay the signal itself and let the states behind absorb the s."""
    for _ in range(8):
        p, m = system.shape
        steep = np.flatnonzero(np.any([x[p:].any(axis=1) for x in system.slopes], axis=0))
        if not len(steep):
            return system
        width, count = system.d.shape[1], len(steep)
        moved = [np.vstack([x[:p], 0 * x[p:], 0 * x[p + steep]]) for x in system.slopes]
        for power in range(1, len(moved)):
            moved[power - 1][-count:] = system.slopes[power][p + steep]
        taller = replace(
            system,
            c=np.vstack([system.c, np.zeros((count, system.order))]),
            d=np.vstack([system.d, system.slopes[0][p + steep]]),
            slopes=trimmed(moved),
            delays=np.zeros(0),
        )
        derivative = np.hstack([np.zeros((width, width)), np.eye(width)[:, m + steep]])
        rejoin = replace(System.static(np.eye(width, width + count)), slopes=(derivative,))
        delays = np.r_[system.delays, system.delays[steep]]
        system = replace(_plain_product(taller, rejoin), delays=delays, lag=system.lag)
    raise ModelError("a derivative acts inside a loop round a dead time, which is not proper; add a filter")
