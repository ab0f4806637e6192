"""The figures of an impedance study."""

from collections.abc import Callable

import numpy as np
from matplotlib.text import Text

from pipeline.analysis.requirements import Requirement
from pipeline.casefile.network.assembly import LOAD, SOURCE
from pipeline.core.unknown import Unknown
from pipeline.core.wording import number
from pipeline.figures import loci
from pipeline.figures.bode import draw_bode, locus_label
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, box, curve, level, marks, path, points, upright
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Limits, Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, plane_axes, x_axis, y_axis
from pipeline.figures.subject import Subject
from pipeline.measures.measure import View
from pipeline.models.base import Array
from pipeline.numerics.curves.search import log_grid
from pipeline.numerics.matrices import inverse
from pipeline.study.rig.limits import SweptNetwork

SIDES = (SOURCE, LOAD)
MOST_DRAWN = 4  # entries of a matrix
PER_DECADE = 60
TALLEST_PEAK = 1e3  # a pole on the axis is drawn to this factor beyond the usual size of its entry
CLOSE_UP = 5.0, 0.08, 1.4  # the reach of the close-up: so many distances from -1, but between these two
CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 121))


def _span(subject: Subject) -> Limits:
    results = subject.results
    return results.axis.known if results.loop.model.tables else subject.span


def _grid(subject: Subject, span: Limits) -> Array:
    own = [subject.results.passivity(side).grid(span) for side in SIDES]
    return np.unique(np.concatenate([*own, log_grid(*span, PER_DECADE)]))


def _mark_mode(axes: Panel, subject: Subject, span: Limits) -> None:
    mode = subject.results.critical_mode
    if not isinstance(mode, Unknown) and span[0] < mode.frequency < span[1] and mode.distance < 1:
        upright(axes, subject.units.shown(mode.frequency), looks.line(looks.ink(), 0.6, looks.DOTTED), "nearest to −1")


def circuit() -> Panels:
    """The source as a voltage behind its impedance, and the load as a current beside its admittance."""
    figure = Panels(height=56, width=0.62)
    axes, wire, gap = figure.panel(), looks.line(looks.ink(), 0.8), [np.nan]
    plane_axes(axes, (0, 20), (-0.2, 4.2), ("", ""))
    axes.is_bare = True
    left = [2 + 2.3j, 2 + 3.2j, 4.5 + 3.2j, *gap, 2 + 0.9j, 2, 18, 18 + 0.9j, *gap, 7.5 + 3.2j, 18 + 3.2j, 18 + 2.3j]
    path(axes, np.array([*left, *gap, 13 + 3.2j, 13 + 2.4j, *gap, 13 + 0.8j, 13]), wire)
    corners = np.array([-1.5 - 0.8j, 1.5 - 0.8j, 1.5 + 0.8j, -1.5 + 0.8j, -1.5 - 0.8j])
    for index, (centre, text) in enumerate(((6 + 3.2j, "Z source"), (13 + 1.6j, "Y load"))):
        path(axes, centre + corners, looks.line(looks.colour(index)))
        axes.add(Text, centre.real, centre.imag, text, ha="center", va="center")
    for centre, text in ((2 + 1.6j, "V"), (18 + 1.6j, "I")):
        path(axes, centre + 0.7 * CIRCLE, wire)
        axes.add(Text, centre.real, centre.imag, text, ha="center", va="center")
    points(axes, [9.3 + 3.2j, 9.3], Shape.DOT)
    axes.add(Text, 9.3, 1.6, "terminals", ha="center", va="center", color=looks.grey())
    return figure


def impedances(subject: Subject) -> Panels:
    """Of both sides, entry by entry; of a matrix that is larger than 2×2, only the diagonal."""
    loop, units, span = subject.results.loop, subject.units, _span(subject)
    omega, size = _grid(subject, span), loop.size
    source, load = loop.parts(1j * omega)
    entries = list(np.ndindex(size, size)) if size <= 2 else [(i, i) for i in range(min(size, MOST_DRAWN))]
    columns = min(size, 2)
    figure = Panels(height=88 if size == 1 else 52, columns=columns)
    for row in (entries[start : start + columns] for start in range(0, len(entries), columns)):
        moduli, phases = [figure.panel() for _ in row], [figure.panel() for _ in row]
        for (i, j), modulus, phase in zip(row, moduli, phases, strict=True):
            modulus.title = f"{subject.output(i)} from {subject.output(j)}" if size > 1 else ""
            _draw_entry(modulus, phase, units.shown(omega), source[:, i, j], inverse(load)[:, i, j])
    for index, axes in enumerate(figure.axes):
        frequency_axis(axes, units, span, labelled=index >= len(figure.axes) - columns)
        _mark_mode(axes, subject, span)
    return figure


def _draw_entry(modulus: Panel, phase: Panel, frequencies: Array, *sides: Array) -> None:
    sizes = np.where(np.isfinite(sides) & (np.abs(sides) > 0), np.abs(sides), np.nan)
    for index, (name, values) in enumerate(zip(SIDES, sides, strict=True)):
        angles = np.where(np.isnan(sizes[index]), np.nan, np.angle(values, deg=True))
        angles = np.where(angles < -180 + 1e-6, 180, angles)
        leaps = np.flatnonzero(np.abs(np.diff(angles)) > 180) + 1
        title = f"{name} {modulus.title}".strip()
        curve(modulus, frequencies, sizes[index], looks.series(index), title, name)
        broken = np.insert(frequencies, leaps, np.nan), np.insert(angles, leaps, np.nan)
        curve(phase, *broken, looks.series(index), title)
    usual = np.nanpercentile(sizes, [25, 75]) if np.isfinite(sizes).any() else np.ones(2)
    within = usual[0] / TALLEST_PEAK, usual[1] * TALLEST_PEAK**0.5
    y_axis(modulus, "|Z|", fitted(sizes, usual, log=True, within=within), log=True)
    y_axis(phase, "phase (°)", (-195, 195), angles=True)


