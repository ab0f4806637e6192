"""history.jsonl, which has a line for each run, and the rows that each line gives to trends.csv."""

import csv
import io
import json
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.core import stored
from pipeline.core.errors import UsageError
from pipeline.core.terms import Status
from pipeline.core.version import __version__
from pipeline.core.wording import spreadsheet_text
from pipeline.regression.entry import Entry
from pipeline.regression.snapshots import check_value, rounded
from pipeline.regression.trends import Reading

NAME, TABLE = "history.jsonl", "trends.csv"
HEADINGS = b"date,case,figure,value,limit\n"
YEARS = range(1970, 9000)  # outside them a time is damage, and could not be plotted


class Night(NamedTuple):
    """One run."""

    time: str
    readings: dict[str, Reading]  # by case

    @staticmethod
    def of(entries: list[Entry], time: str) -> "Night":
        return Night(time, {x.case: x.reading for x in entries if x.status != Status.MISSING})

    def rows(self) -> bytes:
        lines = [
            f"{self.time},{_cell(case)},{_cell(figure)},{'' if value is None else value},{limit}\n"
            for case, reading in self.readings.items()
            for figure, value in reading.figures.items()
            for limit in reading.limits.get(figure, {"": ""}).values()
        ]
        return "".join(lines).encode()


@lru_cache(maxsize=10_000)
def _cell(text: str) -> str:
    row = io.StringIO()
    csv.writer(row).writerow([spreadsheet_text(text)])
    return row.getvalue().removesuffix("\r\n")


def time_text(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def line(entries: list[Entry], time: str) -> bytes:
    """`cases` has the status of each, and the values that the index shows."""
    cases = {x.case: {"status": x.status, **x.figures} for x in entries if x.status != Status.MISSING}
    watched = {case: vars(reading) for case, reading in Night.of(entries, time).readings.items()}
    run = {"format": stored.HISTORY_FORMAT, "time": time, "locibook": __version__, "cases": cases, "watched": watched}
    return stored.dumps(run, None)


def nights(path: Path) -> Iterator[Night | None]:
    """One line at a time, since the whole may be very long. None stands for a damaged one."""
    try:
        with path.open("rb") as file:
            for text in filter(bytes.strip, file):
                try:
                    yield _parsed(text, path)
                except stored.DAMAGE:
                    yield None
    except FileNotFoundError:
        return
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}") from None


def _parsed(text: bytes, path: Path) -> Night:
    run = json.loads(text)
    stored.require_format(run, stored.HISTORY_FORMAT, str(path))
    time = datetime.fromisoformat(run["time"])
    if time.year not in YEARS:
        raise ValueError("no run had this time")
    watched = run.get("watched", {})
    readings = {case: _reading(watched[case]) if case in watched else _shown(x) for case, x in run["cases"].items()}
    return Night(time_text(time if time.tzinfo else time.replace(tzinfo=UTC)), readings)


def _reading(data: dict[str, Any]) -> Reading:
    for value in data["figures"].values():
        check_value(value)
    for limits in data["limits"].values():
        [(bound, limit)] = limits.items()
        check_value(limit + 0.0)
        if bound not in ("min", "max"):
            raise ValueError("a limit has no bound")
    return Reading(data["figures"], data["limits"], str(data["inputs"]))


def _shown(case: dict[str, Any]) -> Reading:
    """An earlier release kept no more than what the index showed."""
    figures = {name: value for name, value in case.items() if name != "status"}
    for value in figures.values():
        check_value(value)
    return Reading({name: rounded(x) if isinstance(x, float) else x for name, x in figures.items()})
