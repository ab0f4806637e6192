"""Upper bounds on the structured singular value μ, for complex perturbations in independent blocks.

The bound is the least largest singular value of D M D^-1, where D is a positive number for each block. It is exact for
up to three blocks and errs on the safe side beyond. Any D gives a valid bound, so cheap scalings screen the
frequencies, and only those that could hold the peak are minimised in earnest. All frequencies are done at once, which
is far quicker than SLICOT's AB13MD at each; the tests hold the two against each other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.models.base import Array
from pipeline.numerics.curves.search import Curve, Peak, supremum
from pipeline.numerics.matrices import singular_values, spectral_radius

# A frequency whose bound is within this share of the peak so far cannot raise it by more, and is left alone.
MU_ERROR = 2e-4
MOST_MINIMISED = 600
# The minimisation ends at this slope of log bound against log scale, or after this many steps that gain nothing.
LEVEL, IDLE_STEPS = 1e-5, 7


@dataclass(frozen=True)
class Blocks:
    """The structure of a perturbation: how many rows of M each block reads, and how many columns it drives."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]

    @staticmethod
    def diagonal(count: int) -> "Blocks":
        return Blocks((1,) * count, (1,) * count)

    def __len__(self) -> int:
        return len(self.rows)

    def __add__(self, other: "Blocks") -> "Blocks":
        return Blocks(self.rows + other.rows, self.columns + other.columns)

    @property
    def is_diagonal(self) -> bool:
        return set(self.rows + self.columns) == {1}

    @cached_property
    def row_members(self) -> Array:
        """Rows by blocks: 1 where the row belongs to the block."""
        return np.repeat(np.eye(len(self)), self.rows, axis=0)

    @cached_property
    def column_members(self) -> Array:
        return np.repeat(np.eye(len(self)), self.columns, axis=0)

    def scaled(self, matrices: Array, logs: Array) -> Array:
        """D M D^-1, from the logarithm of each block's scale."""
        by_row, by_column = logs @ self.row_members.T, logs @ self.column_members.T
        return matrices * np.exp(by_row[:, :, None] - by_column[:, None, :])


def balancing_logs(matrices: Array, blocks: Blocks) -> Array:
    """Log scales that nearly minimise the Frobenius norm (Osborne, 1960). For a 2×2 matrix they are optimal."""
    count = len(blocks)
    energy = blocks.row_members.T @ np.abs(matrices) ** 2 @ blocks.column_members
    coupling = energy * (1 - np.eye(count))
    tiny = 1e-12 * np.diagonal(energy, axis1=1, axis2=2).max(axis=1) + 1e-100  # keeps a triangular matrix finite
    squares = np.ones((len(matrices), count))
    for _ in range({1: 0, 2: 2}.get(count, 6)):
        for i in range(count):
            in_row = (coupling[:, i] / squares).sum(axis=1) * squares[:, i]
            in_column = (coupling[:, :, i] * squares).sum(axis=1) / squares[:, i]
            squares[:, i] *= np.sqrt((in_column + tiny) / (in_row + tiny))
    return np.log(squares) / 2


def _log_bound(matrices: Array, blocks: Blocks, logs: Array) -> tuple[Array, Array]:
    """The logarithm of the bound, and its slope against the logs."""
    left, values, right = np.linalg.svd(blocks.scaled(matrices, logs))
    slope = np.abs(left[:, :, 0]) ** 2 @ blocks.row_members - np.abs(right[:, 0]) ** 2 @ blocks.column_members
    return np.log(values[:, 0] + 1e-300), slope


def _updated_curvature(inverse_curvature: Array, move: Array, slope_change: Array) -> tuple[Array, Array]:
    """The BFGS update, and where the step showed enough curvature to make one."""
    product = (move * slope_change).sum(axis=1)
    curved = product > 1e-14
    weight = np.where(curved, 1 / np.where(curved, product, 1), 0)[:, None, None]
    mix = np.eye(move.shape[1]) - weight * move[:, :, None] * slope_change[:, None, :]
    return mix @ inverse_curvature @ mix.transpose(0, 2, 1) + weight * move[:, :, None] * move[:, None, :], curved


