"""What a curve can do between the points of a grid that already resolves its poles.

A curve whose second derivative is at most K leaves the chord of a segment of width h by at most K h²/8: its bulge.
K is taken from the bends at both ends of the segment, with a safety factor. Arrays run along the grid on their first
axis, and a result has one entry for each segment.
"""

from collections.abc import Callable

import numpy as np

from pipeline.numerics.plane import Array

# Within a segment the curvature may be this many times that seen at its ends.
SAFETY = 4.0
# A suspect segment is cut into this many, which lowers its bulge by the square.
PARTS = 5
# A segment this narrow, relative to its frequency, is not cut again.
NARROWEST = 1e-10


def log_widths(omega: Array) -> Array:
    """Widths on a logarithmic axis, on which power laws bend evenly. A segment that starts at 0 has width 1."""
    lower = np.where(omega[:-1] > 0, omega[:-1], omega[1:] / np.e)
    return np.log1p((omega[1:] - lower) / lower)


def bulges(widths: Array, values: Array, noise: Array | float) -> Array:
    """How far the curve may leave each chord. A bend that the `noise` in the values can explain does not count."""
    widths = widths.reshape(-1, *[1] * (values.ndim - 1))
    with np.errstate(all="ignore"):
        slopes = (values[1:] - values[:-1]) / widths
        slope_errors = (noise[1:] + noise[:-1] if isinstance(noise, np.ndarray) else 2 * noise) / widths
        bends = np.abs(slopes[1:] - slopes[:-1]) - slope_errors[1:] - slope_errors[:-1]
        curvatures = np.zeros(values.shape)
        curvatures[1:-1] = np.fmax(2 * bends / (widths[1:] + widths[:-1]), 0)
        return SAFETY * np.maximum(curvatures[1:], curvatures[:-1]) * widths**2 / 8


def may_reach_zero(values: Array, bulge: Array) -> Array:
    """Whether the parabola of that bulge through the moduli at both ends gets to zero."""
    roots = np.sqrt(np.abs(values))
    return roots[1:] + roots[:-1] < 2 * np.sqrt(bulge)


def may_hide_sign_changes(widths: Array, values: Array, noise: Array | float) -> Array:
    """Segments in which the curve may change sign more often than its ends show."""
    bulge = bulges(widths, values, noise)
    signs = np.where(np.abs(values) > noise, np.sign(values), 0)
    keeps_sign = signs[1:] * signs[:-1] > 0
    changes_sign = signs[1:] * signs[:-1] < 0
    may_turn_back = np.abs(np.diff(values, axis=0)) < 4 * bulge
    return (keeps_sign & may_reach_zero(values, bulge)) | (changes_sign & may_turn_back)


def cut(points: Array, parts: Array) -> tuple[Array, Array]:
    """The points that cut each segment into its number of equal parts, and before which old point each belongs."""
    segment = np.repeat(np.arange(len(parts)), parts - 1)
    rank = np.arange(len(segment)) - np.searchsorted(segment, segment) + 1
    return points[segment] + (points[segment + 1] - points[segment]) * (rank / parts[segment]), segment + 1


def merged(grid: Array, values: Array, places: Array, added: Array, more: Array) -> tuple[Array, Array]:
    """The grid and its values, with the points from `cut` and theirs."""
    order = np.argsort(np.concatenate([np.arange(len(grid)), places - 0.5]), kind="stable")
    return np.concatenate([grid, added])[order], np.concatenate([values, more])[order]


def straightened(
    curve: Callable[[Array], Array], points: Array, allowed: Callable[[Array, Array], Array | float], spare: int
) -> tuple[Array, Array]:
    """Points and values between which the curve is nearly straight, with at most `spare` points added.

    `allowed` gives, from the points and the values, the bulge that each segment may keep.
    """
    values = curve(points)
    while spare >= 2:
        bulge = bulges(np.diff(points), values, 0.0) / allowed(points, values)
        excess = np.nan_to_num(bulge).reshape(len(bulge), -1).max(axis=1)
        worst = np.argsort(-excess, kind="stable")[: min(int(np.sum(excess > 1)), spare // 4 + 1)]
        if not len(worst):
            break
        parts = np.ones(len(excess), int)
        parts[worst] = 3
        added, places = cut(points, parts)
        points, values = merged(points, values, places, added, curve(added))
        spare -= len(added)
    return points, values
