"""The margins at each actuator, sensor and named point: that channel opened alone, with all else closed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.peaks import Response, axis_of_path, loop_peak
from pipeline.analysis.margins.crossovers import Margins
from pipeline.analysis.margins.sides import SIDES, side_sensitivity
from pipeline.analysis.margins.single_loop import PointMargins, channel_margins, disk_size
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array, Model
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop import Loop
from pipeline.numerics.curves.search import Peak

NAMED = "named"  # the group of the points that are neither actuators nor sensors
ANALOGUE = Unknown("the signal runs between continuous blocks of the sampled process, where no loop can be opened")


def unknown_margins(why: Unknown) -> PointMargins:
    return PointMargins((), (why, why), why, why, why, disk=why, peak_sensitivity=Peak(why, np.nan))


class Group:
    """Channels whose own sensitivities are the diagonal of one matrix, and so are searched together."""

    def __init__(self, channels: tuple[Signal, ...], sensitivities: Response, axis: Axis, model: Model) -> None:
        self.channels, self.sensitivities, self.axis, self.model = channels, sensitivities, axis, model

    @cached_property
    def margins(self) -> list[Margins]:
        return channel_margins(self.sensitivities, self.axis, self.model)

    def point_margins(self, index: int, classical: Margins, peak: Peak | None = None) -> PointMargins:
        own = self.own_sensitivity(index)
        disk = disk_size(loop_peak(own.shifted(-0.5), self.axis))
        return PointMargins(**vars(classical), disk=disk, peak_sensitivity=peak or loop_peak(own, self.axis))

    def own_sensitivity(self, index: int) -> Response:
        def at(omega: Array) -> Array:
            values = self._on_grid if omega is self.axis.omega else self.sensitivities.at(omega)
            return values[:, index, index, None, None]

        return Response(at)

    @cached_property
    def _on_grid(self) -> Array:
        return self.sensitivities.at(self.axis.omega)


class Points:
    """For a stable loop. `whole` are its margins, and `peak` its peak sensitivity, opened at all actuators."""

    def __init__(self, loop: Loop, axis: Axis, whole: Margins, peak: Peak | None = None) -> None:
        self.loop, self.axis, self.whole, self._whole_peak = loop, axis, whole, peak
        if not np.isinf(whole.gain_db[1]):  # at a point, the reach of the search is told only if it found no limit
            self.whole = replace(whole, gains_known_to=np.inf)
        self._groups: dict[str, Group] = {}
        self._margins: dict[Signal, PointMargins] = {}

    def group(self, name: str) -> Group:
        """`input`, `output` or NAMED."""
        if name not in self._groups:
            loop, channels = self.loop, self._channels[name]
            if name in SIDES:
                self._groups[name] = Group(channels, side_sensitivity(loop, name), self.axis, loop.model)
            else:
                closed = loop.closed(channels, channels, after_injection=True)
                self._groups[name] = Group(channels, Response.of(closed), axis_of_path(closed, self.axis), closed)
        return self._groups[name]

    def margins(self, channel: Signal) -> PointMargins:
        channel = self._twin(channel)
        if channel not in self._margins:
            self._margins[channel] = self._found(channel)
        return self._margins[channel]

    def loop_gain(self, channel: Signal) -> Callable[[Array], Array] | Unknown:
        """The return ratio there as a function of frequency, shaped as for one locus."""
        if self.loop.process.is_analogue(channel):
            return ANALOGUE
        opened = self.loop.opened_at(channel)
        return lambda omega: opened.at(1j * omega)[:, 0]

    def axis_at(self, channel: Signal) -> Axis:
        return self.group(NAMED).axis if channel in self._channels[NAMED] else self.axis

    @cached_property
    def _channels(self) -> dict[str, tuple[Signal, ...]]:
        wiring, process = self.loop.wiring, self.loop.process
        crossing = (*wiring.actuators, *wiring.sensors)
        named = [x for x in self.loop.diagram.points if x not in crossing and not process.is_analogue(x)]
        return {"input": wiring.actuators, "output": wiring.sensors, NAMED: tuple(named)}

    def _twin(self, channel: Signal) -> Signal:
        """One actuator and one sensor lie on one loop."""
        (actuator, *others), sensors = self._channels["input"], self._channels["output"]
        return actuator if not others and sensors == (channel,) else channel

    def _found(self, channel: Signal) -> PointMargins:
        name = next((name for name, channels in self._channels.items() if channel in channels), None)
        if name is None:
            return unknown_margins(ANALOGUE)
        group = self.group(name)
        index = group.channels.index(channel)
        is_whole_loop = name in SIDES and len(group.channels) == 1 and self.loop.size == 1
        if is_whole_loop:
            return group.point_margins(index, self.whole, self._whole_peak)
        return group.point_margins(index, group.margins[index])
