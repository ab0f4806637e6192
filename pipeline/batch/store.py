"""The output folder: whole files only, one run at a time, and a record of what locibook wrote."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pipeline.core.errors import UsageError
from pipeline.core.stored import SET_ASIDE, STATE, SUMMARY, move, set_aside_name, write_whole, writing


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def file_digest(path: Path) -> str:
    """Empty if the file cannot be read."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.scratch = self.root / STATE / "scratch"

    @contextmanager
    def locked(self, on_wait: Callable[[str], None]) -> Iterator[None]:
        """`on_wait` may raise, in order not to wait. The operating system frees the lock when its holder dies."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.root / STATE / "lock")
        with writing(f"the output folder {self.root}"):
            for folder in (self.scratch, self.root / SET_ASIDE):
                folder.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                on_wait(f"Waiting for another run that is using {self.root}")
                lock.acquire()
            except NotImplementedError:
                raise UsageError(f"the file system of {self.root} has no locks; choose another folder") from None
        try:
            for leftover in self.scratch.glob(".*.partial"):
                with suppress(OSError):
                    leftover.unlink()
            yield
        finally:
            lock.release()

    def _inside(self, name: str) -> Path:
        path = self.root / name
        if not path.parent.resolve().is_relative_to(self.root) or path.name == "..":
            raise UsageError(f"{path} could not be written: a link would lead outside the output folder")
        return path

    def write(self, name: str, data: bytes) -> None:
        with writing(self.root / name):
            write_whole(self._inside(name), data, self.scratch)

    def add_lines(self, name: str, chunks: Iterable[bytes]) -> None:
        """To a file that only grows, and may be too long to copy on each run. After a failure it is as it was."""
        with writing(self.root / name):
            path = self._inside(name)
            if path.is_symlink() or (path.exists() and path.stat().st_nlink > 1):  # the other name keeps what it has
                self.write(name, path.read_bytes() if path.exists() else b"")
            size = path.stat().st_size if path.exists() else 0
            try:
                with path.open("a+b") as file:
                    file.seek(max(size - 1, 0))
                    if file.read(1) not in (b"", b"\n"):
                        file.write(b"\n")
                    file.writelines(chunks)
            except OSError:
                with suppress(OSError):
                    os.truncate(path, size)
                raise

    def remove(self, name: str) -> None:
        with writing(self.root / name), suppress(FileNotFoundError, NotADirectoryError):
            self._inside(name).unlink()

    def move(self, name: str, new_name: str) -> None:
        """Needs no room on the disk. A file that is not there is no error."""
        with writing(self.root / new_name), suppress(FileNotFoundError):
            move(self._inside(name), self._inside(new_name))

    def _ledger_name(self, key: str) -> str:
        return f"{STATE}/ledgers/{digest(key.encode(errors='replace'))[:24]}.json"

    def ledger(self, key: str) -> dict[str, Any]:
        """What was stored under the key; empty if that is missing or damaged."""
        try:
            check, content = (self.root / self._ledger_name(key)).read_bytes().split(b"\n", 1)
            return json.loads(content) if check.decode() == digest(content) else {}
        except (OSError, ValueError):
            return {}

    def is_intact(self, ledger: dict[str, Any]) -> bool:
        return all(file_digest(self.root / name) == wanted for name, wanted in ledger["files"].items())

    def publish(self, key: str, files: dict[str, bytes], facts: dict[str, Any], keep: dict[str, str]) -> None:
        """Replace the files of the key's ledger by these, except those in `keep`.

        The ledger first lists old and new files with no facts, so an interrupted run is redone and tidied up.
        """
        earlier = self.written(key)
        hashes = keep | {name: digest(data) for name, data in files.items()}
        self.note(key, {"files": hashes, "earlier": sorted(earlier)})
        for name, wanted in earlier:  # first, so that no old report stands beside a new status
            if name not in hashes and file_digest(self.root / name) == wanted:
                self.remove(name)
        for name, data in files.items():
            self.write(name, data)
        self.note(key, facts | {"files": hashes})

    def written(self, key: str) -> set[tuple[str, str]]:
        """The names and digests of what was written under the key. A file that differs is the user's."""
        ledger = self.ledger(key)
        return {*ledger.get("files", {}).items(), *map(tuple, ledger.get("earlier", []))}

    def note(self, key: str, ledger: dict[str, Any]) -> None:
        content = json.dumps(ledger).encode()
        self.write(self._ledger_name(key), digest(content).encode() + b"\n" + content)

    def set_aside(self, name: str) -> None:
        self.move(name, set_aside_name(name))

    def copy_aside(self, name: str) -> None:
        """Only the first copy since the last finished run counts."""
        has_finished_run = (self.root / set_aside_name(SUMMARY)).is_file()
        with writing(self.root / name):
            if has_finished_run and (self.root / name).is_file() and not (self.root / set_aside_name(name)).exists():
                self.write(set_aside_name(name), (self.root / name).read_bytes())

    def bring_back(self, ledger: dict[str, Any]) -> bool:
        """The ledger's files from where they were set aside, if they are all there."""
        if any(file_digest(self.root / set_aside_name(name)) != wanted for name, wanted in ledger["files"].items()):
            return False
        for name in ledger["files"]:
            self.move(set_aside_name(name), name)
        return True

    def clear_set_aside(self) -> None:
        with writing(self.root / SET_ASIDE):
            for path in (self.root / SET_ASIDE).iterdir():
                if path.is_dir():
                    shutil.rmtree(self._inside(f"{SET_ASIDE}/{path.name}"))
                else:
                    self.remove(f"{SET_ASIDE}/{path.name}")
