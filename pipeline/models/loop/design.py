"""The loop of one design: its process G, its controller K with u = -K y, and any path through the closed diagram."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.terms import FailureKind
from pipeline.core.wording import listing
from pipeline.models import algebra
from pipeline.models.base import Array, Model
from pipeline.models.diagram import cut
from pipeline.models.diagram.circuit import Circuit, Use, Wire
from pipeline.models.diagram.equations import Signal
from pipeline.models.diagram.network import Network, Unsolvable, solved
from pipeline.models.loop.failures import Failures
from pipeline.models.loop.process import Process
from pipeline.models.loop.ratio import Ratio, times
from pipeline.models.loop.scaling import scaled_values
from pipeline.models.loop.tracking import Tracking
from pipeline.models.system import System
from pipeline.numerics.matrices import inverse, solve
from pipeline.numerics.spectrum import Spectrum

Signals = Iterable[Signal | str]
# Grids of more points than this are remembered, and so many of them.
LARGE_GRID = 64
REMEMBERED_GRIDS = 4
NAMED_SIGNALS = 6  # of an algebraic loop


class Loop:
    """`blocks` are the controller's, already sampled. `scales` are the typical sizes of the outputs.

    The short form is opened where its error is formed, so its return ratio is H G K. Any other diagram is opened at
    its actuators, and its return ratio is K G. Nothing is computed until it is asked for.
    """

    def __init__(self, process: Process, blocks: Mapping[Use, Model], scales: Array | None = None) -> None:
        self.process, self.blocks, self.dt = process, blocks, process.dt
        self.wiring, self.diagram = process.wiring, process.wiring.diagram
        self.outputs, self.inputs = len(self.wiring.sensors), len(self.wiring.actuators)
        self.size = self.outputs if self.diagram.is_short_form else self.inputs  # of the return ratio
        self.given_scales = scales
        self.scales = scales if scales is not None and self.diagram.is_short_form else np.ones(self.size)
        self._models = process.models | {part: blocks[part.use] for part in self.wiring.controller.parts}
        self._remembered: dict[bytes, tuple[Array, Array]] = {}

    def with_compensator(self, compensator: Model) -> "Loop":
        """The short form with another K, which must be sampled if the loop is."""
        assert self.diagram.is_short_form
        return Loop(self.process, dict.fromkeys(self.blocks, compensator), self.given_scales)

    def times(self, gain: float) -> "Loop":
        """With every actuator multiplied by the gain where it crosses into the process."""
        wiring = self.wiring.with_actuator_gain
        factor = System.static(gain * np.eye(self.inputs))
        process = Process(wiring, {**self.process.blocks, wiring.process.parts[-1].use: factor}, self.dt)
        return Loop(process, self.blocks, self.given_scales)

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
            path = solved(self.process.path)
            side, circuit = "controller", wiring.controller
            controller = Network(wiring.controller, self._models, *ends, sign=-1)
            compensator = solved(cut.with_every_state(controller, self.dt).concrete())
        except Unsolvable:
            zero = System.static(np.zeros((self.outputs, self.inputs)), self.dt)
            through = listing(self._on_algebraic_loops(circuit), NAMED_SIGNALS)
            return (
                zero,
                zero.transposed(),
                f"an algebraic loop of the {side}, through {through}, has no unique solution",
            )
        return path, compensator, ""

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
        halves = [half for half in (self.path, self.compensator) if isinstance(half, Network)]
        inner = tuple(Ratio.of(loop) for half in halves for loop in half.measured_loops)
        return Ratio(model, self.at, self.open_loop, inner=inner, unsolvable=self._halves[2])

    @property
    def model(self) -> Model:
        """The return ratio, which answers every question about what kind of loop this is."""
        return self.ratio.model

    def round_trip(self, path: Model, compensator: Model) -> Model:
        """The product of the two halves, from where this loop is opened."""
        return algebra.product(path, compensator) if self.diagram.is_short_form else algebra.product(compensator, path)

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
        path, compensator = self.parts(s)
        return times(path, compensator) if self.diagram.is_short_form else times(compensator, path)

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
        return self.in_scaled_units(self.sensitivity(1j * omega, at_actuators=not self.diagram.is_short_form))

    def closed(self, sources: Signals, targets: Signals, after_injection: bool = False) -> Model:
        """The closed diagram from the sources to the targets, with the states that lie between them.

        A source is an external input, or any other signal, to which it is then added; at an actuator or a sensor
        that happens where it crosses. A target is read just before such an addition, unless `after_injection` is set.
        """
        reading = self.wiring.passed if after_injection else self.wiring.made
        entries = self.wiring.entries(self.diagram.channels(*sources))
        return self._between(entries, reading(self.diagram.channels(*targets)))

    def opened_at(self, channel: Signal) -> Model:
        """The return ratio of one channel, opened alone with all else closed."""
        return self._between(self.wiring.passed([channel]), self.wiring.made([channel]), sign=-1)

    def controller_from(self, sources: Signals) -> Model:
        """The controller alone, from sensors or external inputs to the actuators, with the signs of its equations."""
        wiring, external = self.wiring, self.diagram.external
        links = [(x, wiring.links[x]) for x in self.diagram.channels(*sources)]
        entries = tuple(link.made if channel.name in external else link.passed for channel, link in links)
        network = Network(wiring.controller, self._models, entries, wiring.made(wiring.actuators))
        return cut.response(network, self.dt).concrete()

    def _between(self, sources: tuple[Wire, ...], targets: tuple[Wire, ...], sign: int = 1) -> Model:
        wiring = self.wiring
        choices = wiring.made(wiring.sensors), wiring.made(wiring.actuators)
        network = Network(wiring.whole, self._models, sources, targets, sign=sign, tear_choices=choices)
        return cut.response(network, self.dt)

    @property
    def failure_points(self) -> dict[FailureKind, tuple[Signal, ...]]:
        return self.process.failure_points

    def failed(self, kind: FailureKind, channels: tuple[int, ...]) -> Ratio:
        """The return ratio with these channels, counted from 0, carrying nothing."""
        return self._failures.ratio(self.failure_points[kind], channels)

    @cached_property
    def tracking(self) -> Tracking:
        return Tracking(self)

    @cached_property
    def _failures(self) -> Failures:
        return Failures(self)


def _feeds_through(model: Model) -> bool:
    (outputs, inputs), system = model.shape, model.realisation
    return system is not None and (not system.is_proper or bool(system.d[:outputs, :inputs].any()))
