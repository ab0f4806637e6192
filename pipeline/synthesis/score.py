"""How good a candidate is: stable first, then intact after failures, then within its limits, then low in cost."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

import numpy as np

from pipeline.analysis.requirements import Requirement
from pipeline.language.quantity import Dimension
from pipeline.models.base import Array
from pipeline.synthesis import soundness
from pipeline.synthesis.controller_set import ControllerSet
from pipeline.synthesis.estimates.curves import TINY
from pipeline.synthesis.estimates.estimate import Estimate
from pipeline.synthesis.estimates.traces import Failure, Traces, distinct_cases
from pipeline.synthesis.grid import Grid
from pipeline.synthesis.task import Plant, Task

# Costs and shortfalls are logarithms. These weights put them in order of importance.
UNSTABLE_WEIGHT, DEFECT_WEIGHT = 1e3, 20.0
SAFEGUARD_WEIGHT = 5.0  # beside a requirement
COST_WEIGHT = 0.02  # beside a requirement: above what easing one can gain, so that none is traded away
PREFERENCE_WEIGHT = 6.0  # beside the cost
IDLE_GAIN_WEIGHT = 0.002  # beside a measure that is minimised, so that gain which buys nothing is left out
OUT_OF_RANGE = 50.0  # stands for a cost or a shortfall that is not finite
# Each limit is tightened by this share at first, for the grid and the rounding. It is smaller where it costs more.
RESERVE_FOR_GAIN, RESERVE_FOR_MEASURE = 0.008, 0.0005
HIGHEST_MU = 0.99  # for stability with the unmodelled dynamics
CHUNK = 48  # candidates scored at once


class Guard(Enum):
    """What the search holds a design to of its own accord."""

    CLOSENESS = auto()  # to instability
    TAIL = auto()
    INTEGRITY = auto()  # closeness after a failure
    DYNAMICS = auto()  # stability with those that the model leaves out
    OWN_PEAK = auto()


Limit = Requirement | Guard


@dataclass(frozen=True, eq=False)
class Scores:
    """Arrays run over the candidates."""

    unstable: Array  # closed-loop poles, over all plants
    lost: Array  # failure cases
    costs: Array  # candidates × pieces; the highest piece counts
    shortfalls: Array  # candidates × constraints; at most 0 where met

    @property
    def defects(self) -> Array:
        return self.unstable + self.lost

    @property
    def shortfall(self) -> Array:
        return self.shortfalls.max(axis=1, initial=0)

    @property
    def merit(self) -> Array:
        """Lower is better."""
        soundness = UNSTABLE_WEIGHT * (self.unstable > 0) + DEFECT_WEIGHT * self.defects
        return soundness + self.shortfall + COST_WEIGHT * self.costs.max(axis=1)


@dataclass(eq=False)
class Sheet:
    """The marks of some candidates on one plant."""

    unstable: Array
    lost: Array
    costs: Array
    shortfalls: dict[Limit, Array] = field(default_factory=dict)
    excesses: dict[Limit, Array] = field(default_factory=dict)  # over the preferences


class Scorer:
    def __init__(self, controllers: ControllerSet, plants: list[Plant], task: Task, grid: Grid) -> None:
        self.controllers, self.plants, self.task, self.grid = controllers, plants, task, grid
        self.reserve = RESERVE_FOR_MEASURE if task.aim.measure else RESERVE_FOR_GAIN
        self.offsets: dict[tuple[Plant, Requirement], float] = {}  # added to the shortfalls, in place of the reserve
        self.highest_mu = HIGHEST_MU
        self.work = 0.0  # about the candidates scored so far; a budget of it gives the same result on any machine
        self._times = tuple(
            x.limit
            for x in task.requirements
            if x.is_indirect and x.measure.dimension is Dimension.TIME and x.limit > 0
        )

    def __call__(self, points: Array) -> Scores:
        with np.errstate(all="ignore"):
            chunks = [self._scored(points[i : i + CHUNK]) for i in range(0, len(points), CHUNK)]
        return Scores(*(_finite(np.concatenate(part)) for part in zip(*chunks, strict=True)))

    def instability(self, points: Array) -> Scores:
        """Scores whose cost is how far the poles are from stable. They lead out of an unstable region."""
        self.work += len(points) / 2
        with np.errstate(all="ignore"):
            traces = [self.controllers.traces(points, plant, self.grid) for plant in self.plants]
            costs = np.hstack([soundness.pole_shortfalls(x, self.grid) for x in traces])
        nothing = np.zeros(len(points))
        return Scores(nothing, nothing, np.arcsinh(costs), np.zeros((len(points), 0)))

    def sheets(self, points: Array) -> list[Sheet]:
        return [self.sheet(points, plant) for plant in self.plants]

    def sheet(self, points: Array, plant: Plant) -> Sheet:
        with np.errstate(all="ignore"):
            return self._sheet(points, plant)

    def offset(self, plant: Plant, requirement: Requirement) -> float:
        return self.offsets.get((plant, requirement), self.reserve)

    @cached_property
    def _work_per_point(self) -> float:
        """Failures, members and dynamics count for less than they cost, since they also make the search harder."""
        first, members = self.plants[0], sum(plant.is_member for plant in self.plants)
        return (1 + len(self._failures(first)) / 8) * (1 + members / 3) * (2 if first.dynamics else 1)

    def _scored(self, points: Array) -> tuple[Array, Array, Array, Array]:
        sheets = self.sheets(points)
        self.work += len(points) * self._work_per_point
        shared = self.controllers.burden(points)
        for sheet in sheets:  # where the worst stretch of a curve cannot be mended, the others should still be
            misses = [x for limit, x in sheet.shortfalls.items() if isinstance(limit, Requirement)]
            shared = shared + sum(8 * np.maximum(x - 0.05, 0).mean(axis=1) for x in misses) / len(sheets)

        pieces = np.hstack([sheet.costs for sheet in sheets])
        costs = [pieces]
        for sheet in sheets:
            costs += [pieces.max(axis=1, keepdims=True) + PREFERENCE_WEIGHT * x for x in sheet.excesses.values()]
        return (
            np.sum([sheet.unstable for sheet in sheets], axis=0),
            np.sum([sheet.lost for sheet in sheets], axis=0),
            np.hstack(costs) + shared[:, None],
            np.hstack([x for sheet in sheets for x in sheet.shortfalls.values()]),
        )

    def _sheet(self, points: Array, plant: Plant) -> Sheet:
        traces = self.controllers.traces(points, plant, self.grid)
        estimate = Estimate(traces, self.task.responses, self._times, plant.dynamics, self.task.max_failures)
        aim = self.task.aim
        intact = self._soundness(traces, None)
        sheet = Sheet(intact.unstable + traces.broken, np.zeros(len(points)), self._costs(estimate))
        sheet.shortfalls[Guard.CLOSENESS] = SAFEGUARD_WEIGHT * intact.closeness
        sheet.shortfalls[Guard.TAIL] = SAFEGUARD_WEIGHT * intact.tail
        if plant.dynamics:
            sheet.shortfalls[Guard.DYNAMICS] = SAFEGUARD_WEIGHT * np.log(estimate.mu_peaks / self.highest_mu + TINY)

        after_failures = []
        for failure in self._failures(plant):
            left = self._soundness(traces, failure)
            sheet.lost += left.unstable > 0
            guards = SAFEGUARD_WEIGHT * np.c_[left.closeness, left.tail]
            # Poles point the way back to stability. A peak of the sensitivity falls on both sides of the boundary.
            after_failures.append(
                guards if self.controllers.has_quick_poles else np.where(left.unstable[:, None], -1, guards)
            )
        if after_failures:
            sheet.shortfalls[Guard.INTEGRITY] = np.hstack(after_failures)

        for requirement in self.task.binding_on(plant):
            if requirement.bound and requirement not in self.task.given_up:
                missed = relative_shortfall(requirement, estimate.pieces(requirement))
                sheet.shortfalls[requirement] = missed + self.offset(plant, requirement)
        if aim.noise_bound:
            sheet.excesses[aim.noise_bound] = relative_shortfall(aim.noise_bound, estimate.pieces(aim.noise_bound))
            sheet.excesses[aim.noise_bound] += 4 * RESERVE_FOR_MEASURE
        if aim.own_peak:
            sheet.excesses[Guard.OWN_PEAK] = np.log(estimate.own_peaks / aim.own_peak)
        return sheet

    def _soundness(self, traces: Traces, failure: Failure | None) -> soundness.Soundness:
        estimator = soundness.by_poles if self.controllers.has_quick_poles else soundness.by_turns
        return estimator(traces, self.grid, failure)

    def _failures(self, plant: Plant) -> list[Failure]:
        kinds = {kind for requirement in self.task.binding_on(plant) for kind in requirement.kinds}
        return distinct_cases(plant.loop, kinds, self.task.max_failures)

    def _costs(self, estimate: Estimate) -> Array:
        gain = self._high_frequency_gain(estimate)[:, None]
        measure = self.task.aim.measure
        if measure is None:
            return gain
        if self.task.aim.is_raised:
            return -np.log(estimate.speed(measure)) + IDLE_GAIN_WEIGHT * gain
        return np.log(estimate.pieces(measure)) + IDLE_GAIN_WEIGHT * gain

    def _high_frequency_gain(self, estimate: Estimate) -> Array:
        """The log of the compensator's gain above the crossover: mostly of the whole, and a little of each column."""
        traces, omega = estimate.traces, self.grid.s.imag
        above = traces.parts[1][:, omega >= min(3 * self.grid.pace, omega[-1])]
        columns = (np.abs(above * traces.loop.sensor_scales) ** 2).sum(axis=2)
        whole = columns.sum(axis=2).max(axis=1) + 1e-300
        each = columns.max(axis=1) + 1e-6 * whole[:, None]
        return 0.4 * np.log(whole) + 0.1 * np.log(each).mean(axis=1)


def relative_shortfall(requirement: Requirement, values: Array) -> Array:
    """About the share by which the values miss the limit."""
    if requirement.is_of_a_scenario:  # an absolute value, of either sign
        beyond = np.arcsinh((values - requirement.limit) / (requirement.span or 1.0))
        return beyond if requirement.bound == "max" else -beyond
    surrogate = requirement.surrogate
    soft = (surrogate and surrogate.softening) or 1e-12 * abs(requirement.limit) + 1e-100
    ratio = np.maximum(values + soft, 1e-3 * soft) / (max(requirement.limit, 0) + soft)
    return np.log(ratio) * (1 if requirement.bound == "max" else -1)


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, nan=OUT_OF_RANGE, posinf=OUT_OF_RANGE, neginf=-OUT_OF_RANGE)
