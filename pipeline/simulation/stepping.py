"""Advances a run by stretches of equal steps, each exact for its regime, and finds the instants at which it switches.

The step only decides how finely the run is traced: straight lines between the points must stay within a tolerance of
each signal's size. So a stiff loop takes fine steps just while its fast modes show.
"""

import heapq
import math
from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Signal
from pipeline.models.limits import Action
from pipeline.simulation.agenda import Change, changes
from pipeline.simulation.circuit import ONE
from pipeline.simulation.history import History
from pipeline.simulation.regime import CANCELLED, Regimes
from pipeline.simulation.stages import Clamp, Failure, Hold, Mode

STRETCH = 256  # steps at most
STEPS_IN_A_DEAD_TIME, STEPS_IN_A_SPAN = 16, 256  # at least, at the first tolerance
FIRST_TOLERANCE = 4e-4  # each level halves the steps, which quarters it
# As shares of the duration: instants this close are one, and no step is shortened below the second.
SAME_INSTANT, SHORTEST_STEP = 1e-12, 1e-10
MOMENT = 1e-7  # of the duration; so short a time at a limit is only the rounding of its guards
# As shares of the terms of a guard: a switching is located to the first, and is overdue beyond the second. A clamp acts
# at the third.
LOCATED, OVERDUE, CLAMP_LEEWAY = 1e-11, 1e-8, 1e-6
NOISE = 1e-9  # of the terms of a signal, below which it is not traced
BOUNDLESS = 1e100  # a state beyond this ends the run
MOST_TRIES = 60  # to locate one switching


class TooMuchWork(ModelError):
    pass


class Trace(NamedTuple):
    times: Array  # a jump is two points at one time
    values: Array  # points × `Regimes.traced`


