"""From the paths on a command line to case ids. Only locibook's own files and shared ones go unremarked."""

import os
from collections import deque
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from pipeline.batch.own_files import is_own_record
from pipeline.casefile.document import SUFFIXES
from pipeline.casefile.include import is_shared
from pipeline.core.stored import REPORTS, RESULTS, RUN_FILES, STATE, as_folder_name, is_safe_id
from pipeline.regression import history

_RESERVED = {*RUN_FILES, history.NAME, history.TABLE, STATE}
_CASE_OUTPUTS = {*REPORTS, RESULTS, "figures", "data"}


@dataclass(frozen=True)
class Found:
    id: str
    path: Path
    problem: str = ""
    has_folder: bool = True  # false if the id cannot be a folder in the output


@dataclass
class Discovery:
    cases: list[Found] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)  # each a path with the reason


def discover(paths: Iterable[str | os.PathLike[str]]) -> Discovery:
    by_id: dict[str, dict[Path, Found]] = {}
    passed_over = []
    given = list(map(Path, paths))
    shared = {path for path in given if is_shared(path)}  # a pattern such as *.yaml names these too
    for path in [path for path in given if path not in shared] or given:
        part = _Search(path).run() if os.path.isdir(path) else _named(path)
        passed_over += part.passed_over
        for found in part.cases:
            by_id.setdefault(as_folder_name(found.id), {}).setdefault(found.path.absolute(), found)
    cases = [_checked(list(rivals.values()), by_id) for rivals in by_id.values()]
    return Discovery(sorted(cases, key=lambda found: found.id), list(dict.fromkeys(passed_over)))


def _named(path: Path) -> Discovery:
    problem = "" if os.path.exists(path) else f"{path}: there is no such file or folder"
    return Discovery([Found(path.stem, path, problem)])


class _Search:
    """Of one folder. Links are followed last, so a folder that is also reached directly keeps its plain name."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.result = Discovery()
        self.waiting = deque([root])
        self.searched: dict[str, Path] = {}  # by real path

    def run(self) -> Discovery:
        while self.waiting:
            self._search(self.waiting.popleft())
        if not self.result.cases:
            self._fail(self.root, f"the folder holds no case files ({', '.join(SUFFIXES)})")
        self.result.passed_over.sort()
        return self.result

    def _search(self, folder: Path) -> None:
        real = os.path.realpath(folder)
        if real in self.searched:
            self._pass_over(folder, f"the same folder as {self.searched[real]}")
            return
        self.searched[real] = folder
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            self._fail(folder, f"the folder cannot be read: {error.strerror}")
            return
        for entry in entries:
            path = folder / entry.name
            try:
                self._look_at(path, entry, real)
            except OSError as error:
                self._fail(path, f"it cannot be read: {error.strerror}")

    def _look_at(self, path: Path, entry: os.DirEntry[str], real_parent: str) -> None:
        is_case_name = entry.name.lower().endswith(SUFFIXES)
        if entry.name.startswith((".", "~$")):
            if is_case_name or (entry.name != STATE and os.path.isdir(path)):
                self._pass_over(path, "hidden")
        elif entry.is_symlink() and not is_case_name and not os.path.exists(path):
            self._pass_over(path, "a link that leads nowhere")
        elif entry.is_dir():
            self._queue(path, real_parent)
        elif is_case_name and not is_own_record(path) and not is_shared(path):
            self.result.cases.append(Found(path.relative_to(self.root).with_suffix("").as_posix(), path))

    def _queue(self, folder: Path, real_parent: str) -> None:
        real = Path(os.path.realpath(folder))
        if real == Path(real_parent, folder.name):  # unlike is_symlink, this knows the junctions of Windows too
            self.waiting.appendleft(folder)
        elif Path(real_parent).is_relative_to(real):
            self._pass_over(folder, "a link to a folder above itself")
        else:
            self.waiting.append(folder)

    def _pass_over(self, path: Path, reason: str) -> None:
        self.result.passed_over.append(f"{path} ({reason})")

    def _fail(self, path: Path, cause: str) -> None:
        self.result.cases.append(Found(str(path), path, f"{path}: {cause}", has_folder=False))


def _checked(rivals: list[Found], ids: Container[str]) -> Found:
    found = rivals[0]
    if found.has_folder and not _can_name_a_folder(found.id, ids):
        problem = f"{found.path}: {found.id!r} cannot name a folder in the output; rename the file"
        return replace(found, problem=problem, has_folder=False)
    if len(rivals) > 1:
        names = " and ".join(str(rival.path) for rival in rivals)
        return replace(found, problem=f"{names} have the same id, {found.id!r}; rename one")
    return found


def _can_name_a_folder(case_id: str, ids: Container[str]) -> bool:
    parts = as_folder_name(case_id).split("/")
    inside_another = any(part in _CASE_OUTPUTS and "/".join(parts[:i]) in ids for i, part in enumerate(parts))
    return is_safe_id(case_id) and parts[0] not in _RESERVED and not inside_another
