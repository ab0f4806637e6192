"""A block diagram as its equations state it: plain data, with no model in it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

EACH = "each"  # where a requirement applies: at every actuator, sensor and `margins_at` point, one at a time


class Side(StrEnum):
    """Of the plant: where its actuators are, or its sensors."""

    INPUT = "input"
    OUTPUT = "output"


@dataclass(frozen=True)
class Signal:
    """`u`, or with a channel `u[2]`."""

    name: str
    channel: int | None = None  # counted from 1, as it is typed

    def __str__(self) -> str:
        return self.name if self.channel is None else f"{self.name}[{self.channel}]"


@dataclass(frozen=True)
class Block:
    """`name * operand`. Each such use is a copy of the block with its own states."""

    name: str
    operand: "Expression"


@dataclass(frozen=True)
class Gain:
    """`0.1 * operand`. The factor is kept as typed: a number, a parameter or a formula of them."""

    factor: str
    operand: "Expression"


@dataclass(frozen=True)
class Term:
    sign: int  # 1 or -1
    operand: "Expression"


@dataclass(frozen=True)
class Sum:
    """`a - b + c`. A leading minus, as in `-(K * y)`, is a sum of one term."""

    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Stack:
    """`[a, b]`."""

    parts: tuple["Expression", ...]


Expression = Signal | Block | Gain | Sum | Stack


def operands(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Signal():
            return ()
        case Sum():
            return tuple(term.operand for term in expression.terms)
        case Stack():
            return expression.parts
    return (expression.operand,)


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and all that is within it, from left to right."""
    yield expression
    for operand in operands(expression):
        yield from walk(operand)


@dataclass(frozen=True)
class Equation:
    """Several `targets` split the channels of the right side between them."""

    targets: tuple[str, ...]
    expression: Expression
    text: str = ""  # as typed

    @property
    def reads(self) -> list[str]:
        return [x.name for x in walk(self.expression) if isinstance(x, Signal)]

    @property
    def blocks(self) -> list[str]:
        return [x.name for x in walk(self.expression) if isinstance(x, Block)]


@dataclass(frozen=True)
class Track:
    """One channel of an output, and the reference that it should follow."""

    reference: Signal
    output: Signal


@dataclass(frozen=True)
class NamedResponse:
    name: str
    sources: tuple[Signal, ...]  # channel by channel
    targets: tuple[Signal, ...]
    is_asked_for: bool = True  # otherwise it is one of the usual ones, which only a report shows


@dataclass(frozen=True)
class Roles:
    """The blocks and signals whose part in a diagram is known, by name. Equations alone tell none."""

    plant: str = ""  # one block, from all the actuators to the outputs
    sensor: str = ""  # the block between the outputs and the sensors
    withheld: str = ""  # the stable block F of u = K e - F r, which is no part of the loop
    outputs: tuple[str, ...] = ()
    errors: tuple[str, ...] = ()
    loads: tuple[str, ...] = ()
    noises: tuple[str, ...] = ()
    disturbances: tuple[str, ...] = ()  # every external input that acts on the plant


