"""Which blocks run at which rate, and what that means for each figure."""

from dataclasses import dataclass
from math import pi
from typing import TYPE_CHECKING, cast

from pipeline.report.scope import DesignScope

if TYPE_CHECKING:  # a case with one rate never loads the lifting
    from pipeline.analysis.multirate.results import LiftedResults

RINGING = 0.2  # a mode with less damping than this is listed if it folds
MOST_MODES = 6


@dataclass(frozen=True)
class Rate:
    sample_time: float
    multiple: int
    blocks: list[str]  # of the controller


@dataclass(frozen=True)
class FoldedMode:
    frequency: float
    damping: float
    seen_at: float  # once in a frame


@dataclass(frozen=True)
class Facts:
    rates: list[Rate]  # the fastest first
    frame_time: float
    highest_frequency: float  # that the lifted loop shows
    slow_points: list[str]  # with one sample in a frame
    fast_points: list[str]
    modes: list[FoldedMode]
    has_actuators: bool  # more than one
    has_steps: bool


def facts(scope: DesignScope) -> Facts | None:
    if not scope.results.loop.is_multirate:
        return None
    from pipeline.analysis.multirate.folding import folded

    loop = cast("LiftedResults", scope.results).loop
    schedule, highest = loop.schedule, pi / loop.schedule.frame_time
    multiples = {use.name: schedule.multiples.get(use, 1) for use in loop.blocks if not use.is_gain}
    points = [x for x in loop.diagram.points if not loop.process.is_analogue(x)]
    slow = [x for x in points if loop.stride_at((x,)) == schedule.samples]
    poles = loop.process.given.spectrum.rates
    ringing = sorted((x for x in poles if x.imag > highest and -x.real < RINGING * abs(x)), key=lambda x: -x.real)
    return Facts(
        rates=[
            Rate(multiple * loop.dt, multiple, [name for name, own in multiples.items() if own == multiple])
            for multiple in sorted({1, *multiples.values()})
        ],
        frame_time=schedule.frame_time,
        highest_frequency=highest,
        slow_points=[loop.diagram.label(x) for x in slow],
        fast_points=[loop.diagram.label(x) for x in points if x not in slow],
        modes=[FoldedMode(x.imag, -x.real / abs(x), folded(x.imag, schedule.frame_time)) for x in ringing[:MOST_MODES]],
        has_actuators=loop.inputs > 1,
        has_steps=bool(loop.tracking.count or loop.diagram.responses),
    )
