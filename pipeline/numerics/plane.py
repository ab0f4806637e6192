"""The plane in which a model's poles lie: s, or z for a sampled model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# A point of the z-plane nearer to the origin than this is taken to be here, so that it has a finite rate.
NEAR_ORIGIN = 1e-30


@dataclass(frozen=True, eq=False)
class Points:
    """Points of a plane. Near z = 1 a float cannot hold z closely enough, and `fine` is what it leaves out."""

    x: Array
    fine: Array | None = None

    def minus(self, roots: Array) -> Array:
        """Each point less each root, with the points along a new first axis."""
        spread = (slice(None), *[None] * roots.ndim)
        gaps = self.x[spread] - roots
        return gaps if self.fine is None else gaps + self.fine[spread]

    def take(self, index: slice | Array) -> "Points":
        return Points(self.x[index], None if self.fine is None else self.fine[index])


@dataclass(frozen=True)
class Plane:
    dt: float = 0.0  # the sample time, or 0

    @property
    def is_sampled(self) -> bool:
        return bool(self.dt)

    @property
    def variable(self) -> str:
        return "z" if self.dt else "s"

    @property
    def centre(self) -> float:
        """The point that stands for d.c."""
        return 1.0 if self.dt else 0.0

    @property
    def highest_frequency(self) -> float:
        """Where the stability boundary returns to the real axis."""
        return np.pi / self.dt if self.dt else np.inf

    def points(self, rates: Array) -> Array:
        """From the s-plane to this one."""
        rates = np.asarray(rates, complex)
        return np.exp(rates * self.dt) if self.dt else rates

    def fine_points(self, rates: Array) -> Points:
        rates = np.asarray(rates, complex)
        if not self.dt:
            return Points(rates)
        z = np.exp(rates * self.dt)
        return Points(z, np.where(np.abs(z - 1) < 0.25, np.expm1(rates * self.dt) - (z - 1), 0))

    def rates(self, points: Array) -> Array:
        """From this plane to the s-plane. The origin of the z-plane becomes a very fast real pole."""
        points = np.asarray(points, complex)
        if not self.dt:
            return points
        return np.log(np.where(np.abs(points) < NEAR_ORIGIN, NEAR_ORIGIN, points) + 0j) / self.dt

    def boundary_point(self, frequency: float) -> complex:
        return complex(np.exp(1j * frequency * self.dt)) if self.dt else 1j * frequency

    def beyond(self, points: Array) -> Array:
        """How far each point lies on the unstable side of the boundary."""
        return np.abs(points) - 1 if self.dt else np.real(points)

    def is_shift(self, points: Array, radius: float) -> Array:
        """Which poles merely delay by a sample: those within the radius of the z-plane's origin."""
        return np.abs(points) < radius if self.dt else np.zeros(np.shape(points), bool)
