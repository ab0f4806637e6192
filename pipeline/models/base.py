"""The interface that every kind of model offers to the analyses."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from pipeline.numerics.plane import Array, Plane
from pipeline.numerics.spectrum import Spectrum

if TYPE_CHECKING:
    from pipeline.models.system import System

# A frequency this close to an end of the measured band, relative to it, is that end.
BAND_EDGE = 1e-9


class Ending(Enum):
    """How a model's Nyquist contour closes."""

    FAR_ARC = auto()  # far out, round the right half plane
    DELAY_FADES = auto()  # as soon as the gain through the dead time has fallen for good
    NYQUIST_FREQUENCY = auto()
    DATA_ENDS = auto()  # by assumption, at the last measured frequency


class Model(ABC):
    """A transfer matrix that can be evaluated on and beside the stability boundary.

    Callers ask it the questions below instead of testing what kind of model it is.
    """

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

    @property
    def realisation(self) -> "System | None":
        """The model in state space, if it has states."""
        return None

    @property
    def plane(self) -> Plane:
        return Plane(self.dt)

    @property
    def can_give_poles(self) -> bool:
        """Whether a loop closed round it has poles that can be computed. One round measured data has not."""
        return not self.tables

    @property
    def has_endless_roots(self) -> bool:
        """Whether a loop closed round it has infinitely many poles, as it has with a dead time."""
        return bool(self.lag)

    @property
    def delay_frequency(self) -> float:
        """Where the longest dead time has added one radian of lag; infinite without one."""
        return 1 / self.lag if self.lag else np.inf

    @property
    def is_static(self) -> bool:
        return False

    @property
    def is_proper(self) -> bool:
        """Whether its gain stays bounded at high frequency."""
        return True

    @property
    def ending(self) -> Ending:
        if self.tables:
            return Ending.DATA_ENDS
        if self.dt:
            return Ending.NYQUIST_FREQUENCY
        return Ending.DELAY_FADES if self.lag else Ending.FAR_ARC

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies between which it is known."""
        low = max((table.frequencies[0] for table in self.tables), default=0.0)
        high = min((table.frequencies[-1] for table in self.tables), default=np.inf)
        return float(low), float(min(high, self.plane.highest_frequency))

    def knows(self, frequency: float) -> bool:
        """Whether its response at the frequency is given, and not merely assumed."""
        low, high = self.band
        return not self.tables or low * (1 - BAND_EDGE) <= frequency <= high * (1 + BAND_EDGE)

    @property
    def knows_dc(self) -> bool:
        """Whether its behaviour towards d.c. can be trusted: data must have levelled off, or integrate as declared."""
        return all(table.settled() for table in self.tables)

    def assumptions(self) -> list[str]:
        """What is taken for granted about it, in sentences."""
        return [sentence for table in self.tables for sentence in table.assumptions()]

    def named(self, label: str) -> "Model":
        """With this label on every state that has none."""
        return self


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
