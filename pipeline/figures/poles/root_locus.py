"""The root locus, a close-up of its slowest poles, and how its branches approach the zeros."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.wording import point
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, curve, joined, path, points
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.canvas.scales import fitted, x_axis, y_axis
from pipeline.figures.poles.plane import compressed_view, mark_landmarks, view
from pipeline.figures.poles.root_loci import RootLoci
from pipeline.models.base import Array

MOST_ZEROS = 6
COMPRESS_ABOVE = 40  # times the close-up's radius; two views to scale would then miss what lies between them
ROUNDING_NOISE = 1e-9  # of the view's radius; a branch this near to a zero has arrived
LEAST_FALL = 0.7  # an approach must shrink to this share of its distance over the last decade of gain


@dataclass(frozen=True, eq=False)
class _Approach:
    branch: int
    zero: complex
    gaps: Array


def root_locus(root_loci: RootLoci) -> Panels:
    """Facts: "near_origin" (a close-up), "compressed" (the first panel is not to scale) and "zeros"."""
    inner, approaches = root_loci.inner_radius, _approaches(root_loci)
    figure = Panels(height=122 if inner and approaches else 130, width=1 if inner or approaches else 0.6)
    if inner and root_loci.radius > COMPRESS_ABOVE * inner and not root_loci.plane.is_sampled:
        figure.facts.add("compressed")
        whole = figure.panel("Root locus, compressed")
        compressed_view(whole, root_loci, inner / 2.5)
        draw_branches(whole, root_loci)
    else:
        draw_root_locus(figure.panel("Root locus"), root_loci, root_loci.radius)
    if inner:
        figure.facts.add("near_origin")
        draw_root_locus(
            figure.panel("Near z = 1" if root_loci.plane.is_sampled else "Near the origin"), root_loci, inner
        )
    if approaches:
        figure.facts.add("zeros")
        _draw_approaches(figure.panel("Approach to the zeros"), root_loci, approaches)
    return figure


def draw_root_locus(axes: Panel, root_loci: RootLoci, radius: float) -> None:
    view(axes, root_loci, radius)
    draw_branches(axes, root_loci)


def draw_branches(axes: Panel, root_loci: RootLoci) -> None:
    distances = np.r_[0, root_loci.radius * np.geomspace(1e-6, 300, 130)]  # a ray bends in a compressed plane
    for pattern in root_loci.domain.asymptotes or ():
        if pattern.pivot is not None and pattern.order > 1:
            rays = pattern.pivot + np.outer(distances, np.exp(1j * np.radians(pattern.angles_deg)))
            path(axes, joined(rays), looks.guide(), label="asymptote")
    for i, branch in enumerate(root_loci.whole_paths):
        path(axes, branch, looks.line(looks.colour(i)), f"branch {i + 1}", arrow=True)
    points(axes, [x.pole for x in root_loci.domain.break_points], Shape.DIAMOND, looks.grey(), "break point")
    mark_landmarks(axes, root_loci)


def _approaches(root_loci: RootLoci) -> list[_Approach]:
    """The branches that are still closing in on a zero of the upper half plane at the highest gain."""
    zeros, locus = root_loci.domain.zeros, root_loci.over_gain
    if zeros is None or not len(zeros):
        return []
    a_decade_before = np.abs(locus.steps - locus.steps[-1] / 10).argmin()
    found = []
    for i, branch in enumerate(locus.poles.T):
        zero = zeros[np.abs(zeros - branch[-1]).argmin()]
        gaps = np.abs(branch - zero)
        farthest = np.nanmax(gaps, initial=0)
        has_come_far = farthest > 1e3 * ROUNDING_NOISE * root_loci.radius and gaps[-1] < 0.3 * farthest
        if has_come_far and gaps[-1] < LEAST_FALL * gaps[a_decade_before] and zero.imag >= -1e-7 * abs(zero):
            found.append(_Approach(i, zero, gaps))
    return found[:MOST_ZEROS]


def _draw_approaches(axes: Panel, root_loci: RootLoci, approaches: list[_Approach]) -> None:
    gains = root_loci.over_gain.steps
    x_axis(axes, "gain factor k", (gains[0], gains[-1]), log=True)
    limits = fitted(*(x.gaps for x in approaches), log=True, within=(ROUNDING_NOISE * root_loci.radius, np.inf))
    y_axis(axes, "distance to the zero", limits, log=True)
    for rank, approach in enumerate(approaches):
        name = f"to {point(approach.zero)}"
        curve(axes, gains, approach.gaps, looks.series(rank) | {"color": looks.colour(approach.branch)}, name, name)
