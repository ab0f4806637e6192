"""What becomes of a run when its last inputs are kept on: it is followed through windows that double in length."""

import math
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.core.wording import listing
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Signal, made_by
from pipeline.simulation.regime import Regime
from pipeline.simulation.stepping import NOISE, Stepper, TooMuchWork, Trace

FIRST_WINDOW = 1 / 8  # of the duration
MOST_WINDOWS = 24
# It may take so many times the work of the scenario itself, and in any case so many stretches.
WORK_FACTOR, LEAST_WORK = 16, 4000
# As shares of a signal's greatest size: a motion below the first that keeps shrinking is rest, and so is any below the
# second.
AT_REST, STILL = 1e-3, 1e-8
SHRINKING, GROWING = 0.7, 1.8  # from one window to the next
STEADY = 0.005  # the change in the swing of a limit cycle
IRREGULAR = 0.3  # and in that of a motion that does not repeat itself
SWINGS = 4  # in a window, for a motion to count as an oscillation
# Growth is only final so many of the slowest time constants on, and at so many times the size within the scenario.
TIME_CONSTANTS, FAR = 10, 30
SLOWEST_POLE = 1e-7  # of the fastest; slower ones count as integrators


class Fate(StrEnum):
    SETTLES = "settles"
    OSCILLATES = "oscillates"
    DIVERGES = "diverges"
    UNDECIDED = "undecided"


class Ending(NamedTuple):
    fate: Fate
    reason: str = ""  # why it is undecided
    at_limit: tuple[Signal, ...] = ()  # where it has settled


class Window(NamedTuple):
    swings: Array  # of the process's signals and the actuators
    creep: Array  # of the demands on the limits, towards their next switching
    oscillating: Array
    untouched: Array  # the swing of each demand that has met no limit
    limiting: tuple[Signal, ...]
    repeats: bool  # it holds many swings, and ends with the same extremes as it began


def ending(stepper: Stepper, is_linearly_stable: bool | None) -> Ending:
    """Moves the stepper on. The verdict of the linear loop, if known, rules while no limit acts."""
    if stepper.is_boundless:
        return Ending(Fate.DIVERGES)
    stepper.keep_inputs()
    if is_linearly_stable and not stepper.regimes.limited and stepper.regime.is_linear:
        return Ending(Fate.SETTLES)
    return _Follower(stepper, is_linearly_stable).follow()


