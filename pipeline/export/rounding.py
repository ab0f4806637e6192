"""What rounding its coefficients does to the roots of a sampled model. Near z = 1 it does a great deal."""

from dataclasses import dataclass

import numpy as np

from pipeline.models import zeros
from pipeline.models.base import System
from pipeline.models.polynomial import Zpk
from pipeline.numerics.plane import Array

# A computed root this close to d.c., or to the stability boundary, lies there.
ROUNDING = 1e-12
# A root is judged from no nearer than this share of its frequency, or any move of an undamped one would be too much.
LEAST_DAMPING = 0.01
# Printed factors may be wrong by this share at any frequency.
PRINTED_ERROR = 1e-3
FEWEST_DIGITS, MOST_DIGITS = 4, 16


def entry_of(system: System, row: int, column: int) -> Zpk:
    """In lowest terms. The exact form is preferred, since roots near z = 1 are too close together for floats."""
    exact = system.exact.entries if system.exact else None
    if exact is None:
        return zeros.entry(system, row, column)
    return exact.get((row, column), Zpk(0.0, np.zeros(0, complex), np.zeros(0, complex)))


@dataclass(frozen=True)
class Move:
    error: float  # the largest relative change in the polynomial's frequency response
    before: complex  # the root that moves furthest, for its distance from the unit circle
    after: complex


def move(before: Array, after: Array, slowest: float) -> Move:
    """Between two sets of roots. `slowest` is the lowest frequency that matters, in radians per sample.

    Judging by the response forgives a double root that splits, which looks like a large move and does no harm.
    """
    if not len(before):
        return Move(0.0, 0j, 0j)
    angles = np.clip([slowest, *np.abs(np.angle(before)), *np.abs(before - 1)], slowest, np.pi)
    probes = np.exp(angles * (LEAST_DAMPING + 1j))
    distances = probes[:, None] - before
    logs = np.log(probes[:, None] - after).sum(axis=1) - np.log(distances).sum(axis=1)
    gaps = np.abs(before[:, None] - after)
    worst = np.argmax(gaps.min(axis=1) / np.abs(distances).min(axis=0))
    return Move(float(np.abs(np.expm1(logs)).max()), complex(before[worst]), complex(after[gaps[worst].argmin()]))


def digits_needed(root: complex) -> int:
    """To print the factor of a root in z, or of a pair, so that typing it in again gives the same filter."""
    if abs(root - 1) <= ROUNDING:
        return FEWEST_DIGITS
    roots = np.array([root, root.conjugate()] if root.imag else [root])
    coefficients = np.poly(roots).real
    for digits in range(FEWEST_DIGITS, MOST_DIGITS):
        printed = [float(f"{coefficient:.{digits}g}") for coefficient in coefficients]
        if move(roots, np.roots(printed), abs(root - 1) / 10).error <= PRINTED_ERROR:
            return digits
    return MOST_DIGITS
