"""The characteristic loci along a contour: continuous branches on a grid that refines itself."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from pipeline.analysis.stability.contour import Contour, Landmarks, contour
from pipeline.models.loop import Ratio
from pipeline.numerics.curves import between
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.tracking import track

# Between grid points no locus may turn by more than this (radians), seen from the origin or from -1.
STEP = 0.45
# A locus this small beside the largest one, or beside the loop's typical gain, is rounding noise.
NOISE = 1e-12
# A locus lies on the real axis, or on the unit circle, when it is this close (relative to its modulus).
ON_LINE = 1e-11
# Refinement stops at these relative widths: for the shape of a locus, where it grazes a line, and beside -1.
SHAPE_WIDTH, GRAZE_WIDTH, TOUCH_WIDTH = 1e-5, 1e-7, 1e-10
MOST_POINTS = 600_000
MOST_ROUNDS = 40
# Where loci graze a line, the grid may grow by this many points and by three times its first size.
SPARE_POINTS = 3000
# Rounding scatters the eigenvalues of a nearly nilpotent matrix by a root of its error, and no grid resolves that. A
# grid that has grown this many times, beside its spare points, is chasing such noise. Each further round then raises
# the modulus below which a locus means nothing by a factor, as far as the cube root of the rounding error.
RUNAWAY_GROWTH, FLOOR_RISE, HIGHEST_FLOOR = 20, 1e4, 1e-5


class Line(Enum):
    """What a locus meets at a gain limit, and at a crossover."""

    NEGATIVE_REAL_AXIS = auto()
    UNIT_CIRCLE = auto()

    def offsets(self, values: Array) -> Array:
        """How far above the axis, or outside the circle, each value lies, relative to its modulus."""
        sizes = np.maximum(np.abs(values), 1e-300)
        return np.log(sizes) if self is Line.UNIT_CIRCLE else values.imag / sizes

    def is_within_reach(self, values: Array) -> Array:
        return np.abs(values) > 0.1 if self is Line.UNIT_CIRCLE else values.real < 0


@dataclass(frozen=True, eq=False)
class Loci:
    s: Array
    values: Array  # points by branches
    floor: Array  # for each point, the modulus below which a locus means nothing
    stuck: Array  # the points beside which a locus could not be told from -1
    resolved: bool
    grazing: Array  # the points beside which a locus may still cross the line and come back, unseen
    raised_floor: float = 0.0  # if the grid ran away: the modulus below which the loci were then given up


@dataclass(frozen=True, eq=False)
class Sweep:
    """The loci along a whole Nyquist contour."""

    contour: Contour
    loci: Loci
    touches: tuple[float, ...]  # frequencies at which a locus passes through -1

    @property
    def omega(self) -> Array:
        return self.loci.s.imag[self.loci.s.real == 0]

    @property
    def on_axis(self) -> Array:
        return self.loci.values[self.loci.s.real == 0]

    @property
    def turns(self) -> float:
        """Net clockwise turns of all loci about -1, over the contour and its mirror image."""
        shifted = 1 + self.loci.values
        with np.errstate(all="ignore"):
            angle = np.angle(shifted[1:] / shifted[:-1]).sum()
        if not self.contour.closing.returns and np.isfinite(self.contour.closing.ceiling):
            angle -= np.angle(shifted[-1]).sum()  # measured: straight on to the origin
        return float(-angle / np.pi)


def sweep(ratio: Ratio, marks: Landmarks, careful: bool = False) -> Sweep:
    """A closed-loop pole on the boundary is passed on its right, like an open-loop one."""
    touches: tuple[float, ...] = ()
    while True:
        path = contour(ratio, marks, careful, touches)
        points = path.points[:2] if path.closing.doubt else path.points
        floor = max(10 * NOISE * min(1.0, marks.typical_gain), 0.3 / path.closing.ceiling)
        loci = trace(ratio.at, points, STEP / 2 if careful else STEP, floor, marks.slowest)
        stuck = loci.stuck[loci.stuck.real == 0].imag
        if touches or not len(stuck):
            return Sweep(path, loci, touches)
        touches = tuple(stuck[np.r_[True, np.diff(stuck) > 1e-6 * stuck[1:]]])


def trace(
    at: Callable[[Array], Array],
    s: Array,
    step: float,
    least: float,
    slowest: float,
    line: Line = Line.NEGATIVE_REAL_AXIS,
    values: Array | None = None,
) -> Loci:
    """Follow the eigenvalues of at(s) along a chain of points, adding points until nothing can hide between them.

    `values` are the eigenvalues at the points, if they are known already.
    """
    values = eigenvalues(at(s)) if values is None else values
    spare, runaway = SPARE_POINTS + 3 * len(s), SPARE_POINTS + RUNAWAY_GROWTH * len(s)
    raised_floor = 0.0
    for rounds_left in reversed(range(MOST_ROUNDS)):
        if len(s) > runaway:
            least = raised_floor = max(least, min(FLOOR_RISE * least, HIGHEST_FLOOR))
        finite = np.isfinite(values).all(axis=1)
        s, values = s[finite], track(values[finite])
        sizes = np.abs(values)
        floor = np.maximum(NOISE * sizes.max(axis=1), least)
        width = np.abs(np.diff(s)) / np.maximum(np.abs(s[1:]), 1e-4 * slowest)
        with np.errstate(all="ignore"):
            visible = sizes > floor[:, None]
            shape = np.where(_at_either_end(visible), _change(values), 0).max(axis=1) / step
            critical = _change(1 + values).max(axis=1) / step
            near_line = _at_either_end(visible & line.is_within_reach(values))
            offsets = line.offsets(values)
            may_hide = between.may_hide_sign_changes(width, offsets, offset_noise(values))
            grazes = (may_hide & near_line).any(axis=1) & (width > GRAZE_WIDTH)
            crowded = _crowded(values, offsets, near_line) & (width > 100 * SHAPE_WIDTH)
        need = np.maximum(np.where(width > SHAPE_WIDTH, shape, 0), np.where(width > TOUCH_WIDTH, critical, 0))
        parts = np.clip(np.ceil(need), 1, 6).astype(int)
        is_resolved = parts.max(initial=1) == 1
        if spare > 0:
            spare -= 2 * int(np.sum(grazes | crowded))
            parts = np.maximum(parts, 3 * (grazes | crowded))
        if parts.max(initial=1) == 1 or len(s) > MOST_POINTS or not rounds_left:
            break
        added, places = between.cut(s, parts)
        s, values = between.merged(s, values, places, added, eigenvalues(at(added)))
    stuck = np.r_[(critical > 1) & (width <= TOUCH_WIDTH), False] | (np.abs(1 + values).min(axis=1) < ON_LINE)
    return Loci(s, values, floor, s[stuck], bool(is_resolved), s[:-1][grazes], raised_floor)


def offset_noise(values: Array) -> Array:
    """The offset from a line within which each locus counts as on it. Large loci spoil the small ones beside them."""
    sizes = np.maximum(np.abs(values), 1e-300)
    return ON_LINE + 1e-2 * NOISE * np.minimum(sizes.max(axis=1, keepdims=True), 1e20 * sizes) / sizes


def _at_either_end(flags: Array) -> Array:
    return flags[1:] | flags[:-1]


def _change(values: Array) -> Array:
    """How far each locus moves over each segment. Sliding along a ray counts for less than turning."""
    ratio = values[1:] / values[:-1]
    return np.minimum(np.fmax(np.abs(np.angle(ratio)) + 0.3 * np.abs(np.log(np.abs(ratio))), 0), 9)


def _crowded(values: Array, offsets: Array, near_line: Array) -> Array:
    """Segments in which a locus crosses the line so near another that the two could be confused."""
    crowded = np.zeros(len(values) - 1, bool)
    if values.shape[1] > 1:
        i, j = np.nonzero(near_line & (offsets[1:] * offsets[:-1] < 0))
        gaps = np.abs(values[i] - values[i, j, None])
        gaps[gaps <= 1e-6 * np.abs(values[i, j, None])] = np.inf
        crowded[i[gaps.min(axis=1, initial=np.inf) < np.abs(values[i + 1, j] - values[i, j])]] = True
    return crowded
