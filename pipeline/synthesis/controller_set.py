"""What the search needs to know of a set of controllers. Each controller is a point: one row of numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.models.base import Array
from pipeline.synthesis.estimates.traces import Traces
from pipeline.synthesis.grid import Grid
from pipeline.synthesis.task import Plant, Task


@dataclass(frozen=True)
class Step:
    """An iteration of the new case. It extends the one before it, unless it `stands_alone`."""

    name: str
    note: str
    factors: list[dict[str, Any]] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)  # numbers, or tables
    further: dict[str, Any] = field(default_factory=dict)  # other keys, such as `blocks`
    stands_alone: bool = False


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Coordinates with one point as their origin. A step of 1 changes a number by about its own size."""

    points: Callable[[Array], Array]  # from rows of steps
    low: Array
    high: Array
    strides: Array  # the longest step along each axis that is worth taking at once


class ControllerSet(ABC):
    """Its `str` names it in what the command prints."""

    has_quick_poles: bool  # whether stability is estimated from poles; if not, from the turns of det(I + L)

    @abstractmethod
    def starts(self) -> Array:
        """Points to start from."""

    @abstractmethod
    def kind(self, point: Array) -> Hashable:
        """Starts of one kind would lead to the same place."""

    @abstractmethod
    def coordinates(self, point: Array) -> Coordinates:
        """The coordinates in which to move on from the point."""

    @abstractmethod
    def contour(self, plants: list[Plant], task: Task) -> Grid:
        """The grid on which its points can be scored."""

    @abstractmethod
    def budget(self, point: Array) -> float:
        """The scorer's work that a search for the best point may take."""

    @abstractmethod
    def traces(self, points: Array, plant: Plant, grid: Grid) -> Traces:
        """The loops that the points make with the plant."""

    @abstractmethod
    def steps(self, point: Array, digits: int, is_sound: Callable[[Array], bool]) -> list[Step]:
        """The point as iterations, with so many significant digits. They may lead through points that are sound."""

    def burden(self, points: Array) -> Array:
        """A small cost on parts that should vanish where they are idle."""
        return np.zeros(len(points))

    def confinements(self, point: Array) -> list[str]:
        """Phrases for the bounds of the set of controllers on which the point lies."""
        return []


def rounded(values: Array | float, digits: int) -> Any:
    """Nested lists of short numbers."""
    if np.ndim(values):
        return [rounded(value, digits) for value in np.asarray(values)]
    number = float(f"{values:.{digits}g}")
    return int(number) if number.is_integer() and abs(number) < 1e9 else number
