"""The exact response of one pole to an input that keeps its value until the next row, at any times."""

from functools import lru_cache

import numpy as np
from scipy.linalg import get_blas_funcs

from pipeline.numerics.plane import Array

# Two poles are kept so far from coinciding, in damping. Their difference then loses four digits, and no more.
APART = 1e-8


def pole_pair(lag: float, damping: float) -> tuple[complex, complex]:
    """The roots of (lag s)² + 2 damping lag s + 1, the slower one first."""
    if damping < 1 - APART:
        pole = complex(-damping, np.sqrt(1 - damping**2)) / lag
        return pole, pole.conjugate()
    ratio = damping + np.sqrt(max(damping**2 - 1, APART))
    return -1 / (ratio * lag), -ratio / lag


def _step(pole: complex, spans: Array) -> tuple[Array, Array]:
    """Over these spans of time: what is left of a state, and what a unit input adds to it."""
    if not pole:
        return np.ones(len(spans)), spans
    growth = np.expm1(pole * spans)
    return 1 + growth, growth / pole


class Held:
    """An input's distance from where it was before the log. Only its moves are kept, so a step test costs little."""

    def __init__(self, times: Array, distances: Array) -> None:
        moves = np.r_[0, 1 + np.flatnonzero(np.diff(distances))]
        self.times, self.levels = times[moves], distances[moves]
        self._states = lru_cache(4)(self._states_at_moves)

    @property
    def moves(self) -> Array:
        """Their times."""
        return self.times if self.levels[0] else self.times[1:]

    def at(self, times: Array) -> Array:
        return np.r_[0.0, self.levels][np.searchsorted(self.times, times, "right")]

    def through(self, pole: complex, times: Array) -> Array:
        """The output of 1/(s − pole), from rest. A dead time is a shift of the times."""
        last = np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)
        left, added = _step(pole, np.maximum(times - self.times[last], 0))
        return left * self._states(pole)[last] + added * self.levels[last]

    def _states_at_moves(self, pole: complex) -> Array:
        """The recursion from move to move is a bidiagonal system, which BLAS solves at any spacing of the times."""
        left, added = _step(pole, np.diff(self.times))
        band = np.zeros((2, len(self.times)), left.dtype, order="F")
        band[1, :-1] = -left
        (solve,) = get_blas_funcs(["tbsv"], [band])
        return solve(1, band, np.r_[0, added * self.levels[:-1]], lower=1, diag=1)
