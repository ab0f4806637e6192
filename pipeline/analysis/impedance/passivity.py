"""Where one side of a network can give out energy."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pipeline.analysis.stability.contour import resonance_grid
from pipeline.casefile.measurements.bands import within_data
from pipeline.core.errors import ModelError
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.measures.values import Band
from pipeline.models import zeros
from pipeline.models.base import Array, Model
from pipeline.models.measured import data_frequencies
from pipeline.numerics.curves.search import Peak, log_grid, sign_changes, supremum

LOSSLESS = 1e-9  # an index of less than this size is what rounding leaves of zero
REACH = 1e3  # a formula is examined to this factor beyond its slowest and its fastest pole or zero
PER_DECADE = 20
TURNS, STEPS_PER_TURN, MOST_STEPS = 10, 16, 20_000  # of the phase of a dead time, whose bands never end
BESIDE_POLE = 1e-6  # the share of its frequency by which the grid passes a pole on the axis


def passivity_index(model: Model, omega: Array) -> Array:
    """The least eigenvalue of the Hermitian part, over the largest gain: for one port, the cosine of the phase.

    It is negative where the side is not passive. An impedance and its admittance have the same sign.
    """
    values = model.at(1j * omega)
    known = np.isfinite(values).all(axis=(1, 2))
    values, index = values[known], np.zeros(len(omega))
    least = np.linalg.eigvalsh((values + values.conj().swapaxes(1, 2)) / 2)[:, 0]
    index[known] = least / np.maximum(np.linalg.norm(values, 2, axis=(1, 2)), np.finfo(float).tiny)
    return np.where(np.abs(index) < LOSSLESS, 0.0, index)


@dataclass(frozen=True, eq=False)
class Passivity:
    model: Model

    def index(self, omega: Array) -> Array:
        return passivity_index(self.model, omega)

    @property
    def examined(self) -> Band:
        """All frequencies, unless data or a dead time set an end."""
        if self.model.tables or not self.model.lag:
            return self.model.band
        return 0.0, TURNS * 2 * np.pi / self.model.lag

    @cached_property
    def lost(self) -> list[Band] | Unknown:
        omega = self.grid(self.examined)
        changes = sign_changes(lambda points: self.index(points)[:, None], omega, noise=LOSSLESS)
        if changes.doubts:
            return changes.doubts[0]
        if not len(changes.frequencies):
            return [self.examined] if self.index(omega).min() < 0 else []
        order = np.argsort(changes.frequencies)
        edges = [self.examined[0], *map(float, changes.frequencies[order]), self.examined[1]]
        is_negative = [*changes.rising[order], not changes.rising[order][-1]]
        return [band for band, negative in zip(pairwise(edges), is_negative, strict=True) if negative]

    @property
    def lost_up_to(self) -> float:
        """0 if it is passive wherever it was examined."""
        return self.lost if isinstance(self.lost, Unknown) else max((high for _, high in self.lost), default=0.0)

    def least(self, band: Band | None) -> Peak | float:
        """The index, over the band or else wherever the side is known."""
        if band is None and self.model.spectrum.unstable:
            return Unavailable("it is unstable by itself, and so not passive")
        if band is None and self.examined != self.model.band:
            return Unavailable("a side with a dead time needs a `band`")
        try:
            omega = self.grid(within_data(band, self.model.band, "it") if band else self.examined)
        except ModelError as error:
            return Unavailable(error.reason)
        peak = supremum(lambda points: 1 - self.index(points), omega)
        if isinstance(peak.value, Unknown):
            return peak
        return Peak(0.0 if abs(1 - peak.value) < LOSSLESS else 1 - peak.value, peak.frequency)

    def grid(self, band: Band) -> Array:
        """Finite and above zero, even where the band is not."""
        features, model = self._features, self.model
        speeds = np.abs(features) if len(features) else np.ones(1)
        low = band[0] or min(speeds.min(), band[1]) / REACH
        high = band[1] if np.isfinite(band[1]) else max(speeds.max(), low) * REACH
        pieces = [log_grid(low, high, PER_DECADE), resonance_grid(features)]
        pieces.append(np.outer(speeds, [1 - BESIDE_POLE, 1 + BESIDE_POLE]).ravel())
        if model.tables:
            pieces.append(data_frequencies(model))
        if model.lag:
            pieces.append(np.linspace(low, high, int(min(STEPS_PER_TURN * high * model.lag / (2 * np.pi), MOST_STEPS))))
        omega = np.unique(np.concatenate(pieces))
        return omega[(omega >= low) & (omega <= high)]

    @cached_property
    def _features(self) -> Array:
        """Poles and zeros, but for those at the origin."""
        system, spectrum = self.model.realisation, self.model.spectrum
        found = zeros.transmission_zeros(system) if system and system.order + len(system.slopes) else None
        poles = spectrum.values[np.abs(spectrum.values) > 4 * spectrum.spreads]
        points = np.r_[poles, found if isinstance(found, np.ndarray) else []].astype(complex)
        return points[points != 0]
