"""Telling locibook's own files from a user's by their content, which holds even where the ledgers are lost."""

import json
import re
import zlib
from pathlib import Path
from typing import Any

from pipeline.core.stored import RESULTS, STATE, SUMMARY
from pipeline.regression import baseline, summaries

_RECORD_NAMES = (RESULTS, SUMMARY, "compare.json", baseline.INDEX)
_RECORD_START = re.compile(rb'\{\s*"format": \d+,\s*"cases?": ')
_HTML_MARK = b'<meta name="generator" content="locibook '
_PDF_MARK = b"/Creator (locibook "
_HEAD_BYTES = 1000
_PDF_OBJECT_BYTES = 50_000_000


def is_own_record(path: Path) -> bool:
    """Whether this is a JSON file of an output folder or a baseline. It could be taken for a case file."""
    if path.suffix != ".json" or (path.name not in _RECORD_NAMES and baseline.CASES not in path.absolute().parts):
        return False
    if _RECORD_START.match(_content(path, _HEAD_BYTES)):
        return True
    data = _mapping_in(path)
    if data.keys() & {"plant", "process", "iterations"}:
        return False
    was_reformatted = "format" in data and bool(data.keys() & {"cases", "designs"})
    return was_reformatted or _is_in_our_place(path)


def _is_in_our_place(path: Path) -> bool:
    """What stands there and is no case is a damaged record, which the next run replaces."""
    folders = {SUMMARY: [path.parent], RESULTS: list(path.absolute().parents)[1:]}.get(path.name, [])
    return path.is_file() and any((folder / STATE / "ledgers").is_dir() for folder in folders)


def is_own_page(path: Path) -> bool:
    """Whether locibook is named as the maker of this HTML or PDF file."""
    if path.suffix != ".pdf":
        return _HTML_MARK in _content(path, _HEAD_BYTES)
    content = _content(path)
    packed_objects = re.search(rb"/Type /ObjStm[^>]*>>\s*stream\n", content)
    if not packed_objects:
        return _PDF_MARK in content
    try:
        return _PDF_MARK in zlib.decompressobj().decompress(content[packed_objects.end() :], _PDF_OBJECT_BYTES)
    except zlib.error:
        return False


def is_notice(path: Path) -> bool:
    return summaries.UNFINISHED.encode() in _content(path, _HEAD_BYTES)


def _content(path: Path, size: int = -1) -> bytes:
    try:
        if not path.is_file():  # opening a named pipe would wait for ever
            return b""
        with path.open("rb") as file:
            return file.read(size)
    except OSError:
        return b""


def _mapping_in(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(_content(path))
    except (ValueError, RecursionError):
        return {}
    return data if isinstance(data, dict) else {}
