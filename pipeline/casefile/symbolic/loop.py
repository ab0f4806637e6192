"""One design, written out: its characteristic polynomial, and any path through its closed diagram."""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import matmul

from pipeline.casefile.assembly.from_plant import FromPlant
from pipeline.casefile.assembly.parameters import names_in
from pipeline.casefile.case import Design
from pipeline.casefile.network.assembly import LOAD, NEEDED_AS, SOURCE, FromNetwork
from pipeline.casefile.symbolic.blocks import MEASURED, Blocks
from pipeline.casefile.symbolic.flow import Block, Flow, Matrix, diagonal
from pipeline.casefile.symbolic.formulas import Formulas, Parameters
from pipeline.casefile.symbolic.fractions import MULTIPLIER, NotCovered, Polynomial, Symbols
from pipeline.casefile.symbolic.hold import held
from pipeline.casefile.symbolic.pieces import Piece
from pipeline.models.base import Model
from pipeline.models.diagram import short_form
from pipeline.models.diagram.circuit import Circuit, Part, Use, Wire
from pipeline.models.diagram.equations import Signal
from pipeline.models.diagram.holding import held_groups

MOST_STATES = 40
SECTIONS = {short_form.PLANT: "plant", short_form.SENSOR: "sensor", short_form.DISTURBANCE: "disturbance"}


class SymbolicLoop:
    """On one piece of its box, over which the shares then run. Whatever is asked of it may raise NotCovered."""

    def __init__(self, design: Design, piece: Piece) -> None:
        self.piece = piece
        self.design, self.loop, self.wiring = design, design.loop, design.loop.wiring
        self.symbols = Symbols(len(design.family.space), self.loop.dt)
        assembly = design.assembly
        self._parameters = Parameters(assembly, design.family.space, piece, self.symbols)
        self._controller = Blocks(self._parameters, assembly.compensators)
        self._process = Blocks(self._parameters, assembly.plants, holds=True) if self.loop.dt else self._controller
        self._held: dict[tuple[object, ...], Block] = {}

    def characteristic(self, multiplied: Sequence[Signal] = ()) -> Polynomial:
        """Every closed-loop pole is among its roots. The channels are multiplied by the symbol MULTIPLIER."""
        flow = self._flow(self.wiring.whole, (), ())
        more = self.symbols.symbol(MULTIPLIER) - self.symbols.one
        for made, passed in zip(self.wiring.made(multiplied), self.wiring.passed(multiplied), strict=True):
            flow.branch(made, passed, more)
        return flow.solved().poles.above

    def closed(self, sources: Sequence[Signal], targets: Sequence[Signal]) -> Matrix:
        """As `Loop.closed`."""
        whole, entries, exits = self.wiring.whole, self.wiring.entries(sources), self.wiring.made(targets)
        return self._flow(whole.only(whole.between(entries, exits)), entries, exits).solved(entries, exits).matrix

    def weight(self, model: Model) -> Matrix:
        """One in s stays in the true s, even if the loop is sampled."""
        if model.lag:
            raise NotCovered("a weight has a dead time")
        return self._controller.fixed(model).matrix

    def _flow(self, circuit: Circuit, sources: tuple[Wire, ...], targets: tuple[Wire, ...]) -> Flow:
        blocks = {part: self._blocks[part.use] for part in circuit.parts}
        if self.loop.dt:
            models = {part: self._models[part.use] for part in circuit.parts}
            circuit, groups = held_groups(circuit, models, sources, targets)
            for group in groups:
                ends = group.part.inputs, group.part.outputs
                if (key := (group.inside.parts, ends)) not in self._held:
                    self._held[key] = held(self._joined(group.inside, blocks).solved(*ends), self.symbols)
                blocks[group.part] = self._held[key]
        return self._joined(circuit, blocks)

    def _joined(self, circuit: Circuit, blocks: dict[Part, Block]) -> Flow:
        flow = Flow(self.symbols)
        for wire, mix in circuit.sums.items():
            for source, share in mix.items():
                flow.branch(source, wire, self.symbols.constant(share))
        for part in circuit.parts:
            flow.add(blocks[part], part.inputs, part.outputs)
        return flow

    @cached_property
    def _models(self) -> dict[Use, Model]:
        return {**self.loop.process.blocks, **self.loop.blocks}

    @cached_property
    def _blocks(self) -> dict[Use, Block]:
        if any(model.realisation is None for model in self._models.values()):
            raise NotCovered(MEASURED)
        if self.loop.is_multirate:
            raise NotCovered("the loop has several sample rates")
        if len(self.loop.open_loop.values) > MOST_STATES:
            raise NotCovered(f"the loop has more than {MOST_STATES} states")
        return {use: self._block(use, model) for use, model in self._models.items()}

    def _block(self, use: Use, model: Model) -> Block:
        assembly, index = self.design.assembly, self.design.index
        side = self._process if use.in_process else self._controller
        if use.is_gain:
            gain = Formulas(self._parameters).value(use.name)
            return Block(diagonal([gain] * use.size, self.symbols), self.symbols.one)
        if isinstance(assembly, FromNetwork):
            name = SOURCE if use.in_process else LOAD
            given = assembly.side(name)[0]
            if given.given_as != NEEDED_AS[name] and self._parameters.vary(names_in(given)):
                raise NotCovered(f"the {name} has a parameter with a range, and is not given as an {NEEDED_AS[name]}")
            return side.block(given.model, model) if given.given_as == NEEDED_AS[name] else side.fixed(model)
        if not isinstance(assembly, FromPlant):
            entry = next(x for x in assembly.blocks(index) if x.name == use.name)
            return side.block(entry.spec, entry.model if entry.model.shape == model.shape else model)
        if use.in_process:
            key = SECTIONS[use.name]
            return side.block(getattr(assembly.own, key) or getattr(assembly.spec, key), model)
        if use.name == short_form.WITHHELD:
            if any(self._parameters.vary(names_in(factor.spec)) for factor in assembly.factors(index)):
                raise NotCovered("a controller that weights its reference has a parameter with a range")
            return side.fixed(model)
        factors = [side.block(factor.spec, factor.model) for factor in assembly.factors(index)]
        return reduce(matmul, factors) if factors else side.fixed(model)
