"""Versions of the formats that users store, and the one way in which JSON is read and written."""

import json
from typing import Any

from pipeline.errors import UsageError

RESULTS_FORMAT = 1
SUMMARY_FORMAT = 1
BASELINE_FORMAT = 1
HISTORY_FORMAT = 1


def dumps(data: Any, indent: int | None = 1) -> bytes:
    return (json.dumps(data, indent=indent, allow_nan=False) + "\n").encode()


def require_format(data: Any, newest: int, name: str) -> None:
    """Raises ValueError if there is no version, and UsageError if it is newer than this release reads."""
    version = data.get("format") if isinstance(data, dict) else None
    if not isinstance(version, int):
        raise ValueError("it has no format number")
    if version > newest:
        raise UsageError(f"{name} has format {version}, but this locibook reads up to format {newest}; upgrade it")
