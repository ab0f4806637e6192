"""history.jsonl: one line for each run."""

import json
from pathlib import Path
from typing import TypedDict

from pipeline.core import stored
from pipeline.core.errors import UsageError
from pipeline.core.terms import Status
from pipeline.core.version import __version__
from pipeline.regression.entry import Entry
from pipeline.regression.snapshots import check_value
from pipeline.study.record_types import (
    StoredNumber,
)

NAME = "history.jsonl"
TREND_RUNS = 16


class Line(TypedDict):
    format: int
    time: str
    locibook: str
    cases: dict[str, dict[str, StoredNumber]]  # of each, its status and the values that the index shows


class History:
    """The stored lines are never changed. A damaged one is counted and passed over."""

    def __init__(self, folder: Path) -> None:
        self.damaged = 0
        self.runs: list[Line] = []  # the most recent, oldest first
        path = folder / NAME
        try:
            self.content = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise UsageError(f"{path} cannot be read: {error.strerror}") from None
        for text in reversed(self.content.splitlines()):
            if len(self.runs) > TREND_RUNS:
                break
            try:
                run = _parsed(text, path)
            except stored.DAMAGE:
                self.damaged += bool(text.strip())
                continue
            if not self.runs or _point(run) != _point(self.runs[0]):
                self.runs.insert(0, run)

    def add(self, entries: list[Entry], time: str) -> bytes:
        """Returns the file's new content."""
        cases = {x.case: {"status": x.status, **x.figures} for x in entries if x.status != Status.MISSING}
        run: Line = {"format": stored.HISTORY_FORMAT, "time": time, "locibook": __version__, "cases": cases}
        if not self.runs or _point(run) != _point(self.runs[-1]):
            self.runs.append(run)
        self.runs = self.runs[-TREND_RUNS:]
        is_cut_off = self.content and not self.content.endswith(b"\n")
        return self.content + (b"\n" if is_cut_off else b"") + stored.dumps(run, None)


def _parsed(text: bytes, path: Path) -> Line:
    run = json.loads(text)
    stored.require_format(run, stored.HISTORY_FORMAT, str(path))
    if not isinstance(run["time"], str):
        raise TypeError("the time is no text")
    for case in run["cases"].values():
        for name, value in case.items():
            if name != "status":
                check_value(value)
    return run


def _point(run: Line) -> tuple[str, object]:
    """Runs of one day with equal results make one point of a trend."""
    day = run["time"][:10]
    return day, run["cases"]
