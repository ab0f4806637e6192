"""Scalar transfer functions: sums of delayed rational terms, kept in factors until their roots are needed."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from pipeline import limits
from pipeline.errors import ModelError
from pipeline.models.base import Array

# Relative error assumed in a polynomial coefficient: fifteen printed digits and a little arithmetic.
COEFFICIENT_ERROR = 2e-14
# Roots this close, relative to their size, are the same root: they cancel, or they are one shared pole.
SAME_ROOT = 1e-9


def roots(coefficients: Array, discrete: bool = False) -> Array:
    """Roots in which a repeated root is repeated exactly, and one on the stability boundary lies exactly on it."""
    found = np.roots(coefficients).astype(complex)
    if len(found) < 2:
        return found
    settled = np.zeros(len(found), bool)
    for reach in (0.3, 0.1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
        for i in range(len(found)):
            group = ~settled & (np.abs(found - found[i]) <= reach * abs(found[i]))
            if not settled[i] and (count := int(group.sum())) > 1:
                centre = _repeated_root(coefficients, found[group], count)
                if centre is not None:
                    found[group], settled[group] = centre, True
    for root in set(found):
        edge = np.exp(1j * np.angle(root)) if discrete else 1j * root.imag
        edge = complex(edge.real) if root.imag == 0 else edge
        nearest = found[np.argmin(np.abs(found - edge))] == root
        if nearest and _vanishes(coefficients, edge, int(np.sum(found == root))):
            found[found == root] = edge
    upper = found[found.imag > 0]
    paired = np.r_[found[found.imag == 0], upper, upper.conj()]
    return paired if len(paired) == len(found) else np.roots(coefficients).astype(complex)


def _repeated_root(coefficients: Array, cluster: Array, count: int) -> complex | None:
    centre = complex(cluster.mean())
    if abs(centre.imag) <= np.abs(cluster - centre).max():
        centre = complex(centre.real)
    simple = np.polyder(coefficients, count - 1)
    if slope := np.polyval(np.polyder(simple), centre):
        centre -= complex(np.polyval(simple, centre) / slope)
    return centre if _vanishes(coefficients, centre, count) else None


def _vanishes(coefficients: Array, point: complex, count: int) -> bool:
    derivatives = (np.polyder(coefficients, order) for order in range(count))
    return all(abs(np.polyval(p, point)) <= COEFFICIENT_ERROR * np.polyval(np.abs(p), abs(point)) for p in derivatives)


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


Factors = tuple[tuple[float, ...], ...]  # monic polynomials, highest power first


@dataclass(frozen=True)
class Rational:
    gain: float
    above: Factors = ()
    below: Factors = ()

    def __post_init__(self) -> None:
        degree = max(sum(len(factor) - 1 for factor in side) for side in (self.above, self.below))
        if degree > limits.DEGREE:
            raise ModelError(f"the degree is above the limit of {limits.DEGREE}")
        if not all(np.isfinite(factor).all() for factor in ((self.gain,), *self.above, *self.below)):
            raise ModelError("the value overflows")

    @staticmethod
    def polynomial(coefficients: Array) -> "Rational":
        lead, *rest = np.trim_zeros(coefficients, "f").tolist() or [0.0]
        return Rational(lead, ((1.0, *(x / lead for x in rest)),) if rest else ())

    def __mul__(self, other: "Rational") -> "Rational":
        gain = self.gain * other.gain
        if not gain and self.gain and other.gain:
            raise ModelError("the value underflows")
        return Rational(gain, self.above + other.above, self.below + other.below) if gain else Rational(0.0)

    def __add__(self, other: "Rational") -> "Rational":
        mine, theirs = list(self.below), []
        for factor in other.below:
            mine.remove(factor) if factor in mine else theirs.append(factor)
        with np.errstate(all="ignore"):
            terms = [
                reduce(np.convolve, (*term.above, *missing), np.array([term.gain]))
                for term, missing in ((self, theirs), (other, mine))
            ]
            total, sizes = np.polyadd(*terms), np.polyadd(*map(np.abs, terms))
        total[np.isfinite(sizes) & (np.abs(total) <= COEFFICIENT_ERROR * sizes)] = 0
        return Rational.polynomial(total) * Rational(1.0, (), (*self.below, *theirs))

    def factored(self, discrete: bool) -> Zpk:
        zeros, poles = (
            np.concatenate([np.zeros(0, complex), *(roots(np.array(factor), discrete) for factor in side)])
            for side in (self.above, self.below)
        )
        return Zpk(self.gain, zeros, poles)


@dataclass(frozen=True)
class Transfer:
    """A sum of rational terms, each under its dead time. `variable` is "s", "z" or, for a constant, empty."""

    terms: dict[float, Rational]
    variable: str = ""

    @staticmethod
    def constant(value: float) -> "Transfer":
        return Transfer({0.0: Rational(value)} if value else {})

    @staticmethod
    def polynomial(coefficients: list[float] | Array, variable: str) -> "Transfer":
        return _collected([(0.0, Rational.polynomial(np.array(coefficients, float)))], variable)

    @staticmethod
    def delay(time: float) -> "Transfer":
        return Transfer({time: Rational(1.0)}, "s" if time else "")

    def number(self) -> float | None:
        """The value, if it is a plain number."""
        term = self.terms.get(0.0, Rational(0.0))
        return None if term.above or term.below or set(self.terms) - {0.0} else term.gain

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
        return self * Transfer({-time: Rational(1 / term.gain, term.below, term.above)}, other.variable)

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
