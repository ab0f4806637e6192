"""The H∞ loop-shaping controller of Glover and McFarlane (1989), from two Riccati equations. Cost n^3.

It fails where the shaped plant has a mode on or beyond the stability boundary that feedback cannot reach.
"""

from dataclasses import dataclass, replace
from math import comb, perm

import numpy as np
import scipy.linalg

from pipeline.core.errors import ModelError
from pipeline.models import connect, sampling
from pipeline.models.base import Array, Model, System
from pipeline.numerics.matrices import balance, is_singular, singular_values, solve

# Dead times are replaced by Padé approximants of these orders in turn, until the least γ moves by less than this
# share, and the controller keeps its γ to within that share with the exact dead times.
PADE_ORDERS = (2, 3, 4, 6, 8, 12, 16)
SETTLED_GAMMA = 1e-3
# A Riccati solution does not stabilise if it leaves a pole this near the axis, beside the fastest one.
ON_AXIS = 1e-13

UNREACHABLE = (
    "no controller can stabilise Q: it has an integrator or an unstable mode that the inputs cannot move or the "
    "outputs do not show. A weight whose pole cancels a zero of the plant does that, and so do more integrators "
    "than loops"
)


@dataclass(frozen=True)
class Gamma:
    """The loop stays stable for any change below 1/γ in the normalised coprime factors of the shaped plant."""

    least: float  # that any controller reaches
    used: float  # that this one is designed for
    pade_order: int = 0  # of what stood in for each dead time; 0 without one


@dataclass(frozen=True, eq=False)
class Shaped:
    controller: System  # for negative feedback
    gamma: Gamma


def loop_shaping(q: Model, factor: float) -> Shaped:
    """The central controller for the shaped plant, at `factor` times the least γ."""
    system = q.realisation
    if system is None:
        raise ModelError("loop shaping needs a model with states, and measured data has none; fit a model to it first")
    if not system.is_proper:
        raise ModelError("loop shaping needs a proper Q; give the derivative before it a filter")
    if not factor > 1:
        raise ModelError(
            f"`factor` must be above 1, as 1.1 is, not {factor:g}: at 1 the central controller is singular"
        )
    if system.plane.is_sampled:
        # The bilinear map keeps stability and every H∞ norm, so this route is exact.
        shaped = _central(_in_w_plane(system), factor)
        return replace(shaped, controller=sampling.tustin(shaped.controller, system.plane.dt))
    if system.has_endless_roots:
        return _with_dead_time(system, factor)
    return _central(system, factor)


def _with_dead_time(system: System, factor: float) -> Shaped:
    before = np.inf
    for order in PADE_ORDERS:
        stand_in = connect.diagonal([_pade(delay, order) for delay in system.delays])
        shaped = _central(connect.replace_delays(system, stand_in), factor)
        least = shaped.gamma.least
        has_settled = abs(least - before) <= SETTLED_GAMMA * least
        if has_settled and _reached(system, shaped.controller) <= (1 + SETTLED_GAMMA) * shaped.gamma.used:
            return replace(shaped, gamma=replace(shaped.gamma, pade_order=order))
        before = least
    raise ModelError(
        "the gain of Q stays high far beyond what its dead time allows, so no approximant of the dead time gives a "
        "controller that keeps its γ; lower the gain of the factors before this one, or raise `factor`"
    )


def _reached(system: System, controller: System) -> float:
    """The peak of [K; I] (I + Q K)^-1 [I, Q], on a grid that follows the ripple of the dead times."""
    slow = system.delay_frequency * np.arange(0.05, 200, 0.1)
    s = 1j * np.r_[slow, np.geomspace(1e-4 * system.delay_frequency, 200 / system.delays.min(), 1000)]
    q, k = system.at(s), controller.at(s)
    one = np.tile(np.eye(system.shape[0]), (len(s), 1, 1))
    blocks = np.concatenate([k, one], axis=1) @ solve(one + q @ k, np.concatenate([one, q], axis=2))
    return float(np.nanmax(singular_values(blocks)))


def _pade(delay: float, order: int) -> System:
    """The all-pass approximant of exp(-s delay), in companion form."""
    powers = np.arange(order + 1)
    denominator = np.array([comb(order, k) / perm(2 * order, k) for k in range(order + 1)])
    denominator /= denominator[-1]
    numerator = denominator * (-1.0) ** powers
    a = np.eye(order, k=1)
    a[-1] = -denominator[:-1]
    remainder = numerator[:-1] - numerator[-1] * denominator[:-1]
    a, b, c, _ = balance(a, np.eye(order)[:, -1:], remainder[None])
    return System(a / delay, b / delay, c, numerator[None, -1:])


def _in_w_plane(system: System) -> System:
    """The continuous system that the Tustin rule turns into this sampled one."""
    one, rate = np.eye(system.order), 2 / system.plane.dt
    if system.order and is_singular(one + system.a, one + np.abs(system.a)):
        raise ModelError("Q has a pole at z = -1, as a sampled ideal derivative has; give the derivative a filter")
    inverse = np.linalg.inv(one + system.a)
    b, c = inverse @ system.b, system.c @ inverse
    return System(rate * inverse @ (system.a - one), 2 * rate * b, c, system.d - system.c @ b)


def _central(system: System, factor: float) -> Shaped:
    d = system.d
    if not system.order:
        return Shaped(System.static(d.T), Gamma(1.0, factor))
    a, b, c, _ = balance(system.a, system.b, system.c)
    x, feedback = _riccati(a, b, c, d)
    z, _ = _riccati(a.T, c.T, b.T, d.T)
    least = float(np.sqrt(1 + np.linalg.eigvals(x @ z).real.max()))
    gamma = factor * least
    coupling = (1 - gamma**2) * np.eye(len(a)) + z @ x
    injection = gamma**2 * np.linalg.solve(coupling, z @ c.T)
    dynamics = a + b @ feedback + injection @ (c + d @ feedback)
    return Shaped(System(dynamics, injection, -b.T @ x, d.T), Gamma(least, gamma))


def _riccati(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """The stabilising solution for the cost |y|² + |u|², and the state feedback that it gives."""
    weight = np.eye(b.shape[1]) + d.T @ d
    try:
        solution = scipy.linalg.solve_continuous_are(a, b, c.T @ c, weight, s=c.T @ d)
    except (np.linalg.LinAlgError, ValueError):
        raise ModelError(UNREACHABLE) from None
    feedback = -np.linalg.solve(weight, d.T @ c + b.T @ solution)
    poles = np.linalg.eigvals(a + b @ feedback)
    if poles.real.max() >= -ON_AXIS * np.abs(poles).max():
        raise ModelError(UNREACHABLE)
    return solution, feedback
