"""Many roots at once, each within its own bracket."""

from collections.abc import Callable

import numpy as np

from pipeline.numerics.plane import Array

# A root is located to this share of its bracket, or until the function has fallen to this share of its smaller end.
ROOT_WIDTH = 1e-11
# A bracket that has not halved in this many steps is bisected, so the search ends within MOST_STEPS.
PATIENCE = 4
MOST_STEPS = 40 * (PATIENCE + 1)


def bracketed_roots(function: Callable[[Array, Array], Array], at_start: Array, at_end: Array) -> Array:
    """The share t of each bracket at which function(brackets, t) changes sign; NaN where the search fails.

    The method is Anderson and Björck's. It closes in on a jump as on a root, so callers check what they find.
    scipy's `elementwise.find_root` takes three times as long on these brackets, and 0.16 s to import.
    """
    far, near = np.zeros(len(at_start)), np.where(at_start == 0, 0.0, 1.0)
    at_far, at_near = at_start.astype(float), at_end.astype(float)
    small = ROOT_WIDTH * np.minimum(np.abs(at_far), np.abs(at_near))
    last_width, idle_steps = np.ones(len(far)), np.zeros(len(far), int)
    todo = np.flatnonzero((at_far != 0) & (at_near != 0))
    for _ in range(MOST_STEPS):
        if not len(todo):
            break
        span = near[todo] - far[todo]
        secant = at_near[todo] / (at_near[todo] - at_far[todo])
        trial = near[todo] - span * np.where(idle_steps[todo] >= PATIENCE, 0.5, secant)
        value = function(todo, trial)
        crossed = value * at_near[todo] < 0
        damping = 1 - value / at_near[todo]
        far[todo] = np.where(crossed, near[todo], far[todo])
        at_far[todo] = np.where(crossed, at_near[todo], at_far[todo] * np.where(damping > 0, damping, 0.5))
        near[todo], at_near[todo] = np.where(np.isfinite(value), trial, np.nan), value

        width = np.abs(near[todo] - far[todo])
        has_halved = width <= last_width[todo] / 2
        last_width[todo] = np.where(has_halved, width, last_width[todo])
        idle_steps[todo] = np.where(has_halved, 0, idle_steps[todo] + 1)
        todo = todo[(np.abs(value) > small[todo]) & (width > ROOT_WIDTH)]
    near[todo] = np.nan
    return near


def sign_brackets(values: Array, noise: Array | float) -> tuple[Array, Array]:
    """The segments and the columns in which a series changes sign.

    Values within `noise` of zero have no sign, so a series that only grazes zero, or starts there, does not count.
    """
    has_sign = np.abs(values) > noise
    rows = np.arange(len(values))[:, None]
    last_signed = np.maximum.accumulate(np.where(has_sign, rows, 0), axis=0)
    held_sign = np.take_along_axis(np.where(has_sign, np.sign(values), 0), last_signed, axis=0)
    segments, columns = np.nonzero(held_sign[1:] * held_sign[:-1] < 0)
    for i in np.flatnonzero(~has_sign[segments, columns]):  # step back to where the old sign is left
        start, column = last_signed[segments[i], columns[i]], columns[i]
        series = values[start : segments[i] + 2, column]
        segments[i] = start + np.argmin(series * series[0] > 0) - 1
    return segments, columns
