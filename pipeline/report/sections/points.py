"""The margins of the last iteration at each actuator, sensor and named point."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline.analysis.judging import judge
from pipeline.analysis.readings import points_of
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unknown
from pipeline.figures.plot import Plot
from pipeline.figures.points import BrokenLoop, broken_loops
from pipeline.measures.values import End, Key, Value
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop import Loop
from pipeline.report.digest.compliance import compliances
from pipeline.report.digest.worst import Worst, without_margins, worst, worst_of
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.judged import Assessment, JudgedCase

MOST_ROWS, MOST_DRAWN = 24, 5
ROWS_IN_A_FIGURE = 2  # a taller one would leave half a page empty before it
SHAPE_REQUIREMENTS = ("crossover", "nichols_exclusion")
SAME_CROSSOVER = 1.005  # crossovers within this ratio would be printed alike
SAME_LOOP = 1e-7  # two points whose loop gains agree to this share lie on one loop


@dataclass(frozen=True)
class Row:
    channel: Signal
    name: str
    role: str  # actuator or sensor; empty for any other point
    gain_down: Worst  # each end of the range of gains has its own worst plant
    gain_up: Worst
    phase: Worst
    delay: Worst
    disk: Worst
    sensitivity: Worst
    crossovers: list[Value]  # the least and the greatest of the highest crossover; one if alike, or none
    lacks_crossover: bool  # on some plant
    missed: dict[str, Assessment]  # for each requirement that fails here, the design that misses it most

    @property
    def weakest(self) -> Assessment:
        return next(iter(self.missed.values()), self.disk.assessment)

    @property
    def urgency(self) -> tuple[bool, float]:
        return not self.missed, 0.0 if isinstance(self.disk.value, Unknown) else self.disk.value


@dataclass(frozen=True)
class Drawing:
    plot: Plot
    variants: dict[str, str]  # on which each row is drawn


@dataclass(frozen=True)
class Facts:
    iteration: str
    has_variants: bool
    left_out: dict[Verdict, list[str]]  # the plants that are not shown to be stable
    rows: list[Row]
    unlisted: int
    reasons: dict[str, list[str]]  # why figures are unknown, with the points concerned
    drawings: list[Drawing]
    undrawn: int


def facts(scope: CaseScope) -> Facts | None:
    study = scope.study
    stable = [x for x in study.final if x.results.stability.is_stable]
    if not stable:
        return None
    loop = stable[0].results.loop
    shapes = [x.requirement for x in stable[0].outcomes if x.requirement.name in SHAPE_REQUIREMENTS]
    is_asked_for = bool(loop.diagram.margins_at or shapes or any(x.requirement.at for x in stable[0].outcomes))
    is_one_loop = loop.inputs == loop.outputs == 1
    if is_one_loop and not loop.diagram.watched_points and not is_asked_for:
        return None

    rows = [_row(channel, stable) for channel in loop.diagram.points]
    urgent = sorted(rows, key=lambda row: row.urgency)
    is_drawn = is_asked_for or (loop.diagram.watched_points and not is_one_loop)
    drawn = _distinct_loops(study, urgent) if is_drawn else []
    undrawn = len(drawn[MOST_DRAWN:])
    drawn = sorted(drawn[:MOST_DRAWN], key=lambda pair: loop.diagram.points.index(pair[0].channel))
    if loop.size > 1 and any(x.is_on_whole_loop for x in shapes):
        on_whole = [x for asked, x in compliances(stable).items() if asked in shapes and asked.is_on_whole_loop]
        whole = min(on_whole, key=lambda x: x.tightness).assessment if on_whole else stable[0]
        drawn.insert(0, (BrokenLoop(subject_of(study, whole), None), whole))
    return Facts(
        iteration=stable[0].design.iteration,
        has_variants=len(study.final) > 1,
        left_out=without_margins(study.final),
        rows=rows if len(rows) <= MOST_ROWS else urgent[:MOST_ROWS],
        unlisted=len(rows[MOST_ROWS:]),
        reasons=_reasons(rows),
        drawings=[_drawing(study, drawn, first, stable) for first in range(0, len(drawn), ROWS_IN_A_FIGURE)],
        undrawn=undrawn,
    )


def _drawing(
    study: JudgedCase, drawn: list[tuple[BrokenLoop, Assessment]], first: int, designs: list[Assessment]
) -> Drawing:
    rows = drawn[first : first + ROWS_IN_A_FIGURE]
    with_others = [(key, _on_other_variants(study, key, designs, own)) for key, own in rows]
    name = f"points_{first // ROWS_IN_A_FIGURE + 1}" if first else "points"
    return Drawing(Plot(name, partial(broken_loops, with_others)), {key.title: x.design.variant for key, x in rows})


def _row(channel: Signal, designs: list[Assessment]) -> Row:
    loop = designs[0].results.loop
    missed = _missed_at(channel, designs)

    def cell(measure: str) -> Worst:
        return worst(designs, Key(measure, (str(channel),)), measure in missed)

    def limit(end: End) -> Worst:
        return worst_of({x: x.gain_limit(channel, end) for x in designs}, "gain_margin_db" in missed)

    crossovers = [x.value(Key("crossover", (str(channel),))) for x in designs]
    highest = sorted((x for x in crossovers if 0 < x.number < np.inf), key=lambda x: x.number)
    is_alike = not highest or highest[-1].number < SAME_CROSSOVER * highest[0].number
    return Row(
        channel=channel,
        name=loop.diagram.label(channel),
        role=_role(loop, channel),
        gain_down=limit(End.LOWER),
        gain_up=limit(End.UPPER),
        phase=cell("phase_margin_deg"),
        delay=cell("delay_margin"),
        disk=cell("disk_margin"),
        sensitivity=cell("peak_sensitivity"),
        crossovers=highest[:1] if is_alike else [highest[0], highest[-1]],
        lacks_crossover=len(highest) < len(designs),
        missed=missed,
    )


def _role(loop: Loop, channel: Signal) -> str:
    if channel in loop.wiring.actuators:
        return "actuator"
    return "sensor" if channel in loop.wiring.sensors else ""


def _missed_at(channel: Signal, designs: list[Assessment]) -> dict[str, Assessment]:
    rooms: dict[str, dict[Assessment, float]] = {}
    for design in designs:
        for requirement in (x.requirement for x in design.outcomes if not x.passed):
            if channel in points_of(requirement, design.results.loop.diagram):
                only_here = replace(requirement, at=(str(channel),))
                if not (outcome := judge(only_here, design.results, design.design.variant)).passed:
                    known = rooms.setdefault(requirement.name, {})
                    known[design] = min(known.get(design, 0.0), outcome.room or 0.0)
    return {name: min(known, key=known.__getitem__) for name, known in rooms.items()}


def _reasons(rows: list[Row]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for row in rows:
        cells = (row.gain_down, row.gain_up, row.phase, row.delay, row.disk, row.sensitivity)
        for reason in dict.fromkeys(x.value.reason for x in cells if isinstance(x.value, Unknown)):
            found.setdefault(reason, []).append(row.name)
    return found


def _distinct_loops(study: JudgedCase, rows: list[Row]) -> list[tuple[BrokenLoop, Assessment]]:
    """One for each set of points that lie on the same loop, in the order of the rows. A point on no loop has none."""
    results = rows[0].weakest.results
    probes = np.geomspace(*results.axis.span, 7)[1:-1]
    groups: list[tuple[list[Row], np.ndarray]] = []
    for row in rows[: 2 * MOST_ROWS]:
        loop_gain = results.points.loop_gain(row.channel)
        if isinstance(loop_gain, Unknown) or not (values := loop_gain(probes)).any():
            continue
        same = next((members for members, known in groups if _are_alike(values, known)), None)
        if same is None:
            groups.append(([row], values))
        else:
            same.append(row)
    loops = []
    for (first, *twins), _ in groups:
        subject = subject_of(study, first.weakest)
        loops.append((BrokenLoop(subject, first.channel, tuple(x.channel for x in twins)), first.weakest))
    return loops


def _are_alike(values: np.ndarray, known: np.ndarray) -> bool:
    return values.shape == known.shape and np.allclose(values, known, SAME_LOOP, 0)


def _on_other_variants(
    study: JudgedCase, key: BrokenLoop, designs: list[Assessment], own: Assessment
) -> list[BrokenLoop]:
    others = [x for x in designs if x is not own]
    return [BrokenLoop(subject_of(study, x, x.design.variant), key.channel, fails=not x.passed) for x in others]
