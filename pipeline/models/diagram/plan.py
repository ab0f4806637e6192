"""The order in which a circuit is worked through, from its sources to its targets.

Loops are torn, which leaves a chain of stages along a bus of signals. The chain is multiplied out, in state space or at
each frequency, and the tears are closed last. Only signs and selections are folded into the matrices here, so a
zero of the structure stays an exact zero, and a block's numbers stay as they were typed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

import numpy as np

from pipeline.models.base import Array
from pipeline.models.diagram.circuit import Circuit, Mix, Node, Part, Wire, added, far_end

Paths = dict[int, Array]  # the response of a wire to each start that reaches it, by the column of that start


@dataclass(frozen=True, eq=False)
class Stage:
    """`gather` takes from the bus first the `carried` signals, which pass the part by, and then the part's inputs."""

    part: Part
    gather: Array
    carried: int
    inputs: tuple[Mix, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """The bus starts as the sources and then the tears. `reading` gives the targets, and then what drives each tear."""

    stages: tuple[Stage, ...]
    reading: Array
    tears: tuple[Wire, ...]
    starts: tuple[Wire, ...]  # the sources, then the tears
    results: tuple[Mix, ...]  # the rows of `reading`

    def opened(self, count: int, values_of: Callable[[Part], Array]) -> Array:
        """From the starts to the results at `count` points. A wire holds only the starts that reach it."""
        wires: dict[Wire, Paths] = {wire: {} for wire in self.starts}
        for column, wire in enumerate(self.starts):
            wires[wire][column] = np.ones(count, complex)
        for stage in self.stages:
            outputs = _through(values_of(stage.part), [_mixed(mix, wires) for mix in stage.inputs])
            wires.update(zip(stage.part.outputs, outputs, strict=True))
        return _stacked([_mixed(mix, wires) for mix in self.results], range(len(self.starts)), count)


def _mixed(mix: Mix, wires: Mapping[Wire, Paths]) -> Paths:
    total: Paths = {}
    for wire, share in mix.items():
        for column, values in wires[wire].items():
            term = values if share == 1 else share * values
            total[column] = total[column] + term if column in total else term
    return total


def _through(block: Array, inputs: list[Paths]) -> list[Paths]:
    """The outputs of a block with this response."""
    if len(inputs) == 1:
        return [{column: row * values for column, values in inputs[0].items()} for row in block[:, :, 0].T]
    columns = sorted({column for paths in inputs for column in paths})
    outputs = block @ _stacked(inputs, columns, len(block))
    return [dict(zip(columns, row, strict=True)) for row in outputs.transpose(1, 2, 0)]


def _stacked(rows: list[Paths], columns: Sequence[int], count: int) -> Array:
    matrices = np.zeros((count, len(rows), len(columns)), complex)
    places = {column: place for place, column in enumerate(columns)}
    for row, paths in enumerate(rows):
        for column, values in paths.items():
            matrices[:, row, places[column]] += values
    return matrices


@lru_cache(maxsize=512)
def plan(
    circuit: Circuit,
    sources: tuple[Wire, ...],
    targets: tuple[Wire, ...],
    sign: int = 1,
    preferred_tears: tuple[Wire, ...] = (),
) -> Plan:
    """The sources, times `sign`, drive wires that the circuit leaves undriven."""
    tears, order = _torn_order(circuit, preferred_tears)
    sums = circuit.torn(tears).sums
    values: dict[Wire, Mix] = {wire: {wire: sign} for wire in sources} | {wire: {wire: 1} for wire in tears}
    parts = []
    for node in order:
        if isinstance(node, Part):
            parts.append(node)
            values |= {wire: {wire: 1} for wire in node.outputs}
        elif node in sums:
            values[node] = added((share, values.get(wire, {})) for wire, share in sums[node].items())

    results = [values.get(wire, {}) for wire in (*targets, *map(far_end, tears))]
    needs = [[values.get(wire, {}) for wire in part.inputs] for part in parts]
    last_need = {wire: index for index, mixes in enumerate([*needs, results]) for mix in mixes for wire in mix}
    bus, stages = [*sources, *tears], []
    for index, part in enumerate(parts):
        carried = [wire for wire in dict.fromkeys(bus) if last_need.get(wire, -1) > index]
        gather = _matrix([*({wire: 1} for wire in carried), *needs[index]], bus)
        stages.append(Stage(part, gather, len(carried), tuple(needs[index])))
        bus = [*carried, *part.outputs]
    return Plan(tuple(stages), _matrix(results, bus), tears, (*sources, *tears), tuple(results))


def _torn_order(circuit: Circuit, preferred: tuple[Wire, ...]) -> tuple[tuple[Wire, ...], list[Node]]:
    """Sums at which to tear every loop, and an order in which each node then follows its drivers."""
    tears = [wire for wire in dict.fromkeys(preferred) if wire in circuit.sums and circuit.loop_through(wire)]
    while True:
        try:
            return tuple(tears), list(TopologicalSorter(circuit.torn(tears).drivers).static_order())
        except CycleError as error:
            tears.append(min(node for node in error.args[1] if node in circuit.sums))


def _matrix(mixes: Sequence[Mix], bus: Sequence[Wire]) -> Array:
    rows = [[mix.get(wire, 0) for wire in bus] for mix in mixes]
    return np.array(rows, float).reshape(len(mixes), len(bus))
