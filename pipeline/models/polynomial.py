"""Scalar transfer functions: sums of delayed rational terms, kept in the factors and the decimals that were typed."""

import sys
from dataclasses import dataclass
from functools import cached_property, reduce
from math import prod
from operator import mul

import numpy as np
from flint import fmpq, fmpq_poly

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.models.exact.numbers import decimal, is_rounded
from pipeline.models.exact.roots import located
from pipeline.numerics.plane import Array, Plane
from pipeline.numerics.roots.repeated import COEFFICIENT_ERROR, tidied

# Roots this close, relative to their size, are the same root: they cancel, or they are one shared pole.
SAME_ROOT = 1e-9
LARGEST = decimal(sys.float_info.max)


def roots(coefficients: Array, discrete: bool = False) -> Array:
    """Of a polynomial with computed coefficients, highest power first."""
    factors = Rational.polynomial(coefficients).above
    return Factor(factors[0].polynomial, True).roots(discrete) if factors else np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class Zpk:
    """gain * prod(x - zeros) / prod(x - poles)."""

    gain: float
    zeros: Array
    poles: Array

    def value(self, x: Array) -> Array:
        logs = np.log(x[:, None] - self.zeros).sum(axis=1) - np.log(x[:, None] - self.poles).sum(axis=1)
        return self.gain * np.exp(logs)

    def cancelled(self, tolerance: float = SAME_ROOT, floor: float = 0.0) -> tuple["Zpk", list[complex]]:
        """This function without its common factors, and the roots of those factors."""
        zeros, poles, gone = list(self.zeros), [], []
        for pole in self.poles:
            gaps = [abs(zero - pole) if (zero.imag == 0) == (pole.imag == 0) else np.inf for zero in zeros]
            if gaps and min(gaps) <= tolerance * abs(pole) + floor:
                del zeros[int(np.argmin(gaps))]
                gone.append(pole)
            else:
                poles.append(pole)
        return Zpk(self.gain, np.array(zeros, complex), np.array(poles, complex)), gone


@dataclass(frozen=True)
class Factor:
    polynomial: fmpq_poly  # monic
    is_rounded: bool

    @cached_property
    def coefficients(self) -> Array:
        """Highest power first."""
        return np.array([float(x) for x in reversed(self.polynomial.coeffs())])

    @property
    def speed(self) -> float:
        """About the size of its largest root."""
        return float((np.abs(self.coefficients[1:]) ** (1 / np.arange(1, len(self.coefficients)))).max())

    def roots(self, discrete: bool) -> Array:
        """A repeated root is repeated exactly, and one on the stability boundary lies on it, in spite of rounding."""
        if self.polynomial.degree() == 1:
            return np.array([0.0 - self.coefficients[1]], complex)
        found = located(self.polynomial, discrete).values
        return tidied(found, self.coefficients, Plane(float(discrete))) if self.is_rounded else found


@dataclass(frozen=True)
class Rational:
    exact_gain: fmpq
    above: tuple[Factor, ...] = ()
    below: tuple[Factor, ...] = ()
    gain_is_rounded: bool = False

    def __post_init__(self) -> None:
        degree = max(sum(factor.polynomial.degree() for factor in side) for side in (self.above, self.below))
        if degree > limits.DEGREE:
            raise ModelError(f"the degree is above the limit of {limits.DEGREE}")
        if abs(self.exact_gain) > LARGEST:
            raise ModelError("the value overflows")
        if self.exact_gain and not self.gain:
            raise ModelError("the value underflows")

    @staticmethod
    def polynomial(coefficients: list[float] | Array) -> "Rational":
        """Highest power first."""
        if not np.isfinite(coefficients).all():
            raise ModelError("the value overflows")
        exact = fmpq_poly([decimal(x) for x in reversed(coefficients)])
        return Rational.exactly(exact, any(map(is_rounded, coefficients)))

    @staticmethod
    def exactly(polynomial: fmpq_poly, is_rounded: bool) -> "Rational":
        lead = polynomial.leading_coefficient()
        if polynomial.degree() < 1:
            return Rational(lead, gain_is_rounded=is_rounded)
        monic = polynomial / lead
        if max(map(abs, monic.coeffs())) > LARGEST:
            raise ModelError("the value overflows")
        return Rational(lead, (Factor(monic, is_rounded),), gain_is_rounded=is_rounded)

    @property
    def gain(self) -> float:
        return float(self.exact_gain)

    def inverted(self) -> "Rational":
        return Rational(1 / self.exact_gain, self.below, self.above, self.gain_is_rounded)

    def __mul__(self, other: "Rational") -> "Rational":
        gain, is_rounded = self.exact_gain * other.exact_gain, self.gain_is_rounded or other.gain_is_rounded
        if not gain:
            return Rational(gain)
        return Rational(gain, self.above + other.above, self.below + other.below, is_rounded)

    def __add__(self, other: "Rational") -> "Rational":
        only_mine, only_theirs = list(self.below), []
        for factor in other.below:
            if factor in only_mine:
                only_mine.remove(factor)
            else:
                only_theirs.append(factor)
        widened = [
            Rational(term.exact_gain, (*term.above, *missing), (), term.gain_is_rounded)
            for term, missing in ((self, only_theirs), (other, only_mine))
        ]
        return _sum(*widened) * Rational(fmpq(1), (), (*self.below, *only_theirs))

    def factored(self, discrete: bool) -> Zpk:
        zeros, poles = (
            np.concatenate([np.zeros(0, complex), *(factor.roots(discrete) for factor in side)])
            for side in (self.above, self.below)
        )
        return Zpk(self.gain, zeros, poles)


