"""The results of a design with several rates. Each comes from the lifted loop, or says why there is none."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.accuracy import NOT_COMMANDED, Accuracy, bandwidth, error_bounds, steady_state_error
from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.named import ResponseMeasures
from pipeline.analysis.frequency.peaks import Response
from pipeline.analysis.margins.after_failure import Remainder
from pipeline.analysis.margins.crossovers import NOT_STABLE, Margins
from pipeline.analysis.multirate.folding import strongest_image
from pipeline.analysis.multirate.opening import LiftedPoints, LiftedRemainder, Opening
from pipeline.analysis.multirate.responses import LiftedResponse, LiftedSteps, axis_of_sinusoids
from pipeline.analysis.poles.phase_domain import PhaseDomain, phase_domain
from pipeline.analysis.results import Results, Sample
from pipeline.analysis.stability.integrity import Failure
from pipeline.analysis.stability.verdict import Stability
from pipeline.analysis.time.steps import Steps, summary
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.models import connect
from pipeline.models.diagram.equations import Signal
from pipeline.models.multirate.loop import MultirateLoop
from pipeline.numerics.curves.search import Curve, Peak

SAME_POLE = 1e-9  # a closed-loop pole within this share of a mode of the process is that mode, left alone
FOLDED = Unavailable("with several sample rates a pole's frequency is folded, which would overstate its damping")
NO_DIRECTIONS = Unavailable("with several sample rates the loci have no directions among the loops alone")


class LiftedResults(Results):
    loop: MultirateLoop
    is_lifted = True

    @cached_property
    def opening(self) -> Opening:
        """At all actuators together."""
        return Opening(self.loop.ratio, self.loop.inputs, self.marks, self.stability, self.sweep)

    def _margins(self) -> Margins:
        return self.opening.margins

    def _remainder(self, failure: Failure) -> Remainder:
        return LiftedRemainder(self.loop, failure)

    @cached_property
    def points(self) -> LiftedPoints:
        return LiftedPoints(self.loop, self.opening, self.loop.wiring.actuators)

    def drawn(self, channel: Signal | None = None) -> tuple[Curve, Axis]:
        opening = self.opening if channel is None else self.points.opening(channel)
        return opening.unfolded_at, opening.unfolded_axis

    @cached_property
    def peak_sensitivity(self) -> Peak | None:
        return self.opening.peak_sensitivity if self.stability.is_stable else None

    @cached_property
    def robustness(self) -> None:
        return None

    @property
    def disk_margin(self) -> float:
        return self.opening.disk_margin

    @cached_property
    def error_axis(self) -> Axis:
        return axis_of_sinusoids(self.loop.tracking.closed, self.axis)

    @cached_property
    def accuracy(self) -> Accuracy | None:
        peak, tracking = self.peak_sensitivity, self.loop.tracking
        if peak is None:
            return None
        if not tracking.count:
            return Accuracy(peak, NOT_COMMANDED, NOT_COMMANDED)
        error, axis = Response(tracking.error_at), self.error_axis
        return Accuracy(peak, steady_state_error(error, axis), bandwidth(error, axis, self.loop))

    @cached_property
    def responses(self) -> dict[str, ResponseMeasures]:
        named = self._named_responses if self.stability.is_stable else ()
        return {x.name: LiftedResponse(x, self.loop, self.stability, self.axis) for x in named}

    def _steps(self) -> Steps | Unknown:
        loop, tracking = self.loop, self.loop.tracking
        if not tracking.count:
            return NOT_COMMANDED
        lifted = loop.lifted(tracking.references, (*tracking.outputs, *loop.wiring.actuators))
        found = LiftedSteps(lifted, loop.schedule, self.stability, self.axis).response
        return found if isinstance(found, Unknown) else summary(loop, found)

    def least_stable_pole(self, verdict: Stability) -> complex | None:
        """At the frequency with which it moves the actuators, or else at that of the mode of the process that it is."""
        pole, loop = verdict.rightmost, self.loop
        if pole is None or verdict.is_stable:
            return pole
        z = np.exp(pole * loop.schedule.frame_time)
        modes = loop.process.path.spectrum.rates
        if (same := modes[np.abs(np.exp(modes * loop.schedule.frame_time) - z) <= SAME_POLE * abs(z)]).size:
            return complex(pole.real, np.abs(same.imag).min())
        ratio = loop.ratio
        if verdict is not self.stability:
            failure = next(x for x in self.integrity.failures if x.stability is verdict)
            ratio = loop.failed(failure.kind, failure.failed)
        assert ratio.system
        closed = connect.feedback(ratio.system, np.eye(ratio.system.shape[0]))
        poles, shapes = np.linalg.eig(closed.a)
        moves = (closed.c @ shapes[:, np.abs(poles - z).argmin()]).reshape(self.opening.samples, -1)
        return complex(pole.real, strongest_image(moves, pole.imag, loop.schedule.frame_time))

    @cached_property
    def gain_domain(self) -> None:
        return None

    @cached_property
    def phase_domain(self) -> PhaseDomain:
        """A lag is only one lag to the lifted loop if the actuators have one sample in a frame."""
        found = phase_domain(None, self.stability, self.margins)
        return found if self.opening.samples == 1 else replace(found, stable_lags=None)

    @cached_property
    def damping(self) -> float:
        return FOLDED if self.stability.is_stable else NOT_STABLE

    @cached_property
    def crossover_misalignment(self) -> float:
        return NO_DIRECTIONS

    def sample(self, frequency: float) -> Sample:
        omega, blank = np.array([frequency]), np.full(self.loop.size, np.nan)
        loci = blank + 0j
        if frequency <= self.opening.unfolded_axis.known[1]:
            loci = np.diag(self.opening.unfolded_at(1j * omega)[0])
        bounds = error_bounds(self.loop, omega)[0]
        return Sample(frequency, loci[np.argsort(-np.abs(loci))], blank, (float(bounds[-1]), float(bounds[0])))
