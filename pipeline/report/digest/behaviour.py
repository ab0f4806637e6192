"""How a loop behaves, intact or after a failure, in the terms in which a report describes it."""

import math
from dataclasses import dataclass

from pipeline.analysis.margins.crossovers import ENDLESS_GAIN
from pipeline.analysis.results import Results
from pipeline.analysis.stability.gains import Gains
from pipeline.analysis.stability.integrity import Failure
from pipeline.analysis.stability.verdict import Stability
from pipeline.core.terms import FailureKind, Verdict
from pipeline.figures.subject import Subject

# A pole whose imaginary part is below this share of its size, or of the loop's slowest mode, does not oscillate.
REAL_POLE = 1e-6


@dataclass(frozen=True)
class GainRange:
    low: float
    high: float
    is_open: bool  # the range may go on beyond `high`, but cannot be judged there


@dataclass(frozen=True)
class Behaviour:
    verdict: Verdict
    is_proved: bool
    reason: str
    unstable_poles: int | None
    has_poles: bool  # measured data has none
    oscillation: float | None  # the frequency of the least stable pole, if it oscillates
    doubling_time: float | None  # if it diverges
    stable_gains: list[GainRange] | None  # None if unknown
    idle_integrators: int

    @property
    def is_stable(self) -> bool:
        return self.verdict == Verdict.STABLE


@dataclass(frozen=True)
class FailureCase:
    kind: FailureKind
    channels: list[str]  # as in "2 (air)"
    behaviour: Behaviour


def gain_ranges(gains: Gains) -> list[GainRange] | None:
    if not gains.intervals and not gains.known_to:
        return None
    ranges = []
    for interval in gains.intervals:
        is_open = math.isinf(interval.high.gain) and gains.known_to < ENDLESS_GAIN
        high = gains.known_to if is_open else interval.high.checked_gain
        ranges.append(GainRange(interval.low.checked_gain, high, is_open))
    return ranges


def behaviour_of(stability: Stability, results: Results) -> Behaviour:
    pole = results.least_stable_pole(stability)
    oscillation = doubling_time = None
    if pole is not None:
        if pole.imag > REAL_POLE * abs(pole) and abs(pole) > REAL_POLE * results.marks.slowest:
            oscillation = pole.imag
        if pole.real > 0:
            doubling_time = math.log(2) / pole.real
    return Behaviour(
        verdict=stability.verdict,
        is_proved=stability.proved,
        reason=stability.reason,
        unstable_poles=stability.closed_loop_unstable,
        has_poles=pole is not None,
        oscillation=oscillation,
        doubling_time=doubling_time,
        stable_gains=gain_ranges(stability.gains),
        idle_integrators=stability.idle,
    )


def failure_case(failure: Failure, subject: Subject) -> FailureCase:
    channels = [subject.numbered(failure.kind, i) for i in failure.failed]
    return FailureCase(failure.kind, channels, behaviour_of(failure.stability, subject.results))