class _Follower:
    def __init__(self, stepper: Stepper, is_linearly_stable: bool | None) -> None:
        self.stepper, self.is_linearly_stable = stepper, is_linearly_stable
        circuit, diagram = stepper.circuit, stepper.circuit.loop.diagram
        physical = {*made_by(diagram.process), *diagram.actuators}
        self.watched = [index for index, channel in enumerate(circuit.chains) if channel.name in physical]
        self.demands = [len(circuit.chains) + index for index in range(len(stepper.regimes.limited))]
        self.first_sizes = stepper.sizes[self.watched]
        self.windows: list[Window] = []

    def follow(self) -> Ending:
        stepper, circuit = self.stepper, self.stepper.circuit
        length = max(FIRST_WINDOW * stepper.duration, 2 * sum({x.delay for x in circuit.dead_times}))
        length = max(length, 2 * circuit.dt * len(circuit.digital_states))
        budget = stepper.stretches + max(WORK_FACTOR * stepper.stretches, LEAST_WORK)
        for doublings in range(MOST_WINDOWS):
            before = dict(stepper.time_at_limit)
            try:
                trace = stepper.advance(stepper.time + length * 2**doublings, budget)
            except TooMuchWork:
                break
            if stepper.is_boundless:
                return Ending(Fate.DIVERGES)
            limiting = tuple(x for x, time in stepper.time_at_limit.items() if time > before[x] + stepper.moment)
            self.windows.append(self._window(trace, limiting))
            if fate := self._fate(is_linear=stepper.regime.is_linear and not limiting):
                return Ending(fate, at_limit=limiting if fate is Fate.SETTLES else ())
        return self._last_word()

    def _window(self, trace: Trace, limiting: tuple[Signal, ...]) -> Window:
        stepper, values = self.stepper, trace.values[:, self.watched]
        swings = np.ptp(values, axis=0)
        swings[swings <= NOISE * (stepper.regime.trace_terms @ stepper.state_sizes)[self.watched]] = 0
        travel = np.abs(np.diff(values, axis=0)).sum(axis=0)
        first, last = (np.array([x.min(axis=0), x.max(axis=0)]) for x in np.array_split(values, 4)[::3])
        is_same = (np.abs(last - first) <= STEADY / 4 * swings) | (swings == 0)
        repeats = bool(is_same.all() and ((swings > 0) & (travel > 4 * SWINGS * swings)).any())
        demands = dict(zip(stepper.regimes.limited, trace.values[:, self.demands].T, strict=True))
        creep = [self._creep(channel, demand) for channel, demand in demands.items()]
        untouched = [0.0 if x in limiting or not self._can_bound(x) else np.ptp(demands[x]) for x in demands]
        return Window(swings, np.array(creep), travel > SWINGS * swings, np.array(untouched), limiting, repeats)

    def _can_bound(self, channel: Signal) -> bool:
        limit = self.stepper.circuit.loop.operation.limits[channel]
        return channel not in self.stepper.regime.kept and (limit.clips or math.isfinite(limit.rate))

    def _creep(self, channel: Signal, demand: Array) -> float:
        """A demand that only winds further into its limit will change nothing."""
        limit = self.stepper.circuit.loop.operation.limits[channel]
        slack = limit.dead_zone + limit.resolution
        if channel in self.stepper.regime.kept:
            return 0.0
        if demand.min() > limit.high + slack:
            return max(0.0, demand[0] - demand[-1])
        return max(0.0, demand[-1] - demand[0]) if demand.max() < limit.low - slack else float(np.ptp(demand))

    def _fate(self, is_linear: bool) -> Fate | None:
        last = self.windows[-3:]
        may_rest = not (is_linear and self.is_linearly_stable is False and self.stepper.sizes.any())
        if may_rest and self._is_at_rest(last):
            return Fate.SETTLES
        if last[-1].repeats and last[-1].limiting and len(last) > 1:
            return Fate.OSCILLATES
        if len(last) < 3:
            return None
        if self._keeps_swinging(last, STEADY) and not (is_linear and self.is_linearly_stable):
            return Fate.OSCILLATES
        return Fate.DIVERGES if self._runs_away(last) and not (is_linear and self.is_linearly_stable) else None

    def _is_at_rest(self, last: list[Window]) -> bool:
        sizes = self.stepper.sizes[self.watched + self.demands]
        motions = np.array([np.r_[window.swings, window.creep] for window in last])
        is_still = motions[-1] <= STILL * sizes
        is_fading = (motions[-1] <= AT_REST * sizes) & (motions[1:] <= SHRINKING * motions[:-1]).all(axis=0)
        return bool((is_still | (is_fading & (len(last) == 3))).all())

    def _keeps_swinging(self, last: list[Window], within: float) -> bool:
        swings = np.array([window.swings for window in last])
        is_moving = swings[-1] > STILL * self.stepper.sizes[self.watched]
        is_steady = np.ptp(swings, axis=0) <= within * swings[-1]
        is_fading = (swings[1:] <= SHRINKING * swings[:-1]).all(axis=0)
        is_lasting = is_moving & is_steady & last[-1].oscillating
        return bool(is_lasting.any() and (is_steady | is_fading | ~is_moving).all())

    def _runs_away(self, last: list[Window]) -> bool:
        """Not while a limit that has yet to be met may still catch it, nor while a slow lag may level it off."""
        stepper = self.stepper
        is_growing = np.all([after.swings > GROWING * before.swings for before, after in pairwise(last)], axis=0)
        is_far = last[-1].swings > FAR * self.first_sizes
        may_be_caught = (last[-1].untouched > last[-2].untouched + STILL * stepper.sizes[self.demands]).any()
        if may_be_caught or len({window.limiting for window in last}) > 1 or not (is_growing & is_far).any():
            return False
        return stepper.time >= TIME_CONSTANTS * max(map(_slowest_time, stepper.regimes.known.values()))

    def _last_word(self) -> Ending:
        last, stepper = self.windows[-3:], self.stepper
        if len(last) == 3 and stepper.switchings and self._keeps_swinging(last, IRREGULAR):
            steps = np.diff([window.swings for window in last], axis=0)
            if not (steps < 0).all(axis=0).any():
                return Ending(Fate.OSCILLATES)
        channels = list(stepper.circuit.chains)
        moving = (
            [str(channels[i]) for i, swing in zip(self.watched, last[-1].swings, strict=True) if swing] if last else []
        )
        reason = f"at {stepper.time / stepper.duration:.3g} times its duration, the limit on the work was reached"
        return Ending(Fate.UNDECIDED, reason + (f" with {listing(moving, 3)} still moving" if moving else ""))


def _slowest_time(regime: Regime) -> float:
    """The longest time constant of its decaying motions."""
    poles, dt = regime.poles, regime.circuit.dt
    if dt:
        shifts = np.linalg.eigvals(regime.transition(dt) @ regime.update)
        poles = np.log(np.maximum(np.abs(shifts), 1 / math.e)) / dt
    decays = -poles.real[-poles.real > SLOWEST_POLE * np.abs(poles).max()]
    return 1 / decays.min(initial=math.inf)
