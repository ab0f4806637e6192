"""Shared definitions: a case merged with the files that it includes. This module loads no numpy."""

import glob
import os
import posixpath
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.casefile.document import Document, Place, parse
from pipeline.casefile.file_names import INCLUDE, file_names
from pipeline.core import limits
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.reasons import Note
from pipeline.readers.files import Files, decode

SHARED = "shared"
_KEEPS_NULLS = "variables"  # there, null says that a file has no such matrix
_MARK = rf"""{SHARED}["']?\s*[:=]\s*(?:true|True|TRUE)\b"""


def with_includes(case: Document, files: Files) -> Document:
    """Raises CaseError, also for a shared file, which is no case."""
    if not isinstance(case.data, dict):
        return case
    if case.data.get(SHARED) is True:
        raise case.error((SHARED,), "a shared file is not a case; name a case that includes it")
    if INCLUDE not in case.data:
        return case
    documents = _Search(case, files).run()
    merger = _Merger()
    data: dict[str, Any] = {}
    for document in documents:
        own = {key: value for key, value in document.data.items() if key not in (INCLUDE, SHARED)}
        data = merger.merged(data, own, document)
    notes = [note for document in documents for note in document.notes]
    return Document(case.name, data, notes=(*notes, *merger.warnings), merged_from=documents)


def included_hashes(case_id: str, document: Document, files: Files) -> dict[str, str]:
    """By their paths from the folder that was run, which are the same for all the cases that share them."""
    folder = posixpath.dirname(case_id)
    return {_plain(posixpath.join(folder, x.path)): files.hashes[x.path] for x in document.merged_from[:-1]}


def read_all(name: str, files: Files) -> None:
    """Read a case and every file that it names. What is wrong is left for the loading of the case to report."""
    with suppress(CaseError, ModelError):
        document = with_includes(parse(name, files.read(name, limits.CASE_BYTES)), files)
        for file in file_names(document.data):
            for path in _for_any_point(document.locate(file.place).path(file.text), files):
                with suppress(ModelError):
                    files.read(path)


def _for_any_point(path: str, files: Files) -> list[str]:
    """A name such as wind_{speed}.npz stands for every file that it could name."""
    pattern, fields = re.subn(r"\{\w+\}", "*", glob.escape(path))
    found = glob.glob(pattern, root_dir=files.folder) if fields else []
    return [path, *sorted(Path(x).as_posix() for x in found)]


def is_shared(path: Path) -> bool:
    """Few files have the mark in their text, so few are parsed."""
    try:
        if not path.is_file() or path.stat().st_size > limits.CASE_BYTES:
            return False
        content = path.read_bytes()
        text = decode(content)[0]
    except (OSError, ModelError):
        return False
    if not re.search(_MARK, text):
        return False
    try:
        data = parse(path.name, content).data
    except CaseError:  # the cases that include it will say what is wrong
        return bool(re.search(f"(?m)^{_MARK}", text))
    return isinstance(data, dict) and data.get(SHARED) is True


def _plain(path: str) -> str:
    return posixpath.normpath(path.replace("\\", "/"))


class _Search:
    """For the files of a case. One that is reached twice counts where it comes last, so each is read once."""

    def __init__(self, case: Document, files: Files) -> None:
        self.case, self.files = case, files
        self.winners_first = [case]
        self.bytes_read = self.values_repeated = 0

    def run(self) -> tuple[Document, ...]:
        self._follow([self.case])
        return tuple(reversed(self.winners_first))

    def _follow(self, chain: list[Document]) -> None:
        holder = chain[-1]
        for place, name in reversed(_includes_of(holder)):
            path = holder.locate(place).path(name)
            shown = os.path.normpath(os.path.join(os.path.dirname(self.case.name), _plain(path)))
            names = [os.path.normpath(x.name) for x in chain]
            if shown in names:
                cycle = " → ".join([*names[names.index(shown) :], shown])
                raise holder.error(place, f"the includes run in a cycle: {cycle}")
            if all(shown != x.name for x in self.winners_first):
                try:
                    self.winners_first.append(document := self._read(path, shown))
                except ModelError as error:
                    raise holder.error(place, str(error)) from None
                self._follow([*chain, document])

    def _read(self, path: str, shown: str) -> Document:
        if len(self.winners_first) > limits.INCLUDED_FILES:
            raise ModelError(f"the case includes more than the limit of {limits.INCLUDED_FILES} files")
        content = self.files.read(path, limits.CASE_BYTES)
        self.bytes_read += len(content)
        if self.bytes_read > limits.INCLUDED_BYTES:
            raise ModelError(
                f"the included files are together above the limit of {limits.INCLUDED_BYTES // 1_000_000} MB; "
                "move large matrices to a .mat or .npz file"
            )
        document = replace(parse(shown, content), path=path)
        if not isinstance(document.data, dict):
            raise ModelError(f"{shown} {'is empty' if document.data is None else 'is not a mapping of keys'}")
        if not isinstance(document.data.get(SHARED, False), bool):
            raise document.error((SHARED,), "expected true or false")
        self.values_repeated += max(0, _count(document.data) - len(content))  # no value is typed in less than a byte
        if self.values_repeated > limits.ALIAS_VALUES:
            raise ModelError(f"aliases in the included files expand beyond the limit of {limits.ALIAS_VALUES} values")
        return document


def _includes_of(document: Document) -> list[tuple[Place, str]]:
    written = document.data.get(INCLUDE, [])
    named: list[tuple[Place, Any]] = [((INCLUDE,), written)]
    if isinstance(written, list):
        named = [((INCLUDE, index), name) for index, name in enumerate(written)]
    for place, name in named:
        if not isinstance(name, str) or not name.strip() or "\0" in name:
            raise document.error(place, "expected the path of a file, or a list of paths")
    return named


def _count(data: Any) -> int:
    children = data.values() if isinstance(data, dict) else data if isinstance(data, list) else ()
    return 1 + sum(map(_count, children))


class _Merger:
    """It changes no file's own data, parts of which may be aliases of one another."""

    def __init__(self) -> None:
        self.removed: set[Place] = set()
        self.warnings: list[Note] = []

    def merged(self, earlier: dict[str, Any], later: dict[str, Any], file: Document, place: Place = ()) -> Any:
        data = dict(earlier)
        for key, value in later.items():
            if isinstance(value, dict):
                base = earlier.get(key)
                data[key] = self.merged(base if isinstance(base, dict) else {}, value, file, (*place, key))
            elif value is not None or place[-1:] == (_KEEPS_NULLS,):
                data[key] = value
            elif key in data:
                del data[key]
                self.removed.add((*place, key))
            elif (*place, key) not in self.removed:  # a misspelt key, or a value that was forgotten
                where = file.locate((*place, key))
                text = f"{where.label}{where.aside} is empty, but no included file gives it to remove."
                self.warnings.append(Note.warning(text))
        return data
