"""A continuous block behind a zero-order hold.

Its sampled coefficients are not rational in the parameters. They are enclosed by Taylor models, in powers of z - 1 and
with time counted in samples. Each entry has states of its own, which repeats poles but loses none.
"""

import math
from functools import reduce

import numpy as np
from flint import fmpq
from scipy.linalg import matrix_balance

from pipeline.casefile.symbolic.flow import Block
from pipeline.casefile.symbolic.fractions import (
    FIRST_SHARE,
    FREQUENCY,
    Enclosure,
    Fraction,
    NeedsCut,
    NotCovered,
    Polynomial,
    Symbols,
    as_float,
    by_power,
    least_multiple,
)
from pipeline.casefile.symbolic.taylor import DEGREES, ROUNDING, TOO_WIDE, Taylor, monomials
from pipeline.models.base import Array
from pipeline.models.exact.numbers import decimal

# The smallest terms of a coefficient, up to this share of it in all, are moved into its radius to lower the degree.
DROPPED = 1e-4
# A range is cut where the enclosure of one step is wider than this share of it.
WIDEST = 3e-4


def held(block: Block, symbols: Symbols) -> Block:
    entries = [entry for row in block.matrix for entry in row]
    if any(x.has(place) for x in (block.poles, *(Fraction.of(x.below) for x in entries)) for place in symbols.delays):
        raise NotCovered("a dead time lies in a loop within the sampled process")
    hidden = reduce(lambda poles, entry: poles / poles.gcd(entry.below), entries, block.poles.above)
    sampled, poles = [], _Hold(hidden, [], symbols).poles
    for entry in entries:
        hold = _Hold(entry.below, symbols.by_delay(entry.above) if entry else [], symbols)
        sampled.append(hold.response())
        poles *= Fraction.of(least_multiple([sampled[-1].below, hold.poles.above]))
    columns = block.shape[1]
    return Block([sampled[start : start + columns] for start in range(0, len(sampled), columns)], poles)


