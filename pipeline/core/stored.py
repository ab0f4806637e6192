"""Names and versions of what users store, and the one way in which they are written."""

import io
import json
import os
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pipeline.core.errors import UsageError

RESULTS_FORMAT = 1
SUMMARY_FORMAT = 1
BASELINE_FORMAT = 1
HISTORY_FORMAT = 1

# In an output folder.
STATE = ".locibook"
SUMMARY = "summary.json"
RUN_FILES = (SUMMARY, "junit.xml", "summary.md", "index.html", "index.pdf")
RESULTS = "results.json"
REPORTS = ("report.html", "report.pdf")
SET_ASIDE = f"{STATE}/last"  # while a run is unfinished: what it has replaced of the last finished one

# What reading stored data raises when the data is damaged.
DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, OverflowError, RecursionError)

# Windows refuses to replace a file that is open, as it briefly is to virus scanners and indexers.
RETRY_SECONDS = (0.02, 0.1, 0.4, 1.5) if os.name == "nt" else ()


def set_aside_name(name: str) -> str:
    """The ending keeps it from being collected as a test result."""
    return f"{SET_ASIDE}/{name}.kept"


def dumps(data: Any, indent: int | None = 1) -> bytes:
    """An indented text is written piece by piece: the list of all pieces would take six times its size."""
    if indent is None:
        return (json.dumps(data, allow_nan=False) + "\n").encode()
    content = io.BytesIO()
    content.writelines(map(str.encode, json.JSONEncoder(indent=indent, allow_nan=False).iterencode(data)))
    return content.getvalue() + b"\n"


def require_format(data: Any, newest: int, name: str) -> None:
    """Raises ValueError if there is no version, and UsageError if it is newer than this release reads."""
    version = data.get("format") if isinstance(data, dict) else None
    if not isinstance(version, int):
        raise ValueError("it has no format number")
    if version > newest:
        raise UsageError(f"{name} has format {version}, but this locibook reads up to format {newest}; upgrade it")


def write_whole(path: Path, data: bytes, scratch: Path | None = None) -> None:
    """The file becomes the new one or stays the old one, whatever happens."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = (scratch or path.parent) / f".{os.urandom(8).hex()}.partial"
    try:
        partial.write_bytes(data)
        move(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def move(source: Path, target: Path) -> None:
    for pause in RETRY_SECONDS:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(source, target)


@contextmanager
def writing(what: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UsageError(f"{what} could not be written: {error.strerror or error}") from None


def is_safe_id(case_id: str) -> bool:
    parts = case_id.split("/")
    forbidden = "\\\0:" if os.name == "nt" else "\\\0"  # on Windows a colon names a drive or a hidden stream
    return all(part.strip(". ") for part in parts) and not set(forbidden) & set(case_id)


def as_folder_name(case_id: str) -> str:
    """Ids that are equal in this form share a folder on some system: Windows and macOS ignore letter case, macOS the
    way in which an accent is encoded, and Windows final dots and spaces."""
    folded = unicodedata.normalize("NFC", case_id).casefold()
    return "/".join(part.rstrip(". ") for part in folded.split("/"))
