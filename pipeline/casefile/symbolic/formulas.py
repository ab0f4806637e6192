"""The formulas of a case, evaluated to fractions in the shares of its uncertain parameters."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pipeline.casefile.assembly.base import Assembly
from pipeline.casefile.symbolic.fractions import FREQUENCY, Fraction, NotCovered, Symbols, by_power
from pipeline.casefile.symbolic.pieces import Piece
from pipeline.language import parser, tokens
from pipeline.parameters.space import ParameterSpace


class Parameters:
    def __init__(self, assembly: Assembly, box: ParameterSpace, piece: Piece, symbols: Symbols) -> None:
        self.symbols, self.values, self._written = symbols, assembly.parameters, assembly.written
        self._varying = {}
        for each, (first, last), place in zip(box.ranges, piece.spans, symbols.shares, strict=True):
            low, high = symbols.constant(each.low), symbols.constant(each.high)
            share = symbols.constant(first) + symbols.constant(last - first) * symbols.symbol(place)
            self._varying[each.name] = low + (high - low) * share
        self._moves = dict.fromkeys(self._varying, True)

    def vary(self, names: Iterable[str]) -> bool:
        """Whether any of these words is a parameter that has a range, or that is worked out from one."""
        return any(self._varies(name) for name in names if name in self.values)

    def __getitem__(self, name: str) -> Fraction:
        if not self._varies(name):
            return self.symbols.constant(self.values[name])
        if name not in self._varying:
            self._varying[name] = Formulas(self).value(self._written[name].value)
        return self._varying[name]

    def _varies(self, name: str) -> bool:
        if name not in self._moves:
            if name in self._written and (table := self._written[name].table) and self.vary(table.axes):
                raise NotCovered(f"the table of {name} is looked up by a parameter that has a range")
            formula = self._written[name].value if name in self._written else 0.0
            self._moves[name] = isinstance(formula, str) and self.vary(tokens.names(formula))
        return self._moves[name]


@dataclass(frozen=True)
class Formulas:
    """An arithmetic for syntax trees. Where `counts_samples`, a dead time is a power of z."""

    parameters: Parameters
    counts_samples: bool = False

    @property
    def symbols(self) -> Symbols:
        return self.parameters.symbols

    def value(self, written: str | float) -> Fraction:
        if not isinstance(written, str):
            return self.symbols.constant(written)
        return parser.formula(written, tuple(self.parameters.values)).evaluate(self)

    def delay(self, time: Fraction) -> Fraction:
        if not self.counts_samples:
            return self.symbols.delay(time)
        if (fixed := time.number()) is None:
            raise NotCovered("a dead time of whole samples depends on a parameter that has a range")
        return self.symbols.z ** -round(fixed / self.symbols.dt)

    def number(self, digits: str) -> Fraction:
        return self.symbols.constant(float(digits))

    def name(self, name: str) -> Fraction:
        if name in tokens.VARIABLES:
            return self.symbols.z if name == "z" else self.symbols.s
        if name in self.parameters.values:
            return self.parameters[name]
        return self.symbols.constant(tokens.CONSTANTS[name])

    def power(self, base: Fraction, power: Fraction) -> Fraction:
        exponent, constant = power.number(), base.number()
        if exponent is not None and constant is not None:
            return self.symbols.constant(math.pow(constant, exponent))
        if exponent is None or exponent != round(exponent):
            raise NotCovered("the model is not rational in its parameters: one stands in a power that is not whole")
        return base ** round(exponent)

    def call(self, name: str, argument: Fraction) -> Fraction:
        if (constant := argument.number()) is not None:
            return self.symbols.constant(tokens.FUNCTIONS[name](constant))
        if not argument.has(FREQUENCY):
            raise NotCovered(f"the model is not rational in its parameters: one stands in {name}()")
        offset, slope = (Fraction.of(x, argument.below) for x in by_power(argument.above, FREQUENCY))
        return self.delay(-slope) * self.call(name, offset)
