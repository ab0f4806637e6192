"""Lists typed as in MATLAB, with spaces and semicolons. YAML hands [1 -5] over as a list of one text."""

import re
from typing import Any

from pipeline.core.units import is_cyclic, seconds_in
from pipeline.language.tokens import NUMBER, PLAIN_SIGNS, free_names

COMPLEX = re.compile(r"[-+0-9.eE ()]+[ij]\)?")
_OPENING, _CLOSING = "([{", ")]}"


def split_outside_brackets(text: str, separators: str) -> list[str]:
    parts, depth = [""], 0
    for character in text:
        depth += (character in _OPENING) - (character in _CLOSING)
        if character in separators and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _is_unit(word: str) -> bool:
    is_time = word == word.lower() and seconds_in(word) is not None
    return is_time or is_cyclic(word) or word in ("dB", "%", "°", "deg") or word.startswith("rad/")


def _entries(text: str, has_units: bool) -> list[str]:
    """MATLAB's rule: a space ends an entry, unless it stands beside an operator. `1 -5` is two and `1 - 5` one."""
    entries: list[str] = []
    for word in filter(None, split_outside_brackets(text.translate(PLAIN_SIGNS), " \t")):
        follows_operator = entries and entries[-1][-1] in "+-±*/^·×"
        is_operator = word[0] in "*/^·×±" or word in ("+", "-")
        if entries and (follows_operator or is_operator or (has_units and _is_unit(word))):
            entries[-1] += f" {word}"
        else:
            entries.append(word)
    return entries


def _has_sign_gap(text: str, signs: str = "+-") -> bool:
    """Among commas, `a -b` may be a forgotten comma or a difference."""
    is_complex = COMPLEX.fullmatch(text.translate(PLAIN_SIGNS).strip())
    return not is_complex and any(entry[0] in signs for entry in _entries(text, has_units=True)[1:])


def _refuse_sign_gap(text: str, signs: str = "+-") -> None:
    if _has_sign_gap(text, signs):
        raise ValueError(
            f"{text[:60]!r} may be one entry or several; put a comma between entries, "
            "and a space on both sides of a sign within one"
        )


def _row(text: str, has_units: bool) -> list[str]:
    cells = split_outside_brackets(text, ",")
    if len(cells) == 1:
        return _entries(text, has_units)
    for cell in cells:
        _refuse_sign_gap(cell)
    return cells


def _could_be_product(entries: list[str]) -> bool:
    """Nobody writes a product that starts with 0 or 1, or has a sign or a number further on."""
    if len(entries) < 2 or entries[0] in ("0", "1", "-1"):
        return False
    return not any(re.match(rf"[-+]|{NUMBER}", entry) for entry in entries[1:])


def is_ambiguous(value: Any, has_units: bool = False) -> bool:
    """Whether this is a list such as [c k], which only its neighbours can show to be one product or several entries."""
    is_one_text = isinstance(value, list) and len(value) == 1 and isinstance(value[0], str)
    return is_one_text and ";" not in value[0] and _could_be_product(_entries(value[0], has_units))


def as_product(ambiguous: list[str]) -> list[str]:
    return [f"({ambiguous[0]})"]


def as_entries(ambiguous: list[str]) -> list[str]:
    return _entries(ambiguous[0], has_units=False)


def is_unspaced_sum(cell: Any) -> bool:
    """Such as `c -k/m`. Nobody writes a sum of bare numbers, so `1 -5` is none."""
    return isinstance(cell, str) and " " in cell and ";" not in cell and _has_sign_gap(cell) and bool(free_names(cell))


def with_whole_sums(row: list[Any]) -> list[Any]:
    return [f"({cell})" if is_unspaced_sum(cell) else cell for cell in row]


def _is_ambiguous_row(row: Any) -> bool:
    return is_ambiguous(row) or (isinstance(row, list) and any(map(is_unspaced_sum, row)))


def _has_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _plain_width(rows: Any) -> int | None:
    """The length of the rows that can be read in one way only."""
    if not _has_rows(rows):
        return None
    try:
        widths = {len(from_matlab(row)) for row in rows if not _is_ambiguous_row(row)}
    except ValueError:  # it is reported later, with its place
        return None
    return widths.pop() if len(widths) == 1 else None


def _height(matrix: Any) -> int:
    return len(matrix) if _has_rows(matrix) else 1 + str(matrix).count(";")


