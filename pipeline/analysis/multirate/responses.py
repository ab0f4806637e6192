"""Paths through a closed loop with several rates: their steps sample by sample, and their gains for sinusoids."""

from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.named import NO_FINAL_VALUE, ResponseMeasures, StepMeasures
from pipeline.analysis.frequency.norms import integrated_errors
from pipeline.analysis.frequency.peaks import axis_of_path
from pipeline.analysis.multirate.folding import unfolded_axis
from pipeline.analysis.stability.verdict import Stability
from pipeline.analysis.time.step_response import StepResponse, step_response
from pipeline.core.unknown import Unknown
from pipeline.models import connect
from pipeline.models.base import Array, System
from pipeline.models.multirate.lifting import Schedule
from pipeline.models.multirate.loop import MultirateLoop
from pipeline.models.multirate.sinusoid import SinusoidalResponse


def axis_of_sinusoids(response: SinusoidalResponse, axis: Axis) -> Axis:
    return unfolded_axis(axis_of_path(response.lifted, axis), response.samples, response.lifted.dt)


class LiftedSteps:
    """After steps at time 0, when every block runs. `until` is as for `step_response`."""

    def __init__(self, lifted: System, schedule: Schedule, verdict: Stability, axis: Axis, until: float = 0.0) -> None:
        rows, columns = lifted.shape
        self._samples, self._dt = schedule.samples, schedule.dt
        self._held = connect.scaled(np.eye(rows), lifted, schedule.hold(self._samples, columns // self._samples))
        self._by_frame = step_response(self._held, verdict, axis, until=until)

    @cached_property
    def response(self) -> StepResponse | Unknown:
        found = self._by_frame
        if isinstance(found, Unknown):
            return found
        times = (found.times[:, None] + self._dt * np.arange(self._samples)).ravel()
        return StepResponse(times, found.values.reshape(len(times), -1, found.final.shape[1]), self._mean(found.final))

    @property
    def integrated_errors(self) -> Array | Unknown:
        found = self._by_frame
        areas = found if isinstance(found, Unknown) else integrated_errors(found, self._held)
        return areas if isinstance(areas, Unknown) else self._mean(areas)

    def _mean(self, rows: Array) -> Array:
        """Over the samples of a frame."""
        return rows.reshape(self._samples, -1, rows.shape[1]).mean(axis=0)


class LiftedResponse(ResponseMeasures):
    """Its gain is that of RMS values, images included. Its H2 norm is the mean over the instants of the impulse."""

    _loop: MultirateLoop

    @cached_property
    def closed(self) -> SinusoidalResponse:
        return self._loop.sinusoidal(self._loop.lifted(self.named.sources, self.named.targets))

    @cached_property
    def axis(self) -> Axis:
        return axis_of_sinusoids(self.closed, self._loop_axis)

    @cached_property
    def step(self) -> StepMeasures:
        steps = LiftedSteps(self.closed.lifted, self._loop.schedule, self._verdict, self._loop_axis, self._lifetime)
        if isinstance(found := steps.response, Unknown):
            return StepMeasures(found, found, found)
        final = np.where(np.abs(found.final) > NO_FINAL_VALUE * found.peak, found.final, 0.0)
        return StepMeasures(found.peak, final, steps.integrated_errors, found)