class Stepper:
    """One run at one fineness. It starts at rest, and can be advanced again and again."""

    def __init__(self, regimes: Regimes, duration: float, level: int) -> None:
        self.regimes, self.circuit, self.duration = regimes, regimes.circuit, duration
        self.fineness, self.tolerance = 2**level, FIRST_TOLERANCE / 4**level
        self.instant, self.moment = SAME_INSTANT * duration, MOMENT * duration
        self.time, self.step = 0.0, math.inf
        self.state = np.eye(self.circuit.state_count)[ONE]
        self.regime = regimes.of(tuple(stage.first for stage in self.circuit.stages))
        self.state_sizes, self.sizes = self.state.copy(), np.zeros(len(regimes.traced))  # the greatest so far
        self.is_boundless = False
        self.time_at_limit: dict[Signal, float] = dict.fromkeys(regimes.limited, 0.0)
        self.digitally_bounded: set[Signal] = set()
        self.switchings: Counter[Signal] = Counter()
        self.stretches, self.points = 0, 0

        self._changes = deque(changes(self.circuit.events, duration))
        self._samples = 0  # taken so far
        self._corners: list[float] = []  # a heap of the times at which one comes out of a dead time
        self._is_at_a_corner = True
        self._digital = [stage for stage in self.circuit.stages if stage.is_digital]
        self._clamps = [x for x in self.circuit.stages if isinstance(x, Clamp) and not x.is_digital]
        late = self.circuit.dead_times
        self._history = History(np.array([x.delay for x in late]), 4 * self.instant) if late else None
        self._shortest_delay = min((x.delay for x in late), default=math.inf)
        self._arriving, self._slopes = [x.value for x in late], [x.slope for x in late]
        self._entering = slice(len(self.sizes) - len(late), None)  # within the trace

    def advance(self, end: float, most_stretches: int = limits.STRETCHES) -> Trace:
        """Up to just before `end`, or until it grows beyond all bounds. Raises TooMuchWork."""
        longest = min((end - self.time) / STEPS_IN_A_SPAN, self._shortest_delay / STEPS_IN_A_DEAD_TIME) / self.fineness
        pieces: list[Trace] = []
        self._is_at_a_corner, self.points = True, 0
        with np.errstate(all="ignore"):
            while self.time < end - self.instant and not self.is_boundless:
                self.stretches += 1
                if self.stretches > most_stretches or self.points * len(self.sizes) > limits.TRACED_VALUES:
                    raise TooMuchWork("it has too much fast motion for its duration, and passes the limit on the work")
                self._apply_changes()
                if piece := self._stretch(self._plan(end, longest)):
                    pieces.append(piece)
                    self.points += len(piece.times)
        return Trace(np.concatenate([x.times for x in pieces]), np.concatenate([x.values for x in pieces]))

    def keep_inputs(self) -> None:
        """From now on, each keeps the value that it has."""
        self._apply_changes()
        for event in self.circuit.sines:
            self._end_sine(Change(self.time, event), keeps_value=True)
        self.state[[drive.slope for drive in self.circuit.drives.values()]] = 0

    def _plan(self, end: float, longest: float) -> Array:
        """The times of the next stretch, which ends at the next thing that is due if that is within reach."""
        now, dt = self.time + self.instant, self.circuit.dt
        while self._corners and self._corners[0] <= now:
            heapq.heappop(self._corners)
            self._is_at_a_corner = True
        due = [end, self.time + self._shortest_delay, *self._corners[:1]]
        due += [self._changes[0].at] if self._changes else []
        due += [dt * (self._samples + self._is_sample_due())] if dt else []
        stop = min(due)
        self.step = min(self.step, longest)
        if self.regime.growth * self.step > 1:
            self.step /= 2 ** math.ceil(math.log2(self.regime.growth * self.step))
        count = max(2, math.ceil((stop - self.time) / self.step - 1e-6))
        if count > STRETCH:
            return self.time + self.step * np.arange(STRETCH + 1)
        times = self.time + (stop - self.time) / count * np.arange(count + 1)
        times[-1] = stop
        return times

    def _stretch(self, times: Array) -> Trace | None:
        """As far along these times as the regime lasts and the step is fine enough."""
        step, arriving, slopes = (times[-1] - times[0]) / (len(times) - 1), None, None
        if self._history:
            arriving = self._history.arriving(times)
            slopes = (arriving[1:] - arriving[:-1]) / step
            self.state[self._arriving], self.state[self._slopes] = arriving[0], slopes[0]
        self._settle()
        if self._is_sample_due():
            self._sample()
            self._settle()
        regime = self.regime
        states = self._states(step, len(times), slopes)
        values = states @ regime.trace.T
        unseen = self._within_first_step(step, values)
        crossing, thresholds = self._first_crossing(states)
        lasting = min(crossing, len(times) - 1)
        self.sizes = np.fmax(self.sizes, np.abs(values[: max(lasting, 2) + 1]).max(axis=0))
        self.state_sizes = np.fmax(self.state_sizes, np.abs(states[: lasting + 1]).max(axis=0))

        allowed = self.tolerance * self.sizes + NOISE * (regime.trace_terms @ self.state_sizes) + 1 / BOUNDLESS
        roughness = self._roughness(times, values, arriving, allowed)[:lasting]
        roughness[0] = max(roughness[0], (unseen / allowed).max())
        good = self._adapt_step(step, roughness)
        if not good:
            return None
        times, values, self.state = times[: good + 1], values[: good + 1], states[good].copy()
        fired = None
        if good == crossing:
            fired, elapsed, self.state = self._locate(states[good - 1], states[good], thresholds, step)
            times[-1], values[-1] = min(times[-2] + elapsed, times[-1]), regime.trace @ self.state
        piece = self._record(times, values, allowed)
        if fired is not None:
            self._fire(fired)
        self.is_boundless = not np.abs(self.state).max() < BOUNDLESS
        return piece

    def _states(self, step: float, count: int, slopes: Array | None) -> Array:
        """By doubling: each power of the transition carries all that is known twice as far."""
        powers = self.regime.powers(_rounded(step))
        states = np.zeros((count, len(self.state)))
        states[0] = self.state
        if slopes is not None:
            states[1:-1, self._slopes] = slopes[1:] - slopes[:-1]
        for index in range((count - 1).bit_length()):
            if index == len(powers):
                powers.append(powers[-1] @ powers[-1])
            reach = 1 << index
            moved = count - reach if slopes is not None else min(reach, count - reach)
            states[reach : reach + moved] += states[:moved] @ powers[index]
        return states

    def _within_first_step(self, step: float, values: Array) -> Array | float:
        """How far each signal leaves the straight line. A corner may set off a pulse shorter than a step."""
        if not self._is_at_a_corner or self.regime.speed * step <= 2:
            return 0.0
        shares, probes = self.regime.probes(_rounded(step))
        return np.abs(probes @ self.state - values[0] - np.outer(shares, values[1] - values[0])).max(axis=0)

    def _first_crossing(self, states: Array) -> tuple[int, Array]:
        """The first point at which a guard is below its threshold; past the last, if there is none."""
        regime = self.regime
        if not regime.guards:
            return len(states), self.sizes[:0]
        guards = states @ regime.guard_rows.T
        thresholds = np.minimum(guards[0], 0) - LOCATED * (
            regime.guard_terms @ np.fmax(self.state_sizes, abs(states[1]))
        )
        crossed = (guards < thresholds).any(axis=1)
        return int(crossed.argmax()) or len(states), thresholds

    def _roughness(self, times: Array, values: Array, arriving: Array | None, allowed: Array) -> Array:
        """For each step, the error of a straight line across it, as a share of what is allowed."""
        bends = (np.abs(values[2:] - 2 * values[1:-1] + values[:-2]) / (8 * allowed)).max(axis=1)
        roughness = np.concatenate([bends, bends[-1:]])
        if self._history and arriving is not None:
            roughness = np.maximum(roughness, self._history.missed(times, arriving, allowed[self._entering]))
        return roughness

    def _adapt_step(self, step: float, roughness: Array) -> int:
        """Returns the number of steps that were fine enough. The error goes with the square of the step."""
        first = int((roughness > 1).argmax())
        if roughness[first] > 1 and step > SHORTEST_STEP * self.duration:
            worst = min(float(roughness[first : first + 8].max()), 1 / self.tolerance)
            self.step /= 2 ** math.ceil(math.log2(self.step / step * math.sqrt(worst)))
            return first
        lately = float(roughness[-len(roughness) // 4 :].max()) * (self.step / step) ** 2
        if lately < 1 / 8:
            self.step *= 2 ** min(4, math.floor(math.log2(1 / (2 * lately + 1e-9)) / 2))
        return len(roughness)

    def _locate(self, before: Array, after: Array, thresholds: Array, step: float) -> tuple[int | None, float, Array]:
        """The guard that is crossed first within one step, with the time that it takes and the state there."""
        crossed = np.flatnonzero(self.regime.guard_rows @ after < thresholds)
        found = [(int(index), *self._crossing(int(index), thresholds[index], before, after, step)) for index in crossed]
        return min(found, key=lambda crossing: crossing[1], default=(None, step, after))

    def _crossing(self, index: int, threshold: float, before: Array, after: Array, step: float) -> tuple[float, Array]:
        """Newton's method on the exact motion, kept within a bracket."""
        regime, row = self.regime, self.regime.guard_rows[index]
        close = LOCATED / 4 * (regime.guard_terms[index] @ np.maximum(np.abs(before), np.abs(after)))
        above, below = row @ before - threshold, row @ after - threshold
        early, late, time, state = 0.0, step, step * above / (above - below), after
        for _ in range(MOST_TRIES):
            state = regime.transition(time) @ before
            left = row @ state - threshold
            early, late = (time, late) if left > 0 else (early, time)
            if abs(left) <= close:
                break
            if late - early <= LOCATED * step:
                return (step, after) if late == step else (time, state)
            newton = time - left / (row @ regime.a @ state)
            time = newton if early < newton < late else (early + late) / 2
        return float(time), state

    def _record(self, times: Array, values: Array, allowed: Array) -> Trace:
        start = 0 if self._is_at_a_corner else 1
        if self._history:
            if self._is_at_a_corner and times[1] > times[0]:
                for corner in self._history.corners(times, values[:, self._entering], allowed[self._entering]):
                    heapq.heappush(self._corners, float(corner))
            self._history.extend(times[start:], values[start:, self._entering])
        for channel in (self.regime.bounding | self.digitally_bounded) - self.regime.kept:
            self.time_at_limit[channel] += times[-1] - times[0]
        self.time, self._is_at_a_corner = float(times[-1]), False
        return Trace(times[start:], values[start:])

    def _settle(self) -> None:
        """After a jump, any number of switchings may be overdue. Those upstream come first."""
        while self.regime.guards:
            self.state_sizes = np.fmax(self.state_sizes, np.abs(self.state))
            for clamp in self._clamps:
                demand = self.regime.wires[self.circuit.chains[clamp.channel].demand]
                leeway = CLAMP_LEEWAY * (np.abs(demand) + np.abs(self.regime.wires[clamp.watched])) @ self.state_sizes
                if leeway > 2 * self.state[clamp.memory]:
                    self.state[clamp.memory] = leeway
            overdue = self.regime.guard_rows @ self.state < -OVERDUE * (self.regime.guard_terms @ self.state_sizes)
            if not overdue.any():
                return
            self._fire(int(overdue.argmax()))

    def _fire(self, number: int) -> None:
        index, guard = self.regime.guards[number]
        stage = self.circuit.stages[index]
        self.switchings[stage.channel] += 1
        if self.switchings[stage.channel] > limits.SWITCHINGS + 8 * self._samples:
            raise TooMuchWork(
                f"the limit on {stage.channel} chatters: it switches over {limits.SWITCHINGS:,} times. "
                "If it is part of a digital controller, give the `sample_time`"
            )
        if guard.reset:
            self.state[stage.memory] = guard.reset(
                self.regime.wires[stage.given] @ self.state, self.state[stage.memory]
            )
        self._switch(index, guard.then)

    def _switch(self, index: int, mode: Mode) -> None:
        modes = self.regime.modes
        self.regime, self._is_at_a_corner = self.regimes.of((*modes[:index], mode, *modes[index + 1 :])), True

    def _is_sample_due(self) -> bool:
        return bool(self.circuit.dt) and self._samples * self.circuit.dt <= self.time + self.instant

    def _sample(self) -> None:
        wires, state = self.regime.at_sample, self.state
        self.digitally_bounded = set()
        for stage in self._digital:
            if self._samples % stage.every:
                continue
            given, watched = float(wires[stage.given] @ state), float(wires[stage.watched] @ state)
            if isinstance(stage, Clamp) and abs(watched) <= CANCELLED * (np.abs(wires[stage.watched]) @ np.abs(state)):
                watched = 0.0
            state[stage.memory] = output = stage.sampled(given, watched, state[stage.memory])
            if stage.bounds and output != given:
                self.digitally_bounded.add(stage.channel)
        self.state = self.regime.update @ state
        self._samples += 1
        self._is_at_a_corner = True

    def _apply_changes(self) -> None:
        if not self._changes or self._changes[0].at > self.time + self.instant:
            return
        before = self.regime.wires @ self.state
        while self._changes and self._changes[0].at <= self.time + self.instant:
            self._apply(self._changes.popleft(), before)
        self._is_at_a_corner = True

    def _apply(self, change: Change, wires_before: Array) -> None:
        circuit, (action, _, channel, size, *_) = self.circuit, change.event
        hold, failure = circuit.stage(channel, Hold), circuit.stage(channel, Failure)
        if action is Action.HOLD and hold:
            self.state[hold.memory] = wires_before[circuit.chains[channel].moved]
            self._switch(circuit.stages.index(hold), Mode.KEPT)
        elif action is Action.FAIL and failure:
            self._switch(circuit.stages.index(failure), Mode.KEPT)
        elif action is Action.RESTORE:
            for stage in filter(None, (hold, failure)):
                self._switch(circuit.stages.index(stage), Mode.FREE)
        elif action is Action.SINE and change.ends:
            self._end_sine(change, keeps_value=False)
        elif action is Action.SINE:
            self.state[circuit.sines[change.event][1]] += size
        else:
            value, slope = circuit.drives[channel]
            self.state[[value, slope]] += change.value, change.slope
            if abs(self.state[slope]) <= CANCELLED * self.state_sizes[slope]:
                self.state[slope] = 0

    def _end_sine(self, change: Change, keeps_value: bool) -> None:
        sine, cosine = self.circuit.sines[change.event]
        if keeps_value:
            self.state[self.circuit.drives[change.event.channel].value] += self.state[sine]
        self.state[[sine, cosine]] = 0


def _rounded(step: float) -> float:
    """So that steps which differ by rounding share their transition."""
    return float(f"{step:.10g}")
