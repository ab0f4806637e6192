"""The cells of a table as numbers: real or complex, with either decimal mark, and perhaps with a unit."""

import cmath
import math
import re
from dataclasses import dataclass, field

_POLAR = re.compile(r"\(\s*([^,\s]+?)\s*dB\s*,\s*([^,\s]+?)\s*[^\d\s.]*\)")  # LTspice: (gain dB, phase°)
_PREFIXES = {
    "": 1.0,
    "p": 1e-12,
    "n": 1e-9,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_UNITS = r"(?i:hz|rad/s|rad/sec|rad/min|rad|rpm|db\w?|deg|degrees|ohms?)|[°ºΩ\u2126V%]"
_QUANTITY = re.compile(
    rf"(?P<number>[-+]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?) ?(?P<prefix>[pnuµμmkKMG]?) ?(?P<unit>{_UNITS}|)"
)
_GROUP_MARK = re.compile(r"(?<=\d)[ ',.](?=\d{3}[,.]\d+$)")
_LOOSE_UNIT = re.compile(rf"(?<=\d) (?=[pnuµμmkKMG]?(?:{_UNITS})(?:\s|$))")


def without_grouping(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """Remove thousands separators. 1,000 alone could be 1, so a comma or a point needs a cell such as 3,162.5."""
    cells = [cell for row in rows.values() for cell in row]
    marks = [" ", "'"]
    for mark, decimal in (",.", ".,"):
        proof = re.compile(rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}(\{mark}\d{{3}}|\{decimal}\d)")
        if any(map(proof.match, cells)):
            marks.append(mark)
            break
    grouped = re.compile(rf"^[-+]?[1-9]\d{{0,2}}([{''.join(marks)}])\d{{3}}(?:\1\d{{3}})*(?!\d)")
    if not any(map(grouped.match, cells)):
        return rows

    def joined(match: re.Match[str]) -> str:
        return match[0].replace(match[1], "")

    return {number: [grouped.sub(joined, cell) for cell in row] for number, row in rows.items()}


def join_units(line: str) -> str:
    """Where spaces part the cells, 10 Hz must stay one."""
    return _LOOSE_UNIT.sub("", line)


def _number(cell: str, pairs: bool) -> complex | None:
    """With `pairs`, "re,im" is a complex number; otherwise a comma is a decimal mark."""
    if "_" in cell or (cell.startswith("(") and not pairs and not re.search("[ijB]", cell)):  # (5) may mean -5
        return None
    try:
        return float(cell)
    except ValueError:
        pass
    try:
        if polar := _POLAR.fullmatch(cell):
            return cmath.rect(10 ** (float(polar[1]) / 20), math.radians(float(polar[2])))
        if pairs and cell.count(",") == 1:
            return complex(*map(float, cell.strip("()").split(",")))
        return complex(re.sub(r"i(?=\)?$)", "j", re.sub(r" *([-+]) *", r"\1", cell).replace(",", ".")))
    except (ValueError, OverflowError):
        return None


def is_number(cell: str) -> bool:
    return _number(cell, pairs=True) is not None or bool(_QUANTITY.fullmatch(cell))


def real_number(cell: str) -> float:
    """With either decimal mark, and perhaps a unit. NaN if it is none."""
    try:
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        digits, prefix, _ = _parted(cell)
        return math.nan if digits == cell else real_number(digits) * _PREFIXES[prefix]


def is_data(cells: list[str]) -> bool:
    """Settings such as `Range,-86dB,-46dB` are not, so cells with units count only in a row that starts with one."""
    filled = [_GROUP_MARK.sub("", cell) for cell in cells if cell]
    with_digits = [cell for cell in filled if any(map(str.isdigit, cell))]
    if filled and is_number(filled[0]):
        count = sum(map(is_number, with_digits))
    else:
        count = sum(_number(cell, pairs=True) is not None for cell in with_digits)
    return count >= 2 and 2 * count > len(filled)


@dataclass
class Column:
    values: list[complex] = field(default_factory=list)  # NaN where a cell is not a finite number
    unit: str = ""  # that its cells carry
    fault: tuple[int, str] | None = None  # the first row that cannot be used, and why
    marks: dict[str, int] = field(default_factory=dict)  # the first row with each decimal mark

    @classmethod
    def of(cls, cells: dict[int, str], pairs: bool) -> "Column":
        """`cells` are by their row. A prefix that all of them share with a unit stays part of that unit."""
        column = cls()
        parts = {row: _parted(cell) for row, cell in cells.items()}
        _, first_prefix, first_unit = next(iter(parts.values()))
        keeps_prefix = bool(first_unit) and all(prefix == first_prefix for _, prefix, _ in parts.values())
        column.unit = first_prefix * keeps_prefix + first_unit
        for row, (digits, prefix, unit) in parts.items():
            value = _number(digits, pairs)
            if not cells[row]:
                column.reject(row, "the cell is empty, or holds a spreadsheet's error")
            elif value is None or not cmath.isfinite(value):
                column.reject(row, f"{cells[row][:30]!r} is not a finite number")
            elif unit.lower() != first_unit.lower():
                column.reject(row, f"{cells[row][:30]!r} is not in the unit of the first row")
            else:
                column.values.append(value if keeps_prefix else value * _PREFIXES[prefix])
                column.note_marks(row, "" if pairs or "dB" in digits else digits)
        return column

    def reject(self, row: int, cause: str) -> None:
        self.values.append(math.nan)
        self.fault = self.fault or (row, cause)

    def note_marks(self, row: int, digits: str) -> None:
        for mark in ",.":
            if mark in digits:
                self.marks.setdefault(mark, row)


def _parted(cell: str) -> tuple[str, str, str]:
    """Its number, prefix and unit."""
    quantity = None if cell[-1:].isdigit() else _QUANTITY.fullmatch(cell)
    return (quantity["number"], quantity["prefix"], quantity["unit"]) if quantity else (cell, "", "")
