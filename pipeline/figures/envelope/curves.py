"""The schedule, and the loop at every point on one Nichols chart."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from pipeline.analysis.margins.exclusion import outline
from pipeline.analysis.requirements import Requirement
from pipeline.figures.bode import decibels
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, curve, joined, level, marks, region
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, x_axis, y_axis
from pipeline.figures.envelope.maps import LABELS, colour_of
from pipeline.figures.limits import REQUIREMENT
from pipeline.models.base import Array
from pipeline.numerics.roots.tracking import track
from pipeline.parameters.envelope import point_text
from pipeline.parameters.table import Table
from pipeline.study.envelope.sounding import Grade, Sounding

MOST_LINES = 7  # of one table
SHOWN_DB, SHOWN_DEG = 24.0, (-360.0, 0.0)
# A curve is left out if those before it already pass through every cell of this grid that it would.
CELLS = (240, 120)
SAMPLES_PER_STEP = 4


def schedule(tables: Mapping[str, Table], reach: Mapping[str, tuple[float, float]]) -> Panels:
    """Each against its first axis. `reach` has the values between which each axis is used."""
    figure = Panels(height=85, columns=min(len(tables), 2))
    styles: dict[str, int] = {}
    for name, table in tables.items():
        axes, (first, *others) = figure.panel(), table.axes
        across = np.unique([*table.axes[first], *reach[first]])
        rows = [dict(zip(others, x, strict=True)) for x in product(*(table.axes[axis] for axis in others))]
        for row in (rows[i] for i in np.unique(np.linspace(0, len(rows) - 1, MOST_LINES).round().astype(int))):
            label, values = point_text(row), np.array([table.at(row | {first: x}) for x in across])
            index, is_entry = styles.setdefault(label, len(styles)), np.isin(across, table.axes[first])
            curve(axes, across, values, looks.series(index), f"{name} {label}".strip(), label)
            marks(axes, across[is_entry], values[is_entry], colour=looks.colour(index))
        x_axis(axes, first, fitted(across))
        y_axis(axes, name, fitted(0, table.entries))
    return figure


def overlay(soundings: Sequence[Sounding], worst: Sounding, zones: Mapping[str, list[Requirement]]) -> Panels:
    """`zones` are by the signal at which the loop is opened."""
    figure = Panels(height=190 / len(zones) ** 0.5, columns=1)
    for signal, own in zones.items():
        axes = figure.panel(f"Opened at {signal}" if signal else "")
        outlines = [outline(x.corners) + np.array([-180, 0]) for x in own]
        height = max([SHOWN_DB, *(1.3 * x[:, 1].max() for x in outlines)])
        y_axis(axes, "modulus (dB)", (-height, height))
        level(axes, 0)
        for zone in outlines:
            region(axes, [zone], looks.bad_fill())
            curve(axes, zone[:, 0], zone[:, 1], looks.limit(0.8), label=REQUIREMENT)
        phases = _draw_loci(axes, [x for x in soundings if signal in x.loci], signal, height)
        if signal in worst.loci:
            across, up = _trace(worst.loci[signal], height)
            phases.append(across)
            curve(axes, across, up, looks.line(looks.ink(), 1.1) | {"zorder": 2.8}, str(worst.plant), "the worst")
        x_axis(axes, "phase (°)", fitted(-225, -135, *phases, *(x[:, 0] for x in outlines)), angles=True)
        marks(axes, [-180], [0], Shape.PLUS, looks.alarm(), "the point −1")
    return figure


def _draw_loci(axes: Panel, soundings: Sequence[Sounding], signal: str, height: float) -> list[Array]:
    """Those that fail lie on top. Returns the phases that are drawn."""
    phases = []
    for grade, label in LABELS.items():
        traces = [_trace(x.loci[signal], height) for x in soundings if x.grade is grade]
        if drawn := list(_distinct(traces, height)):
            across, up = np.hstack(drawn)
            colour = colour_of(grade) if grade.is_failing else looks.tint(colour_of(grade), 0.6)
            curve(
                axes,
                across,
                up,
                looks.line(colour, 0.45, looks.DASHED if grade is Grade.NOT_STABLE else "-"),
                label=label,
            )
            phases.append(across)
    return phases


def _trace(loci: Array, height: float) -> Array:
    """Phases above gains, all within one turn. The line breaks where it leaves that, or the chart."""
    values = joined(track(loci.astype(complex)))
    phases, gains = np.degrees(np.angle(-values)) - 180, decibels(values)
    is_in = np.abs(gains) <= height
    is_near = is_in | np.roll(is_in, 1) | np.roll(is_in, -1)
    trace = np.where(is_near, [phases, gains], np.nan)
    trace = np.insert(trace, np.flatnonzero(np.abs(np.diff(phases)) > 170) + 1, np.nan, axis=1)
    is_gap = np.isnan(trace[0])
    return trace[:, ~(is_gap & np.r_[False, is_gap[:-1]])]


def _distinct(traces: Sequence[Array], height: float) -> Iterator[Array]:
    """The picture stays the same, and its size does not grow with the number of points."""
    is_inked = np.zeros(CELLS, bool)
    corner, size = np.array([[SHOWN_DEG[0]], [-height]]), np.array([[np.ptp(SHOWN_DEG)], [2 * height]])
    for position in np.random.default_rng(0).permutation(len(traces)):  # neighbours would each add a sliver
        trace = traces[position]
        steps = np.arange(trace.shape[1])
        dense = np.array([np.interp(np.arange(0, steps[-1], 1 / SAMPLES_PER_STEP), steps, row) for row in trace])
        shares = (dense - corner) / size
        cells = tuple((shares[:, np.all((shares >= 0) & (shares < 1), axis=0)] * np.array(CELLS)[:, None]).astype(int))
        if not is_inked[cells].all():
            is_inked[cells] = True
            yield trace
