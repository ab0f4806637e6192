"""The phase-root locus (Cavicchi), and the contours of which it and the root locus are two."""

import numpy as np

from pipeline.analysis.poles import branches
from pipeline.core.wording import number
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import path, points
from pipeline.figures.canvas.notes import note, note_on_line
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.poles.plane import mark_landmarks, pole_plane, view
from pipeline.figures.poles.root_loci import RootLoci
from pipeline.figures.subject import REMOTE_GAIN
from pipeline.models.base import Array

Ticks = dict[str, complex]  # the margin that is left, and where the pole then lies


def phase_root_locus(root_loci: RootLoci) -> Panels:
    close_ups = [*_gain_critical(root_loci), *_phase_critical(root_loci)]
    figure = Panels(height=122 if len(close_ups) == 2 else 130, width=1 if close_ups else 0.6)
    whole = figure.panel("Both loci")
    view(whole, root_loci, 1.1 * root_loci.radii[0], upper_only=True)
    _draw_both_loci(whole, root_loci)
    for title, pole, frequency, ticks in close_ups:
        _draw_close_up(figure.panel(title), root_loci, pole, frequency, ticks)
    return figure


def _as_one(paths: list[Array]) -> Array:
    return np.concatenate([np.r_[branch, np.nan] for branch in paths])


def _draw_both_loci(axes: Panel, root_loci: RootLoci) -> None:
    path(axes, _as_one(root_loci.whole_paths), looks.series(0), "root locus", "root locus")
    for branch in root_loci.paths(root_loci.over_lag):
        path(axes, branch, looks.series(1), "phase-root locus", "phase-root locus", arrow=True)
    mark_landmarks(axes, root_loci)


def _gain_critical(root_loci: RootLoci) -> list[tuple[str, complex, float, Ticks]]:
    phase, gains = root_loci.subject.results.phase_domain, root_loci.over_gain
    pole, (lowest, highest) = phase.gain_critical_pole, gains.steps[[0, -1]]
    if pole is None or not phase.gain_limit or phase.gain_limit.gain > REMOTE_GAIN or not lowest <= 1 <= highest:
        return []
    branch = gains.through(pole, 1.0)
    in_range = {margin: gain for margin, gain in root_loci.gain_ticks.items() if lowest <= gain <= highest}
    ticks = {f"{number(margin)} dB": branch[np.abs(gains.steps - k).argmin()] for margin, k in in_range.items()}
    return [("Gain-critical pole", pole, phase.gain_limit.frequency or 0.0, ticks)]


def _phase_critical(root_loci: RootLoci) -> list[tuple[str, complex, float, Ticks]]:
    results, lags = root_loci.subject.results, root_loci.over_lag
    pole, crossover = results.phase_domain.phase_critical_pole, results.margins.critical
    if pole is None or not crossover:
        return []
    branch = lags.through(root_loci.plane.boundary_point(crossover.frequency), crossover.phase_margin_deg)
    ticks = {f"{number(left)}°": branch[np.abs(lags.steps - lag).argmin()] for left, lag in root_loci.lag_ticks.items()}
    return [("Phase-critical pole", pole, crossover.frequency, ticks)]


def _draw_close_up(axes: Panel, root_loci: RootLoci, pole: complex, frequency: float, ticks: Ticks) -> None:
    """The pole's way to the stability boundary, which it meets at this frequency."""
    edge = root_loci.plane.boundary_point(frequency)
    centre, half = (pole + edge) / 2, abs(pole - edge) or 0.1 * abs(pole) or 1.0
    pole_plane(
        axes, root_loci.subject, (centre.real - half, centre.real + half), (centre.imag - half, centre.imag + half)
    )
    axes.y.label = ""
    _draw_both_loci(axes, root_loci)
    upper = {text: place for text, place in ticks.items() if place.imag > -0.1 * half}
    points(axes, list(upper.values()), colour=looks.alarm(), label="margin left")
    for text, place in upper.items():
        note(axes, place.real, place.imag, text)


def contours(root_loci: RootLoci) -> Panels:
    domain, floor, none = root_loci.domain, 0.05 * root_loci.radii[0], np.zeros(0)
    limits = root_loci.over_gain.steps[0], root_loci.over_gain.steps[-1]
    figure = Panels(height=163)
    of_phase, of_modulus = figure.panel(), figure.panel()

    lags = (-120, -60, 60, 120)
    family = {f"{number(lag - 180)}°": branches.over_gain(domain, limits, floor, none, lag) for lag in lags}
    _draw_family(of_phase, root_loci, "Constant phase", family)
    path(of_phase, _as_one(root_loci.paths(root_loci.over_gain)), looks.series(0), label="root locus (−180°)")

    family = {number(1 / gain): branches.over_lag(domain, floor, none, gain) for gain in (0.25, 0.5, 2, 4)}
    _draw_family(of_modulus, root_loci, "Constant modulus", family)
    path(of_modulus, _as_one(root_loci.paths(root_loci.over_lag)), looks.series(1), label="phase-root locus (1)")
    return figure


def _draw_family(axes: Panel, root_loci: RootLoci, title: str, family: dict[str, branches.Branches]) -> None:
    radius = root_loci.radii[0]
    axes.title = title
    view(axes, root_loci, 1.1 * radius, upper_only=True)
    for text, locus in family.items():
        path(axes, _as_one(root_loci.paths(locus)), looks.guide() | {"linestyle": "-"}, f"{title.lower()} {text}")
        poles = locus.poles
        in_view = poles[(np.abs(poles) < 1.1 * radius) & (poles.imag > 0.05 * radius) & (poles.real < 0.2 * radius)]
        if len(in_view):
            outermost = in_view[np.abs(in_view).argmax()]
            note_on_line(axes, outermost, text)
    mark_landmarks(axes, root_loci)
