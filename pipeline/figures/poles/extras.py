"""Kurfess and Nagurka's views on request: the four-panel figure and the three-dimensional plots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pipeline.figures.bode import draw_bode, phases_deg
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.looks import Look
from pipeline.figures.canvas.plan import Limits, Panels
from pipeline.figures.canvas.scales import fitted, power_text
from pipeline.figures.loci import draw_close_up, numbered_loci
from pipeline.figures.poles.gain_plots import ANGLE_LEAP, branch_look, draw_gain_plots, polar
from pipeline.figures.poles.root_loci import RootLoci
from pipeline.figures.poles.root_locus import draw_root_locus
from pipeline.models.base import Array


def four_panel(root_loci: RootLoci) -> Panels:
    subject = root_loci.subject
    figure = Panels(height=104, columns=2)
    nyquist, locus, modulus, magnitude = map(figure.panel, ("Nyquist", "Root locus", "Bode", "Gain plots"))
    draw_close_up(nyquist, subject, *numbered_loci(subject))
    draw_root_locus(locus, root_loci, root_loci.radius)
    draw_bode(modulus, figure.panel(), subject)
    draw_gain_plots(magnitude, figure.panel(), root_loci)
    return figure


@dataclass(frozen=True, eq=False)
class _Coordinate:
    """One of three, with a column for each curve. A logarithmic one holds the exponents."""

    label: str
    values: Array
    limits: Limits
    is_log: bool = False


def _linear(label: str, values: Array, reach: float = np.inf) -> _Coordinate:
    return _Coordinate(label, values, fitted(values, within=(-reach, reach)))


def _logarithmic(label: str, values: Array) -> _Coordinate:
    exponents = np.log10(np.where(values > 0, values, np.nan))
    low, high = fitted(exponents)
    return _Coordinate(label, exponents, (np.floor(low), np.ceil(high)), is_log=True)


def three_d(root_loci: RootLoci) -> Panels:
    units, drawn, locus = root_loci.subject.units, root_loci.subject.curves, root_loci.over_gain
    figure = Panels(height=175, columns=2, is_3d=True)
    titles = "Nyquist diagram over frequency", "Root locus over gain", "Variable frequency plot", "Variable gain plot"
    nyquist, root_locus, over_frequency, over_gain = map(figure.panel, titles)

    loci_looks = [looks.series(i) for i in range(drawn.loci.shape[1])]
    frequency = _logarithmic(f"frequency ({units.frequency})", units.shown(drawn.omega[:, None]))
    plane = _linear("real part", drawn.loci.real, 3), _linear("imaginary part", drawn.loci.imag, 3)
    nyquist.then(_draw_solid, (*plane, frequency), loci_looks)
    bode = _linear("phase (°)", phases_deg(drawn.loci)), _logarithmic("modulus", np.abs(drawn.loci))
    over_frequency.then(_draw_solid, (frequency, *bode), loci_looks)

    pole_looks = [branch_look(i) for i in range(locus.poles.shape[1])]
    gain, reach = _logarithmic("gain factor k", locus.steps[:, None]), 1.3 * root_loci.radius
    plane = _linear("real part", locus.poles.real, reach), _linear("imaginary part", locus.poles.imag, reach)
    root_locus.then(_draw_solid, (*plane, gain), pole_looks)
    sizes, angles = polar(locus.poles, root_loci.plane)
    angles[1:][np.abs(np.nan_to_num(np.diff(angles, axis=0))) > ANGLE_LEAP] = np.nan
    magnitude = _logarithmic(f"magnitude ({units.frequency})", units.shown(sizes))
    over_gain.then(_draw_solid, (gain, _Coordinate("angle (°)", angles, (0, 360)), magnitude), pole_looks)
    return figure


def _draw_solid(axes: Any, coordinates: tuple[_Coordinate, ...], curve_looks: list[Look]) -> None:
    """Curves in a box, with their shadows on its floor."""
    x, y, z = coordinates
    axes.set(xlim=x.limits, ylim=y.limits, zlim=z.limits)
    axes.set_box_aspect((4, 4, 3.2), zoom=0.9)
    for axis, coordinate in zip((axes.xaxis, axes.yaxis, axes.zaxis), coordinates, strict=True):
        axis.set_label_text(coordinate.label)
        axis.labelpad = -1
        axis.set_tick_params(pad=-1)
        axis.set_major_locator(MaxNLocator(4, integer=coordinate.is_log))
        if coordinate.is_log:
            axis.set_major_formatter(FuncFormatter(lambda exponent, _: power_text(10.0**exponent)))

    inside = [np.where((c.values >= c.limits[0]) & (c.values <= c.limits[1]), c.values, np.nan) for c in coordinates]
    across, deep, up = np.broadcast_arrays(*inside)
    for i, look in enumerate(curve_looks):
        floor = np.where(np.isnan(up[:, i]), np.nan, z.limits[0])
        axes.plot(across[:, i], deep[:, i], floor, **looks.faint())
        axes.plot(across[:, i], deep[:, i], up[:, i], **look)
