"""Peaks and sign changes of functions of frequency. The grid is refined until none can hide between its points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.core.reasons import Frequency, Reason
from pipeline.core.unknown import Unknown
from pipeline.numerics.curves import between
from pipeline.numerics.curves.brackets import bracketed_roots, sign_brackets
from pipeline.numerics.plane import Array

Curve = Callable[[Array], Array]

# The search goes on until no point can exceed the peak by this share ...
PEAK_ERROR = 1e-6
# ... and if its work runs out first, the peak is unknown unless none can exceed it by this share.
TOLERATED_PEAK_ERROR = 1e-3
# The relative rounding error of a curve's values.
ROUNDING = 1e-13
MOST_ROUNDS = 24
# A search may add this many points, and as many again as the grid had.
SPARE_POINTS = 4000
# Where the grid is not resolved, this many segments are cut in each of so many rounds.
FAR_SEGMENTS, FAR_ROUNDS = 40, 10


@dataclass(frozen=True)
class Peak:
    value: float
    frequency: float


@dataclass(frozen=True, eq=False)
class SignChanges:
    frequencies: Array
    columns: Array
    rising: Array
    doubts: dict[int, Unknown]  # for each column in which one may be missing
    may_go_on: Array  # for each column, whether there may be more above the frequency to which the grid is resolved


def log_grid(low: float, high: float, per_decade: float) -> Array:
    return np.geomspace(low, high, max(2, int(per_decade * np.log10(high / low)) + 2))


class _Samples:
    """A curve on a grid that grows.

    Above `resolved_to` the grid steps over the endless turns of a dead time. Only a little work is spent there.
    """

    def __init__(self, curve: Curve, omega: Array, values: Array | None, resolved_to: float) -> None:
        self.curve, self.resolved_to = curve, resolved_to
        self._keep(omega, curve(omega) if values is None else values)
        self.spare, self.rounds = SPARE_POINTS + len(omega), 0

    def _keep(self, omega: Array, values: Array) -> None:
        is_defined = ~np.isnan(values).reshape(len(omega), -1).any(axis=1)
        self.omega, self.values = omega[is_defined], values[is_defined]
        self.widths = between.log_widths(self.omega)
        self.can_be_cut = self.widths > between.NARROWEST
        self.is_far = self.omega[:-1] >= self.resolved_to

    @property
    def heights(self) -> Array:
        """The first column."""
        return self.values.reshape(len(self.omega), -1)[:, 0]

    def refine(self, segments: Array) -> bool:
        """Cut as many of the segments as the work allows, the first ones first. False if none was cut."""
        near = segments[~self.is_far[segments]][: self.spare // (between.PARTS - 1)]
        far = segments[self.is_far[segments]][: FAR_SEGMENTS if self.rounds < FAR_ROUNDS else 0]
        if self.rounds == MOST_ROUNDS or not len(near) + len(far):
            return False
        self.rounds += 1
        self.spare -= len(near) * (between.PARTS - 1)
        parts = np.ones(len(self.widths), int)
        parts[near] = parts[far] = between.PARTS
        added, places = between.cut(self.omega, parts)
        self._keep(*between.merged(self.omega, self.values, places, added, self.curve(added)))
        return True


def supremum(
    curve: Curve,
    omega: Array,
    values: Array | None = None,
    *,
    error: float = PEAK_ERROR,
    negligible: float = 1e-9,
    resolved_to: float = np.inf,
) -> Peak:
    """The largest value between the first and the last of the ascending frequencies.

    The value is unknown if the search does not converge. A doubt below `negligible` never makes it so. A curve
    whose values are rough may give a second column: a smooth curve that bends as the true one does.
    """
    samples = _Samples(curve, omega, values, resolved_to)
    if not len(samples.omega):
        return Peak(Unknown("the response cannot be evaluated in this band"), float(omega[0]))
    if not np.isfinite(samples.heights.max()):
        return _highest(samples)
    while samples.refine(suspects := _may_exceed(samples, error * abs(samples.heights.max()))):
        pass
    if len(suspects):
        suspects = _may_exceed(samples, TOLERATED_PEAK_ERROR * abs(samples.heights.max()) + negligible)
    if len(doubtful := suspects[~samples.is_far[suspects]]):
        frequency = float(samples.omega[doubtful[0]])
        return Peak(Unknown(Reason("the search for the peak does not converge near ", Frequency(frequency))), frequency)
    return _highest(samples)


def _may_exceed(samples: _Samples, allowance: float) -> Array:
    """The segments in which the curve may exceed its highest sample by the allowance, the highest first."""
    values, smooth = samples.heights, samples.values.reshape(len(samples.omega), -1)[:, -1]
    with np.errstate(invalid="ignore"):
        bulge = between.bulges(samples.widths, smooth, ROUNDING * np.abs(smooth))
        reaches = between.may_reach_zero(values.max() + allowance - values, bulge)
    segments = np.flatnonzero(reaches & samples.can_be_cut)
    return segments[np.argsort(-np.maximum(values[segments], values[segments + 1]), kind="stable")]


def _highest(samples: _Samples) -> Peak:
    """The highest sample, or the vertex of the parabola through it and its neighbours if the curve is higher there."""
    omega, values = samples.omega, samples.heights
    top = int(values.argmax())
    best = Peak(float(values[top]), float(omega[top]))
    if not 0 < top < len(omega) - 1 or not np.isfinite(values[top - 1 : top + 2]).all():
        return best
    before, after = omega[top] - omega[top - 1], omega[top + 1] - omega[top]
    rise, fall = (values[top] - values[top - 1]) / before, (values[top + 1] - values[top]) / after
    vertex = omega[top] - before / 2 + (before + after) / 2 * rise / (rise - fall)
    value = float(samples.curve(np.array([vertex])).flat[0])
    return Peak(value, float(vertex)) if value > best.value else best


def sign_changes(
    curves: Curve,
    omega: Array,
    values: Array | None = None,
    *,
    noise: float = ROUNDING,
    resolved_to: float = np.inf,
    matters: Callable[[Array], Array] | None = None,
) -> SignChanges:
    """Where each column of curves(omega) changes sign. Values within `noise` of zero have none.

    `matters` tells from the values at which points a sign change would be of interest.
    """
    samples = _Samples(curves, omega, values, resolved_to)

    def of_interest() -> Array:
        wanted = np.ones(samples.values.shape, bool) if matters is None else matters(samples.values)
        return wanted[1:] | wanted[:-1]

    def suspects() -> Array:
        may_hide = between.may_hide_sign_changes(samples.widths, samples.values, noise)
        return may_hide & of_interest() & samples.can_be_cut[:, None]

    suspect = suspects()
    while samples.refine(np.flatnonzero(suspect.any(axis=1))):
        suspect = suspects()

    segments, columns = sign_brackets(samples.values, noise)
    wanted = of_interest()[segments, columns]
    segments, columns = segments[wanted], columns[wanted]
    low, width = samples.omega[segments], np.diff(samples.omega)[segments]
    first, last = samples.values[segments, columns], samples.values[segments + 1, columns]
    shares = bracketed_roots(lambda i, t: curves(low[i] + t * width[i])[np.arange(len(i)), columns[i]], first, last)
    found = np.isfinite(shares)
    suspect[segments[~found], columns[~found]] = True
    near = suspect & ~samples.is_far[:, None]
    doubts = {int(i): unconverged(samples.omega[near[:, i].argmax()]) for i in np.flatnonzero(near.any(axis=0))}
    go_on = np.count_nonzero(suspect[samples.is_far], axis=0) > 0
    return SignChanges((low + shares * width)[found], columns[found], first[found] < 0, doubts, go_on)


def unconverged(frequency: float) -> Unknown:
    return Unknown(Reason("rounding error or noise hides the crossings near ", Frequency(frequency)))
