"""One descent: sequential quadratic programming within a box round the starting point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pipeline.models.base import Array
from pipeline.synthesis.controller_set import Coordinates
from pipeline.synthesis.score import COST_WEIGHT, Scores

DIFFERENCE = 1e-5  # the step from which slopes are taken
STEEPEST = 1e3  # a larger slope is a jump
WALL = 3.0  # added to every shortfall of a point that has more defects than the start
NEAR = 0.7  # a piece further than this below the highest, or below its limit, does not set the scale
EMPHASIS = 10.0  # on the merit: SLSQP's first step is as long as the slope is steep

Score = Callable[[Array], Scores]


@dataclass(frozen=True, eq=False)
class Tuned:
    point: Array
    merit: float
    cost: float
    shortfall: float
    unstable: float
    defects: float  # unstable poles and lost failure cases

    @staticmethod
    def among(points: Array, scores: Scores, index: int | None = None) -> "Tuned":
        """By default the best."""
        i = int(scores.merit.argmin()) if index is None else index
        columns = scores.merit, scores.costs.max(axis=1), scores.shortfall, scores.unstable, scores.defects
        return Tuned(points[i], *(float(column[i]) for column in columns))

    @staticmethod
    def at(point: Array, score: Score) -> "Tuned":
        return Tuned.among(point[None], score(point[None]))

    @property
    def is_promising(self) -> bool:
        return not self.defects and self.shortfall < 0.02


def better(*rivals: Tuned) -> Tuned:
    return min(rivals, key=lambda x: x.merit)


class Descent:
    """The merit is a sum of two maxima, so each gets a variable that bounds its pieces from above.

    The variables are the steps, then the bound on the costs, then that on the shortfalls.
    """

    def __init__(self, score: Score, coordinates: Coordinates, start: Tuned) -> None:
        self.score, self.coordinates, self.start, self.best = score, coordinates, start, start
        self.count = len(coordinates.low)
        self.units = np.ones(self.count)
        self._values: dict[bytes, Array] = {}
        self._slopes: dict[bytes, Array] = {}
        self._cost_pieces = 0

    def run(self, reach: float, iterations: int) -> Tuned:
        """The best point seen."""
        origin = np.zeros(self.count)
        self._choose_units(origin)
        values = self._values_at(origin)
        is_cost = np.arange(len(values)) < self._cost_pieces
        bounding = np.c_[is_cost, ~is_cost].astype(float)
        level = np.where(is_cost, values[is_cost].max(), 0)
        weights = EMPHASIS * np.r_[origin, COST_WEIGHT, 1]
        low, high = (
            np.clip(self.coordinates.low / self.units, -reach, 0),
            np.clip(self.coordinates.high / self.units, 0, reach),
        )
        minimize(
            lambda x: weights @ x,
            np.r_[origin, 0, self.start.shortfall],
            jac=lambda x: weights,
            bounds=[*zip(low, high, strict=True), (None, None), (0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda x: bounding @ x[-2:] + level - self._values_at(x[:-2]),
                "jac": lambda x: np.c_[-self._slopes_at(x[:-2]), bounding],
            },
            method="SLSQP",
            options={"maxiter": iterations, "ftol": 1e-6},
        )
        return self.best

    def _choose_units(self, origin: Array) -> None:
        """Make a step of 1 along each axis change the pieces that matter by about 1."""
        slopes, values = self._slopes_at(origin), self._values_at(origin)
        costs, shortfalls = values[: self._cost_pieces], values[self._cost_pieces :]
        matter = np.r_[costs > costs.max() - NEAR, shortfalls > self.start.shortfall - NEAR]
        effects = np.abs(slopes[matter]).max(axis=0)
        self.units = np.minimum(1 / (effects + 1e-300), self.coordinates.strides)
        self._slopes = {origin.tobytes(): slopes * self.units}

    def _values_at(self, steps: Array) -> Array:
        if steps.tobytes() not in self._values:
            self._evaluate(steps[None])
        return self._values[steps.tobytes()]

    def _slopes_at(self, steps: Array) -> Array:
        """Shaped (pieces, axes). At the upper end of an axis the difference is taken downwards."""
        if steps.tobytes() not in self._slopes:
            nudges = np.where((steps + DIFFERENCE) * self.units > self.coordinates.high, -DIFFERENCE, DIFFERENCE)
            rows = self._evaluate(np.vstack([steps, steps + np.diag(nudges)]))
            self._slopes[steps.tobytes()] = np.clip((rows[1:] - rows[0]).T / nudges, -STEEPEST, STEEPEST)
        return self._slopes[steps.tobytes()]

    def _evaluate(self, steps: Array) -> Array:
        """The costs and the shortfalls of each row of steps. The first row is remembered."""
        points = self.coordinates.points(steps * self.units)
        scores = self.score(points)
        self.best = better(self.best, Tuned.among(points, scores, 0))
        self._cost_pieces = scores.costs.shape[1]
        rows = np.c_[scores.costs, scores.shortfalls + WALL * (scores.defects[0] > self.start.defects)]
        self._values[steps[0].tobytes()] = rows[0]
        return rows
