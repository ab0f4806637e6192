"""Runs a scenario on a loop, and checks the run at a finer step."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Signal
from pipeline.models.limits import Limit, Scenario
from pipeline.models.loop import Loop
from pipeline.simulation.circuit import LimitedCircuit
from pipeline.simulation.outcome import Ending, Fate, ending
from pipeline.simulation.regime import Regimes
from pipeline.simulation.stages import Quantiser
from pipeline.simulation.stepping import NOISE, Stepper, Trace

# Two runs, one with half the steps of the other, must agree to this share of each signal's size.
AGREEMENT = 1e-3
FINEST_LEVEL = 5


class Summary(NamedTuple):
    """Of one channel over the duration. The first three are absolute."""

    min: float
    max: float
    final: float
    area: float  # the integral of its distance from the operating point
    time_at_limit: float  # of position or of rate


@dataclass(frozen=True, eq=False)
class Run:
    """Straight lines between the points are the trends. A jump is two points at one time.

    If `missing` is set, every summary is unknown, and the trends are empty or end early.
    """

    loop: Loop
    scenario: Scenario
    times: Array = field(default_factory=lambda: np.zeros(0))
    deviations: dict[Signal, Array] = field(default_factory=dict)
    demands: dict[Signal, Array] = field(default_factory=dict)  # on each limited channel, in deviations
    time_at_limit: dict[Signal, float] = field(default_factory=dict)
    missing: Unknown | None = None
    is_linearly_stable: bool | None = None
    _steppers: tuple[Stepper, ...] = ()

    def trend(self, channel: Signal) -> Array:
        """In absolute values."""
        return self.deviations[channel] + self.loop.operation.at_rest(channel)

    def between(self, channel: Signal, start: float, end: float) -> tuple[Array, Array]:
        """The times and the absolute values of a part of the trend."""
        times, values = self.times, self.trend(channel)
        first, last = int(times.searchsorted(start, "right")), int(times.searchsorted(end, "left"))
        opening = np.interp(start, times[first - 1 : first + 1], values[first - 1 : first + 1])
        closing = np.interp(end, times[last - 1 : last + 1], values[last - 1 : last + 1])
        return np.r_[start, times[first:last], end], np.r_[opening, values[first:last], closing]

    def summary(self, channel: Signal) -> Summary:
        if self.missing is not None:
            return Summary(*[self.missing] * len(Summary._fields))
        trend, area = self.trend(channel), _area(self.times, self.deviations[channel])
        return Summary(
            float(trend.min()), float(trend.max()), float(trend[-1]), area, self.time_at_limit.get(channel, 0.0)
        )

    @cached_property
    def ending(self) -> Ending:
        """With the last inputs kept on. It is worked out when it is first asked for."""
        if not self._steppers:
            return Ending(Fate.UNDECIDED, "" if self.missing is None else self.missing.reason)
        try:
            endings = [ending(stepper, self.is_linearly_stable) for stepper in self._steppers]
        except ModelError as error:
            return Ending(Fate.UNDECIDED, str(error))
        if len(fates := {x.fate for x in endings} - {Fate.UNDECIDED}) > 1:
            return Ending(Fate.UNDECIDED, f"it {' or '.join(sorted(fates))}, depending on the step of the simulation")
        return endings[-1]


def simulate(loop: Loop, scenario: Scenario, is_linearly_stable: bool | None = None, is_checked: bool = True) -> Run:
    """With the limits and anti-windup of `loop.operation`. What cannot be run gives a Run that says why.

    The verdict on the linear loop, where it is known, helps to decide the ending. A search may do without the check.
    """
    if scenario.lacks:
        return Run(loop, scenario, missing=Unavailable(f"this iteration has no signal {scenario.lacks}"))
    try:
        steppers, trace = _converged(Regimes(runnable(loop, scenario)), scenario.duration, is_checked)
    except ModelError as error:
        return Run(loop, scenario, missing=Unknown(str(error)))
    stepper, missing = steppers[-1], None
    if stepper.is_boundless:
        missing = Unavailable("it grows beyond all bounds before the end")
    columns = iter(np.where(stepper.sizes > _noise(stepper), trace.values, 0.0).T)
    bounds = {channel: loop.operation.limits.get(channel, Limit()) for channel in stepper.circuit.chains}
    deviations = {channel: np.clip(next(columns), limit.low, limit.high) for channel, limit in bounds.items()}
    demands = {channel: next(columns) for channel in stepper.regimes.limited}
    # Without dead times the motion is exact at any step, and so one ending is enough.
    followed = steppers if stepper.circuit.dead_times else steppers[-1:]
    at_limit = {channel: float(time) * bool(time > stepper.moment) for channel, time in stepper.time_at_limit.items()}
    return Run(loop, scenario, trace.times, deviations, demands, at_limit, missing, is_linearly_stable, followed)


def runnable(loop: Loop, scenario: Scenario) -> LimitedCircuit:
    """Raises ModelError if the loop cannot be run, or if it is plain that this would be too much work."""
    circuit = LimitedCircuit(loop, scenario.events)
    periods = {
        "samples": loop.dt or math.inf,
        "times the shortest dead time": min((x.delay for x in circuit.dead_times), default=math.inf),
        "eighths of a period of its sine": min((math.pi / 4 / x.frequency for x in circuit.sines), default=math.inf),
    }
    for words, period in periods.items():
        if (count := scenario.duration / period) > limits.SCENARIO_PERIODS:
            raise ModelError(
                f"it lasts {count:,.0f} {words}, above the limit of {limits.SCENARIO_PERIODS:,}; shorten it"
            )
    if circuit.state_count > limits.SIMULATED_STATES:
        raise ModelError(f"a run would have {circuit.state_count} states, above the limit of {limits.SIMULATED_STATES}")
    return circuit


def _converged(regimes: Regimes, duration: float, is_checked: bool) -> tuple[tuple[Stepper, ...], Trace]:
    coarse = Stepper(regimes, duration, 0)
    rough = coarse.advance(duration)
    if not is_checked or coarse.is_boundless:
        return (coarse,), rough
    for level in range(1, FINEST_LEVEL + 1):
        fine = Stepper(regimes, duration, level)
        trace = fine.advance(duration)
        differences = _differences(rough, trace, fine)[: len(regimes.circuit.chains)]
        if differences.max() <= AGREEMENT:
            return (coarse, fine), trace
        coarse, rough = fine, trace
    channel = list(regimes.circuit.chains)[int(differences.argmax())]
    raise ModelError(f"it does not converge: at half the finest step, {channel} changes by {differences.max():.1%}")


def _differences(rough: Trace, trace: Trace, fine: Stepper) -> Array:
    """For each signal, as a share of its size: in its extremes, its last value, and its mean distance."""
    middles = (trace.times[1:] + trace.times[:-1]) / 2
    earlier = np.array([np.interp(middles, rough.times, column) for column in rough.values.T]).T
    gaps = np.diff(trace.times)[:, None] * (earlier - (trace.values[1:] + trace.values[:-1]) / 2) / fine.duration
    marks = [np.array([x.values.min(axis=0), x.values.max(axis=0), x.values[-1]]) for x in (rough, trace)]
    apart = np.vstack([np.abs(marks[0] - marks[1]), np.abs(gaps).sum(axis=0)])
    if any(isinstance(stage, Quantiser) and not stage.is_digital for stage in fine.circuit.stages):
        apart[2:] = np.abs(gaps.cumsum(axis=0)).max(axis=0)  # no two runs hunt between its levels in step
    apart = apart.max(axis=0)
    # A signal that cancels to zero, as under exact decoupling, is all error, and so it halves with the step.
    rough_sizes, sizes = (np.abs(x).max(axis=0) for x in marks)
    is_error = (sizes <= rough_sizes / 2) & (rough_sizes <= AGREEMENT * fine.sizes.max())
    return np.where(is_error | (sizes <= _noise(fine)), 0.0, apart / np.where(sizes, sizes, 1.0))


def _noise(stepper: Stepper) -> Array:
    return NOISE / 1000 * (stepper.regime.trace_terms @ stepper.state_sizes)


def _area(times: Array, values: Array) -> float:
    """Of the distance from zero, exact for straight lines."""
    first, last = np.abs(values[:-1]), np.abs(values[1:])
    total = first + last
    crosses = np.sign(values[:-1]) * np.sign(values[1:]) < 0
    heights = np.where(crosses, (first**2 + last**2) / np.where(crosses, total, 1.0), total)
    return float(np.diff(times) @ heights / 2)
