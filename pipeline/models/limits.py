"""What the linear analyses ignore: a loop's operating point, limits, anti-windup and scenarios. Plain data."""

import math
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from pipeline.models.diagram.equations import Signal

KINDS = ("dead zone", "resolution", "saturation", "rate limit", "backlash")


class Limit(NamedTuple):
    """Of one channel, in deviations from the operating point. They act in the order in which they stand here."""

    dead_zone: float = 0.0  # to either side of the operating point
    resolution: float = 0.0
    low: float = -math.inf
    high: float = math.inf
    rate: float = math.inf
    backlash: float = 0.0  # the whole play

    @property
    def clips(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    @property
    def kinds(self) -> list[str]:
        present = self.dead_zone, self.resolution, self.clips, math.isfinite(self.rate), self.backlash
        return [kind for kind, is_present in zip(KINDS, present, strict=True) if is_present]


class Protection(StrEnum):
    NONE = "none"
    CONDITIONING = "conditioning"
    TRACKING = "tracking"
    CLAMP = "clamp"


class AntiWindup(NamedTuple):
    kind: Protection = Protection.NONE
    time: float = 0.0  # of tracking


class Action(StrEnum):
    STEP = "step"
    RAMP = "ramp"
    SINE = "sine"
    RECORDED = "recorded"
    HOLD = "hold"
    FAIL = "fail"
    RESTORE = "restore"


class Event(NamedTuple):
    action: Action
    at: float
    channel: Signal
    size: float = 0.0  # of a step or a ramp, or the amplitude of a sine
    over: float = math.inf  # how long a ramp or a sine lasts
    frequency: float = 0.0
    rows: tuple[tuple[float, float], ...] = ()  # of a recorded signal: the time since `at`, and the value


class Scenario(NamedTuple):
    name: str
    duration: float
    events: tuple[Event, ...]
    note: str = ""
    lacks: str = ""  # a signal that an event names and this iteration does not have


class Watch(NamedTuple):
    """The part of a run that a `within` requirement judges."""

    scenario: str
    channels: tuple[Signal, ...]
    start: float
    end: float


class Operation(NamedTuple):
    """How one design is operated. Channels are named as `Diagram.channels` names them."""

    limits: Mapping[Signal, Limit] = {}
    operating_point: Mapping[Signal, float] = {}
    anti_windup: AntiWindup = AntiWindup()
    scenarios: Mapping[str, Scenario] = {}
    watches: Mapping[str, Watch] = {}  # by the `of` of their measures

    def scenario_of(self, of: str) -> str:
        """The one in which a measure is taken."""
        return self.watches[of].scenario if of in self.watches else of

    def at_rest(self, channel: Signal) -> float:
        """What is added to a deviation to make it absolute."""
        return self.operating_point.get(channel, 0.0)
