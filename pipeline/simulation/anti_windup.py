"""The compensator K of the short form, in the shape that its anti-windup needs."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, schur, solve_sylvester

from pipeline.core.errors import ModelError
from pipeline.models.base import Array, System
from pipeline.models.limits import AntiWindup, Protection
from pipeline.numerics.matrices import balance, is_singular

# A pole counts as an integrator within this share of the size of A. Rounding splits a double one by about its root.
AT_ORIGIN, NEAR_ORIGIN = 1e-11, 1e-7


@dataclass(frozen=True, eq=False)
class Protected:
    """K, whose state equation, continuous or sampled, gains the term `correction` (u - v).

    `correction` has a row for each state and then for each inner dead time. With tracking and clamp, `integrals` gives
    for each actuator the state that is its integral term. A clamp skips that state's whole increment.
    """

    system: System
    correction: Array
    integrals: dict[int, int]


def protected(compensator: System, anti_windup: AntiWindup) -> Protected:
    """Raises ModelError if this K cannot take that kind."""
    actuators, kind = compensator.shape[0], anti_windup.kind
    if kind is Protection.NONE:
        return Protected(compensator, np.zeros((compensator.order + len(compensator.delays), actuators)), {})
    if not compensator.is_proper:
        raise ModelError(f"`{kind}` needs a proper compensator; give its derivative a `filter`")
    if kind is Protection.CONDITIONING:
        return _conditioned(compensator)
    system, integrals = _with_integral_terms(compensator, kind)
    correction = np.zeros((system.order, actuators))
    if kind is Protection.TRACKING:
        correction[list(integrals.values()), list(integrals)] = (system.dt or 1.0) / anti_windup.time
    return Protected(system, correction, integrals)


def _conditioned(system: System) -> Protected:
    direct, (actuators, errors) = system.feedthrough, system.shape
    if actuators != errors or is_singular(direct, np.abs(direct)):
        found = f"is {actuators}×{errors}" if actuators != errors else "is singular" if direct.any() else "is zero"
        raise ModelError(
            f"`conditioning` needs an invertible direct term, and that of this compensator {found}; "
            "with integral action, `{tracking: TIME}` and `clamp` need none"
        )
    driven = np.vstack([system.b, system.d[actuators:]])[:, :errors]
    return Protected(system, driven @ np.linalg.inv(direct), {})


def _with_integral_terms(system: System, kind: Protection) -> tuple[System, dict[int, int]]:
    """K as Ki/s, or Ki/(z - 1), plus the rest. For a `pid` the first is its integral term."""
    if len(system.delays):
        raise ModelError(f"`{kind}` cannot find the integral term of a compensator with a dead time in it")
    a, b, c, _ = balance(system.a, system.b, system.c)
    origin = 1.0 if system.dt else 0.0
    size = np.abs(a).max(initial=0.0) or 1.0
    poles = np.abs(np.linalg.eigvals(a) - origin) / size
    # A pair that rounding has split off the origin has its mean there.
    near = np.linalg.eigvals(a)[poles <= NEAR_ORIGIN] - origin
    reach = (NEAR_ORIGIN if abs(near.sum()) <= AT_ORIGIN * size else AT_ORIGIN) * size
    if not np.any(poles * size <= reach):
        raise ModelError(f"`{kind}` acts on the integral term, and this compensator has none")
    a, turn, count = schur(a, sort=lambda re, im: np.hypot(re - origin, im) <= reach)
    b, c, first, rest = turn.T @ b, c @ turn, slice(count), slice(count, None)
    if np.abs(a[first, first] - origin * np.eye(count)).max() > reach:
        raise ModelError(f"`{kind}` needs one integral term in each loop, and this compensator integrates twice")
    parting = np.zeros((count, len(a) - count))
    if parting.size:
        parting = solve_sylvester(a[first, first], -a[rest, rest], -a[first, rest])
    gain = c[:, first] @ (b[first] - parting @ b[rest])
    terms = np.abs(c) @ np.abs(b)
    acting = np.flatnonzero((np.abs(gain) > AT_ORIGIN * terms).any(axis=1))
    split = System(
        block_diag(origin * np.eye(len(acting)), a[rest, rest]),
        np.vstack([gain[acting], b[rest]]),
        np.hstack([np.eye(len(gain))[:, acting], c[:, rest] + c[:, first] @ parting]),
        system.d,
        dt=system.dt,
    )
    return split, {int(actuator): state for state, actuator in enumerate(acting)}