def _draw_near(axes: Panel, subject: Subject) -> None:
    """The loci round -1, on a scale at which the side on which they pass can be seen."""
    mode, (s, values) = subject.results.critical_mode, loci.numbered_loci(subject)
    factor, least, most = CLOSE_UP
    reach = most if isinstance(mode, Unknown) else float(np.clip(factor * mode.distance, least, most))
    plane_axes(axes, (-1 - reach, -1 + reach), (-0.7 * reach, 0.7 * reach))
    level(axes, 0, looks.faint())
    path(axes, CIRCLE, looks.guide())
    is_frequency = (s.real == 0) & (s.imag >= subject.results.axis.known[0])
    for i, branch in enumerate(np.where(is_frequency[:, None], values, np.nan).T):
        path(axes, branch, looks.series(i), f"locus {i + 1}", locus_label(i, values.shape[1]), arrow=True)
    loci.mark_critical_point(axes)
    if not isinstance(mode, Unknown) and np.isfinite(mode.frequency):
        points(axes, [mode.locus], label="nearest")
        note(axes, mode.locus.real, mode.locus.imag, subject.units.frequency_text(mode.frequency))


def near_view(subject: Subject, height: float, width: float) -> Panels:
    """For page one."""
    figure = Panels(height=height, width=width, facts={"terminals"})
    _draw_near(figure.panel(), subject)
    return figure


def nyquist(subject: Subject) -> Panels:
    figure = Panels(height=145)
    loci.draw_whole_contour(figure.panel("Whole contour, compressed"), loci.numbered_loci(subject)[1])
    _draw_near(figure.panel("Near −1, to scale"), subject)
    return figure


def bode(subject: Subject) -> Panels:
    figure = Panels(height=70, columns=1)
    draw_bode(figure.panel(), figure.panel(), subject)
    return figure


def _draw_passivity(axes: Panel, subject: Subject, sides: tuple[str, ...]) -> None:
    results, units = subject.results, subject.units
    bands = [x.band for x in subject.requirements if x.name == "passivity" and x.band and x.of in sides]
    edges = [*_span(subject), *(edge for band in bands for edge in band if edge and results.loop.model.knows(edge))]
    span = min(edges), max(edges)
    omega = _grid(subject, span)
    indices = [results.passivity(side).index(omega) for side in sides]
    y_axis(axes, "passivity index", fitted(*indices, 0))
    frequency_axis(axes, units, span)
    level(axes, 0)
    for side, index in zip(sides, indices, strict=True):
        curve(axes, units.shown(omega), index, looks.series(SIDES.index(side)), side, side)
        lost = results.passivity(side).lost
        for band in () if isinstance(lost, Unknown) else lost:
            box(axes, tuple(units.shown(np.clip(band, *span))), (axes.y.limits[0], 0), looks.bad_fill(), "not passive")
    for band in bands:
        curve(axes, units.shown(np.clip(band, *span)), [0, 0], looks.limit(), label="required")
    _mark_mode(axes, subject, span)


def passivity(subject: Subject) -> Panels:
    figure = Panels(height=95)
    _draw_passivity(figure.panel(), subject, SIDES)
    return figure


def passivity_view(subject: Subject, requirement: Requirement, height: float, width: float) -> Panels:
    """For page one."""
    figure = Panels(height=height, width=width, facts={View.PASSIVITY})
    _draw_passivity(figure.panel(), subject, (requirement.of,))
    return figure


def along_sweep(
    subject: Subject, swept: SweptNetwork, designed: float, shown: Callable[[float], float], unit: str
) -> Panels:
    """The critical mode against the parameter, whose values `shown` turns into the unit in which it was typed."""
    sweep, modes, units = swept.sweep, swept.along(), subject.units
    values, distances = [shown(x) for x in modes], [x.distance for x in modes.values()]
    frequencies = units.shown(np.array([x.frequency if 0 < x.frequency < np.inf else np.nan for x in modes.values()]))
    figure = Panels(height=62, columns=1)
    distance, frequency = figure.panel(), figure.panel()
    curve(distance, values, distances, looks.series(0), "distance")
    y_axis(distance, "distance from −1", fitted(distances, 0))
    curve(frequency, values, frequencies, looks.series(0), "frequency")
    y_axis(frequency, f"at ({units.frequency})", fitted(frequencies))
    label = f"{sweep.parameter} ({unit})" if unit else sweep.parameter
    for axes in figure.axes:
        x_axis(axes, label if axes is frequency else "", (shown(sweep.range[0]), shown(sweep.range[1])), sweep.is_log)
        for low, high in sweep.stable:
            box(axes, (shown(low), shown(high)), axes.y.limits, looks.good_fill(), "stable")
        for low, high in sweep.undetermined:
            box(axes, (shown(low), shown(high)), axes.y.limits, looks.neutral_fill(), "cannot be judged")
        upright(axes, shown(designed), looks.line(looks.ink(), 0.6, looks.DOTTED), "as designed")
    for limit in swept.limits:
        where, reached = shown(limit.stable_to), limit.mode.distance if limit.mode else 0.0
        marks(distance, where, reached, Shape.DOT, label="limit")
        note(distance, where, reached, number(where))
    return figure
