"""Which columns of a table make which entry of the response."""

import math
import re

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.readers.request import Label, Layout, choices, position
from pipeline.readers.tables.headings import FREQUENCY_HEADING, Role
from pipeline.readers.tables.text import TextTable

Columns = dict[Role, int]
Entries = dict[tuple[int, int] | int, Columns]  # by output and input where the headings number them, else in order

# In order of preference, where a table gives more than one.
FORMS = ((Role.COMPLEX,), (Role.RE, Role.IM), (Role.DB, Role.PHASE), (Role.MAGNITUDE, Role.PHASE))
_SPICE_TRACE = re.compile(r"-?[VI]\w*\(", re.I)


def by_hand(table: TextTable, layout: Layout) -> tuple[int, list[list[Columns]]]:
    def index(column: Label) -> int:
        lowered = [heading.lower() for heading in table.headings]
        if isinstance(column, int) and 1 <= column <= len(lowered):
            return column - 1
        if lowered.count(str(column).lower()) == 1:
            return lowered.index(str(column).lower())
        hint = suggestion(str(column), table.headings) or f"; it has {len(lowered)} columns"
        raise ModelError(f"{table.name} has no single column {column!r}{hint}")

    entries = [[{Role(role): index(x) for role, x in entry.items()} for entry in row] for row in layout.entries]
    return index(layout.frequency), entries


def from_headings(table: TextTable, trace: Label | None) -> tuple[int, list[list[Columns]]]:
    frequency = next((i for i, heading in enumerate(table.headings) if FREQUENCY_HEADING.search(heading)), 0)
    others = [i for i in range(len(table.headings)) if i != frequency]
    if trace is not None:
        return frequency, [[_traced(table, others, trace)]]
    entries = _grouped(table, others)
    if not entries or not all(map(_in_one_form, entries.values())):
        raise _incomplete(table)
    return frequency, _arranged(table, {key: _in_one_form(columns) for key, columns in entries.items()})


def _incomplete(table: TextTable) -> ModelError:
    shown = ", ".join(repr(heading) for heading in table.headings[:8] if heading) or "none"
    return ModelError(
        f"the headings of {table.name} ({shown}) do not give each entry a real and an imaginary part, "
        "or a magnitude and a phase; choose a `trace`, or name the columns under `columns`"
    )


def _in_one_form(columns: Columns) -> Columns:
    """Empty if no form is complete."""
    form = next((form for form in FORMS if columns.keys() >= set(form)), ())
    return {role: columns[role] for role in form}


def _grouped(table: TextTable, indices: list[int]) -> Entries:
    has_complex = bool(np.nan_to_num(table.values.imag).any())
    entries: Entries = {}
    for index in indices:
        heading = table.meaning(index)
        role = Role.COMPLEX if has_complex else heading.role
        if role is None:
            continue
        key = heading.entry or next(k for k in range(len(indices)) if role not in entries.get(k, {}))
        if role in entries.setdefault(key, {}):
            raise ModelError(f"{table.name} has two `{role}` columns for entry {key}; set `columns`")
        entries[key][role] = index
    return entries


def _labels(table: TextTable, entries: list[Columns]) -> list[str]:
    return [" with ".join(table.headings[i] or f"column {i + 1}" for i in entry.values()) for entry in entries]


def _traced(table: TextTable, indices: list[int], trace: Label) -> Columns:
    """A trace is a whole heading, a word that its headings share, such as CH3 or S21, or its number."""
    groups = [columns for columns in _grouped(table, indices).values() if _in_one_form(columns)]
    labels = _labels(table, [_in_one_form(columns) for columns in groups])
    if isinstance(trace, int):
        return _in_one_form(groups[position(trace, labels, "trace", table.name)])
    named = [i for i in indices if table.headings[i].casefold() == trace.casefold()]
    word = re.compile(rf"(?<![^\W_]){re.escape(trace)}(?![^\W_])", re.I)
    sharing = list(_grouped(table, named or [i for i in indices if word.search(table.headings[i])]).values())
    if len(sharing) == 1 and _in_one_form(sharing[0]):
        return _in_one_form(sharing[0])
    holding = [columns for columns in groups if len(named) == 1 and named[0] in columns.values()]
    if not groups:
        raise _incomplete(table)
    if not holding:
        raise ModelError(f"{table.name} has no single trace {trace!r}; its traces are {choices(labels, numbered=True)}")
    return _in_one_form(holding[0])


def _arranged(table: TextTable, entries: Entries) -> list[list[Columns]]:
    listed = list(entries.values())
    places = [key for key in entries if isinstance(key, tuple)]
    side = math.isqrt(len(listed))
    are_traces = any(map(_SPICE_TRACE.match, table.headings))
    fills_square = not places and not are_traces and Role.COMPLEX in listed[0] and side * side == len(listed)
    if len(listed) == 1 or fills_square:
        return [listed[i * side : (i + 1) * side] for i in range(side)]
    traces = choices(_labels(table, listed), numbered=True)
    if len(places) != len(listed) or are_traces or min(map(min, places)) < 1:
        raise ModelError(
            f"{table.name} has {len(listed)} responses: {traces}; choose one with `trace`. "
            "For a matrix, number the headings as re_1_2, or set `columns`"
        )
    rows, columns = (range(1, min(max(place[k] for place in places), len(places)) + 1) for k in (0, 1))
    missing = [(i, j) for i in rows for j in columns if (i, j) not in entries]
    if missing or len(rows) * len(columns) != len(places):
        raise ModelError(
            f"{table.name}, heading row: the columns of entry {(missing or places)[-1]} do not complete a matrix; "
            f"`trace` chooses one of {traces}"
        )
    return [[entries[i, j] for j in columns] for i in rows]
