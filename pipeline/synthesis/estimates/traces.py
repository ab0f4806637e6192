"""The responses of one design, or of many of one shape, at fixed points of the s-plane."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.analysis.stability.integrity import failure_cases
from pipeline.core.errors import ModelError
from pipeline.core.terms import FailureKind
from pipeline.models import connect
from pipeline.models.base import Array, System
from pipeline.models.diagram.equations import Side, Signal
from pipeline.models.loop import Loop, Ratio
from pipeline.numerics.matrices import inverse
from pipeline.numerics.spectrum import unmatched

# Dead times are replaced by stand-ins that hold up to this many radians of the longest one's lag.
STAND_IN_RADIANS = 6.0

Signals = tuple[Signal, ...]


@dataclass(frozen=True)
class Failure:
    kind: FailureKind
    channels: tuple[int, ...]  # from 0


def distinct_cases(loop: Loop, kinds: Iterable[FailureKind], most: int | None) -> list[Failure]:
    wanted = set(kinds) & loop.failure_points.keys()
    if FailureKind.TRANSDUCER in wanted and not loop.process.has_sensor:  # these are the same cases
        wanted.discard(FailureKind.ERROR)
    return [Failure(kind, failed) for kind in sorted(wanted) for failed in failure_cases(loop, kind, most)[0]]


class Traces(ABC):
    """Arrays run over (designs, points, ...). `loop` is like the designs in all but its numbers."""

    weights_the_reference = False  # whether the designs do so although `loop` does not

    def __init__(self, loop: Loop, s: Array, broken: Array) -> None:
        self.loop, self.s = loop, s
        self.broken = broken  # mask of the designs that could not be built, whose traces mean nothing
        self.on_axis = np.flatnonzero(s.real == 0)

    @property
    @abstractmethod
    def parts(self) -> tuple[Array, Array]:
        """G and K. The first axis of G has length 1 if all designs share it."""

    @abstractmethod
    def closed(self, sources: Signals, targets: Signals, after_injection: bool = False) -> Array:
        """As `Loop.closed`."""

    @abstractmethod
    def ratio_after(self, failure: Failure | None) -> Array:
        """The return ratio of the channels that are left."""

    @abstractmethod
    def open_loop_counts(self, failure: Failure | None) -> tuple[Array, Array]:
        """For each design, its unstable poles and the integrators that feedback must move."""

    @abstractmethod
    def poles(self, failure: Failure | None = None) -> list[Array]:
        """For each design, its closed-loop poles in the s-plane; a single NaN if it has none to give."""

    @cached_property
    def poles_hold_to(self) -> float:
        """The frequency above which no stand-in follows its dead time, so that the poles cannot show a fault."""
        system = self.loop.model.realisation
        return STAND_IN_RADIANS / system.delays.min() if system and len(system.delays) else np.inf

    @cached_property
    def at_sensors(self) -> Array:
        return self.parts[0] @ self.parts[1]

    @cached_property
    def at_actuators(self) -> Array:
        return self.parts[1] @ self.parts[0]

    @property
    def ratio(self) -> Array:
        return self.at_sensors if self.loop.diagram.opened_side is Side.OUTPUT else self.at_actuators

    @cached_property
    def sensor_sensitivity(self) -> Array:
        return inverse(np.eye(self.loop.outputs) + self.at_sensors)

    @cached_property
    def actuator_sensitivity(self) -> Array:
        return inverse(np.eye(self.loop.inputs) + self.at_actuators)

    @property
    def sensitivity(self) -> Array:
        """Where the loop is opened."""
        return self.sensor_sensitivity if self.loop.diagram.opened_side is Side.OUTPUT else self.actuator_sensitivity


class LoopTraces(Traces):
    """Of loops that have been built. None stands for one that could not be, and then `like` stands in."""

    def __init__(self, loops: Sequence[Loop | None], s: Array, like: Loop) -> None:
        super().__init__(like, s, np.array([loop is None for loop in loops]))
        self.loops = [loop or like for loop in loops]
        self._poles: dict[Failure | None, list[Array]] = {}
        self._failed: dict[Failure, list[Ratio]] = {}

    @cached_property
    def parts(self) -> tuple[Array, Array]:
        paths = {path: path.at(self.s) for path in dict.fromkeys(loop.path for loop in self.loops)}
        compensators = [loop.compensator.at(self.s) for loop in self.loops]
        return np.array([paths[loop.path] for loop in self.loops]), np.array(compensators)

    def closed(self, sources: Signals, targets: Signals, after_injection: bool = False) -> Array:
        return np.array([loop.closed(sources, targets, after_injection).at(self.s) for loop in self.loops])

    def ratio_after(self, failure: Failure | None) -> Array:
        return self.ratio if failure is None else np.array([ratio.at(self.s) for ratio in self._ratios(failure)])

    def open_loop_counts(self, failure: Failure | None) -> tuple[Array, Array]:
        ratios = self._ratios(failure)
        unstable = [ratio.open_loop.unstable for ratio in ratios]
        return np.array(unstable), np.array([ratio.open_loop.integrators - ratio.idle for ratio in ratios])

    def poles(self, failure: Failure | None = None) -> list[Array]:
        if failure not in self._poles:
            self._poles[failure] = [
                closed_loop_poles(None if broken else _opened(loop, failure), _idle(loop, failure))
                for loop, broken in zip(self.loops, self.broken, strict=True)
            ]
        return self._poles[failure]

    def _ratios(self, failure: Failure | None) -> list[Ratio]:
        if failure is None:
            return [loop.ratio for loop in self.loops]
        if failure not in self._failed:
            self._failed[failure] = [loop.failed(failure.kind, failure.channels) for loop in self.loops]
        return self._failed[failure]


def _opened(loop: Loop, failure: Failure | None) -> System | None:
    """Without a failure, this spares the search for the open loop's own poles."""
    if failure:
        return loop.failed(failure.kind, failure.channels).system
    return loop.round_trip(loop.path, loop.compensator).realisation


def _idle(loop: Loop, failure: Failure | None) -> int:
    return loop.failed(failure.kind, failure.channels).idle if failure else 0


def without_dead_time(system: System) -> System:
    return connect.collocated(system, STAND_IN_RADIANS * system.delay_frequency)


def closed_loop_poles(opened: System | None, idle: int = 0) -> Array:
    """In the s-plane, by floating point alone, and without the `idle` ones nearest to the origin."""
    if opened is None or not opened.is_proper:
        return np.array([complex(np.nan)])
    try:
        system = without_dead_time(opened)
        gain = np.linalg.solve(np.eye(len(system.d)) + system.d, system.c)
        poles = np.linalg.eigvals(system.a - system.b @ gain)
    except (ModelError, np.linalg.LinAlgError):
        return np.array([complex(np.nan)])
    rates = system.plane.rates(poles[unmatched(poles, system.spurious_poles)])
    return rates[np.argsort(np.abs(rates))[idle:]]
