"""What is left of a loop when some of its channels fail."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.models import algebra, laurent
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop.opened import OpenedLoop
from pipeline.models.loop.ratio import Ratio, times
from pipeline.numerics.spectrum import BOUNDARY, Spectrum

# The integrators of K are examined on a circle round s = 0 whose radius is this share of the slowest other pole.
INTEGRATOR_CIRCLE = 1e-2
MOST_INTEGRATORS_IN_SERIES = 4


class Failures:
    """Each ratio keeps every state of the loop. It is evaluated without the zero loci of the lost channels."""

    def __init__(self, loop: OpenedLoop) -> None:
        self.loop = loop

    def ratio(self, points: tuple[Signal, ...], lost: tuple[int, ...]) -> Ratio:
        alive = np.ones(len(points), bool)
        alive[list(lost)] = False
        if points == self.loop.wiring.actuators:
            return self._without_actuators(alive)
        if points == self.loop.wiring.sensors:
            return self._without_sensors(alive)
        return self._without_transducers(alive)

    def _without_actuators(self, alive: Array) -> Ratio:
        loop, keep = self.loop, np.eye(len(alive))[alive]

        def at(s: Array) -> Array:
            path, compensator = loop.parts(s)
            return times(compensator[:, alive], path[:, :, alive])

        path = algebra.product(loop.path, System.static(keep.T))
        compensator = algebra.product(System.static(keep), loop.compensator)
        return self._remaining(path, compensator, at, self._idle(keep.T @ keep, np.eye(loop.outputs)))

    def _without_sensors(self, alive: Array) -> Ratio:
        loop, keep = self.loop, np.eye(len(alive))[alive]

        def at(s: Array) -> Array:
            path, compensator = loop.parts(s)
            if loop.size < len(keep):
                return times(compensator[:, :, alive], path[:, alive])
            return times(path[:, alive], compensator[:, :, alive])

        path = algebra.product(System.static(keep), loop.path)
        compensator = algebra.product(loop.compensator, System.static(keep.T))
        return self._remaining(path, compensator, at, self._idle(np.eye(loop.inputs), keep.T @ keep))

    def _without_transducers(self, alive: Array) -> Ratio:
        """They fail in front of H, which may mix what the others measure into every error."""
        loop, process = self.loop, self.loop.process
        path = process.path_without(tuple(x for x, works in zip(process.outputs, alive, strict=True) if not works))
        sampled_as_one = process.is_analogue(process.outputs[0])

        def at(s: Array) -> Array:
            if sampled_as_one:
                return times(path.at(s), loop.compensator.at(s))
            forward = times(process.plant.at(s)[:, alive], loop.compensator.at(s))
            return times(forward, process.sensor.at(s)[:, :, alive])

        idle = 0
        if self._integrators:
            steady_sensor = process.sensor.at(np.array([self._radius]))[0].real
            idle = self._idle(np.eye(loop.inputs), steady_sensor * alive)
        return self._remaining(path, loop.compensator, at, idle)

    def _remaining(self, path: Model, compensator: Model, at: Callable[[Array], Array], idle: int) -> Ratio:
        return replace(self.loop.ratio, model=self.loop.round_trip(path, compensator), at=at, idle=idle)

    def _idle(self, after: Array, before: Array) -> int:
        """How many integrators of K vanish from after @ K @ before."""
        if not self._integrators:
            return 0
        whole = self._principal_part
        left = after @ whole @ before
        rounding = laurent.HANKEL_RANK * (after @ np.abs(whole) @ np.abs(before))
        left[np.abs(left) <= rounding] = 0
        return len(laurent.strengths(whole)) - len(laurent.strengths(left))

    @cached_property
    def _integrators(self) -> int:
        return self.loop.compensator.spectrum.integrators

    @cached_property
    def _radius(self) -> float:
        loop, compensator = self.loop, self.loop.compensator
        own = np.sort(np.abs(compensator.spectrum.rates))[self._integrators :]
        with_sensor = Spectrum.join([compensator.spectrum, loop.process.sensor.spectrum], loop.dt)
        off_boundary = np.abs(with_sensor.rates[with_sensor.sides != BOUNDARY])
        timing = [1 / time for time in (loop.dt, compensator.lag) if time]
        return INTEGRATOR_CIRCLE * float(min([*own, *off_boundary, *timing], default=1.0))

    @cached_property
    def _principal_part(self) -> Array:
        order = min(self._integrators, MOST_INTEGRATORS_IN_SERIES)
        return laurent.measured_part(self.loop.compensator, self._radius, order)
