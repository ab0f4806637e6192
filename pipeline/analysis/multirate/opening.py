"""The margins of a lifted loop, wherever it is opened."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.axis import Axis, axis
from pipeline.analysis.frequency.peaks import Response, loop_peak
from pipeline.analysis.margins.after_failure import Remainder, working_channels
from pipeline.analysis.margins.crossovers import Crossover, Margins, margins
from pipeline.analysis.margins.points import ANALOGUE, Points, unknown_margins
from pipeline.analysis.margins.single_loop import PointMargins, disk_size
from pipeline.analysis.multirate.folding import images, loci_by_image, strongest_image, unfolded_axis
from pipeline.analysis.stability.contour import Landmarks, landmarks
from pipeline.analysis.stability.gains import confirmed
from pipeline.analysis.stability.integrity import Failure
from pipeline.analysis.stability.loci import Sweep
from pipeline.analysis.stability.verdict import Stability, stability
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop import Ratio
from pipeline.models.multirate.loop import MultirateLoop
from pipeline.numerics.curves.search import Curve, Peak
from pipeline.numerics.matrices import eigenvalues

NOT_SLOWEST = "with several sample rates, delay and disk margins are only given at a single signal of the slowest rate"


class Opening:
    """A lifted return ratio over `width` channels. With one sample in a frame, it is an ordinary sampled loop."""

    def __init__(self, ratio: Ratio, width: int, marks: Landmarks, verdict: Stability, sweep: Sweep | None) -> None:
        self.ratio, self.width, self.verdict = ratio, width, verdict
        self.samples, self.frame_time = ratio.model.shape[0] // width, ratio.model.dt
        self._folded = margins(ratio, sweep, verdict)
        self.axis = axis(ratio, marks, sweep, verdict, self._folded, [])

    @staticmethod
    def at(loop: MultirateLoop, channels: tuple[Signal, ...], lost: tuple[Signal, ...] = ()) -> "Opening":
        """Of a loop that is known to be stable, so that any integrator which stays in it is an idle one."""
        ratio = loop.lifted_ratio(channels, lost)
        if lost and (closed := ratio.closed()):
            ratio = replace(ratio, idle=closed.integrators)
        marks = landmarks(ratio)
        verdict, sweep = stability(ratio, marks)
        return Opening(ratio, len(channels), marks, replace(verdict, gains=confirmed(ratio, verdict.gains)), sweep)

    @cached_property
    def margins(self) -> Margins:
        found = self._folded
        if self.samples == 1:
            return found
        crossovers = tuple(sorted(map(self._unfolded, found.crossovers), key=lambda x: x.frequency))
        return replace(found, crossovers=crossovers, delay=Unavailable(NOT_SLOWEST) if found.gain_db else found.delay)

    @cached_property
    def sensitivity(self) -> Response:
        return Response.sensitivity_of(lambda omega: self.ratio.at(1j * omega), self.ratio.system)

    @cached_property
    def peak_sensitivity(self) -> Peak:
        """The most by which the RMS value of any signal that is added there can grow."""
        peak = loop_peak(self.sensitivity, self.axis)
        values = self.sensitivity.at(np.array([peak.frequency]))[0]
        if not np.isfinite(values).all():
            return peak
        worst = np.linalg.svd(values)[2][0].conj().reshape(self.samples, self.width)
        return Peak(peak.value, strongest_image(worst, peak.frequency, self.frame_time))

    @cached_property
    def disk_margin(self) -> float:
        if self.samples * self.width > 1:
            return Unavailable(NOT_SLOWEST)
        return disk_size(loop_peak(self.sensitivity.shifted(-0.5), self.axis))

    @cached_property
    def point_margins(self) -> PointMargins:
        if not self.verdict.is_stable:
            return unknown_margins(Unknown("the lifted loop, opened there, cannot be followed round its contour"))
        found = PointMargins(**vars(self.margins), disk=self.disk_margin, peak_sensitivity=self.peak_sensitivity)
        return found if self.samples == 1 else replace(found, delay=Unknown(NOT_SLOWEST), disk=Unknown(NOT_SLOWEST))

    def loci(self, omega: Array) -> Array:
        """All of them, against the folded frequency."""
        return eigenvalues(self.ratio.at(1j * omega))

    @cached_property
    def unfolded_axis(self) -> Axis:
        return unfolded_axis(self.axis, self.samples, self.frame_time)

    def unfolded_at(self, s: Array) -> Array:
        """A diagonal matrix of the loci that belong to each frequency, up to the Nyquist frequency of the signals."""
        own = loci_by_image(self.ratio.at(s), s.imag, self.samples, self.frame_time)[:, 0]
        return own[:, :, None] * np.eye(self.width)

    def _unfolded(self, crossover: Crossover) -> Crossover:
        omega, locus = np.array([crossover.frequency]), -np.exp(1j * np.radians(crossover.phase_margin_deg))
        loci = loci_by_image(self.ratio.at(1j * omega), omega, self.samples, self.frame_time)[0]
        frequency = images(omega, self.samples, self.frame_time)[0, np.abs(loci - locus).min(axis=1).argmin()]
        if frequency >= 0:
            return replace(crossover, frequency=float(frequency))
        return Crossover.at(-frequency, locus.conjugate(), -crossover.direction)


class LiftedPoints(Points):
    """With the `lost` channels carrying nothing. `whole` is the loop opened at the channels `together`."""

    loop: MultirateLoop

    def __init__(
        self, loop: MultirateLoop, whole: Opening, together: tuple[Signal, ...], lost: tuple[Signal, ...] = ()
    ) -> None:
        self.loop, self.axis, self._lost = loop, whole.axis, lost
        self._openings = {together: whole}

    def opening(self, channel: Signal) -> Opening:
        if (channel,) not in self._openings:
            self._openings[channel,] = Opening.at(self.loop, (channel,), self._lost)
        return self._openings[channel,]

    def has_loop(self, channel: Signal) -> bool:
        if channel in self._lost or self.loop.process.is_analogue(channel):
            return channel not in self._lost
        opening = self.opening(channel)
        return bool(opening.loci(np.array(opening.axis.span)).any())

    def margins(self, channel: Signal) -> PointMargins:
        if self.loop.process.is_analogue(channel):
            return unknown_margins(ANALOGUE)
        return self.opening(channel).point_margins

    def loop_gain(self, channel: Signal) -> Curve | Unknown:
        return ANALOGUE if self.loop.process.is_analogue(channel) else self.opening(channel).loci

    def axis_at(self, channel: Signal) -> Axis:
        return self.axis if self.loop.process.is_analogue(channel) else self.opening(channel).axis


class LiftedRemainder(Remainder):
    """It is opened at the working channels of the kind that failed."""

    def __init__(self, loop: MultirateLoop, failure: Failure) -> None:
        channels = loop.failure_points[failure.kind]
        self.loop, self.failure, self.working = loop, failure, working_channels(loop, failure.kind, failure.failed)
        working, lost = (tuple(channels[i] for i in chosen) for chosen in (self.working, failure.failed))
        self._opening = opening = Opening.at(loop, working, lost)
        self.ratio, self.margins, self.axis = opening.ratio, opening.margins, opening.axis
        self._points = LiftedPoints(loop, opening, working, lost)

    def sensitivity(self, omega: Array) -> Array:
        return self._opening.sensitivity.at(omega)

    @cached_property
    def peak_sensitivity(self) -> Peak:
        return self._opening.peak_sensitivity

    @cached_property
    def disk_margin(self) -> float:
        return self._opening.disk_margin

    @cached_property
    def points(self) -> LiftedPoints:  # type: ignore[override]
        return self._points