def _of_width(value: Any, width: int | None) -> Any:
    """A row or a matrix, with each doubt settled that the length of a row can settle."""
    if _has_rows(value):
        return [_of_width(row, width) for row in value]
    if width is None or not _is_ambiguous_row(value):
        return value
    if is_ambiguous(value):
        return as_product(value) if width == 1 else as_entries(value)
    return with_whole_sums(value) if len(value) == width else value


def resolved_rows(rows: list[Any]) -> list[Any]:
    """A row whose length is plain settles the unclear ones: in [[0], [2 k]] there is one column."""
    return _of_width(rows, _plain_width(rows)) if any(map(_is_ambiguous_row, rows)) else rows


def resolved_state_space(model: dict[str, Any]) -> dict[str, Any]:
    """A is square, and the other matrices must fit it and each other. With one output, one input is likely."""
    if not _has_rows(model.get("A")):
        return model
    states = len(model["A"])
    outputs = _height(model.get("C"))
    inputs = _plain_width(model.get("B")) or _plain_width(model.get("D")) or (1 if outputs == 1 else None)
    widths = {"A": states, "C": states, "D": inputs}
    if states == 1 or _has_rows(model.get("B")):  # a flat B may be a column
        widths["B"] = inputs
    settled = {key: _of_width(model[key], width) for key, width in widths.items() if key in model}
    for key, width in (("input_delay", inputs), ("output_delay", outputs)):
        if width == 1 and is_ambiguous(model.get(key), has_units=True):
            settled[key] = as_product(model[key])
    return model | settled


def from_matlab(value: Any, has_units: bool = False, is_polynomial: bool = False) -> Any:
    """A list or a list of rows, whether it came as text or was half taken apart by the YAML parser.

    [m c k] may also be one product. That is refused, except where a constant would make no sense: `is_polynomial`.
    """
    if isinstance(value, list) and any(isinstance(x, str) and ";" in x for x in value):
        value = "[" + ", ".join(map(str, value)) + "]"
    if isinstance(value, str) and re.fullmatch(r"\s*\[[^\[\]]*\]\s*", value):
        rows = [_row(row, has_units) for row in re.split("[;\n]", value.strip()[1:-1]) if row.strip()]
        return rows if len(rows) != 1 else rows[0]
    if not isinstance(value, list):
        return value
    if len(value) == 1 and isinstance(value[0], str):
        entries = _entries(value[0], has_units)
        if "pi" in entries and _could_be_product(entries) and not is_polynomial:
            return value
        if _could_be_product(entries) and not is_polynomial:
            raise ValueError(
                f"[{value[0][:60]}] may be {len(entries)} entries or one product; put a comma between entries, "
                f"as [{', '.join(entries)[:60]}], or write [{'*'.join(entries)[:60]}]"
            )
        return entries or value
    for cell in value:
        if isinstance(cell, str) and " " in cell:
            _refuse_sign_gap(cell)
    return value


def refuse_bare_list(value: Any, is_polynomial: bool = False, are_roots: bool = False) -> None:
    """Without its brackets, a list would be one expression: `-1 -2` a pole at -3, and `m c k` a constant."""
    if not isinstance(value, str) or " " not in value or value.lstrip().startswith("["):
        return
    entries = _entries(value, has_units=True)
    has_gap = _has_sign_gap(value) and (are_roots or not free_names(value))
    if has_gap or (is_polynomial and len(entries) > 1):
        raise ValueError(f"{value[:60]!r} looks like a list; write [{', '.join(entries)[:60]}]")


def transfer_rows(value: Any) -> Any:
    """Likewise for transfer functions, in which a space multiplies and square brackets may only group."""
    if isinstance(value, list) and any(isinstance(x, str) and ";" in x for x in value):
        value = "[" + ", ".join(map(str, value)) + "]"
    if isinstance(value, str) and (matrix := re.fullmatch(r"\s*\[([^\[\]]*[,;][^\[\]]*)\]\s*", value)):
        value = [split_outside_brackets(row, ",") for row in matrix[1].split(";") if row.strip()]
    for row in [value, *value] if isinstance(value, list) else []:
        if isinstance(row, list) and len(row) == 1 and isinstance(row[0], str):
            _refuse_sign_gap(row[0], signs="-")
    return value
