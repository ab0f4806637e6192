"""The Butterworth patterns in which closed-loop poles leave for infinity as the gain grows.

det(I + k L) = Σ e_j(s) k^j. Each e_j is expanded in 1/s, and each edge of the Newton polygon of these series gives
patterns k = μ (s - pivot)^order.
"""

from dataclasses import dataclass
from math import factorial, gcd

import numpy as np

from pipeline.analysis.poles.far_series import FarSeries, far_series
from pipeline.core.unknown import Unknown
from pipeline.models.base import System
from pipeline.models.exact.form import ExactForm
from pipeline.models.modes import has_full_rank
from pipeline.models.polynomial import roots
from pipeline.numerics.plane import Array

# A derivative of an edge's polynomial vanishes when it is this small beside the terms that were summed.
VANISHES = 1e-7


@dataclass(frozen=True)
class Asymptote:
    order: float  # the poles recede as k^(1/order); a fraction where loops are coupled in a chain
    angles_deg: tuple[float, ...]
    pivot: complex | None
    unit_gain_radius: float  # the distance from the pivot is this times k^(1/order)


def asymptotes(system: System, zeros: Array | None) -> tuple[Asymptote, ...] | Unknown:
    """Every pole that goes to none of the `zeros`, which include the hidden modes, must belong to a pattern."""
    found = _patterns(system, system.exact_if_cheap, zeros)
    if isinstance(found, Unknown) and system.exact and not system.exact.is_cheap:
        return _patterns(system, system.exact, zeros)
    return found


def _patterns(system: System, form: ExactForm | None, zeros: Array | None) -> tuple[Asymptote, ...] | Unknown:
    receding = system.order - (0 if zeros is None else len(zeros))
    series = far_series(system, form, receding)
    if series is None:
        return Unknown("the model is too large, or its numbers too far apart, to be expanded at infinity")
    corners = [(j, int(np.flatnonzero(row)[0])) for j, row in enumerate(series.terms) if row.any()]
    found: list[Asymptote] = []
    while len(corners) > 1:
        (power, depth), rest = corners[0], corners[1:]
        slopes = [(other_depth - depth) / (other_power - power) for other_power, other_depth in rest]
        end = len(slopes) - 1 - int(np.argmin(slopes[::-1]))  # the furthest corner on the lowest edge
        found += _edge(series, corners[0], rest[end])
        corners = rest[end:]
    branches = sum(len(pattern.angles_deg) for pattern in found)
    if zeros is not None and branches != receding and has_full_rank(system):
        return Unknown(f"{receding} pole(s) go to no zero, but the expansion at infinity accounts for {branches}")
    return tuple(found)


def _edge(far: FarSeries, start: tuple[int, int], end: tuple[int, int]) -> list[Asymptote]:
    """The corners are (power of k, power of 1/s)."""
    series, lowest, size, speed = far.terms, far.lowest, far.size, far.speed
    width, rise = end[0] - start[0], end[1] - start[1]
    stride = width // gcd(width, rise)
    branches = (rise + lowest * width) * stride // width
    if not branches:
        return []

    def polynomial(depth: int) -> Array:
        """The terms that lie `depth` powers of 1/s behind the edge, as a polynomial in μ^stride."""
        places = [(start[0] + i, start[1] + i * rise // width + depth) for i in range(0, width + 1, stride)]
        if stride == 1:  # terms off the ends of the edge take part at higher depths
            places = [(j, start[1] + (j - start[0]) * rise // width + depth) for j in range(len(series))]
        return np.array([series[j, k] if 0 <= k < series.shape[1] else 0.0 for j, k in reversed(places)])

    found = []
    solutions = roots(np.trim_zeros(polynomial(0)))
    for mu in sorted(set(solutions), key=lambda x: (abs(x), x.imag)):
        count = int(np.sum(solutions == mu))
        unwrapped = (np.angle(mu, deg=True) + 360 * np.arange(branches)) / branches
        angles = np.sort(180 - (180 + unwrapped) % 360)[::-1]
        radius = speed * (size**stride / abs(mu)) ** (1 / branches)
        known = stride == 1 and end[1] + count < series.shape[1]
        shifts = _shifts([polynomial(depth) for depth in range(count + 1)], mu) if known else None
        for shift in [None] * count if shifts is None else shifts:
            pivot = None if shift is None else complex(-shift / (branches * mu) * speed)
            found.append(Asymptote(branches / stride, tuple(angles.tolist()), pivot, float(radius)))
    return found


def _shifts(polynomials: list[Array], mu: complex) -> Array | None:
    """The δ of k = (μ + δ/s) s^order for each pattern that shares μ; None if they drift apart faster than that."""
    count = len(polynomials) - 1
    for depth, polynomial in enumerate(polynomials[1:], 1):
        for order in range(count - depth):
            derivative = np.polyder(polynomial, order)
            if abs(np.polyval(derivative, mu)) > VANISHES * np.polyval(np.abs(derivative), abs(mu)):
                return None
    terms = [
        np.polyval(np.polyder(p, count - depth), mu) / factorial(count - depth) for depth, p in enumerate(polynomials)
    ]
    return roots(np.real(terms)) if not mu.imag else np.roots(terms)
