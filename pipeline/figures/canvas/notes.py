"""Text beside a point, placed where it covers no other text and least of the curves."""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Curve
from pipeline.figures.canvas.plan import Panel
from pipeline.numerics.plane import Array

# Where a note may stand, best first: -1 is left of or below its point, 0 is centred on it.
SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
GAPS = (3.5, 9.0)  # points between a note and its point
MARK_WEIGHT = 12  # covering a mark is as bad as covering so many points' length of a curve
GUIDE_WEIGHT = 0.2
HARD_TO_READ = 4  # a note that covers more gets a pale backing
STRANGER_WEIGHT = 20  # for standing nearer to the point of another note than to its own
RANK_WEIGHT = 0.4  # for each step down the list of places


class Note(Annotation):
    """Its place is chosen when the figure is drawn."""

    def __init__(self, text: str, place: tuple[float, float], is_on_line: bool = False, **look: Any) -> None:
        super().__init__(text, place, (0, 0), textcoords="offset points", clip_on=False, **look)
        self.is_on_line = is_on_line


def note(axes: Panel, x: float, y: float, text: str, colour: Any = None) -> None:
    """Earlier notes get the better places. One for which there is no room is left out."""
    axes.add(Note, text, (x, y), color=colour or looks.ink(), zorder=4)


def note_on_line(axes: Panel, place: complex, text: str) -> None:
    """The name of a guide line, written over it: beside it, the name could be taken for that of its neighbour."""
    backing = {"facecolor": looks.paper(), "linewidth": 0, "pad": 1.5}
    look = {"color": rcParams["axes.edgecolor"], "bbox": backing, "zorder": 1.95}  # over the guides, under the curves
    axes.add(Note, text, (place.real, place.imag), is_on_line=True, **look)


def place_notes(axes: Axes) -> None:
    notes = [text for text in axes.texts if isinstance(text, Note)]
    if not notes:
        return
    point = axes.figure.dpi / 72
    ink, weights = _ink(axes, point)
    taken: list[Bbox] = []

    def cost(frame: Bbox) -> float:
        covered = (ink.real > frame.x0) & (ink.real < frame.x1) & (ink.imag > frame.y0) & (ink.imag < frame.y1)
        return float(weights[covered].sum())

    anchors = axes.transData.transform([written.xy for written in notes])
    for written, anchor in zip(notes, anchors, strict=True):
        is_in_view = axes.bbox.padded(point).contains(*anchor)
        frames = _frames_round(anchor, written, point)
        free = [frame for frame in frames if _is_within(frame, axes.bbox) and not frame.count_overlaps(taken)]
        if not (is_in_view and free):
            written.remove()
            continue
        strays = [_distances(frame, anchors).min() < _distances(frame, anchor[None])[0] for frame in free]
        costs = [cost(frame) + RANK_WEIGHT * rank + STRANGER_WEIGHT * strays[rank] for rank, frame in enumerate(free)]
        best = free[int(np.argmin(costs))]
        taken.append(best)
        if cost(best) > HARD_TO_READ and not written.is_on_line:
            written.set_bbox({"facecolor": to_rgba(looks.paper(), 0.8), "linewidth": 0, "pad": 0.5})
        written.set(horizontalalignment="center", verticalalignment="center")
        written.xyann = tuple((best.get_points().mean(axis=0) - anchor) / point)


def _frames_round(anchor: Array, written: Note, point: float) -> list[Bbox]:
    """Where the note could stand, best first."""
    size = np.array(written.get_window_extent().size)
    beside = [anchor + np.array(side) * (size / 2 + gap * point) for gap in GAPS for side in SIDES]
    centres = [anchor] if written.is_on_line else beside
    return [Bbox([centre - size / 2 - point, centre + size / 2 + point]) for centre in centres]


def _distances(frame: Bbox, places: Array) -> Array:
    return np.linalg.norm(places - places.clip(frame.min, frame.max), axis=1)


def _is_within(inner: Bbox, outer: Bbox) -> bool:
    return outer.contains(inner.x0, inner.y0) and outer.contains(inner.x1, inner.y1)


def _ink(axes: Axes, point: float) -> tuple[Array, Array]:
    """Where something is drawn, in pixels, and how much it matters that each place stays in view."""
    places, weights = [np.zeros(0, complex)], [np.zeros(0)]
    line: Line2D
    for line in axes.lines:
        if isinstance(line, Curve):
            places.append(line.visible_points(point))
            weight = 1 if line.get_linewidth() > 0.7 * rcParams["lines.linewidth"] else GUIDE_WEIGHT
        else:
            centres = line.get_transform().transform(line.get_xydata()) @ [1, 1j]
            across = max(line.get_markersize() / 2, 2)
            places.append(np.add.outer(centres, point * np.array([across, 2j, -across, -2j])).ravel())
            weight = MARK_WEIGHT
        weights.append(np.full(len(places[-1]), weight))
    return np.concatenate(places), np.concatenate(weights)
