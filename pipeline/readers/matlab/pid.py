"""MATLAB's PID as one fraction: Kp + Ki I + Kd/(Tf + D), where I and D are integrators, exact or sampled."""

from collections.abc import Sequence

import numpy as np

from pipeline.numerics.plane import Array
from pipeline.readers.stored import Fraction

Ratio = tuple[Array, Array]


def integrator(formula: str, period: float) -> Ratio:
    """1/s, or the Forward Euler, Backward Euler or Trapezoidal rule, by its initial."""
    if not period:
        return np.array([1.0]), np.array([1.0, 0.0])
    weights = {"F": [0.0, 1.0], "B": [1.0, 0.0], "T": [0.5, 0.5]}[formula]
    return period * np.array(weights), np.array([1.0, -1.0])


def fraction(gains: Sequence[float], integral: Ratio, derivative: Ratio) -> Fraction:
    """`gains` are Kp, Ki, Kd and Tf. A term whose gain is zero brings no pole."""
    kp, ki, kd, lag = gains
    terms = []
    if ki:
        terms.append((ki * integral[0], integral[1]))
    if kd:
        terms.append((kd * derivative[1], np.polyadd(lag * derivative[1], derivative[0])))
    above, below = np.array([kp]), np.ones(1)
    for numerator, denominator in terms:
        above = np.polyadd(np.convolve(above, denominator), np.convolve(numerator, below))
        below = np.convolve(below, denominator)
    return Fraction([above], [denominator for _, denominator in terms])
