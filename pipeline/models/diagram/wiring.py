"""From the equations of a diagram to its circuits. No model is needed yet, so one wiring serves every variant."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from pipeline.models.diagram.circuit import Circuit, Mix, Part, Use, Wire, added
from pipeline.models.diagram.equations import Block, Diagram, Equation, Expression, Gain, Signal, Stack, Sum


@dataclass(frozen=True)
class Link:
    """Where one channel of a signal can be opened or disturbed: passed = made + injected.

    The link of an actuator or a sensor lies where it crosses, so its own side reads it as it is made.
    """

    made: Wire
    injected: Wire
    passed: Wire


class Wiring:
    def __init__(self, diagram: Diagram, block_outputs: Mapping[str, int]) -> None:
        """A block that is not in `block_outputs` has as many outputs as it is given inputs."""
        self.diagram, self._block_outputs = diagram, block_outputs
        self._wires = count(1)
        self.links = {channel: self._new_link() for channel in diagram.channels(*diagram.signals)}
        self.actuators = diagram.channels(*diagram.actuators)
        self.sensors = diagram.channels(*diagram.sensors)
        self.process = self._side(diagram.process, in_process=True)
        self.controller = self._side(diagram.controller, in_process=False)

    @cached_property
    def whole(self) -> Circuit:
        crossing = (*self.actuators, *self.sensors)
        sums = {link.passed: {link.made: 1, link.injected: 1} for link in (self.links[x] for x in crossing)}
        return self.process.joined(self.controller, Circuit(sums, crossings=frozenset(sums)))

    @cached_property
    def feedback(self) -> Circuit:
        """The controller without the block that only weights the reference."""
        withheld = [part for part in self.controller.parts if part.use.name == self.diagram.roles.withheld]
        return self.controller.without(withheld) if withheld else self.controller

    @cached_property
    def with_actuator_gain(self) -> "Wiring":
        """With a gain on the actuators as they arrive in the process. It is the last of the process's parts."""
        arriving = self.passed(self.actuators)
        inputs, outputs = (tuple(next(self._wires) for _ in arriving) for _ in range(2))
        moved = dict(zip(arriving, outputs, strict=True))
        sums: dict[Wire, Mix] = {wire: {source: 1} for wire, source in zip(inputs, arriving, strict=True)}
        for wire, mix in self.process.sums.items():
            sums[wire] = {moved.get(source, source): share for source, share in mix.items()}
        gain = Part(Use("actuator gain", len(arriving), in_process=True, is_gain=True), inputs, outputs)
        changed = copy(self)
        changed.process = Circuit(sums, (*self.process.parts, gain))
        vars(changed).pop("whole", None)
        return changed

    def made(self, channels: Iterable[Signal]) -> tuple[Wire, ...]:
        return tuple(self.links[channel].made for channel in channels)

    def passed(self, channels: Iterable[Signal]) -> tuple[Wire, ...]:
        return tuple(self.links[channel].passed for channel in channels)

    def entries(self, channels: Iterable[Signal]) -> tuple[Wire, ...]:
        """Where each channel is driven from outside: an external input itself, any other signal by an injection."""
        external = self.diagram.external
        return tuple(self.links[x].made if x.name in external else self.links[x].injected for x in channels)

    def _new_link(self) -> Link:
        return Link(next(self._wires), next(self._wires), next(self._wires))

    def _side(self, equations: tuple[Equation, ...], in_process: bool) -> Circuit:
        diagram = self.diagram
        handed_over = diagram.sensors if in_process else diagram.actuators
        read_as_made = {*diagram.external, *handed_over}
        sums: dict[Wire, Mix] = {}
        parts: list[Part] = []

        def new_sum(mix: Mix) -> Wire:
            wire = next(self._wires)
            sums[wire] = mix
            return wire

        def new_part(use: Use, mixes: list[Mix], outputs: int) -> list[Mix]:
            parts.append(Part(use, tuple(map(new_sum, mixes)), tuple(next(self._wires) for _ in range(outputs))))
            return [{wire: 1} for wire in parts[-1].outputs]

        def channels_of(expression: Expression) -> list[Mix]:
            match expression:
                case Signal():
                    reading = self.made if expression.name in read_as_made else self.passed
                    return [{wire: 1} for wire in reading(diagram.channels(expression))]
                case Stack():
                    return [mix for part in expression.parts for mix in channels_of(part)]
                case Sum():
                    signs = [term.sign for term in expression.terms]
                    terms = [channels_of(term.operand) for term in expression.terms]
                    return [added(zip(signs, mixes, strict=True)) for mixes in zip(*terms, strict=True)]
                case Gain():
                    given = channels_of(expression.operand)
                    return new_part(Use(expression.factor, len(given), in_process, is_gain=True), given, len(given))
                case Block():
                    given = channels_of(expression.operand)
                    outputs = self._block_outputs.get(expression.name, len(given))
                    return new_part(Use(expression.name, len(given), in_process), given, outputs)

        for equation in equations:
            for channel, mix in zip(diagram.channels(*equation.targets), channels_of(equation.expression), strict=True):
                link = self.links[channel]
                sums[link.made] = mix
                if channel.name not in handed_over:
                    sums[link.passed] = {link.made: 1, link.injected: 1}
        return Circuit(sums, tuple(parts))
