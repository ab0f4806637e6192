"""Which columns of a table make which entry of the response."""

import math
import re

from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.readers.request import Label, Layout, choices, position
from pipeline.readers.tables.channels import Channel, Columns, can_be_left_out, channels_in
from pipeline.readers.tables.headings import FREQUENCY_HEADING, Role
from pipeline.readers.tables.text import TextTable

_SPICE_TRACE = re.compile(r"-?[VI]\w*\(", re.I)


def by_hand(table: TextTable, layout: Layout) -> tuple[int, list[list[Columns]]]:
    """Numbers count from a sheet's column A. The frequency's default, 1, is the first column in use."""
    margin = _margin(table, layout)

    def index(column: Label) -> int:
        lowered = [heading.lower() for heading in table.headings]
        if isinstance(column, int) and 1 <= column - margin <= len(lowered):
            return column - margin - 1
        if lowered.count(str(column).lower()) == 1:
            return lowered.index(str(column).lower())
        hint = suggestion(str(column), table.headings) or f"; its columns are {margin + 1} to {margin + len(lowered)}"
        raise ModelError(f"{table.name} has no single column {column!r}{hint}")

    entries = [[{Role(role): index(x) for role, x in entry.items()} for entry in row] for row in layout.entries]
    return 0 if layout.frequency == 1 else index(layout.frequency), entries


def _margin(table: TextTable, layout: Layout) -> int:
    """How many empty columns the case's numbers count. With the frequency in column 1, they may count none."""
    numbers = [x for row in layout.entries for entry in row for x in entry.values() if isinstance(x, int)]
    if not table.margin or not numbers or layout.frequency != 1:
        return table.margin
    fitting = [margin for margin in (0, table.margin) if all(1 < x - margin <= len(table.headings) for x in numbers)]
    if len(fitting) != 1:
        raise ModelError(
            f"{table.name} begins in column {table.margin + 1}; under `columns`, give the `frequency` too, "
            "and count from column A"
        )
    return fitting[0]


def from_headings(table: TextTable, trace: Label | None) -> tuple[int, list[list[Columns]]]:
    frequency = next((i for i, heading in enumerate(table.headings) if FREQUENCY_HEADING.search(heading)), 0)
    others = [i for i in range(len(table.headings)) if i != frequency]
    if trace is not None:
        return frequency, [[_traced(table, others, trace)]]
    channels = channels_in(table, others)
    whole = [x for x in channels if x.response]
    if not whole or not all(x.response or can_be_left_out(table, x, whole) for x in channels):
        raise _incomplete(table)
    return frequency, _arranged(table, whole)


def _incomplete(table: TextTable) -> ModelError:
    shown = ", ".join(repr(heading) for heading in table.headings[:8] if heading) or "none"
    return ModelError(
        f"the headings of {table.name} ({shown}) do not give each entry a real and an imaginary part, "
        "or a magnitude and a phase, of one channel; choose a `trace`, or name the columns under `columns`"
    )


def _labels(table: TextTable, entries: list[Columns]) -> list[str]:
    return [" with ".join(table.headings[i] or table.column_name(i) for i in entry.values()) for entry in entries]


def _traced(table: TextTable, indices: list[int], trace: Label) -> Columns:
    """A trace is a whole heading, a word that its headings share, such as CH3 or S21, or its number."""
    groups = [x for x in channels_in(table, indices) if x.response]
    labels = _labels(table, [x.response for x in groups])
    if isinstance(trace, int):
        return groups[position(trace, labels, "trace", table.name)].response
    named = [i for i in indices if table.headings[i].casefold() == trace.casefold()]
    word = re.compile(rf"(?<![^\W_]){re.escape(trace)}(?![^\W_])", re.I)
    sharing = channels_in(table, named or [i for i in indices if word.search(table.headings[i])])
    if len(sharing) == 1 and sharing[0].response:
        return sharing[0].response
    holding = [x for x in groups if len(named) == 1 and named[0] in x.columns.values()]
    if not groups:
        raise _incomplete(table)
    if not holding:
        raise ModelError(f"{table.name} has no single trace {trace!r}; its traces are {choices(labels, numbered=True)}")
    return holding[0].response


def _arranged(table: TextTable, channels: list[Channel]) -> list[list[Columns]]:
    listed = [x.response for x in channels]
    entries = {x.place: x.response for x in channels if x.place}
    places = list(entries)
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
