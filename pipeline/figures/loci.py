"""Characteristic loci in the complex plane: of the intact loop, of its failures, and on a Nichols chart."""

import numpy as np
from matplotlib.axes import Axes

from pipeline.analysis.frequency.curves import closed_loci, curves
from pipeline.analysis.stability.integrity import Failure
from pipeline.figures.bode import decibels, locus_label, phases_deg
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, circle, curve, joined, path, points
from pipeline.figures.canvas.notes import note, note_on_line
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, plane_axes, x_axis, y_axis
from pipeline.figures.subject import Subject
from pipeline.models.base import Array

MOST_FAILURES = 8
NAMED_CROSSOVERS = 3
CLOSE_UP_RADIUS = 2.5
JUMP = 0.5  # a locus that moves by this share of its size between traced points has passed to another image
CONTOURS_DB = (1, 3, 6)


def nyquist(subject: Subject) -> Panels:
    """The close-up is left out if no locus comes into it."""
    s, values = numbered_loci(subject)
    has_close_up = (np.abs(values) < CLOSE_UP_RADIUS).any()
    figure = Panels(height=152, width=1 if has_close_up else 0.6)
    draw_whole_contour(figure.panel("Whole contour, compressed"), values)
    if has_close_up:
        draw_close_up(figure.panel("Near −1, to scale"), subject, s, values)
    return figure


def failure_loci(subject: Subject, failures: list[Failure]) -> Panels:
    """The failures that are not stable come first."""
    shown = sorted(failures, key=lambda failure: failure.stability.is_stable)[:MOST_FAILURES]
    columns = 3 if len(shown) == 6 else min(len(shown), 4)
    figure = Panels(height=84, columns=columns, width=1 if columns > 2 else 0.6)
    for failure in shown:
        draw_failure(figure.panel(failure_name(failure)), subject, failure)
    return figure


def nichols(subject: Subject) -> Panels:
    figure = Panels(height=150)
    axes = figure.panel()
    phases, gains = phases_deg(subject.curves.loci), decibels(subject.curves.loci)
    x_axis(axes, "phase (°)", fitted(phases[np.abs(gains) < 40], -200, -160, within=(-720, 360)), angles=True)
    y_axis(axes, "modulus (dB)", (-40, 40))
    draw_sensitivity_contours(axes)
    count = phases.shape[1]
    for i in range(count):
        curve(axes, phases[:, i], gains[:, i], looks.series(i), f"locus {i + 1}", locus_label(i, count), arrow=True)
    mark_critical_point(axes, -180)
    return figure


def draw_sensitivity_contours(axes: Panel) -> None:
    """On a Nichols chart, where 1/|1 + q| has round values in dB."""
    for peak_db in CONTOURS_DB:
        ring = -1 + 10 ** (-peak_db / 20) * np.exp(1j * np.pi * np.linspace(-1, 1, 121) ** 3)
        curve(axes, np.degrees(np.angle(-ring)) - 180, decibels(ring), looks.guide())
        note_on_line(axes, complex(-180, decibels(ring).min()), f"+{peak_db} dB")


def mark_critical_point(axes: Panel, place: complex = -1) -> None:
    points(axes, [place], Shape.PLUS, looks.alarm(), "the point −1")


def squeezed(values: Array) -> Array:
    """The whole plane in a disc of radius 2. Angles and the unit circle stay as they are."""
    root = np.sqrt(np.abs(values))
    return 2 * root / (1 + root) * np.exp(1j * np.angle(values))


def draw_disc(axes: Panel, values: Array, labelled: bool = False) -> None:
    """Loci over the whole contour, squeezed; their mirror images are dotted."""
    plane_axes(axes, (-2.05, 2.05), (-2.05, 2.05), ("", ""))
    axes.is_bare = True
    path(axes, np.r_[-2, 2, np.nan, -2j, 2j, np.nan, circle(2)], looks.faint())
    path(axes, circle(), looks.guide())
    for i, branch in enumerate(squeezed(values).T):
        path(axes, branch.conj(), looks.line(looks.colour(i), 0.5, (0, (2, 2.7))))
        path(axes, branch, looks.series(i), label=locus_label(i, values.shape[1]) if labelled else "", arrow=True)
    mark_critical_point(axes)


