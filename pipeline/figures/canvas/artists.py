"""Curves, marks and regions on a panel. A `label` puts any of them in the figure's legend."""

from enum import Enum
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from pipeline.figures.canvas import looks
from pipeline.figures.canvas.looks import Look
from pipeline.figures.canvas.plan import Limits, Panel
from pipeline.numerics.plane import Array

UNDER_THE_GRID, OVER_THE_CURVES = 0.3, 3.0
ARROW_HEAD = np.array([3.4, -2.6 + 2.2j, -2.6 - 2.2j, 3.4])  # in points, heading right
ARROW_PLACE = 0.55  # of the way along what is visible of the curve
SHORTEST_WITH_ARROW = 22  # points
FAR_OUT = 100  # a locus that changes sides beyond this modulus has passed through infinity


class Shape(Enum):
    """Matplotlib's marker, its relative size, and whether it is filled."""

    DOT = ("o", 0.9, True)
    RING = ("o", 1.05, False)
    CROSS = ("x", 1.0, False)
    PLUS = ("+", 1.35, False)
    SQUARE = ("s", 0.9, True)
    DIAMOND = ("D", 0.85, True)
    TICK = ("_", 2.2, False)


class Curve(Line2D):
    """A line with tags. A `name` puts it in the CSV file and the read-out; a `group` is hidden by one switch."""

    def __init__(self, x: Any, y: Any, name: str = "", group: str = "", has_arrow: bool = False, **look: Any) -> None:
        super().__init__(x, y, **look)
        self.name, self.group, self.has_arrow = name, group, has_arrow

    def draw(self, renderer: RendererBase) -> None:
        super().draw(renderer)
        if self.has_arrow and self.get_visible():
            self._draw_arrow(renderer)

    def visible_points(self, spacing: float) -> Array:
        """Points along the parts within the panel, about evenly spaced, as complex numbers in pixels."""
        assert self.axes
        frame = self.axes.bbox
        on_screen = self.get_transform().transform_path(self.get_path())
        inside = on_screen.cleaned(remove_nans=True, clip=(frame.x0, frame.y0, frame.x1, frame.y1))
        corners = np.asarray(inside.vertices) @ [1, 1j]
        is_stroke = np.asarray(inside.codes)[1:] == Path.LINETO
        starts, moves = corners[:-1][is_stroke], np.diff(corners)[is_stroke]
        reached = np.cumsum(np.abs(moves))
        wanted = np.arange(0, reached[-1] if len(reached) else 0, spacing)
        stroke = np.searchsorted(reached, wanted, side="right")
        return starts[stroke] + moves[stroke] * (1 - (reached[stroke] - wanted) / np.abs(moves[stroke]))

    def _draw_arrow(self, renderer: RendererBase) -> None:
        point = renderer.points_to_pixels(1.0)
        assert isinstance(point, float)
        trail = self.visible_points(point)
        if len(trail) < SHORTEST_WITH_ARROW:
            return
        moves = np.diff(trail)
        unbroken = np.flatnonzero(np.abs(np.abs(moves) - point) < 0.1 * point)
        if not len(unbroken):
            return
        middle = unbroken[int(ARROW_PLACE * len(unbroken))]
        head = trail[middle] + moves[middle] * ARROW_HEAD
        context = renderer.new_gc()
        context.set_linewidth(0)
        context.set_clip_rectangle(self.get_clip_box())
        renderer.open_group("arrow", gid=f"{self.get_gid()}-arrow" if self.get_gid() else None)
        outline = Path(np.column_stack([head.real, head.imag]), closed=True)
        renderer.draw_path(context, outline, IdentityTransform(), to_rgba(self.get_color()))
        renderer.close_group("arrow")
        context.restore()


def curve(
    axes: Panel, x: Any, y: Any, look: Look, name: str = "", label: str = "", group: str = "", arrow: bool = False
) -> None:
    """NaN breaks the line."""
    axes.add(Curve, np.array(x, float), np.array(y, float), name, group, arrow, label=label, **look)


def path(
    axes: Panel, points: Array, look: Look, name: str = "", label: str = "", group: str = "", arrow: bool = False
) -> None:
    """A curve in the complex plane."""
    curve(axes, points.real, points.imag, look, name, label, group, arrow)


def level(axes: Panel, y: float, look: Look | None = None, label: str = "") -> None:
    """A line right across the panel; by default a guide."""
    axes.add(Curve, [0, 1], [y, y], frame=Axes.get_yaxis_transform, label=label, **(look or looks.guide()))


def upright(axes: Panel, x: float, look: Look | None = None, label: str = "") -> None:
    axes.add(Curve, [x, x], [0, 1], frame=Axes.get_xaxis_transform, label=label, **(look or looks.guide()))


def marks(axes: Panel, x: Any, y: Any, shape: Shape = Shape.DOT, colour: Any = None, label: str = "") -> None:
    places = np.unique(np.column_stack([np.ravel(x), np.ravel(y)]).astype(float), axis=0)
    if not len(places):
        return
    marker, size, is_filled = shape.value
    colour = colour or looks.ink()
    axes.add(
        Line2D,
        places[:, 0],
        places[:, 1],
        linestyle="none",
        marker=marker,
        markersize=size * rcParams["lines.markersize"],
        markerfacecolor=colour if is_filled else "none",
        markeredgecolor=looks.paper() if is_filled else colour,
        markeredgewidth=rcParams["lines.markeredgewidth"] * (0.45 if is_filled else 1),
        label=label,
        zorder=OVER_THE_CURVES,
    )


def points(axes: Panel, places: Any, shape: Shape = Shape.DOT, colour: Any = None, label: str = "") -> None:
    """Marks in the complex plane."""
    values = np.asarray(places, complex)
    marks(axes, values.real, values.imag, shape, colour, label)


def region(axes: Panel, outlines: list[Array], fill: Any, label: str = "") -> None:
    """Each outline is an array of (x, y). One that runs the other way round within another is a hole."""
    closed = [Path(np.vstack([outline, outline[:1]]), closed=True) for outline in outlines if len(outline)]
    if closed:
        shape = Path.make_compound_path(*closed)
        axes.add(PathPatch, shape, facecolor=fill, edgecolor="none", linewidth=0, label=label, zorder=UNDER_THE_GRID)


def box(axes: Panel, x: Limits, y: Limits, fill: Any, label: str = "") -> None:
    region(axes, [np.array([(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])])], fill, label)


def band(axes: Panel, x: Array, lower: Array, upper: Array, fill: Any, label: str = "") -> None:
    """The region between two curves. Matplotlib does not simplify a filled outline, so few points are taken."""
    known = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
    taken = np.r_[known[:: max(1, len(known) // 120)], known[-1:]]
    outline = np.column_stack([np.r_[x[taken], x[taken][::-1]], np.r_[upper[taken], lower[taken][::-1]]])
    region(axes, [outline], fill, label)


def joined(columns: Array) -> Array:
    """The columns one after the other, with a break between them."""
    return np.vstack([columns, np.full(columns.shape[1], np.nan)]).T.ravel()


def broken_at_infinity(values: Array) -> Array:
    """A locus with a gap wherever it passes a pole on the axis, lest a straight line cross the plane there."""
    before, after = values[:-1], values[1:]
    leaps = (np.minimum(np.abs(before), np.abs(after)) > FAR_OUT) & ((before * after.conj()).real < 0)
    return np.insert(values, np.flatnonzero(leaps) + 1, np.nan)


def circle(radius: float = 1.0) -> Array:
    return radius * np.exp(2j * np.pi * np.linspace(0, 1, 61))
