"""Which input should drive which output: the relative gain array and the Niederlinski index."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from pipeline.models import algebra
from pipeline.models.base import Array, Model
from pipeline.numerics.matrices import inverse, is_singular

ALL_PAIRINGS_UP_TO = 6  # channels; above this, only the best assignment and the given pairing are ranked


@dataclass(frozen=True)
class Option:
    inputs: tuple[int, ...]  # the input for each output, from 0
    relative_gains: tuple[float, ...] | None  # at d.c.
    niederlinski: float | None
    rga_number: float  # the sum of |RGA - pairing| at `Pairing.frequency`

    @property
    def is_safe(self) -> bool:
        """With integral action, a negative relative gain or index means instability, now or after a failure."""
        return self.relative_gains is None or (min(self.relative_gains) > 0 and (self.niederlinski or 0) > 0)


@dataclass(frozen=True, eq=False)
class Pairing:
    rga_dc: Array | None = None
    niederlinski: float | None = None
    frequency: float | None = None
    ranked: tuple[Option, ...] = ()


def rga(values: Array) -> Array:
    return values * np.swapaxes(inverse(values), -1, -2)


def _niederlinski(gain: Array) -> float | None:
    return float(np.linalg.det(gain / np.diag(gain))) if np.diag(gain).all() else None


def pairing(plant: Model, frequency: float) -> Pairing:
    """`frequency` is where the loops cross over; pairings are ranked there."""
    count = plant.shape[0]
    if plant.shape[1] != count:
        return Pairing()
    gain = algebra.dc_gain(plant) if plant.knows_dc else None
    if gain is not None and is_singular(gain):
        gain = None
    steady = None if gain is None else rga(gain)
    frequency = float(np.clip(frequency, *plant.band))
    value = plant.at(np.array([1j * frequency]))[0]
    index = None if gain is None else _niederlinski(gain)
    if count == 1 or is_singular(value):
        return Pairing(steady, index)
    array, rows = rga(value), np.arange(count)
    if count <= ALL_PAIRINGS_UP_TO:
        orders = list(permutations(range(count)))
    else:
        from scipy.optimize import linear_sum_assignment  # slow to import, and rarely needed

        cost = np.abs(array - 1) - np.abs(array) + (0 if steady is None else 1e6 * (steady <= 0))
        orders = list(dict.fromkeys([tuple(range(count)), tuple(linear_sum_assignment(cost)[1].tolist())]))
    options = [
        Option(
            order,
            None if steady is None else tuple(steady[rows, order].tolist()),
            None if gain is None else _niederlinski(gain[:, order]),
            float(np.abs(array - np.eye(count)[list(order)]).sum()),
        )
        for order in orders
    ]
    options.sort(key=lambda option: (not option.is_safe, float(f"{option.rga_number:.9g}")))
    return Pairing(steady, index, frequency, tuple(options[:4]))
