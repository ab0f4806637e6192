"""The pieces of a report. Templates lay them out and compute nothing."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from pipeline.figures.chart import Chart

TONES = {
    "stable": "good",
    "pass": "good",
    "unstable": "bad",
    "fail": "bad",
    "error": "bad",
    "ill-posed": "bad",
    "unchecked": "",
}


def tone_of(word: str) -> str:
    """good, bad, warn or empty, for a verdict or a status."""
    return TONES.get(word, "warn")


@dataclass(frozen=True)
class Cell:
    text: str
    tone: str = ""
    aside: str = ""  # smaller text after it
    lead: str = ""  # in a list: a name in bold, which the aside then follows


@dataclass(frozen=True)
class Text:
    kind: ClassVar = "text"
    text: str
    tone: str = ""  # also "muted"


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar = "bullets"
    items: list[Cell]


@dataclass(frozen=True)
class Table:
    kind: ClassVar = "table"
    headings: list[str]
    rows: list[list[Cell | str]]
    caption: str = ""

    @property
    def cells(self) -> list[list[Cell]]:
        return [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in self.rows]


@dataclass(frozen=True)
class Formula:
    """A matrix whose entries are (numerator, denominator); an empty denominator means no fraction."""

    kind: ClassVar = "formula"
    name: str
    entries: list[list[tuple[str, str]]]
    remark: str = ""


@dataclass(eq=False)
class Figure:
    kind: ClassVar = "figure"
    chart: "Chart"
    switches: list[tuple[str, str]] = field(default_factory=list)  # (group, label)
    number: int = 0  # these three are set when the report is put together
    file: str = ""
    svg: str = ""


Block = Text | Bullets | Table | Formula | Figure


@dataclass(eq=False)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    parts: "list[Section]" = field(default_factory=list)
    number: str = ""
