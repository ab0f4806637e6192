"""Where traced loci cross the negative real axis or the unit circle, each place checked on the loop itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.stability.loci import Line, Loci, offset_noise
from pipeline.numerics.curves.brackets import bracketed_roots, sign_brackets
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.tracking import nearest

# A crossing passes its check if the locus is this near the line. Repeated loci are only good to about this.
CHECKED_OFFSET = 1e-4
# A locus that has shrunk to this share of its size at the grid points passes through the origin.
THROUGH_ORIGIN = 1e-7


@dataclass(frozen=True, eq=False)
class Crossings:
    s: Array
    values: Array
    steps: Array  # ±2 for crossing upwards or outwards, and the reverse; ±1 for arriving on the line or leaving it
    is_checked: Array

    def take(self, index: Array) -> "Crossings":
        return Crossings(self.s[index], self.values[index], self.steps[index], self.is_checked[index])


def negative_real_crossings(at: Callable[[Array], Array], loci: Loci) -> Crossings:
    values, line = loci.values, Line.NEGATIVE_REAL_AXIS
    offsets = line.offsets(values)
    sides = np.where(np.abs(offsets) <= offset_noise(values), 0, np.sign(offsets)).astype(int)
    relevant = (np.abs(values) > loci.floor[:, None]) & line.is_within_reach(values)
    i, j = np.nonzero((sides[1:] != sides[:-1]) & (relevant[1:] | relevant[:-1]))
    s, found = _located(at, loci, i, j, np.imag, values.imag * np.abs(sides))
    is_checked = np.abs(line.offsets(found)) <= CHECKED_OFFSET + offset_noise(values)[i, j]
    # A locus that passes through the origin, at a zero on the contour, crosses no finite gain.
    smallest = np.maximum(loci.floor[i], THROUGH_ORIGIN * np.maximum(np.abs(values[i, j]), np.abs(values[i + 1, j])))
    return Crossings(s, found.real, sides[i + 1, j] - sides[i, j], is_checked).take(found.real < -smallest)


def unit_circle_crossings(at: Callable[[Array], Array], loci: Loci) -> Crossings:
    line = Line.UNIT_CIRCLE
    offsets = line.offsets(loci.values)
    i, j = sign_brackets(offsets, offset_noise(loci.values))
    s, found = _located(at, loci, i, j, line.offsets, offsets)
    return Crossings(s, found, np.where(offsets[i, j] < 0, 2, -2), np.abs(line.offsets(found)) <= CHECKED_OFFSET)


def _located(
    at: Callable[[Array], Array],
    loci: Loci,
    segments: Array,
    branches: Array,
    height: Callable[[Array], Array],
    heights: Array,
) -> tuple[Array, Array]:
    """Where each branch has height 0 within its segment, and its value there. A failed search gives the start."""
    start, move = loci.s[segments], np.diff(loci.s)[segments]
    first, last = loci.values[segments, branches], loci.values[segments + 1, branches]
    at_start, at_end = heights[segments, branches], heights[segments + 1, branches]
    found = np.where(at_start == 0, first, last)

    def height_at(which: Array, share: Array) -> Array:
        expected = first[which] + share * (last[which] - first[which])
        found[which] = nearest(eigenvalues(at(start[which] + share * move[which])), expected)
        return height(found[which])

    shares = bracketed_roots(height_at, at_start, at_end)
    return start + np.nan_to_num(shares) * move, np.where(np.isnan(shares), first, found)
