"""A quick look for worse members, by the estimates: at the corners of the ranges and at a sample within them."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from pipeline.analysis.uncertainty import exploration
from pipeline.models.base import Array
from pipeline.parameters import samplers
from pipeline.synthesis.grid import Grid
from pipeline.synthesis.score import Scorer, Sheet
from pipeline.synthesis.task import Plant
from pipeline.synthesis.workbench import Workbench

ALL_CORNERS_UP_TO = 4  # parameters; with more, each limit gets the corner to which its slopes point
SAMPLE = 12
WORSE = 0.002  # in the logarithm of a measure: a member that is not worse by this much is left out
COST, DEFECTS = "cost", "defects"

Marks = dict[Hashable, float]  # higher is worse


class Screening:
    """The members and their grid are built once, and serve every design that is tried."""

    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self._members: dict[tuple[str, bytes], Plant] = {}
        self._grid: Grid | None = None

    def worse_plants(self, scorer: Scorer, point: Array) -> list[Plant]:
        """For the cost and for each limit the worst member, if it is worse than all the plants of the scorer."""
        fixed = [self._member(x, place) for x in self.bench.plants for place in self._places(x)]
        if not fixed:
            return []
        self._grid = self._grid or scorer.controllers.contour([*self.bench.plants, *fixed], scorer.task)
        marks = _Marking(Scorer(scorer.controllers, [], scorer.task, self._grid), point)
        known: Marks = {}
        for plant in scorer.plants:
            known |= {key: max(value, known.get(key, value)) for key, value in marks[plant].items()}

        members = [*fixed, *(x for plant in self.bench.plants for x in self._downhill_corners(plant, marks))]
        worse = []
        for key, level in known.items():
            worst = max(members, key=lambda member: marks[member].get(key, -np.inf))
            if marks[worst].get(key, -np.inf) > WORSE + (level if key == COST else max(level, 0)):
                worse.append(worst)
        return list(dict.fromkeys(worse))

    def _places(self, variant: Plant) -> Array:
        box = self.bench.boxes[variant.variant]
        if not box:
            return np.zeros((0, 0))
        has_few = len(box) <= ALL_CORNERS_UP_TO
        ends = samplers.corners(box) if has_few else samplers.face_centres(box)
        places = np.vstack([ends, samplers.space_filling(box, SAMPLE)])
        return places[places.any(axis=1)]

    def _downhill_corners(self, variant: Plant, marks: "_Marking") -> list[Plant]:
        box = self.bench.boxes[variant.variant]
        if len(box) <= ALL_CORNERS_UP_TO:
            return []

        def objective(key: Hashable, place: Array) -> float:
            return -marks[self._member(variant, place)].get(key, np.inf)

        corners = [exploration.downhill_corner(partial(objective, key), box) for key in marks[variant]]
        return [self._member(variant, corner) for corner in corners]

    def _member(self, variant: Plant, place: Array) -> Plant:
        key, box = (variant.variant, place.tobytes()), self.bench.boxes[variant.variant]
        if key not in self._members:
            self._members[key] = self.bench.member(variant, box.values(place))
        return self._members[key]


class _Marking(dict[Plant, Marks]):
    """The marks of one design, computed for each plant when they are first read."""

    def __init__(self, scorer: Scorer, point: Array) -> None:
        self.scorer, self.point = scorer, point

    def __missing__(self, plant: Plant) -> Marks:
        self[plant] = _marks(self.scorer.sheet(self.point[None], plant))
        return self[plant]


def _marks(sheet: Sheet) -> Marks:
    """The measures of an unstable loop mean nothing."""
    marks: Marks = {DEFECTS: float(sheet.unstable[0] + sheet.lost[0])}
    if not sheet.unstable[0]:
        marks[COST] = float(sheet.costs.max())
        marks |= {limit: float(values.max()) for limit, values in (sheet.shortfalls | sheet.excesses).items()}
    return marks
