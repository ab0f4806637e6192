"""The values of measures, read from the results of one design."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.frequency.accuracy import Accuracy, largest_error
from pipeline.analysis.frequency.axis import ALL_FREQUENCIES, Axis
from pipeline.analysis.frequency.named import ResponseMeasures
from pipeline.analysis.interaction.directions import misalignment
from pipeline.analysis.margins.after_failure import Remainder
from pipeline.analysis.margins.crossovers import Margins
from pipeline.analysis.margins.exclusion import least_clearance
from pipeline.analysis.measurements.comparison import Comparison, compare
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.stability.integrity import Failure
from pipeline.analysis.time.steps import Transient
from pipeline.core.reasons import Frequency, Reason
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unavailable, Unknown, greatest, reasons_in
from pipeline.measures.measure import Takes
from pipeline.measures.registry import OF_RESPONSES, ROUTINE
from pipeline.measures.values import Band, Key, Place, Value, worst
from pipeline.models.diagram.equations import EACH, Diagram, Signal
from pipeline.numerics.curves.search import Curve, Peak, supremum
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.plane import Plane

# A band may reach this share beyond the frequencies at which the loop is known.
BAND_SLACK = 1e-6


def value_of(key: Key, results: Results) -> Value:
    """At its worst point, if the key names several."""
    return worst(readings(Requirement.met_by_any(key), results))


def failed_checks(results: Results) -> dict[str, str]:
    """Why each routine measure that failed its check is unknown."""
    return reasons_in({name: value_of(Key(name), results).number for name in ROUTINE})


def readings(requirement: Requirement, results: Results) -> list[Value]:
    """One for each point that the requirement names, or else just one; and as many after each of its failures."""
    if why := _why_unavailable(requirement, results):
        return [Value(requirement.key, Unavailable(why))]
    channels = points_of(requirement, results.loop.diagram) or (None,)
    failures = results.integrity.of(requirement.kinds) if requirement.kinds else []
    if lost := [x for x in failures if not x.stability.is_stable]:
        gravest = max(lost, key=lambda x: x.stability.verdict.gravity)
        why = f"the loop is {gravest.stability.verdict}"
        return [Value(requirement.key, Unavailable(why), Place(failure=(gravest.kind, gravest.failed)))]
    readers = [Reader(requirement, results, channel) for channel in channels]
    for failure in failures:
        left = [x for x in channels if x is None or results.after(failure).points.has_loop(x)]
        readers += [Reader(requirement, results, channel, failure) for channel in left]
    return [reader.value() for reader in readers]


def _why_unavailable(requirement: Requirement, results: Results) -> str:
    verdict, diagram = results.stability.verdict, results.loop.diagram
    if requirement.is_of_a_scenario:
        operation = results.loop.operation
        return "" if operation.scenario_of(requirement.of) in operation.scenarios else "there is no such scenario"
    if requirement.measure.takes is Takes.MEASUREMENT:
        return "" if requirement.of in results.measured else "this iteration lacks a signal of the measurement"
    if requirement.measure.takes is Takes.SIDE:
        return ""
    if requirement.name in OF_RESPONSES and requirement.of in results.responses:
        return ""
    if verdict is Verdict.UNDETERMINED or (verdict is not Verdict.STABLE and requirement.measure.needs_stability):
        return f"the loop is {verdict}"
    if requirement.measure.takes is Takes.BUDGET:
        return "" if requirement.of in results.loop.noise.budgets else "this iteration lacks a signal of the budget"
    if requirement.of and requirement.of not in results.responses:
        return f"this iteration lacks a signal of the response {requirement.of}"
    absent = [name for name in requirement.at if name != EACH and not diagram.find(name)]
    return f"this iteration has no signal {absent[0]}" if absent else ""


def points_of(requirement: Requirement, diagram: Diagram) -> tuple[Signal, ...]:
    each = [x for x in diagram.points if x not in diagram.beyond_each]
    return tuple(dict.fromkeys(x for name in requirement.at for x in (each if name == EACH else diagram.find(name))))


@dataclass(frozen=True)
class Reader:
    """What the registry reads measures from: a design's results, for the point, response and band of a requirement."""

    requirement: Requirement
    results: Results
    channel: Signal | None  # None for the loop opened at all actuators together
    failure: Failure | None = None  # one that leaves the loop stable; only margins are read after it

    def value(self) -> Value:
        key = self.requirement.key
        if key.measure.read is None:
            raise LookupError(f"one loop has no {key.measure.label}")
        found = key.measure.read(self)
        point = self.results.loop.diagram.label(self.channel) if self.channel else ""
        place = Place(point=point, failure=(self.failure.kind, self.failure.failed) if self.failure else None)
        return Value(key, found.value, place, found.frequency) if isinstance(found, Peak) else Value(key, found, place)

    @property
    def margins(self) -> Margins:
        return self._left.points.margins(self.channel) if self.channel else self._left.margins

    @property
    def _left(self) -> Results | Remainder:
        return self.results.after(self.failure) if self.failure else self.results

    @property
    def accuracy(self) -> Accuracy:
        assert self.results.accuracy
        return self.results.accuracy

    @property
    def response(self) -> ResponseMeasures:
        return self.results.responses[self.requirement.of]

    @property
    def comparison(self) -> Comparison:
        return compare(self.results.measured[self.requirement.of])

    def worst_step(self, of_step: Callable[[Transient], float]) -> float:
        steps = self.results.steps
        return steps if isinstance(steps, Unknown) else greatest(map(of_step, steps.transients))

    def in_scenario(self) -> float:
        from pipeline.analysis.scenarios.measures import extreme, settling  # which load the simulator

        of, operation = self.requirement.of, self.results.loop.operation
        run = self.results.run(operation.scenario_of(of))
        if self.requirement.measure.takes is Takes.SCENARIO:
            return settling(run)
        return extreme(run, operation.watches[of], is_highest=not self.requirement.measure.higher_is_better)

    def disk_margin(self) -> float:
        if self.channel:
            return self._left.points.margins(self.channel).disk
        return self._left.disk_margin

    def peak_sensitivity(self) -> Peak | float:
        if self.channel:
            return self._left.points.margins(self.channel).peak_sensitivity
        assert self._left.peak_sensitivity
        return self._left.peak_sensitivity.value

    def highest_crossover(self) -> float:
        """Without any, it is 0 if the gain stays below 1, and unbounded if it stays above."""
        margins, (loci_at, axis) = self.margins, self._loci()
        if isinstance(loci_at, Unknown):
            return loci_at
        if margins.missing is not None:
            return margins.missing
        if margins.crossovers:
            return max(crossover.frequency for crossover in margins.crossovers)
        return np.inf if np.abs(loci_at(axis.omega[-1:])).max() > 1 else 0.0

    def zone_clearance(self) -> Peak | float:
        loci_at, axis = self._loci()
        if isinstance(loci_at, Unknown):
            return loci_at
        found = least_clearance(loci_at, self.requirement.corners, axis)
        return found.value if self.results.loop.is_multirate else found  # whose frequency may be a folded one

    def response_gain(self) -> Peak | float:
        requirement, response = self.requirement, self.response
        band = requirement.band and self._judged_part(requirement.band, response.axis)
        if isinstance(band, Unknown):
            return band
        if band and requirement.mask:
            return response.greatest_share(requirement.mask, band[1])
        if requirement.bound == "min":
            return response.least_gain(band or ALL_FREQUENCIES)
        return response.greatest_gain(band) if band else response.peak_gain

    def error_percent(self) -> Peak | float:
        loop = self.results.loop
        if not loop.tracking.count:
            return Unavailable("no output of this iteration is commanded")
        axis = self.results.error_axis
        return self.over_band(lambda omega: 100 * largest_error(loop, omega), axis, axis.known)

    def misalignment(self) -> Peak | float:
        loop, axis = self.results.loop, self.results.axis
        if loop.is_multirate:
            return self.results.crossover_misalignment
        return self.over_band(lambda omega: misalignment(loop, omega).max(axis=1), axis, axis.span)

    def over_band(self, curve: Curve, axis: Axis, by_default: Band) -> Peak | float:
        """The greatest value for an upper limit, and the least for a lower one."""
        band = self._judged_part(self.requirement.band or by_default, axis)
        if isinstance(band, Unknown):
            return band
        sign = 1 if self.requirement.bound == "max" else -1
        peak = supremum(lambda omega: sign * curve(omega), axis.between(*band), resolved_to=axis.resolved_to)
        return peak if isinstance(peak.value, Unknown) else Peak(sign * peak.value, peak.frequency)

    def _loci(self) -> tuple[Curve | Unknown, Axis]:
        left, loop = self._left, self.results.loop
        if self.channel:
            return left.points.loop_gain(self.channel), left.points.axis_at(self.channel)
        ratio = left.ratio if isinstance(left, Remainder) else loop.ratio
        return lambda omega: eigenvalues(ratio.at(1j * omega)), left.axis

    def _judged_part(self, band: Band, axis: Axis) -> Band | Unknown:
        """A sampled loop has nothing to judge above its Nyquist frequency. Data must cover all the rest."""
        (low, high), (first, last) = band, axis.known
        nyquist = Plane(self.results.loop.dt).highest_frequency
        if low < nyquist:
            high = min(high, nyquist)
        if low < first * (1 - BAND_SLACK) or high > last * (1 + BAND_SLACK):
            return Unavailable(Reason("the loop is only known from ", Frequency(first), " to ", Frequency(last)))
        return max(low, first), min(high, last)
