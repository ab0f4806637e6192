"""The measures of a named response: a path through the closed diagram."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from pipeline.analysis.frequency.axis import ALL_FREQUENCIES, Axis
from pipeline.analysis.frequency.norms import h2_norm, integrated_errors
from pipeline.analysis.frequency.peaks import Response, axis_of_path, loop_peak
from pipeline.analysis.stability.verdict import Stability
from pipeline.analysis.time.step_response import TIME_CONSTANTS, StepResponse, step_response
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unknown, derived
from pipeline.models.base import Array, Model
from pipeline.models.diagram.equations import NamedResponse
from pipeline.models.loop import Loop
from pipeline.models.reduction import stable_part
from pipeline.numerics.curves.search import Peak

Mask = Sequence[tuple[float, float]]  # frequencies, and the greatest gain at each

# A response with a gain below this that fails a check is what rounding leaves of paths that cancel.
NO_GAIN = 1e-13
# A final value this small beside the peak is zero. With data or dead time it is a limit, and known less well.
NO_FINAL_VALUE, NO_FINAL_LIMIT = 1e-9, 1e-6
# A gain that stays within this share of its peak has levelled off.
LEVEL = 1e-6


@dataclass(frozen=True, eq=False)
class StepMeasures:
    """Matrices of targets by sources, after unit steps. Each is unknown as a whole, or not at all."""

    peak: Array | Unknown
    final: Array | Unknown
    iae: Array | Unknown
    curves: StepResponse | None = None

    @property
    def largest_peak(self) -> float:
        return self.peak if isinstance(self.peak, Unknown) else float(self.peak.max())

    @property
    def summed_iae(self) -> float:
        return self.iae if isinstance(self.iae, Unknown) else float(self.iae.sum())


class ResponseMeasures:
    """For a stable loop."""

    def __init__(self, named: NamedResponse, loop: Loop, verdict: Stability, axis: Axis) -> None:
        self.named, self._loop, self._verdict, self._loop_axis = named, loop, verdict, axis

    @staticmethod
    def if_bounded(named: NamedResponse, loop: Loop, verdict: Stability, axis: Axis) -> "ResponseMeasures | None":
        """It is in a stable loop, and in a marginal one whose poles on the boundary it does not show."""
        if verdict.is_stable:
            return ResponseMeasures(named, loop, verdict, axis)
        if verdict.verdict is not Verdict.MARGINAL or not named.is_asked_for:
            return None
        system = loop.closed(named.sources, named.targets).realisation
        if system is None or (stable := stable_part(system)) is None:
            return None
        measures = ResponseMeasures(named, loop, replace(verdict, poles=stable.spectrum), axis)
        measures.closed = stable
        return measures

    @cached_property
    def closed(self) -> Model:
        return self._loop.closed(self.named.sources, self.named.targets)

    @cached_property
    def response(self) -> Response:
        return Response.of(self.closed)

    @cached_property
    def axis(self) -> Axis:
        return axis_of_path(self.closed, self._loop_axis)

    @cached_property
    def peak_gain(self) -> Peak:
        return self.greatest_gain(ALL_FREQUENCIES)

    def greatest_gain(self, band: tuple[float, float]) -> Peak:
        if np.isinf(min(band[1], self.axis.known[1])) and self._grows_without_bound:
            return Peak(np.inf, np.inf)
        peak = loop_peak(self.response, self.axis, band)
        return Peak(peak.value, np.inf) if np.isinf(band[1]) and self._is_only_approached(peak) else peak

    def least_gain(self, band: tuple[float, float]) -> Peak:
        """Of the largest singular value."""
        lowest = self.axis.peak(lambda omega: -self.response.gain(omega), band)
        return Peak(derived(abs, lowest.value), lowest.frequency)

    def greatest_share(self, mask: Mask, highest: float) -> Peak:
        """The largest ratio of the gain to the mask, up to the highest frequency."""
        axis = replace(self.axis, omega=np.union1d(self.axis.omega, [x for x, _ in mask if x <= highest]))
        peaks = []
        for piece in without_jumps(mask):
            if piece[0][0] < highest:
                band = piece[0][0], min(piece[-1][0], highest)
                peaks.append(axis.peak(partial(self._share, piece), band))
        return next((x for x in peaks if isinstance(x.value, Unknown)), None) or max(peaks, key=lambda x: x.value)

    def _share(self, mask: Mask, omega: Array) -> Array:
        return self.response.gain(omega) / mask_at(mask, omega)

    @cached_property
    def h2(self) -> float:
        norm = h2_norm(self.closed, self.axis)
        return 0.0 if not np.isfinite(norm) and self._is_zero else norm

    @cached_property
    def step(self) -> StepMeasures:
        found = self._simulated()
        if isinstance(found.iae, Unknown) and self._is_zero:
            zero = np.zeros(self.closed.shape)
            flat = StepResponse(np.array([0.0, 1 / self.axis.span[0]]), np.array([zero, zero]), zero)
            return StepMeasures(zero, zero, zero, flat)
        return found

    def _simulated(self) -> StepMeasures:
        found = step_response(self.closed, self._verdict, self.axis, until=self._lifetime)
        if isinstance(found, Unknown):
            unknown = Unknown(found.reason)  # a response that is asked for is missed, whatever the cause
            return StepMeasures(unknown, unknown, unknown)
        peak = found.peak
        least = NO_FINAL_LIMIT if self.closed.has_endless_roots or not self.closed.can_give_poles else NO_FINAL_VALUE
        at_dc = self.response.at_dc(self.axis)  # block by block, which loses less to integrators than the states do
        size = np.abs(found.final) if isinstance(at_dc, Unknown) else np.minimum(np.abs(found.final), np.abs(at_dc))
        final = np.where(size > least * peak, found.final, 0.0)
        return StepMeasures(peak, final, integrated_errors(found, self.closed), found)

    @property
    def _lifetime(self) -> float:
        poles = self._verdict.poles
        return 0.0 if poles is None else TIME_CONSTANTS / float(-poles.rates.real.max(initial=-np.inf))

    @cached_property
    def _is_zero(self) -> bool:
        return bool(np.nanmax(self.response.gain(self.axis.omega)) < NO_GAIN)

    def _is_only_approached(self, peak: Peak) -> bool:
        """Whether the gain rises towards this peak for ever, so that the search found it at some arbitrary place."""
        if np.isfinite(self.axis.known[1]) or not peak.frequency > self.axis.span[1]:
            return False
        beyond = self.response.gain(peak.frequency * np.array([np.sqrt(2), np.e, 10 * np.pi]))
        return bool(np.all(np.abs(beyond - peak.value) <= LEVEL * peak.value))

    @property
    def _grows_without_bound(self) -> bool:
        """As it does through an ideal derivative."""
        if self.closed.is_proper:
            return False
        near, far = (
            self.response.gain(factor * self.axis.omega[-1] * np.linspace(1, 2, 16)).max() for factor in (1, 100)
        )
        return bool(far > 10 * near)


def mask_at(mask: Mask, omega: Array) -> Array:
    """Straight between its corners on log-log axes."""
    return np.exp(np.interp(np.log(omega), *np.log(mask).T))


def without_jumps(mask: Mask) -> list[Mask]:
    """A frequency that is given twice is a jump, at which both limits hold."""
    pieces = [[mask[0]]]
    for before, corner in pairwise(mask):
        if corner[0] == before[0]:
            pieces.append([])
        pieces[-1].append(corner)
    return [piece for piece in pieces if len(piece) > 1]
