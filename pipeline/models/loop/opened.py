"""A design opened at its actuators and sensors: its process G, and its controller K with u = -K y."""

from collections.abc import Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.wording import listing
from pipeline.models import algebra
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram import cut
from pipeline.models.diagram.circuit import Circuit, Use
from pipeline.models.diagram.equations import Side
from pipeline.models.diagram.network import Network, Unsolvable, solved
from pipeline.models.loop.process import Process
from pipeline.models.loop.ratio import Ratio, times
from pipeline.models.loop.scaling import scaled_values
from pipeline.numerics.matrices import inverse, solve
from pipeline.numerics.spectrum import Spectrum

Either = TypeVar("Either")

# Grids of more points than this are remembered, and so many of them.
LARGE_GRID = 64
REMEMBERED_GRIDS = 4
NAMED_SIGNALS = 6  # of an algebraic loop


class OpenedLoop:
    """`blocks` are the controller's, already sampled. `scales` are the typical sizes of the outputs.

    The return ratio is G K if the diagram is opened at the sensors, and K G if at the actuators. Nothing is computed
    until it is asked for.
    """

    def __init__(self, process: Process, blocks: Mapping[Use, Model], scales: Array | None = None) -> None:
        self.process, self.blocks, self.dt = process, blocks, process.dt
        self.wiring, self.diagram = process.wiring, process.wiring.diagram
        self.outputs, self.inputs = len(self.wiring.sensors), len(self.wiring.actuators)
        self.given_scales = scales
        self.sensor_scales = scales if scales is not None and self.diagram.errors else np.ones(self.outputs)
        self.scales = self.on_opened_side(np.ones(self.inputs), self.sensor_scales)
        self.size = len(self.scales)  # of the return ratio
        self._models = process.models | {part: blocks[part.use] for part in self.wiring.controller.parts}
        self._remembered: dict[bytes, tuple[Array, Array]] = {}

    def on_opened_side(self, at_actuators: Either, at_sensors: Either) -> Either:
        return at_actuators if self.diagram.opened_side is Side.INPUT else at_sensors

    def in_loop_order(self, path: Either, compensator: Either) -> tuple[Either, Either]:
        """The two halves as the left and the right factor of the return ratio."""
        return self.on_opened_side((compensator, path), (path, compensator))

    @property
    def path(self) -> Model:
        """G: from the actuators to the sensors, with every state of the process."""
        return self._halves[0]

    @property
    def compensator(self) -> Model:
        """K: from the sensors to minus the actuators, with every state of the controller."""
        return self._halves[1]

    @cached_property
    def _halves(self) -> tuple[Model, Model, str]:
        """G and K; or zero for both, and why the diagram has none."""
        wiring = self.wiring
        ends = wiring.passed(wiring.sensors), wiring.made(wiring.actuators)
        side, circuit = "process", wiring.process
        try:
            path = self._process_half()
            side, circuit = "controller", wiring.controller
            compensator = self._controller_half(Network(wiring.feedback, self._models, *ends, sign=-1))
        except Unsolvable:
            zero = self._no_path()
            through = listing(self._on_algebraic_loops(circuit), NAMED_SIGNALS)
            return (
                zero,
                zero.transposed(),
                f"an algebraic loop of the {side}, through {through}, has no unique solution",
            )
        return path, compensator, ""

    def _process_half(self) -> Model:
        return solved(self.process.path)

    def _controller_half(self, controller: Network) -> Model:
        return solved(cut.with_every_state(controller, self.dt).concrete())

    def _no_path(self) -> System:
        return System.static(np.zeros((self.outputs, self.inputs)), self.dt)

    def _on_algebraic_loops(self, circuit: Circuit) -> list[str]:
        instant = circuit.without([part for part in circuit.parts if not _feeds_through(self._models[part])])
        return [str(channel) for channel, link in self.wiring.links.items() if instant.loop_through(link.made)]

    @cached_property
    def open_loop(self) -> Spectrum:
        return Spectrum.join([self.path.spectrum, self.compensator.spectrum], self.dt)

    @cached_property
    def ratio(self) -> Ratio:
        """Raises ModelError if the loop cannot be built."""
        model = self.round_trip(self.path, self.compensator)
        if not model.is_proper:
            raise ModelError("the loop is not proper: its gain grows without bound at high frequency")
        inner = tuple(Ratio.of(loop) for half in (self.path, self.compensator) for loop in half.measured_loops)
        return Ratio(model, self.at, self.open_loop, inner=inner, unsolvable=self._halves[2])

    @property
    def model(self) -> Model:
        """The return ratio, which answers every question about what kind of loop this is."""
        return self.ratio.model

    def round_trip(self, path: Model, compensator: Model) -> Model:
        """The product of the two halves, from where this loop is opened."""
        return algebra.product(*self.in_loop_order(path, compensator))

    def parts(self, s: Array) -> tuple[Array, Array]:
        """G and K at the points. The last few answers are kept, since all failure cases start from one grid."""
        key = np.asarray(s, complex).tobytes()
        found = self._remembered.pop(key, None) or (self.path.at(s), self.compensator.at(s))
        if len(s) > LARGE_GRID:
            self._remembered[key] = found
            if len(self._remembered) > REMEMBERED_GRIDS:
                del self._remembered[next(iter(self._remembered))]
        return found

    def at(self, s: Array) -> Array:
        """The return ratio."""
        return times(*self.in_loop_order(*self.parts(s)))

    def scaled_at(self, omega: Array) -> Array:
        """The return ratio on the frequency axis, in scaled units."""
        with np.errstate(all="ignore"):
            return self.in_scaled_units(self.at(1j * omega))

    def in_scaled_units(self, values: Array) -> Array:
        """Matrices like the return ratio, with each channel in units of its typical size."""
        return scaled_values(values, self.scales)

    def sensitivity(self, s: Array, at_actuators: bool) -> Array:
        """(I + K G)^-1 at the actuators, or (I + G K)^-1 at the sensors, unscaled.

        The inverse is taken on the side with fewer channels. On the other the product has too low a rank, and where
        it is large it would swamp the identity.
        """
        path, compensator = self.parts(s)
        last, first = (compensator, path) if at_actuators else (path, compensator)
        here, there = last.shape[1:]
        if here <= there:
            return inverse(np.eye(here) + times(last, first))
        return np.eye(here) - times(last, solve(np.eye(there) + times(first, last), first))

    def scaled_sensitivity(self, omega: Array) -> Array:
        """(I + return ratio)^-1 on the frequency axis, in scaled units."""
        return self.in_scaled_units(self.sensitivity(1j * omega, self.diagram.opened_side is Side.INPUT))


def _feeds_through(model: Model) -> bool:
    (outputs, inputs), system = model.shape, model.realisation
    return system is not None and (not system.is_proper or bool(system.d[:outputs, :inputs].any()))
