"""The least step from rest that a loop does not recover from, by simulation."""

import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.models.diagram.equations import Signal
from pipeline.models.limits import Action, Event, Limit, Scenario
from pipeline.models.loop import Loop
from pipeline.simulation.outcome import Fate, ending
from pipeline.simulation.regime import Regimes
from pipeline.simulation.run import Run, runnable, simulate
from pipeline.simulation.stepping import Stepper, TooMuchWork

LADDER = 1.5 * 3.0 ** np.arange(7)  # multiples of the step that just reaches a limit
CLOSENESS = 1.01  # of the step that is lost to the one that is recovered
CONFIRMING = (1.0, 1.03, 1.2)  # multiples of the step that was found, for the checked run
PERIODS = 6  # of the working frequency in a run, before its ending is followed
MOST_INPUTS = 6
# In stretches of the simulator. The first applies if the linear analyses give no reason to expect a loss.
LITTLE_WORK, MUCH_WORK = 3_000, 30_000
HELD = 0.98  # of the load that would leave a signal at its limit for good
LOST = (Fate.OSCILLATES, Fate.DIVERGES)


class Probe(NamedTuple):
    """One input in one direction. The sizes are positive."""

    channel: Signal
    sign: int
    onset: float  # about the step that just reaches a limit
    most: float


@dataclass(frozen=True, eq=False)
class LostStep:
    channel: Signal
    size: float  # with its sign; a checked run of it oscillates or diverges
    recovered: float  # the largest smaller one that was seen to settle, or 0
    run: Run

    @property
    def fate(self) -> Fate:
        return self.run.ending.fate

    @property
    def is_sharp(self) -> bool:
        """Whether the threshold is known to the digits that are shown."""
        return abs(self.size) <= 1.05 * abs(self.recovered)


@dataclass(eq=False)
class StepSearch:
    """Dead zones, resolutions and backlash can hunt after any step, so only the confirming run has them."""

    loop: Loop
    frequency: float
    work: int  # that is left
    settled: dict[Signal, float] = field(default_factory=dict)  # the largest step of each input that was recovered
    lost: LostStep | None = None

    def run(self) -> None:
        """Commands first; loads only if no command is lost. Raises ModelError if the loop cannot be run."""
        diagram = self.loop.diagram
        commands = diagram.channels(*(track.reference for track in diagram.tracks))
        others = [x for x in diagram.channels(*diagram.external) if x not in (*commands, *diagram.noises)]
        for inputs, is_command in ((commands, True), (others or diagram.loads, False)):
            probes = [x for channel in inputs[:MOST_INPUTS] for x in self._probes(channel, is_command)]
            if bracket := self._climb(probes):
                self.lost = self._confirmed(*self._narrowed(*bracket))
            if self.lost:
                return

    def step(self, channel: Signal, size: float) -> Scenario:
        duration = PERIODS * 2 * math.pi / self.frequency
        return Scenario("step", duration, (Event(Action.STEP, 0.0, channel, size),))

    def _with(self, limits: dict[Signal, Limit]) -> Loop:
        return self.loop.with_operation(self.loop.operation._replace(limits=limits))

    @property
    def _bounds(self) -> dict[Signal, Limit]:
        bounds = {x: Limit(low=it.low, high=it.high, rate=it.rate) for x, it in self.loop.operation.limits.items()}
        return {x: limit for x, limit in bounds.items() if limit != Limit()}

    def _probes(self, channel: Signal, is_command: bool) -> list[Probe]:
        """A load that the limits cannot hold is not tried: no controller could recover from it."""
        if self.work <= 0:
            return []
        linear = simulate(self._with({}), self.step(channel, 1.0), True, is_checked=False)
        if linear.missing is not None:
            raise ModelError(linear.missing.reason)
        is_symmetric, probes = all(x.low == -x.high for x in self._bounds.values()), []
        for sign in (1,) if is_symmetric else (1, -1):
            onsets, most = [], math.inf
            for limited, limit in self._bounds.items():
                trend = sign * linear.deviations[limited]
                if peak := float(np.abs(trend).max()):
                    ends = (limit.high, -limit.low, limit.rate / self.frequency)
                    onsets += [end / peak for end in ends if 0 < end < math.inf] or [1 / peak]  # at rest on its limit
                    if trend[-1] and not is_command:
                        most = min(most, HELD * (limit.high if trend[-1] > 0 else limit.low) / trend[-1])
            probes += [Probe(channel, sign, min(onsets), most)] if onsets and most > 0 else []
        return probes

    def _fate(self, probe: Probe, size: float) -> Fate:
        scenario = self.step(probe.channel, probe.sign * size)
        stepper = Stepper(Regimes(runnable(self._with(self._bounds), scenario)), scenario.duration, 0)
        try:
            stepper.advance(scenario.duration, max(self.work, 0))
            fate = ending(stepper, True).fate
        except TooMuchWork:
            fate = Fate.UNDECIDED
        self.work -= stepper.stretches
        if fate is Fate.SETTLES:
            self.settled[probe.channel] = max(size, self.settled.get(probe.channel, 0.0))
        return fate

    def _climb(self, probes: list[Probe]) -> tuple[list[Probe], dict[Probe, float], float] | None:
        """All inputs rung by rung. Gives the directions of the first input that is lost, what each has recovered
        from, and the size that is lost in the first of them."""
        recovered, tried = dict.fromkeys(probes, 0.0), dict.fromkeys(probes, 0.0)
        for multiple in LADDER:
            for probe in probes:
                size = min(multiple * probe.onset, probe.most)
                if self.work <= 0 or size == tried[probe]:
                    continue
                tried[probe], fate = size, self._fate(probe, size)
                if fate in LOST:
                    return [probe, *(x for x in probes if x.channel == probe.channel and x != probe)], recovered, size
                if fate is Fate.SETTLES:
                    recovered[probe] = size
        return None

    def _narrowed(self, ways: list[Probe], recovered: dict[Probe, float], lost: float) -> tuple[Probe, float, float]:
        """The direction with the least step that is lost, what it recovers from, and that step."""
        self.work, found = MUCH_WORK, (ways[0], recovered[ways[0]], lost)
        for probe in ways:
            if probe != ways[0] and (lost > probe.most or self._fate(probe, lost) not in LOST):
                continue
            settles = low = recovered[probe] if recovered[probe] < lost else 0.0
            while lost > CLOSENESS * low and lost > probe.onset / LADDER[-1] and self.work > 0:
                size = math.sqrt(low * lost) if low else lost / 3
                fate = self._fate(probe, size)
                low, lost = (low, size) if fate in LOST else (size, lost)
                settles = size if fate is Fate.SETTLES else settles
            found = probe, settles, lost
        return found

    def _confirmed(self, probe: Probe, recovered: float, lost: float) -> LostStep | None:
        """The size is rounded up to three digits, so that the one in the report is the one that was run."""
        for multiple in CONFIRMING:
            size = probe.sign * _rounded(multiple * lost, ROUND_CEILING)
            run = simulate(self.loop, self.step(probe.channel, size), True)
            if run.ending.fate in LOST:
                return LostStep(probe.channel, size, probe.sign * _rounded(recovered, ROUND_FLOOR), run)
        return None


def _rounded(size: float, way: str) -> float:
    return float(Context(prec=3, rounding=way).create_decimal(float(size)))
