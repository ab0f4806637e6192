"""The loop at each limit against its describing function, and the step that is not recovered."""

import numpy as np

from pipeline.analysis.large_signal.describing import Cycle, rate_table
from pipeline.analysis.large_signal.least_step import LostStep
from pipeline.analysis.large_signal.surroundings import Element, Kind, Surroundings
from pipeline.analysis.large_signal.verdict import LargeSignal
from pipeline.core.wording import number
from pipeline.figures.bode import decibels
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, curve, marks
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import x_axis, y_axis
from pipeline.figures.loci import mark_critical_point
from pipeline.figures.scenarios import Line, trends
from pipeline.figures.subject import Subject
from pipeline.models.base import Array
from pipeline.models.limits import Scenario
from pipeline.models.loop import Loop
from pipeline.numerics.curves.search import log_grid
from pipeline.simulation.run import Run, simulate

MOST_PANELS, MOST_TRENDS, MOST_DOUBLINGS = 4, 3, 4
LOWEST_DB, HIGHEST_DB = -15.0, 40.0


def harmonic_balance(subject: Subject, found: LargeSignal) -> Panels:
    """A Nichols chart for each limited signal; those with a cycle come first."""
    around = found.around
    assert around
    channels = list(dict.fromkeys([*(x.element.channel for x in found.cycles), *around.channels]))[:MOST_PANELS]
    figure = Panels(height=130, columns=min(len(channels), 2), width=1 if len(channels) > 1 else 0.6)
    for channel in channels:
        axes = figure.panel(f"Opened at {subject.results.loop.diagram.label(channel)}")
        cycles = [x for x in found.cycles if x.element.channel == channel]
        _draw_balance(axes, subject, around, [x for x in around.elements if x.channel == channel], cycles)
    return figure


def _draw_balance(
    axes: Panel, subject: Subject, around: Surroundings, elements: list[Element], cycles: list[Cycle]
) -> None:
    top = max([HIGHEST_DB, *(10 - 20 * np.log10(abs(x.gain)) for x in cycles)])
    x_axis(axes, "phase (°)", (-360, 0), angles=True)
    y_axis(axes, "modulus (dB)", (LOWEST_DB, top))
    omega = np.union1d(around.omega, log_grid(around.omega[0], around.omega[-1], 60))
    with np.errstate(all="ignore"):
        phases, gains = _on_chart(1 / around.alone(elements[0], omega) - 1)
    is_hidden = (np.abs(np.diff(phases, prepend=phases[0])) > 180) | (gains < 2 * LOWEST_DB)
    name = f"loop at {elements[0].channel}"
    curve(axes, np.where(is_hidden, np.nan, phases), gains, looks.series(0), name, "loop", arrow=True)
    if any(x.kind is Kind.SATURATION for x in elements):
        curve(axes, [-180, -180], [0, top], looks.limit(), label="−1/N of the saturation")
    if any(x.kind is Kind.RATE for x in elements):
        look = looks.line(looks.alarm(), 1.0, looks.DOTTED)
        curve(axes, *_on_chart(-1 / rate_table().gain), look, label="−1/N of the rate limit")
    mark_critical_point(axes, -180)
    for cycle in cycles:
        phase, gain = _on_chart(np.array([-1 / cycle.gain]))
        shape, label = (Shape.DOT, "lasting cycle") if cycle.is_stable else (Shape.RING, "threshold cycle")
        marks(axes, phase, gain, shape, label=label)
        note(axes, phase[0], gain[0], subject.units.frequency_text(cycle.frequency))


def _on_chart(values: Array) -> tuple[Array, Array]:
    return np.degrees(np.angle(-values)) - 180, decibels(values)


def lost_step(subject: Subject, lost: LostStep) -> Panels:
    """Beside the largest smaller one that settles."""
    loop, diagram = subject.results.loop, subject.results.loop.diagram
    scenario, lines = lost.run.scenario, []
    if lost.recovered:
        settling = _until_off_the_limits(loop, scenario, lost.recovered)
        scenario = scenario._replace(duration=settling.scenario.duration)
        lines.append(Line(settling, f"step of {number(lost.recovered)}", 0))
    lines.append(Line(simulate(loop, scenario, True), f"step of {number(lost.size)}", 1))
    commanded = [x.output for x in diagram.tracks if lost.channel in diagram.channels(x.reference)]
    outputs = diagram.channels(*(commanded or [x.output for x in diagram.tracks])) or diagram.outputs
    limited = sorted(lost.run.time_at_limit, key=lambda x: -lost.run.time_at_limit[x])
    acting = [x for x in limited if lost.run.time_at_limit[x]]
    return trends(subject, lines, list(dict.fromkeys([outputs[0], *acting]))[:MOST_TRENDS])


def _until_off_the_limits(loop: Loop, scenario: Scenario, size: float) -> Run:
    """Near the threshold both runs look alike until one leaves its limits, so the figure must last longer than that."""
    scenario = scenario._replace(events=(scenario.events[0]._replace(size=size),))
    run = simulate(loop, scenario, True)
    for _ in range(MOST_DOUBLINGS):
        if max(run.time_at_limit.values(), default=0.0) < run.scenario.duration / 2:
            break
        longer = simulate(loop, scenario._replace(duration=2 * run.scenario.duration), True)
        if longer.missing is not None:
            break
        run = longer
    return run
