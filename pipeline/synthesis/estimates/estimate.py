"""The quick estimates that the registry of measures names, from traces. The designs are taken to be stable."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.accuracy import BANDWIDTH_ERROR
from pipeline.analysis.frequency.budgets import SourceSpectrum
from pipeline.analysis.frequency.named import mask_at
from pipeline.analysis.interaction.directions import angles_of
from pipeline.analysis.margins.after_failure import (
    NO_FEEDBACK,
    first_without_the_rest,
    in_scaled_units,
    working_channels,
)
from pipeline.analysis.margins.exclusion import clearances
from pipeline.analysis.margins.mu import cheap_bounds
from pipeline.analysis.readings import points_of
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.time.steps import RIPPLE, RISE_LEVELS, SETTLING_BAND
from pipeline.analysis.uncertainty.paths import Path, paths_of
from pipeline.measures.measure import Takes
from pipeline.models.base import Array
from pipeline.models.diagram.equations import NamedResponse, Signal
from pipeline.models.loop.uncertainty import Perturbation
from pipeline.numerics.matrices import eigenvalues, inverse
from pipeline.numerics.roots.tracking import track
from pipeline.synthesis.estimates.curves import TINY, highest_in_stretches, largest_gain, peaks_in_stretches
from pipeline.synthesis.estimates.dynamics import PerturbedTraces
from pipeline.synthesis.estimates.margins import Loci
from pipeline.synthesis.estimates.traces import Failure, LoopTraces, Signals, Traces, distinct_cases
from pipeline.synthesis.estimates.transients import StepTransform, step_transform

SHIFT_RATE = np.log(1e3)  # a pole that decays by more than this in one sample is a mere shift


class Estimate:
    """Arrays run over (designs, ...).

    `responses` are known besides those of the diagram. The step responses are given at the `times`, among others.
    The `dynamics` bear on the measures that they bear on in the analysis. With a `failure`, the margins are
    those of what it leaves.
    """

    def __init__(
        self,
        traces: Traces,
        responses: Sequence[NamedResponse] = (),
        times: tuple[float, ...] = (),
        dynamics: tuple[Perturbation, ...] = (),
        max_failures: int | None = None,
        failure: Failure | None = None,
    ) -> None:
        self.traces, self.loop, self.times = traces, traces.loop, times
        self.max_failures, self.failure = max_failures, failure
        self._after: dict[Failure, Estimate] = {}
        self.perturbed = PerturbedTraces(traces, dynamics) if dynamics else None
        self.omega = traces.s.imag[traces.on_axis]
        self._responses = {response.name: response for response in (*self.loop.diagram.responses, *responses)}
        self._closed: dict[tuple[Signals, Signals, bool], Array] = {}

    def pieces(self, requirement: Requirement) -> Array:
        """Values that must all keep the limit, shaped (designs, pieces). Each is smoother than their worst."""
        failures = distinct_cases(self.loop, requirement.kinds, self.max_failures)
        return np.hstack([estimate._own_pieces(requirement) for estimate in (self, *map(self.after, failures))])

    def after(self, failure: Failure) -> "Estimate":
        if failure not in self._after:
            self._after[failure] = Estimate(self.traces, failure=failure)
        return self._after[failure]

    def _own_pieces(self, requirement: Requirement) -> Array:
        is_of_case = not requirement.of or self.loop.diagram.response(requirement.of)
        if self.perturbed and is_of_case and (paths := paths_of(requirement, self.loop)):
            return np.hstack([self._worst_gains(self.perturbed, path) for path in paths])
        measure = requirement.measure
        if measure.surrogate is None:
            raise LookupError(f"the {measure.label} has no quick estimate")
        if requirement.asks_for_better or measure.takes in (Takes.BAND, Takes.MASK):
            return measure.surrogate.pieces(self, requirement)
        # A limit on how good a measure may be holds at each point, but there only for the worst piece.
        each = [replace(requirement, at=(str(x),)) for x in points_of(requirement, self.loop.diagram)]
        worst = np.min if measure.higher_is_better else np.max
        return np.column_stack([worst(measure.surrogate.pieces(self, x), axis=1) for x in each or [requirement]])

    def loci(self, requirement: Requirement) -> Loci:
        return Loci(self.omega, 1 / self._at_points(requirement) - 1) if requirement.at else self._characteristic_loci

    def highest_crossover(self, requirement: Requirement) -> Array:
        each = self.loci(requirement).crossover()
        return each if requirement.at else each.max(axis=1, keepdims=True)

    def zone_clearance(self, requirement: Requirement) -> Array:
        room = clearances(self.loci(requirement).subdivided(), requirement.corners)
        return -highest_in_stretches(-np.nan_to_num(room, nan=np.inf).min(axis=2))

    def disk_margin(self, requirement: Requirement) -> Array:
        """From bounds on μ of S - I/2."""
        if requirement.at:
            return 1 / self._peaks(np.moveaxis(np.abs(self._at_points(requirement) - 0.5), -1, 0))
        if self.failure:
            sides = [self._sensitivity]
        else:
            sides = [self._on_axis(self.traces.sensor_sensitivity), self._on_axis(self.traces.actuator_sensitivity)]
        centred = [np.nan_to_num(side - np.eye(side.shape[-1]) / 2) for side in sides]
        return 1 / self._peaks(cheap_bounds(x.reshape(-1, *x.shape[2:])).reshape(len(x), -1) for x in centred)

    def peak_sensitivity(self, requirement: Requirement) -> Array:
        if requirement.at:
            return self._peaks(np.moveaxis(np.abs(self._at_points(requirement)), -1, 0))
        return self._peaks([self._loop_sensitivity])

    def in_scenario(self, requirement: Requirement) -> Array:
        """By a simulation that is not checked. That takes whole loops, which tuning has and a new structure has not."""
        from pipeline.analysis.scenarios.measures import estimated_extremes, estimated_settling

        assert isinstance(self.traces, LoopTraces)
        if requirement.measure.takes is Takes.SCENARIO:
            return estimated_settling(self.traces.loops, requirement.of)
        return estimated_extremes(self.traces.loops, requirement.of, is_highest=requirement.bound == "max")

    def damping(self) -> Array:
        return np.array([[self._least_damping(poles)] for poles in self.traces.poles()])

    def misalignment(self, requirement: Requirement) -> Array:
        inside = self._in_band(requirement.band)
        every_other = self.traces.on_axis[np.r_[inside[:-1:2], inside[-1]]]
        ratios = self.loop.in_scaled_units(self.traces.ratio[:, every_other])
        angles = angles_of(ratios.reshape(-1, *ratios.shape[2:])).max(axis=1).reshape(len(ratios), -1)
        return highest_in_stretches(angles) if requirement.bound == "max" else -highest_in_stretches(-angles)

    def error_percent(self, requirement: Requirement) -> Array:
        inside = self._in_band(requirement.band)
        return _extremes(requirement, self.omega[inside], 100 * self._errors[:, inside])

    def bandwidth(self, limit: float) -> Array:
        up_to_limit = self._errors[:, self.omega <= max(limit, self.omega[0])]
        indirect = limit * BANDWIDTH_ERROR / highest_in_stretches(up_to_limit)
        # Far from the limit that alone would be best served by no gain at all.
        return np.c_[indirect, np.sqrt(limit * self._bandwidths)]

    def speed(self, measure: Requirement) -> Array:
        """The bandwidth or the crossover itself, where there is no limit at which to take it."""
        return self._bandwidths[:, None] if measure.name == "bandwidth" else self.highest_crossover(measure)

    def interaction_percent(self) -> Array:
        departures, final = self._commanded
        across = np.abs(departures + final) * (1 - np.eye(self.loop.tracking.count))
        return 100 * across.max(axis=1).reshape(len(across), -1)

    def rise_time(self) -> Array:
        def rise(response: Array) -> float:
            begun, risen = (_first_zero(response - level, self._transform.times) for level in RISE_LEVELS)
            return risen - begun

        return np.apply_along_axis(rise, 1, 1 + self._own_departures)

    def overshoot_percent(self) -> Array:
        return 100 * highest_in_stretches(self._own_departures.max(axis=2))

    def undershoot_percent(self) -> Array:
        dips = 100 * highest_in_stretches(-1 - self._own_departures.min(axis=2))
        return np.where(dips > RIPPLE, dips, 0.0)

    def settling_time(self, limit: float) -> Array:
        times = self._transform.times
        late = np.abs(self._own_departures[:, times >= min(limit, times[-1])]).max(axis=2)
        return limit * np.sqrt(highest_in_stretches(late) / SETTLING_BAND + 1e-3)

    def response_gain(self, requirement: Requirement) -> Array:
        inside = self._in_band(requirement.band)
        omega, gains = self.omega[inside], largest_gain(self._response(requirement.of)[:, inside])
        return _extremes(requirement, omega, gains / mask_at(requirement.mask, omega) if requirement.mask else gains)

    def step_peak(self, of: str) -> Array:
        response = self._response(of)
        steps = self._transform.departures(response) + response[:, :1].real
        return highest_in_stretches(np.abs(steps).max(axis=(2, 3)))

    def iae(self, of: str) -> Array:
        departures = self._transform.departures(self._response(of))
        return (np.abs(departures).sum(axis=(2, 3)) @ self._transform.durations)[:, None]

    def h2(self, of: str) -> Array:
        power = (np.abs(self._response(of)) ** 2).sum(axis=(2, 3))
        area = np.trapezoid(power * self.omega, np.log(self.omega)) + power[:, 0] * self.omega[0]
        return np.sqrt(area * (self.loop.path.plane.dt or 1) / np.pi)[:, None]

    def rms(self, of: str) -> Array:
        """The gains are read between the points, on a grid that also resolves the sources and the window."""
        budget, variances = self.loop.noise.budgets[of], np.zeros(len(self.traces.broken))
        for source in self.loop.noise.sources:
            spectrum = SourceSpectrum(source, budget, self.loop)
            omega = spectrum.edges(self.omega)
            omega = omega[omega <= self.omega[-1]]
            squared_gains = (np.abs(self._path(source.channels, budget.channels)) ** 2).sum(axis=(2, 3))
            logs = [np.interp(np.log(omega), np.log(self.omega), np.log(x + TINY)) for x in squared_gains]
            is_known = omega >= self.omega[0]
            variances += np.trapezoid(np.exp(logs) * spectrum.at(omega) * is_known * omega, np.log(omega))
        return np.sqrt(variances)[:, None]

    @cached_property
    def own_peaks(self) -> Array:
        """Of the sensitivities of the loops, each opened alone."""
        own = np.diagonal(self._on_axis(self.traces.sensitivity), axis1=2, axis2=3)
        return peaks_in_stretches(self.omega, np.abs(own).max(axis=2))

    @property
    def mu_peaks(self) -> Array:
        assert self.perturbed
        return peaks_in_stretches(self.omega, self.perturbed.mu)

    def _worst_gains(self, perturbed: PerturbedTraces, path: Path) -> Array:
        inside = self._in_band(path.band)
        return peaks_in_stretches(self.omega[inside], perturbed.worst_gain(path, inside))

    def _on_axis(self, values: Array) -> Array:
        return values[:, self.traces.on_axis]

    def _path(self, sources: Signals, targets: Signals, after_injection: bool = False) -> Array:
        key = sources, targets, after_injection
        if key not in self._closed:
            self._closed[key] = self._on_axis(self.traces.closed(*key))
        return self._closed[key]

    def _response(self, name: str) -> Array:
        response = self._responses[name]
        return self._path(response.sources, response.targets)

    def _at_points(self, requirement: Requirement) -> Array:
        """The sensitivity of each channel that the requirement names, shaped (designs, points, channels)."""
        return np.stack([self._left_at(x) for x in points_of(requirement, self.loop.diagram)], axis=-1)

    def _left_at(self, channel: Signal) -> Array:
        """Where a failure leaves no loop the intact one stands in, which must keep the limit anyway."""
        intact = self._own_sensitivity(channel)
        if self.failure is None:
            return intact
        lost = [self.loop.failure_points[self.failure.kind][i] for i in self.failure.channels]
        if channel in lost or any(map(self.loop.process.is_analogue, lost)):
            return intact
        left = first_without_the_rest(self._path((channel, *lost), (channel, *lost), after_injection=True))
        return np.where(np.all(np.abs(left - 1) < NO_FEEDBACK, axis=1, keepdims=True), intact, left)

    def _own_sensitivity(self, channel: Signal) -> Array:
        wiring = self.loop.wiring
        if channel in wiring.actuators:
            i = wiring.actuators.index(channel)
            return self._on_axis(self.traces.actuator_sensitivity[..., i, i])
        if channel in wiring.sensors:
            i = wiring.sensors.index(channel)
            return self._on_axis(self.traces.sensor_sensitivity[..., i, i])
        return self._path((channel,), (channel,), after_injection=True)[..., 0, 0]

    @cached_property
    def _characteristic_loci(self) -> Loci:
        ratios = self._on_axis(self.traces.ratio_after(self.failure))
        return Loci(self.omega, np.array([track(x) for x in eigenvalues(ratios)]))

    @cached_property
    def _sensitivity(self) -> Array:
        """Where the loop is opened, in scaled units."""
        loop, failure = self.loop, self.failure
        if failure is None:
            return loop.in_scaled_units(self._on_axis(self.traces.sensitivity))
        working = working_channels(loop, failure.kind, failure.channels)
        if loop.failure_points[failure.kind] == loop.wiring.sensors:
            ratios = self._on_axis(self.traces.at_sensors)[..., working[:, None], working]
        else:
            ratios = self._on_axis(self.traces.ratio_after(failure))
        return in_scaled_units(inverse(np.eye(ratios.shape[-1]) + ratios), loop, failure.kind, working)

    @cached_property
    def _loop_sensitivity(self) -> Array:
        return largest_gain(self._sensitivity)

    def _peaks(self, curves: Iterable[Array]) -> Array:
        return np.hstack([peaks_in_stretches(self.omega, gains) for gains in curves])

    def _least_damping(self, poles: Array) -> float:
        model = self.loop.path
        is_shift = -poles.real * model.plane.dt > SHIFT_RATE
        counted = poles[~is_shift & ~(np.abs(poles) > np.pi * model.delay_frequency)]
        return float((-counted.real / np.abs(counted)).min(initial=1))

    @cached_property
    def _errors(self) -> Array:
        tracking = self.loop.tracking
        if tracking.is_whole_loop and not self.traces.weights_the_reference:
            return self._loop_sensitivity
        return largest_gain(tracking.error_from(self._path(tracking.references, tracking.targets)))

    @cached_property
    def _bandwidths(self) -> Array:
        """Where the error first reaches its level, with straight lines between the points on log-log axes."""
        excess = np.log(self._errors / BANDWIDTH_ERROR + TINY)
        return np.exp([_first_zero(row, np.log(self.omega)) for row in excess])

    def _in_band(self, band: tuple[float, float] | None) -> Array:
        """At least the point nearest to the band."""
        low, high = band or (0, np.inf)
        inside = np.flatnonzero((self.omega >= low * (1 - 1e-5)) & (self.omega <= high * (1 + 1e-5)))
        return inside if len(inside) else np.array([np.abs(self.omega - high).argmin()])

    @cached_property
    def _transform(self) -> StepTransform:
        return step_transform(self.omega, self.loop.path.plane, self.times)

    @cached_property
    def _commanded(self) -> tuple[Array, Array]:
        """The outputs after steps in the references: their departures from their final values, and those."""
        tracking = self.loop.tracking
        response = tracking.in_scaled_units(self._path(tracking.references, tracking.outputs))
        return self._transform.departures(response), response[:, :1].real

    @cached_property
    def _own_departures(self) -> Array:
        """Of each stepped output, as shares of its final value; shaped (designs, times, outputs)."""
        departures, final = self._commanded
        return np.diagonal(departures / final, axis1=2, axis2=3)


def _extremes(requirement: Requirement, omega: Array, gains: Array) -> Array:
    """A limit holds throughout its band."""
    return peaks_in_stretches(omega, gains) if requirement.bound == "max" else -highest_in_stretches(-gains)


def _first_zero(values: Array, places: Array) -> float:
    """Of values that rise through zero. Without a crossing it is the end at which that would lie."""
    reached = np.flatnonzero(values >= 0)
    if not len(reached):
        return float(places[-1])
    step = slice(max(reached[0] - 1, 0), reached[0] + 1)
    return float(np.interp(0, values[step], places[step]))
