"""A return ratio: what the stability analysis works on."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pipeline.models import algebra, connect
from pipeline.models.base import Array, Model, System
from pipeline.numerics.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Ratio:
    """`at` may give a smaller matrix than `model`, with the same non-zero eigenvalues."""

    model: Model
    at: Callable[[Array], Array]
    open_loop: Spectrum
    idle: int = 0  # the compensator's integrators that are cut off
    inner: "tuple[Ratio, ...]" = ()  # loops closed round measured data, whose poles `open_loop` lacks
    unsolvable: str = ""  # why there is no return ratio at all; the model is then zero

    @staticmethod
    def of(model: Model) -> "Ratio":
        return Ratio(model, model.at, model.spectrum)

    @property
    def system(self) -> System | None:
        return self.model.realisation

    def times(self, gain: float) -> "Ratio":
        model = algebra.product(self.model, System.static(gain * np.eye(self.model.shape[0])))
        return replace(self, model=model, at=lambda s: gain * self.at(s))

    def closed(self, gain: float = 1.0, quick: bool = False) -> Spectrum | None:
        """Closed-loop poles without the idle integrators; None for measured data or an ill-posed loop."""
        matrix = gain * np.eye(self.model.shape[0])
        if self.system is None or not connect.is_well_posed(self.system, matrix):
            return None
        closed = connect.feedback(self.system, matrix)
        return (closed.quick_spectrum if quick else closed.spectrum).without_integrators(self.idle)


def times(left: Array, right: Array) -> Array:
    """The product of two stacks of responses, which may be infinite at a pole."""
    with np.errstate(all="ignore"):
        return left @ right
