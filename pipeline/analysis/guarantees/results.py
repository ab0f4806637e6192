"""What a proof over the ranges has shown, and the search with which it works."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from pipeline.analysis.requirements import Requirement
from pipeline.models.base import Array


@dataclass(frozen=True)
class Bound:
    value: float | None  # no plant within the ranges is worse
    remark: str = ""  # why there is none, or why it is not close to the worst plant found


@dataclass(frozen=True)
class Guarantee:
    why_not: str = ""  # why stability is not proved, as a clause
    share: float | None = None  # of the box that is proved stable; None if no proof was begun
    bounds: Mapping[Requirement, Bound] = field(default_factory=dict)  # by goal
    work: int = 0

    @property
    def is_proved(self) -> bool:
        return not self.why_not

    def bound(self, goal: Requirement) -> Bound:
        return self.bounds.get(goal, Bound(None, "stability is not proved"))


class Search(Protocol):
    """The ordinary analysis, to which a proof hands the points of the box that it suspects."""

    def worst_value(self, goal: Requirement) -> float:
        """So far. Not a number if it is unknown."""

    def look_for_worse(self, goal: Requirement, point: Array) -> None: ...

    def finds_instability(self, point: Array) -> bool:
        """There or nearby."""
