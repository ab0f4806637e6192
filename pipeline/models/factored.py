"""A transfer matrix evaluated from its factors, so that each entry is accurate relative to its own size."""

from dataclasses import dataclass

import numpy as np

from pipeline.models.polynomial import Zpk
from pipeline.numerics.plane import Array, Points
from pipeline.numerics.resolvent import in_chunks


@dataclass(frozen=True)
class Term:
    """One of the terms whose sum is an entry."""

    row: int
    column: int
    delay: float
    rational: Zpk


class Factored:
    """Zeros and poles of like size are divided first, and the gain is shared out, so that no product overflows."""

    def __init__(self, shape: tuple[int, int], terms: list[Term]) -> None:
        self.shape = shape
        self.width = max([1, *(len(roots) for term in terms for roots in (term.rational.zeros, term.rational.poles))])
        self.zeros, self.has_zero = self._padded([term.rational.zeros for term in terms])
        self.poles, self.has_pole = self._padded([term.rational.poles for term in terms])
        gains = np.array([term.rational.gain for term in terms])
        self.shares, self.signs = np.abs(gains)[:, None] ** (1 / self.width), np.sign(gains)
        self.delays = np.array([term.delay for term in terms])
        self.places = np.array([term.row * shape[1] + term.column for term in terms], int)
        self.has_sums = len(set(self.places.tolist())) < len(terms)
        self.has_zeros, self.has_delays = bool(self.has_zero.any()), bool(self.delays.any())

    def _padded(self, lists: list[Array]) -> tuple[Array, Array]:
        """The roots of each term by size, in rows of one length, and which of these places are filled."""
        padded = np.zeros((len(lists), self.width), complex)
        for row, roots in zip(padded, lists, strict=True):
            row[: len(roots)] = roots[np.argsort(np.abs(roots))]
        return padded, np.arange(self.width) < np.array([len(roots) for roots in lists], int)[:, None]

    def __call__(self, points: Points) -> Array:
        return in_chunks(self._evaluated, points, self.poles.size)

    def _evaluated(self, points: Points) -> Array:
        above = np.where(self.has_zero, points.minus(self.zeros), 1) if self.has_zeros else 1
        below = np.where(self.has_pole, points.minus(self.poles), 1)
        values = self.signs * (self.shares * above / below).prod(axis=2)
        if self.has_delays:
            values *= np.exp(-points.x[:, None] * self.delays)
        flat = np.zeros((len(points.x), self.shape[0] * self.shape[1]), complex)
        if self.has_sums:
            np.add.at(flat.T, self.places, values.T)
        else:
            flat[:, self.places] = values
        return flat.reshape(len(points.x), *self.shape)
