"""The gains at which traced loci put a closed-loop pole on the boundary."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.stability.contour import ROUND
from pipeline.analysis.stability.crossings import Crossings, negative_real_crossings
from pipeline.analysis.stability.loci import Loci, Sweep
from pipeline.core.unknown import Unknown
from pipeline.models.loop import Ratio
from pipeline.numerics.curves.search import unconverged
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.tracking import nearest

# On an indentation, a locus whose modulus changes by less than this when the radius halves has a finite limit.
FINITE_LIMIT = 0.1
# A locus rests on the real axis when it is this near, relative to its modulus.
RESTING = 1e-9


@dataclass(frozen=True)
class Limit:
    """A gain at which a closed-loop pole is on the boundary, and that pole's frequency."""

    gain: float
    frequency: float | None = None
    change: int = 0  # in the number of unstable poles as the gain rises through it; 0 if that is not known
    doubt: Unknown | None = None  # why the gain cannot be trusted

    @property
    def checked_gain(self) -> float:
        return self.gain if self.doubt is None else self.doubt


def traced_limits(ratio: Ratio, sweep: Sweep) -> list[Limit]:
    """One for each time that a locus meets the negative real axis. A gain is 0 where the locus is infinite."""
    found = _with_resting_ends(negative_real_crossings(ratio.at, sweep.loci), sweep.loci)
    s, values, closing = found.s, found.values.copy(), sweep.contour.closing
    frequencies, centres = s.imag.copy(), np.zeros(len(s), complex)
    is_far = np.abs(s) >= closing.top * (1 - 1e-9)
    is_far &= closing.returns and not ratio.model.has_endless_roots
    is_avoided = is_far.copy()
    for indent in sweep.contour.indents:
        inside = np.abs(s - 1j * indent.frequency) <= 1.001 * indent.radius
        centres[inside], frequencies[inside], is_avoided[inside] = 1j * indent.frequency, indent.frequency, True
    frequencies[is_far] = np.inf
    if is_avoided.any():
        values[is_avoided] = _heading_for(ratio, found.take(is_avoided), centres[is_avoided], is_far[is_avoided])
    doubts = {i: unconverged(s[i].imag) for i in np.flatnonzero(~found.is_checked)}
    return [
        Limit(float(-1 / values[i]), float(frequencies[i]), int(found.steps[i]), doubts.get(i))
        for i in np.flatnonzero(values < 0)
    ]


def _with_resting_ends(found: Crossings, loci: Loci) -> Crossings:
    """A locus that rests on the axis at an end of the contour marks a boundary too, though it may never leave."""
    ends = np.array([0, -1])
    values = loci.values[ends]
    end, branch = np.nonzero((np.abs(values.imag) < RESTING * np.abs(values)) & (values.real < -loci.floor[ends, None]))
    return Crossings(
        np.r_[found.s, loci.s[ends[end]]],
        np.r_[found.values, values[end, branch].real],
        np.r_[found.steps, np.zeros(len(end), int)],
        np.r_[found.is_checked, np.ones(len(end), bool)],
    )


def _heading_for(ratio: Ratio, found: Crossings, centres: Array, is_far: Array) -> Array:
    """The limit of each locus at the point that the contour avoids, seen by a step towards it: finite, -inf or 0."""
    arms, sizes, rows = found.s - centres, np.abs(found.values), np.arange(len(centres))
    closer = eigenvalues(ratio.at(centres + arms * np.where(is_far, 2, 0.5)))
    ring = eigenvalues(ratio.at((centres + np.outer(ROUND, arms)).ravel())).reshape(len(ROUND), len(rows), -1)
    is_finite = np.abs(closer - found.values[:, None]).min(axis=1) < FINITE_LIMIT * sizes
    limits = np.mean([nearest(loci, found.values) for loci in ring], axis=0).real
    rank = (np.abs(ring[0]) < sizes[:, None] * (1 - 1e-6)).sum(axis=1).clip(max=closer.shape[1] - 1)
    grows = np.sort(np.abs(closer), axis=1)[rows, rank] > sizes
    return np.where(is_finite, limits, np.where(grows, -np.inf, 0.0))
