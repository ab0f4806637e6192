"""The room that a symbol takes on the grid, and where its wires meet it. Rows count upwards."""

from dataclasses import dataclass
from typing import NamedTuple

from pipeline.figures.diagram.graph import Kind, Symbol

PORT_PITCH = 2  # rows between the wires at a stack or a split
CIRCLE_PITCH = 3  # columns between the circles of a sum of many terms


class Cell(NamedTuple):
    x: int
    y: int

    def moved(self, step: "Cell", times: int = 1) -> "Cell":
        return Cell(self.x + times * step.x, self.y + times * step.y)


RIGHT, LEFT, UP, DOWN = Cell(1, 0), Cell(-1, 0), Cell(0, 1), Cell(0, -1)


class Port(NamedTuple):
    """A cell on a symbol's edge, and the direction in which a wire runs there."""

    cell: Cell
    heading: Cell


@dataclass(eq=False)
class Part:
    symbol: Symbol
    width: int
    heading: Cell = RIGHT  # of the signal through it
    left: int = 0
    row: int = 0
    line_input: int = 0  # the input and the output that lie on its row
    line_output: int = 0

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def middle(self) -> float:
        return self.left + self.width / 2

    @property
    def rows(self) -> range:
        """All that it covers, with its text."""
        match self.symbol.kind:
            case Kind.STACK:
                ends = [self.inlets(i)[0].cell.y for i in range(len(self.symbol.inputs))]
            case Kind.SPLIT:
                ends = [self.outlet(i).cell.y for i in range(self.symbol.outputs)]
            case Kind.NAME:
                return range(self.row, self.row + 2)
            case Kind.INPUT | Kind.OUTPUT:
                return range(self.row, self.row + 1)
            case _:
                ends = [self.row]
        return range(min(ends) - 1, max(ends) + 2)

    def cells(self) -> set[Cell]:
        return {Cell(x, y) for x in range(self.left, self.right + 1) for y in self.rows}

    def circles(self) -> list[Cell]:
        """Where a sum may have a circle, in the direction of flow. Those that no wire reaches are not drawn."""
        centres = [Cell(x, self.row) for x in range(self.left + 1, self.right, CIRCLE_PITCH)]
        return centres[:: self.heading.x]

    def inlets(self, index: int) -> list[Port]:
        """The places at which this input may arrive."""
        edge = self.left if self.heading == RIGHT else self.right
        drop = PORT_PITCH * (index - self.line_input) if self.symbol.kind is Kind.STACK else 0
        ports = [Port(Cell(edge, self.row - drop), self.heading)]
        if self.symbol.kind is Kind.SUM:
            ports += [Port(centre.moved(way, -1), way) for centre in self.circles() for way in (UP, DOWN)]
        return ports

    def outlet(self, port: int) -> Port:
        """The outputs of a split have names, so their order is free: the others go below the one on its row."""
        if self.heading in (UP, DOWN):
            return Port(Cell(self.left + self.width // 2, self.row), self.heading)
        rank = 0 if port == self.line_output else port + (port < self.line_output)
        edge = self.right if self.heading == RIGHT else self.left
        return Port(Cell(edge, self.row - PORT_PITCH * rank), self.heading)


Layout = dict[Symbol, Part]


def width_of(symbol: Symbol, text_width: float) -> int:
    """In columns, like `text_width`."""
    match symbol.kind:
        case Kind.SUM:
            return 2 + CIRCLE_PITCH * max(len(symbol.inputs) - 2, 0)
        case Kind.STACK | Kind.SPLIT:
            return 0
        case Kind.LIMIT:
            return 3
        case Kind.BLOCK:
            return max(3, round(text_width + 1.5))
        case Kind.GAIN:
            return max(3, round(text_width + 1.3))
    return max(1, round(text_width + 0.2))
