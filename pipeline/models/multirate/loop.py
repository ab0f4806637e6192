"""A design whose controller has blocks at slower rates. Its halves and its return ratio are the lifted ones."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.models import algebra, connect
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram import cut
from pipeline.models.diagram.circuit import Circuit, Use, Wire
from pipeline.models.diagram.equations import Signal
from pipeline.models.diagram.holding import SEVERAL_RATES
from pipeline.models.diagram.network import Network
from pipeline.models.loop import Loop, Process, Ratio
from pipeline.models.loop.design import Signals
from pipeline.models.loop.failures import Failures
from pipeline.models.loop.scaling import scaled_system
from pipeline.models.loop.tracking import Tracking
from pipeline.models.multirate.lifting import Schedule
from pipeline.models.multirate.sinusoid import SinusoidalResponse


class MultirateLoop(Loop):
    """Each of the `blocks` is sampled at its own rate. What would pass for a single-rate model raises ModelError."""

    is_multirate = True

    def __init__(self, process: Process, blocks: Mapping[Use, Model], scales: Array | None, schedule: Schedule) -> None:
        super().__init__(process, blocks, scales)
        self.schedule = schedule
        self.stride = self.stride_at(self.wiring.actuators)
        self.scales = np.ones(self.inputs * schedule.samples // self.stride)

    def stride_at(self, channels: tuple[Signal, ...]) -> int:
        """How many samples apart the loop passes a value through these channels."""
        return self.schedule.stride_at(self._opened(channels))

    @property
    def own_sample_times(self) -> dict[str, float]:
        return {use.name: multiple * self.dt for use, multiple in self.schedule.multiples.items()}

    def lifted(self, sources: Signals, targets: Signals) -> System:
        """What `closed` is for a single rate."""
        wiring, channels = self.wiring, self.diagram.channels
        ends = wiring.entries(channels(*sources)), wiring.made(channels(*targets))
        return self.schedule.lift_network(self._path(wiring.whole, *ends))

    def lifted_ratio(self, channels: tuple[Signal, ...], lost: tuple[Signal, ...] = ()) -> Ratio:
        """Opened at these channels, at their own rate, with the lost ones carrying nothing and all else closed."""
        schedule, opened, width = self.schedule, self._opened(channels, lost), len(channels)
        stride, lifted = schedule.stride_at(opened), schedule.lift_network(opened)
        return Ratio.of(connect.scaled(schedule.sampler(stride, width), lifted, schedule.hold(stride, width)))

    def sinusoidal(self, lifted: System) -> SinusoidalResponse:
        return SinusoidalResponse(lifted, self.schedule.samples, self.dt)

    @cached_property
    def tracking(self) -> "LiftedTracking":
        return LiftedTracking(self)

    def check_responses(self) -> None:
        if not all(model.is_proper for model in self.process.models.values()):
            for response in self.diagram.responses:
                self.lifted(response.sources, response.targets)

    def controller_from(self, sources: Signals) -> NoReturn:
        raise ModelError("the controller runs at several sample rates, so it is not one state-space model")

    def _between(self, sources: tuple[Wire, ...], targets: tuple[Wire, ...], sign: int = 1) -> NoReturn:
        raise ModelError(SEVERAL_RATES)

    def _with_process(self, process: Process) -> Loop:
        return MultirateLoop(process, self.blocks, self.given_scales, self.schedule)

    def _process_half(self) -> Model:
        path = self.schedule.lift(super()._process_half())
        return connect.scaled(np.eye(path.shape[0]), path, self.schedule.hold(self.stride, self.inputs))

    def _controller_half(self, controller: Network) -> Model:
        lifted = self.schedule.lift_network(controller)
        return connect.scaled(self.schedule.sampler(self.stride, self.inputs), lifted, np.eye(lifted.shape[1]))

    def _no_path(self) -> System:
        return System.static(
            np.zeros((self.schedule.samples * self.outputs, len(self.scales))), self.schedule.frame_time
        )

    @cached_property
    def _failures(self) -> Failures:
        return LiftedFailures(self)

    def _opened(self, channels: tuple[Signal, ...], lost: tuple[Signal, ...] = ()) -> Network:
        wiring = self.wiring
        circuit = wiring.whole.without(wiring.passed(lost)) if lost else wiring.whole
        return replace(self._path(circuit, wiring.passed(channels), wiring.made(channels)), sign=-1)

    def _path(self, circuit: Circuit, sources: tuple[Wire, ...], targets: tuple[Wire, ...]) -> Network:
        return Network(cut.on_path(circuit, sources, targets), self._models, sources, targets)


class LiftedFailures(Failures):
    """A channel fails at every sample of the frame."""

    def ratio(self, points: tuple[Signal, ...], lost: tuple[int, ...]) -> Ratio:
        loop, alive = self.loop, ~np.isin(np.arange(len(points)), lost)
        sensors, actuators = (np.ones(size, bool) for size in loop.path.shape)
        if points == loop.wiring.actuators:
            actuators = np.resize(alive, len(actuators))
        else:
            sensors = np.resize(alive, len(sensors))
        driven, read = np.eye(len(actuators))[actuators], np.eye(len(sensors))[sensors]
        path = algebra.product(System.static(read), loop.path, System.static(driven.T))
        compensator = algebra.product(System.static(driven), loop.compensator, System.static(read.T))
        idle = self._idle(driven.T @ driven, read.T @ read)
        return self._remaining(path, compensator, loop.round_trip(path, compensator).at, idle)


class LiftedTracking(Tracking):
    """The error after a sinusoidal reference is that at all frequencies, images included."""

    def __init__(self, loop: MultirateLoop) -> None:
        super().__init__(loop, loop.lifted)
        self._loop = loop

    @cached_property
    def closed(self) -> SinusoidalResponse:
        """From the references to the errors, in scaled units."""
        followed = self._loop.lifted(self.references, self.outputs)
        one = np.eye(followed.shape[0])
        error = connect.parallel([System.static(one), connect.scaled(-one, followed, one)])
        return self._loop.sinusoidal(scaled_system(error, np.resize(self.scales, len(one))))

    def error_from(self, closed: Array) -> Array:
        return closed

    @cached_property
    def error_system(self) -> None:
        return None