def draw_whole_contour(axes: Panel, values: Array) -> None:
    """The disc, with rings that give its scale."""
    draw_disc(axes, values, labelled=True)
    tenth, one, ten = squeezed(np.array([0.1, 1, 10])).real
    path(axes, joined(np.outer(circle(), [tenth, ten])), looks.line(looks.neutral_fill(), 0.5) | {"zorder": 1})
    for radius, text in ((tenth, "0.1"), (one, "1"), (ten, "10"), (2, "∞")):
        place = radius * np.exp(0.9j)
        note_on_line(axes, place, text)


def draw_failure(axes: Panel, subject: Subject, failure: Failure) -> None:
    results = subject.results
    _, values = closed_loci(results.loop.failed(failure.kind, failure.failed), results.marks)
    draw_disc(axes, values)
    colour = looks.ink() if failure.stability.is_stable else looks.alarm()
    axes.then(Axes.set_xlabel, failure.stability.verdict, color=colour)


def failure_name(failure: Failure) -> str:
    noun = {"error": "error channel"}.get(failure.kind, failure.kind)
    return f"{noun}{'s' if len(failure.failed) > 1 else ''} {', '.join(str(i + 1) for i in failure.failed)}"


def numbered_loci(subject: Subject) -> tuple[Array, Array]:
    """The closed loci, in the order in which the frequency plots show them."""
    results, drawn = subject.results, subject.curves
    s, values = closed_loci(results.loop.ratio, results.marks, results.sweep)
    if results.loop.is_multirate:  # the branches of the lifted loop are pieces of the same curves
        return joined(np.broadcast_to(s[:, None], values.shape)), joined(values)[:, None]
    middle = len(drawn.omega) // 2
    here = values[np.abs(s - 1j * drawn.omega[middle]).argmin()]
    order: list[int] = []
    for wanted in drawn.loci[middle]:
        order.append(next(i for i in np.argsort(np.abs(here - wanted)) if i not in order))
    return s, values[:, order]


def near_critical_point(axes: Panel) -> None:
    plane_axes(axes, (-2.2, 1.2), (-1.8, 1.2))
    path(axes, circle(), looks.guide())
    mark_critical_point(axes)


def draw_close_up(axes: Panel, subject: Subject, s: Array, values: Array) -> None:
    """The loci near -1, with the required margins and the crossovers."""
    results = subject.results
    near_critical_point(axes)
    if results.loop.is_multirate:  # unfolded, as the crossovers are
        unfolded = curves(results, results.drawn()[1].span)
        s, values = 1j * unfolded.omega, unfolded.loci.copy()
        values[1:][np.abs(np.diff(values, axis=0)) > JUMP * np.abs(values[1:])] = np.nan
    is_frequency = (s.real == 0) & (s.imag >= results.axis.known[0])
    for i, branch in enumerate(np.where(is_frequency[:, None], values, np.nan).T):
        path(axes, branch, looks.series(i), f"locus {i + 1}", locus_label(i, values.shape[1]), arrow=True)
    for requirement in subject.limits("phase_margin_deg", "min"):
        arc = -np.exp(1j * np.radians(requirement.limit) * np.linspace(-1, 1, 25))
        path(axes, arc, looks.limit(), label="keep clear")
    for requirement in subject.limits("gain_margin_db", "min"):
        factor = 10 ** (requirement.limit / 20)
        curve(axes, [-factor, -1 / factor], [0, 0], looks.limit(), label="keep clear")
    crossovers = sorted(results.margins.crossovers, key=lambda crossover: abs(crossover.phase_margin_deg))
    places = [-np.exp(1j * np.radians(crossover.phase_margin_deg)) for crossover in crossovers]
    points(axes, places, label="crossover")
    named = {subject.units.frequency_text(x.frequency): place for x, place in zip(crossovers, places, strict=True)}
    for text, place in list(named.items())[:NAMED_CROSSOVERS]:
        note(axes, place.real, place.imag, text)
