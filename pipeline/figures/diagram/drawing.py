"""Draws a block diagram."""

from collections.abc import Mapping

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch

from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import path, region
from pipeline.figures.canvas.plan import Panel, Panels
from pipeline.figures.diagram.fitting import FittedDiagram, fitted_to_page, page_columns, shown
from pipeline.figures.diagram.graph import Kind
from pipeline.figures.diagram.parts import DOWN, LEFT, RIGHT, UP, Cell, Part
from pipeline.figures.diagram.routing import Wire
from pipeline.models.diagram.equations import Diagram, Signal
from pipeline.models.limits import Limit

MOST_STRETCH = 1.4  # of the columns of a narrow diagram

# In cells, whose side is the size of the font.
RADIUS, BLOCK_HEIGHT, BAR_WIDTH = 0.62, 2.3, 0.36
DESCENT, DESCENDERS = 0.2, frozenset("gjpqy_")  # a name with such a letter stands higher above its wire
ARROW_HEAD = np.array([0, -0.62 + 0.26j, -0.62 - 0.26j])
SIGN_PLACES = {RIGHT: -1.15 + 0.75j, LEFT: 1.15 - 0.75j, UP: -0.8 - 1.25j, DOWN: 0.8 + 1.25j}  # from a sum's centre
# What stands in the symbol of each kind of limit: its characteristic, or for a rate limit a step and its answer.
SHAPES = {
    "saturation": (-1 - 0.6j, -0.4 - 0.6j, 0.4 + 0.6j, 1 + 0.6j),
    "rate limit": (-1 - 0.6j, -0.6 - 0.6j, -0.6 + 0.6j, 1 + 0.6j, 0.6 + 0.6j, -0.6 - 0.6j),
    "dead zone": (-1 - 0.6j, -0.4, 0.4, 1 + 0.6j),
    "backlash": (-0.9 - 0.6j, -0.2 - 0.6j, 0.9 + 0.6j, 0.2 + 0.6j, -0.9 - 0.6j),
    "resolution": (-0.9 - 0.6j, -0.3 - 0.6j, -0.3, 0.3, 0.3 + 0.6j, 0.9 + 0.6j),
}
LEAST_SHARE = 0.6  # of the page's width; a small diagram takes no more, so that it fits a phone


def block_diagram(diagram: Diagram, limits: Mapping[Signal, Limit] = {}) -> Panels:
    """Fact: "overview", if the diagram is so large that the controller and the process are one block each."""
    fitted = fitted_to_page(diagram, limits)
    share = LEAST_SHARE if _drawn_share(fitted) < LEAST_SHARE - 0.03 else 1.0
    figure = Panels(height=fitted.size.imag * fitted.scale * rcParams["font.size"], width=share)
    if fitted.is_overview:
        figure.facts.add("overview")
    _Painter(figure.panel(), fitted, share).paint()
    return figure


def _drawn_share(fitted: FittedDiagram) -> float:
    """Of the page's width."""
    return MOST_STRETCH * fitted.size.real * fitted.scale / page_columns()


