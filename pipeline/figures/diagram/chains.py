"""Cuts a graph into chains: runs of symbols, each feeding the next, that will lie on one row."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from pipeline.figures.diagram.graph import Graph, Kind, Source, Symbol
from pipeline.figures.diagram.parts import LEFT, Layout, Part

MOST_PATHS = 2000  # that are compared to find one chain
REFERENCE_WORTH = 1000  # more than any number of blocks
_WORTH = {Kind.BLOCK: 3, Kind.LIMIT: 3, Kind.INPUT: -1}  # any other symbol is worth 1

Inlet = tuple[Symbol, int]


@dataclass(frozen=True)
class Chain:
    symbols: list[Symbol]  # in the direction of flow; none if it is a bare wire
    feed: Source | None = None  # the output that it starts from, if that has its place already
    origin: Part | None = None  # and that place
    sink: Part | None = None  # what it feeds, unless it ends in an output
    sink_input: int = 0

    @property
    def is_feedback(self) -> bool:
        if self.sink is None:
            return False
        return self.origin.middle >= self.sink.middle if self.origin else self.sink.heading == LEFT

    @property
    def urgency(self) -> tuple[bool, bool, float]:
        """What runs forwards comes first, with outputs after the rest; then the shortest, so that loops nest."""
        comes_back = self.is_feedback or any(symbol.is_sensor for symbol in self.symbols)
        span = abs(self.origin.middle - self.sink.middle) if self.origin and self.sink else 0
        return comes_back, self.sink is None, span


def next_chain(graph: Graph, layout: Layout, served: set[Inlet]) -> Chain | None:
    """The forward path at first; later the most urgent chain to an input that is not yet `served`, or to an output."""
    if not layout:
        return _chain_to(graph.main_output, graph, layout)
    chains = []
    for symbol, part in layout.items():
        for index, source in enumerate(symbol.inputs):
            if (symbol, index) in served:
                continue
            if source.symbol in layout:
                chains.append(Chain([], source, layout[source.symbol], part, index))
            else:
                chains.append(_chain_to(source.symbol, graph, layout, part, index))
    waiting = [symbol for symbol in graph.symbols if symbol not in layout]
    chains += [_chain_to(symbol, graph, layout) for symbol in waiting if symbol.kind is Kind.OUTPUT]
    if waiting and not chains:  # a loop that leads nowhere
        return _chain_to(waiting[0], graph, layout)
    return min(chains, key=lambda chain: chain.urgency, default=None)


def _chain_to(end: Symbol, graph: Graph, layout: Layout, sink: Part | None = None, sink_input: int = 0) -> Chain:
    symbols = max(islice(_paths([end], layout), MOST_PATHS), key=lambda path: _worth(path, graph))
    feed = next((source for source in symbols[0].inputs if source.symbol in layout), None)
    return Chain(symbols, feed, layout[feed.symbol] if feed else None, sink, sink_input)


def _paths(tail: list[Symbol], layout: Layout) -> Iterator[list[Symbol]]:
    """Every way of extending these symbols backwards over those that have no place."""
    feeders = dict.fromkeys(source.symbol for source in tail[0].inputs)
    earlier = [symbol for symbol in feeders if symbol not in layout and symbol not in tail]
    if tail[-1].kind is Kind.OUTPUT:  # a forward path does not go round a loop
        earlier = [symbol for symbol in earlier if not symbol.is_sensor]
    if not earlier or any(symbol in layout for symbol in feeders):
        yield tail
    for symbol in earlier:
        yield from _paths([symbol, *tail], layout)


def _worth(path: list[Symbol], graph: Graph) -> int:
    """Best is a path from a reference, and then one with many blocks."""
    worth = sum(_WORTH.get(symbol.kind, 1) for symbol in path)
    if path[0] in graph.references and not any(symbol.is_sensor for symbol in path):
        worth += REFERENCE_WORTH * (2 if path[0] is graph.references[0] else 1)
    return worth
