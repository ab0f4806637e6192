"""The loop of one design: any path through its closed diagram, and what is left of it after a failure."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.terms import FailureKind
from pipeline.models.base import Model, System
from pipeline.models.diagram import cut
from pipeline.models.diagram.circuit import Wire
from pipeline.models.diagram.equations import Signal
from pipeline.models.diagram.network import Network
from pipeline.models.limits import Operation
from pipeline.models.loop.failures import Failures
from pipeline.models.loop.noise import Noise
from pipeline.models.loop.opened import OpenedLoop
from pipeline.models.loop.process import Process
from pipeline.models.loop.ratio import Ratio
from pipeline.models.loop.tracking import Tracking

Signals = Iterable[Signal | str]


class Loop(OpenedLoop):
    noise = Noise()
    operation = Operation()
    is_multirate = False  # whether blocks of the controller run at slower rates

    @property
    def own_sample_times(self) -> dict[str, float]:
        """Of the blocks that run at slower rates, by name."""
        return {}

    def with_operation(self, operation: Operation) -> "Loop":
        loop = copy(self)
        loop.operation = operation
        return loop

    def with_noise(self, noise: Noise) -> "Loop":
        loop = copy(self)
        loop.noise = noise
        return loop

    def with_compensator(self, compensator: Model) -> "Loop":
        """With another K between the errors and the actuators. It must be sampled if the loop is."""
        assert self.diagram.errors
        blocks = {**self.blocks, **{part.use: compensator for part in self.wiring.feedback.parts}}
        return Loop(self.process, blocks, self.given_scales).with_noise(self.noise).with_operation(self.operation)

    @property
    def withheld(self) -> Model | None:
        """F of u = K e - F r, if the reference is weighted."""
        return next((model for use, model in self.blocks.items() if use.name == self.diagram.roles.withheld), None)

    def times(self, gain: float) -> "Loop":
        """With every actuator multiplied by the gain where it crosses into the process."""
        wiring = self.wiring.with_actuator_gain
        factor = System.static(gain * np.eye(self.inputs))
        process = Process(wiring, {**self.process.blocks, wiring.process.parts[-1].use: factor}, self.dt)
        return self._with_process(process).with_noise(self.noise).with_operation(self.operation)

    def _with_process(self, process: Process) -> "Loop":
        return Loop(process, self.blocks, self.given_scales)

    def closed(self, sources: Signals, targets: Signals, after_injection: bool = False) -> Model:
        """The closed diagram from the sources to the targets, with the states that lie between them.

        A source is an external input, or any other signal, to which it is then added; at an actuator or a sensor
        that happens where it crosses. A target is read just before such an addition, unless `after_injection` is set.
        """
        reading = self.wiring.passed if after_injection else self.wiring.made
        entries = self.wiring.entries(self.diagram.channels(*sources))
        return self._between(entries, reading(self.diagram.channels(*targets)))

    def check_responses(self) -> None:
        """Raises ModelError if a response that the case names cannot be sampled."""
        if not self.dt or all(model.is_proper for model in self.process.models.values()):
            return
        for response in (x for x in self.diagram.responses if x.is_asked_for):
            try:
                self.closed(response.sources, response.targets)
            except ModelError as error:
                raise ModelError(f"the response {response.name} cannot be sampled: {error}") from None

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
        return Tracking(self, self.closed)

    @cached_property
    def _failures(self) -> Failures:
        return Failures(self)