class _Painter:
    """Places are complex numbers, in cells; the columns of a narrow diagram are stretched."""

    def __init__(self, axes: Panel, fitted: FittedDiagram, share: float) -> None:
        self.axes, self.fitted = axes, fitted
        self.pen = looks.line(looks.ink(), 0.65 * fitted.scale)
        columns = page_columns() / fitted.scale
        self.stretch = min(columns / fitted.size.real, MOST_STRETCH)
        low, high = fitted.corners
        middle = self.stretch * (low.real + high.real) / 2
        axes.x.limits = middle - share * columns / 2, middle + share * columns / 2
        axes.y.limits, axes.is_bare = (low.imag, high.imag), True

    def paint(self) -> None:
        for wire in self.fitted.wires:
            self._wire(wire)
        parts = self.fitted.layout.values()
        for part in sorted(parts, key=lambda part: not part.symbol.in_controller):
            self._part(part)
        for wire in self.fitted.wires:
            if wire.is_branch:
                self._disc(self._at(*wire.cells[0]), 0.22, looks.ink())
        openings = [self._at(part.middle, part.row) for part in parts if part.symbol.is_opening]
        cross = {"marker": "x", "markersize": 0.56 * self.fitted.scale * rcParams["font.size"], "zorder": 3}
        if openings:
            look = looks.line(looks.colour(1), dashes="none") | cross
            path(self.axes, np.array(openings), look, label="the loop is opened here")

    def _at(self, x: float, y: float) -> complex:
        return complex(self.stretch * x, y)

    def _line(self, *places: complex) -> None:
        path(self.axes, np.array(places), self.pen | {"solid_joinstyle": "miter", "snap": False})

    def _text(self, place: complex, text: str, align: str = "center") -> None:
        size = self.fitted.scale * rcParams["font.size"]
        baseline = place.imag - 0.35
        self.axes.then(Axes.text, place.real, baseline, shown(text), size=size, horizontalalignment=align)

    def _fill(self, corners: list[complex] | np.ndarray) -> None:
        region(self.axes, [np.column_stack([np.real(corners), np.imag(corners)])], looks.ink())

    def _disc(self, centre: complex, radius: float, fill: str) -> None:
        edge = {"edgecolor": looks.ink(), "linewidth": self.pen["linewidth"]}
        self.axes.add(Circle, (centre.real, centre.imag), radius, facecolor=fill, zorder=2.5, **edge)

    def _wire(self, wire: Wire) -> None:
        places = [self._at(*cell) for cell in _corners(wire.cells)]
        kind, (edge, way) = wire.reader.symbol.kind, wire.arrival
        heading = complex(*way)
        if not wire.is_branch and self.fitted.layout[wire.source.symbol].heading in (UP, DOWN):
            places[0] += 0.8 * complex(*self.fitted.layout[wire.source.symbol].heading)  # clear of the input's name
        if kind is Kind.NAME:
            self._line(*places)
            return
        if kind is Kind.SUM:
            centre = self._at(*edge.moved(way))
            places[-1] = centre - RADIUS * heading
            sign = "+" if wire.reader.symbol.signs[wire.reader_input] > 0 else "−"
            self._text(centre + SIGN_PLACES[way], sign)
        elif kind in (Kind.STACK, Kind.SPLIT):
            places[-1] -= BAR_WIDTH / 2 * heading
        self._fill(places[-1] + ARROW_HEAD * heading)
        self._line(*places[:-1], places[-1] - 0.5 * heading)

    def _part(self, part: Part) -> None:
        left, right = self._at(part.left, part.row), self._at(part.right, part.row)
        middle, text = (left + right) / 2, part.symbol.text
        match part.symbol.kind:
            case Kind.BLOCK | Kind.GAIN:
                self._box(part, left, right)
                self._text(middle, text)
            case Kind.LIMIT:
                self._box(part, left, right)
                path(self.axes, middle + np.array(SHAPES[text]), looks.limit(0.8) | {"zorder": 3})
            case Kind.SUM:
                self._sum(part)
            case Kind.STACK | Kind.SPLIT:
                bottom, top = complex(left.real, part.rows[0] + 0.2), complex(left.real, part.rows[-1] - 0.2)
                half = BAR_WIDTH / 2
                self._fill([bottom - half, bottom + half, top + half, top - half])
            case Kind.NAME:
                self._line(left, right)
                lift = 1.05 if part.symbol.is_opening else 0.9
                self._text(middle + 1j * (lift + DESCENT * bool(DESCENDERS.intersection(text))), text)
            case _ if part.heading in (UP, DOWN):
                self._text(middle, text)
            case kind if (kind is Kind.INPUT) == (part.heading == RIGHT):
                self._text(right - 0.3, text, "right")
            case _:
                self._text(left + 0.3, text, "left")

    def _box(self, part: Part, left: complex, right: complex) -> None:
        if part.symbol.kind is Kind.LIMIT:
            fill, label = looks.paper(), "limit"
        elif part.symbol.in_controller:
            fill, label = looks.tint(looks.colour(0), 0.24), "controller"
        else:
            fill, label = looks.tint(looks.neutral_fill(), 0.35), "process"
        corner, width = (left.real, left.imag - BLOCK_HEIGHT / 2), (right - left).real
        edge = {"edgecolor": looks.ink(), "linewidth": self.pen["linewidth"]}
        rounding = 0.9 if part.symbol.kind is Kind.GAIN else 0.25
        style = f"round,pad=0,rounding_size={rounding}"
        look = {"facecolor": fill, "label": label, "zorder": 2.5} | edge
        self.axes.add(FancyBboxPatch, corner, width, BLOCK_HEIGHT, style, **look)

    def _sum(self, part: Part) -> None:
        arrivals = [wire.arrival for wire in self.fitted.wires if wire.reader is part]
        reached = {port.cell.moved(port.heading) for port in arrivals}
        circles = [centre for centre in part.circles() if centre in reached]
        self._line(self._at(*circles[0]), self._at(*part.outlet(0).cell))
        for centre in circles:
            self._disc(self._at(*centre), RADIUS, looks.paper())
        for centre in circles[1:]:
            heading = complex(*part.heading)
            self._fill(self._at(*centre) + (ARROW_HEAD - RADIUS) * heading)


def _corners(cells: list[Cell]) -> list[Cell]:
    """The ends of a wire and the cells at which it turns."""
    triples = zip(cells, cells[1:], cells[2:], strict=False)
    turns = [cell for before, cell, after in triples if before.x != after.x and before.y != after.y]
    return [cells[0], *turns, cells[-1]]
