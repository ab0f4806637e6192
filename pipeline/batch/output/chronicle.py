"""The history of an output folder. Its files only grow, and a ledger saves reading them on every run."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from pipeline.batch.cache import code_digest
from pipeline.batch.store import Store
from pipeline.regression import history, trends
from pipeline.regression.drift import drifts
from pipeline.regression.entry import Entry
from pipeline.regression.history import HEADINGS, NAME, TABLE, Night

_LEDGER = "trends"
MARK_BYTES = 1 << 20  # at each end of a file, which with its size tell whether somebody has changed it


def now() -> datetime:
    return datetime.now(UTC)


class Chronicle:
    """The stored lines are never changed. A damaged one is counted and passed over."""

    def __init__(self, store: Store, may_recall: bool = True) -> None:
        self.store, self.time = store, history.time_text(now())
        self.stretches: dict[str, list[trends.Stretch]] = {}  # by case
        self.damaged = 0
        self.has_foreign_table = _start(store.root / TABLE) not in (b"", HEADINGS)
        ledger = store.ledger(_LEDGER) if may_recall else {}
        is_current = ledger.get("history") == _mark(store.root / NAME)
        self.is_table_current = is_current and ledger["table"] == _mark(store.root / TABLE)
        if is_current and ledger["code"] == code_digest():
            self.stretches = {case: trends.from_stored(x) for case, x in ledger["stretches"].items()}
            self.damaged = ledger["damaged"]
            return
        for night in history.nights(store.root / NAME):
            self.damaged += night is None
            if night:
                self._extend(night)

    def _extend(self, night: Night) -> None:
        for case, reading in night.readings.items():
            self.stretches[case] = trends.extended(self.past(case), reading, night.time)

    def past(self, case: str) -> list[trends.Stretch]:
        return self.stretches.get(case, [])

    def drifts_of(self, entry: Entry) -> list[str]:
        stretches = trends.extended(self.past(entry.case), entry.reading, self.time)
        return list(drifts(stretches, entry.tolerances, entry.units).values())

    def add(self, entries: list[Entry]) -> None:
        """The ledger comes last, so after an interruption the table is written anew."""
        night = Night.of(entries, self.time)
        self._extend(night)
        self.store.add_lines(NAME, [history.line(entries, self.time)])
        if self.is_table_current and not self.has_foreign_table:
            self.store.add_lines(TABLE, [night.rows()])
        elif not self.has_foreign_table:
            self.store.write(TABLE, HEADINGS)
            self.store.add_lines(TABLE, self._all_rows())
        facts = {
            "code": code_digest(),
            "history": _mark(self.store.root / NAME),
            "table": _mark(self.store.root / TABLE),
            "damaged": self.damaged,
            "stretches": {case: trends.as_stored(x) for case, x in self.stretches.items()},
        }
        self.store.note(_LEDGER, facts)

    def _all_rows(self) -> Iterator[bytes]:
        return (night.rows() for night in history.nights(self.store.root / NAME) if night)


def _start(path: Path) -> bytes:
    """A spreadsheet may have saved the table again, with its own mark and line ends."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.readline(2 * len(HEADINGS)).removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"")
    return b""


def _mark(path: Path) -> str:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head, size = file.read(MARK_BYTES), file.seek(0, os.SEEK_END)
                file.seek(max(size - MARK_BYTES, 0))
                return f"{size} {hashlib.sha256(head + file.read()).hexdigest()}"
    return ""