@dataclass(frozen=True, eq=False)
class Diagram:
    """Callers ask it what part each signal plays, and never how the case wrote it."""

    process: tuple[Equation, ...]
    controller: tuple[Equation, ...]
    external: tuple[str, ...]
    widths: Mapping[str, int] = field(default_factory=dict)  # of every signal
    margins_at: tuple[Signal, ...] = ()  # where the loop is opened, besides the actuators and sensors
    roles: Roles = Roles()
    tracks: tuple[Track, ...] = ()
    responses: tuple[NamedResponse, ...] = ()
    labels: Mapping[Signal, str] = field(default_factory=dict)  # the engineer's own names for channels
    beyond_each: tuple[Signal, ...] = ()  # those of `margins_at` that only a requirement names, for itself

    @cached_property
    def actuators(self) -> tuple[str, ...]:
        return _crossing(self.controller, self.process)

    @cached_property
    def sensors(self) -> tuple[str, ...]:
        return _crossing(self.process, self.controller)

    @cached_property
    def signals(self) -> tuple[str, ...]:
        return (*self.external, *made_by(self.process), *made_by(self.controller))

    @cached_property
    def outputs(self) -> tuple[Signal, ...]:
        """What the transducers measure."""
        return self.channels(*(self.roles.outputs or self.sensors))

    @cached_property
    def errors(self) -> tuple[Signal, ...]:
        """Reference minus measurement for each output, if all feedback is through one compensator on these."""
        return self.channels(*self.roles.errors)

    @property
    def loads(self) -> tuple[Signal, ...]:
        """Where a load on the actuators enters."""
        return self.channels(*(self.roles.loads or self.actuators))

    @property
    def noises(self) -> tuple[Signal, ...]:
        """Where noise on the measurements enters."""
        return self.channels(*(self.roles.noises or self.sensors))

    @property
    def opened_side(self) -> Side:
        """Where all its loops are opened at once: where the errors are formed, or else at the actuators."""
        return Side.OUTPUT if self.errors else Side.INPUT

    @property
    def watched_points(self) -> tuple[Signal, ...]:
        """Those whose margins are shown unasked, since an inner or outer loop may have less than the whole."""
        return () if self.errors else self.points

    def names(self, side: Side) -> list[str]:
        """To show for the inputs or outputs. Those of a single plant have labels, or else go by their numbers."""
        channels = self.channels(*self.actuators) if side is Side.INPUT else self.outputs
        return [self.label(x) for x in channels if x in self.labels or not self.roles.plant]

    def commanded_name(self, output: Signal) -> str:
        return self.labels.get(output) or (f"output {output.channel or 1}" if self.roles.plant else str(output))

    def channels(self, *signals: Signal | str) -> tuple[Signal, ...]:
        """Each channel of these signals under the name that results give it: `u` if it is the only one, or `u[2]`."""
        found: list[Signal] = []
        for given in signals:
            signal = Signal(given) if isinstance(given, str) else given
            width = self.widths[signal.name]
            if width == 1:
                found.append(Signal(signal.name))
            elif signal.channel is None:
                found += [Signal(signal.name, channel) for channel in range(1, width + 1)]
            else:
                found.append(signal)
        return tuple(found)

    @property
    def opened(self) -> tuple[Signal, ...]:
        """The channels of the return ratio."""
        return self.channels(*(self.actuators if self.opened_side is Side.INPUT else self.sensors))

    @cached_property
    def points(self) -> tuple[Signal, ...]:
        """Every channel at which the loop is opened by itself."""
        return tuple(dict.fromkeys(self.channels(*self.actuators, *self.sensors, *self.margins_at)))

    @cached_property
    def spellings(self) -> dict[str, tuple[Signal, ...]]:
        """The channels that each way of naming a signal stands for."""
        found: dict[str, tuple[Signal, ...]] = {label: (channel,) for channel, label in self.labels.items()}
        for name in self.signals:
            channels = self.channels(name)
            found |= {f"{name}[{number}]": (channel,) for number, channel in enumerate(channels, 1)}
            found.setdefault(name, channels)
        return found

    def find(self, text: str) -> tuple[Signal, ...]:
        """The channels that a case means by `u`, `u[2]` or a label; none if there is no such signal."""
        return self.spellings.get(text) or self.spellings.get(text.replace(" ", ""), ())

    def label(self, channel: Signal) -> str:
        return self.labels.get(channel) or str(channel)

    def short_names(self, channels: tuple[Signal, ...]) -> list[str]:
        """Their labels; but a whole signal whose channels have none goes by its name alone."""

        def is_whole(name: str) -> bool:
            return all(x in channels and x not in self.labels for x in self.channels(name))

        return list(dict.fromkeys(x.name if is_whole(x.name) else self.label(x) for x in channels))

    def response(self, name: str) -> NamedResponse | None:
        return next((response for response in self.responses if response.name == name), None)

    def reads(self, name: str) -> bool:
        return any(name in equation.reads for equation in (*self.process, *self.controller))


def made_by(equations: tuple[Equation, ...]) -> tuple[str, ...]:
    return tuple(name for equation in equations for name in equation.targets)


def _crossing(makers: tuple[Equation, ...], readers: tuple[Equation, ...]) -> tuple[str, ...]:
    read = {name for equation in readers for name in equation.reads}
    return tuple(name for name in made_by(makers) if name in read)
