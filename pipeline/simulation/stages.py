"""The elements that switch. Each is linear in each of its modes, and its guards say when it leaves one.

In a sliding mode an element keeps `watched - memory` constant, and its free quantity is whatever that takes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar, NamedTuple

from pipeline.models.base import Array
from pipeline.models.diagram.equations import Signal


class Mode(Enum):
    FREE = auto()
    UP = auto()
    DOWN = auto()
    KEPT = auto()  # the output stands still
    SLIDING = auto()
    STOPPED_UP = auto()  # these four are a clamp's
    STOPPED_DOWN = auto()
    SLIDING_UP = auto()
    SLIDING_DOWN = auto()


class Law(NamedTuple):
    """output = gain × input + kept × memory + offset, and the memory moves at `rate`."""

    gain: float = 0.0
    kept: float = 0.0
    offset: float = 0.0
    rate: float = 0.0
    free_output: bool = False
    free_rate: bool = False


class Rows(NamedTuple):
    """An element's quantities, each as a row that multiplies the state."""

    given: Array
    watched: Array
    memory: Array
    one: Array
    free: Array
    pushes_back: bool  # whether raising the memory at once lowers the rate of the input


class Guard(NamedTuple):
    """The mode lasts while the row is not negative. `reset` gives the new memory from the input and the old."""

    row: Array
    then: Mode
    reset: Callable[[float, float], float] | None = None


@dataclass(eq=False)
class Stage:
    channel: Signal
    given: int  # wires
    output: int
    watched: int
    memory: int  # a state
    is_digital: bool  # it acts at the samples alone, through `sampled`

    every = 1  # so many samples lie between those at which a digital stage acts
    first: ClassVar[Mode] = Mode.FREE
    bounds: ClassVar[bool] = False  # whether UP and DOWN count as time at the limit

    def law(self, mode: Mode) -> Law:
        raise NotImplementedError

    def guards(self, mode: Mode, rows: Rows) -> list[Guard]:
        return []

    def sampled(self, given: float, watched: float, last: float) -> float:
        raise NotImplementedError


class Hold(Stage):
    """Only events switch it."""

    def law(self, mode: Mode) -> Law:
        return Law(kept=1) if mode is Mode.KEPT else Law(gain=1)


class Failure(Hold):
    """Its memory stays zero."""


@dataclass(eq=False)
class Latch(Stage):
    """Keeps an output or the next state of a slower block between the block's own instants."""

    every: int

    def sampled(self, given: float, watched: float, last: float) -> float:
        return given


@dataclass(eq=False)
class Clip(Stage):
    low: float
    high: float
    bounds = True

    def law(self, mode: Mode) -> Law:
        return Law(gain=1) if mode is Mode.FREE else Law(offset=self.high if mode is Mode.UP else self.low)

    def guards(self, mode: Mode, rows: Rows) -> list[Guard]:
        ends = {Mode.UP: (1, self.high), Mode.DOWN: (-1, self.low)}
        room = {side: sign * (end * rows.one - rows.given) for side, (sign, end) in ends.items() if math.isfinite(end)}
        return (
            [Guard(row, side) for side, row in room.items()] if mode is Mode.FREE else [Guard(-room[mode], Mode.FREE)]
        )

    def sampled(self, given: float, watched: float, last: float) -> float:
        return min(max(given, self.low), self.high)


@dataclass(eq=False)
class DeadZone(Stage):
    reach: float
    first = Mode.KEPT

    def law(self, mode: Mode) -> Law:
        return Law() if mode is Mode.KEPT else Law(gain=1, offset=-self.reach if mode is Mode.UP else self.reach)

    def guards(self, mode: Mode, rows: Rows) -> list[Guard]:
        room = {Mode.UP: self.reach * rows.one - rows.given, Mode.DOWN: self.reach * rows.one + rows.given}
        return (
            [Guard(row, side) for side, row in room.items()] if mode is Mode.KEPT else [Guard(-room[mode], Mode.KEPT)]
        )

    def sampled(self, given: float, watched: float, last: float) -> float:
        return given - min(max(given, -self.reach), self.reach)


@dataclass(eq=False)
class RateLimit(Stage):
    rate: float
    dt: float
    bounds = True

    def law(self, mode: Mode) -> Law:
        if mode is Mode.FREE:
            return Law(kept=1, free_rate=True)
        return Law(kept=1, rate=self.rate if mode is Mode.UP else -self.rate)

    def guards(self, mode: Mode, rows: Rows) -> list[Guard]:
        ahead, most = rows.given - rows.memory, self.rate * rows.one
        if mode is not Mode.FREE:
            return [Guard(ahead if mode is Mode.UP else -ahead, Mode.FREE)]
        jumps = [Guard(-ahead, Mode.UP), Guard(ahead, Mode.DOWN)]
        return [*jumps, Guard(most - rows.free, Mode.UP), Guard(most + rows.free, Mode.DOWN)]

    def sampled(self, given: float, watched: float, last: float) -> float:
        return min(max(given, last - self.rate * self.dt), last + self.rate * self.dt)


