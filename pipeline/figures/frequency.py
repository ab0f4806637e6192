"""Figures against frequency: the loci and their misalignment, error bounds and disk margins."""

import numpy as np

from pipeline.analysis.frequency.accuracy import BANDWIDTH_ERROR
from pipeline.analysis.margins.mu import mu_bounds
from pipeline.analysis.margins.robustness import off_centre
from pipeline.core.wording import number
from pipeline.figures.bode import NAMED_LOCI, draw_bode
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import band, curve, level, marks
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, frequency_axis, y_axis
from pipeline.figures.limits import REQUIREMENT, forbid
from pipeline.figures.subject import Subject
from pipeline.study.hazards import fragile_side

ALIGNED_DEG = 0.01  # a smaller angle would be drawn as zero
NOTABLE_PEAK = 1.05
HEADROOM = 0.16  # share of the axis that is added above the peak, for its label
_SIDE_NAMES = {  # in the CSV file, and in the legend
    "output": ("at the output", "at the plant output"),
    "input": ("at the input", "at the plant input"),
    "both": ("at both", "at both at once"),
}
TINY = 1e-300  # keeps a division finite


def interaction(subject: Subject) -> Panels:
    """The Bode plots of the loci, and their misalignment unless it is zero. Fact: "misalignment"."""
    has_angles = is_misaligned(subject)
    figure = Panels(height=68 if has_angles else 74, columns=1)
    draw_bode(figure.panel(), figure.panel(), subject, labelled=not has_angles)
    if has_angles:
        figure.facts.add("misalignment")
        draw_misalignment(figure.panel(), subject)
    return figure


def is_misaligned(subject: Subject) -> bool:
    return subject.loci > 1 and bool((subject.curves.misalignment_deg > ALIGNED_DEG).any())


def accuracy(subject: Subject) -> Panels:
    figure = Panels(height=92)
    draw_error_bounds(figure.panel(), subject)
    return figure


def disk_margins(subject: Subject) -> Panels:
    figure = Panels(height=72)
    draw_disk_margins(figure.panel(), subject)
    return figure


def draw_misalignment(axes: Panel, subject: Subject) -> None:
    drawn, count = subject.curves, subject.loci
    limits = [1.3 * requirement.limit for requirement in subject.limits("misalignment_deg", "max")]
    top = min(max(1.1 * float(np.nanmax(drawn.misalignment_deg)), 10, *limits), 92)
    frequency_axis(axes, subject.units, subject.span)
    y_axis(axes, "misalignment (°)", (-0.04 * top, top), angles=True)
    forbid(axes, subject, "misalignment_deg")
    frequencies = subject.units.shown(drawn.omega)
    for j, angles in enumerate(drawn.misalignment_deg.T):
        name = subject.opened(j)
        curve(axes, frequencies, angles, looks.series(j + count), name, name if count <= NAMED_LOCI else "")


def draw_error_bounds(axes: Panel, subject: Subject) -> None:
    results, drawn, units = subject.results, subject.curves, subject.units
    frequencies = units.shown(drawn.omega)
    several, is_sensitivity = results.loop.tracking.count > 1, results.loop.tracking.is_whole_loop
    upper, lower = 100 * drawn.error_bounds[:, 0], 100 * drawn.error_bounds[:, -1]
    limits = [requirement.limit for requirement in subject.limits("error_percent", "max")]
    if is_sensitivity:
        limits += [100 * requirement.limit for requirement in subject.limits("peak_sensitivity", "max")]
    frequency_axis(axes, units, subject.span)
    floor = min([0.1, *limits]) / 2
    bottom, top = fitted(upper, lower, 150, limits, log=True, within=(floor, np.inf))
    y_axis(axes, "error (%)", (bottom, top * (top / bottom) ** HEADROOM), log=True)

    forbid(axes, subject, "error_percent")
    if is_sensitivity:
        forbid(axes, subject, "peak_sensitivity", 100)
    level(axes, 100)
    edge = 100 * BANDWIDTH_ERROR
    for requirement in subject.limits("bandwidth", "min"):
        reach = units.shown(np.array([subject.span[0], requirement.limit]))
        curve(axes, reach, [edge, edge], looks.limit(), label=REQUIREMENT)

    if several:
        band(axes, frequencies, lower, upper, looks.neutral_fill())
        dotted = looks.line(looks.grey(), 0.7, looks.DOTTED)
        for i, locus in enumerate(drawn.loci.T if is_sensitivity else ()):
            curve(axes, frequencies, 100 / (np.abs(1 + locus) + TINY), dotted, f"1/|1 + q{i + 1}|", "1/|1 + q|")
        curve(axes, frequencies, lower, looks.series(1), "lower bound", "lower bound")
    curve(axes, frequencies, upper, looks.series(0), "upper bound", "upper bound" if several else "error")
    if results.accuracy:
        bandwidth, peak = results.accuracy.bandwidth, results.accuracy.peak_sensitivity
        if bandwidth and np.isfinite(bandwidth):
            marks(axes, units.shown(bandwidth), edge, label="bandwidth")
        if is_sensitivity and peak.value > NOTABLE_PEAK and peak.frequency and np.isfinite(peak.frequency):
            note(axes, units.shown(peak.frequency), 100 * peak.value, f"peak {number(100 * peak.value)} %")


def draw_disk_margins(axes: Panel, subject: Subject) -> None:
    results, drawn, units = subject.results, subject.curves, subject.units
    assert results.robustness
    disks, sides = results.robustness.disks, _sides_worth_drawing(subject)
    weakest = min(sides, key=lambda side: disks[side].alpha)
    shown = [np.array([2, *(requirement.limit for requirement in subject.limits("disk_margin", "min"))])]
    for i, side in enumerate(sides):
        alpha, worst = disks[side].alpha, disks[side].frequency
        is_in_view = drawn.omega[0] <= worst <= drawn.omega[-1]
        omega = np.union1d(drawn.omega, [worst] if is_in_view else [])
        shown.append(1 / (mu_bounds(off_centre(results.loop, side, omega)) + TINY))
        name, label = _SIDE_NAMES[side]
        curve(axes, units.shown(omega), shown[-1], looks.series(i), name, label if len(sides) > 1 else "")
        if side == weakest and is_in_view and alpha < 0.99 * np.nanmax(shown[-1]):
            marks(axes, units.shown(worst), alpha)
            note(axes, units.shown(worst), alpha, number(alpha))
    if subject.loci > 1:
        alone = 1 / np.abs(1 / (1 + drawn.loci + TINY) - 0.5 + TINY).max(axis=1)
        dotted = looks.line(looks.ink(), 0.7, looks.DOTTED)
        curve(axes, units.shown(drawn.omega), alone, dotted, "loci alone", "as the loci alone suggest")
    frequency_axis(axes, units, subject.span)
    y_axis(axes, "disk margin", fitted(*shown, log=True, within=(1e-9, 6)), log=True)
    forbid(axes, subject, "disk_margin")


def _sides_worth_drawing(subject: Subject) -> tuple[str, ...]:
    """Changes on both sides at once get a curve only if they are the loop's weakness."""
    loop = subject.results.loop
    if loop.outputs * loop.inputs == 1:
        return ("output",)
    return ("output", "input", "both") if fragile_side(subject.results) == "both" else ("output", "input")
