"""The way in: from a file to the chosen columns of a log, with their times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.units import Units
from pipeline.core.wording import counted, listing
from pipeline.numerics.plane import Array
from pipeline.readers.formats import identify
from pipeline.readers.guards import NUMBERS_COMPARED, cut_off_warnings, parsing
from pipeline.readers.logs.clock import DateOrder
from pipeline.readers.logs.sheet import Sheet
from pipeline.readers.logs.timing import Timing, found_time, spread_within_stamps, time_columns, timing
from pipeline.readers.request import Label, Request, only
from pipeline.readers.tables.text import NoNumbers

GAP = 5  # usual intervals between two rows
ROWS_NAMED = 4  # in a sentence


@dataclass(frozen=True)
class Choice:
    """Which part of a file is the log. Times are in the case's unit, or are clock times."""

    columns: Sequence[Label]
    time: Label | None = None
    interval: float | None = None  # between the rows, in place of a column of times
    start: float | str | None = None
    end: float | str | None = None
    dates: DateOrder | None = None


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    unit: str
    values: Array  # NaN where a cell holds no number


@dataclass(frozen=True, eq=False)
class Log:
    name: str
    times: Array  # in the case's unit, and never falling. Clock times count from the file's earliest
    columns: list[Series]  # as they were asked for
    remarks: list[str]  # whole sentences on how it was read, and on what was left out
    warnings: list[str]  # clauses on what may be a mistake

    @property
    def interval(self) -> float:
        return usual_interval(self.times)


def usual_interval(times: Array) -> float:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0]))


def open_sheet(request: Request) -> Sheet:
    """Of a text file, or of a workbook, whose sheet is the request's `variable`."""
    kind = identify(request)
    if not kind.module.startswith("tables."):
        raise ModelError(f"{request.name} is {kind.noun}; a log is read from a text table or a workbook")
    with parsing(request.name, kind.noun):
        if "variable" in kind.options:
            return _sheet_of_workbook(request)
        if request.variable is not None:
            raise ModelError(f"{request.name} is {kind.noun}, to which `sheet` does not apply")
        return Sheet(request.name, request.text().split("\n"))


def _sheet_of_workbook(request: Request) -> Sheet:
    from pipeline.readers.tables.workbook import pages  # its library is slow to import

    sheets = {}
    for name, page in pages(request).items():
        try:
            sheets[name] = Sheet(page.name, [*page.lines, ""], page.separator, page.margin)
        except NoNumbers:
            continue
    if not sheets:
        raise ModelError(f"{request.name} has no sheet with rows of numbers")
    return only(sheets, "sheet", request.name, "sheet")


def read_log(request: Request, choice: Choice) -> Log:
    sheet, units = open_sheet(request), request.units
    signals = [sheet.index(label) for label in choice.columns]
    clocks = _time_columns(sheet, choice, signals)
    if twice := [index for index in signals if [*signals, *clocks].count(index) > 1]:
        raise ModelError(f"{sheet.name}: {sheet.label(twice[0])} is chosen twice")
    texts = sheet.texts([*clocks, *signals])
    if choice.interval:
        found = Timing(choice.interval * np.arange(len(sheet.rows)))
    else:
        found = timing(sheet, {index: texts[index] for index in clocks}, units, request.time_unit, choice.dates)
    remarks, warnings = [found.remark] if found.remark else [], []
    if sheet.has_open_end and len(sheet.titles) - 1 in signals:
        warnings += cut_off_warnings(texts[len(sheet.titles) - 1].rsplit("\n", NUMBERS_COMPARED)[1:] or [""])
    if len(timeless := sheet.rows[np.isnan(found.times)]):
        remarks.append(f"What has no time was left out: {_rows(timeless)}.")
    kept = _in_order(sheet, found.times, remarks)
    times = _told_apart(sheet.name, found.times[kept], warnings)
    chosen = _part(sheet.name, times, found, choice, units)
    kept, times = kept[chosen], times[chosen]
    columns = [_series(sheet, index, texts.pop(index), kept, remarks) for index in signals]
    return Log(sheet.name, times, columns, remarks + _gaps(times, sheet.rows[kept], units), warnings)


def _time_columns(sheet: Sheet, choice: Choice, signals: list[int]) -> list[int]:
    if choice.interval:
        return []
    index = found_time(sheet, signals) if choice.time is None else sheet.index(choice.time)
    if index is None:
        raise ModelError(
            f"{sheet.name} has no column that looks like the time; name it under `time`, or give the `interval` "
            f"between rows. {sheet.offer()}"
        )
    return time_columns(sheet, index)


def _rows(numbers: Array) -> str:
    named = [str(number) for number in numbers[:ROWS_NAMED]]
    more = [f"{len(numbers) - ROWS_NAMED} more"] if len(numbers) > ROWS_NAMED else []
    return f"{'rows' if len(numbers) > 1 else 'row'} {listing(named + more)}"


def _in_order(sheet: Sheet, times: Array, remarks: list[str]) -> Array:
    """The indices of the rows that have a time, earliest first."""
    kept = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[kept])
    if not steps.any():
        raise ModelError(f"{sheet.name} has too few rows: a log needs at least two different times")
    if (steps <= 0).all():
        remarks.append("Its newest row stands first.")
        return kept[::-1]
    if (steps < 0).any():
        before, row = sheet.rows[kept[np.argmax(steps < 0) :][:2]]
        raise ModelError(
            f"{sheet.name}, row {row}: the time runs backwards from row {before}. Sort the rows, or keep one run; "
            "if the clocks were put back, export the log in UTC"
        )
    return kept


def _told_apart(name: str, times: Array, warnings: list[str]) -> Array:
    """A few rows may share a time, as the two sides of a step do."""
    if np.mean(np.diff(times) == 0) < 1 / 3:
        return times
    spread = spread_within_stamps(times)
    if spread is None:
        raise ModelError(f"{name}: many rows share their time; export it with more digits, or give the `interval`")
    warnings.append("many rows share their time, as if its last digits were lost, so they were spread evenly")
    return spread


def _part(name: str, times: Array, found: Timing, choice: Choice, units: Units) -> Array:
    try:
        start = times[0] if choice.start is None else found.moment(choice.start)
        end = times[-1] if choice.end is None else found.moment(choice.end)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    rounding = 1e-6 * usual_interval(times)
    chosen = (times >= start - rounding) & (times <= end + rounding)
    if not np.diff(times[chosen]).any():
        span = f"{units.time_text(times[0], 6)} to {units.time_text(times[-1], 6)}"
        raise ModelError(f"{name} has too few rows between `from` and `to`; it runs from {span}")
    return chosen


def _series(sheet: Sheet, index: int, text: str, kept: Array, remarks: list[str]) -> Series:
    values, name = sheet.numbers(index, text)[kept], sheet.label(index)
    missing = np.isnan(values)
    if missing.all():
        example = next(iter(sheet.sample(index)), "")[:30]
        raise ModelError(f"{sheet.name}: {name} holds no numbers{f', but cells such as {example!r}' * bool(example)}")
    if missing.any():
        remarks.append(f"{name} has no number in {_rows(np.sort(sheet.rows[kept[missing]]))}.")
    return Series(name, sheet.titles[index].unit, values)


def _gaps(times: Array, rows: Array, units: Units) -> list[str]:
    steps = np.diff(times)
    count, longest = int((steps > GAP * usual_interval(times)).sum()), int(np.argmax(steps))
    if not count:
        return []
    size = f"{'the longest ' * (count > 1)}of {units.time_text(steps[longest])} after row {rows[longest]}"
    return [f"It has {counted(count, 'gap')}, {size}."]
