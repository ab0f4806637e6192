"""The figure that a requirement limits, read from the results of a stable design."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.frequency.accuracy import error_axis, largest_error
from pipeline.analysis.frequency.axis import ALL_FREQUENCIES, Axis
from pipeline.analysis.interaction.directions import misalignment
from pipeline.analysis.margins.crossovers import Crossover, decibels
from pipeline.analysis.margins.exclusion import least_clearance
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.time.step_response import unknown_because
from pipeline.core.reasons import Frequency, Reason
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array
from pipeline.models.diagram.equations import EACH, Diagram, Signal
from pipeline.numerics.curves.search import Peak, supremum
from pipeline.numerics.matrices import eigenvalues

# A band may reach this share beyond the frequencies at which the loop is known.
BAND_SLACK = 1e-6

Band = tuple[float, float]


@dataclass(frozen=True)
class Reading:
    value: float  # an Unknown says why there is none
    frequency: float | None = None
    is_lower_bound: bool = False
    point: str = ""

    @staticmethod
    def of(peak: Peak) -> "Reading":
        return Reading(peak.value, peak.frequency)


def readings(requirement: Requirement, results: Results) -> list[Reading]:
    """One for each point that the requirement names, or else just one."""
    if requirement.of:
        return [_of_response(requirement, results)]
    if not requirement.at:
        return [_of_whole_loop(requirement, results)]
    diagram = results.loop.diagram
    if absent := [name for name in requirement.at if name != EACH and not diagram.find(name)]:
        return [Reading(Unknown(f"this iteration has no signal {absent[0]}"))]
    channels = points_of(requirement, diagram)
    return [replace(_at_point(requirement, results, x), point=diagram.label(x)) for x in channels]


def points_of(requirement: Requirement, diagram: Diagram) -> tuple[Signal, ...]:
    each = diagram.channels(*diagram.actuators, *diagram.sensors)
    return tuple(dict.fromkeys(x for name in requirement.at for x in (each if name == EACH else diagram.find(name))))


def _of_whole_loop(requirement: Requirement, results: Results) -> Reading:
    name, loop = requirement.name, results.loop

    def loci_at(omega: Array) -> Array:
        return eigenvalues(loop.at(1j * omega))

    if name in ("error_percent", "misalignment_deg"):
        return _over_band(requirement, results)
    if name == "crossover":
        return _highest_crossover(results.margins.crossovers, results.margins.missing, loci_at, results.axis)
    if name == "nichols_exclusion":
        return Reading.of(least_clearance(loci_at, requirement.corners, results.axis))
    value = results.figure(name)
    if value is None:
        return Reading(Unknown(_why_missing(name, results)))
    return Reading(value, is_lower_bound=name == "gain_margin_db" and results.gain_margin_is_a_bound)


def _why_missing(name: str, results: Results) -> str:
    if name == "damping":
        return "measured data has no poles"
    if name == "bandwidth" and results.loop.tracking.count:
        return "it lies outside the measured band"
    return unknown_because(results.steps).reason if isinstance(results.steps, str) else "a response has no final value"


def _at_point(requirement: Requirement, results: Results, channel: Signal) -> Reading:
    name, points = requirement.name, results.points
    if name in ("crossover", "nichols_exclusion"):
        loop_gain, axis = points.loop_gain(channel), points.axis_at(channel)
        if isinstance(loop_gain, Unknown):
            return Reading(loop_gain)
        if name == "nichols_exclusion":
            return Reading.of(least_clearance(loop_gain, requirement.corners, axis))
        return _highest_crossover(points.margins(channel).crossovers, points.margins(channel).missing, loop_gain, axis)
    found = points.margins(channel)
    if name == "gain_margin_db":
        is_cut_short = np.isfinite(found.gains_known_to) and found.gain_margin_db == decibels(found.gains_known_to)
        return Reading(found.gain_margin_db, is_lower_bound=is_cut_short)
    if name == "peak_sensitivity":
        return Reading.of(found.peak_sensitivity)
    return Reading(found.margin(name))


def _highest_crossover(
    crossovers: tuple[Crossover, ...], missing: Unknown | None, loci_at: Callable[[Array], Array], axis: Axis
) -> Reading:
    """Without any, it is 0 if the gain stays below 1, and unbounded if it stays above."""
    if missing is not None:
        return Reading(missing)
    if crossovers:
        return Reading(max(crossover.frequency for crossover in crossovers))
    return Reading(np.inf if np.abs(loci_at(axis.omega[-1:])).max() > 1 else 0.0)


def _of_response(requirement: Requirement, results: Results) -> Reading:
    response = results.responses.get(requirement.of)
    if response is None:
        return Reading(Unknown(f"this iteration lacks a signal of the response {requirement.of}"))
    if requirement.name != "gain":
        return Reading(response.figure(requirement.name))
    band = requirement.band and _judged_part(requirement.band, response.axis, results)
    if isinstance(band, Unknown):
        return Reading(band)
    if band and requirement.mask:
        return Reading.of(response.greatest_share(requirement.mask, band[1]))
    if requirement.bound == "min":
        return Reading.of(response.least_gain(band or ALL_FREQUENCIES))
    return Reading.of(response.greatest_gain(band) if band else response.peak_gain)


def _over_band(requirement: Requirement, results: Results) -> Reading:
    loop, is_error = results.loop, requirement.name == "error_percent"
    if is_error and not loop.tracking.count:
        return Reading(Unknown("no output of this iteration is commanded"))
    axis = error_axis(loop, results.axis) if is_error else results.axis
    band = _judged_part(requirement.band or (axis.known if is_error else axis.span), axis, results)
    if isinstance(band, Unknown):
        return Reading(band)
    sign = 1 if requirement.bound == "max" else -1

    def curve(omega: Array) -> Array:
        return sign * (100 * largest_error(loop, omega) if is_error else misalignment(loop, omega).max(axis=1))

    peak = supremum(curve, axis.between(*band), resolved_to=axis.resolved_to)
    return Reading.of(peak if isinstance(peak.value, Unknown) else Peak(sign * peak.value, peak.frequency))


def _judged_part(band: Band, axis: Axis, results: Results) -> Band | Unknown:
    """A sampled loop has nothing to judge above its Nyquist frequency. Data must cover all the rest."""
    (low, high), (first, last) = band, axis.known
    nyquist = results.loop.model.plane.highest_frequency
    if low < nyquist:
        high = min(high, nyquist)
    if low < first * (1 - BAND_SLACK) or high > last * (1 + BAND_SLACK):
        return Unknown(Reason("the loop is only known from ", Frequency(first), " to ", Frequency(last)))
    return max(low, first), min(high, last)
