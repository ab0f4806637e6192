"""What a case requires, one bound at a time, and how a design fares against it."""

import math
from dataclasses import dataclass

from pipeline.core.terms import FailureKind
from pipeline.measures.measure import Measure, Surrogate, Takes
from pipeline.measures.registry import MEASURES, stated_as
from pipeline.measures.values import Band, Key
from pipeline.parameters.envelope import Region, is_among


@dataclass(frozen=True)
class Waiver:
    reason: str
    variants: tuple[str, ...] = ()  # where a failure is accepted; empty for all
    where: Region = ()

    def covers(self, variant: str) -> bool:
        return is_among(variant, self.variants, self.where)


@dataclass(frozen=True)
class Requirement:
    """A mask or an exclusion zone is judged by one number with the limit 1.

    For a mask that is the largest ratio of the gain to it. For a zone it is the factor by which the zone could grow
    about the critical point before it touches the loop.
    """

    name: str
    bound: str = ""  # min or max; empty for stability and integrity
    limit: float = 0.0
    band: Band | None = None
    kinds: tuple[FailureKind, ...] = ()  # of failure: for integrity, or for a margin that must outlast them
    id: str = ""
    note: str = ""
    variants: tuple[str, ...] = ()  # where it applies; empty for all
    at: tuple[str, ...] = ()  # signals as typed, or `each`; empty for the loop opened at all actuators together
    of: str = ""  # the name of a response
    mask: tuple[tuple[float, float], ...] = ()  # frequency and greatest gain
    corners: tuple[tuple[float, float], ...] = ()  # degrees and decibels from the critical point, in one quadrant
    waiver: Waiver | None = None
    span: float = 0.0  # against which room is judged, where the limit is an absolute value and so no yardstick
    where: Region = ()  # the part of the envelope in which it applies

    @staticmethod
    def met_by_any(key: Key) -> "Requirement":
        """For reading a measure that nothing limits."""
        bound, limit = ("min", -math.inf) if key.measure.higher_is_better else ("max", math.inf)
        return Requirement(key.name, bound, limit, key.band, key.failures, at=key.at, of=key.of)

    @property
    def measure(self) -> Measure:
        """Stability and integrity have none, and no bound."""
        return MEASURES[self.name]

    @property
    def key(self) -> Key:
        return Key(self.name, self.at, self.of, self.band, failures=self.kinds if self.bound else ())

    @property
    def surrogate(self) -> Surrogate | None:
        return self.measure.surrogate if self.bound else None

    @property
    def is_indirect(self) -> bool:
        """Whether `design` estimates it from the response at the limit, which is a time or a frequency."""
        return bool(self.surrogate and self.surrogate.is_indirect)

    @property
    def asks_for_better(self) -> bool:
        """False for a limit on how good the measure may be, such as a greatest crossover."""
        return self.measure.higher_is_better == (self.bound == "min")

    @property
    def is_of_a_scenario(self) -> bool:
        return bool(self.bound) and self.measure.takes in (Takes.CORRIDOR, Takes.SCENARIO)

    @property
    def stated_as(self) -> str:
        """Its key in the case file."""
        return stated_as(self.name)

    def applies_to(self, variant: str) -> bool:
        return is_among(variant, self.variants, self.where)

    @property
    def is_on_whole_loop(self) -> bool:
        """Whether it limits a measure of the loop itself, and not one at a point or of a named response."""
        return not self.at and not self.of


@dataclass(frozen=True)
class Outcome:
    """Every design has one for every requirement, in the same order."""

    requirement: Requirement
    value: float | None
    passed: bool
    remark: str = ""  # why there is no value, or what limits it
    frequency: float | None = None  # where the value is reached
    point: str = ""  # of the points that `at` names, the one with least room
    applies: bool = True  # false on a variant that the requirement leaves out, which cannot fail it
    is_waived: bool = False  # it has not passed, but a waiver accepts that
    failure: tuple[FailureKind, tuple[int, ...]] | None = None  # after which it has least room; channels from 0

    @property
    def room(self) -> float | None:
        """How far the value is on the right side of its limit."""
        if self.value is None or not self.requirement.bound or self.requirement.measure.takes is Takes.SCENARIO:
            return None
        return (self.value - self.requirement.limit) * (1 if self.requirement.bound == "min" else -1)
