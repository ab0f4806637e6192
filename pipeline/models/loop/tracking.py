"""How the commanded outputs of a loop follow their references."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pipeline.models import algebra, connect
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop.opened import OpenedLoop
from pipeline.models.loop.scaling import scaled_system, scaled_values

Channels = tuple[Signal, ...]


class Tracking:
    """Channel j of `outputs` should follow channel j of `references`. Both are empty if the case tracks nothing.

    The error is read at `targets`: the diagram's own error signals if it has any, or else the outputs, which are then
    taken from the references. `close` gives a path through the closed diagram.
    """

    def __init__(self, loop: OpenedLoop, close: Callable[[Channels, Channels], Model]) -> None:
        diagram, self._close = loop.diagram, close
        self.references = tuple(track.reference for track in diagram.tracks)
        self.outputs = self.targets = tuple(track.output for track in diagram.tracks)
        self.count = len(self.outputs)
        self.scales = np.ones(self.count) if loop.given_scales is None else loop.given_scales  # of each output
        self.reads_outputs = not diagram.errors
        if errors := diagram.errors:
            commanded = [loop.process.outputs.index(output) for output in self.outputs]
            self.targets, self.scales = tuple(errors[index] for index in commanded), loop.sensor_scales[commanded]
        # The error is then the loop's own sensitivity.
        self.is_whole_loop = bool(errors) and self.targets == errors and not diagram.roles.withheld

    @cached_property
    def closed(self) -> Model:
        """From the references to the targets."""
        return self._close(self.references, self.targets)

    def in_scaled_units(self, values: Array) -> Array:
        """Matrices from the references to the outputs, with each in units of its typical size."""
        return scaled_values(values, self.scales)

    def error_from(self, closed: Array) -> Array:
        """In scaled units, given the response from the references to the targets."""
        return self.in_scaled_units(np.eye(self.count) - closed if self.reads_outputs else closed)

    def error_at(self, omega: Array) -> Array:
        return self.error_from(self.closed.at(1j * omega))

    @cached_property
    def error_system(self) -> System | None:
        """The same in state space, if it can be had."""
        system, one = self.closed.realisation, np.eye(self.count)
        if system is None:
            return None
        if self.reads_outputs:
            system = connect.parallel([algebra.identity(self.count), connect.scaled(-one, system, one)])
        return scaled_system(system, self.scales)
