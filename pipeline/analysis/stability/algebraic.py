"""Every crossover and every critical gain of a rational loop, from its exact characteristic polynomial.

The closed-loop poles at gain k are the roots of f(s, k) = d(s) det(I + k L(s)), and the loci are -1/k. On the axis
the conjugate of f(s, k) is f(-s, conj k). So a locus is real where f(s, k) and f(-s, k) share a root k, and has
modulus 1 where f(s, k) and f(-s, 1/k) do. Eliminating k leaves a polynomial in s², whose roots are isolated in ball
arithmetic. There is no grid, and nothing can be missed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flint import acb, arb, fmpq_poly

from pipeline.models.exact.curve import BITS, gains_at, in_gain, moving_factors, without_gain
from pipeline.models.exact.numbers import precision
from pipeline.models.exact.real_roots import positive_roots
from pipeline.models.exact.roots import X, split_origin, substituted
from pipeline.models.loop import Ratio

# States times channels, which is the degree that is left after the elimination, and channels: the cost grows
# steeply with both. A loop that is one of many, such as a failure case, is held to the quick degree.
MOST_DEGREE, QUICK_DEGREE, MOST_CHANNELS = 64, 24, 4


@dataclass(frozen=True)
class BoundaryPoint:
    """With the loop multiplied by `gain`, a closed-loop pole is on the boundary at this frequency."""

    frequency: float
    gain: complex
    # The slope of the locus's log modulus against log frequency, and of its phase: exactly 0 where it only touches.
    rise: float = 0.0
    turn: float = 0.0


@dataclass(frozen=True)
class _Factor:
    """An irreducible factor of f that depends on k. A sampled one is in w = (z - 1)/(z + 1), which stands for s."""

    terms: list[fmpq_poly]  # by ascending power of k
    count: int
    dt: float

    @property
    def mirrored(self) -> list[fmpq_poly]:
        return [term(-X) for term in self.terms]

    def frequency(self, height: float) -> float:
        return 2 * math.atan(height) / self.dt if self.dt else height

    def points_at(self, height: arb) -> list[tuple[acb, BoundaryPoint]]:
        """Each gain that puts a pole at s = j height, as a ball and as a point."""
        s = acb(0, height)
        by_gain = in_gain(self.terms, s).derivative()
        by_s = in_gain([term.derivative() for term in self.terms], s)
        points = []
        for gain in gains_at(self.terms, s):
            slope = acb(0, 1) * by_s(gain) / (gain * by_gain(gain))  # of log(-1/k), against the height
            slope *= height if height > 0 else 1
            point = BoundaryPoint(self.frequency(float(height)), complex(gain), _sure(slope.real), _sure(slope.imag))
            points.append((gain, point))
        return points

    def critical_gains(self) -> list[BoundaryPoint]:
        """A factor that equals its mirror image has no list of heights, but it is not stable at any gain."""
        found = []
        for height, power in ((0.0, 0), (math.inf, max(term.degree() for term in self.terms))):
            gains = positive_roots(fmpq_poly([term[power] for term in self.terms]))
            found += [BoundaryPoint(self.frequency(height), float(gain)) for gain in gains]
        for shared in _shared_heights(self.terms, self.mirrored) or []:
            found += [x for gain, x in self.points_at(shared) if gain.imag.contains(0) and gain.real > 0]
        return found

    def unit_gains(self) -> list[BoundaryPoint]:
        heights = _shared_heights(self.terms, self.mirrored[::-1])
        if heights is None and len(self.terms) > 2:
            raise ValueError("some of its loci may keep to the circle, and some not")
        found = []
        for height in heights or []:
            found += self.count * [x for gain, x in self.points_at(height) if abs(gain).contains(1)]
        return found


def critical_gains(ratio: Ratio, most_degree: int = MOST_DEGREE) -> list[BoundaryPoint] | None:
    """Each positive gain at which a pole is on the boundary. None if the loop has no exact form, or too large a one."""
    return _gathered(_factors(ratio, most_degree), _Factor.critical_gains)


def unit_gains(ratio: Ratio) -> list[BoundaryPoint] | None:
    """A point for each locus at each frequency at which it has modulus 1. None as for `critical_gains`."""
    return _gathered(_factors(ratio, MOST_DEGREE), _Factor.unit_gains)


def _gathered(
    factors: list[_Factor] | None, points: Callable[[_Factor], list[BoundaryPoint]]
) -> list[BoundaryPoint] | None:
    try:
        with precision(BITS):
            return None if factors is None else [point for factor in factors for point in points(factor)]
    except ValueError:  # as where two loci branch just where they cross
        return None


def _factors(ratio: Ratio, most_degree: int) -> list[_Factor] | None:
    """Splitting f keeps the degrees low, and takes out hidden modes and repeated loci, which would void the test."""
    system = ratio.system
    if system is None or ratio.model.has_endless_roots or not system.is_proper:
        return None
    channels = system.shape[0]
    if channels > MOST_CHANNELS or system.order * channels > most_degree:
        return None
    if system.exact is None or (polynomials := system.exact.gain_polynomials) is None:
        return None
    return [
        _Factor(_bilinear(terms) if system.plane.is_sampled else terms, count, system.plane.dt)
        for terms, count in moving_factors(polynomials)
    ]


def _bilinear(terms: list[fmpq_poly]) -> list[fmpq_poly]:
    """With z = (1 + w)/(1 - w), and the denominator cleared."""
    degree = max(term.degree() for term in terms)
    return [substituted(term, 1 + X, 1 - X, degree) for term in terms]


def _shared_heights(first: list[fmpq_poly], second: list[fmpq_poly]) -> list[arb] | None:
    """The ω > 0 at which two polynomials in k share a root for s = jω. None if they always do."""
    resultant = without_gain(first, second)
    if resultant.is_zero():
        return None
    in_square = fmpq_poly(split_origin(resultant)[1].coeffs()[::2])  # it is even or odd in s
    return [square.sqrt() for square in positive_roots(in_square(-X))]


def _sure(value: arb) -> float:
    return 0.0 if value.contains(0) else float(value)
