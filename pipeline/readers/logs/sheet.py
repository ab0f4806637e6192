"""The headings and columns of a log. Unlike a response's table it may be long, and may have words among its numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.units import seconds_in
from pipeline.core.wording import suggestion
from pipeline.language.tokens import PLAIN_SIGNS
from pipeline.numerics.plane import Array
from pipeline.readers.logs.clock import has_date, is_stamp
from pipeline.readers.request import Label, choices
from pipeline.readers.tables.cells import is_number, real_number, without_grouping
from pipeline.readers.tables.text import COMMENT, NoNumbers, split

SAMPLED_LINES = 200  # from which the separator and the width are told
LONGEST_PREAMBLE = 2000  # lines
LINES_AT_ONCE = 20_000  # so that a million rows never exist as separate cells
_PLAIN = PLAIN_SIGNS | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # and the full-width forms
_WITH_UNIT = re.compile(r"(?P<name>.*?\S)\s*(?:[(\[](?P<unit>[^()\[\]]*)[)\]]| / ?(?P<after>\S{1,6}))")
_UNIT = re.compile(r"[(\[].*[)\]]|[-%]?|°.?|deg ?[CF]?|[kmM]?(?:[VAWKNgm]|Pa|bar|Hz)|psi\w?|rpm|rad|\w{1,3}/\w{1,3}")


@dataclass(frozen=True)
class Title:
    """What stands above a column."""

    name: str  # without the unit
    unit: str
    spellings: tuple[str, ...]  # by which a case may ask for it

    @classmethod
    def of(cls, cells: Sequence[str], unit: str) -> "Title":
        """`cells` are from the lines of headings, and `unit` from a line of units."""
        first = next((cell for cell in cells if cell), "")
        parts = _WITH_UNIT.fullmatch(first)
        name, unit = (parts["name"], parts["unit"] or parts["after"] or "") if parts else (first, unit.strip("()[]"))
        return cls(name, unit, (*cells, name, f"{name} ({unit})", f"{name} [{unit}]"))


class Sheet:
    def __init__(self, name: str, lines: list[str], separator: str | None = None, margin: int = 0) -> None:
        """`margin` is the number of empty columns to the left of a workbook's table."""
        self.name, self.margin, self._lines = name, margin, lines
        filled = np.flatnonzero([bool(line.strip(' \t,;|"')) for line in lines])
        self._separator = separator or _separator([lines[i] for i in filled[-SAMPLED_LINES:]])
        start = self._first_row(filled[:LONGEST_PREAMBLE])
        self.rows = 1 + np.array([i for i in filled[start:] if not self._is_comment(lines[i])], int)
        self.has_open_end = self.rows[-1] == len(lines)  # its last row has no line end, and may be cut off
        self.first_rows = [self._cells(lines[row - 1]) for row in self.rows[:SAMPLED_LINES]]
        self.titles = self._titles([lines[i] for i in filled[max(0, start - 4) : start]])

    def _cells(self, line: str) -> list[str]:
        return split(line if line.isascii() else line.translate(_PLAIN), self._separator)

    @staticmethod
    def _is_comment(line: str) -> bool:
        return not line[0].isdigit() and bool(COMMENT.match(line))

    def _first_row(self, filled: Array) -> int:
        """A date or a number in a title is told from data by the words that follow it."""
        run = 0
        for position, index in enumerate(filled):
            line = self._lines[index]
            run = run + 1 if _is_data(self._cells(line)) and not self._is_comment(line) else 0
            if run == 3 or (run and position == len(filled) - 1):
                return position - run + 1
        raise NoNumbers(f"{self.name} has no rows of numbers, so it is no log")

    def _titles(self, above: list[str]) -> list[Title]:
        width = int(np.median([len(cells) for cells in self.first_rows]))
        lines: list[list[str]] = []
        units: list[str] = []
        for line in reversed(above):
            line = re.sub(r"\s+(?=[(\[])", "", line) if self._separator == " " else line
            cells = self._cells(re.sub(r"^(#|%|//) ?(?=\w)", "", line))
            if self._separator == " " and len(cells) == width - 1 and has_date(self.first_rows[0][0]):
                cells.insert(0, "")  # one heading stands over the date and the time
            if len(above) > 1 and not lines and not units and _are_units(cells):
                units = cells
            elif len(cells) >= width and sum(map(bool, cells)) >= max(width - 1 - len(lines), min(width, 2)):
                lines.append(cells)
            else:
                break
        if not lines and len(units) >= width:
            lines, units = [units], []
        width = max(map(len, lines[:1] or self.first_rows))
        columns = [[cells[i] if i < len(cells) else "" for cells in [units, *lines]] for i in range(width)]
        return [Title.of(cells, unit) for unit, *cells in columns]

    def label(self, index: int) -> str:
        return self.titles[index].name or f"column {self.margin + index + 1}"

    def index(self, wanted: Label) -> int:
        """Of a column that is given by its heading, with or without the unit, or by its number from 1."""
        if isinstance(wanted, int):
            found = [wanted - self.margin - 1] if 0 < wanted - self.margin <= len(self.titles) else []
        else:
            found = [i for i, title in enumerate(self.titles) if wanted in title.spellings]
            found = found or [i for i, x in enumerate(self.titles) if _folded(wanted) in map(_folded, x.spellings)]
        if len(found) == 1:
            return found[0]
        cause = f"several columns {wanted!r}" if found else f"no column {wanted!r}"
        raise ModelError(f"{self.name} has {cause}. {self.offer()}{'' if found else self._hint(wanted)}")

    def _hint(self, wanted: Label) -> str:
        return suggestion(str(wanted), [title.name for title in self.titles])

    def offer(self) -> str:
        if not any(title.name for title in self.titles):
            return f"It has no headings; its columns are numbered {self.margin + 1} to {self.margin + len(self.titles)}"
        names = [f"{self.margin + i} ({title.name})" for i, title in enumerate(self.titles, 1)]
        return f"Its columns are {choices(names)}"

    def sample(self, index: int) -> list[str]:
        """The first cells of a column that are filled."""
        return [cells[index] for cells in self.first_rows if index < len(cells) and cells[index]]

    def texts(self, indices: Sequence[int]) -> dict[int, str]:
        """These columns, each as one text with a line for each row."""
        pieces: dict[int, list[str]] = {index: [] for index in indices}
        for start in range(0, len(self.rows), LINES_AT_ONCE):
            numbers = self.rows[start : start + LINES_AT_ONCE].tolist()
            rows = [self._cells(self._lines[number - 1]) for number in numbers]
            self._check_widths(numbers, rows)
            columns = list(zip_longest(*rows, fillvalue=""))
            for index, piece in pieces.items():
                piece.append("\n".join(columns[index] if index < len(columns) else [""] * len(rows)))
        return {index: "\n".join(piece) for index, piece in pieces.items()}

    def _check_widths(self, numbers: list[int], rows: list[list[str]]) -> None:
        """A surplus number would shift the columns. So would an empty cell, where only spaces part them."""
        width = len(self.titles)
        for number, cells in zip(numbers, rows, strict=True):
            is_long = len(cells) > width and is_number(cells[-1])
            if (is_long or (len(cells) < width and self._separator == " ")) and _is_data(cells):
                raise ModelError(f"{self.name}, row {number}: {len(cells)} columns instead of {width}")

    def numbers(self, index: int, text: str) -> Array:
        """From the text of a column. NaN where a cell holds no finite number."""
        cells = text.split("\n")
        if re.search(r"\d[ ',.]\d{3}[,.]\d|\d[ ']\d{3}", text):
            cells = without_grouping({0: cells})[0]
            text = "\n".join(cells)
        marks = [re.search(rf"\d\{mark}\d", text) for mark in ",."]
        if all(marks):
            comma, point = (self.rows[text.count("\n", 0, mark.start())] for mark in marks if mark)
            raise ModelError(
                f"{self.name}, {self.label(index)}: row {comma} has a comma in a number and row {point} a point; "
                "save it with one decimal mark and no thousands separators"
            )
        values = np.fromiter(map(real_number, cells), float, len(cells))
        return np.where(np.isfinite(values), values, np.nan)


def _folded(text: str) -> str:
    return "".join(text.casefold().split())


def _is_value(cell: str) -> bool:
    return is_stamp(cell) or (is_number(cell) and any(map(str.isdigit, cell)))


def _is_data(cells: list[str]) -> bool:
    values = [_is_value(cell) for cell in cells if cell]
    return len(values) > 0 and (values[0] or 2 * sum(values) > len(values))


def _are_units(cells: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell) or seconds_in(cell)) for cell in cells) > len(cells)


def _separator(sample: list[str]) -> str:
    """The first that parts most lines into values. Decimal commas among spaces part them too, but not wholly."""

    def values(mark: str) -> float:
        rows = [split(line.translate(_PLAIN), mark) for line in sample]
        return float(np.median([sum(map(_is_value, cells)) for cells in rows] or [0]))

    has_loose_commas = any(re.search(r"\d,\d+ +[-\d]", line) and ", " not in line for line in sample)
    marks = ";\t| ," if has_loose_commas else ";\t|, "
    common = (mark for mark in marks.replace(" ", "") if 2 * sum(mark in line for line in sample) > len(sample))
    return next((mark for mark in marks if values(mark) > 1), next(common, ";"))
