"""Exact polynomials, with their dead times and enclosures, made ready to be bounded on cells of the imaginary axis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial as power_series

from pipeline.analysis.guarantees.cells import FREQUENCY_AXIS, Cells, control_matrices, transformed
from pipeline.casefile.symbolic.fractions import (
    FREQUENCY,
    MULTIPLIER,
    TOO_LARGE,
    Fraction,
    NotCovered,
    Polynomial,
    Symbols,
    as_float,
    by_power,
    least_multiple,
    times,
)
from pipeline.models.base import Array

# A control point is a sum of products, reached by fewer than a thousand roundings of 1.1e-16 in a row. So it is within
# this share of the sum of the products' sizes. UNDERFLOW stands for products that are too small to be represented.
ROUNDING, UNDERFLOW = 1e-13, 1e-280
MOST_COEFFICIENTS, MOST_DEGREE = 2_000_000, 60
# Where a dead time's phase varies by more than this to either side, a circle holds it better than a tangent does.
TANGENT_REACH = 1.2


@dataclass(frozen=True, eq=False)
class Net:
    """Throughout a cell the polynomials are one weighted mean of points, each within its radius of a control point."""

    points: Array  # cells, polynomials, *axes
    radii: Array
    blur: Array  # cells by axes: roughly how much of the first polynomial's size a dead time blurs along each


class _Table:
    """Coefficients of powers of ω, of the shares and of the change, shaped (*axes, polynomials)."""

    def __init__(self, values: Array, errors: Array) -> None:
        self.count, self.errors = values.shape[-1], errors
        self.parts = np.concatenate([values.real, values.imag], axis=-1)

    def values(self, matrices: list[Array]) -> Array:
        parts = transformed(self.parts, matrices)
        return parts[:, : self.count] + 1j * parts[:, self.count :]

    def radii(self, matrices: list[Array]) -> Array:
        largest = [np.abs(x).max(axis=2, keepdims=True) for x in matrices[1:]]
        return transformed(self.errors, [matrices[0], *largest]) + UNDERFLOW


@dataclass(frozen=True, eq=False)
class _Delayed:
    factor: _Table
    times_phase: _Table  # the factor times ω and the dead time
    time: _Table  # its numerator and denominator


class Form:
    """Polynomials that share their control points' weights. Raises NotCovered.

    With `turns`, the symbol MULTIPLIER is (1 + jt)/(1 - jt), cleared of fractions: a turn by twice the arctangent of
    the change t. Otherwise it is the change itself.
    """

    def __init__(self, polynomials: list[Polynomial], symbols: Symbols, turns: bool = False) -> None:
        self.symbols, self.turns, self.count = symbols, turns, len(polynomials)
        self._places = [FREQUENCY, *symbols.shares, MULTIPLIER]
        groups = self._by_delay(polynomials)
        prompt = groups[0][1]
        centres = [centre for _, group in groups for centre, _ in group]
        radii = [radius for _, group in groups for _, radius in group]
        phases = [
            [times(centre / time.below, time.above * symbols.s.above) for centre, _ in group]
            for time, group in groups[1:]
        ]
        self.degree = max(int(x.degrees()[FREQUENCY]) for x in (*centres, *radii))
        everything = [*centres, *radii, *(x for group in phases for x in group)]
        everything += [x for time, _ in groups for x in (time.above, time.below)]
        self.shape = tuple(max(1, *(int(x.degrees()[place]) + 1 for x in everything)) for place in self._places)
        self.size = math.prod(self.shape) * self.count * (2 * len(groups) - 1)
        if self.size > MOST_COEFFICIENTS or max(self.shape) > MOST_DEGREE:
            raise NotCovered(TOO_LARGE)
        self._prompt = self._table(prompt)
        nothing = symbols.zero.above
        self._delayed = [
            _Delayed(self._table(group), self._table([(x, nothing) for x in phase]), self._time(time))
            for (time, group), phase in zip(groups[1:], phases, strict=True)
        ]

    @property
    def has_delays(self) -> bool:
        return bool(self._delayed)

    def net(self, cells: Cells) -> Net:
        """A cell that reaches infinite frequency has its polynomials divided by ω to their degree."""
        matrices = [self._along_frequency(cells)]
        matrices += [control_matrices(cells.low[:, i], cells.high[:, i], n) for i, n in enumerate(self.shape) if i]
        points, radii = self._prompt.values(matrices), self._prompt.radii(matrices)
        blurs = []
        for term in self._delayed:
            added, radius, blur = self._through_delay(term, cells, matrices)
            points, radii = points + added, radii + radius
            blurs.append(blur)
        size = np.abs(points[:, 0]).reshape(len(cells), -1).mean(axis=1, keepdims=True) if blurs else 1.0
        return Net(points, radii, sum(blurs, np.zeros(cells.low.shape)) / size)

    def at(self, points: Array) -> Array:
        """Points by polynomials, with no bound on the error."""
        powers = [(points[:, i, None] ** np.arange(n))[:, :, None] for i, n in enumerate(self.shape)]
        values = self._prompt.values(powers).reshape(len(points), -1)
        for term in self._delayed:
            above, below = term.time.values(_unvaried(powers)).reshape(-1, 2, 1).transpose(1, 0, 2)
            phase = above / below * points[:, :1]
            values = values + term.factor.values(powers).reshape(values.shape) * np.exp(-1j * phase)
        return values

    def at_infinity(self, point: Array) -> complex:
        """The direction of the first polynomial's undelayed part."""
        powers = [(point[i] ** np.arange(n))[None, :, None] for i, n in enumerate(self.shape)]
        powers[FREQUENCY_AXIS] = np.eye(self.shape[FREQUENCY_AXIS])[None, :, self.degree, None]
        return complex(self._prompt.values(powers).ravel()[0])

    def _along_frequency(self, cells: Cells) -> Array:
        low, high, is_endless = cells.low[:, FREQUENCY_AXIS], cells.high[:, FREQUENCY_AXIS], cells.is_endless
        size = self.shape[FREQUENCY_AXIS]
        matrices = control_matrices(np.where(is_endless, 0, low), np.where(is_endless, 1 / low, high), size)
        matrices[is_endless] = matrices[is_endless][:, np.maximum(self.degree - np.arange(size), 0)]
        return matrices

    def _through_delay(self, term: _Delayed, cells: Cells, matrices: list[Array]) -> tuple[Array, Array, Array]:
        """exp(-jθ) is within δ²/2 of its tangent at the middle phase, δ away; and within 1 of zero."""
        count, varied = len(cells), _unvaried(matrices)
        ratio, errors = term.time.values(varied).real, term.time.radii(varied)
        delays = ratio[:, 0] / ratio[:, 1]
        error = (errors[:, 0] + np.abs(delays) * errors[:, 1]) / np.maximum(np.abs(ratio[:, 1]) - errors[:, 1], 0)
        shortest, longest = (
            (delays - error).reshape(count, -1).min(axis=1),
            (delays + error).reshape(count, -1).max(axis=1),
        )
        low, high = cells.low[:, FREQUENCY_AXIS], cells.high[:, FREQUENCY_AXIS]
        least, most = np.minimum(low * shortest, high * shortest), high * longest
        has_tangent = most - least < 2 * TANGENT_REACH
        spread = (count, *[1] * (len(self.shape) + 1))
        phase = np.where(has_tangent, (least + most) / 2, 0).reshape(spread)
        reach = np.where(has_tangent, (most - least) ** 2 / 8 + ROUNDING * (1 + most), 1).reshape(spread)
        factor, error = term.factor.values(matrices), term.factor.radii(matrices)
        tangent = np.exp(-1j * phase) * ((1 + 1j * phase) * factor - term.times_phase.values(matrices))
        rounding = np.abs(phase) * ROUNDING * np.abs(factor) + term.times_phase.radii(matrices)
        is_kept = has_tangent.reshape(spread)
        radii = reach * (np.abs(factor) + error) + error + np.where(is_kept, rounding + np.abs(phase) * error, 0)
        moves = np.column_stack(
            [np.ptp(delays, axis=i + 1).reshape(count, -1).max(axis=1) for i in range(len(matrices))]
        )
        moves *= high[:, None]
        moves[:, FREQUENCY_AXIS] = (high - low) * longest
        moves[cells.is_endless] = np.eye(len(matrices))[FREQUENCY_AXIS]
        blurred = (reach * np.abs(factor))[:, 0].reshape(count, -1).max(axis=1, keepdims=True)
        return np.where(is_kept, tangent, 0), radii, blurred * moves / (moves.sum(axis=1, keepdims=True) + UNDERFLOW)

    def _by_delay(self, polynomials: list[Polynomial]) -> list[tuple[Fraction, list[tuple[Polynomial, Polynomial]]]]:
        """Each dead time, from none on, with the centre and radius of what it multiplies in each polynomial.

        All are multiplied by the dead times' denominators, whose sign must have been shown not to change.
        """
        nothing = self.symbols.zero.above
        delays, factors = [self.symbols.zero], [[nothing] * self.count]
        for number, polynomial in enumerate(polynomials):
            for time, factor in self.symbols.by_delay(polynomial):
                place = next((i for i, known in enumerate(delays) if not known - time), len(delays))
                if place == len(delays):
                    delays.append(time)
                    factors.append([nothing] * self.count)
                factors[place][number] += factor
        common = least_multiple(time.below for time in delays)
        enclosed = [[self._enclosed(times(x, common)) for x in group] for group in factors]
        return list(zip(delays, enclosed, strict=True))

    def _enclosed(self, polynomial: Polynomial, start: int = 0) -> tuple[Polynomial, Polynomial]:
        """With each enclosure's centre for its symbol; and the most that this can change it, by Horner's rule."""
        centre = radius = self.symbols.zero.above
        place = next((x for x in self.symbols.enclosures if x >= start and polynomial.degrees()[x] > 0), None)
        if place is None:
            return polynomial, radius
        enclosure = self.symbols.enclosures[place]
        for coefficient in reversed(by_power(polynomial, place)):
            own, own_radius = self._enclosed(coefficient, place + 1)
            radius = radius * (_most(enclosure.centre) + enclosure.radius) + _most(centre) * enclosure.radius
            centre, radius = times(centre, enclosure.centre) + own, radius + own_radius
        return centre, radius

    def _table(self, enclosed: list[tuple[Polynomial, Polynomial]]) -> _Table:
        values, radii = (np.stack([self._dense(x) for x in part], axis=-1) for part in zip(*enclosed, strict=True))
        errors = ROUNDING * np.abs(values) + (1 + ROUNDING) * radii
        powers_of_j = np.array([1, 1j, -1, -1j])[np.arange(len(values)) % 4]
        values = values * powers_of_j.reshape(-1, *[1] * len(self.shape))
        if self.turns:
            turn = _turn_matrix(self.shape[-1])
            values, errors = turn.T @ values, np.abs(turn.T) @ errors
        return _Table(values, errors)

    def _time(self, time: Fraction) -> _Table:
        values = np.stack([self._dense(x)[:1, ..., :1] for x in (time.above, time.below)], axis=-1)
        return _Table(values, ROUNDING * np.abs(values))

    def _dense(self, polynomial: Polynomial) -> Array:
        dense = np.zeros(self.shape)
        if not polynomial.is_zero():
            powers = np.array([[int(x[place]) for place in self._places] for x in polynomial.monoms()])
            dense[tuple(powers.T)] = [as_float(x) for x in polynomial.coeffs()]
        return dense


def _unvaried(matrices: list[Array]) -> list[Array]:
    """For what depends on the parameters alone."""
    one = np.ones((len(matrices[0]), 1, 1))
    return [one, *matrices[1:-1], one]


def _most(polynomial: Polynomial) -> Polynomial:
    """A polynomial in ω and the multiplier that is never smaller within the box."""
    context = polynomial.context()
    sizes = context.from_dict({powers: abs(value) for powers, value in polynomial.terms()})
    return sizes.subs(dict.fromkeys(range(MULTIPLIER + 1, context.nvars()), 1))


def _turn_matrix(size: int) -> Array:
    """Row k has the coefficients of (1 + jt)^k (1 - jt)^(size - 1 - k)."""
    rising, falling = np.array([1, 1j]), np.array([1, -1j])
    halves = ((power_series.polypow(rising, k), power_series.polypow(falling, size - 1 - k)) for k in range(size))
    return np.array([np.convolve(*pair) for pair in halves])
