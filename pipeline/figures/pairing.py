"""The relative gain array against frequency, Nyquist arrays with Gershgorin bands, and the plane of two gains."""

import contourpy
import numpy as np

from pipeline.analysis.interaction.pairing import rga
from pipeline.analysis.stability.gain_plane import GainPlane
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import box, broken_at_infinity, circle, curve, joined, level, marks, path, region
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, plane_axes, x_axis, y_axis
from pipeline.figures.loci import mark_critical_point
from pipeline.figures.subject import Subject
from pipeline.models.base import Array

ARRAY_SIZE = 4  # larger plants show their first channels
LARGE_RELATIVE_GAIN = 50  # beside a larger one, those near 1 would vanish on a linear axis
CIRCLES = 14  # in a Gershgorin band


def pairing(subject: Subject) -> Panels:
    loop = subject.results.loop
    count = min(loop.size, ARRAY_SIZE)
    figure = Panels(height=92, columns=2 if count == 3 else 3)
    _draw_relative_gains(figure.panel("Plant RGA"), subject, count)
    values = loop.scaled_at(subject.curves.omega)
    for i in range(count):
        _draw_entry(figure, values, i, i, ("real part", "imaginary part" if i == 0 else ""))
    return figure


def nyquist_array(subject: Subject) -> Panels:
    loop = subject.results.loop
    values, count = loop.scaled_at(subject.curves.omega), min(loop.size, ARRAY_SIZE)
    figure = Panels(height=93, columns=count)
    for i, j in np.ndindex(count, count):
        _draw_entry(figure, values, i, j, ("real part" if i == count - 1 else "", "imaginary part" if j == 0 else ""))
    return figure


def _draw_relative_gains(axes: Panel, subject: Subject, count: int) -> None:
    omega = subject.curves.omega
    sizes = np.abs(rga(subject.results.loop.process.plant.at(1j * omega)))
    frequency_axis(axes, subject.units, subject.span)
    largest = np.nanquantile(np.nan_to_num(sizes, posinf=0), 0.995)
    if largest > LARGE_RELATIVE_GAIN:
        y_axis(axes, "|relative gain|", fitted(sizes, 1, log=True, within=(0.01, 1e4)), log=True)
    else:
        y_axis(axes, "|relative gain|", fitted(largest, 0, 1.05))
    level(axes, 1, looks.faint())
    rows = count if count > 2 else 1  # the second row of two repeats the first
    for i, j in np.ndindex(rows, count):
        name = f"{subject.input(j)} → {subject.output(i)}"
        look, label = (looks.series(i), name) if i == j else (looks.guide(), "other pairs")
        curve(axes, subject.units.shown(omega), sizes[:, i, j], look, name, label)


def _draw_entry(figure: Panels, values: Array, i: int, j: int, labels: tuple[str, str]) -> None:
    axes = figure.panel(f"Entry ({i + 1}, {j + 1}) of the loop")
    plane_axes(axes, (-2.4, 1.4), (-2.4, 1.4), labels)
    if i == j:
        pale = looks.line(looks.tint(looks.colour(0), 0.4), 0.55)
        path(axes, _gershgorin_circles(values, i), pale, label="Gershgorin circles")
        mark_critical_point(axes)
    path(axes, broken_at_infinity(values[:, i, j]), looks.series(0), f"entry {i + 1}, {j + 1}", arrow=True)


def _gershgorin_circles(values: Array, column: int) -> Array:
    """Evenly spaced along the part of the diagonal entry that is near the origin."""
    centres = values[:, column, column]
    radii = np.abs(values[:, :, column]).sum(axis=1) - np.abs(centres)
    travelled = np.r_[0, np.cumsum(np.abs(np.diff(centres)) * (np.abs(centres[1:]) < 4))]
    stops = np.linspace(0, travelled[-1], CIRCLES + 1)[1:]
    chosen = np.unique(np.searchsorted(travelled, stops).clip(max=len(centres) - 1))
    return joined(centres[chosen] + radii[chosen] * circle()[::2, None])


def shows_something(plane: GainPlane) -> bool:
    """Whether the plane has both stable and unstable gains."""
    return bool((plane.clearance > 0).any() and (plane.clearance < 0).any())


def gain_planes(subject: Subject, planes: list[GainPlane]) -> Panels:
    figure = Panels(height=116, columns=min(len(planes), 2), width=0.5 if len(planes) == 1 else 1)
    for plane in planes:
        axes = figure.panel()
        ends = float(plane.gains[0]), float(plane.gains[-1])
        across, up = (f"gain factor of {subject.channel('loop', i)}" for i in plane.pair)
        x_axis(axes, across, ends, log=True)
        y_axis(axes, up, ends, log=True)
        outlines = _stable_outlines(plane)
        box(axes, ends, ends, looks.bad_fill(), "unstable")
        region(axes, outlines, looks.good_fill(), "stable")
        for outline in outlines:
            curve(axes, outline[:, 0], outline[:, 1], looks.line(looks.good(), 0.75), "edge of the stable region")
        curve(axes, ends, ends, looks.guide(), label="equal gains")
        marks(axes, 1, 1, label="this design")
    return figure


def _stable_outlines(plane: GainPlane) -> list[Array]:
    logs = np.log(plane.gains)
    generator = contourpy.contour_generator(logs, logs, plane.clearance, fill_type="OuterOffset")
    polygons, offsets = generator.filled(0, np.inf)[:2]
    outlines = []
    for polygon, cuts in zip(polygons, offsets, strict=True):
        outlines += np.split(np.exp(np.asarray(polygon)), np.asarray(cuts)[1:-1])
    return outlines
