"""The answer of a periodic system to a sinusoid: the same frequency, and its images about the slow rate."""

from dataclasses import dataclass

import numpy as np

from pipeline.models.base import Array, Model, System
from pipeline.numerics.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class SinusoidalResponse(Model):
    """It has a row for each output at each sample of the frame, scaled so that its gain is one of RMS values."""

    lifted: System
    samples: int
    dt: float  # between the samples
    lag: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.lifted.shape
        return rows, columns // self.samples

    @property
    def spectrum(self) -> Spectrum:
        return self.lifted.spectrum

    def at(self, s: Array) -> Array:
        s = np.asarray(s, complex)
        wave = np.exp(np.outer(s, self.dt * np.arange(self.samples))) / np.sqrt(self.samples)
        values = self.lifted.at(s).reshape(len(s), self.shape[0], self.samples, self.shape[1])
        return np.einsum("wrkc,wk->wrc", values, wave)
