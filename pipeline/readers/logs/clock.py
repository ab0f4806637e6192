"""Dates and times of day, in the usual spellings, as seconds."""

import re
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.numerics.plane import Array

DAY = 86400.0
_MONTHS = (
    *("jan", "f[eé][bv]", "m[aä]r|mrz", "a[pvb]r", "ma[yig]|mei", "jun|juin"),
    *("jul|juil", "aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "d[eéi][cz]"),
)
_NAME = r"[^\W\d_]{3,9}\.?"
_DATE = (
    rf"\d{{1,4}}(?P<mark>[-/.])\d\d?(?P=mark)\d{{1,4}}|\d\d?\.?[- /]?{_NAME}[- /,]*\d{{2,4}}"
    rf"|{_NAME} \d\d?,? \d{{4}}|\d{{4}}[- ]{_NAME}[- ]\d\d?"
)
_STAMP = re.compile(
    rf"(?:(?P<days>\d+) days?,? |(?:{_NAME},? )??(?P<date>{_DATE})(?:[T_, ]+|$))?"
    r"(?:(?P<first>\d+):(?P<second>\d\d)(?::(?P<third>\d\d))?(?P<fraction>[.,]\d+)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:Z|UTC|GMT)?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?)?",
    re.I,
)


class DateOrder(StrEnum):
    DAY_FIRST = "day_first"
    MONTH_FIRST = "month_first"


def is_stamp(cell: str) -> bool:
    return bool(cell and _STAMP.fullmatch(cell))


def has_date(cell: str) -> bool:
    return bool((stamp := _STAMP.fullmatch(cell)) and stamp["date"])


def _seconds(stamp: re.Match[str]) -> float:
    """From midnight. 12:30 is hours and minutes, but 12:30.5 is minutes and seconds."""
    days, _, _, first, second, third, fraction, half, zone, zone_minutes = stamp.groups()
    if first is None:
        return 0.0
    seconds = float(f"0.{fraction[1:]}") if fraction else 0.0
    if fraction and not third:
        return 60 * int(first) + int(second) + seconds
    hours = int(first) % 12 + 12 * (half in "pP") if half else int(first)
    seconds += 3600 * hours + 60 * int(second) + int(third or 0) + DAY * int(days or 0)
    if zone:
        seconds -= 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0"))
    return seconds


def _day(text: str, order: DateOrder) -> float:
    """Its number in the calendar, or NaN if there is no such day."""
    numbers = re.findall(r"\d+", text)
    if word := re.search(_NAME, text):
        month = next((i for i, start in enumerate(_MONTHS, 1) if re.match(start, word[0], re.I)), 0)
        year, day = map(int, numbers if len(numbers[0]) == 4 else reversed(numbers))
    elif len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    elif order is DateOrder.DAY_FIRST:
        day, month, year = map(int, numbers)
    else:
        month, day, year = map(int, numbers)
    try:
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return np.nan


@dataclass
class Clock:
    """A column of stamps."""

    seconds: Array  # of each row, from its midnight; NaN where there is no stamp
    dates: list[str]  # each once
    date_of_row: Array  # an index into those, or -1
    stated: DateOrder | None

    @classmethod
    def of(cls, cells: list[str], stated: DateOrder | None) -> "Clock":
        seconds, date_of_row = np.full(len(cells), np.nan), np.full(len(cells), -1)
        dates: dict[str, int] = {}
        for row, cell in enumerate(cells):
            if cell and (stamp := _STAMP.fullmatch(cell)):
                seconds[row] = _seconds(stamp)
                if stamp["date"]:
                    date_of_row[row] = dates.setdefault(stamp["date"], len(dates))
        return cls(seconds, list(dates), date_of_row, stated)

    @cached_property
    def order(self) -> DateOrder:
        """The column settles it if only one reading gives real dates. Dates with points have the day first."""
        if self.stated:
            return self.stated
        days = {order: np.array([_day(text, order) for text in self.dates]) for order in DateOrder}
        possible = [order for order in DateOrder if np.isfinite(days[order]).all()]
        if not possible:
            return min(DateOrder, key=lambda order: np.isnan(days[order]).sum())
        if len(possible) == 2 and not np.array_equal(days[possible[0]], days[possible[1]]) and "." not in self.dates[0]:
            raise ModelError(
                f"the date {self.dates[0]} may have its day or its month first, and no other row settles it; "
                "set `dates` to day_first or month_first"
            )
        return possible[0]

    @cached_property
    def _days(self) -> Array:
        return np.array([_day(text, self.order) for text in self.dates])

    @property
    def impossible_row(self) -> int | None:
        """The first whose date is not in the calendar."""
        impossible = np.flatnonzero(np.isnan(self._days))
        return int(np.argmax(self.date_of_row == impossible[0])) if len(impossible) else None

    @cached_property
    def times(self) -> Array:
        """Without dates, a clock that falls back by more than half a day has passed midnight."""
        if self.dates:
            return self.seconds + DAY * np.r_[self._days - self._days[0], np.nan][self.date_of_row]
        times, known = self.seconds.copy(), np.isfinite(self.seconds)
        times[known] += DAY * np.cumsum(np.diff(times[known], prepend=0) < -DAY / 2)
        return times

    def moment(self, text: str) -> float:
        """On the scale of `times`. A time of day alone is its first occurrence from the log's start."""
        stamp = _STAMP.fullmatch(text)
        if stamp is None or (stamp["date"] and not self.dates):
            raise ModelError(f"{text!r} is not a time as the log writes them")
        if stamp["date"]:
            day = _day(stamp["date"], self.order)
            if np.isnan(day):
                raise ModelError(f"{text!r} is not a date as the log writes them")
            return _seconds(stamp) + DAY * (day - self._days[0])
        start, end = np.nanmin(self.times), np.nanmax(self.times)
        next_time = start + (_seconds(stamp) - start) % DAY
        is_before_start = next_time - end > start + DAY - next_time
        return float(next_time - DAY * is_before_start)
