"""Factors built on the characteristic directions of Q at one frequency."""

from itertools import product

import numpy as np
import scipy.linalg

from pipeline.compensators.inverses import real_inverse, require_square, response_at
from pipeline.core.errors import ModelError
from pipeline.core.reasons import Frequency, Reason
from pipeline.models.base import Array, Model, System
from pipeline.models.connect import series
from pipeline.numerics.matrices import is_singular

# Directions whose matrix is worse conditioned than this give a factor that is all rounding error.
DEPENDENT_DIRECTIONS = 1e7


def _frame(q: Model, frequency: float, directions: Array | None = None) -> tuple[Array, Array, Array]:
    """Q, its eigenvalues and its eigenvectors; number j is the one nearest to direction j (by default, channel j)."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and rarely needed

    require_square(q)
    value = response_at(q, frequency)
    loci, vectors = np.linalg.eig(value)
    if is_singular(value) or np.linalg.cond(vectors) > DEPENDENT_DIRECTIONS:
        raise ModelError(
            Reason("Q is singular, or has no independent characteristic directions, at ", Frequency(frequency))
        )
    wanted = np.eye(len(value)) if directions is None else directions / np.linalg.norm(directions, axis=0)
    order = linear_sum_assignment(-np.abs(wanted.conj().T @ vectors))[1]
    return value, loci[order], vectors[:, order]


def move_loci(q: Model, frequency: float, targets: Array) -> System:
    """A network after which Q has these eigenvalues at the frequency, and its old directions."""
    if len(targets) != q.shape[0] or not targets.all():
        raise ModelError(f"give {q.shape[0]} targets, none of them zero")
    _, loci, vectors = _frame(q, frequency)
    return network(vectors * (targets / loci) @ np.linalg.inv(vectors), frequency, q.dt)


def move_directions(q: Model, frequency: float, directions: Array) -> System:
    """A network after which Q has these eigenvectors (the columns) at the frequency, and its old eigenvalues."""
    if directions.shape != (q.shape[0],) * 2 or is_singular(directions):
        raise ModelError(f"give {q.shape[0]} independent directions of {q.shape[0]} numbers each")
    value, loci, _ = _frame(q, frequency, directions)
    return network(np.linalg.solve(value, directions * loci @ np.linalg.inv(directions)), frequency, q.dt)


def real_frame(q: Model, frequency: float) -> tuple[Array, Array]:
    """A real approximation to the characteristic directions, and its inverse."""
    frame = real_inverse(np.linalg.inv(_frame(q, frequency)[2]))
    if np.linalg.cond(frame) > DEPENDENT_DIRECTIONS:
        raise ModelError(
            Reason("the directions of Q at ", Frequency(frequency), " are too far from real to be approximated")
        )
    return frame, np.linalg.inv(frame)


def network(target: Array, frequency: float, dt: float = 0.0) -> System:
    """A real, stable, proper system that equals the complex matrix at the frequency.

    It is a chain of equal lead-lag sections (N0 + N1 s)/(1 + s/p), as few as will keep its zeros in the left half
    plane and its d.c. gain free of sign changes. If no such chain exists, one section is used.
    """
    if np.abs(target.imag).max() <= 1e-12 * np.abs(target).max():
        return System.static(target.real)
    if dt:  # the Tustin rule will move this frequency onto the wanted one
        frequency = 2 / dt * np.tan(frequency * dt / 2)
    for count, lag_deg in product((1, 2, 3, 4), (45, 30, 60, 15, 75)):
        numerator = _numerator(scipy.linalg.fractional_matrix_power(target, 1 / count), lag_deg)
        if np.all(scipy.linalg.eigvals(numerator.real, numerator.imag).real > 0.05) and np.all(
            np.linalg.eigvals(numerator.real).real > 0
        ):
            return series(*[_section(numerator, frequency, lag_deg)] * count)
    return _section(_numerator(target, 45), frequency, 45)


def _numerator(value: Array, lag_deg: float) -> Array:
    return value * (1 + 1j * np.tan(np.radians(lag_deg)))


def _section(numerator: Array, frequency: float, lag_deg: float) -> System:
    pole, one = frequency / np.tan(np.radians(lag_deg)), np.eye(len(numerator))
    through = numerator.imag * pole / frequency
    return System(-pole * one, pole * one, numerator.real - through, through)
