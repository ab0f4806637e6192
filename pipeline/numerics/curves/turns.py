"""Where to look among the endless turns of a dead time, above the frequencies that a grid resolves."""

from collections.abc import Callable
from fractions import Fraction
from math import gcd, lcm

import numpy as np

from pipeline.numerics.plane import Array

# This many turns of the longest dead time are looked at closely, with this many points in each ...
CLOSE_TURNS, POINTS_PER_TURN = 13, 30
# ... but where the gain may exceed LOUD, several dead times are followed until their phases repeat, or for so many.
LOUD, MOST_TURNS, FEWER_POINTS = 0.25, 300, 16


def common_divisor(delays: Array) -> float:
    """The longest time of which all these, as they were typed, are whole multiples."""
    fractions = [Fraction(f"{delay:.9g}") for delay in delays]
    return gcd(*(x.numerator for x in fractions)) / lcm(*(x.denominator for x in fractions))


def loudest_turns(bound: Callable[[Array], Array], omega: Array, bounds: Array, delays: Array, turn: float) -> Array:
    """Frequencies round the top of a bound on the gain that holds for any phases. It is known at `omega`."""
    highest = int(bounds.argmax())
    closer = np.linspace(omega[max(highest - 1, 0)], omega[min(highest + 1, len(omega) - 1)], 61)
    centre = closer[bound(closer).argmax()]
    period = 2 * np.pi / common_divisor(delays) / turn
    count = np.clip(period + 1, CLOSE_TURNS, MOST_TURNS) if bounds[highest] > LOUD else CLOSE_TURNS
    points = int(max(CLOSE_TURNS * POINTS_PER_TURN, count * FEWER_POINTS))
    return max(centre - count * turn / 2, omega[0]) + np.linspace(0, count * turn, points)
