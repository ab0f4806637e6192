"""A sampled controller with its limits and anti-windup, taken from the equations that the simulator runs."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from pipeline.core.wording import listing
from pipeline.export.controller import Controller
from pipeline.models.base import Array
from pipeline.models.diagram.circuit import Circuit, Node
from pipeline.models.diagram.equations import Signal, made_by
from pipeline.models.limits import Protection
from pipeline.models.loop import Loop
from pipeline.simulation import stages
from pipeline.simulation.circuit import LimitedCircuit


class Law(StrEnum):
    DEAD_ZONE = "dead zone"
    RESOLUTION = "resolution"
    SATURATION = "saturation"
    RATE = "rate limit"
    BACKLASH = "backlash"
    CLAMP = "clamp"


@dataclass(frozen=True)
class Step:
    """One stage of a limit."""

    law: Law
    signal: str
    rows: tuple[int, ...]  # of its input; for a clamp, also of the demand and of the actuator
    sizes: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Limited:
    """Each row multiplies the states, then the inputs, then the outputs of the steps.

    The first rows give the next states and then the controller's outputs. The steps name the rest.
    """

    states: int
    steps: list[Step]
    rows: Array


def own_limits(controller: Controller) -> list[Signal]:
    """The limited channels that the controller makes. The others are the process's, or come from outside."""
    loop = controller.design.loop
    return [x for x in loop.operation.limits if x.name in made_by(loop.diagram.controller)]


def left_out(controller: Controller, has_limits: bool) -> list[str]:
    """Warnings of what the analysed design has, and a file with or without its controller's limits does not."""
    loop, own = controller.design.loop, own_limits(controller)
    warnings, protection = [], loop.operation.anti_windup.kind
    if own and not has_limits:
        missing = f"the limits on {listing([loop.diagram.label(x) for x in own], 8)}"
        missing += "" if protection is Protection.NONE else f" and the anti-windup ({protection})"
        unless = ", unless `--form sos`, `--form cmsis` or `--factors` is given"
        needs = f"A C header has them{unless}" if loop.dt else "A C header of a sampled case has them"
        warnings.append(f"This is the linear controller alone, without {missing}. {needs}.")
    read = {name for equation in loop.diagram.controller for name in equation.reads}
    if ahead := [x for x in loop.operation.limits if x.name in loop.diagram.external and x.name in read]:
        names = listing([loop.diagram.label(x) for x in ahead], 8)
        warnings.append(f"The limits on {names} are left out: they act ahead of the controller, so apply them there.")
    return warnings


def limited_controller(controller: Controller) -> Limited:
    """Raises ModelError if the loop cannot be run."""
    loop = controller.design.loop
    circuit = LimitedCircuit(loop)
    inputs = [_entry(circuit, channel) for channel in controller.channels]
    outputs = [circuit.chains[channel].shown for channel in loop.wiring.actuators]
    needed = _upstream(circuit, inputs, outputs)
    states = [state for state in circuit.digital_states if -state in needed]
    used = [stage for stage in circuit.stages if stage.output in needed]

    count, given = circuit.wire_count, [*inputs, *(stage.output for stage in used)]
    links, of_states = circuit.wires.matrices(count, count, circuit.state_count)
    driven = np.hstack([of_states[:, states], np.eye(count)[:, given]])
    links[given], driven[given, : len(states)] = 0, 0
    links[[wire for wire in range(count) if wire not in needed]] = 0
    wires = np.linalg.solve(np.eye(count) - links, driven)
    wires[given] = driven[given]  # without rounding, since a clamp asks whether two of them differ
    of_wires, of_states = circuit.updates.matrices(circuit.state_count, count, circuit.state_count)
    updates = of_wires[states] @ wires
    updates[:, : len(states)] += of_states[np.ix_(states, states)]

    read = list(outputs)
    steps = []
    for stage in used:
        own = [stage.given]
        if isinstance(stage, stages.Clamp):
            own += [circuit.chains[stage.channel].wanted, circuit.chains[stage.channel].moved]
        read += [wire for wire in dict.fromkeys(own) if wire not in read]
        law, sizes = _law(stage, loop)
        rows = tuple(len(states) + read.index(wire) for wire in own)
        steps.append(Step(law, str(stage.channel), rows, tuple(map(float, sizes))))
    return Limited(len(states), steps, np.vstack([updates, wires[read]]) + 0.0)


def _entry(circuit: LimitedCircuit, channel: Signal) -> int:
    """The wire on which an input of the header arrives."""
    diagram, chain = circuit.loop.diagram, circuit.chains[channel]
    if channel in diagram.errors:
        return chain.demand
    return chain.shown if channel.name in diagram.external else circuit.loop.wiring.links[channel].passed


def _upstream(circuit: LimitedCircuit, inputs: list[int], outputs: list[int]) -> set[Node]:
    """The wires and the states behind the inputs that the outputs need. A state has the negative of its number."""
    reads = {stage.output: {stage.given: 1, stage.watched: 1} for stage in circuit.stages}
    for sums, sign in ((circuit.wires, 1), (circuit.updates, -1)):
        for row in {*sums.of_wires, *sums.of_states}:
            reads[sign * row] = dict.fromkeys([*sums.of_wires[row], *(-x for x in sums.of_states[row])], 1)
    return Circuit(reads).upstream(outputs, barriers=inputs)


def _law(stage: stages.Stage, loop: Loop) -> tuple[Law, tuple[float, ...]]:
    match stage:
        case stages.DeadZone():
            return Law.DEAD_ZONE, (stage.reach,)
        case stages.Quantiser():
            return Law.RESOLUTION, (stage.step,)
        case stages.Clip():
            return Law.SATURATION, (stage.low, stage.high)
        case stages.RateLimit():
            return Law.RATE, (stage.rate * loop.dt,)
        case stages.Backlash():
            return Law.BACKLASH, (stage.play / 2,)
    assert isinstance(stage, stages.Clamp)
    return Law.CLAMP, ()
