"""The scatter of measured loci, and the gains at which it could decide the verdict."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.models.loop import Ratio
from pipeline.models.measured import data_frequencies
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.tracking import track

# The scatter at a row is the median over this many rows, so that a sharp resonance does not count as noise.
WINDOW = 15
# The loci must pass the critical point at this many times their scatter.
CLEARANCE = 3.0
# The median modulus of complex Gaussian noise, in units of its root mean square.
MEDIAN_MODULUS = np.sqrt(np.log(2))


@dataclass(frozen=True, eq=False)
class Scatter:
    loci: Array  # rows by branches
    sizes: Array  # root mean square, for each of them

    def is_clear_at(self, gain: float) -> bool:
        """Whether every locus, drawn straight from row to row, keeps clear of -1/gain."""
        start, move = self.loci[:-1] + 1 / gain, np.diff(self.loci, axis=0)
        with np.errstate(all="ignore"):
            closest_share = np.clip(np.nan_to_num(-(start / move).real), 0, 1)
        return bool(np.all(np.abs(start + closest_share * move) > CLEARANCE * self.sizes[:-1]))


def scatter_of(ratio: Ratio) -> Scatter:
    """How far each row lies from the cubic through its four neighbours. Too short a table shows no scatter."""
    omega = data_frequencies(ratio.model)
    loci = eigenvalues(ratio.at(1j * omega))
    finite = np.isfinite(loci).all(axis=1)
    position, loci = np.log(omega[finite]), track(loci[finite])
    if len(loci) < WINDOW + 4:
        return Scatter(loci, np.zeros(loci.shape))
    places = sliding_window_view(position, 5)
    gaps = places[:, :, None] - places[:, None, :] + np.eye(5)
    weights = 1 / gaps.prod(axis=2)  # of the fourth divided difference, which is 0 for a cubic
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    residuals = np.abs(np.einsum("rw,rbw->rb", weights, sliding_window_view(loci, 5, axis=0)))
    sizes = np.median(sliding_window_view(residuals, WINDOW, axis=0), axis=2) / MEDIAN_MODULUS
    margin = (len(loci) - len(sizes)) // 2
    # Near the ends of the band the scatter keeps its share of the modulus.
    shares = sizes / np.median(sliding_window_view(np.abs(loci[2:-2]) + 1e-300, WINDOW, axis=0), axis=2)
    before, after = shares[0] * np.abs(loci[:margin]), shares[-1] * np.abs(loci[-margin:])
    return Scatter(loci, np.vstack([before, sizes, after]))
