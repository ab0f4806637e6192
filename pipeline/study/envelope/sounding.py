"""What is kept of each point of an envelope. It is small, and holds no model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

from pipeline.analysis.requirements import Outcome
from pipeline.core.reasons import Note
from pipeline.core.terms import HazardKind, Status, Verdict
from pipeline.measures.values import Key
from pipeline.models.base import Array
from pipeline.parameters.envelope import AtPoint, Envelope, point_text
from pipeline.parameters.space import Values
from pipeline.study.record_types import Part

Rank = tuple[float, ...]  # the lowest is the worst


class Grade(Enum):
    """How a point fares, from the worst to the best."""

    NO_MODEL = auto()
    NOT_STABLE = auto()
    FAIL = auto()
    UNDETERMINED = auto()  # it does not pass, but nothing is known to be missed
    WAIVED = auto()
    PASS = auto()
    STABLE = auto()  # and nothing is required

    @property
    def is_failing(self) -> bool:
        return self.value <= Grade.UNDETERMINED.value


def rank_of(outcome: Outcome) -> Rank:
    """A miss, then a waived one, then a pass; and among those by the room, of which an unknown value has least."""
    if not outcome.applies:
        return (math.inf,)
    room = outcome.room
    if room is None:
        room = math.inf if outcome.passed else -(outcome.value or math.inf)  # the failure cases that are lost
    return outcome.passed, outcome.is_waived, room


@dataclass(frozen=True, eq=False)
class Sounding:
    """One iteration on one variant at one point, at its worst over any tolerances."""

    index: int  # of the iteration
    plant: AtPoint
    status: Status
    verdict: Verdict
    growth: float  # of the fastest mode that diverges; 0 if there is none, or if it is not known
    outcomes: tuple[Outcome, ...]
    numbers: dict[Key, float]
    hazards: tuple[HazardKind, ...]
    ranks: dict[object, Rank]  # in the other respects in which a report names the worst plant
    parameters: Values
    loci: dict[str, Array]  # a column for each, by the signal at which the loop is opened; "" for the whole loop
    records: list[Part]  # its own, then those of its worst members

    @property
    def grade(self) -> Grade:
        if self.status is Status.WAIVED:
            return Grade.WAIVED
        if self.verdict is Verdict.UNDETERMINED:
            return Grade.UNDETERMINED
        if self.verdict is not Verdict.STABLE:
            return Grade.NOT_STABLE
        if self.status is Status.FAIL:
            missed = [x for x in self.outcomes if not x.passed and not x.is_waived]
            is_known = any(x.value is not None or x.failure for x in missed)
            return Grade.FAIL if is_known else Grade.UNDETERMINED
        return Grade.PASS if self.status is Status.PASS else Grade.STABLE


class Between(Enum):
    """What was done between the points."""

    BOX = "searched"
    LINES = "searched along lines between neighbours"
    ONE_POINT = "not searched: there is one point"
    FILES = "not searched: each point has a model of its own"
    DECLINED = "not searched: the case says so"
    ALREADY_LOST = "not searched: a point is not stable or has no model"

    @property
    def is_searched(self) -> bool:
        return self in (Between.BOX, Between.LINES)


@dataclass(eq=False)
class Survey:
    envelope: Envelope
    soundings: list[Sounding] = field(default_factory=list)  # at the points, by iteration, variant and point
    faults: dict[AtPoint, str] = field(default_factory=dict)  # why there is no model
    notes: list[Note] = field(default_factory=list)  # on other points than the first
    between: dict[int, Between] = field(default_factory=dict)  # by iteration
    found_between: list[Sounding] = field(default_factory=list)  # for some iteration, worse than all points
    tried_between: int = 0  # places, for the last iteration

    def of_iteration(self, index: int) -> list[Sounding]:
        return [x for x in self.soundings if x.index == index]

    @cached_property
    def last(self) -> int:
        return self.soundings[-1].index

    @cached_property
    def final(self) -> list[Sounding]:
        return self.of_iteration(self.last)

    @property
    def final_between(self) -> list[Sounding]:
        return [x for x in self.found_between if x.index == self.last]

    def grades(self, index: int) -> list[Grade]:
        """Of each point, on its worst variant."""
        each = [(x.plant, x.grade) for x in self.of_iteration(index)] + [(x, Grade.NO_MODEL) for x in self.faults]
        worst = {point_text(plant.point): grade for plant, grade in sorted(each, key=lambda x: -x[1].value)}
        return [worst[point_text(point)] for point in self.envelope.points]


def count_points(plants: Iterable[AtPoint]) -> int:
    return len({point_text(x.point) for x in plants})
