"""The interface that every kind of model offers to the analyses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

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
        )

    @property
    def unstable(self) -> int:
        return int(np.sum(self.sides == UNSTABLE)) + self.unlocated

    @property
    def on_boundary(self) -> int:
        return int(np.sum(self.sides == BOUNDARY))

    @property
    def rates(self) -> Array:
        """The poles in the s-plane, whatever the model's own plane."""
        return to_rates(self.values, self.dt)

    def take(self, index: Array) -> "Spectrum":
        return Spectrum(
            self.values[index], self.sides[index], self.spreads[index], self.dt, self.unlocated, self.complete
        )

    def without(self, points: Array) -> "Spectrum":
        """Drop the pole nearest to each point."""
        return self.take(unmatched(self.values, points))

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


def to_rates(values: Array, dt: float) -> Array:
    """Map z-plane points to the s-plane. The origin becomes a very fast real pole."""
    values = np.asarray(values, complex)
    return np.log(np.where(np.abs(values) < 1e-30, 1e-30, values) + 0j) / dt if dt else values


def unmatched(values: Array, points: Array) -> Array:
    """Mask of the values that remain when each point has claimed its nearest one."""
    left = np.ones(len(values), bool)
    for point in points[: len(values)]:
        left[np.argmin(np.where(left, np.abs(values - point), np.inf))] = False
    return left


class Model(ABC):
    """A transfer matrix that can be evaluated on and beside the stability boundary."""

    dt: float  # the sample time, or 0
    lag: float  # the longest dead time from an input to an output

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs."""

    @abstractmethod
    def at(self, s: Array) -> Array:
        """The response at each point, shaped (points, outputs, inputs). A sampled model reads z = exp(s dt)."""

    @property
    @abstractmethod
    def spectrum(self) -> Spectrum:
        """The poles, as far as they are known."""

    @property
    def tables(self) -> "tuple[Measurement, ...]":
        """The measured responses inside this model."""
        return ()


class Measurement(Model):
    """A model that is known only at some frequencies."""

    name: str
    frequencies: Array

    @abstractmethod
    def assumptions(self) -> list[str]:
        """What is taken for granted about this data, in sentences."""

    @abstractmethod
    def settled(self) -> bool:
        """Whether the lowest frequencies already behave as is assumed below the band."""
