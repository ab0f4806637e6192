"""A loop with its limits as linear equations between wires and states, with stages that switch among them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.wording import listing
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram.circuit import Circuit, Part
from pipeline.models.diagram.equations import Signal, made_by
from pipeline.models.limits import Action, Event, Limit, Protection
from pipeline.models.loop import Loop
from pipeline.simulation import stages
from pipeline.simulation.anti_windup import protected
from pipeline.simulation.stages import Stage

ONE = 0  # the state that is always 1
NAMED_SIGNALS = 6  # of an algebraic loop

Kind = TypeVar("Kind", bound=Stage)


class AlgebraicLoop(ModelError):
    def __init__(self, channel: Signal, through: list[str]) -> None:
        self.channel = channel
        super().__init__(
            f"an algebraic loop runs through the limit on {channel}, by way of {listing(through, NAMED_SIGNALS)}; "
            "put a lag into it, or in a sampled loop a delay of one sample (the Tustin rule gives 1/s a direct term)"
        )


@dataclass
class Sums:
    """Rows that are sums of wires and of states."""

    of_wires: dict[int, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))
    of_states: dict[int, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, rows: Iterable[int], matrix: Any, *, wires: Iterable[int] = (), states: Iterable[int] = ()) -> None:
        targets, columns = list(rows), [*wires, *states]
        table = self.of_wires if wires else self.of_states
        shares = np.reshape(matrix, (len(targets), len(columns)))
        for i, j in zip(*np.nonzero(shares), strict=True):
            row = table[targets[i]]
            row[columns[j]] = row.get(columns[j], 0.0) + float(shares[i, j])

    def matrices(self, rows: int, wires: int, states: int) -> tuple[Array, Array]:
        found = np.zeros((rows, wires)), np.zeros((rows, states))
        for matrix, table in zip(found, (self.of_wires, self.of_states), strict=True):
            for row, shares in table.items():
                matrix[row, list(shares)] = list(shares.values())
        return found


class Chain(NamedTuple):
    """The wires of one channel, from what its equation and the events make to what its readers get."""

    demand: int
    wanted: int  # what a clamp compares with `moved`. In continuous time it is not yet rounded, so that it never jumps
    moved: int  # after the hold and the rate limit
    shown: int


class DeadTime(NamedTuple):
    delay: float
    wire: int  # that goes in
    value: int  # the states that come out
    slope: int


class Drive(NamedTuple):
    """The states that the events of one channel move."""

    value: int
    slope: int


class LimitedCircuit:
    """`wires` holds at all times, `flows` gives the rates of the states, and `updates` their values after a sample.

    Between the samples, each of the `stored` wires keeps the value that its state holds.
    """

    def __init__(self, loop: Loop, events: tuple[Event, ...] = ()) -> None:
        """Raises ModelError if the loop cannot be run."""
        self.loop, self.dt, self.events = loop, loop.dt, events
        self.wires, self.flows, self.updates = Sums(), Sums(), Sums()
        self.stages: list[Stage] = []
        self.chains: dict[Signal, Chain] = {}
        self.dead_times: list[DeadTime] = []
        self.drives: dict[Signal, Drive] = {}
        self.sines: dict[Event, tuple[int, int]] = {}  # the states of the sine and the cosine
        self.stored: dict[int, int] = {}
        self.digital_states: list[int] = []
        self.state_count = 1

        whole = loop.wiring.whole
        self._wire_numbers = count(max(_wires_of(whole, loop)) + 1)
        self._sums = {wire: dict(mix) for wire, mix in whole.sums.items()}
        for channel in loop.wiring.links:
            self._add_channel(channel)
        for wire, mix in self._sums.items():
            self.wires.add([wire], list(mix.values()), wires=list(mix))
        for part in whole.parts:
            self._add_part(part, loop.process.models[part] if part.use.in_process else loop.blocks[part.use])
        self.wire_count = next(self._wire_numbers)
        self._order_stages()

    def stage(self, channel: Signal, kind: type[Kind]) -> Kind | None:
        return next((x for x in self.stages if x.channel == channel and type(x) is kind), None)

    def _new_states(self, number: int) -> list[int]:
        self.state_count += number
        return list(range(self.state_count - number, self.state_count))

    def _new_sum(self, mix: Mapping[int, float]) -> int:
        wire = next(self._wire_numbers)
        self.wires.add([wire], list(mix.values()), wires=list(mix))
        return wire

    def _new_stage(self, kind: type[Stage], channel: Signal, given: int, is_digital: bool, *sizes: float) -> int:
        output = next(self._wire_numbers)
        self.stages.append(kind(channel, given, output, given, self._new_states(1)[0], is_digital, *sizes))
        return output

    def _store(self, wires: Iterable[int]) -> None:
        for wire in wires:
            if wire not in self.stored:
                self.stored[wire] = state = self._new_states(1)[0]
                self.updates.add([state], 1, wires=[wire])
                self.digital_states.append(state)

    def _add_channel(self, channel: Signal) -> None:
        diagram, link = self.loop.diagram, self.loop.wiring.links[channel]
        limit = self.loop.operation.limits.get(channel, Limit())
        events = [event for event in self.events if event.channel == channel]
        actions = {event.action for event in events}
        is_digital = bool(self.dt) and channel.name in made_by(diagram.controller)

        wire = demand = self._new_sum(self._sums.pop(link.made, {}))
        self._add_drive(channel, demand, events)
        if limit.dead_zone:
            wire = self._new_stage(stages.DeadZone, channel, wire, is_digital, limit.dead_zone)
        unrounded = wire
        if limit.resolution:
            wire = self._new_stage(stages.Quantiser, channel, wire, is_digital, limit.resolution)
        wanted = wire if is_digital else unrounded
        if limit.clips:
            wire = self._new_stage(stages.Clip, channel, wire, is_digital, limit.low, limit.high)
        if Action.HOLD in actions:
            wire = self._new_stage(stages.Hold, channel, wire, False)
        if math.isfinite(limit.rate):
            wire = self._new_stage(stages.RateLimit, channel, wire, is_digital, limit.rate, self.dt)
        moved = wire
        if limit.backlash:
            wire = self._new_stage(stages.Backlash, channel, wire, is_digital, limit.backlash)
        self.chains[channel] = Chain(demand, wanted, moved, wire)
        if is_digital:
            self._store([demand, moved, wire])

        passed = self._new_stage(stages.Failure, channel, wire, False) if Action.FAIL in actions else wire
        self._sums[link.made] = {passed if channel.name in diagram.external else wire: 1}
        self._sums[link.passed] = {passed: 1}

    def _add_drive(self, channel: Signal, demand: int, events: list[Event]) -> None:
        if not any(event.action in (Action.STEP, Action.RAMP, Action.SINE, Action.RECORDED) for event in events):
            return
        self.drives[channel] = drive = Drive(*self._new_states(2))
        self.flows.add([drive.value], 1, states=[drive.slope])
        self.wires.add([demand], 1, states=[drive.value])
        for event in dict.fromkeys(event for event in events if event.action is Action.SINE):
            sine, cosine = self._new_states(2)
            self.sines[event] = sine, cosine
            self.flows.add([sine, cosine], [[0, event.frequency], [-event.frequency, 0]], states=[sine, cosine])
            self.wires.add([demand], 1, states=[sine])

    def _add_part(self, part: Part, model: Model) -> None:
        system = _runnable(part, model)
        if not part.use.in_process and part.use.name in self.loop.own_sample_times:
            self._add_slower(part, system)
        elif part not in self.loop.wiring.feedback.parts or self.loop.operation.anti_windup.kind is Protection.NONE:
            self._add_system(part, system)
        else:
            self._add_protected(part, system)

    def _add_system(self, part: Part, system: System) -> tuple[list[int], list[int]]:
        """Returns its states, and the wires into its dead times."""
        states, inputs, is_sampled = self._new_states(system.order), system.shape[1], system.plane.is_sampled
        late = [DeadTime(float(delay), next(self._wire_numbers), *self._new_states(2)) for delay in system.delays]
        outputs, arriving = [*part.outputs, *(x.wire for x in late)], [x.value for x in late]
        dynamics = self.updates if is_sampled else self.flows
        for sums, rows, own, driven in (
            (dynamics, states, system.a, system.b),
            (self.wires, outputs, system.c, system.d),
        ):
            sums.add(rows, own, states=states)
            sums.add(rows, driven[:, :inputs], wires=part.inputs)
            sums.add(rows, driven[:, inputs:], states=arriving)
        self.flows.add(arriving, np.eye(len(late)), states=[x.slope for x in late])
        self.dead_times += late
        if is_sampled and not system.is_static:
            self.digital_states += states
            self._store(part.outputs if part.use.in_process else ())
        return states, [x.wire for x in late]

    def _add_slower(self, part: Part, system: System) -> None:
        """Its states take their next values at once, which nothing reads before the block's next instant."""
        states, every = self._new_states(system.order), round(system.dt / self.dt)
        for sums, rows, own, driven in (
            (self.updates, states, system.a, system.b),
            (self.wires, list(part.outputs), system.c, system.d),
        ):
            results = [next(self._wire_numbers) for _ in rows]
            self.wires.add(results, own, states=states)
            self.wires.add(results, driven, wires=part.inputs)
            latched = [self._new_stage(stages.Latch, Signal(part.use.name), x, True, every) for x in results]
            sums.add(rows, np.eye(len(rows)), wires=latched)
        self.digital_states += states

    def _add_protected(self, part: Part, compensator: System) -> None:
        anti_windup, actuators = self.loop.operation.anti_windup, self.loop.wiring.actuators
        guarded = protected(compensator, anti_windup)
        system, chains = guarded.system, [self.chains[channel] for channel in actuators]
        states, delayed = self._add_system(part, system)
        dynamics = self.updates if self.dt else self.flows
        shortfalls = [self._new_sum(_difference(chain.shown, chain.demand)) for chain in chains]
        dynamics.add(states, guarded.correction[: len(states)], wires=shortfalls)
        self.wires.add(delayed, guarded.correction[len(states) :], wires=shortfalls)
        for actuator, index in guarded.integrals.items() if anti_windup.kind is Protection.CLAMP else ():
            self._add_clamp(actuators[actuator], states[index], dynamics)

    def _add_clamp(self, channel: Signal, integral: int, dynamics: Sums) -> None:
        chain, limit = self.chains[channel], self.loop.operation.limits.get(channel, Limit())
        push = self._new_sum(dynamics.of_wires.pop(integral, {}))
        let_through = self._new_stage(stages.Clamp, channel, push, bool(self.dt), limit.resolution / 2)
        self.stages[-1].watched = self._new_sum(_difference(chain.wanted, chain.moved))
        dynamics.add([integral], 1, wires=[let_through])

    def _order_stages(self) -> None:
        """Each after those on which it depends at the same instant."""
        reads = {wire: {x: 1 for x, share in mix.items() if share} for wire, mix in self.wires.of_wires.items()}
        reads |= {stage.output: {stage.given: 1, stage.watched: 1} for stage in self.stages}
        instant = Circuit(reads)
        for stage in self.stages:
            if not isinstance(stage, stages.Hold) and (looped := instant.loop_through(stage.output)):
                if isinstance(stage, stages.Latch):
                    raise ModelError(f"an algebraic loop runs through the slower block {stage.channel}; delay it")
                raise AlgebraicLoop(
                    stage.channel, [str(x) for x, chain in self.chains.items() if chain.shown in looped]
                )
        self.stages.sort(key=lambda stage: len(instant.upstream([stage.output])))


def _difference(first: int, second: int) -> dict[int, float]:
    return {} if first == second else {first: 1, second: -1}


def _wires_of(whole: Circuit, loop: Loop) -> list[int]:
    made = [wire for part in whole.parts for wire in part.outputs]
    return [*whole.sums, *made, *(link.passed for link in loop.wiring.links.values())]


def _runnable(part: Part, model: Model) -> System:
    system = model.realisation
    if system is None:
        raise ModelError(
            f"{part.use.name} is measured data, which cannot be run in time; make a model of it with `fit`"
        )
    if not system.is_proper:
        raise ModelError(f"{part.use.name} has an ideal derivative, which cannot be run in time; give it a `filter`")
    return system
