"""Ways to choose points of a parameter space. Each gives a row for each point, and the same rows every time."""

from itertools import product

import numpy as np

from pipeline.models.base import Array
from pipeline.parameters.space import ParameterSpace

ALL_CORNERS_UP_TO = 6  # parameters
# The sample reaches this share beyond each end and is cut back, so that faces and edges get points of their own.
OVERHANG = 0.12


def corners(space: ParameterSpace) -> Array:
    """Empty where there would be too many."""
    if len(space) > ALL_CORNERS_UP_TO:
        return np.zeros((0, len(space)))
    return np.array(list(product(*zip(space.lowest, space.highest, strict=True))))


def one_at_a_time(space: ParameterSpace, positions: tuple[float, ...] = (-1, 1)) -> Array:
    """Shaped (parameters, positions, coordinates)."""
    points = np.eye(len(space))[:, None, :] * np.array(positions)[:, None]
    return np.clip(points, space.lowest, space.highest)


def face_centres(space: ParameterSpace) -> Array:
    """Each parameter at each of its ends, with the others nominal."""
    return one_at_a_time(space).reshape(-1, len(space))


def space_filling(space: ParameterSpace, count: int) -> Array:
    from scipy.stats import qmc  # slow to import, and only a case with ranges needs it

    shares = np.clip(qmc.Halton(len(space), seed=0).random(count) * (1 + 2 * OVERHANG) - OVERHANG, 0, 1)
    points = [[x.spread(share) for x, share in zip(space.ranges, row, strict=True)] for row in shares]
    return np.clip(np.round(np.reshape(points, shares.shape), 9), space.lowest, space.highest)
