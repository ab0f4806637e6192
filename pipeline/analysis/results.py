"""All analyses of one design, in the order in which they depend on each other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.accuracy import Accuracy, accuracy, error_bounds, loop_sensitivity
from pipeline.analysis.frequency.axis import Axis, axis
from pipeline.analysis.frequency.named import ResponseFigures
from pipeline.analysis.frequency.peaks import Response, loop_peak
from pipeline.analysis.interaction.directions import misalignment
from pipeline.analysis.interaction.pairing import Pairing, pairing
from pipeline.analysis.margins.crossovers import margins
from pipeline.analysis.margins.points import Points
from pipeline.analysis.margins.robustness import Robustness, robustness
from pipeline.analysis.poles.closed_loop import checked_poles, least_damping
from pipeline.analysis.poles.gain_domain import GainDomain, gain_domain
from pipeline.analysis.poles.phase_domain import PhaseDomain, phase_domain
from pipeline.analysis.stability.contour import landmarks
from pipeline.analysis.stability.gains import confirmed
from pipeline.analysis.stability.integrity import Integrity, integrity
from pipeline.analysis.stability.verdict import stability
from pipeline.analysis.time.step_response import FailedCheck, unknown_because
from pipeline.analysis.time.steps import Steps, steps
from pipeline.core.unknown import Unknown, derived, least, reasons_in
from pipeline.measures import MEASURES
from pipeline.models.base import Array
from pipeline.models.diagram.equations import NamedResponse
from pipeline.models.loop import Loop
from pipeline.numerics.curves.search import Peak
from pipeline.numerics.matrices import eigenvalues


@dataclass(frozen=True, eq=False)
class Sample:
    """HGK at one frequency. The figures are NaN where the loop is unknown or infinite."""

    frequency: float
    loci: Array
    misalignment_deg: Array
    error_bounds: tuple[float, float]


class Results:
    """Stability and margins are found at once; every other analysis runs when it is first asked for."""

    def __init__(
        self,
        loop: Loop,
        named_frequencies: tuple[float, ...] = (),
        max_failures: int | None = None,
        more_responses: tuple[NamedResponse, ...] = (),
    ) -> None:
        self.loop, self.max_failures, self._named_responses = (
            loop,
            max_failures,
            loop.diagram.responses + more_responses,
        )
        self.marks = landmarks(loop.ratio)
        verdict, self.sweep = stability(loop.ratio, self.marks)
        self.stability = replace(verdict, gains=confirmed(loop.ratio, verdict.gains))
        self.margins = margins(loop.ratio, self.sweep, self.stability)
        self.axis: Axis = axis(loop, self.marks, self.sweep, self.stability, self.margins, list(named_frequencies))

    @property
    def working_frequency(self) -> float:
        """The highest crossover, or failing that the middle of what is drawn."""
        return max((x.frequency for x in self.margins.crossovers), default=float(np.sqrt(np.prod(self.axis.span))))

    @cached_property
    def integrity(self) -> Integrity:
        return integrity(self.loop, self.marks, self.max_failures)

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
        return robustness(self.loop, self.axis, self.margins, self.peak_sensitivity, self.points)

    @cached_property
    def points(self) -> Points:
        """The margins at each actuator, sensor and named point. Ask for them only if the loop is stable."""
        return Points(self.loop, self.axis, self.margins, self.stability.gains.known_to)

    @cached_property
    def responses(self) -> dict[str, ResponseFigures]:
        """By name; none unless the loop is stable. Each figure is computed when it is first read."""
        named = self._named_responses if self.stability.is_stable else ()
        return {x.name: ResponseFigures(x, self.loop, self.stability, self.axis) for x in named}

    @cached_property
    def steps(self) -> Steps | str:
        if not self.stability.is_stable:
            return f"The loop is {self.stability.verdict}, so no step responses are given."
        return steps(self.loop, self.stability, self.axis)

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

    @cached_property
    def damping(self) -> float | None:
        if self.stability.poles is None or not self.stability.is_stable:
            return None
        return self.poles if isinstance(self.poles, Unknown) else least_damping(self.loop.ratio, self.stability.poles)

    @property
    def _known_db(self) -> float:
        return 20 * float(np.log10(self.stability.gains.known_to or 1))

    @property
    def gain_margin_is_a_bound(self) -> bool:
        """Whether no gain limit was found in the range that can be judged, so that the margin may be larger."""
        return np.isfinite(self._known_db) and self.figure("gain_margin_db") == self._known_db

    @property
    def crossover_misalignment(self) -> float | None:
        """The largest angle at a crossover, where feedback no longer hides it. None for a single loop."""
        if self.loop.size == 1:
            return None
        omega = np.array([x.frequency for x in self.margins.crossovers])
        return self.margins.missing or (float(misalignment(self.loop, omega).max()) if len(omega) else None)

    def sample(self, frequency: float) -> Sample:
        on_pole = any(abs(frequency - x.frequency) <= 4 * x.spread for x in self.loop.open_loop.boundary_poles)
        if not self.loop.model.knows(frequency) or on_pole:
            blank = np.full(self.loop.size, np.nan)
            return Sample(frequency, blank + 0j, blank, (np.nan, np.nan))
        omega = np.array([frequency])
        loci, bounds = eigenvalues(self.loop.at(1j * omega))[0], error_bounds(self.loop, omega)[0]
        ordered = loci[np.argsort(-np.abs(loci), kind="stable")]
        return Sample(frequency, ordered, misalignment(self.loop, omega)[0], (float(bounds[-1]), float(bounds[0])))

    @cached_property
    def figures(self) -> dict[str, float | None]:
        """Like `checked_figures`, with None for what is unknown."""
        return {name: None if isinstance(x, Unknown) else x for name, x in self.checked_figures.items()}

    @property
    def unknown(self) -> dict[str, str]:
        """Why each of the figures that failed its check is unknown."""
        return reasons_in(self.checked_figures)

    @cached_property
    def checked_figures(self) -> dict[str, float | None]:
        """The single numbers by which designs are judged and compared, under their requirement names."""
        return {name: self.figure(name) for name in MEASURES}

    def figure(self, name: str) -> float | None:
        """One of them, with no more analysis than it needs."""
        match name:
            case "gain_margin_db":
                ends = self.margins.gain_db
                return ends and least([*(derived(abs, end) for end in ends), self._known_db])
            case "phase_margin_deg":
                return self.margins.phase_deg
            case "delay_margin":
                return self.margins.delay
            case "disk_margin":
                return self.robustness.disk_margin if self.robustness else None
            case "peak_sensitivity":
                return self.peak_sensitivity.value if self.peak_sensitivity else None
            case "damping":
                return self.damping
            case "crossover_misalignment_deg":
                return self.crossover_misalignment if self.stability.is_stable else None
            case "steady_state_error_percent":
                error = self.accuracy.steady_state_error if self.accuracy else None
                return None if error is None else derived(lambda share: 100 * share, error)
            case "bandwidth":
                return self.accuracy.bandwidth if self.accuracy else None
        if isinstance(self.steps, str):
            return unknown_because(self.steps) if isinstance(self.steps, FailedCheck) else None
        return self.steps.interaction_percent if name == "interaction_percent" else self.steps.worst(name)
