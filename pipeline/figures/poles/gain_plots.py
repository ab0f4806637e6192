"""Magnitude and angle of the closed-loop poles against gain or any parameter (Kurfess and Nagurka)."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.poles.branches import Branches, sensitivities
from pipeline.analysis.poles.parameter_sweep import ParameterSweep
from pipeline.figures.bode import signed_decibels
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, box, curve, level, marks, path, points, upright
from pipeline.figures.canvas.looks import Look
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Limits, Panel, Panels, Scale
from pipeline.figures.canvas.scales import fitted, second_y_axis, y_axis
from pipeline.figures.limits import REQUIREMENT
from pipeline.figures.poles.plane import pole_plane
from pipeline.figures.poles.root_loci import RootLoci
from pipeline.figures.subject import Subject
from pipeline.models.base import Array
from pipeline.numerics.plane import Plane

REAL = 1e-6  # a pole whose imaginary part is a smaller share of it lies on the real axis
ANGLES = (-8, 368)
ANGLE_LEAP, SLOPE_LEAP = 100, 1.5  # a curve is broken where one step changes it by more


@dataclass(frozen=True, eq=False)
class Varied:
    """The quantity along the x axis."""

    scale: Scale
    steps: Array
    design: float  # its value in the design
    stable: list[Limits]

    def put_on(self, axes: Panel, labelled: bool = True) -> None:
        axes.x = self.scale if labelled else replace(self.scale, label="")


def gain_plots(root_loci: RootLoci) -> Panels:
    """Fact: "real_poles", if all poles stay on the real axis; their flat angles are then left out."""
    _, angles = polar(root_loci.over_gain.poles, root_loci.plane)
    are_real = bool((np.isnan(angles) | (angles % 180 == 0)).all())
    figure = Panels(height=84, columns=2)
    magnitude, real = figure.panel("Closed-loop poles"), figure.panel("Sensitivity S = d ln λ / d ln k")
    gain = draw_gain_plots(magnitude, None if are_real else figure.panel(), root_loci)
    slopes = sensitivities(root_loci.domain, root_loci.over_gain)
    if root_loci.plane.is_sampled:  # of the s-plane equivalent λ = ln(z) / T, like the plots beside them
        with np.errstate(all="ignore"):
            slopes = slopes / np.log(root_loci.over_gain.poles.astype(complex))
    _draw_slopes(real, gain, slopes.real, "real", labelled=are_real)
    if are_real:
        figure.facts.add("real_poles")
    else:
        _draw_slopes(figure.panel(), gain, slopes.imag, "imaginary")
    return figure


def parameter_plots(subject: Subject, sweep: ParameterSweep, design: float) -> Panels:
    figure = Panels(height=92, columns=2)
    varied = Varied(Scale(sweep.parameter, sweep.range, sweep.is_log), sweep.values, design, list(sweep.stable))
    poles = sweep.poles
    if subject.results.loop.model.has_endless_roots:
        poles = np.where(np.abs(poles) < 30 * subject.results.working_frequency, poles, np.nan)
    for draw in (_draw_magnitudes, _draw_paths, _draw_angles):
        draw(figure.panel(), subject, varied, poles)
    with np.errstate(all="ignore"):
        slopes = np.gradient(poles, sweep.values, axis=0) * sweep.values[:, None] / poles
    _draw_slopes(figure.panel(), varied, slopes.real, "real")
    return figure


def phase_plots(subject: Subject, branches: Branches) -> Panels:
    figure = Panels(height=80, columns=1)
    upper = branches.poles[:, branches.at(0).imag >= -1e-9 * np.abs(branches.at(0))]
    stable = list(subject.results.phase_domain.stable_lags or ())
    lag = Varied(Scale("added lag (°)", (-180, 180), is_angle=True), branches.steps, 0.0, stable)
    _draw_magnitudes(figure.panel(), subject, lag, upper)
    _draw_angles(figure.panel(), subject, lag, upper)
    return figure


def draw_gain_plots(magnitude: Panel, angle: Panel | None, root_loci: RootLoci) -> Varied:
    subject, locus = root_loci.subject, root_loci.over_gain
    lowest, highest = locus.steps[[0, -1]]
    gains = subject.results.stability.gains
    stable = [(max(x.low.gain, lowest), min(x.high.gain, gains.known_to, highest)) for x in gains.intervals]
    scale = Scale("gain factor k", (lowest, highest), is_log=True)
    gain = Varied(scale, locus.steps, 1.0, [x for x in stable if x[0] < x[1]])
    _draw_magnitudes(magnitude, subject, gain, locus.poles, labelled=angle is None)
    if angle:
        _draw_angles(angle, subject, gain, locus.poles)

    bottom, top = magnitude.y.limits
    for margin in subject.results.margins.gain_db or ():
        if np.isfinite(margin):
            note(magnitude, 10 ** (margin / 20), top if margin > 0 else bottom, signed_decibels(margin))
    breaks = root_loci.domain.break_points
    sizes, _ = polar(np.array([x.pole for x in breaks]), root_loci.plane)
    marks(magnitude, [x.gain for x in breaks], subject.units.shown(sizes), Shape.DIAMOND, label="break point")
    return gain


def branch_look(index: int) -> Look:
    """Conjugate branches lie on each other in the magnitude plot, so every second one is dashed."""
    return looks.line(looks.colour(index), dashes=(0, (3.3, 2.7)) if index % 2 else "-")


def polar(poles: Array, plane: Plane) -> tuple[Array, Array]:
    """Natural frequency, and the angle in degrees from 0 to 360."""
    with np.errstate(invalid="ignore"):
        rates = plane.rates(poles)
    heights = np.where(np.abs(rates.imag) < REAL * np.abs(rates), 0, rates.imag)
    return np.abs(rates), np.angle(rates.real + 1j * heights, deg=True) % 360


def _draw_columns(axes: Panel, steps: Array, values: Array, leap: float = np.inf) -> None:
    for i, column in enumerate(values.T):
        with np.errstate(invalid="ignore"):
            breaks = np.flatnonzero(np.abs(np.diff(column)) > leap) + 1
        x, y = np.insert(steps, breaks, np.nan), np.insert(column, breaks, np.nan)
        curve(axes, x, y, branch_look(i), f"branch {i + 1}")


def _draw_magnitudes(magnitude: Panel, subject: Subject, varied: Varied, poles: Array, labelled: bool = False) -> None:
    units = subject.units
    rates, _ = polar(poles, subject.results.loop.model.plane)
    here = rates[np.abs(varied.steps - varied.design).argmin()]
    here = np.r_[here[here > 1e-9 * np.nanmax(here, initial=0)], subject.results.working_frequency]
    within = units.shown(here.min() / 100), units.shown(here.max() * 1000)
    heights = fitted(units.shown(rates), log=True, within=within)
    varied.put_on(magnitude, labelled)
    y_axis(magnitude, f"magnitude ωn ({units.frequency})", heights, log=True)
    for ends in varied.stable:
        box(magnitude, ends, heights, looks.good_fill(), "stable range")
    upright(magnitude, varied.design, looks.line(looks.ink(), 0.7), "this design")
    _draw_columns(magnitude, varied.steps, units.shown(rates))


def _draw_angles(angle: Panel, subject: Subject, varied: Varied, poles: Array) -> None:
    _, angles = polar(poles, subject.results.loop.model.plane)
    varied.put_on(angle)
    y_axis(angle, "angle (°)", ANGLES, angles=True)
    angle.y.ticks = {turn: str(turn) for turn in range(0, 361, 90)}
    for ends in ((ANGLES[0], 90), (270, ANGLES[1])):
        box(angle, varied.scale.limits, ends, looks.bad_fill(), "unstable angles")
    for requirement in subject.limits("damping", "min"):
        for edge in _angles_of_damping(requirement.limit):
            level(angle, edge, looks.limit(0.55), REQUIREMENT)
    upright(angle, varied.design, looks.line(looks.ink(), 0.7))
    _draw_columns(angle, varied.steps, angles, ANGLE_LEAP)
    dampings = [*_angles_of_damping(0), *_angles_of_damping(0.7), 180]
    angle.then(second_y_axis, "damping ζ", dampings, ["0", "0", "0.7", "0.7", "1"])


def _angles_of_damping(damping: float) -> tuple[float, float]:
    turn = np.degrees(np.arccos(np.clip(damping, -1, 1)))
    return 180 - turn, 180 + turn


def _draw_slopes(axes: Panel, varied: Varied, slopes: Array, part: str, labelled: bool = True) -> None:
    varied.put_on(axes, labelled)
    y_axis(axes, f"{part} part of S", fitted(slopes, -0.2, 0.2, within=(-2, 2)))
    _draw_columns(axes, varied.steps, slopes, SLOPE_LEAP)


def _draw_paths(axes: Panel, subject: Subject, varied: Varied, poles: Array) -> None:
    if subject.results.loop.model.plane.is_sampled:
        pole_plane(axes, subject, (-1.15, 1.15), (-1.15, 1.15))
    else:
        slower_half = poles[poles.real >= np.nanmedian(poles.real)]
        reach = 1.3 * float(np.nanquantile(np.abs(slower_half), 0.9)) or 1.0
        pole_plane(axes, subject, (-reach, 0.45 * reach), (-reach, reach))
    for i, branch in enumerate(poles.T):
        path(axes, branch, branch_look(i), f"branch {i + 1}", arrow=True)
    points(axes, poles[0], Shape.CROSS, label="start of the range")
    if varied.scale.limits[0] <= varied.design <= varied.scale.limits[1]:
        points(axes, poles[np.abs(varied.steps - varied.design).argmin()], Shape.SQUARE, label="the design's poles")
