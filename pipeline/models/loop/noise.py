"""Independent sources of noise, and the budgets that add up what they cause."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from pipeline.models.base import Array, Model
from pipeline.models.diagram.equations import Signal

# Below this half-angle, 1 - sinc² is taken from its series, since the difference would be rounding error.
SMALL_ANGLE = 1e-3


@dataclass(frozen=True, eq=False)
class PowerTable:
    """A power density that is straight between its rows on log-log axes, and zero beyond them."""

    omega: Array
    power: Array

    def at(self, omega: Array) -> Array:
        logs = np.interp(np.log(omega), np.log(self.omega), np.log(self.power), left=-np.inf, right=-np.inf)
        return np.exp(logs)


@dataclass(frozen=True, eq=False)
class NoiseSource:
    """Each of its channels gets noise of its own, with the same spectrum."""

    name: str
    channels: tuple[Signal, ...]
    level: float | PowerTable  # a power density: one-sided, per hertz
    shape: Model | None = None

    def power(self, omega: Array) -> Array:
        power = self.level.at(omega) if isinstance(self.level, PowerTable) else np.full(len(omega), self.level)
        return power if self.shape is None else power * np.abs(self.shape.at(1j * omega)[:, 0, 0]) ** 2

    @property
    def rows(self) -> Array:
        """The frequencies at which its spectrum has a kink."""
        return self.level.omega if isinstance(self.level, PowerTable) else np.zeros(0)


class Index(StrEnum):
    """Which part of an error counts."""

    ABSOLUTE = "absolute"
    MEAN = "mean"  # over a window
    RELATIVE = "relative"  # about that mean


@dataclass(frozen=True)
class Budget:
    name: str
    channels: tuple[Signal, ...]
    index: Index = Index.ABSOLUTE
    window: float = 0.0
    band: tuple[float, float] = (0.0, np.inf)

    def weight(self, omega: Array) -> Array:
        """The share of the power at each frequency that its index counts."""
        if self.index is Index.ABSOLUTE:
            return np.ones(len(omega))
        angle = omega * self.window / 2
        in_mean = np.sinc(angle / np.pi) ** 2
        return in_mean if self.index is Index.MEAN else np.where(angle < SMALL_ANGLE, angle**2 / 3, 1 - in_mean)


@dataclass(frozen=True, eq=False)
class Noise:
    sources: tuple[NoiseSource, ...] = ()
    budgets: dict[str, Budget] = field(default_factory=dict)
    hertz: float = 2 * np.pi  # in radians per time unit
