"""Ordering sets of eigenvalues into continuous branches."""

from collections.abc import Callable

import numpy as np

from pipeline.numerics.plane import Array


def assign(cost: Array) -> Array:
    """For a stack of square cost matrices, the column of each row: closest pairs first."""
    cost = np.fmin(cost, 1e3)  # NaN is far from everything
    rows = np.arange(cost.shape[1])
    chosen, todo = np.full(cost.shape[:2], -1), np.arange(len(cost))
    while len(todo):
        best = cost.argmin(axis=2)
        mutual = (np.take_along_axis(cost.argmin(axis=1), best, axis=1) == rows) & (chosen[todo] < 0)
        stack, row = np.nonzero(mutual)
        chosen[todo[stack], row] = best[mutual]
        cost[stack, row, :] = cost[stack, :, best[mutual]] = np.inf
        unfinished = (chosen[todo] < 0).any(axis=1)
        todo, cost = todo[unfinished], cost[unfinished]
    return chosen


def distances(before: Array, after: Array, floor: float = 1e-300) -> Array:
    """Relative distance of each value before to each value after."""
    return np.abs(before[..., :, None] - after[..., None, :]) / (
        np.abs(before)[..., :, None] + np.abs(after)[..., None, :] + floor
    )


def nearest(values: Array, targets: Array) -> Array:
    """Of each row of values, the one closest to its target."""
    return values[np.arange(len(values)), np.fmin(np.abs(values - targets[:, None]), np.inf).argmin(axis=1)]


def track(values: Array) -> Array:
    """Reorder each row of characteristic gains to continue the row before.

    The growth and turn that all loci share is taken out first, so parallel loci are not swapped.
    """
    count, width = values.shape
    if width == 1 or count < 2:
        return values
    before, after = values[:-1], values[1:]
    with np.errstate(all="ignore"):
        plain, shared = distances(before, after), after.sum(axis=1) / before.sum(axis=1)
        moved = distances(before * shared[:, None], after)
        better = moved.min(axis=2).sum(axis=1) < plain.min(axis=2).sum(axis=1)
    cost = np.where(better[:, None, None], moved, plain)
    steps = np.tile(np.arange(width), (count - 1, 1))
    unsettled = (cost.argmin(axis=2) != steps).any(axis=1)
    if not unsettled.any():
        return values
    steps[unsettled] = assign(cost[unsettled])
    order, reach = np.vstack([np.arange(width), steps]), 1
    while reach < count:  # compose the permutations by doubling
        order[reach:] = np.take_along_axis(order[reach:], order[:-reach], axis=1)
        reach *= 2
    return np.take_along_axis(values, order, axis=1)


def track_poles(steps: Array, values: Array, floor: float) -> Array:
    """Like `track`, but each pole is expected to keep its velocity, which carries it straight through crossings."""
    values = values.copy()
    for i in range(1, len(values)):
        expected = values[i - 1]
        if i > 1:
            move = (values[i - 1] - values[i - 2]) * min((steps[i] - steps[i - 1]) / (steps[i - 1] - steps[i - 2]), 2)
            expected = expected + np.where(np.abs(move) < 0.5 * (np.abs(expected) + floor), move, 0)
        values[i] = values[i, assign(distances(expected, values[i], floor)[None])[0]]
    return values


def follow(poles_at: Callable[[Array], Array], steps: Array, floor: float, budget: int) -> tuple[Array, Array]:
    """Poles as branches over a parameter, with more steps where they move fast. NaN marks an absent pole."""
    values = poles_at(steps)
    for _ in range(7):
        with np.errstate(invalid="ignore"):
            moves = np.nan_to_num(distances(values[:-1], values[1:], floor), nan=np.inf).min(axis=2, initial=np.inf)
        moves = np.where(np.isfinite(moves), moves, 0).max(axis=1, initial=0)
        fast = np.argsort(-moves, kind="stable")[: max(0, min(int(np.sum(moves > 0.03)), budget - len(steps)))]
        if not len(fast):
            break
        middles = (steps[fast] + steps[fast + 1]) / 2
        steps, order = np.unique(np.r_[steps, middles], return_index=True)
        values = np.vstack([values, poles_at(middles)])[order]
    with np.errstate(invalid="ignore"):
        return steps, track_poles(steps, values, floor)
