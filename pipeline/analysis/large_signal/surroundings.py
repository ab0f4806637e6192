"""The linear rest of a loop, as its limits see it.

A limit takes a shortfall q off its input. The rest of the loop, with its anti-windup, answers at the limit's output
with -S q. For a lone limit without anti-windup, S is the sensitivity there. It is stable whenever the linear loop is.
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import count

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.stability.contour import DELAY_STEP, Landmarks
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram import cut
from pipeline.models.diagram.circuit import Circuit, Part, Use
from pipeline.models.diagram.equations import Signal, made_by
from pipeline.models.diagram.holding import analogue_nodes
from pipeline.models.diagram.network import Network
from pipeline.models.limits import Limit, Protection
from pipeline.models.loop import Loop
from pipeline.numerics.curves.search import log_grid
from pipeline.simulation.anti_windup import protected

BEYOND_FEATURES = 1e3  # the grid reaches this factor below the slowest feature, and above the fastest
PER_DECADE = 20
DELAY_POINTS = 1500  # that follow the turns of a dead time


class Kind(StrEnum):
    SATURATION = "saturation"
    RATE = "rate limit"


@dataclass(frozen=True)
class Element:
    channel: Signal
    kind: Kind
    limit: Limit


def limits_in_loops(loop: Loop) -> dict[Signal, Limit]:
    """One that lies in no loop, as on a command, cannot make anything unstable."""
    whole, links = loop.wiring.whole, loop.wiring.links
    return {x: limit for x, limit in loop.operation.limits.items() if whole.loop_through(links[x].made)}


def elements_of(limits: dict[Signal, Limit]) -> list[Element]:
    return [Element(x, kind, limit) for x, limit in limits.items() for kind in Kind if kind in limit.kinds]


class Surroundings:
    """S has a row and a column for each of the elements."""

    def __init__(self, loop: Loop, elements: list[Element], axis: Axis, marks: Landmarks) -> None:
        self.loop, self.elements, self._axis, self._marks = loop, elements, axis, marks
        self.channels = list(dict.fromkeys(x.channel for x in elements))
        self._models = loop.process.models | {part: loop.blocks[part.use] for part in loop.wiring.controller.parts}
        self._places = [self.channels.index(x.channel) for x in elements]
        self.model = self._from_shortfalls()

    def at(self, omega: Array) -> Array:
        return self.by_element(self.model.at(1j * omega))

    def by_element(self, by_channel: Array) -> Array:
        """A saturation's output is its channel's, plus what a rate limit behind it takes off."""
        return self.spread(by_channel) - np.triu(np.equal.outer(self._places, self._places), 1)

    def spread(self, by_channel: Array) -> Array:
        return by_channel[..., self._places, :][..., self._places]

    def alone(self, element: Element, omega: Array) -> Array:
        """S at one limit, while no other acts."""
        place = self.channels.index(element.channel)
        return self.model.at(1j * omega)[:, place, place]

    @cached_property
    def between_samples(self) -> list[Signal]:
        """The channels of a sampled loop whose limits act on more than the samples show."""
        if not self.loop.dt:
            return []
        wiring, digital = self.loop.wiring, made_by(self.loop.diagram.controller)
        analogue = analogue_nodes(wiring.whole, self._models)
        acting = (x for x in self.elements if x.kind is Kind.RATE or wiring.links[x.channel].made in analogue)
        return list(dict.fromkeys(x.channel for x in acting if x.channel.name not in digital))

    @cached_property
    def highest(self) -> float:
        """Where the frequency axis ends, or S has long since levelled off."""
        return min(BEYOND_FEATURES * max(self._marks.fastest, *self._tracking_rates), self._axis.known[1])

    @cached_property
    def omega(self) -> Array:
        """It resolves S. With a dead time it ends below `highest`, where it can no longer follow the turns."""
        low = max(min(self._marks.slowest, *self._tracking_rates) / BEYOND_FEATURES, self._axis.known[0])
        high = self.highest
        turns: Array = np.zeros(0)
        if self.model.lag and not self.model.tables:
            turns = DELAY_STEP / self.model.lag * np.arange(1, DELAY_POINTS)
            high = high if self.loop.dt else min(high, turns[-1])
        omega = np.unique(np.r_[log_grid(low, high, PER_DECADE), self._axis.omega, turns])
        omega = omega[(omega >= low) & (omega <= high)]
        return omega[np.isfinite(self.model.at(1j * omega)).all(axis=(1, 2))]

    @property
    def _tracking_rates(self) -> list[float]:
        time = self.loop.operation.anti_windup.time
        return [1 / time if time else math.sqrt(self._marks.slowest * self._marks.fastest)]

    def _from_shortfalls(self) -> Model:
        wiring, models = self.loop.wiring, dict(self._models)
        whole = wiring.whole
        used = [*whole.drivers, *whole.readers, *(link.passed for link in wiring.links.values())]
        wires = count(max(x for x in used if isinstance(x, int)) + 1)
        added = {channel: next(wires) for channel in self.channels}
        sums = {wire: dict(mix) for wire, mix in whole.sums.items()}
        for channel, wire in added.items():
            sums[wiring.links[channel].made][wire] = 1
        parts = whole.parts
        if (protection := _protection(self.loop)) is not None:
            inputs, outputs = (tuple(next(wires) for _ in wiring.actuators) for _ in range(2))
            for channel, given, correction in zip(wiring.actuators, inputs, outputs, strict=True):
                sums[given] = {added[channel]: 1} if channel in added else {}
                sums[wiring.links[channel].made][correction] = 1
            parts = (*parts, Part(Use("anti-windup", len(inputs), in_process=False), inputs, outputs))
            models[parts[-1]] = protection
        tears = wiring.made(wiring.sensors), wiring.made(wiring.actuators)
        circuit = Circuit(sums, parts, whole.crossings)
        network = Network(circuit, models, tuple(added.values()), wiring.made(self.channels), tear_choices=tears)
        return cut.response(network, self.loop.dt)


def _protection(loop: Loop) -> System | None:
    """From u - v to v, for the kinds of anti-windup that are linear."""
    anti_windup = loop.operation.anti_windup
    if anti_windup.kind not in (Protection.CONDITIONING, Protection.TRACKING):
        return None
    compensator = loop.blocks[loop.wiring.feedback.parts[0].use].realisation
    assert compensator is not None
    guarded = protected(compensator, anti_windup)
    system, (actuators, errors) = guarded.system, guarded.system.shape
    direct = np.vstack([np.zeros((actuators, actuators)), guarded.correction[system.order :]])
    b = np.hstack([guarded.correction[: system.order], system.b[:, errors:]])
    d = np.hstack([direct, system.d[:, errors:]])
    return System(system.a, b, system.c, d, system.delays, system.dt, system.lag)
