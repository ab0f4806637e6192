"""Cells of the space of frequency, parameters and a change of gain or phase; and polynomials' control points on them.

On a cell a polynomial is a weighted mean of its Bernstein coefficients, its *control points*. The weights are the same
for all polynomials of the same degrees, so a convex condition that the control points meet holds throughout the cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import comb

import numpy as np

from pipeline.models.base import Array

# The first axis is the frequency, the last is the change of gain or phase, and the parameters' shares lie between.
FREQUENCY_AXIS, SHARE_AXES, CHANGE_AXIS = 0, slice(1, -1), -1
# A cell that reaches to zero or infinite frequency is cut at this ratio to its other end.
STRIDE = 4.0


@dataclass(frozen=True, eq=False)
class Cells:
    low: Array  # cells by axes
    high: Array

    @staticmethod
    def along_frequency(edges: Sequence[float], parameters: int, change: tuple[float, float] = (0, 0)) -> "Cells":
        """Each spans the whole box."""
        low = [[start, *[0.0] * parameters, change[0]] for start, _ in pairwise(edges)]
        high = [[end, *[1.0] * parameters, change[1]] for _, end in pairwise(edges)]
        return Cells(np.array(low, float), np.array(high, float))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, which: Array | slice) -> "Cells":
        return Cells(self.low[which], self.high[which])

    def __add__(self, other: "Cells") -> "Cells":
        return Cells(np.vstack([self.low, other.low]), np.vstack([self.high, other.high]))

    @property
    def is_endless(self) -> Array:
        return np.isinf(self.high[:, FREQUENCY_AXIS])

    @property
    def middle(self) -> Array:
        """By ratio for frequencies and gains."""
        middle = (self.low + self.high) / 2
        for axis in (FREQUENCY_AXIS, CHANGE_AXIS):
            low, high = self.low[:, axis], self.high[:, axis]
            by_ratio = (low > 0) & (high > 2 * low)
            middle[by_ratio, axis] = np.sqrt(low[by_ratio] * high[by_ratio])
        low, high = self.low[:, FREQUENCY_AXIS], self.high[:, FREQUENCY_AXIS]
        between = np.where(low == 0, high / STRIDE, middle[:, FREQUENCY_AXIS])
        middle[:, FREQUENCY_AXIS] = np.where(self.is_endless, low * STRIDE, between)
        return middle

    def halved(self, axes: Array) -> "Cells":
        is_cut, middle = np.arange(self.low.shape[1]) == axes[:, None], self.middle
        return Cells(self.low, np.where(is_cut, middle, self.high)) + Cells(
            np.where(is_cut, middle, self.low), self.high
        )

    def with_change(self, least: float, most: float) -> "Cells":
        """What is left of them within these changes."""
        low, high = self.low.copy(), self.high.copy()
        low[:, CHANGE_AXIS] = np.maximum(low[:, CHANGE_AXIS], least)
        high[:, CHANGE_AXIS] = np.minimum(high[:, CHANGE_AXIS], most)
        return Cells(low, high)[low[:, CHANGE_AXIS] <= high[:, CHANGE_AXIS]]


@cache
def _blossom_weights(size: int) -> Array:
    """What high^j low^(k - j) adds to control point i of x^k; indexed k, j, i."""
    weights, degree = np.zeros((size,) * 3), size - 1
    for k, j, i in np.ndindex(weights.shape):
        weights[k, j, i] = comb(i, j) * comb(degree - i, k - j) / comb(degree, k) if j <= k else 0.0
    return weights


def control_matrices(low: Array, high: Array, size: int) -> Array:
    """For each interval, the control points of 1, x, x², ... in rows."""
    steps = np.arange(size)
    lows, highs = low[:, None] ** steps, high[:, None] ** steps
    products = lows[:, np.maximum(steps[:, None] - steps, 0)] * highs[:, None, :]
    return (products.transpose(1, 0, 2) @ _blossom_weights(size)).transpose(1, 0, 2)


def transformed(coefficients: Array, matrices: Sequence[Array]) -> Array:
    """Coefficients shaped (*axes, polynomials), with each axis times a cell's matrix: (cells, polynomials, *axes)."""
    count, values = len(matrices[0]), coefficients[None]
    for matrix in matrices:
        if matrix.shape[1] > 1:
            values = values.reshape(len(values), matrix.shape[1], -1).transpose(0, 2, 1) @ np.ascontiguousarray(matrix)
    shape = (coefficients.shape[-1], *(matrix.shape[2] for matrix in matrices))
    return np.broadcast_to(values.reshape(len(values), *shape), (count, *shape))
