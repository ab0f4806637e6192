"""The check of a step response: its Laplace transform must be the transfer function as the user gave it."""

import numpy as np

from pipeline.models.base import Array, Model
from pipeline.numerics.curves.search import log_grid

# The transform may be off by this share of the response's peak ...
TRANSFORM_ERROR = 3e-3
# ... or of a peak this much smaller than the largest in its row and its column, since paths may cancel.
SMALL_ENTRY = 1e-4
# An entry that is zero may show this share of the largest as rounding error. Entries above the second size are taken
# to be in other units, and excuse nothing more.
ROUNDING, LARGEST_UNIT = 1e-12, 1e6
# The points of the s-plane lie on this ray, two in each decade of time that the response covers.
RAY = 1 + 2j
POINTS_PER_DECADE = 2
# After this many time constants of exp(-st), the response has no weight.
FADED = 12


def transform_agrees(times: Array, values: Array, closed: Model) -> bool:
    """T(s) is y(0) plus the integral of exp(-st) dy. Between its points the response is taken to be straight.

    If it still moves at its end, s is kept so large that what follows has no weight.
    """
    if not np.isfinite(values).all():
        return False
    steps, rises = np.diff(times), np.diff(values, axis=0)
    allowed = allowed_error(values)
    has_ended = np.all(np.ptp(values[times >= times[-1] / 1.2], axis=0) <= allowed / 10)
    fastest, slowest = 0.1 / steps[steps > 0][0], (1 if has_ended else 10) / times[-1]
    points = RAY * log_grid(slowest, max(fastest, slowest), POINTS_PER_DECADE)
    lengths, length_of = np.unique(steps.astype(np.float32), return_inverse=True)
    for s, wanted in zip(points, closed.at(points), strict=True):
        count = min(int(np.searchsorted(times, FADED / s.real)), len(steps))
        weights = np.exp(-s * times[:count]) * _mean_decay(s, lengths.astype(float), closed.dt)[length_of[:count]]
        if not np.all(np.abs(values[0] + np.tensordot(weights, rises[:count], axes=1) - wanted) <= allowed):
            return False
    return True


def dies_away(times: Array, values: Array, final: Array, closed: Model) -> bool:
    """The transform hardly sees errors that grow late. With dead time a response may end early, but must not grow."""
    errors, allowed = np.abs(values - final), allowed_error(values)
    if closed.has_endless_roots:
        allowed = allowed + errors[times <= times[-1] / 2].max(axis=0)
        return bool(np.all(errors[times >= 0.9 * times[-1]] <= allowed))
    return bool(np.all(errors[-1] <= allowed))


def _mean_decay(s: complex, lengths: Array, dt: float) -> Array:
    """The mean of exp(-st) over steps of these lengths, or over the samples in them."""
    per_time = np.expm1(s * dt) / dt if dt else s
    with np.errstate(invalid="ignore"):
        return np.where(lengths > 0, -np.expm1(-s * lengths) / (per_time * lengths), 1)


def allowed_error(values: Array) -> Array:
    """For each entry of a response."""
    peaks = np.abs(values).max(axis=0)
    neighbours = np.minimum(peaks.max(axis=0), peaks.max(axis=1, keepdims=True))
    return TRANSFORM_ERROR * np.maximum(peaks, SMALL_ENTRY * neighbours) + ROUNDING * np.clip(
        peaks.max(), 1, LARGEST_UNIT
    )