def _sum(*polynomials: Rational) -> Rational:
    """Where rounded coefficients cancel but for their last digits, they cancel."""
    total, sizes = fmpq_poly(), fmpq_poly()
    for term in polynomials:
        total += prod((factor.polynomial for factor in term.above), start=fmpq_poly([term.exact_gain]))
    if not any(x.gain_is_rounded or any(factor.is_rounded for factor in x.above) for x in polynomials):
        return Rational.exactly(total, False)
    for term in polynomials:
        sizes += prod(map(_magnitudes, term.above), start=fmpq_poly([abs(term.exact_gain)]))
    noise = sizes * decimal(COEFFICIENT_ERROR)
    return Rational.exactly(fmpq_poly([x if abs(x) > noise[i] else 0 for i, x in enumerate(total.coeffs())]), True)


def _magnitudes(factor: Factor) -> fmpq_poly:
    return fmpq_poly([abs(x) for x in factor.polynomial.coeffs()])


@dataclass(frozen=True)
class Transfer:
    """A sum of rational terms, each under its dead time. `variable` is "s", "z" or, for a constant, empty."""

    terms: dict[float, Rational]
    variable: str = ""

    @staticmethod
    def constant(value: float) -> "Transfer":
        return Transfer({0.0: Rational.polynomial([value])} if value else {})

    @staticmethod
    def polynomial(coefficients: list[float] | Array, variable: str) -> "Transfer":
        return _collected([(0.0, Rational.polynomial(coefficients))], variable)

    @staticmethod
    def from_roots(roots: Array, variable: str) -> "Transfer":
        """The monic polynomial. A complex root stands for its conjugate too; those below the axis are passed over."""
        factors = [Transfer.constant(1.0)]
        for root in roots[roots.imag >= 0]:
            real, height = Transfer.polynomial([1, -root.real], variable), Transfer.constant(root.imag)
            factors.append(real * real + height * height if root.imag else real)
        return reduce(mul, factors)

    @staticmethod
    def delay(time: float) -> "Transfer":
        return Transfer({time: Rational(fmpq(1))}, "s" if time else "")

    def number(self) -> float | None:
        """The value, if it is a plain number."""
        term = self.terms.get(0.0, Rational(fmpq(0)))
        return None if term.above or term.below or set(self.terms) - {0.0} else term.gain

    def straight_line(self) -> tuple[float, float] | None:
        """The slope and the offset, if it is a polynomial of the first degree."""
        term = self.terms.get(0.0)
        if term is None or len(self.terms) > 1 or term.below or [x.polynomial.degree() for x in term.above] != [1]:
            return None
        return term.gain, term.gain * float(term.above[0].coefficients[1])

    def __add__(self, other: "Transfer") -> "Transfer":
        return _collected([*self.terms.items(), *other.terms.items()], self._shared_variable(other))

    def __neg__(self) -> "Transfer":
        return self * Transfer.constant(-1.0)

    def __mul__(self, other: "Transfer") -> "Transfer":
        pairs = [(t + u, x * y) for t, x in self.terms.items() for u, y in other.terms.items()]
        return _collected(pairs, self._shared_variable(other))

    def __truediv__(self, other: "Transfer") -> "Transfer":
        if not other.terms:
            raise ModelError("division by zero")
        if len(other.terms) > 1:
            raise ModelError("a denominator cannot add up dead times; write such a loop with `inverse` and `sum`")
        ((time, term),) = other.terms.items()
        return self * Transfer({-time: term.inverted()}, other.variable)

    def _shared_variable(self, other: "Transfer") -> str:
        if {self.variable, other.variable} == {"s", "z"}:
            raise ModelError("s and z cannot be mixed in one expression; use `product`")
        return self.variable or other.variable


def _collected(terms: list[tuple[float, Rational]], variable: str) -> Transfer:
    collected: dict[float, Rational] = {}
    for time, term in terms:
        time = float(f"{time:.14g}")
        collected[time] = collected[time] + term if time in collected else term
    if len(collected) > limits.DELAY_TERMS:
        raise ModelError(f"the number of different dead times is above the limit of {limits.DELAY_TERMS}")
    return Transfer({time: term for time, term in collected.items() if term.gain}, variable)
