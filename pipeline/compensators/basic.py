"""Factors that are fixed by their own numbers: elementary, scalar, permutation, PID, notch and lead."""

import math

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.models.base import System
from pipeline.models.polynomial import Transfer

Entries = list[list[Transfer]]


def diagonal(entries: list[Transfer]) -> Entries:
    zero = Transfer.constant(0.0)
    return [[entry if i == j else zero for j in range(len(entries))] for i, entry in enumerate(entries)]


def elementary(size: int, row: int, column: int, entry: Transfer) -> Entries:
    """The identity with one entry replaced; rows and columns count from 1."""
    if not (1 <= row <= size and 1 <= column <= size):
        raise ModelError(f"entry ({row}, {column}) lies outside this {size}×{size} factor")
    entries = diagonal([Transfer.constant(1.0)] * size)
    entries[row - 1][column - 1] = entry
    return entries


def permutation(order: list[int]) -> System:
    """Column j is the unit vector numbered by entry j."""
    if sorted(order) != list(range(1, len(order) + 1)):
        raise ModelError(f"a permutation must hold each of the numbers 1 to {len(order)} once")
    return System.static(np.eye(len(order))[:, np.array(order) - 1])


def parallel_pid(kp: float = 0.0, ki: float = 0.0, kd: float = 0.0, filter: float = 0.0) -> Transfer:
    """kp + ki/s + kd s/(1 + filter s)."""
    return _three_terms(kp, Transfer.constant(ki), kd, filter)


def standard_pid(kp: float, ti: float | None = None, td: float = 0.0, filter: float = 0.0) -> Transfer:
    """kp (1 + 1/(ti s) + td s/(1 + filter s)); without `ti` there is no integral action."""
    if ti == 0:
        raise ModelError("ti cannot be 0; leave it out for no integral action")
    rate = Transfer.constant(0.0) if ti is None else Transfer.constant(1.0) / Transfer.constant(ti)
    return Transfer.constant(kp) * _three_terms(1.0, rate, td, filter)


def _three_terms(proportional: float, integral: Transfer, derivative: float, lag: float) -> Transfer:
    total = Transfer.constant(proportional)
    if integral.terms:
        total += integral / Transfer.polynomial([1, 0], "s")
    if derivative:
        total += Transfer.polynomial([derivative, 0], "s") / Transfer.polynomial([lag, 1], "s")
    return total


def notch(omega: float, depth_db: float, damping: float) -> Transfer:
    """Gain 1 far from `omega`, and `depth_db` less at it. `damping` is that of the poles, and sets the width."""
    if depth_db <= 0:
        raise ModelError("`depth_db` says how far the gain falls, so it is above zero: 20 for a tenth")
    if damping <= 0:
        raise ModelError("`damping` must be above zero")
    width = 2 * damping * omega
    zeros = Transfer.polynomial([1, width * 10 ** (-depth_db / 20), omega * omega], "s")
    return zeros / Transfer.polynomial([1, width, omega * omega], "s")


def lead(omega: float, phase_deg: float) -> Transfer:
    """Gain 1 and its greatest phase at `omega`. A negative phase makes a lag."""
    if abs(phase_deg) >= 90:
        raise ModelError("one lead or lag gives less than 90°; use two factors with half the phase each")
    spread = math.tan(math.radians(45 + phase_deg / 2))  # pole / omega, and omega / zero
    return Transfer.polynomial([spread, omega], "s") / Transfer.polynomial([1, spread * omega], "s")


def prewarped(omega: float, dt: float) -> float:
    """The frequency that the Tustin rule maps to `omega`."""
    if omega * dt >= math.pi:
        raise ModelError("the frequency must lie below half the sampling frequency")
    return 2 / dt * math.tan(omega * dt / 2)
