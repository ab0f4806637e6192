"""The margins of what is left of a loop after a failure.

As a whole it is opened at the working channels of the kind that failed, where its return ratio is the loop-failure
submatrix. A single point is opened with the other working channels closed.
"""

from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.axis import Axis, axis
from pipeline.analysis.frequency.peaks import Response, axis_of_path, loop_peak, sensitivity
from pipeline.analysis.margins.crossovers import Margins, margins
from pipeline.analysis.margins.mu import mu_bounds, mu_peak
from pipeline.analysis.margins.points import ANALOGUE, Group, unknown_margins
from pipeline.analysis.margins.single_loop import PointMargins, disk_size
from pipeline.analysis.stability.contour import Landmarks
from pipeline.analysis.stability.integrity import Failure
from pipeline.analysis.stability.verdict import stability
from pipeline.core.terms import FailureKind
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop import Loop
from pipeline.models.loop.ratio import times
from pipeline.models.loop.scaling import scaled_values
from pipeline.numerics.curves.search import Curve, Peak
from pipeline.numerics.matrices import inverse, solve

# A point whose sensitivity is this near to 1 at every frequency has no loop left.
NO_FEEDBACK = 1e-8


def working_channels(loop: Loop, kind: FailureKind, failed: tuple[int, ...]) -> Array:
    return np.delete(np.arange(len(loop.failure_points[kind])), failed)


def in_scaled_units(matrices: Array, loop: Loop, kind: FailureKind, working: Array) -> Array:
    """Transducers that are sampled as one with their sensor leave a matrix over all the sensors."""
    if kind is FailureKind.ACTUATOR:
        return matrices
    if matrices.shape[-1] == len(loop.sensor_scales):
        return scaled_values(matrices, loop.sensor_scales)
    is_alike = len(loop.failure_points[kind]) == len(loop.sensor_scales)
    return scaled_values(matrices, loop.sensor_scales[working]) if is_alike else matrices


def first_without_the_rest(sensitivities: Array) -> Array:
    """From the intact sensitivity over several channels, that of the first when the others carry nothing.

    Whatever is added to the others must cancel what arrives there, which leaves the Schur complement.
    """
    own, row, column = sensitivities[..., 0, 0], sensitivities[..., :1, 1:], sensitivities[..., 1:, :1]
    return own - times(row, times(inverse(sensitivities[..., 1:, 1:]), column))[..., 0, 0]


class Remainder:
    """For a failure that leaves the loop stable. Each measure is computed when it is first read."""

    def __init__(self, loop: Loop, marks: Landmarks, failure: Failure) -> None:
        self.loop, self.failure, self.ratio = loop, failure, loop.failed(failure.kind, failure.failed)
        self.working = working_channels(loop, failure.kind, failure.failed)
        sweep = failure.sweep or stability(self.ratio, marks, with_gains=False, prove=False)[1]
        self.margins: Margins = margins(self.ratio, sweep, failure.stability)
        self.axis: Axis = axis(self.ratio, marks, sweep, failure.stability, self.margins, [])

    def sensitivity(self, omega: Array) -> Array:
        """At the working channels, in scaled units."""
        loop, kind, working = self.loop, self.failure.kind, self.working
        ratio = self.ratio.at(1j * omega)
        values = sensitivity(ratio)
        if ratio.shape[1] < len(working) and loop.failure_points[kind] == loop.wiring.sensors:
            path, compensator = loop.parts(1j * omega)  # the ratio is that at the actuators, which are fewer
            drive = solve(np.eye(loop.inputs) + ratio, compensator[:, :, working])
            values = np.eye(len(working)) - times(path[:, working], drive)
        return in_scaled_units(values, loop, kind, working)

    @cached_property
    def peak_sensitivity(self) -> Peak:
        return loop_peak(Response(self.sensitivity), self.axis)

    @cached_property
    def unit_free_sensitivity(self) -> float:
        """The peak of the sensitivity if the channels had the units that suit it best."""
        omega = self.axis.omega
        near_peak = np.r_[
            omega[:: max(1, len(omega) // 100)], np.clip(self.peak_sensitivity.frequency, *omega[[0, -1]])
        ]
        return float(np.nanmax(mu_bounds(self.sensitivity(near_peak))))

    @cached_property
    def disk_margin(self) -> float:
        off_centre = Response(self.sensitivity).shifted(-0.5)
        return disk_size(mu_peak(off_centre.at, self.axis.omega, resolved_to=self.axis.resolved_to))

    @cached_property
    def points(self) -> "RemainingPoints":
        channels = self.loop.failure_points[self.failure.kind]
        return RemainingPoints(self.loop, self.axis, tuple(channels[i] for i in self.failure.failed))


class RemainingPoints:
    """Like `Points`, with the `lost` channels carrying nothing. The intact loop must be stable too."""

    def __init__(self, loop: Loop, axis: Axis, lost: tuple[Signal, ...]) -> None:
        self.loop, self.axis, self.lost = loop, axis, lost
        self._groups: dict[Signal, Group] = {}
        self._margins: dict[Signal, PointMargins] = {}

    def has_loop(self, channel: Signal) -> bool:
        """A channel that has failed, or that only served one which has, has no margins to ask for."""
        if channel in self.lost or self._is_analogue(channel):
            return channel not in self.lost
        group = self._group(channel)
        return not np.all(np.abs(group.own_sensitivity(0).at(group.axis.omega) - 1) < NO_FEEDBACK)

    def margins(self, channel: Signal) -> PointMargins:
        if self._is_analogue(channel):
            return unknown_margins(ANALOGUE)
        if channel not in self._margins:
            group = self._group(channel)
            self._margins[channel] = group.point_margins(0, group.margins[0])
        return self._margins[channel]

    def loop_gain(self, channel: Signal) -> Curve | Unknown:
        if self._is_analogue(channel):
            return ANALOGUE
        own = self._group(channel).sensitivities
        return lambda omega: inverse(own.at(omega))[:, 0] - 1

    def axis_at(self, channel: Signal) -> Axis:
        return self.axis if self._is_analogue(channel) else self._group(channel).axis

    def _is_analogue(self, channel: Signal) -> bool:
        return any(map(self.loop.process.is_analogue, (channel, *self.lost)))

    def _group(self, channel: Signal) -> Group:
        if channel not in self._groups:
            channels = (channel, *self.lost)
            closed = self.loop.closed(channels, channels, after_injection=True)
            own = Response(lambda omega: first_without_the_rest(closed.at(1j * omega))[:, None, None])
            self._groups[channel] = Group((channel,), own, axis_of_path(closed, self.axis), closed)
        return self._groups[channel]
