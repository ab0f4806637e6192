"""The sections of a case that give models, as blocks of fractions.

Any kind of model will do where it reads no parameter that varies: it is then taken from its state space.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from operator import add, matmul
from typing import Any

from flint import fmpq_poly

from pipeline.casefile.assembly.parameters import names_in
from pipeline.casefile.builder import Builder
from pipeline.casefile.kinds.pid import PidSpec
from pipeline.casefile.kinds.state_space import StateSpaceSpec
from pipeline.casefile.kinds.transfer import EntrySpec
from pipeline.casefile.schema.models import ModelSpec
from pipeline.casefile.symbolic.flow import Block, Flow, Matrix, diagonal
from pipeline.casefile.symbolic.formulas import Formulas, Parameters
from pipeline.casefile.symbolic.fractions import Fraction, NotCovered
from pipeline.casefile.symbolic.hold import held
from pipeline.compensators.pid import Form
from pipeline.models.base import Model
from pipeline.models.exact import sources
from pipeline.models.exact.numbers import AS_GIVEN, Reader

MEASURED = "the loop holds measured data, of which nothing is known between their frequencies"


@dataclass(frozen=True)
class Blocks:
    """Writes out the models of one side of the loop. `holds` is set for the process of a sampled one."""

    parameters: Parameters
    builder: Builder
    holds: bool = False

    def block(self, spec: ModelSpec, model: Model) -> Block:
        """`model` is what the section gives at the nominal values."""
        if model.realisation is None:
            raise NotCovered(MEASURED)
        # The state space of a transfer matrix with dead times may repeat a pole.
        if not self.parameters.vary(names_in(spec)) and not (model.lag and spec.kind in _WRITERS):
            return self.fixed(model)
        if spec.kind not in _WRITERS:
            raise NotCovered(f"a parameter that has a range stands in a model of the kind `{spec.kind}`")
        return _WRITERS[spec.kind](_Writer(self, model), spec.value)

    def fixed(self, model: Model) -> Block:
        system, writer = model.realisation, _Writer(self, model)
        if system is None:
            raise NotCovered(MEASURED)
        exact = sources.state_space(Reader(AS_GIVEN), system.a, system.b, system.c, (system.d, *system.slopes))
        symbols, (outputs, inputs), (rows, columns) = writer.symbols, system.shape, system.d.shape

        def written(polynomial: fmpq_poly) -> Fraction:
            return symbols.polynomial(map(symbols.constant, reversed(polynomial.coeffs())), writer.variable)

        poles, nothing = written(exact.denominator), fmpq_poly([])
        matrix = [[written(exact.numerators.get((i, j), nothing)) / poles for j in range(columns)] for i in range(rows)]
        flow, ins, outs = Flow(symbols), _nodes("in", columns), _nodes("out", rows)
        flow.add(Block(matrix, Fraction.of(poles.above)), ins, outs)
        for source, target, time in zip(outs[outputs:], ins[inputs:], system.delays, strict=True):
            flow.add(Block.minimal([[writer.formulas.delay(symbols.constant(time))]]), [source], [target])
        return replace(flow.solved(ins[:inputs], outs[:outputs]), is_held=writer.is_held)


def _nodes(name: str, count: int) -> list[tuple[str, int]]:
    return [(name, number) for number in range(count)]


class _Writer:
    """Of one section."""

    def __init__(self, blocks: Blocks, model: Model) -> None:
        self.blocks, self.model, self.symbols = blocks, model, blocks.parameters.symbols
        self.is_held = blocks.holds and not model.plane.is_sampled
        self.formulas = Formulas(blocks.parameters, counts_samples=bool(self.symbols.dt) and not self.is_held)
        self.variable = self.symbols.z if model.plane.is_sampled else self.symbols.s

    def matrix(self, rows: list[list[EntrySpec]]) -> Block:
        return Block.minimal([[self._entry(x) for x in row] for row in rows], self.is_held)

    def diag(self, entries: list[EntrySpec]) -> Block:
        return self._diagonal([self._entry(x) for x in entries])

    def scalar(self, entry: EntrySpec) -> Block:
        return self.diag([entry] * self.model.shape[0])

    def gain(self, gain: Any) -> Block:
        entries = gain if isinstance(gain, list) else [gain] * self.model.shape[0]
        if isinstance(entries[0], list):
            return Block(self._values(entries), self.symbols.one)
        return Block(diagonal(self._values([entries])[0], self.symbols), self.symbols.one)

    def pid(self, specs: list[PidSpec]) -> Block:
        return self._diagonal([self._three_terms(spec) for spec in specs])

    def state_space(self, spec: StateSpaceSpec) -> Block:
        symbols, (outputs, inputs) = self.symbols, self.model.shape
        flow, order = Flow(symbols), len(spec.A)
        given, ins, outs, late = (_nodes(*x) for x in zip("uvwy", (inputs, inputs, outputs, outputs), strict=True))
        states, rates = _nodes("x", order), _nodes("rate", order)
        flow.add(self._diagonal([symbols.one / self.variable] * order), rates, states)
        ends = {"A": (states, rates), "B": (ins, rates), "C": (states, outs), "D": (ins, outs)}
        for letter, (start, end) in ends.items():
            matrix = self._values(getattr(spec, letter) or [])
            if any(map(any, matrix)):
                flow.add(Block(_shaped(matrix, len(end), len(start)), symbols.one), start, end)
        for written, start, end in ((spec.input_delay, given, ins), (spec.output_delay, outs, late)):
            delays = [self.formulas.delay(self.formulas.value(x)) for x in written or [0.0]]
            flow.add(self._diagonal(delays * (len(start) // len(delays))), start, end)
        return replace(flow.solved(given, late), is_held=self.is_held)

    def product(self, specs: list[ModelSpec]) -> Block:
        return self._chain(specs, matmul)

    def total(self, specs: list[ModelSpec]) -> Block:
        return self._chain(specs, add)

    def _chain(self, specs: list[ModelSpec], combine: Callable[[Block, Block], Block]) -> Block:
        """Beside a sampled part, each run of continuous ones is held as one."""
        size, models = self.model.shape[0], []
        for spec in specs:
            models.append(self.blocks.builder.model(spec, (), size))
            size = models[-1].shape[1] if combine is matmul else size
        runs = []
        for _, run in groupby(zip(specs, models, strict=True), lambda pair: pair[1].plane.is_sampled):
            block = reduce(combine, (self.blocks.block(*pair) for pair in run))
            runs.append(held(block, self.symbols) if block.is_held and not self.is_held else block)
        return reduce(combine, runs)

    def _values(self, rows: list[list[Any]]) -> Matrix:
        return [[self.formulas.value(x) for x in row] for row in rows]

    def _diagonal(self, entries: list[Fraction]) -> Block:
        poles = reduce(lambda total, entry: total * Fraction.of(entry.below), entries, self.symbols.one)
        return Block(diagonal(entries, self.symbols), poles, self.is_held)

    def _entry(self, spec: EntrySpec) -> Fraction:
        symbols, value = self.symbols, self.formulas.value
        variable = symbols.z if spec.discrete else symbols.s
        entry = value(spec.gain) * self.formulas.delay(value(spec.delay))
        if spec.num is not None and spec.den is not None:
            entry *= symbols.polynomial(map(value, spec.num), variable)
            entry /= symbols.polynomial(map(value, spec.den), variable)
        return entry * self._from_roots(spec.zeros or [], variable) / self._from_roots(spec.poles or [], variable)

    def _from_roots(self, roots: list[Any], variable: Fraction) -> Fraction:
        real, imaginary = self.symbols.one, self.symbols.zero
        for across, up in self._values(roots):
            offset = variable - across
            real, imaginary = real * offset + imaginary * up, imaginary * offset - real * up
        if imaginary:
            raise NotCovered("complex roots are not written as exact conjugates")
        return real

    def _three_terms(self, spec: PidSpec) -> Fraction:
        s, one, hundred, value = self.symbols.s, self.symbols.one, self.symbols.constant(100), self.formulas.value
        kp, ki, kd, td, lag = (value(x or 0.0) for x in (spec.kp, spec.ki, spec.kd, spec.td, spec.filter))
        scale = one if spec.span is None else hundred / value(spec.span)
        if spec.is_parallel:
            return scale * (kp + ki / s + kd * s / (one + lag * s))
        gain = scale * (kp if spec.band is None else hundred / value(spec.band))
        slow = one + (value(spec.repeats or 0.0) if spec.ti is None else one / value(spec.ti)) / s
        if spec.form is Form.SERIES:
            return gain * slow * (one + td * s) / (one + lag * s)
        return gain * (slow + td * s / (one + lag * s))


def _shaped(matrix: Matrix, rows: int, columns: int) -> Matrix:
    """A vector may have been written as a row where a column is meant."""
    entries = [entry for row in matrix for entry in row]
    if len(entries) != rows * columns:
        raise NotCovered("a matrix of a state space is not written out in full")
    return [entries[i * columns : (i + 1) * columns] for i in range(rows)]


_WRITERS: dict[str, Callable[[_Writer, Any], Block]] = {
    "tf": _Writer.matrix,
    "diag": _Writer.diag,
    "scalar": _Writer.scalar,
    "gain": _Writer.gain,
    "pid": _Writer.pid,
    "ss": _Writer.state_space,
    "product": _Writer.product,
    "sum": _Writer.total,
}
