"""Trends of a scenario as an operator knows them: measurements and set points above, and the actuators below."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.analysis.requirements import Requirement
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import box, curve, level, upright
from pipeline.figures.canvas.looks import Look
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Limits, Panel, Panels
from pipeline.figures.canvas.scales import fitted, x_axis, y_axis
from pipeline.figures.subject import Subject
from pipeline.measures.measure import Takes, View
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Signal
from pipeline.models.limits import Limit, Scenario
from pipeline.simulation.outcome import Fate
from pipeline.simulation.run import Run

BUCKETS = 400  # across a panel; each keeps its first, lowest, highest and last point
MOST_MARKED = 12  # instants of events
# A run that diverges is followed to so many times the range of all else in its panel; further if no other is drawn.
RUNAWAY, LONE_RUNAWAY = 2.5, 12


class Line(NamedTuple):
    run: Run
    label: str
    colour: int | None  # None for one of many, in grey
    weight: float = 1.0

    @property
    def look(self) -> Look:
        return looks.line(looks.grey(), 0.5) if self.colour is None else looks.series(self.colour, self.weight)


class Corridor(NamedTuple):
    start: float
    end: float
    low: float
    high: float


def instants(scenario: Scenario) -> list[float]:
    return sorted({event.at for event in scenario.events})


def trends(subject: Subject, lines: Sequence[Line], channels: Sequence[Signal]) -> Panels:
    """The last line is the subject's, whose set points, limits and corridors are drawn."""
    figure = Panels(height=max(46, min(95, 260 / len(channels))), columns=1)
    _draw_all(figure, subject, lines, channels, names_events=True)
    return figure


def scenario_view(subject: Subject, requirement: Requirement, height: float, width: float) -> Panels | None:
    """For page one: the signal that is judged, above the limited one that is longest at its limit."""
    operation, diagram = subject.results.loop.operation, subject.results.loop.diagram
    watch = operation.watches[requirement.of] if requirement.measure.takes is Takes.CORRIDOR else None
    run = subject.results.run(watch.scenario if watch else requirement.of)
    if not len(run.times):
        return None
    sign = 1 if requirement.bound == "max" else -1
    if watch and watch.channels:
        judged = max(watch.channels, key=lambda x: (sign * run.trend(x)).max())
    else:
        judged = next(iter(diagram.channels(*(track.output for track in diagram.tracks)) or diagram.outputs))
    others = [x for x in (*operation.limits, *diagram.channels(*diagram.actuators)) if x != judged]
    below = sorted(others, key=lambda x: -run.time_at_limit.get(x, 0.0))[:1]
    figure = Panels(height=height / 2 - 4 if below else height, columns=1, width=width, facts={View.SCENARIO})
    _draw_all(figure, subject, [Line(run, "", 0)], [judged, *below], names_events=False)
    return figure


def _draw_all(
    figure: Panels, subject: Subject, lines: Sequence[Line], channels: Sequence[Signal], names_events: bool
) -> None:
    scenario = lines[-1].run.scenario
    marked = instants(scenario) if len(instants(scenario)) <= MOST_MARKED else []
    for channel in channels:
        axes = figure.panel()
        _draw_channel(axes, subject, lines, channel)
        x_axis(axes, f"time ({subject.units.time})" if channel == channels[-1] else "", (0, scenario.duration))
        for number, at in enumerate(marked, 1):
            upright(axes, at, looks.line(looks.grey(), 0.55, looks.DOTTED))
            if names_events and channel == channels[0]:
                note(axes, at, axes.y.limits[1], f"({number})")


def _draw_channel(axes: Panel, subject: Subject, lines: Sequence[Line], channel: Signal) -> None:
    loop, own = subject.results.loop, lines[-1].run
    name, at_rest = loop.diagram.label(channel), loop.operation.at_rest(channel)
    drawn = [line for line in lines if channel in line.run.deviations]
    references = [x.reference for x in loop.diagram.tracks if loop.diagram.channels(x.output) == (channel,)]
    set_points = [own.trend(x) for x in loop.diagram.channels(*references) if x in own.deviations]
    corridors = _corridors(subject, own.scenario.name, channel)
    limit = loop.operation.limits.get(channel, Limit())
    ends = [at_rest + end for end in (limit.low, limit.high) if math.isfinite(end)]
    edges = [edge for x in corridors for edge in (x.low, x.high) if math.isfinite(edge)]
    span = _span(drawn, channel, [[at_rest], *set_points, edges], ends)

    for x in corridors:
        box(axes, (x.start, x.end), (max(x.low, span[0]), min(x.high, span[1])), looks.good_fill(), "required")
        for edge in filter(math.isfinite, (x.low, x.high)):
            curve(axes, [x.start, x.end], [edge, edge], looks.line(looks.good(), 0.6))
    for end in ends:
        level(axes, end, looks.limit(0.8) | {"zorder": looks.UNDER_THE_CURVES}, "limit")
    for set_point in set_points:
        look = looks.line(looks.ink(), 0.7, looks.DASHED)
        curve(axes, *_thinned(own.times, set_point, span), look, f"set point of {name}", "set point")
    for line in drawn:
        thinned = _thinned(line.run.times, line.run.trend(channel), span)
        curve(axes, *thinned, line.look, "" if line.colour is None else f"{name} {line.label}".strip(), line.label)
    y_axis(axes, name, span)


def _corridors(subject: Subject, scenario: str, channel: Signal) -> list[Corridor]:
    watches, found = subject.results.loop.operation.watches, dict[str, Corridor]()
    for requirement in subject.requirements:
        watch = watches.get(requirement.of) if requirement.bound else None
        if watch and watch.scenario == scenario and channel in watch.channels:
            old = found.get(requirement.of, Corridor(watch.start, watch.end, -math.inf, math.inf))
            low, high = max(old.low, requirement.limit), min(old.high, requirement.limit)
            found[requirement.of] = old._replace(low=low) if requirement.bound == "min" else old._replace(high=high)
    return list(found.values())


def _span(lines: Sequence[Line], channel: Signal, needed: list[Array | list[float]], ends: list[float]) -> Limits:
    """A run that diverges leaves the panel, lest it flatten the rest. A limit far from every run is left out."""
    wild = [line.run.trend(channel) for line in lines if line.run.ending.fate is Fate.DIVERGES]
    tame = [line.run.trend(channel) for line in lines if line.run.ending.fate is not Fate.DIVERGES]
    values = np.concatenate([*needed, *tame, ends if wild else []])
    low, high = values.min(), values.max()
    reach = ((RUNAWAY if tame else LONE_RUNAWAY) - 1) / 2 * (high - low) or math.inf
    values = np.concatenate([values, *(np.clip(trend, low - reach, high + reach) for trend in wild)])
    low, high = values.min(), values.max()
    return fitted(values, [end for end in ends if low - 2 * (high - low) <= end <= high + 2 * (high - low)])


def _thinned(times: Array, values: Array, span: Limits) -> tuple[Array, Array]:
    """With every peak, and every jump that can be seen. What lies far outside the panel is cut."""
    buckets = (times * (BUCKETS / times[-1])).astype(int)
    firsts = np.flatnonzero(np.diff(buckets, prepend=-1))
    lasts = np.r_[firsts[1:], len(times)] - 1
    by_value = np.lexsort((values, buckets))
    kept = np.unique(np.r_[firsts, lasts, by_value[firsts], by_value[lasts]])
    far = 100 * (span[1] - span[0])
    return times[kept], np.clip(values[kept], span[0] - far, span[1] + far)
