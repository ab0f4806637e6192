"""Which parameters matter most: what each does to a measure when it moves alone over its range."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.requirements import Requirement
from pipeline.analysis.uncertainty.goals import merit
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.parameters.samplers import one_at_a_time


@dataclass(frozen=True)
class Influence:
    parameter: str
    best: float  # of the measure
    worst: float
    worst_at: float  # the parameter's value
    fails: bool = False  # whether the loop is not stable there, or the measure unknown; `worst` is then infinite


def influences(family: AnalysedFamily, goal: Requirement, worst: dict[str, float]) -> tuple[float, list[Influence]]:
    """The nominal measure, and the influences on it, the most harmful first. There are none if it has no value.

    Each parameter takes five values over its range, and its value in the worst member.
    """
    sign = 1 if goal.bound == "min" else -1  # from a merit to the measure
    nominal = merit(goal, family.within(family.box.centre))
    if not np.isfinite(nominal):
        return np.nan, []
    found = []
    for index, each in enumerate(family.box.ranges):
        positions = (-1.0, -0.5, 0.0, 0.5, 1.0, each.position(worst[each.name]))
        points = one_at_a_time(family.box, positions)[index]
        merits = {each.at(point[index]): merit(goal, family.within(point)) for point in points}
        worst_at = min(merits, key=merits.__getitem__)
        fails = merits[worst_at] == -np.inf
        found.append(Influence(each.name, sign * max(merits.values()), sign * merits[worst_at], worst_at, fails))
    return sign * nominal, sorted(found, key=lambda x: float(np.round(sign * x.worst, 9)))
