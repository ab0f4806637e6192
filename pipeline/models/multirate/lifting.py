"""Lifting: all samples of a frame are taken as one vector, which makes a periodic system time-invariant.

A frame is the time after which all blocks run together again. A lifted signal lists its channels sample by sample.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd, lcm

import numpy as np
from scipy.linalg import block_diag

from pipeline.models import connect
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram import cut
from pipeline.models.diagram.circuit import Circuit, Node, Part, Use, Wire
from pipeline.models.diagram.network import Network, Unsolvable
from pipeline.models.exact.origin import Origin
from pipeline.models.exact.recipe import LOST


def lifted(system: System, samples: int, frame_time: float) -> System:
    """So many steps of a sampled system as one. It has no exact form, since the powers are rounded."""
    (p, m), n = system.shape, system.order
    state, outputs = np.eye(n, n + samples * m), []  # in terms of the first state and all the inputs
    for sample in range(samples):
        now = np.eye(m, n + samples * m, n + sample * m)
        outputs.append(system.c @ state + system.d @ now)
        state = system.a @ state + system.b @ now
    read = np.vstack(outputs).reshape(samples * p, -1)
    matrices = state[:, :n], state[:, n:], read[:, :n], read[:, n:]
    return System(*matrices, dt=frame_time, labels=system.labels, origin=Origin(LOST))


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each block runs. One that is listed in `multiples` does so at every so many samples, starting with 0."""

    dt: float
    multiples: Mapping[Use, int]

    @cached_property
    def samples(self) -> int:
        """In a frame."""
        return lcm(*self.multiples.values())

    @property
    def frame_time(self) -> float:
        return self.samples * self.dt

    def sampler(self, stride: int, width: int) -> Array:
        """Picks every so many samples from a lifted signal."""
        return np.kron(np.eye(self.samples)[::stride], np.eye(width))

    def hold(self, stride: int, width: int) -> Array:
        """Repeats each such sample until the next."""
        return np.kron(np.repeat(np.eye(self.samples // stride), stride, axis=0), np.eye(width))

    def lift(self, model: Model, stride: int = 1) -> System:
        """A model that runs at every `stride` samples, between signals of the case's rate."""
        system, (p, m) = model.realisation, model.shape
        assert system is not None
        own = lifted(system, self.samples // stride, self.frame_time)
        return connect.scaled(self.hold(stride, p), own, self.sampler(stride, m))

    def lift_network(self, network: Network) -> System:
        """With every state. The slow blocks are taken out, and put back once all is lifted. Raises Unsolvable."""
        slow = self._slow_parts(network.circuit)
        rest = replace(
            network,
            circuit=network.circuit.without(slow),
            sources=(*network.sources, *(wire for part in slow for wire in part.outputs)),
            targets=(*network.targets, *(wire for part in slow for wire in part.inputs)),
            sign=1,
        )
        fast = self.lift(cut.with_every_state(rest, self.dt).concrete())
        p, m = network.shape
        rows = self._port_by_port([p, *(len(part.inputs) for part in slow)])
        columns = self._port_by_port([m, *(len(part.outputs) for part in slow)])
        outer_rows, outer_columns = np.eye(self.samples * p), np.eye(self.samples * m)
        blocks = [self.lift(network.models[part], self.multiples[part.use]) for part in slow]
        opened = connect.series(connect.diagonal([System.static(outer_rows), *blocks]), fast.select(rows, columns))
        closing = -block_diag(
            np.zeros((len(outer_columns), len(outer_rows))), np.eye(len(columns) - len(outer_columns))
        )
        if not connect.is_well_posed(opened, closing):
            raise Unsolvable("an algebraic loop has no unique solution")
        closed = connect.feedback(opened, closing).select(np.arange(len(outer_rows)), np.arange(len(outer_columns)))
        return connect.scaled(outer_rows, closed, network.sign * outer_columns)

    def stride_at(self, opened: Network) -> int:
        """How many samples apart the signals at which a loop is opened change, or else are read."""
        circuit, slow = opened.circuit, self._slow_parts(opened.circuit)

        def stride(nearby: set[Node], far_side: tuple[Wire, ...]) -> int:
            has_fast_state = any(isinstance(x, Part) and not opened.models[x].is_static for x in nearby)
            if has_fast_state or nearby.intersection(far_side):
                return 1
            met = [part for part in slow if nearby.intersection((*part.inputs, *part.outputs))]
            return gcd(self.samples, *(self.multiples[part.use] for part in met))

        held = stride(circuit.upstream(opened.targets, slow), opened.sources)
        return max(held, stride(circuit.downstream(opened.sources, slow), opened.targets))

    def _slow_parts(self, circuit: Circuit) -> list[Part]:
        return [part for part in circuit.parts if part.use in self.multiples]

    def _port_by_port(self, widths: list[int]) -> Array:
        """The order that makes one lifted signal into several, of these widths."""
        places = np.arange(self.samples * sum(widths)).reshape(self.samples, -1)
        return np.concatenate([port.ravel() for port in np.hsplit(places, np.cumsum(widths)[:-1])])
