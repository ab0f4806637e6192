"""How far a locus stays from a zone round each critical point of the Nichols chart."""

from collections.abc import Sequence

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.core.unknown import derived
from pipeline.models.base import Array
from pipeline.numerics.curves.search import Curve, Peak

Corners = Sequence[tuple[float, float]]  # degrees and decibels from the critical point, in one quadrant


def quadrant(corners: Corners) -> Array:
    """The zone's edge from the gain axis round to the phase axis. Mirroring a corner draws the edge across an axis."""
    by_bearing = {float(np.arctan2(*corner)): corner for corner in sorted(corners)}  # the outermost of each
    points = [by_bearing[bearing] for bearing in sorted(by_bearing)]
    return np.array(list(dict.fromkeys([(0.0, points[0][1]), *points, (points[-1][0], 0.0)])))


def outline(corners: Corners) -> Array:
    """The whole zone as a closed polygon."""
    right = np.vstack([quadrant(corners), quadrant(corners)[-2::-1] * [1, -1]])
    return np.vstack([right, right[-2::-1] * [-1, 1]])


def clearances(loci: Array, corners: Corners) -> Array:
    """For each value, the factor by which the zone must grow about the critical point to reach it."""
    edge = quadrant(corners)
    with np.errstate(all="ignore"):
        phase = np.abs(np.angle(-loci, deg=True))
        gain = np.abs(20 * np.log10(np.abs(loci).clip(1e-300, 1e300)))
    segment = np.searchsorted(np.arctan2(*edge.T), np.arctan2(phase, gain)).clip(1, len(edge) - 1)
    start, along = edge[segment - 1], edge[segment] - edge[segment - 1]
    return (phase * along[..., 1] - gain * along[..., 0]) / (
        start[..., 0] * along[..., 1] - start[..., 1] * along[..., 0]
    )


def least_clearance(loci_at: Curve, corners: Corners, axis: Axis) -> Peak:
    """Over all frequencies and all loci. Below 1, a locus enters the zone."""
    nearest = axis.peak(lambda omega: 1 / clearances(loci_at(omega), corners).min(axis=1))
    return Peak(derived(lambda nearness: 1 / nearness, nearest.value), nearest.frequency)
