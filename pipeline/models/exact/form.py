"""What the exact form of a system says about it: its polynomials, its entries, and its poles with their proof."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import arb_poly, fmpq_poly

from pipeline.models.exact import matrix
from pipeline.models.exact.matrix import Polynomial, RationalMatrix, Untraceable
from pipeline.models.exact.noise import settled
from pipeline.models.exact.numbers import SHAKES, precision
from pipeline.models.exact.recipe import Recipe
from pipeline.models.exact.roots import BITS, Located, located, roots, routh_count, to_half_plane
from pipeline.models.polynomial import Zpk
from pipeline.numerics.plane import Array
from pipeline.numerics.spectrum import BOUNDARY, UNSTABLE, Spectrum

MOST_STATES = 80
# The most that the gain polynomials, and the roots of all entries, may cost (in products times degree squared).
GAIN_WORK, ENTRY_WORK = 3e6, 1e5
# Behind a hold, a pole this close to the unit circle, relative to its distance from 1, cannot be told from it.
ON_THE_CIRCLE = 1e-20
# A pole is on the boundary for all we know when shaking moves it by this share of its distance from there.
SHAKEN_ACROSS = 0.9
CHEAP = 50_000  # states times bits of a coefficient times entries
ROUTH_BITS_PER_STATE = 16  # each row of Routh's table loses a few
EPSILON = float(np.finfo(float).eps)


class ExactForm:
    """Polynomials are in the model's own variable, s or z, with the lowest power first."""

    def __init__(self, recipe: Recipe, dt: float) -> None:
        self.recipe, self.dt = recipe, dt
        self.given = recipe.read()
        self.shape, self.order = self.given.shape, self.given.order
        self.centre = 1 if dt else 0  # the point of the plane that stands for d.c.

    @staticmethod
    def of(recipe: Recipe, dt: float, order: int) -> "ExactForm | None":
        """None if there is none with this order: the realisation cancels what differs only by rounding."""
        if order > MOST_STATES:
            return None
        try:
            form = ExactForm(recipe, dt)
        except (Untraceable, RecursionError):
            return None
        return form if form.order == order else None

    def closed(self, gain: float) -> "ExactForm | None":
        """With this gain in every loop. None if that is not well posed."""
        return ExactForm.of(self.recipe.feedback(gain * np.eye(self.shape[0])), self.dt, self.order)

    def mixed(self, seed: int) -> "ExactForm":
        """Made square by a constant that has no special relation to it."""
        mix = RationalMatrix.generic((self.shape[1], self.shape[0]), seed)
        is_tall = self.shape[0] >= self.shape[1]
        return ExactForm(Recipe(lambda _, x: mix @ x if is_tall else x @ mix, self.recipe), self.dt)

    @property
    def is_literal(self) -> bool:
        """Whether its polynomials are exactly those of the model: no number is rounded, and there is no hold."""
        return not self.recipe.is_rounded and not self.given.bits

    @cached_property
    def is_cheap(self) -> bool:
        """Whether all its polynomials and their roots take some hundredths of a second at most."""
        bits = self.given.bits or self.given.denominator.numer().height_bits()
        return self.order * bits * self.shape[0] * self.shape[1] <= CHEAP

    def unstable_count(self, integrators: int = 0) -> int | None:
        """By Routh's test, without the roots. None unless the boundary holds just so many integrators, and no more."""
        bits = self.given.bits or ROUTH_BITS_PER_STATE * self.order + BITS
        with precision(bits):
            polynomial = to_half_plane(self.given.denominator) if self.dt else self.given.denominator
            if polynomial.degree() < self.order or not all(polynomial[i] == 0 for i in range(integrators)):
                return None
            return routh_count(arb_poly(polynomial.right_shift(integrators)))

    @cached_property
    def _shaken(self) -> list[RationalMatrix]:
        twins = []
        for shake in SHAKES if self.recipe.is_rounded else ():
            try:
                twins.append(self.recipe.read(shake))
            except Untraceable:
                continue
        return twins

    def _settled(self, polynomials_of: Callable[[RationalMatrix], list[Polynomial]]) -> list[list[fmpq_poly]]:
        """The polynomials as given, and then for each shake."""
        with precision(max(BITS, self.given.bits)):
            given, *twins = (polynomials_of(x) for x in (self.given, *self._shaken) if x.order == self.order)
            cleaned = [settled(x, [twin[i] for twin in twins], self.centre) for i, x in enumerate(given)]
            return [cleaned, *([settled(x, [], self.centre) for x in twin] for twin in twins)]

    @cached_property
    def denominator(self) -> fmpq_poly:
        """Monic, with a root for every state."""
        return self._settled(lambda x: [x.denominator])[0][0]

    @cached_property
    def numerators(self) -> list[list[fmpq_poly]]:
        rows, columns = self.shape
        flat = self._settled(lambda x: [x.numerators.get(place, fmpq_poly()) for place in np.ndindex(self.shape)])[0]
        return [flat[i * columns : (i + 1) * columns] for i in range(rows)]

    @cached_property
    def gain_readings(self) -> list[list[fmpq_poly]] | None:
        """The gain polynomials as given, and then for each shake."""
        with precision(max(BITS, self.given.bits)):
            work = len(self.given.numerators) ** 2 * self.order**2
        return self._settled(matrix.gain_polynomials) if work <= GAIN_WORK else None

    @property
    def gain_polynomials(self) -> list[fmpq_poly] | None:
        """The p_j in denominator × det(I + k G) = Σ k^j p_j. None if there are too many channels and states."""
        return self.gain_readings[0] if self.gain_readings else None

    @cached_property
    def entries(self) -> dict[tuple[int, int], Zpk] | None:
        """Those that are not zero, without the factors that cancel exactly. None if there are too many."""
        present = {(i, j): x for i, row in enumerate(self.numerators) for j, x in enumerate(row) if x}
        if len(present) * self.order**2 > ENTRY_WORK:
            return None
        entries = {}
        poles: list[tuple[fmpq_poly, Array]] = []  # most entries have the same ones
        for place, numerator in present.items():
            common = numerator.gcd(self.denominator)
            if (known := next((found for factor, found in poles if factor == common), None)) is None:
                known = roots(self.denominator // common, self.centre)
                poles.append((common, known))
            gain = float(numerator.leading_coefficient() / self.denominator.leading_coefficient())
            entries[place] = Zpk(gain, roots(numerator // common, self.centre), known)
        return entries

    @cached_property
    def poles(self) -> Spectrum:
        """A pole that rounding in the model's own numbers could carry to the boundary counts as on it, unproved."""
        given = self._located(self.given)
        doubtful = np.zeros(self.order, bool)
        moves = EPSILON * np.abs(given.values)
        if self.given.bits:
            doubtful = np.abs(given.beyond) <= ON_THE_CIRCLE * np.abs(given.values - 1)
        for twin in map(self._located, self._shaken if self.order else ()):
            gaps = np.abs(given.values[:, None] - twin.values)
            nearest = gaps.argmin(axis=1)
            across = np.abs(twin.beyond[nearest] - given.beyond)
            doubtful |= (across > SHAKEN_ACROSS * np.abs(given.beyond)) | (twin.sides[nearest] != given.sides)
            moves = np.maximum(moves, gaps.min(axis=1))
        sides = np.where(doubtful, BOUNDARY, given.sides)
        spreads = np.where(sides == BOUNDARY, moves, EPSILON * np.abs(given.values))
        is_proved = bool(np.any(sides == UNSTABLE) or not doubtful.any())
        if self.given.bits:  # the roots are only those of the midpoints of the balls
            is_proved = is_proved and self.unstable_count() == int(np.sum(given.sides == UNSTABLE))
        return Spectrum(given.values, sides, spreads, self.dt, proved=is_proved)

    def _located(self, reading: RationalMatrix) -> Located:
        with precision(max(BITS, reading.bits)):
            polynomial = settled(reading.denominator, [], self.centre)
        return located(polynomial, bool(self.dt))
