"""The closed-loop poles as they are reported: checked against the return ratio, with their least damping."""

import numpy as np

from pipeline.core.unknown import Unknown
from pipeline.models.loop import Ratio
from pipeline.numerics.plane import Array
from pipeline.numerics.roots import checks
from pipeline.numerics.spectrum import Spectrum

MISPLACED = Unknown("the computed poles do not make I + L singular, for the model is too badly conditioned")
# A sampled pole this close to the origin is gone within a sample, and has no damping to speak of.
SHIFT_RADIUS = 1e-3


def checked_poles(ratio: Ratio, poles: Spectrum) -> Array | Unknown:
    """Least stable first. Those that are exact, or whose error bounds are small, need no further check."""
    if not poles.sharp and not _are_roots_of_return_difference(ratio, poles):
        return MISPLACED
    return poles.values[np.lexsort((-poles.values.imag, -poles.rates.real))]


def _are_roots_of_return_difference(ratio: Ratio, poles: Spectrum) -> bool:
    system, centre = ratio.system, poles.plane.centre
    assert system is not None

    def difference(x: Array) -> Array:
        return np.eye(system.shape[0]) + system.value(x)

    if system.has_endless_roots:
        return checks.rank_drops_at(difference, poles.values, system.spectrum.values, centre)
    return checks.determinant_has(difference, poles.values, system.spectrum.values, centre)


def least_damping(ratio: Ratio, poles: Spectrum) -> float:
    """Dead time brings endless roots of ever less damping that die out ever faster; the slowest pair of them counts."""
    rates = poles.rates[~poles.plane.is_shift(poles.values, SHIFT_RADIUS)]
    if ratio.model.has_endless_roots:
        slowest = rates.real[rates.imag != 0].max(initial=-np.inf)
        rates = rates[(np.abs(rates) <= np.pi * ratio.model.delay_frequency) | (rates.real >= slowest)]
    rates = rates[rates.imag != 0]
    return float((-rates.real / np.abs(rates)).min(initial=1.0))
