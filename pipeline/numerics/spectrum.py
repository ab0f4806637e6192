"""A set of poles, each with its side of the stability boundary."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.numerics.plane import Array, Plane

STABLE, BOUNDARY, UNSTABLE = -1, 0, 1

# Boundary poles closer than this, relative to their frequency, share one indentation of the contour.
SAME_FREQUENCY = 1e-7


@dataclass(frozen=True)
class BoundaryPole:
    """Poles on the stability boundary at one frequency (the conjugates are implied)."""

    frequency: float
    count: int
    spread: float  # how far rounding may have moved them


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Poles in the model's own plane (s, or z when `dt` is set), each with its side of the stability boundary."""

    values: Array
    sides: Array
    spreads: Array
    dt: float = 0.0
    unlocated: int = 0  # unstable poles that are declared but whose place is unknown
    complete: bool = True  # false when dead time may leave unstable roots unfound
    proved: bool = False  # whether the verdict that these poles give was shown in exact or ball arithmetic
    sharp: bool = True  # false when floating point leaves the place or the side of a pole in doubt

    @staticmethod
    def join(parts: "list[Spectrum]", dt: float) -> "Spectrum":
        return Spectrum(
            np.concatenate(
                [np.zeros(0, complex), *(np.exp(p.values * dt) if dt and not p.dt else p.values for p in parts)]
            ),
            np.concatenate([np.zeros(0, int), *(part.sides for part in parts)]),
            np.concatenate([np.zeros(0), *(part.spreads for part in parts)]),
            dt,
            sum(part.unlocated for part in parts),
            all(part.complete for part in parts),
            sharp=all(part.sharp for part in parts),
        )

    @property
    def unstable(self) -> int:
        return int(np.sum(self.sides == UNSTABLE)) + self.unlocated

    @property
    def on_boundary(self) -> int:
        return int(np.sum(self.sides == BOUNDARY))

    @property
    def integrators(self) -> int:
        return sum(pole.count for pole in self.boundary_poles if pole.frequency == 0)

    @property
    def is_stable(self) -> bool:
        return not self.unstable and not self.on_boundary

    @property
    def plane(self) -> Plane:
        return Plane(self.dt)

    @property
    def rates(self) -> Array:
        """The poles in the s-plane, whatever the model's own plane."""
        return self.plane.rates(self.values)

    def take(self, index: Array) -> "Spectrum":
        return replace(self, values=self.values[index], sides=self.sides[index], spreads=self.spreads[index])

    def without(self, points: Array) -> "Spectrum":
        """Drop the pole nearest to each point."""
        return self.take(unmatched(self.values, points))

    def without_integrators(self, count: int) -> "Spectrum":
        """Drop up to this many poles on the boundary, those nearest to d.c. first."""
        gaps = np.where(self.sides == BOUNDARY, np.abs(self.values - self.plane.centre), np.inf)
        dropped = np.argsort(gaps)[: min(count, self.on_boundary)]
        return self.take(np.setdiff1d(np.arange(len(gaps)), dropped))

    @cached_property
    def boundary_poles(self) -> list[BoundaryPole]:
        on = self.take(self.sides == BOUNDARY)
        rates, spreads = on.rates, on.spreads / (self.dt or 1.0)
        groups: list[list[int]] = []
        height = np.abs(rates.imag)
        for i in np.argsort(height):
            reach = 4 * spreads[i] + SAME_FREQUENCY * height[i]
            if groups and height[i] - height[groups[-1][-1]] <= reach + 4 * spreads[groups[-1][-1]]:
                groups[-1].append(i)
            else:
                groups.append([i])
        poles = []
        for group in groups:
            frequency, count = float(height[group].mean()), len(group)
            spread = float(max(spreads[group].max(), np.ptp(height[group])))
            if frequency <= 4 * spread:
                frequency, spread = 0.0, max(spread, float(height[group].max()))
            elif self.dt and np.pi / self.dt - frequency <= 4 * spread:
                frequency = np.pi / self.dt
            else:
                count = (count + 1) // 2
            poles.append(BoundaryPole(frequency, count, spread))
        return poles


def unmatched(values: Array, points: Array) -> Array:
    """Mask of the values that remain when each point has claimed its nearest one."""
    left = np.ones(len(values), bool)
    for point in points[: len(values)]:
        left[np.argmin(np.where(left, np.abs(values - point), np.inf))] = False
    return left


def partnered(values: Array, others: Array, allowed: Array) -> Array:
    """Mask of the values that find, each within its allowed distance, a partner of their own among the others."""
    gaps = np.abs(values[:, None] - others)
    nearest = gaps.min(axis=1, initial=np.inf)
    found = np.zeros(len(values), bool)
    for i in sorted(np.flatnonzero(nearest <= allowed), key=lambda i: nearest[i]):
        if gaps[i].min() <= allowed[i]:
            found[i] = True
            gaps[:, gaps[i].argmin()] = np.inf
    return found