@dataclass(eq=False)
class Backlash(Stage):
    play: float
    first = Mode.KEPT

    def law(self, mode: Mode) -> Law:
        return Law(kept=1, free_rate=mode is not Mode.KEPT)

    def guards(self, mode: Mode, rows: Rows) -> list[Guard]:
        ahead, half = rows.given - rows.memory, self.play / 2 * rows.one
        room = {Mode.UP: half - ahead, Mode.DOWN: half + ahead}
        pushes = [Guard(row, side, self._pushed) for side, row in room.items()]
        if mode is Mode.KEPT:
            return pushes
        return [*pushes, Guard(-room[mode], Mode.KEPT), Guard(rows.free if mode is Mode.UP else -rows.free, Mode.KEPT)]

    def sampled(self, given: float, watched: float, last: float) -> float:
        return self._pushed(given, last)

    def _pushed(self, given: float, last: float) -> float:
        return min(max(last, given - self.play / 2), given + self.play / 2)


@dataclass(eq=False)
class Quantiser(Stage):
    """Where a loop drives it back across a threshold at once, it slides there, and gives the mean of its chatter."""

    step: float
    first = Mode.KEPT

    def law(self, mode: Mode) -> Law:
        return Law(kept=1) if mode is Mode.KEPT else Law(free_output=True)

    def guards(self, mode: Mode, rows: Rows) -> list[Guard]:
        half = self.step / 2
        ahead, room = rows.given - rows.memory, half * rows.one
        if mode is Mode.SLIDING:  # the memory is the threshold
            beside = rows.free - rows.memory
            up, down = (lambda _, last: last + half), (lambda _, last: last - half)
            leaving = (-ahead, up), (ahead, down), (room - beside, up), (room + beside, down)
            return [Guard(row, Mode.KEPT, reset) for row, reset in leaving]
        # It stops half a step short of the next level if it may slide, and goes on from there if it does not.
        then, short = (Mode.SLIDING, half) if rows.pushes_back else (Mode.KEPT, 0.0)
        return [
            Guard(room - ahead, then, lambda given, last: max(self._level(given), last + self.step) - short),
            Guard(room + ahead, then, lambda given, last: min(self._level(given), last - self.step) + short),
        ]

    def sampled(self, given: float, watched: float, last: float) -> float:
        return self._level(given)

    def _level(self, given: float) -> float:
        return self.step * math.floor(given / self.step + 0.5)


@dataclass(eq=False)
class Clamp(Stage):
    """Passes on the rate of an integral term, unless that pushes further into the limit.

    It watches how far the demand lies beyond the actuator. It acts a hair beyond the limit, which its memory holds, so
    that the limit stays in one mode while the demand slides along it.
    """

    slack: float  # how far a resolution alone may leave the actuator from the demand
    first = Mode.UP

    def law(self, mode: Mode) -> Law:
        slides = mode in (Mode.SLIDING_UP, Mode.SLIDING_DOWN)
        return Law(gain=float(mode in (Mode.UP, Mode.DOWN)), free_output=slides)

    def guards(self, mode: Mode, rows: Rows) -> list[Guard]:
        if mode in (Mode.UP, Mode.STOPPED_UP, Mode.SLIDING_UP):
            sign, running, stopped, sliding, other = 1, Mode.UP, Mode.STOPPED_UP, Mode.SLIDING_UP, Mode.DOWN
        else:
            sign, running, stopped, sliding, other = -1, Mode.DOWN, Mode.STOPPED_DOWN, Mode.SLIDING_DOWN, Mode.UP
        push, beyond, free = (
            sign * rows.given,
            sign * rows.watched - rows.memory - self.slack * rows.one,
            sign * rows.free,
        )
        turns = Guard(push, other)
        if mode is not sliding:
            return [turns, Guard(-beyond if mode is running else beyond, sliding)]
        return [
            turns,
            Guard(beyond, running),
            Guard(-beyond, stopped),
            Guard(free, stopped),
            Guard(push - free, running),
        ]

    def sampled(self, given: float, watched: float, last: float) -> float:
        return 0.0 if given * watched > 0 else given
