"""The traces of many candidates at once: the plant is evaluated once, and each loop is closed by matrix algebra."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.core.terms import FailureKind
from pipeline.models import algebra, connect, sampling
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram.short_form import REFERENCE
from pipeline.models.loop import Loop
from pipeline.synthesis.estimates.traces import Failure, Signals, Traces, closed_loop_poles, without_dead_time
from pipeline.synthesis.structures.candidate import Candidate
from pipeline.synthesis.structures.sheet import Sheet


def fixed_part(loop: Loop) -> Model:
    """What the new factors multiply. The stand-in compensator of a plant that is not square does not count."""
    compensator = loop.compensator
    system = compensator.realisation
    is_stand_in = system is not None and system.is_static and np.array_equal(system.d, np.eye(*system.shape))
    return algebra.identity(loop.inputs) if is_stand_in else compensator


@dataclass(frozen=True, eq=False)
class ClosedPath:
    """A path through the diagram, round the compensator.

    With v what enters the plant, v = into_plant + K (into_error - G v), and the targets are direct + from_plant v.
    Routing a load through v keeps its response from being a small difference of large terms.
    """

    into_plant: Array
    into_error: Array
    from_plant: Array
    direct: Array


class GeneralisedPlant:
    """All of a loop but the candidate, at the points."""

    def __init__(self, loop: Loop, s: Array) -> None:
        self.loop, self.s, self.plane = loop, s, loop.path.plane
        self.path, self.fixed = loop.path.at(s), fixed_part(loop)
        self._paths: dict[tuple[Signals, Signals, bool], ClosedPath] = {}
        self._idle: dict[Failure | None, int] = {None: 0}

    @cached_property
    def fixed_values(self) -> Array | None:
        """None for the identity."""
        values = self.fixed.at(self.s)
        return None if np.array_equal(values[0], np.eye(*values.shape[1:])) and self.fixed.is_static else values

    @cached_property
    def variable(self) -> Array:
        """What s is to the new factors: in a sampled loop, its image under the Tustin rule."""
        dt = self.plane.dt
        return 2 / dt * np.tanh(self.s * dt / 2) if self.plane.is_sampled else self.s

    @cached_property
    def plant_and_sensor(self) -> tuple[Array, Array]:
        return self.loop.process.plant.at(self.s), self.loop.process.sensor.at(self.s)

    @cached_property
    def rational(self) -> System | None:
        system = algebra.product(self.loop.path, self.fixed).realisation
        return system and without_dead_time(system)

    def idle_integrators(self, failure: Failure | None) -> int:
        """Those of the fixed part."""
        if failure and failure not in self._idle:
            self._idle[failure] = self.loop.failed(failure.kind, failure.channels).idle
        return self._idle[failure]

    def closed_path(self, sources: Signals, targets: Signals, after_injection: bool) -> ClosedPath:
        key = sources, targets, after_injection
        if key not in self._paths:
            self._paths[key] = self._closed_path(*key)
        return self._paths[key]

    def _closed_path(self, sources: Signals, targets: Signals, after_injection: bool) -> ClosedPath:
        loop, s = self.loop, self.s
        idle = loop.with_compensator(System.static(np.zeros((loop.inputs, loop.outputs))))
        inputs, loads = loop.wiring.actuators, loop.diagram.loads
        into_plant = np.array([[x in pair for x in sources] for pair in zip(inputs, loads, strict=True)], float)
        into_error = idle.closed(sources, loop.diagram.errors, after_injection=True).at(s) + self.path @ into_plant
        from_plant = idle.closed(inputs, targets, after_injection=True).at(s)
        direct = idle.closed(sources, targets, after_injection).at(s) - from_plant @ into_plant
        return ClosedPath(into_plant, into_error, from_plant, direct)


class CandidateTraces(Traces):
    def __init__(
        self, generalised: GeneralisedPlant, points: Array, shape: tuple[int, int], sheet: Sheet | None = None
    ) -> None:
        super().__init__(generalised.loop, generalised.s, np.zeros(len(points), bool))
        self.generalised, self.points, self.shape = generalised, points, shape
        self.candidates, self.sheet = Candidate.from_points(points, *shape), sheet
        self.weights_the_reference = bool(sheet and sheet.weights_the_reference)

    @cached_property
    def parts(self) -> tuple[Array, Array]:
        return self.generalised.path[None], self._behind_fixed_part(self.candidates)

    def _behind_fixed_part(self, candidates: Candidate) -> Array:
        own, fixed = candidates.at(self.generalised.variable), self.generalised.fixed_values
        return own if fixed is None else fixed @ own

    def closed(self, sources: Signals, targets: Signals, after_injection: bool = False) -> Array:
        path = self.generalised.closed_path(sources, targets, after_injection)
        drive = path.into_plant
        if path.into_error.any():
            drive = drive + self.parts[1] @ path.into_error
        references = self.loop.diagram.channels(REFERENCE)
        if self.sheet and self.weights_the_reference and set(references) & set(sources):
            into_reference = np.array([[x == reference for x in sources] for reference in references], float)
            drive = drive - self._behind_fixed_part(self.sheet.withheld(self.candidates)) @ into_reference
        return path.direct + path.from_plant @ (self.actuator_sensitivity @ drive)

    def ratio_after(self, failure: Failure | None) -> Array:
        """The principal submatrix of the return ratio at the break point."""
        if failure is None:
            return self.ratio
        ratio = self.at_actuators if failure.kind == FailureKind.ACTUATOR else self.at_sensors
        if failure.kind == FailureKind.TRANSDUCER and self.loop.process.has_sensor:
            plant, sensor = self.generalised.plant_and_sensor
            ratio = plant @ self.parts[1] @ sensor
        alive = np.delete(np.arange(ratio.shape[-1]), failure.channels)
        return ratio[:, :, alive[:, None], alive]

    def open_loop_counts(self, failure: Failure | None) -> tuple[Array, Array]:
        loop, has_integral = self.loop, np.count_nonzero(self.candidates.ki, axis=(1, 2)) > 0
        alive = loop.outputs
        if failure:
            alive = min(alive, len(loop.failure_points[failure.kind]) - len(failure.channels))
        fixed = loop.open_loop.integrators - self.generalised.idle_integrators(failure)
        return np.full(len(has_integral), loop.open_loop.unstable), fixed + has_integral * alive

    def poles(self, failure: Failure | None = None) -> list[Array]:
        assert failure is None, "failures of these candidates are estimated by their turns"
        return [closed_loop_poles(self._opened(point)) for point in self.points]

    def _opened(self, point: Array) -> System | None:
        rational, plane = self.generalised.rational, self.generalised.plane
        own = Candidate.from_points(point, *self.shape).system()
        return rational and connect.series(rational, sampling.tustin(own, plane.dt) if plane.is_sampled else own)
