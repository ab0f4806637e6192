"""Sampling a process as one: continuous blocks that feed each other share one hold, and one sampler.

Sums and gains outside such a group give the same samples on either side of a hold, so they are left as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from pipeline.core.errors import ModelError
from pipeline.models import algebra
from pipeline.models.base import Model
from pipeline.models.diagram.circuit import Circuit, Node, Part, Use, Wire
from pipeline.models.diagram.network import UNUSED, Network

SLOWER = 1.5  # a block with so many times the sample time has a rate of its own, and must be lifted
SEVERAL_RATES = "a loop with several sample rates has no transfer function, which this analysis needs"


@dataclass(frozen=True, eq=False)
class Group:
    inside: Circuit
    part: Part  # that stands for it


def sampled(network: Network, dt: float) -> Network:
    """The network with each group of continuous process blocks replaced by one block behind a zero-order hold."""
    if not dt:
        return network
    if any(network.models[part].dt > SLOWER * dt for part in network.circuit.parts):
        raise ModelError(SEVERAL_RATES)
    circuit, groups = held_groups(network.circuit, network.models, network.sources, network.targets)
    held = {
        group.part: _held(Network(group.inside, network.models, group.part.inputs, group.part.outputs).concrete(), dt)
        for group in groups
    }
    return replace(network, circuit=circuit, models={**network.models, **held}, dt=dt)


def held_groups(
    circuit: Circuit, models: Mapping[Part, Model], sources: tuple[Wire, ...], targets: tuple[Wire, ...]
) -> tuple[Circuit, tuple[Group, ...]]:
    """The circuit with one part for each group, and the groups."""
    return _grouped(circuit, *_by_timing(circuit, models), sources, targets)


def analogue_nodes(circuit: Circuit, models: Mapping[Part, Model]) -> set[Node]:
    """The continuous process blocks, and all that carries a signal between the samples from one to another."""
    return _analogue(circuit, *_by_timing(circuit, models))


def _by_timing(circuit: Circuit, models: Mapping[Part, Model]) -> tuple[tuple[Part, ...], tuple[Part, ...]]:
    """The continuous and the discrete blocks of the process."""
    dynamic = [part for part in circuit.parts if part.use.in_process and not models[part].is_static]
    return (
        tuple(part for part in dynamic if not models[part].plane.is_sampled),
        tuple(part for part in dynamic if models[part].plane.is_sampled),
    )


def _analogue(circuit: Circuit, continuous: tuple[Part, ...], discrete: tuple[Part, ...]) -> set[Node]:
    samplers: set[Node] = {*circuit.crossings, *discrete}
    return circuit.downstream(continuous, samplers) & circuit.upstream(continuous, samplers)


@lru_cache(maxsize=128)
def _grouped(
    circuit: Circuit,
    continuous: tuple[Part, ...],
    discrete: tuple[Part, ...],
    sources: tuple[Wire, ...],
    targets: tuple[Wire, ...],
) -> tuple[Circuit, tuple[Group, ...]]:
    analogue = _analogue(circuit, continuous, discrete)
    others = circuit.drivers.keys() - analogue
    groups: list[Group] = []
    for part in continuous:
        if not any(part in group.inside.parts for group in groups):
            groups.append(_group(circuit, _connected(circuit, part, analogue), sources, targets))
    outside = circuit.only(others)
    return outside.joined(Circuit({}, tuple(group.part for group in groups))), tuple(groups)


def _connected(circuit: Circuit, part: Part, analogue: set[Node]) -> set[Node]:
    found: set[Node] = set()
    pending: list[Node] = [part]
    while pending:
        node = pending.pop()
        if node in analogue and node not in found:
            found.add(node)
            pending += [*circuit.drivers[node], *circuit.readers.get(node, ())]
    return found


def _group(circuit: Circuit, nodes: set[Node], sources: tuple[Wire, ...], targets: tuple[Wire, ...]) -> Group:
    inside = circuit.only(nodes)
    read = [wire for wire in inside.readers if isinstance(wire, Wire) and wire not in inside.drivers]
    # A wire that carries nothing is no input. It might lead straight into a derivative, which cannot follow a hold.
    inputs = [wire for wire in read if wire in circuit.drivers or wire in sources]
    made = [wire for wire in inside.drivers if isinstance(wire, Wire)]
    outputs = [wire for wire in made if wire in targets or not nodes.issuperset(circuit.readers.get(wire, ()))]
    # A group that nothing drives or reads still has states, and a model needs a channel at each end.
    ends = tuple(inputs) or (UNUSED,), tuple(outputs or made[-1:])
    return Group(inside, Part(Use("the held process", len(ends[0]), in_process=True), *ends))


@lru_cache(maxsize=8)
def _held(model: Model, dt: float) -> Model:
    """Remembered, since the loop and each response of a design mostly ask for the same plant."""
    return algebra.held(model, dt)