def _minimised(matrices: Array, blocks: Blocks, logs: Array, enough: float) -> Array:
    """BFGS on all matrices at once. The problem is convex in the logs. A bound that falls to `enough` is done."""
    logs, todo = logs.copy(), np.arange(len(logs))
    value, slope = _log_bound(matrices, blocks, logs)
    curvature = np.tile(np.eye(len(blocks)), (len(logs), 1, 1))
    step, idle = np.ones(len(logs)), np.zeros(len(logs))
    for _ in range(60 + 10 * len(blocks)):
        is_open = (value > np.log(enough + 1e-300)) & (idle < IDLE_STEPS) & (np.abs(slope).max(axis=1) > LEVEL)
        todo = todo[is_open[todo]]
        if not len(todo):
            break
        move = -step[todo, None] * (curvature[todo] @ slope[todo, :, None])[:, :, 0]
        move /= np.maximum(1, np.abs(move).max(axis=1, keepdims=True) / 2)
        new_value, new_slope = _log_bound(matrices[todo], blocks, logs[todo] + move)
        curvature[todo], curved = _updated_curvature(curvature[todo], move, new_slope - slope[todo])
        better = new_value < value[todo]
        idle[todo] = np.where(value[todo] - new_value > 0.02 * MU_ERROR, 0, idle[todo] + 1)
        step[todo] = np.where(better, np.where(curved, 1, 2 * step[todo]), step[todo] / 2)
        kept = todo[better]
        logs[kept], value[kept], slope[kept] = logs[kept] + move[better], new_value[better], new_slope[better]
    return np.exp(value)


def cheap_bounds(matrices: Array, blocks: Blocks | None = None) -> Array:
    """Upper bounds from balancing alone: exact for two channels, and close for more."""
    blocks = blocks or Blocks.diagonal(matrices.shape[1])
    return singular_values(blocks.scaled(matrices, balancing_logs(matrices, blocks)))[:, 0]


def mu_bounds(matrices: Array, known_peak: float = 0.0, blocks: Blocks | None = None) -> Array:
    """Upper bounds that are tight wherever they exceed both `known_peak` and all the others.

    By default each channel is a block of its own.
    """
    return _tight_and_cheap(matrices, known_peak, blocks)[0]


def _tight_and_cheap(matrices: Array, known_peak: float, blocks: Blocks | None) -> Array:
    blocks = blocks or Blocks.diagonal(matrices.shape[1])
    finite = np.isfinite(matrices).all(axis=(1, 2))
    result, matrices = np.full((2, len(matrices)), np.nan), matrices[finite]
    logs = balancing_logs(matrices, blocks)
    bounds = singular_values(blocks.scaled(matrices, logs))[:, 0]
    result[1, finite] = bounds
    is_optimal = len(blocks) == 1 or (len(blocks) == 2 and blocks.is_diagonal)
    if len(bounds) and not is_optimal:
        order, peak = np.argsort(-bounds, kind="stable")[:MOST_MINIMISED], known_peak
        if blocks.rows == blocks.columns:  # then μ is at least the spectral radius
            peak = max(peak, float(spectral_radius(matrices[order[:8]]).max()))
        for batch in (order[:4], order[4:]):
            batch = batch[bounds[batch] > peak * (1 + MU_ERROR)]
            if len(batch):
                bounds[batch] = _minimised(matrices[batch], blocks, logs[batch], peak)
                peak = max(peak, float(bounds[batch].max()))
    result[0, finite] = bounds
    return result


def mu_curve(matrices: Array, blocks: Blocks) -> Array:
    """Upper bounds that are tight at every frequency, for drawing. The matrices must be finite."""
    return _minimised(matrices, blocks, balancing_logs(matrices, blocks), 0.0)


def mu_peak(matrices_at: Curve, omega: Array, blocks: Blocks | None = None, resolved_to: float = np.inf) -> Peak:
    """`resolved_to` is that of the `Axis` whose frequencies these are."""
    top = 0.0

    def curve(omega: Array) -> Array:
        """Below the peak the bounds are only as tight as they need be, so the cheap ones show how the curve bends."""
        nonlocal top
        bounds, cheap = _tight_and_cheap(matrices_at(omega), top, blocks)
        top = float(np.fmax.reduce(bounds, initial=top))
        return np.column_stack([bounds, cheap])

    return supremum(curve, omega, error=2 * MU_ERROR, resolved_to=resolved_to)
