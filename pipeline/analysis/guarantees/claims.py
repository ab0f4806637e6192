"""What can be claimed of a form on a cell, and where to look for a plant that breaks the claim.

Every claim is that the first polynomial is larger in size than something: than zero, or than a matrix of the others.
It holds on a cell if, in one direction of the complex plane, every control point reaches further than that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.guarantees.cells import CHANGE_AXIS, FREQUENCY_AXIS, Cells
from pipeline.analysis.guarantees.forms import Form, Net
from pipeline.analysis.margins.mu import Blocks, balancing_logs
from pipeline.models.base import Array

# The last comparison is won by this share, which is far above the rounding of the norms and products in it.
SAFETY = 1e-10
# Work is counted in control points. A cell costs this many besides its own, and a norm of a matrix this many times one.
CELL_WORK, NORM_WORK = 120, 3
MOST_SUSPECTS, NEWTON_STEPS, SLOPE_STEP, AT_ZERO = 24, 7, 1e-5, 1e-4


@dataclass(frozen=True, eq=False)
class NoZero:
    """The form's one polynomial is nowhere zero."""

    form: Form

    @property
    def work(self) -> int:
        """For one cell."""
        return self.form.size + CELL_WORK

    def examine(self, cells: Cells) -> tuple[Array, Array]:
        """Where it holds; and for each of the other cells, the axis along which to cut it."""
        with np.errstate(all="ignore"):
            net = self.form.net(cells)
            points = net.points[:, 0].reshape(len(cells), -1)
            needed = np.broadcast_to(self._needed(net, cells), net.points[:, 0].shape).reshape(points.shape)
            angles, shares = np.angle(points * points[:, :1].conj()), needed / np.abs(points)
            leeway = np.arccos(np.minimum(shares, 1)) - np.clip(shares - 1, 0, 1)
            least, most = angles - leeway, angles + leeway
            direction = np.exp(-1j * ((least.max(axis=1) + most.min(axis=1)) / 2 + np.angle(points[:, 0])))
            reach = (points * direction[:, None]).real
            holds = (reach > needed + SAFETY * np.abs(points)).all(axis=1)
            rest = np.flatnonzero(~holds)
            culprits = [least[rest].argmax(axis=1), most[rest].argmin(axis=1)]
            scores = sum(self._variation(points, shares, rest, x) for x in culprits) + 2 * self._blur(net, cells)[rest]
            can_be_cut = (cells.high > cells.low)[rest] & (np.array(self.form.shape) > 1)
            return holds, np.where(can_be_cut, np.nan_to_num(scores, nan=np.pi), -1).argmax(axis=1)

    def suspect(self, cells: Cells) -> Array | None:
        """A point of the cells at which it seems to fail: the zero with the least change that Newton's method finds."""
        cells = _some(cells, MOST_SUSPECTS)
        if not len(cells):
            return None
        width, steps = cells.high - cells.low, SLOPE_STEP * np.eye(cells.low.shape[1] + 1, cells.low.shape[1], -1)
        points, is_free = cells.middle, np.ones(width.shape, bool)
        with np.errstate(all="ignore"):
            for _ in range(NEWTON_STEPS):
                nearby = points[:, None] + steps * width[:, None]
                values = self.form.at(nearby.reshape(-1, width.shape[1])).reshape(len(cells), -1)
                slopes = (values[:, 1:] - values[:, :1]) / SLOPE_STEP
                scale = np.abs(slopes).max(axis=1, keepdims=True)
                slopes, miss = np.nan_to_num(slopes * is_free / scale), np.nan_to_num(values[:, :1] / scale, nan=1.0)
                inverse = np.linalg.pinv(np.stack([slopes.real, slopes.imag], axis=1), 1e-9)
                moved = points - width * (inverse @ np.stack([miss.real, miss.imag], axis=1))[:, :, 0]
                points = np.clip(moved, cells.low, cells.high)
                is_free &= points == moved
        zeros = points[np.abs(miss[:, 0]) < AT_ZERO]
        if not len(zeros):
            return None
        change = zeros[:, CHANGE_AXIS]
        return zeros[np.abs(change if self.form.turns or not change.all() else np.log(change)).argmin()]

    def _needed(self, net: Net, cells: Cells) -> Array:
        return net.radii[:, 0]

    def _blur(self, net: Net, cells: Cells) -> Array:
        return net.blur

    def _variation(self, points: Array, shares: Array, rows: Array, culprits: Array) -> Array:
        """How much the angle and the share that is needed vary along each axis, through these control points."""
        shape, found = self.form.shape, []
        for axis, size in enumerate(shape):
            stride = int(np.prod(shape[axis + 1 :]))
            line = rows[:, None], culprits[:, None] + (np.arange(size) - (culprits // stride % size)[:, None]) * stride
            along, needed = points[line], np.minimum(shares[line], 2)
            turn = np.abs(np.angle(along[:, 1:] * along[:, :-1].conj())).sum(axis=1)
            growth = np.abs(np.diff(along)).sum(axis=1) / np.abs(along).max(axis=1)
            found.append(turn + 0.3 * np.abs(np.diff(needed)).sum(axis=1) + 0.05 * growth)
        return np.column_stack(found)


@dataclass(frozen=True, eq=False)
class KeepsSign(NoZero):
    """The form is real, depends on the parameters alone, and has this sign throughout."""

    sign: float

    def suspect(self, cells: Cells) -> Array | None:
        points = _trial_points(cells)
        values = self.sign * self.form.at(points)[:, 0].real
        return points[values.argmin()] if values.min() <= 0 else None


@dataclass(frozen=True, eq=False)
class SmallGain(NoZero):
    """The other polynomials over the first are a matrix whose μ is below 1, once its last rows are divided by `level`.

    Those rows are also multiplied by `weight`, which must be monotonic in frequency on each cell. μ is bounded by the
    largest singular value, with one scaling of the blocks for each cell.
    """

    blocks: Blocks
    judged_rows: int = 0
    weight: Callable[[Array], Array] | None = None
    column_weights: Callable[[Cells], Array] | None = None  # the most that multiplies each column, on each cell
    level: float = 1.0

    @property
    def work(self) -> int:
        is_matrix = min(sum(self.blocks.rows), sum(self.blocks.columns)) > 1
        return self.form.size * (NORM_WORK if is_matrix else 1) + CELL_WORK

    def suspect(self, cells: Cells) -> Array | None:
        points = _trial_points(cells)
        if not len(points):
            return None
        with np.errstate(all="ignore"):
            values = self.form.at(points)
            gains = self._norms((values[:, 1:] / values[:, :1])[:, :, None], 0.0, Cells(points, points))[:, 0]
        return points[np.nanargmax(gains)] if (gains > 1).any() else None

    def _needed(self, net: Net, cells: Cells) -> Array:
        flat = (len(cells), self.form.count - 1, -1)
        size = np.abs(net.points[:, :1]).reshape(len(cells), 1, -1) + net.radii[:, :1].reshape(len(cells), -1).min()
        radii = np.broadcast_to(net.radii, net.points.shape)[:, 1:].reshape(flat)
        norms = self._norms(net.points[:, 1:].reshape(flat) / size, radii / size, cells) * size[:, 0]
        return net.radii[:, 0] + norms.reshape(net.points[:, 0].shape)

    def _blur(self, net: Net, cells: Cells) -> Array:
        blur = net.blur.copy()
        blur[:, FREQUENCY_AXIS] += np.abs(np.diff(np.log(self._weights(cells)), axis=0))[0] / 2
        if self.column_weights:
            excess = self.column_weights(cells) / self.column_weights(Cells(cells.middle, cells.middle))
            blur[:, FREQUENCY_AXIS] += np.log(excess).max(axis=1)
        return blur

    def _weights(self, cells: Cells) -> Array:
        """At both ends of each cell."""
        if self.weight is None:
            return np.ones((2, len(cells)))
        return np.array([self.weight(end[:, FREQUENCY_AXIS]) for end in (cells.low, cells.high)])

    def _norms(self, entries: Array, radii: Array | float, cells: Cells) -> Array:
        """From cells by entries by control points, to cells by control points."""
        rows, columns = sum(self.blocks.rows), sum(self.blocks.columns)
        factors = np.ones((len(cells), rows, columns))
        factors[:, rows - self.judged_rows :] = (self._weights(cells).max(axis=0) / self.level)[:, None, None]
        if self.column_weights:
            factors *= self.column_weights(cells)[:, None, :]
        if len(self.blocks) > 1:
            typical = np.nan_to_num(np.abs(entries).max(axis=2).reshape(factors.shape) * factors, posinf=1.0)
            factors = self.blocks.scaled(factors, balancing_logs(typical, self.blocks))
        factors = factors.reshape(len(cells), -1, 1)
        entries, error = entries * factors, np.sqrt(((radii * factors) ** 2).sum(axis=1))
        return _largest_singular_values(entries, rows, columns) + error


def greatest_ratio(form: Form, cells: Cells) -> Array:
    """A bound on the size of the second polynomial over the first; infinite on a cell that is too wide for one."""
    net = form.net(cells)
    points, radii = (np.broadcast_to(x, net.points.shape).reshape(len(cells), 2, -1) for x in (net.points, net.radii))
    direction = np.exp(-1j * np.angle(points[:, 0].sum(axis=1, keepdims=True)))
    reach = (points[:, 0] * direction).real - radii[:, 0]
    return np.where(reach > 0, (np.abs(points[:, 1]) + radii[:, 1]) / reach, np.inf).max(axis=1)


def _largest_singular_values(entries: Array, rows: int, columns: int) -> Array:
    squares = entries.real**2 + entries.imag**2
    if min(rows, columns) == 1:
        return np.sqrt(squares.sum(axis=1))
    if rows == columns == 2:
        upper, lower = squares[:, :2].sum(axis=1), squares[:, 2:].sum(axis=1)
        cross = np.abs((entries[:, :2] * entries[:, 2:].conj()).sum(axis=1))
        return np.sqrt((upper + lower) / 2 + np.hypot((upper - lower) / 2, cross))
    matrices = np.moveaxis(entries, 1, -1).reshape(len(entries), -1, rows, columns)
    is_finite = np.isfinite(squares.sum(axis=1))
    norms = np.full(is_finite.shape, np.inf)
    norms[is_finite] = np.linalg.norm(matrices[is_finite], 2, axis=(1, 2))
    return norms


def _some(cells: Cells, count: int) -> Cells:
    finite = cells[~cells.is_endless]
    return finite[np.random.default_rng(0).permutation(len(finite))[:count]]


def _trial_points(cells: Cells) -> Array:
    """The middle and one corner of some of them."""
    cells = _some(cells, 8 * MOST_SUSPECTS)
    is_high = np.random.default_rng(0).random(cells.low.shape) < 0.5
    return np.vstack([cells.middle, np.where(is_high, cells.high, cells.low)])
