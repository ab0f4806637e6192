"""The time of each row of a log."""

import re
from dataclasses import dataclass

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.units import Units, seconds_in
from pipeline.numerics.plane import Array
from pipeline.readers.logs.clock import Clock, DateOrder, has_date, is_stamp
from pipeline.readers.logs.sheet import Sheet, Title

_TIME_HEADING = re.compile(r"time|date|zeit|datum|temps|tiempo|tijd|elapsed|epoch|^t$|^t_\w+$", re.I)
_DATE_HEADING = re.compile(r"date|stamp|datum", re.I)
# Bare numbers of these sizes are dates: seconds or milliseconds from 1970, or a spreadsheet's days from 1900.
_EPOCHS = {"s": (1e9, 4e9), "ms": (1e12, 4e12)}
_SPREADSHEET_DAYS = (25_000, 75_000)
REGULAR_SHARE = 0.7  # of the stamps must have the same number of rows, for those rows to be spread between them


@dataclass
class Timing:
    times: Array  # in the case's unit; NaN where a row has none
    remark: str = ""
    clock: Clock | None = None
    origin: float = 0.0  # the clock's seconds at time zero
    second: float = 1.0  # in the case's unit

    def moment(self, given: float | str) -> float:
        if not isinstance(given, str):
            return given
        if self.clock is None:
            raise ModelError(f"it has no clock times, so give a number in place of {given!r}")
        return (self.clock.moment(given) - self.origin) * self.second


def _are_stamps(sheet: Sheet, index: int) -> bool:
    cells = sheet.sample(index) if 0 <= index < len(sheet.titles) else []
    return 2 * sum(map(is_stamp, cells)) > len(cells)


def _unit_in(title: Title) -> str | None:
    """As in "Time (s)", "time_ms" or "Minutes"."""
    last_word = re.split(r"[\W_]+", title.name)[-1]
    return next((word for word in (title.unit, last_word) if seconds_in(word)), None)


def found_time(sheet: Sheet, signals: list[int]) -> int | None:
    """Clock times, or else a heading that says time. Without headings, a first column that only rises."""
    others = [index for index in range(len(sheet.titles)) if index not in signals]
    titles = sheet.titles
    found = [index for index in others if _are_stamps(sheet, index)]
    found += [i for i in others if _TIME_HEADING.search(titles[i].name) and not titles[i].unit.startswith("°")]
    found += [i for i in others if len(titles[i].name) > 2 and seconds_in(titles[i].name)]
    if not found and 0 in others and (not titles[0].name or seconds_in(titles[0].unit)):
        steps = np.diff(sheet.numbers(0, "\n".join(sheet.sample(0))))
        found += [0] if np.mean(steps > 0) > REGULAR_SHARE else []
    return found[0] if found else None


def time_columns(sheet: Sheet, index: int) -> list[int]:
    """With its neighbour, if the date and the time of day stand apart."""
    for first in (index, index - 1):
        if _are_stamps(sheet, first) and _are_stamps(sheet, first + 1):
            left, right = sheet.sample(first)[0], sheet.sample(first + 1)[0]
            if ":" not in left and not has_date(right):
                return [first, first + 1]
    return [index]


def timing(sheet: Sheet, texts: dict[int, str], units: Units, unit: str | None, dates: DateOrder | None) -> Timing:
    """From the texts of the time's columns. `unit` and `dates` are what the case says of them."""
    index = next(iter(texts))
    if not _are_stamps(sheet, index):
        return _from_numbers(sheet, index, sheet.numbers(index, texts[index]), units, unit)
    cells = [" ".join(parts) for parts in zip(*(text.split("\n") for text in texts.values()), strict=True)]
    clock = Clock.of(cells, dates)
    try:
        row = clock.impossible_row
    except ModelError as error:
        raise ModelError(f"{sheet.name}, {sheet.label(index)}: {error}") from None
    if row is not None:
        raise ModelError(f"{sheet.name}, row {sheet.rows[row]}: there is no such date as {cells[row]!r}")
    first, second = int(np.nanargmin(clock.times)), units.size_of_time("s") or 1.0
    origin = clock.times[first]
    return Timing((clock.times - origin) * second, f"Time counts from {cells[first]}.", clock, origin, second)


def _from_numbers(sheet: Sheet, index: int, values: Array, units: Units, stated: str | None) -> Timing:
    title = sheet.titles[index]
    if not np.isfinite(values).any():
        example = next(iter(sheet.sample(index)), "")[:40]
        raise ModelError(f"{sheet.name}, {sheet.label(index)}: {example!r} is not a time in a spelling that is read")
    said, start = _unit_in(title), float(np.nanmin(values))
    if said and stated and seconds_in(said) != seconds_in(stated):
        raise ModelError(f"the heading of {sheet.name} says {said}, but `time_unit` says {stated}")
    dated = next((unit for unit, (low, high) in _EPOCHS.items() if low < start < high), None)
    is_fine = np.nanmedian(np.abs(np.diff(values, prepend=start))) < 0.05
    if _SPREADSHEET_DAYS[0] < start < _SPREADSHEET_DAYS[1] and is_fine:
        if not (stated or said or _DATE_HEADING.search(title.name)):
            raise ModelError(f"{sheet.name}: {sheet.label(index)} may hold a spreadsheet's days; set `time_unit`")
        dated = "day"
    unit = stated or said or dated or title.unit or units.time
    size = units.size_of_time(unit)
    if size is None:
        raise ModelError(f"{sheet.name}: {unit!r} is not a known unit of time; set `time_unit` beside the file's name")
    remark = "" if stated or said else f"It does not state its unit of time, so {unit} is taken."
    return Timing((values - start * bool(dated)) * size, remark)


def spread_within_stamps(times: Array) -> Array | None:
    """A spreadsheet saves clock times without their seconds. None if the rows per stamp are too irregular to tell."""
    stamps, starts, counts = np.unique(times, return_index=True, return_counts=True)
    usual = int(np.median(counts))
    if len(stamps) < 3 or np.mean(counts[1:-1] == usual) < REGULAR_SHARE:
        return None
    place = np.arange(len(times)) - np.repeat(starts, counts)
    place[: counts[0]] += max(usual - counts[0], 0)
    return times + np.diff(stamps).min() * place / np.repeat(np.maximum(counts, usual), counts)
