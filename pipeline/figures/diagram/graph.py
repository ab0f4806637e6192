"""A diagram's equations as symbols and the wires between them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from pipeline.models.diagram.equations import Block, Diagram, Equation, Expression, Gain, Signal, Stack, Sum
from pipeline.models.limits import KINDS, Limit


class Kind(Enum):
    INPUT = auto()
    OUTPUT = auto()
    NAME = auto()  # written beside a wire
    BLOCK = auto()
    GAIN = auto()
    LIMIT = auto()  # its text names the shape that stands in it
    SUM = auto()
    STACK = auto()
    SPLIT = auto()


@dataclass(eq=False)
class Symbol:
    kind: Kind
    text: str = ""
    inputs: list["Source"] = field(default_factory=list)
    signs: tuple[int, ...] = ()  # of a sum's inputs
    outputs: int = 1
    in_controller: bool = False
    is_opening: bool = False  # the loop is opened here
    is_sensor: bool = False


@dataclass(frozen=True)
class Source:
    """An output of a symbol, where a wire starts."""

    symbol: Symbol
    port: int = 0


@dataclass(frozen=True)
class Graph:
    symbols: list[Symbol]
    main_output: Symbol  # where the forward path ends
    references: list[Symbol]  # the inputs at which a forward path should start; the main one first

    def readers(self) -> Counter[Source]:
        return Counter(source for symbol in self.symbols for source in symbol.inputs)


def graph_of(diagram: Diagram, all_names: bool = True, limits: Mapping[Signal, Limit] = {}) -> Graph:
    """Without `all_names`, inner signals have none."""
    return _Builder(diagram, limits).graph(all_names)


def _outermost(diagram: Diagram) -> str:
    """The sensor that lies furthest from the actuators; failing that, any signal."""
    reached = list(diagram.actuators)
    for name in reached:  # which grows meanwhile
        made = [target for x in diagram.process if name in x.reads for target in x.targets]
        reached += [target for target in made if target not in reached]
    sensed = [name for name in reached if name in diagram.sensors]
    return sensed[-1] if sensed else diagram.signals[len(diagram.external)]


class _Builder:
    def __init__(self, diagram: Diagram, limits: Mapping[Signal, Limit]) -> None:
        self.diagram, self.limits = diagram, limits
        self.tracked = dict.fromkeys(track.output.name for track in diagram.tracks)
        self.references = dict.fromkeys(track.reference.name for track in diagram.tracks)
        self.symbols: list[Symbol] = []
        self.named: dict[str, Symbol] = {}  # where each signal can be read on its own side
        self.crossed: dict[str, Symbol] = {}  # and on the other side, beyond its opening

    def graph(self, all_names: bool) -> Graph:
        diagram = self.diagram
        sides = [(x, False) for x in diagram.process] + [(x, True) for x in diagram.controller]
        read = {name for equation, _ in sides for name in equation.reads}
        inputs: dict[str, Symbol] = {}
        for name in diagram.external:
            if name in read:
                inputs[name] = self._add(Symbol(Kind.INPUT, name))
                self.named[name] = self._limited(name, Source(inputs[name])).symbol
        for equation, in_controller in sides:
            for name in equation.targets:
                self._name(name, in_controller)
        for equation, in_controller in sides:
            self._connect(equation, in_controller)

        made = [name for equation, _ in sides for name in equation.targets]
        shown = [name for name in self.tracked if name in made] or [_outermost(diagram)]
        shown += [name for name in made if name not in read]
        outputs = [self._add(Symbol(Kind.OUTPUT, name, [Source(self.named[name])])) for name in dict.fromkeys(shown)]
        self._drop_names({*shown, *self.crossed} if all_names else set(made))

        commanded = [name for x in diagram.controller for name in x.reads if name in diagram.external]
        starts = self.named | inputs
        references = [starts[name] for name in self.references or commanded[:1] if name in starts]
        return Graph(self.symbols, outputs[0], references)

    def _add(self, symbol: Symbol) -> Symbol:
        self.symbols.append(symbol)
        return symbol

    def _name(self, name: str, in_controller: bool) -> None:
        """An actuator or a sensor is opened only where it crosses; any other point, for all who read it."""
        points = [point for point in self.diagram.margins_at if point.name == name]
        crosses = name in self.diagram.actuators or name in self.diagram.sensors
        own = self._add(Symbol(Kind.NAME, name, in_controller=in_controller, is_opening=bool(points) and not crosses))
        if own.is_opening:
            own.text = ", ".join(map(str, points))
        self.named[name] = own
        if crosses:
            opening = Symbol(Kind.NAME, name, [Source(own)], is_opening=True, is_sensor=not in_controller)
            self.crossed[name] = self._add(opening)

    def _connect(self, equation: Equation, in_controller: bool) -> None:
        made = self._source(equation.expression, in_controller)
        count = len(equation.targets)
        if count > 1:
            made = Source(self._add(Symbol(Kind.SPLIT, inputs=[made], outputs=count)))
        for port, name in enumerate(equation.targets):
            self.named[name].inputs = [self._limited(name, Source(made.symbol, port) if count > 1 else made)]

    def _limited(self, name: str, source: Source) -> Source:
        """Through a symbol for each kind of limit that any channel of the signal has."""
        present = {kind for channel, limit in self.limits.items() if channel.name == name for kind in limit.kinds}
        for kind in sorted(present, key=KINDS.index):
            source = Source(self._add(Symbol(Kind.LIMIT, kind, [source])))
        return source

    def _source(self, expression: Expression, in_controller: bool) -> Source:
        def sources(*parts: Expression) -> list[Source]:
            return [self._source(part, in_controller) for part in parts]

        match expression:
            case Signal(name, channel):
                is_across = name in self.crossed and self.named[name].in_controller != in_controller
                whole = Source(self.crossed[name] if is_across else self.named[name])
                if channel is None:
                    return whole
                symbol = Symbol(Kind.NAME, str(expression), [whole])
            case Block(name, operand):
                symbol = Symbol(Kind.BLOCK, name, sources(operand))
            case Gain(factor, operand):
                symbol = Symbol(Kind.GAIN, factor, sources(operand))
            case Sum(terms):
                signs = tuple(term.sign for term in terms)
                symbol = Symbol(Kind.SUM, "", sources(*(term.operand for term in terms)), signs)
            case Stack(parts):
                symbol = Symbol(Kind.STACK, "", sources(*parts))
        symbol.in_controller = in_controller
        return Source(self._add(symbol))

    def _drop_names(self, needless: set[str]) -> None:
        """A signal's name need not be written at its source if its opening or its output says it."""
        for name, own in self.named.items():
            if name in needless and own.kind is Kind.NAME and not own.is_opening and own.inputs != [Source(own)]:
                for reader in self.symbols:
                    reader.inputs = [own.inputs[0] if x == Source(own) else x for x in reader.inputs]
                self.symbols.remove(own)
