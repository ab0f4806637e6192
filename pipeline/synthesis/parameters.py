"""The named parameters of an engineer's own structure, as a family for the search."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
from scipy.stats import qmc

from pipeline.core.wording import listing, number
from pipeline.models.base import Array
from pipeline.models.loop import Loop
from pipeline.synthesis.estimates.traces import LoopTraces, Traces
from pipeline.synthesis.family import Chart, Family, Step, rounded
from pipeline.synthesis.grid import Grid, grid
from pipeline.synthesis.ranges import Ranges
from pipeline.synthesis.task import Plant, Task

WORK, WORK_PER_PARAMETER = 500, 250  # of the scorer
SAMPLES = 128  # starting points spread over the ranges
SCOUTS = 16  # of those, the ones whose poles show where the grid is needed
LONGEST_STRIDE = 1.5  # in nepers, for a parameter that keeps its sign
AT_END = 1e-4  # a value this near an end of its range, relative to that end or to the range, lies on it
QUICK_POLES = 120  # states, up to which the poles of every candidate are computed

# The loop of a plant with these values; None if they make no valid loop.
Build = Callable[[Plant, Mapping[str, float]], Loop | None]


class Parameters(Family):
    def __init__(self, ranges: Ranges, build: Build, plants: list[Plant]) -> None:
        self.ranges, self.build = ranges, build
        systems = [plant.loop.model.realisation for plant in plants]
        self.has_quick_poles = all(x is not None and x.order <= QUICK_POLES for x in systems)
        self._speeds = self._usual_speeds(plants[0])

    def __str__(self) -> str:
        return f"tuned {listing(list(self.ranges.names), 6)}"

    def starts(self) -> Array:
        """The given values, and samples that are by turns even in the values and in their decades."""
        ranges = self.ranges
        shares = qmc.Sobol(len(ranges.names), seed=0).random(SAMPLES)
        samples = [ranges.spread(row, by_decades=bool(i % 2)) for i, row in enumerate(shares)]
        return np.array([ranges.inside(ranges.given), *samples])

    def kind(self, point: Array) -> Hashable:
        """The sign of each value, and its half decade."""
        return np.sign(point).tobytes(), np.round(2 * np.log10(np.abs(point))).tobytes()

    def chart(self, point: Array) -> Chart:
        """A parameter that keeps its sign moves by factors, and any other by sums."""
        ranges, by_factors = self.ranges, self.ranges.keeps_sign
        units = np.maximum(np.abs(point), 1e-5 * ranges.width)

        def points(steps: Array) -> Array:
            return ranges.inside(np.where(by_factors, point * np.exp(steps * by_factors), point + steps * units))

        ends = np.array([ranges.low, ranges.high])
        ends = np.where(by_factors, np.log(np.where(by_factors, ends / point, 1)), (ends - point) / units)
        strides = np.where(by_factors, LONGEST_STRIDE, ranges.width / units / 2)
        return Chart(points, ends.min(axis=0), ends.max(axis=0), strides)

    def contour(self, plants: list[Plant], task: Task) -> Grid:
        return grid([plant.loop.path for plant in plants], task, self._speeds)

    def budget(self, point: Array) -> float:
        return WORK + WORK_PER_PARAMETER * len(point)

    def traces(self, points: Array, plant: Plant, grid: Grid) -> Traces:
        return self._traces_at(points, plant, grid.s)

    def _traces_at(self, points: Array, plant: Plant, s: Array) -> Traces:
        loops = [self.build(plant, dict(zip(self.ranges.names, point, strict=True))) for point in points.tolist()]
        return LoopTraces(loops, s, like=plant.loop)

    def steps(self, point: Array, digits: int, is_sound: Callable[[Array], bool]) -> list[Step]:
        ranges = self.ranges
        values = np.clip(rounded(point, digits), ranges.low, ranges.high)
        return [Step("tuned", "", parameters=dict(zip(ranges.names, rounded(values, 15), strict=True)))]

    def confinements(self, point: Array) -> list[str]:
        ranges, found = self.ranges, []
        for side, ends in (("lower", ranges.low), ("upper", ranges.high)):
            reach = AT_END * np.where(ends == 0, 1e-2 * ranges.width, np.abs(ends))
            for i in np.flatnonzero(np.abs(point - ends) <= reach):
                found.append(f"the {side} end of the range of {ranges.names[i]} ({number(ends[i])})")
        return found

    def _usual_speeds(self, plant: Plant) -> Array:
        """Of the slowest and the fastest closed-loop pole. The plant alone may have no time scale, as 1/s has none."""
        path = plant.loop.path
        highest = min(10 * path.delay_frequency, path.band[1])  # beyond it lie the poles of the dead time's stand-in
        sizes = [np.abs(poles) for poles in self._traces_at(self.starts()[:SCOUTS], plant, np.zeros(0)).poles()]
        counted = [x[(x > 0) & (x < highest)] for x in sizes]
        ends = [(x.min(), x.max()) for x in counted if len(x)]
        return np.median(ends, axis=0) if ends else np.zeros(0)
