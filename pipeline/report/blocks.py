"""The pieces of a finished report. House styles read these, so their fields stay as they are."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar

from pipeline.core.terms import Status, Verdict


class Tone(StrEnum):
    """How something is coloured. The values are class names in the style sheets."""

    GOOD = "good"
    WARN = "warn"
    BAD = "bad"
    PLAIN = ""


_TONES: dict[str, Tone] = {
    Verdict.STABLE: Tone.GOOD,
    Verdict.UNSTABLE: Tone.BAD,
    Verdict.ILL_POSED: Tone.BAD,
    Status.PASS: Tone.GOOD,
    Status.FAIL: Tone.BAD,
    Status.ERROR: Tone.BAD,
    Status.UNCHECKED: Tone.PLAIN,
}


def tone_of(word: str) -> Tone:
    """Of a verdict or a status."""
    return _TONES.get(word, Tone.WARN)


def gravest(*tones: Tone) -> Tone:
    order = [Tone.PLAIN, Tone.GOOD, Tone.WARN, Tone.BAD]
    return max(tones, key=order.index)


@dataclass(frozen=True)
class Cell:
    text: str
    tone: str = Tone.PLAIN
    aside: str = ""  # smaller text after it
    lead: str = ""  # in a list: a name in bold, which the aside then follows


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
class Text:
    """What a section's template wrote before, between or after its figures."""

    kind: ClassVar = "text"
    text: str
    tone: str = Tone.PLAIN


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str


@dataclass(frozen=True)
class Figure:
    kind: ClassVar = "figure"
    chart: Chart
    number: int  # 0 on page one
    file: str  # its name in figures/ and data/, without the suffix
    _svg: Callable[[], str]  # it may be drawn elsewhere while the templates go on
    switches: list[tuple[str, str]]  # (group, label)

    @property
    def svg(self) -> str:
        return self._svg()


@dataclass(frozen=True)
class Section:
    name: str  # as in the outline
    number: str
    title: str
    short_title: str  # for the contents
    blocks: list[Text | Figure]
    parts: "list[Section]" = field(default_factory=list)
