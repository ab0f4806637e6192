"""All analyses of one design, in the order in which they depend on each other."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pipeline.analysis.frequency.accuracy import Accuracy, accuracy, error_axis, error_bounds, loop_sensitivity
from pipeline.analysis.frequency.axis import Axis, axis
from pipeline.analysis.frequency.budgets import Tally, tally
from pipeline.analysis.frequency.named import ResponseMeasures
from pipeline.analysis.frequency.peaks import Response, loop_peak
from pipeline.analysis.impedance.modes import CriticalMode, critical_mode
from pipeline.analysis.impedance.passivity import Passivity
from pipeline.analysis.interaction.directions import misalignment
from pipeline.analysis.interaction.pairing import Pairing, pairing
from pipeline.analysis.margins.after_failure import Remainder
from pipeline.analysis.margins.crossovers import NOT_STABLE, Margins, margins
from pipeline.analysis.margins.points import Points
from pipeline.analysis.margins.robustness import Robustness
from pipeline.analysis.poles.closed_loop import checked_poles, least_damping
from pipeline.analysis.poles.gain_domain import GainDomain, gain_domain
from pipeline.analysis.poles.phase_domain import PhaseDomain, phase_domain
from pipeline.analysis.stability.contour import landmarks
from pipeline.analysis.stability.gains import confirmed
from pipeline.analysis.stability.integrity import Failure, Integrity
from pipeline.analysis.stability.verdict import Stability, stability
from pipeline.analysis.time.steps import Steps, steps
from pipeline.casefile.measurements.bench import Measured
from pipeline.casefile.network.assembly import side_of
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.models.base import Array
from pipeline.models.diagram.equations import NamedResponse, Signal
from pipeline.models.loop import Loop
from pipeline.numerics.curves.search import Curve, Peak
from pipeline.numerics.matrices import eigenvalues

if TYPE_CHECKING:  # a case without scenarios never loads the simulator
    from pipeline.analysis.large_signal.verdict import LargeSignal
    from pipeline.simulation.run import Run


@dataclass(frozen=True, eq=False)
class Sample:
    """HGK at one frequency. The numbers are NaN where the loop is unknown or infinite."""

    frequency: float
    loci: Array
    misalignment_deg: Array
    error_bounds: tuple[float, float]


class Results:
    """Stability and margins are found at once; every other analysis runs when it is first asked for.

    Make them with `multirate.choice.results_of`, which also serves a loop with several sample rates.
    """

    is_lifted = False

    def __init__(
        self,
        loop: Loop,
        named_frequencies: tuple[float, ...] = (),
        max_failures: int | None = None,
        more_responses: tuple[NamedResponse, ...] = (),
    ) -> None:
        assert loop.is_multirate == self.is_lifted
        self.loop, self.max_failures = loop, max_failures
        self._named_responses = loop.diagram.responses + more_responses
        self._remainders: dict[Stability, Remainder] = {}
        self._runs: dict[str, Run] = {}
        self._tallies: dict[str, Tally] = {}
        self._sides: dict[str, Passivity] = {}
        self.measured: dict[str, Measured] = {}  # a study gives these to the designs that it judges
        self.marks = landmarks(loop.ratio)
        verdict, self.sweep = stability(loop.ratio, self.marks)
        self.stability = replace(verdict, gains=confirmed(loop.ratio, verdict.gains))
        self.margins = self._margins()
        self.axis: Axis = axis(loop, self.marks, self.sweep, self.stability, self.margins, list(named_frequencies))

    def _margins(self) -> Margins:
        return margins(self.loop.ratio, self.sweep, self.stability)

    @property
    def working_frequency(self) -> float:
        """The highest crossover, or failing that the middle of what is drawn."""
        return max((x.frequency for x in self.margins.crossovers), default=float(np.sqrt(np.prod(self.axis.span))))

    @cached_property
    def integrity(self) -> Integrity:
        return Integrity(self.loop, self.marks, self.max_failures)

    def after(self, failure: Failure) -> Remainder:
        """For a failure that leaves the loop stable. Two that are the same case share their verdict, and this."""
        if failure.stability not in self._remainders:
            self._remainders[failure.stability] = self._remainder(failure)
        return self._remainders[failure.stability]

    def _remainder(self, failure: Failure) -> Remainder:
        return Remainder(self.loop, self.marks, failure)

    @cached_property
    def _sensitivity(self) -> Response:
        return loop_sensitivity(self.loop)

    @cached_property
    def peak_sensitivity(self) -> Peak | None:
        return loop_peak(self._sensitivity, self.axis) if self.stability.is_stable else None

    @cached_property
    def accuracy(self) -> Accuracy | None:
        peak = self.peak_sensitivity
        return None if peak is None else accuracy(self.loop, self.axis, self._sensitivity, peak)

    @cached_property
    def robustness(self) -> Robustness | None:
        if self.peak_sensitivity is None:
            return None
        return Robustness(self.loop, self.axis, self.margins, self.peak_sensitivity, self.points)

    @property
    def disk_margin(self) -> float:
        """Ask for it only if the loop is stable."""
        assert self.robustness
        return self.robustness.disk_margin

    @cached_property
    def error_axis(self) -> Axis:
        return error_axis(self.loop, self.axis)

    @cached_property
    def points(self) -> Points:
        """The margins at each actuator, sensor and named point. Ask for them only if the loop is stable."""
        return Points(self.loop, self.axis, self.margins, self.peak_sensitivity if self.loop.size == 1 else None)

    def drawn(self, channel: Signal | None = None) -> tuple[Curve, Axis]:
        """The return ratio at a point, or of the whole loop, as a function of s; and its frequencies."""
        return (self.loop if channel is None else self.loop.opened_at(channel)).at, self.axis

    @cached_property
    def responses(self) -> dict[str, ResponseMeasures]:
        """By name; only those that are bounded. Each measure is computed when it is first read."""
        found = (ResponseMeasures.if_bounded(x, self.loop, self.stability, self.axis) for x in self._named_responses)
        return {x.named.name: x for x in found if x}

    def budget(self, name: str) -> Tally:
        """Ask for it only if the loop is stable."""
        if name not in self._tallies:
            self._tallies[name] = tally(self.loop.noise.budgets[name], self.loop, self.axis)
        return self._tallies[name]

    @cached_property
    def steps(self) -> Steps | Unknown:
        if not self.stability.is_stable:
            return Unavailable(f"the loop is {self.stability.verdict}, so no step responses are given")
        return self._steps()

    def _steps(self) -> Steps | Unknown:
        return steps(self.loop, self.stability, self.axis)

    def run(self, scenario: str) -> "Run":
        """With the limits, whether or not the loop is stable."""
        from pipeline.simulation.run import simulate

        if scenario not in self._runs:
            is_stable = None if self.stability.verdict is Verdict.UNDETERMINED else self.stability.is_stable
            self._runs[scenario] = simulate(self.loop, self.loop.operation.scenarios[scenario], is_stable)
        return self._runs[scenario]

    def passivity(self, side: str) -> Passivity:
        """Of the source or the load of a network."""
        return self._sides.setdefault(side, Passivity(side_of(self.loop, side)))

    @cached_property
    def critical_mode(self) -> CriticalMode | Unknown:
        """Of a network."""
        return critical_mode(self.loop, self.axis)

    @cached_property
    def large_signal(self) -> "LargeSignal | None":
        """None without limits."""
        if not self.loop.operation.limits:
            return None
        from pipeline.analysis.large_signal.verdict import large_signal

        return large_signal(self.loop, self.stability, self.integrity, self.axis, self.marks, self.working_frequency)

    @cached_property
    def pairing(self) -> Pairing:
        return pairing(self.loop.process.plant, self.working_frequency)

    @cached_property
    def gain_domain(self) -> GainDomain | None:
        system = self.loop.ratio.system
        return gain_domain(system, self.sweep, self.working_frequency) if system else None

    @cached_property
    def phase_domain(self) -> PhaseDomain:
        return phase_domain(self.gain_domain.characteristic if self.gain_domain else None, self.stability, self.margins)

    @cached_property
    def poles(self) -> Array | Unknown | None:
        """Of the closed loop, least stable first."""
        found = self.stability.poles
        return None if found is None else checked_poles(self.loop.ratio, found)

    def least_stable_pole(self, verdict: Stability) -> complex | None:
        """As a rate, of this loop or of one of its failures."""
        return verdict.rightmost

    @cached_property
    def damping(self) -> float:
        if not self.stability.is_stable:
            return NOT_STABLE
        if self.stability.poles is None:
            return Unavailable("measured data has no poles")
        return self.poles if isinstance(self.poles, Unknown) else least_damping(self.loop.ratio, self.stability.poles)

    @cached_property
    def crossover_misalignment(self) -> float:
        """The largest angle at a crossover, where feedback no longer hides it."""
        omega = np.array([x.frequency for x in self.margins.crossovers])
        if self.loop.size == 1:
            return Unavailable("a single loop has no directions")
        if self.margins.missing is not None:
            return self.margins.missing
        return float(misalignment(self.loop, omega).max()) if len(omega) else Unavailable("no locus crosses over")

    def sample(self, frequency: float) -> Sample:
        on_pole = any(abs(frequency - x.frequency) <= 4 * x.spread for x in self.loop.open_loop.boundary_poles)
        if not self.loop.model.knows(frequency) or on_pole:
            blank = np.full(self.loop.size, np.nan)
            return Sample(frequency, blank + 0j, blank, (np.nan, np.nan))
        omega = np.array([frequency])
        loci, bounds = eigenvalues(self.loop.at(1j * omega))[0], error_bounds(self.loop, omega)[0]
        ordered = loci[np.argsort(-np.abs(loci), kind="stable")]
        return Sample(frequency, ordered, misalignment(self.loop, omega)[0], (float(bounds[-1]), float(bounds[0])))
