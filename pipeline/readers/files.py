"""Reading bytes and text as people save them, with a record of everything that was read."""

import codecs
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pipeline.core import limits
from pipeline.core.errors import ModelError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Derived = TypeVar("Derived")


class Files:
    """The files of one case, by the names that the case uses. With `contents`, the disk is never touched."""

    def __init__(self, folder: Path | None, contents: dict[str, bytes] | None = None) -> None:
        self.folder = folder
        self.contents = dict(contents or {})
        self.hashes: dict[str, str] = {}
        self._derived: dict[str, Any] = {}

    def once(self, key: str, derive: Callable[[], Derived]) -> Derived:
        """A search builds many cases on the same files. What is slow to derive from those, they share."""
        if key not in self._derived:
            self._derived[key] = derive()
        return self._derived[key]

    def read(self, name: str, limit: int = limits.DATA_BYTES) -> bytes:
        if name not in self.contents:
            self.contents[name] = self._from_disk(name, limit)
        self.hashes[name] = hashlib.sha256(self.contents[name]).hexdigest()
        return self.contents[name]

    def _from_disk(self, name: str, limit: int) -> bytes:
        self.hashes[name] = ""  # a missing file is an input too: the case must be redone when it appears
        try:
            path = None if self.folder is None else locate(self.folder, name)
            if path is None or not path.is_file():
                raise ModelError(f"there is no file {name!r}; paths are relative to the case file")
            if path.stat().st_size > limit:
                raise ModelError(f"{name} is larger than the limit of {limit // 1_000_000} MB")
            return path.read_bytes()
        except OSError as error:
            raise ModelError(f"{name} cannot be read: {error.strerror}") from None


def locate(folder: Path, name: str) -> Path:
    """A path written on Windows works everywhere."""
    return folder / name if (folder / name).is_file() else folder / name.replace("\\", "/")


def decode(data: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether the Windows-1252 code page had to be assumed."""
    encoding, guessed = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8"), False
    if encoding == "utf-8" and data[:400].count(0) > len(data[:400]) // 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ModelError(f"the file looks like {encoding} text but is damaged or cut off") from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise ModelError("this is not a text file; save it as plain text (UTF-8)")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), guessed
