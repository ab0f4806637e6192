"""What a command shows: a progress bar on a terminal, plain lines in a log, and a table at the end of a run."""

import os
import re
import sys
import threading
from contextlib import suppress
from typing import Any

from pipeline.batch.runner import Observer
from pipeline.core.progress import Activity
from pipeline.core.wording import printable
from pipeline.regression.entry import Entry
from pipeline.regression.shared_files import own_remarks, shared_changes
from pipeline.report import index

MOST_ROWS = 40
QUIET_SECONDS = 5  # a case that is quicker than this shows no steps
REPEAT_SECONDS = 30  # the longest pause between two lines about one case

# For streams that cannot encode these signs, as a log file on Windows cannot. A lost minus would mislead.
_PLAIN_SIGNS = {"−": "-", "→": "->", "∞": "inf", "≥": ">=", "…": "...", "–": "-", "×": "x", "°": " deg", "\u00a0": " "}
_PLAIN_SIGNS |= dict(zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", ["^-", *"0123456789"], strict=True))
_speaking = threading.Lock()


def say(text: str, error: bool = False) -> bool:
    """Returns whether the line could be written. Work goes on either way: the reports matter more than the log."""
    stream = sys.stderr if error else sys.stdout
    if stream is None:
        return False
    try:
        with _speaking:
            print(_encodable(printable(text), stream.encoding or "utf-8"), file=stream, flush=True)
    except (OSError, ValueError):
        with suppress(OSError, ValueError):  # or Python would fail on the unwritten text as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return False
    return True


def _encodable(text: str, encoding: str) -> str:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        plain = re.sub(r"(?<=10)(?=[⁰¹²³⁴-⁹])", "^", text).translate(str.maketrans(_PLAIN_SIGNS))
        return plain.encode(encoding, "backslashreplace").decode(encoding)
    return text


class Console(Observer):
    def __init__(self) -> None:
        self.total = self.done = 0
        self.bar: Any = None
        self.next_line_at: dict[str, float] = {}  # for each long case, in its own seconds

    def started(self, total: int) -> None:
        self.total = total
        with suppress(OSError, ValueError):
            if sys.stdout and sys.stdout.isatty():
                self.bar = _progress_bar(total)

    def said(self, message: str, error: bool = True) -> None:
        say(message, error)

    def busy(self, name: str, seconds: float, activity: Activity) -> None:
        if seconds < QUIET_SECONDS:
            return
        text = f"{name}: {str(activity) or 'working'} ({seconds:.0f} s)"
        if self.bar:
            self.bar.update(self.bar.task_ids[0], activity=printable(text))
        elif seconds >= self.next_line_at.get(name, 0):
            self.next_line_at[name] = seconds + min(seconds, REPEAT_SECONDS)
            say(text, error=True)

    def finished(self, entry: Entry, cached: bool) -> None:
        self.done += 1
        if self.bar:
            self.bar.update(self.bar.task_ids[0], advance=1, activity="")
        else:
            say(f"[{self.done}/{self.total}] {entry.case}: {entry.status}{' (cached)' if cached else ''}")

    def close(self) -> None:
        with suppress(OSError):
            if self.bar:
                self.bar.stop()

    def ended(self, entries: list[Entry]) -> None:
        self.close()
        ordered = index.by_urgency(entries)
        say("")
        for line in _table(ordered[:MOST_ROWS]):
            say(line)
        say("… index.html lists the rest.\n" if len(entries) > MOST_ROWS else "")
        for change in shared_changes(entries):
            say(change.sentence)
            for remark in change.remarks:
                say(f"  {remark}")
        remarks = own_remarks(entries)
        for entry in ordered:
            for remark in remarks[entry.case]:
                say(f"{entry.case}: {remark}", error=remark == entry.problem)
        say(index.headline(entries))


def _progress_bar(total: int) -> Any:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    activity = TextColumn("{task.fields[activity]}", markup=False)
    bar = Progress("Analysing", BarColumn(16), MofNCompleteColumn(), activity, transient=True)
    bar.add_task("", total=total, activity="")
    bar.start()
    return bar


def _table(entries: list[Entry]) -> list[str]:
    """Without its empty columns."""
    headings = ["case", "status", "verdict", "gain margin", "phase margin", "disk margin", "peak S", "baseline"]
    rows = [[x.case, x.status, x.verdict, *index.figure_texts(x), x.against_baseline] for x in entries]
    columns = [column for column in zip(headings, *rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
