"""The search for the point of a box at which an objective is least: corners, a space-filling sample, then descent.

It is seeded, and its budget is a number of members, so its answer does not depend on the machine's load.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pipeline.models.base import Array
from pipeline.parameters.samplers import one_at_a_time
from pipeline.parameters.space import ParameterSpace

Objective = Callable[[Array], float]  # of a point; lower is worse; +inf where the measure is unbounded

LARGE_LOOP = 80  # states
MOST_CONFIRMED = 6  # of the members whose poles look worst, this many get the ordinary verdict
# Slopes are differences over this step, which is far above the rounding of members and the error of an estimate.
SLOPE_STEP = 4e-3
# Two starts of a descent differ by at least this in some coordinate.
APART = 0.3
# A descent ends when it gains less than this share of the objective, or, without slopes, moves by less than this.
SETTLED = 2e-4
# A member is only called worse than another if it is so by this share. Below that, rounding would choose.
WORSE = 1e-7
# A worst case lies inside a range if both ends of that range are better by this share.
INSIDE = 5e-3
# A close-up takes these steps, as shares of a range, as far as this to either side, along this many ranges at most.
CLOSE_STEP, CLOSE_REACH, MOST_CLOSE_UPS = 0.02, 0.15, 2


@dataclass(frozen=True)
class Budget:
    sample: int  # members
    starts: int  # of descents, for each objective
    descent: int  # members in one descent

    @staticmethod
    def of(parameters: int, states: int) -> "Budget":
        """A loop with many states gets a thinner search, since each of its members costs far more."""
        descent = 30 + 6 * parameters
        if states > LARGE_LOOP:
            return Budget(8 + 2 * parameters, 1, descent // 2)
        return Budget(max(48, 6 * parameters), 2, descent)


class _Spent(Exception):
    """A descent has used its share of the budget, or has met a point than which none is worse."""


def downhill_corner(objective: Objective, box: ParameterSpace) -> Array:
    """Each parameter at the end that is worse when it moves alone: the worst corner, if they do not interact."""
    ends = np.array([[objective(point) for point in pair] for pair in one_at_a_time(box)])
    return np.where(ends[:, 0] < ends[:, 1], box.lowest, box.highest)


def starts(objective: Objective, points: Array, count: int) -> list[Array]:
    """The worst points that are not each other's neighbours."""
    values = np.array([objective(point) for point in points])
    chosen: list[Array] = []
    for index in np.argsort(values, kind="stable"):
        is_new = all(np.abs(points[index] - other).max() >= APART for other in chosen)
        if len(chosen) < count and np.isfinite(values[index]) and is_new:
            chosen.append(points[index])
    return chosen


def descend(objective: Objective, box: ParameterSpace, start: Array, budget: int) -> Array:
    """The worst point that is met on the way down from the start, within `budget` members."""
    from scipy.optimize import minimize  # slow to import

    walk, bounds = _Walk(objective, start, budget), np.column_stack([box.lowest, box.highest])
    options = {"eps": SLOPE_STEP, "ftol": SETTLED, "gtol": SETTLED, "maxls": 6}
    with suppress(_Spent):
        minimize(walk.relative, start, method="L-BFGS-B", bounds=bounds, options=options)
    return walk.worst


def polish(objective: Objective, box: ParameterSpace, start: Array, budget: int) -> Array:
    """Go on without slopes, which fail where a crossover appears and a margin jumps."""
    from scipy.optimize import minimize

    start = _to_worse_ends(objective, box, start)
    free = _inner_coordinates(objective, box, start)
    if not free:
        return start
    walk, bounds = _Walk(objective, start, budget), np.column_stack([box.lowest, box.highest])[free]

    def on_the_face(coordinates: Array) -> float:
        return walk.relative(_moved(start, free, coordinates))

    inwards = -np.sign(start[free] - bounds.mean(axis=1) + 1e-12)
    simplex = np.vstack([start[free], start[free] + np.diag(2 * SLOPE_STEP * inwards)])
    options = {"initial_simplex": simplex, "xatol": SLOPE_STEP, "fatol": SETTLED}
    with suppress(_Spent):
        minimize(on_the_face, start[free], method="Nelder-Mead", bounds=bounds, options=options)
    return walk.worst


def close_ups(objective: Objective, box: ParameterSpace, worst: Array) -> list[Array]:
    """Points on both sides of a worst case that lies inside a range. Another measure may dip narrowly beside it."""
    shares, points = np.arange(0, 1, CLOSE_STEP), []  # one grid for all measures, so that they share members
    for index in _inner_coordinates(objective, box, worst)[:MOST_CLOSE_UPS]:
        each = box.ranges[index]
        near = shares[np.abs(shares - each.share(worst[index])) <= CLOSE_REACH]
        points += [_moved(worst, index, each.spread(share)) for share in near]
    return [np.clip(point, box.lowest, box.highest) for point in points]


def _to_worse_ends(objective: Objective, box: ParameterSpace, point: Array) -> Array:
    """A descent in a narrow valley may spend its budget before the other parameters have reached their ends."""
    for index in _not_at_an_end(box, point):
        ends = [_moved(point, index, end[index]) for end in (box.lowest, box.highest)]
        point = first_of_the_worst(objective, [point, *ends])
    return point


def first_of_the_worst(objective: Objective, points: list[Array]) -> Array:
    lowest = points[0]
    for point in points:
        if objective(point) < objective(lowest) and not np.isclose(objective(point), objective(lowest), WORSE, 0):
            lowest = point
    return lowest


def _not_at_an_end(box: ParameterSpace, point: Array) -> list[int]:
    return np.flatnonzero((box.lowest < point) & (point < box.highest)).tolist()


def _inner_coordinates(objective: Objective, box: ParameterSpace, point: Array) -> list[int]:
    """Those along which the point is worse than both ends, the most so first."""
    value, depths = objective(point), {}
    if not np.isfinite(value):
        return []
    for index in _not_at_an_end(box, point):
        ends = (objective(_moved(point, index, end[index])) for end in (box.lowest, box.highest))
        depths[index] = min(ends) - value
    return sorted((index for index in depths if depths[index] > INSIDE * abs(value)), key=lambda x: -depths[x])


def _moved(point: Array, coordinates: int | list[int], to: float | Array) -> Array:
    moved = point.copy()
    moved[coordinates] = to
    return moved


class _Walk:
    """What an optimiser sees of an objective. It keeps the worst point, and raises _Spent when it is done."""

    def __init__(self, objective: Objective, start: Array, budget: int) -> None:
        self.objective, self.budget = objective, budget
        self.first = self.least = objective(start)
        self.worst = start

    def relative(self, point: Array) -> float:
        if not self.budget:
            raise _Spent
        self.budget -= 1
        value = self.objective(point)
        if value < self.least:
            self.least, self.worst = value, point.copy()
        if value == -np.inf:
            raise _Spent
        return float(np.clip((value - self.first) / (abs(self.first) or 1.0), -1e3, 1.0))
