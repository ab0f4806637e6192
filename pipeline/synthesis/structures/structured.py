"""The compensators of one structure, as a set of controllers for the search."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from pipeline.models import algebra
from pipeline.models.base import Array, Model
from pipeline.synthesis.controller_set import ControllerSet, Coordinates, Step
from pipeline.synthesis.estimates.traces import Traces
from pipeline.synthesis.grid import Grid, grid
from pipeline.synthesis.structures import moves, starts, story
from pipeline.synthesis.structures.candidate import Candidate, Structure
from pipeline.synthesis.structures.sheet import Sheet
from pipeline.synthesis.structures.traces import CandidateTraces, GeneralisedPlant, fixed_part
from pipeline.synthesis.task import Plant, Task

WORK_PER_NUMBER = 300  # of the scorer, for each number that is tuned
NETWORK_BURDEN = 0.03  # for each neper of a network's ratio
SHORTEST_FILTER = 1e-3  # in units of 1/pace


@dataclass(frozen=True)
class Choices:
    terms: str | None = None  # pi or pid, if the case names one
    diagonal: bool = False
    is_fixed: bool = False  # whether the new factors multiply others: an iteration, or the `first_factors`
    first_factors: list[dict[str, Any]] = field(default_factory=list)
    sheet: Sheet | None = None  # the form in which separate loops are written


class Structured(ControllerSet):
    """`q` is the nominal plant with the fixed part of the compensator."""

    has_quick_poles = False

    def __init__(self, structure: Structure, q: Model, grid: Grid, choices: Choices, tells_story: bool) -> None:
        self.structure, self.q, self.grid, self.choices, self.tells_story = structure, q, grid, choices, tells_story
        self.sheet = choices.sheet
        self.shape = q.shape[1], q.shape[0]

    def __str__(self) -> str:
        return str(self.structure)

    def starts(self) -> Array:
        return np.array(
            [x.as_points() for x in starts.starts(self.q, self.structure, self.grid, self.choices.is_fixed)]
        )

    def inherited(self, point: Array) -> list[Array]:
        """The point of a simpler structure, as starts for this one."""
        return [x.as_points() for x in starts.inherited(self._candidate(point), self.structure, self.grid)]

    def kind(self, point: Array) -> Hashable:
        """The pattern of signs, and the decade of the gain."""
        kp = self._candidate(point).kp
        return np.sign(kp).tobytes(), round(float(np.log10(np.abs(kp).max() + 1e-300)))

    def coordinates(self, point: Array) -> Coordinates:
        # In a sampled loop a shorter filter would ring.
        shortest_filter = max(SHORTEST_FILTER / self.grid.pace, self.q.plane.dt / 2)
        return moves.coordinates(self._candidate(point), self.structure, shortest_filter)

    def contour(self, plants: list[Plant], task: Task) -> Grid:
        return contour(plants, task)

    def budget(self, point: Array) -> float:
        return WORK_PER_NUMBER * len(self.coordinates(point).low)

    def traces(self, points: Array, plant: Plant, grid: Grid) -> Traces:
        return CandidateTraces(_generalised(plant, grid), self._candidate(points).as_points(), self.shape, self.sheet)

    def burden(self, points: Array) -> Array:
        candidates = self._candidate(points)
        ratios = np.hstack([candidates.before[:, 1], candidates.after[:, 1]])
        return NETWORK_BURDEN * (np.sqrt(ratios**2 + 1e-3) - np.sqrt(1e-3)).sum(axis=1)

    def steps(self, point: Array, digits: int, is_sound: Callable[[Array], bool]) -> list[Step]:
        candidate = self._candidate(point)
        if not self.tells_story:
            (step,) = story.at_once(candidate, self.structure, digits, self.sheet)
            return [replace(step, factors=[*self.choices.first_factors, *step.factors])]
        halved = replace(candidate, kp=candidate.kp / 2, ki=candidate.ki / 2)
        return story.step_by_step(candidate, self.structure, digits, 2 if is_sound(halved.as_points()) else 1)

    def _candidate(self, points: Array) -> Candidate:
        candidate = Candidate.from_points(points, *self.shape)
        return self.sheet.typable(candidate) if self.sheet else candidate


def with_fixed_part(plant: Plant) -> Model:
    return algebra.product(plant.loop.path, fixed_part(plant.loop))


def contour(plants: list[Plant], task: Task) -> Grid:
    return grid([with_fixed_part(plant) for plant in plants], task)


@lru_cache(maxsize=256)
def _generalised(plant: Plant, grid: Grid) -> GeneralisedPlant:
    return GeneralisedPlant(plant.loop, grid.s)
