"""The plane of the poles: its limits, its unstable side, and the poles and zeros in it."""

import numpy as np

from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, box, points, region
from pipeline.figures.canvas.plan import Limits, Panel, Scale
from pipeline.figures.canvas.scales import plane_axes, power_text
from pipeline.figures.poles.root_loci import RootLoci
from pipeline.figures.subject import Subject

BEYOND = 1e3  # shading reaches so many times further than the view, which may yet be widened
MOST_DECADES = 8  # in a compressed plane


def pole_plane(axes: Panel, subject: Subject, x: Limits, y: Limits) -> None:
    """To scale, with the unstable side shaded."""
    if subject.results.loop.model.plane.is_sampled:
        plane_axes(axes, x, y, ("real part of z", "imaginary part"))
        # Close-ups are mostly near z = 1, so the points crowd there.
        inside = np.exp(1j * np.pi * np.sinh(np.linspace(3, -3, 121)) / np.sinh(3))
        outside = 9 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        region(axes, [np.column_stack([z.real, z.imag]) for z in (outside, inside)], looks.bad_fill(), "unstable")
    else:
        plane_axes(axes, x, y, s_plane_labels(subject))
        shade_right_half(axes, BEYOND * max(np.abs([*x, *y])))


def shade_right_half(axes: Panel, reach: float) -> None:
    box(axes, (0, reach), (-reach, reach), looks.bad_fill(), "unstable")


def s_plane_labels(subject: Subject) -> tuple[str, str]:
    return f"real part (1/{subject.units.time})", f"imaginary part (1/{subject.units.time})"


def view(axes: Panel, root_loci: RootLoci, radius: float, upper_only: bool = False) -> None:
    """The plane within about this radius of zero frequency; or the whole unit circle."""
    reach = 1.15 * radius
    if root_loci.plane.is_sampled and radius >= 1:
        x = (-reach, reach)
    else:
        origin = root_loci.plane.boundary_point(0).real
        right = float(np.clip(1.3 * (_rightmost(root_loci) - origin), 0.35 * reach, reach))
        x = (origin - reach, origin + right)
    pole_plane(axes, root_loci.subject, x, (-0.1 * reach if upper_only else -reach, reach))


def _rightmost(root_loci: RootLoci) -> float:
    open_loop, _, closed_loop = root_loci.landmarks
    return float(np.nanmax(np.r_[0, open_loop.real, closed_loop.real]))


def compressed_view(axes: Panel, root_loci: RootLoci, slowest: float) -> None:
    """Both axes are linear up to about `slowest` and logarithmic beyond, so that every decade gets the same room."""
    sizes = np.abs(np.concatenate(root_loci.landmarks))
    near = sizes[sizes < 100 * root_loci.radius]
    reach = 3 * max(root_loci.radius, near.max(initial=0))
    first = int(np.ceil(np.log10(max(slowest, reach / 10**MOST_DECADES))))
    last = int(np.floor(np.log10(reach)))
    right = min(max(3 * _rightmost(root_loci), 3 * 10.0**first), reach)

    def scale(label: str, high: float, most_powers: int) -> Scale:
        stride = max(1, int(np.ceil((last - first + 1) / most_powers)))
        powers = 10.0 ** np.arange(first + (stride > 1), last + 1, stride)
        ticks = {value: power_text(value) for value in np.r_[-powers[::-1], 0, powers]}
        return Scale(label, (-reach, high), linear_width=10.0**first / 5, ticks=ticks)

    across, up = s_plane_labels(root_loci.subject)
    axes.x, axes.y = scale(across, right, 3), scale(up, reach, 4)
    shade_right_half(axes, reach)


def mark_landmarks(axes: Panel, root_loci: RootLoci) -> None:
    open_loop, zeros, closed_loop = root_loci.landmarks
    points(axes, open_loop, Shape.CROSS, label="open-loop pole")
    points(axes, zeros, Shape.RING, label="zero")
    points(axes, closed_loop, Shape.SQUARE, label="closed-loop pole")
