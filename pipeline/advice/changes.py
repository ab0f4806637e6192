"""The kinds of change that are tried. Each has a few dials, and is written out as an iteration for any setting."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.casefile.assembly.lineage import lineage
from pipeline.casefile.case import Case, Design
from pipeline.casefile.kinds.pid import PidSpec
from pipeline.core.wording import listing, number
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Equation
from pipeline.parameters.space import ParameterSpace, Range
from pipeline.synthesis.controller_set import Step, rounded

NAME = "advised"  # of the iteration
DOWN, UP = (0.9, 0.8, 0.7, 0.6, 0.5, 0.35, 0.2, 0.1), (1.1, 1.25, 1.5, 2, 3, 5, 10)
PHASES = (10, 20, 30, 45, 60)  # degrees
WIDEST = 30.0  # the factor by which a dial may move either way
BELOW_CROSSOVER = 10  # a lag that is to add gain, and little phase at the crossover, lies this far below it
DEGREES_PER_NEPER = 30  # so much phase counts as a change as large as a factor of e
NEW_FILTER = 0.3  # nepers, for having a lead or a lag at all
DIGITS = 3

Setting = float | str  # a number, or in a template the name of the dial


@dataclass(frozen=True)
class Walk:
    """Points ever further from the design, in one direction."""

    label: str
    points: list[tuple[float, ...]]


class Change(ABC):
    """A point has a value for each dial in `space`. Their own values leave the design as it is."""

    space: ParameterSpace
    reverses = False  # the sign of the feedback, even at those values

    @property
    def origin(self) -> Array:
        return np.array([x.value for x in self.space.ranges])

    @abstractmethod
    def walks(self) -> Iterator[Walk]:
        """One dial at a time."""

    @abstractmethod
    def step(self, settings: Sequence[Any]) -> Step:
        """The iteration, with a `Setting` for each dial."""

    @abstractmethod
    def action(self, point: Sequence[float]) -> str:
        """What the engineer is to do, in the imperative."""

    def template(self) -> Step | None:
        """The iteration with its dials as parameters."""
        step = self.step(self.space.names)
        return replace(step, parameters=step.parameters | {x.name: x.value for x in self.space.ranges})

    def size(self, points: Array) -> Array:
        """How large a change each point is, in nepers."""
        return np.abs(np.log(points / self.origin)).sum(axis=1)

    def with_every_dial(self, point: Array) -> Array:
        """A point near by, from which a descent can move every dial."""
        return point


class OwnParameters(Change):
    def __init__(self, case: Case, values: dict[str, float]) -> None:
        tuned = case.spec.design.tune or {}
        ranges = []
        for name, value in values.items():
            low, high = sorted((value / WIDEST, value * WIDEST))
            allowed = tuned.get(name, (low, high))
            ranges.append(Range(name, value, min(max(low, allowed[0]), value), max(min(high, allowed[1]), value)))
        self.space = ParameterSpace(tuple(ranges))

    def walks(self) -> Iterator[Walk]:
        own = [x.value for x in self.space.ranges]
        for i, dial in enumerate(self.space.ranges):
            for ladder in (DOWN, UP):
                values = [rounded(dial.value * factor, DIGITS) for factor in ladder]
                yield Walk(dial.name, [(*own[:i], x, *own[i + 1 :]) for x in values if dial.low <= x <= dial.high])

    def template(self) -> None:
        return None

    def step(self, settings: Sequence[Any]) -> Step:
        return Step(NAME, "", parameters={x.name: rounded(value, DIGITS) for x, value in self._moved(settings)})

    def action(self, point: Sequence[float]) -> str:
        moves = [f"{x.name} from {number(x.value, 4)} to {number(value)}" for x, value in self._moved(point)]
        return f"change {listing(moves)}"

    def _moved(self, point: Sequence[float]) -> list[tuple[Range, float]]:
        return [(x, value) for x, value in zip(self.space.ranges, point, strict=True) if value != x.value]


class PidSettings(Change):
    """Factors on the gain and on the integral time of every loop of one `pid`. `gain` is one that is stable."""

    def __init__(self, loops: list[PidSpec], subject: str, gain: float) -> None:
        self.loops, self.subject, self.gain = loops, subject, gain
        dials = _gain_dial(gain), Range("advice_time", 1.0, 1 / WIDEST, WIDEST)
        self.space = ParameterSpace(dials)

    def walks(self) -> Iterator[Walk]:
        for gains in _gain_ladders(self.gain):
            yield Walk("the gain", [(x, 1) for x in gains])
        for ladder in (UP, DOWN):
            yield Walk("the integral time", [(self.gain, x) for x in ladder])

    def action(self, point: Sequence[float]) -> str:
        before, after = self.loops[0].model_dump(), self._loop(self.loops[0], *point)
        moved = {key: value for key, value in after.items() if value != before[key]}
        if len(self.loops) == 1 and not any(isinstance(x, str) for x in moved.values()):
            moves = [f"{key} from {number(before[key], 4)} to {number(value)}" for key, value in moved.items()]
            return f"change {listing(moves)} in {self.loops[0].tag or self.subject}"
        factors = zip(("gain", "integral time"), point, strict=True)
        each = "the" if len(self.loops) == 1 else "each"
        moves = [f"{each} {what} by {number(x)}" for what, x in factors if x != 1]
        return f"multiply {listing(moves)} in {self.subject}"

    def _pid(self, settings: Sequence[Setting]) -> dict[str, Any]:
        loops = [self._loop(x, *settings) for x in self.loops]
        return {"pid": loops if len(loops) > 1 else loops[0]}

    @staticmethod
    def _loop(spec: PidSpec, gain: Setting, time: Setting) -> dict[str, Any]:
        scaled = {"kp": (gain, 1.0), "kd": (gain, 1.0), "ki": (gain, time), "ti": (time, 1.0)}
        scaled |= {"band": (1.0, gain), "repeats": (1.0, time)}
        given = spec.model_dump(exclude_unset=True, exclude_none=True)
        words = {key: str(given[key]) for key in ("form", "derivative_on") if key in given}
        return {key: _scaled(value, *scaled.get(key, (1.0, 1.0))) for key, value in given.items()} | words


class PidBlock(PidSettings):
    def step(self, settings: Sequence[Any]) -> Step:
        return Step(NAME, "", further={"blocks": {self.subject: self._pid(settings)}})


class PidFactor(PidSettings):
    """An inherited factor cannot be replaced, so the iteration states all factors anew."""

    def __init__(self, case: Case, design: Design, position: int, gain: float) -> None:
        is_alone = sum(x.spec.kind == "pid" for x in design.factors) == 1
        subject = "the PID" if is_alone else f"factor {position + 1} of K"
        super().__init__(design.factors[position].spec.value, subject, gain)
        typed = [case.source.document.data["iterations"][x] for x in lineage(case.source, design.index)]
        self.position, self.factors = position, [factor for x in typed for factor in x.get("factors") or []]
        self.parameters = {name: value for x in typed for name, value in (x.get("parameters") or {}).items()}
        restated = ("name", "extends", "note", "factors", "parameters")
        self.further = {key: value for x in typed for key, value in x.items() if key not in restated}

    def step(self, settings: Sequence[Any]) -> Step:
        factors = [*self.factors[: self.position], self._pid(settings), *self.factors[self.position + 1 :]]
        return Step(NAME, "", factors, self.parameters, self.further, stands_alone=True)


class Protecting(Change):
    """Anti-windup by tracking. Its dial starts at a time so long that it does nothing."""

    def __init__(self, case: Case, crossover: float) -> None:
        self.units, shortest = case.units, case.spec.sample_time or 0.0
        self.times = [rounded(max(x / crossover, shortest), 2) for x in (3, 1, 0.3)]
        self.space = ParameterSpace((Range("advice_tracking", 1e6 / crossover, self.times[-1], 1e6 / crossover),))

    def walks(self) -> Iterator[Walk]:
        yield Walk("anti-windup", [(x,) for x in self.times])

    def size(self, points: Array) -> Array:
        """It leaves every margin as it is."""
        return np.zeros(len(points))

    def step(self, settings: Sequence[Any]) -> Step:
        return Step(NAME, "", further={"anti_windup": {"tracking": settings[0]}})

    def action(self, point: Sequence[float]) -> str:
        return f"add anti-windup with a tracking time of {self.units.time_text(point[0])}"


class Shaping(Change):
    """A gain, and a lead or a lag, on K. `gain` is one that is stable, or -1 to reverse the sign."""

    subject, place = "K", ""

    def __init__(self, case: Case, crossover: float, gain: float) -> None:
        self.unit, self.gain, self.reverses = case.units.frequency, gain, gain < 0
        self.crossover = rounded(case.units.shown(crossover), 2)
        nyquist = case.units.shown(math.pi / case.spec.sample_time) if case.spec.sample_time else math.inf
        self.crossover = min(self.crossover, rounded(nyquist / 3, 2))
        frequency = Range("advice_at", self.crossover, self.crossover / 100, min(10 * self.crossover, nyquist / 2))
        phase = Range("advice_phase", 0.0, -PHASES[-1], PHASES[-1])
        self.space = ParameterSpace((_gain_dial(gain), frequency, phase))

    def walks(self) -> Iterator[Walk]:
        gain, at = self.gain, self.crossover
        for gains in _gain_ladders(gain):
            yield Walk("the gain" if gain > 0 else "the sign", [(x, at, 0) for x in gains])
        sign, low = math.copysign(1, gain), rounded(at / BELOW_CROSSOVER, 2)
        yield Walk("phase lead", [(sign, at, x) for x in PHASES])
        yield Walk("phase lag", [(sign, at, -x) for x in PHASES])
        # A lead has gain 1 at its frequency. These leave the gain below it, or above it, as it is.
        yield Walk("phase lead", [(rounded(sign * _spread(x), 2), rounded(at * _spread(x), 2), x) for x in PHASES])
        yield Walk("phase lag", [(rounded(sign * _spread(x), 2), low, -x) for x in PHASES])
        yield Walk("phase lag", [(rounded(sign / _spread(x), 2), low, -x) for x in PHASES])

    def size(self, points: Array) -> Array:
        gains, _, phases = np.abs(points).T
        return np.abs(np.log(gains)) + phases / DEGREES_PER_NEPER + NEW_FILTER * (phases > 0)

    def with_every_dial(self, point: Array) -> Array:
        return point if point[2] else np.array([point[0], point[1], PHASES[0]])

    def step(self, settings: Sequence[Any]) -> Step:
        gain, lead = self._parts(settings)
        return Step(NAME, "", [*([{"gain": gain}] if gain != 1 else []), *([lead] if lead else [])])

    def action(self, point: Sequence[float]) -> str:
        gain, frequency, phase = point
        moves = [f"multiply {self.subject} by {number(gain)}"] if gain != 1 else []
        if phase:
            kind, place = "lead" if phase > 0 else "lag", "" if moves else self.place
            moves.append(f"add {number(abs(phase))}° of phase {kind} at {number(frequency)} {self.unit}{place}")
        return listing(moves)

    @staticmethod
    def _parts(settings: Sequence[Setting]) -> tuple[Setting, dict[str, Any] | None]:
        gain, frequency, phase = (x if isinstance(x, str) else rounded(x, DIGITS) for x in settings)
        return gain, {"lead": {"frequency": frequency, "phase_deg": phase}} if phase else None


class EquationShaping(Shaping):
    """The same on the right side of one of a diagram's controller equations."""

    def __init__(self, case: Case, design: Design, equation: Equation, crossover: float, gain: float) -> None:
        super().__init__(case, crossover, gain)
        diagram = design.loop.diagram
        self.equations, self.equation = diagram.controller, equation
        self.subject = listing(list(equation.targets))
        self.place = f" to {self.subject}"
        self.taken = {*diagram.signals, *design.assembly.parameters, *case.spec.blocks}
        self.taken |= {name for iteration in case.spec.iterations for name in iteration.blocks}

    def step(self, settings: Sequence[Any]) -> Step:
        gain, lead = self._parts(settings)
        name = "lag" if not isinstance(settings[2], str) and settings[2] < 0 else "lead"
        while name in self.taken:
            name += "_"
        factors = [*([str(gain)] if gain != 1 else []), *([name] if lead else [])]
        left, right = (side.strip() for side in self.equation.text.split("=", 1))
        changed = f"{left} = {' * '.join([*factors, f'({right})'])}"
        lines = [changed if x is self.equation else x.text for x in self.equations]
        return Step(NAME, "", further={"blocks": {name: lead} if lead else {}, "controller": lines})


def _gain_dial(gain: float) -> Range:
    sizes = min(abs(gain), 1) / WIDEST, max(abs(gain), 1) * WIDEST
    low, high = sorted(math.copysign(x, gain) for x in sizes)
    return Range("advice_gain", math.copysign(1, gain), low, high)


def _gain_ladders(gain: float) -> list[list[float]]:
    """Down and up from the gain, which is itself a rung unless it is the design's."""
    first = [] if gain == 1 else [gain]
    return [[*first, *(rounded(gain * x, DIGITS) for x in ladder)] for ladder in (DOWN, UP)]


def _spread(phase_deg: float) -> float:
    """The gain of a lead at high frequency, and the inverse of that at low frequency."""
    return math.tan(math.radians(45 + phase_deg / 2))


def _scaled(value: Setting, times: Setting, over: Setting) -> Setting:
    if isinstance(times, str) or isinstance(over, str):
        return f"({value})*{times}/{over}"
    if times == over:
        return value if isinstance(value, str) else rounded(value, 15)
    if isinstance(value, str):
        return f"{rounded(times / over, DIGITS)}*({value})"
    return rounded(value * times / over, DIGITS)
