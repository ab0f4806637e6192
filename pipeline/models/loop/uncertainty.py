"""What is not known about a design: the dynamics that its model leaves out."""

from dataclasses import dataclass

import numpy as np

from pipeline.models.base import Array, Model
from pipeline.models.diagram.equations import Signal


@dataclass(frozen=True, eq=False)
class Weight:
    model: Model  # square, or 1×1 for all channels alike
    size: int

    def at(self, omega: Array) -> Array:
        values = self.model.at(1j * omega)
        return values * np.eye(self.size) if values.shape[1] == 1 else values


@dataclass(frozen=True, eq=False)
class Perturbation:
    """The channels are multiplied by I + weight Δ, for any stable Δ of gain up to 1."""

    channels: tuple[Signal, ...]
    weight: Weight
    is_full: bool  # otherwise Δ is diagonal


@dataclass(frozen=True, eq=False)
class Uncertainty:
    dynamics: tuple[Perturbation, ...] = ()
    performance: Weight | None = None  # on the output sensitivity