class _Hold:
    """Of a sum of delayed numerators over one denominator."""

    def __init__(self, below: Polynomial, terms: list[tuple[Fraction, Polynomial]], symbols: Symbols) -> None:
        self.symbols, self.terms, self.dt = symbols, terms, decimal(symbols.dt)
        self.below = by_power(below, FREQUENCY)
        self.order = len(self.below) - 1
        used = [below, *(x for delay, above in terms for x in (delay.above, above))]
        self.places = [place for place in symbols.shares if any(x.degrees()[place] > 0 for x in used)]
        if len(self.places) >= len(DEGREES):
            raise NotCovered(f"more than {len(DEGREES) - 1} ranges stand in one path of a sampled plant")
        self.basis = monomials(len(self.places))
        self.poles = symbols.one
        try:
            if self.order:
                with np.errstate(all="ignore"):
                    self._realise()
        except NotCovered:
            if not any(Fraction.of(below).has(place) for place in self.places):
                raise
            raise NeedsCut(TOO_WIDE, max(self.places, key=self._sway) - FIRST_SHARE, fmpq(1, 3)) from None

    def response(self) -> Fraction:
        with np.errstate(all="ignore"):
            return sum((self._delayed(*term) for term in self.terms), self.symbols.zero)

    def _sway(self, place: int) -> float:
        """The greatest share by which one parameter moves a coefficient of the denominator."""
        models = [self._model(x).terms.ravel() for x in self.below if not x.is_zero()]
        moves = self.basis.powers[:, self.places.index(place)] > 0
        return max(float(np.abs(x[moves]).sum() / np.abs(x).sum()) for x in models)

    def _realise(self) -> None:
        """The companion form, with the held input as a last state; then Faddeev and LeVerrier's adjugate."""
        order, unit = self.order, np.eye(self.order + 1)
        self.over_leading = self._model(self.below[-1]).reciprocal()
        generator = Taylor.constant(self.basis, np.eye(order + 1, k=1))
        generator -= self._row(self.below[:-1], unit[order - 1])
        self.scales = matrix_balance(generator.size[:order, :order], permute=False, separate=True)[1][0]
        scales = np.r_[self.scales, self.scales[-1]]
        self.generator = generator * (scales / scales[:, None])
        step = self.generator.exp_less_one()
        if not step.radius.max() <= WIDEST * step.size.max():
            raise NotCovered(TOO_WIDE)
        change, self.drive = step[:order, :order], step[:order, order:]
        self.adjugate, coefficients = [], [Taylor.constant(self.basis, np.ones((1, 1)))]
        moved = Taylor.constant(self.basis, np.zeros((order, order)))
        for count in range(1, order + 1):
            self.adjugate.append(moved + coefficients[-1] * np.eye(order))
            moved = change @ self.adjugate[-1]
            coefficients.append(moved.trace() * (-1 / count))
        self.poles = self._enclosed(coefficients[::-1])

    def _delayed(self, delay: Fraction, above: Polynomial) -> Fraction:
        symbols, order, z = self.symbols, self.order, self.symbols.z
        samples, part = self._split(delay)
        powers = by_power(above, FREQUENCY)
        powers += [symbols.zero.above] * (order + 1 - len(powers))
        direct = Fraction.of(powers[order], self.below[order])
        if len(powers) > order + 1 or (direct and delay.number() is None):
            raise NotCovered("a sampled plant with an uncertain dead time does not roll off")
        response = direct if part.is_zero() else direct / z
        if order:
            output = self._row(powers[:order], np.ones(1))
            if direct:
                output -= self._model(powers[order]) @ self.over_leading @ self._row(self.below[:-1], np.ones(1))
            output = output[:, :order] * (self.scales / self.scales[-1])
            newer = self.drive
            if not part.is_zero():
                remaining = self._model(1 - part) * np.eye(order + 1)
                newer = (self.generator @ remaining).exp_less_one()[:order, order:]
                response += self._numerator(output, self.drive - newer) / self.poles / z
            response += self._numerator(output, newer) / self.poles
        return response / z**samples

    def _split(self, delay: Fraction) -> tuple[int, Polynomial]:
        """Into whole samples and a part of one."""
        if not delay.below.is_constant():
            raise NotCovered("a dead time of the sampled plant is divided by a parameter that has a range")
        in_samples = delay.above / delay.below / self.dt
        terms = in_samples.to_dict()
        start = sum((value for powers, value in terms.items() if not any(powers)), fmpq(0))
        moves = [value for powers, value in terms.items() if any(powers)]
        least, most = start + sum(x for x in moves if x < 0), start + sum(x for x in moves if x > 0)
        samples = int(least.floor())
        if samples >= 0 and most <= samples + 1:
            return samples, in_samples - samples
        if samples < 0 or len(moves) > 1 or in_samples.total_degree() > 1:
            raise NotCovered("a dead time that is not linear in one parameter crosses a whole number of samples")
        parameter = in_samples.degrees().index(1) - FIRST_SHARE
        raise NeedsCut("the range of a dead time spans too many samples", parameter, (samples + 1 - start) / moves[0])

    def _numerator(self, output: Taylor, drive: Taylor) -> Fraction:
        return self._enclosed([output @ (term @ drive) for term in self.adjugate[::-1]])

    def _row(self, coefficients: list[Polynomial], rows: Array) -> Taylor:
        """They are divided by the leading coefficient of the denominator, and put in the row that `rows` marks."""
        unit = np.eye(self.order + 1)
        terms = [
            self._model(x * self.dt ** (self.order - power)) @ self.over_leading * np.outer(rows, unit[power])
            for power, x in enumerate(coefficients)
        ]
        return sum(terms[1:], terms[0])

    def _model(self, polynomial: Polynomial) -> Taylor:
        centred = [(x + 1) / 2 if place in self.places else x for place, x in enumerate(self.symbols.context.gens())]
        terms, radius = np.zeros((len(self.basis.powers), 1, 1)), 0.0
        for powers, value in polynomial.compose(*centred).terms():
            place = self.basis.places.get(tuple(int(powers[x]) for x in self.places))
            if place is None:
                radius += abs(as_float(value))
            else:
                terms[place] = as_float(value)
        return Taylor(self.basis, terms, radius + ROUNDING * (np.abs(terms).sum(axis=0) + radius))

    def _enclosed(self, coefficients: list[Taylor]) -> Fraction:
        """The polynomial in z - 1 = w dt/(1 - w dt/2), from its lowest power, cleared of fractions."""
        step = self.symbols.s.above * self.dt
        centre = radius = self.symbols.zero.above
        for power, coefficient in enumerate(coefficients):
            kept, left_out = self._shortened(coefficient)
            centre += kept * step**power * (1 - step / 2) ** (self.order - power)
            radius += decimal(left_out) * step**power * (1 + step / 2) ** (self.order - power)
        return self.symbols.enclosed(Enclosure(centre, radius))

    def _shortened(self, coefficient: Taylor) -> tuple[Polynomial, float]:
        terms, size = coefficient.terms.ravel(), coefficient.size.item()
        if not math.isfinite(size):
            raise NotCovered(TOO_WIDE)
        order = np.argsort(np.abs(terms))
        is_dropped = np.cumsum(np.abs(terms[order])) <= DROPPED * size
        context, kept = self.symbols.context, {}
        for place in order[~is_dropped]:
            powers = np.zeros(context.nvars(), int)
            powers[self.places] = self.basis.powers[place]
            kept[tuple(powers.tolist())] = decimal(terms[place])
        in_shares = [2 * x - 1 if place in self.places else x for place, x in enumerate(context.gens())]
        left_out = coefficient.radius.item() + np.abs(terms[order[is_dropped]]).sum() + ROUNDING * size
        return context.from_dict(kept).compose(*in_shares), float(left_out)
