"""A diagram laid out to fit across a page, with as much detail as can be read there."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from pipeline.core.wording import printable
from pipeline.figures.canvas.layout import BARE, POINTS_PER_INCH
from pipeline.figures.diagram.graph import Graph, graph_of
from pipeline.figures.diagram.parts import Layout
from pipeline.figures.diagram.placement import placed
from pipeline.figures.diagram.routing import NoWay, Wire, routed
from pipeline.models.diagram.equations import Block, Diagram, Equation, Expression, Signal, Stack
from pipeline.models.limits import Limit

MOST_SYMBOLS = 70
TALLEST = 200  # points
# Shares of the usual size of text: below the first, only the opened signals are named; below the second, the overview
# takes the diagram's place.
EASY_SCALE, LEAST_SCALE = 0.8, 0.68
LONGEST_NAME = 24  # letters


@dataclass(frozen=True, eq=False)
class FittedDiagram:
    """A diagram, laid out on the grid."""

    layout: Layout
    wires: list[Wire]
    is_overview: bool = False

    @cached_property
    def corners(self) -> tuple[complex, complex]:
        cells = [cell for part in self.layout.values() for cell in part.cells()]
        cells += [cell for wire in self.wires for cell in wire.cells]
        columns, rows = zip(*cells, strict=True)
        return complex(min(columns) - 0.7, min(rows) - 0.7), complex(max(columns) + 0.7, max(rows) + 0.7)

    @property
    def size(self) -> complex:
        return self.corners[1] - self.corners[0]

    @property
    def scale(self) -> float:
        """The factor on the font size at which it fits the page."""
        return min(page_columns() / self.size.real, TALLEST / rcParams["font.size"] / self.size.imag, 1.0)


def fitted_to_page(diagram: Diagram, limits: Mapping[Signal, Limit] = {}) -> FittedDiagram:
    if len(diagram.signals) <= MOST_SYMBOLS:
        fitted = _fitting(graph_of(diagram, True, limits), EASY_SCALE) or _fitting(
            graph_of(diagram, False, limits), LEAST_SCALE
        )
        if limits and not fitted:  # the whole structure says more than an overview, which has no limits either
            return fitted_to_page(diagram)
        if fitted:
            return fitted
    layout = placed(graph_of(_overview(diagram)), _text_width)
    return FittedDiagram(layout, routed(layout), is_overview=True)


def _fitting(graph: Graph, least_scale: float) -> FittedDiagram | None:
    if len(graph.symbols) > MOST_SYMBOLS:
        return None
    layout = placed(graph, _text_width)
    if FittedDiagram(layout, []).scale < least_scale:
        return None
    try:
        return FittedDiagram(layout, routed(layout))
    except NoWay:
        return None


def _overview(diagram: Diagram) -> Diagram:
    """The controller and the process as one block each."""
    external = []

    def with_inputs(looped: str, equations: tuple[Equation, ...], noun: str) -> Expression:
        read = {name for equation in equations for name in equation.reads}
        names = tuple(name for name in diagram.external if name in read)
        if not names:
            return Signal(looped)
        external.append(_listed(names, noun))
        return Stack((Signal(external[-1]), Signal(looped)))

    actuators, sensors = _listed(diagram.actuators, "actuators"), _listed(diagram.sensors, "sensors")
    controller = Equation((actuators,), Block("controller", with_inputs(sensors, diagram.controller, "references")))
    process = Equation((sensors,), Block("process", with_inputs(actuators, diagram.process, "disturbances")))
    return Diagram((process,), (controller,), tuple(dict.fromkeys(external)))


def _listed(names: tuple[str, ...], noun: str) -> str:
    together = ", ".join(names)
    return together if 0 < len(together) <= LONGEST_NAME else f"{len(names)} {noun}"


def page_columns() -> float:
    return rcParams["figure.figsize"][0] * POINTS_PER_INCH / rcParams["font.size"] - 2 * BARE


def shown(text: str) -> str:
    return printable(text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1] + "…")


def _text_width(text: str) -> float:
    """In columns. A letter beyond the Latin and Greek scripts may come from another font, so it gets a whole one."""
    usual = "".join(letter for letter in shown(text) if letter < "\u0400")
    width, _, _ = text_to_path.get_text_width_height_descent(usual, FontProperties(), ismath=False)
    return width / rcParams["font.size"] + len(shown(text)) - len(usual)
