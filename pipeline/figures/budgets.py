"""Noise budgets: the RMS that has built up below each frequency."""

from collections.abc import Sequence

import numpy as np

from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import curve, level
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import frequency_axis, y_axis
from pipeline.figures.limits import REQUIREMENT
from pipeline.figures.subject import Subject

DRAWN_SHARES = (1e-3, 0.999)  # of the variance, between which the axis runs with a little to spare
POINTS = 150  # spaced evenly in frequency, and as many in height, so that a resonance shows as a cliff
MOST_SOURCES = 6
FAR_LIMIT = 4  # a limit more than this many times the RMS would flatten the curves, and is left out


def cumulative_rms(budgets: Sequence[tuple[str, Subject]]) -> Panels:
    figure = Panels(height=85, columns=min(len(budgets), 2))
    for name, subject in budgets:
        draw_cumulative_rms(figure.panel(name), name, subject)
    return figure


def draw_cumulative_rms(axes: Panel, name: str, subject: Subject) -> None:
    """Of a budget that is finite and above zero. Each source has the same look in every budget."""
    whole, units = subject.results.budget(name), subject.units
    band = whole.band(DRAWN_SHARES)
    assert band
    span = band[0] / 2, min(band[1] * 2, subject.results.loop.path.plane.highest_frequency)
    by_height = np.interp(np.linspace(0, whole.rms, POINTS), whole.rms_below(whole.omega), whole.omega)
    omega = np.union1d(np.geomspace(*span, POINTS), by_height.clip(*span))
    largest = sorted(whole.by_source.values(), key=lambda x: -x.rms)[:MOST_SOURCES]
    for index, (source, own) in enumerate(whole.by_source.items()):
        if own in largest and len(largest) > 1:
            curve(axes, units.shown(omega), own.rms_below(omega), looks.series(index), source, source)
    curve(axes, units.shown(omega), whole.rms_below(omega), looks.line(looks.ink(), 1.4), "all", "all sources")
    required = [x.limit for x in subject.requirements if x.name == "rms" and x.of == name]
    limits = [limit for limit in required if limit < FAR_LIMIT * whole.rms]
    for limit in limits:
        level(axes, limit, looks.limit(), REQUIREMENT)
    frequency_axis(axes, units, span)
    y_axis(axes, "cumulative RMS", (0, 1.08 * max([whole.rms, *limits])))
