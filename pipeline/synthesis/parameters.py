"""The named parameters of an engineer's own structure, as a set of controllers for the search."""

from collections.abc import Callable, Hashable
from functools import cache, cached_property, partial

import numpy as np

from pipeline.core.wording import listing, number
from pipeline.models.base import Array
from pipeline.parameters.space import ParameterSpace
from pipeline.synthesis.controller_set import ControllerSet, Coordinates, Step, rounded
from pipeline.synthesis.estimates.traces import LoopTraces, Traces
from pipeline.synthesis.grid import Grid, grid
from pipeline.synthesis.task import Plant, Task
from pipeline.synthesis.workbench import Workbench

WORK, WORK_PER_PARAMETER = 500, 250  # of the scorer
SAMPLES = 128  # starting points spread over the ranges
SCOUTS = 16  # of those, the ones whose poles show where the grid is needed
LONGEST_STRIDE = 1.5  # in nepers, for a parameter that keeps its sign
AT_END = 1e-4  # a value this near an end of its range, relative to that end or to the range, lies on it
QUICK_POLES = 120  # states, up to which the poles of every candidate are computed
DECADES = 3  # below its largest value, over which a range that reaches zero is sampled
# A parameter keeps this share of its range away from zero, where an integrator or a filter would vanish.
NEARLY_ZERO = 1e-9


class TunedParameters(ControllerSet):
    """Its points are the values themselves."""

    def __init__(self, space: ParameterSpace, bench: Workbench) -> None:
        self.space, self.family_of = space, cache(partial(bench.tuning_family, space))
        self.low, self.high = space.ends
        self.width, self.keeps_sign = self.high - self.low, self.low * self.high > 0
        systems = [plant.loop.model.realisation for plant in bench.plants]
        self.has_quick_poles = all(x is not None and x.order <= QUICK_POLES for x in systems)
        self._nominal = bench.plants[0]

    def __str__(self) -> str:
        return f"tuned {listing(self.space.names, 6)}"

    def starts(self) -> Array:
        """The given values, and samples that are by turns even in the values and in their decades."""
        from scipy.stats import qmc  # slow to load, and advice does without it

        shares = qmc.Sobol(len(self.space), seed=0).random(SAMPLES)
        samples = [self._spread(row, by_decades=bool(i % 2)) for i, row in enumerate(shares)]
        return self._inside(np.array([[x.value for x in self.space.ranges], *samples]))

    def _spread(self, shares: Array, by_decades: bool) -> Array:
        """From the unit cube. A range that keeps its sign is always covered by decades."""
        sizes = np.abs(self.space.ends)
        largest, smallest = sizes.max(axis=0), sizes.min(axis=0)
        knee = np.where(self.keeps_sign, 1e-3 * smallest, largest * (10.0**-DECADES if by_decades else 10))
        low, high = np.arcsinh(self.low / knee), np.arcsinh(self.high / knee)
        return knee * np.sinh(low + shares * (high - low))

    def _inside(self, points: Array) -> Array:
        clipped, least = np.clip(points, self.low, self.high), NEARLY_ZERO * self.width
        is_zero = ~self.keeps_sign & (np.abs(clipped) < least)
        return np.where(is_zero, np.where(self.high > 0, least, -least), clipped)

    def kind(self, point: Array) -> Hashable:
        """The sign of each value, and its half decade."""
        return np.sign(point).tobytes(), np.round(2 * np.log10(np.abs(point))).tobytes()

    def coordinates(self, point: Array) -> Coordinates:
        """A parameter that keeps its sign moves by factors, and any other by sums."""
        ends, by_factors = self.space.ends, self.keeps_sign
        units = np.maximum(np.abs(point), 1e-5 * self.width)

        def points(steps: Array) -> Array:
            return self._inside(np.where(by_factors, point * np.exp(steps * by_factors), point + steps * units))

        ends = np.where(by_factors, np.log(np.where(by_factors, ends / point, 1)), (ends - point) / units)
        strides = np.where(by_factors, LONGEST_STRIDE, self.width / units / 2)
        return Coordinates(points, ends.min(axis=0), ends.max(axis=0), strides)

    def contour(self, plants: list[Plant], task: Task) -> Grid:
        return grid([plant.loop.path for plant in plants], task, self._usual_speeds)

    def budget(self, point: Array) -> float:
        return WORK + WORK_PER_PARAMETER * len(point)

    def traces(self, points: Array, plant: Plant, grid: Grid) -> Traces:
        return self._traces_at(points, plant, grid.s)

    def _traces_at(self, points: Array, plant: Plant, s: Array) -> Traces:
        family, names = self.family_of(plant), self.space.names
        loops = [family.get(dict(zip(names, point, strict=True))) for point in points.tolist()]
        return LoopTraces(loops, s, like=plant.loop)

    def steps(self, point: Array, digits: int, is_sound: Callable[[Array], bool]) -> list[Step]:
        values = np.clip(rounded(point, digits), self.low, self.high)
        return [Step("tuned", "", parameters=dict(zip(self.space.names, rounded(values, 15), strict=True)))]

    def confinements(self, point: Array) -> list[str]:
        found = []
        for side, ends in (("lower", self.low), ("upper", self.high)):
            reach = AT_END * np.where(ends == 0, 1e-2 * self.width, np.abs(ends))
            for i in np.flatnonzero(np.abs(point - ends) <= reach):
                found.append(f"the {side} end of the range of {self.space.names[i]} ({number(ends[i])})")
        return found

    @cached_property
    def _usual_speeds(self) -> Array:
        """Of the slowest and the fastest closed-loop pole. The plant alone may have no time scale, as 1/s has none."""
        plant, path = self._nominal, self._nominal.loop.path
        highest = min(10 * path.delay_frequency, path.band[1])  # beyond it lie the poles of the dead time's stand-in
        sizes = [np.abs(poles) for poles in self._traces_at(self.starts()[:SCOUTS], plant, np.zeros(0)).poles()]
        counted = [x[(x > 0) & (x < highest)] for x in sizes]
        ends = [(x.min(), x.max()) for x in counted if len(x)]
        return np.median(ends, axis=0) if ends else np.zeros(0)
