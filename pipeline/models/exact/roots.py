"""Roots of exact polynomials, and on which side of the stability boundary each lies. All is certified by Arb."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest

import numpy as np
from flint import acb, arb, fmpq, fmpq_poly

from pipeline.models.exact.matrix import Polynomial
from pipeline.models.exact.numbers import precision
from pipeline.numerics.plane import Array

BITS = 64  # to which a root, and its distance from the boundary, are found
X = fmpq_poly([0, 1])


@dataclass(frozen=True, eq=False)
class Located:
    values: Array
    beyond: Array  # the distance to the unstable side, accurate however small it is
    sides: Array  # its exact sign


def roots(polynomial: fmpq_poly, centre: int = 0) -> Array:
    """With their multiplicity. Real roots are exactly real. A cluster is found sooner from a `centre` beside it."""
    return np.array(_remembered_roots(tuple(polynomial.coeffs()), centre), complex)


@lru_cache(maxsize=64)  # zeros, fixed modes and entries ask for the same ones, and so does each design
def _remembered_roots(coefficients: tuple[fmpq, ...], centre: int) -> list[complex]:
    at_origin, polynomial = split_origin(fmpq_poly(list(coefficients)))
    with precision(2 * BITS if centre else BITS):
        return [0j] * at_origin + [complex(_real_if_as_good(x) + centre) for x in _each_root(polynomial(X + centre))]


def _real_if_as_good(root: acb) -> acb:
    """The midpoints of balls part a repeated real root into a ring that is far smaller than the last digit."""
    return acb(root.real) if abs(root.imag) * 2**BITS < abs(root.real) else root


def split_origin(polynomial: fmpq_poly) -> tuple[int, fmpq_poly]:
    """The number of roots at 0, and the polynomial without them."""
    count = next((i for i, coefficient in enumerate(polynomial.coeffs()) if coefficient), 0)
    return count, polynomial.right_shift(count)


def substituted(polynomial: Polynomial, above: fmpq_poly, below: fmpq_poly, degree: int) -> Polynomial:
    """polynomial(above/below) × below^degree."""
    result, power = type(polynomial)([]), fmpq_poly([1])
    for i in reversed(range(degree + 1)):
        result = result * above + type(polynomial)(power) * polynomial[i]
        power *= below
    return result


def to_half_plane(polynomial: Polynomial) -> Polynomial:
    """By z = (1 + w)/(1 - w), which takes the unit disc to the left half plane. A root at -1 lowers the degree."""
    return substituted(polynomial, 1 + X, 1 - X, polynomial.degree())


def located(polynomial: fmpq_poly, is_sampled: bool) -> Located:
    places: list[tuple[complex, arb]]
    if is_sampled:
        at_origin, polynomial = split_origin(polynomial)
        mapped = to_half_plane(polynomial)
        places = [(0j, arb(-1))] * at_origin + [(-1 + 0j, arb(0))] * (polynomial.degree() - mapped.degree())
        with precision(2 * BITS):
            for w in _roots_with_clear_sides(mapped, 2 * BITS):
                z = (1 + w) / (1 - w)
                places.append((complex(z), 4 * w.real / abs(1 - w) ** 2 / (1 + abs(z))))
    else:
        places = [(complex(s), s.real) for s in _roots_with_clear_sides(polynomial, BITS)]
    return Located(
        np.array([value for value, _ in places], complex),
        np.array([float(beyond) for _, beyond in places]),
        np.array([int(beyond > 0) - int(beyond < 0) for _, beyond in places], int),
    )


def distinct_roots(polynomial: Polynomial) -> list[tuple[acb, int]]:
    """Each with its multiplicity, to the working precision."""
    return polynomial.numer().complex_roots()


def _each_root(polynomial: fmpq_poly) -> list[acb]:
    return [root for root, count in distinct_roots(polynomial) for _ in range(count)]


def _roots_with_clear_sides(polynomial: fmpq_poly, bits: int) -> list[acb]:
    """Each real part is exactly zero, or known to many digits.

    A root on the imaginary axis is its own mirror image, so it lies in the even factor that p(s) and p(-s) share.
    """
    at_origin, polynomial = split_origin(polynomial)
    mirrored = polynomial.gcd(polynomial(-X))
    while True:
        with precision(bits):
            found = [acb(0)] * at_origin + _each_root(polynomial // mirrored)
            for square in _each_root(fmpq_poly(mirrored.coeffs()[::2])):
                root = acb(0, (-square.real).sqrt()) if square.imag == 0 and square.real < 0 else square.sqrt()
                found += [root, -root]
        if all(root.real == 0 or root.real.rel_accuracy_bits() > BITS / 2 for root in found):
            return found
        bits *= 2


def routh_count(polynomial: Polynomial) -> int | None:
    """How many roots every polynomial in the ball has in the right half plane; None unless none is on the axis."""
    coefficients = polynomial.coeffs()[::-1]
    upper, lower, count = coefficients[::2], coefficients[1::2], 0
    while lower:
        if upper[0].contains(0) or lower[0].contains(0):
            return None
        count += (upper[0] > 0) != (lower[0] > 0)
        ratio = upper[0] / lower[0]
        upper, lower = lower, [x - ratio * y for x, y in zip_longest(upper[1:], lower[1:], fillvalue=0)]
    return count
