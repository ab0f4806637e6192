"""One side of a diagram as a model, or any path through the whole of it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pipeline.models import connect
from pipeline.models.base import Model, System
from pipeline.models.diagram.circuit import Circuit, Part, Wire
from pipeline.models.diagram.holding import sampled
from pipeline.models.diagram.network import Network
from pipeline.numerics.roots.eigen import coupled_groups


def response(network: Network, dt: float) -> Network:
    """Only what lies on a path from the sources to the targets, sampled. Whatever drove a source is cut off."""
    return sampled(replace(network, circuit=on_path(network.circuit, network.sources, network.targets)), dt)


def with_every_state(network: Network, dt: float) -> Network:
    """The same response, sampled. A block off the path keeps its poles, but not its dead time or its data."""
    silenced = {
        part: _silenced(network.models[part]) for part in _off_path(network.circuit, network.sources, network.targets)
    }
    return sampled(replace(network, models={**network.models, **silenced}), dt)


@lru_cache(maxsize=512)
def on_path(circuit: Circuit, sources: tuple[Wire, ...], targets: tuple[Wire, ...]) -> Circuit:
    opened = circuit.without(sources)
    return opened.only(opened.between(sources, targets))


@lru_cache(maxsize=128)
def _off_path(circuit: Circuit, sources: tuple[Wire, ...], targets: tuple[Wire, ...]) -> tuple[Part, ...]:
    """But not the parts in a loop of their own, whose poles depend on all that is in it."""
    on_path = circuit.between(sources, targets)
    return tuple(part for part in circuit.parts if part not in on_path and not circuit.loop_through(part))


def _silenced(model: Model) -> Model:
    """Zero, with the model's poles."""
    (p, m), system = model.shape, model.realisation
    if system is None:
        is_stable = not model.spectrum.unstable and not model.spectrum.on_boundary
        return System.static(np.zeros((p, m))) if is_stable else model
    system = connect.scaled(np.zeros((p, p)), system, np.zeros((m, m)))
    if not len(system.delays) or _has_a_loop_round_a_delay(system):
        return system
    return connect.replace_delays(system, System.static(np.zeros((len(system.delays),) * 2)))


def _has_a_loop_round_a_delay(system: System) -> bool:
    p, m = system.shape
    links = np.block([[system.a, system.b[:, m:]], [system.c[p:], system.d[p:, m:]]]) != 0
    return any(group.max() >= system.order and links[np.ix_(group, group)].any() for group in coupled_groups(links))
