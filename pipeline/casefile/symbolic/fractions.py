"""Fractions of polynomials with rational coefficients, and the symbols in which they are written.

`s` is the Laplace variable. In a sampled loop it is the w of z = (1 + w dt/2)/(1 - w dt/2), which turns the unit circle
into the imaginary axis and leaves a controller under the Tustin rule as it was written. Each uncertain parameter has a
*share*, from 0 at the low end of its range to 1 at the high end. What is no polynomial gets a spare symbol.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from pipeline.models.exact.numbers import decimal

Polynomial = fmpq_mpoly

FREQUENCY, MULTIPLIER, FIRST_SHARE = 0, 1, 2  # places among the symbols
SPARE_SYMBOLS = 24
# No product of more pairs of terms than this is formed, so that writing a model out never takes long.
MOST_PAIRS = 1_000_000
TOO_LARGE = "the model has too many terms when it is written out in its parameters"


class NotCovered(Exception):
    """No proof can be tried. The message says why, as a clause."""


class NeedsCut(NotCovered):
    """The model may be covered on each side of this share of one parameter's range."""

    def __init__(self, why: str, parameter: int, share: fmpq) -> None:
        super().__init__(why)
        self.parameter, self.share = parameter, share


def times(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > MOST_PAIRS:
        raise NotCovered(TOO_LARGE)
    return first * second


def least_multiple(polynomials: Iterable[Polynomial]) -> Polynomial:
    return reduce(lambda first, second: times(first, second / first.gcd(second)), polynomials)


def by_power(polynomial: Polynomial, place: int) -> list[Polynomial]:
    """The coefficients of one symbol's powers, from the lowest."""
    symbol, found = polynomial.context().gen(place), []
    while not polynomial.is_zero():
        polynomial, rest = divmod(polynomial, symbol)
        found.append(rest)
    return found


def as_float(value: fmpq) -> float:
    """Correctly rounded."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        raise NotCovered("the model's coefficients overflow when it is written out") from None


@dataclass(frozen=True, eq=False)
class Fraction:
    """In lowest terms."""

    above: Polynomial
    below: Polynomial

    @staticmethod
    def of(above: Polynomial, below: Polynomial | None = None) -> "Fraction":
        if below is None:
            return Fraction(above, above.context().constant(1))
        if below.is_zero():
            raise NotCovered("the model divides by zero when it is written out")
        common = above.gcd(below) * below.leading_coefficient()
        return Fraction(above / common, below / common)

    def __bool__(self) -> bool:
        return not self.above.is_zero()

    def __neg__(self) -> "Fraction":
        return Fraction(-self.above, self.below)

    def __add__(self, other: "Fraction") -> "Fraction":
        below = least_multiple([self.below, other.below])
        return Fraction.of(self.over(below) + other.over(below), below)

    def __sub__(self, other: "Fraction") -> "Fraction":
        return self + -other

    def __mul__(self, other: "Fraction") -> "Fraction":
        """Cancelled crosswise first, which keeps the products small."""
        if not (self and other):
            return other if self else self
        first, second = Fraction.of(self.above, other.below), Fraction.of(other.above, self.below)
        return Fraction(times(first.above, second.above), times(first.below, second.below))

    def __truediv__(self, other: "Fraction") -> "Fraction":
        return self * Fraction.of(other.below, other.above)

    def __pow__(self, exponent: int) -> "Fraction":
        power = Fraction.of(self.above.context().constant(1))
        for _ in range(abs(exponent)):
            power = power * self if exponent > 0 else power / self
        return power

    def over(self, multiple: Polynomial) -> Polynomial:
        """The numerator that goes with this multiple of the denominator."""
        return times(self.above, multiple / self.below)

    def has(self, place: int) -> bool:
        return max(self.above.degrees()[place], self.below.degrees()[place]) > 0

    def number(self) -> float | None:
        """None unless it is a constant."""
        if not (self.above.is_constant() and self.below.is_constant()):
            return None
        return as_float(self.above.leading_coefficient() / self.below.leading_coefficient()) if self else 0.0


@dataclass(frozen=True, eq=False)
class Enclosure:
    """At s = jω the true function is within `radius` of `centre`. The radius is a polynomial in ω alone."""

    centre: Polynomial
    radius: Polynomial


class Symbols:
    def __init__(self, parameters: int, dt: float) -> None:
        self.dt = dt
        self.shares = range(FIRST_SHARE, FIRST_SHARE + parameters)
        self.context = fmpq_mpoly_ctx.get(("x", self.shares.stop + SPARE_SYMBOLS), "lex")
        self.delays: dict[int, Fraction] = {}  # the symbol at each place is exp(-s × this)
        self.enclosures: dict[int, Enclosure] = {}
        self.zero, self.one, self.s = self.constant(0), self.constant(1), self.symbol(FREQUENCY)

    def constant(self, value: float | fmpq) -> Fraction:
        """A float stands for the shortest decimal that rounds to it."""
        return Fraction.of(self.context.constant(value if isinstance(value, fmpq) else decimal(value)))

    def symbol(self, place: int) -> Fraction:
        return Fraction.of(self.context.gen(place))

    @property
    def z(self) -> Fraction:
        half_step = self.s * self.constant(decimal(self.dt) / 2)
        return (self.one + half_step) / (self.one - half_step)

    def polynomial(self, coefficients: Iterable[Fraction], variable: Fraction) -> Fraction:
        """From the highest power."""
        return reduce(lambda total, coefficient: total * variable + coefficient, coefficients, self.zero)

    def delay(self, time: Fraction) -> Fraction:
        if not time:
            return self.one
        place = next((place for place, known in self.delays.items() if not known - time), None) or self._spare()
        self.delays[place] = time
        return self.symbol(place)

    def enclosed(self, enclosure: Enclosure) -> Fraction:
        place = self._spare()
        self.enclosures[place] = enclosure
        return self.symbol(place)

    def by_delay(self, polynomial: Polynomial) -> list[tuple[Fraction, Polynomial]]:
        """Each dead time that occurs in it, with what that multiplies."""
        terms = [(self.zero, polynomial)]
        for place, time in self.delays.items():
            terms = [
                (so_far + self.constant(power) * time, factor)
                for so_far, term in terms
                for power, factor in enumerate(by_power(term, place))
                if not factor.is_zero()
            ]
        return terms

    def _spare(self) -> int:
        used = len(self.delays) + len(self.enclosures)
        if used == SPARE_SYMBOLS:
            raise NotCovered("the model has too many dead times or sampled paths")
        return self.shares.stop + used
