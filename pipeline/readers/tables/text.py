"""A text table as headings and numbers, whatever its separators, decimal mark and preamble."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.wording import listing
from pipeline.language.tokens import PLAIN_SIGNS
from pipeline.numerics.plane import Array
from pipeline.readers.guards import cut_off_warnings
from pipeline.readers.tables.cells import Column, is_data, is_number, join_units, without_grouping
from pipeline.readers.tables.headings import FREQUENCY_HEADING, Heading

COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|#+[,;\t])|[%!]|//|Step Information)")  # but no spreadsheet error
_ONLY_ERRORS = re.compile(r"""([\s,;|"]*#(N/A|NV|[A-Z/0]+[!?]))+[\s,;|"]*""")


class NoNumbers(ModelError):
    pass


@dataclass(frozen=True)
class TextTable:
    name: str
    headings: list[str]  # one for each column; empty where there is none
    values: Array  # complex, rows by columns; NaN where a cell is not a finite number
    rows: list[int]  # the line of the file on which each row stands
    faults: dict[int, str]  # for each column, its first cell that is not a finite number
    cell_units: list[str]  # for each column, the unit that its cells carry, as in 10 Hz
    warnings: list[str]
    margin: int  # the empty columns of a sheet to its left
    ports: tuple[str, ...] = ()  # where the heading names the rows of a square matrix, as Z-tool's does

    @property
    def has_frequency_heading(self) -> bool:
        return any(map(FREQUENCY_HEADING.search, self.headings))

    def column_name(self, index: int) -> str:
        return f"column {self.margin + index + 1}"

    def meaning(self, index: int) -> Heading:
        return Heading(f"{self.headings[index]} {self.cell_units[index]}".strip())

    def column(self, index: int) -> Array:
        if index in self.faults:
            raise ModelError(self.faults[index])
        return self.values[:, index]


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = join_units(line).split()
    elif '"' in line:
        cells = [
            cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
        ]
    else:
        cells = [cell.strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    sample = [line for line in lines if line.strip(" \t,;")][-200:]
    counts = {mark: sum(is_data(split(line, mark)) for line in sample) for mark in ";\t|, "}
    return next((mark for mark, count in counts.items() if 2 * count > max(counts.values())), ",")


def table_in(name: str, lines: list[str], separator: str | None = None, margin: int = 0) -> TextTable:
    if (runs := sum(line.startswith("Step Information") for line in lines)) > 1:
        raise ModelError(f"{name} holds {runs} runs of a stepped simulation; export one run at a time")
    lines = [line.translate(PLAIN_SIGNS) for line in lines]
    separator = separator or _separator(lines)
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(' \t,;"')]
    if not any(is_data(split(line, separator)) for _, line in filled):
        raise NoNumbers(f"{name} has no rows of numbers, so it is no table; nor is it in another format that is read")
    filled, warnings = _without_outer_errors(filled, separator)
    start = _first_row(filled, separator)
    body = {number: split(line, separator) for number, line in filled[start:] if not COMMENT.match(line)}
    body = without_grouping(body)
    _drop_footer(body)
    if not body:
        raise NoNumbers(f"{name} has no rows of numbers outside its comments")
    width = max(len(cells) for cells in list(body.values())[:5])
    for number, cells in body.items():
        if len(cells) != width:
            raise ModelError(f"{name}, row {number}: {len(cells)} columns instead of {width}; is the row cut off?")
    headings = _headings([line for _, line in filled[max(0, start - 4) : start]], separator, width)
    is_ltspice = headings[0].startswith("Freq.") and separator == "\t" and "," not in next(iter(body.values()))[0]
    columns = [Column.of({number: cells[i] for number, cells in body.items()}, is_ltspice) for i in range(width)]
    _check_decimal_marks(name, columns)
    faults = {
        i: f"{name}, row {x.fault[0]}, column {margin + i + 1}: {x.fault[1]}" for i, x in enumerate(columns) if x.fault
    }
    units = [column.unit for column in columns]
    if is_ltspice and headings[0] == "Freq." and re.match(r"-?[VI]\w*\(", headings[-1]):
        units[0] = "Hz"
    values = np.array([column.values for column in columns], complex).T
    if len(lines) in body:  # there is no last line end
        warnings += cut_off_warnings([cells[-1] for cells in body.values()])
    ports = split(filled[start - 1][1], separator)[1:] if start else []
    names_ports = len(ports) > 1 and len(ports) ** 2 == width - 1 and values.imag.any()
    return TextTable(
        name, headings, values, list(body), faults, units, warnings, margin, tuple(ports) * bool(names_ports)
    )


def _without_outer_errors(filled: list[tuple[int, str]], separator: str) -> tuple[list[tuple[int, str]], list[str]]:
    """Formulas that were filled beyond the data leave rows of #N/A. Such a row within the data stays, as a fault."""
    errors = {number for number, line in filled if _ONLY_ERRORS.fullmatch(line)}
    data = [number for number, line in filled if is_data(split(line, separator))] if errors else []
    outer = {number for number in errors if not data[0] < number < data[-1]}
    rows = listing([f"row {number}" for number in sorted(outer)], 6)
    warnings = [f"what holds only a spreadsheet's errors was left out: {rows}"] if outer else []
    return [(number, line) for number, line in filled if number not in outer], warnings


def _drop_footer(body: dict[int, list[str]]) -> None:
    for number in reversed(list(body)):
        first = next((cell for cell in body[number] if cell), "")
        if is_number(first) or is_data(body[number]):
            return
        del body[number]


def _check_decimal_marks(name: str, columns: list[Column]) -> None:
    commas, points = ([column.marks[mark] for column in columns if mark in column.marks] for mark in ",.")
    if commas and points:
        raise ModelError(
            f"{name}: row {min(commas)} has a comma in a number and row {min(points)} a point; "
            "save it with one decimal mark and no thousands separators"
        )


def _first_row(filled: list[tuple[int, str]], separator: str) -> int:
    """Numbers in a preamble are told from data by the heading that follows them; a damaged first row is data."""
    first = next(i for i, (_, line) in enumerate(filled) if is_data(split(line, separator)))
    for i in range(first + 1, min(first + 3, len(filled) - 1)):
        cells = split(filled[i][1], separator)
        if FREQUENCY_HEADING.search(cells[0] if cells else "") and is_data(split(filled[i + 1][1], separator)):
            return i + 1
    while first and re.fullmatch(r"[-+.,eE\d]*\d", "".join(split(filled[first - 1][1], separator)[:1])):
        if len(split(filled[first - 1][1], separator)) < 2:
            break
        first -= 1
    return first


def _headings(above: list[str], separator: str, width: int) -> list[str]:
    """The nearest line that names a frequency column, joined to a line of units below it."""
    if separator == " ":  # keep "Frequency (Hz)" together
        above = [re.sub(r"\s+(?=[(\[])", "", line) for line in above]
    rows = [split(line.lstrip("#%! "), separator) for line in above]
    for i in reversed(range(len(rows))):
        is_units = i and all(re.fullmatch(r"\W*([kMG]?hz|rad/\w+|db|deg\w*|rad|)\W*", x, re.I) for x in rows[i])
        if not is_units and any(FREQUENCY_HEADING.search(cell) for cell in rows[i]):
            if len(rows[i]) not in (width, width + 1):  # the last column may be headed but empty
                return [rows[i][0] if len(rows[i][0]) < 16 else "", *[""] * (width - 1)]
            units = rows[i + 1] if i + 1 < len(rows) and not above[i + 1].startswith("Step") else []
            return [
                f"{cell} {unit}".strip() for cell, unit in zip(rows[i][:width], [*units, *[""] * width], strict=False)
            ]
    return rows[-1] if rows and len(rows[-1]) == width else [""] * width
