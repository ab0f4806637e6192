"""Margins against changes that differ from loop to loop."""

from dataclasses import dataclass
from functools import partial

from pipeline.analysis.margins.robustness import Disk
from pipeline.figures import frequency
from pipeline.figures.plot import Plot
from pipeline.models.diagram import equations
from pipeline.report.scope import DesignScope

MOST_LOOPS = 8


@dataclass(frozen=True)
class Side:
    name: str  # input, output or both
    disk: Disk
    sensitivity: float | None  # the peaks
    complementary: float | None


@dataclass(frozen=True)
class BrokenLoop:
    name: str
    gain_limits_db: tuple[float, float]
    phase_deg: float


@dataclass(frozen=True)
class Facts:
    is_single_loop: bool
    is_diagram: bool
    sides: list[Side]
    direction_condition: float | None
    loops: list[BrokenLoop]
    unlisted: int
    disk_margins: Plot


def facts(scope: DesignScope) -> Facts | None:
    robust, subject, loop = scope.results.robustness, scope.subject, scope.results.loop
    if robust is None:
        return None
    is_single_loop = loop.inputs == loop.outputs == 1
    sides = [
        Side(name, disk, robust.peaks.get(f"sensitivity_{name}"), robust.peaks.get(f"complementary_{name}"))
        for name, disk in robust.disks.items()
        if not (is_single_loop and name == "output")
    ]
    loops = []
    for single in robust.single_loops:
        margins = scope.results.points.group(single.side).margins[single.channel]
        name = subject.channel(single.side, single.channel)
        loops.append(BrokenLoop(name, margins.gain_limits_db, margins.phase_deg))
    if scope.assessment in scope.study.final:  # the section on the points has them
        loops = []
    if len(loops) > MOST_LOOPS:
        loops.sort(key=lambda x: x.phase_deg)
    return Facts(
        is_single_loop=is_single_loop,
        is_diagram=loop.diagram.opened_side is equations.Side.INPUT,
        sides=sides,
        direction_condition=None if loop.size == 1 else robust.direction_condition,
        loops=loops[:MOST_LOOPS],
        unlisted=len(loops[MOST_LOOPS:]),
        disk_margins=Plot("disk_margin", partial(frequency.disk_margins, subject)),
    )
