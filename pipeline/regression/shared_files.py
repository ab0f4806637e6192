"""A change to a file that cases include is told once, with the cases that it moved."""

from dataclasses import dataclass

from pipeline.core.wording import counted, listing
from pipeline.regression.entry import Entry

MOST_NAMED = 12


@dataclass(frozen=True)
class SharedChange:
    files: tuple[str, ...]  # that changed together under the same cases
    entries: list[Entry]

    @property
    def moved(self) -> list[Entry]:
        return [x for x in self.entries if x.changes or x.relaxed]

    @property
    def remarks(self) -> list[str]:
        """What would otherwise be said of each case that it moved."""
        each = [x.remarks_on_inputs for x in self.moved]
        return [line for line in each[0] if all(line in lines for lines in each)]

    @property
    def sentence(self) -> str:
        named = [f"{x.case} ({x.against_baseline})" for x in sorted(self.moved, key=lambda x: not x.regressed)]
        count = f"{len(named)} of its {counted(len(self.entries), 'case')}"
        if len(self.files) > 1:
            count = count.replace("its", "their", 1)
        return f"{listing(list(self.files))} changed; {count} moved: {listing(named, MOST_NAMED)}."


def shared_changes(entries: list[Entry]) -> list[SharedChange]:
    """Only those after which something moved."""
    users: dict[str, list[Entry]] = {}
    for entry in entries:
        for file in entry.shared_files:
            users.setdefault(file, []).append(entry)
    together: dict[tuple[str, ...], list[str]] = {}
    for file in sorted(users):
        together.setdefault(tuple(x.case for x in users[file]), []).append(file)
    changes = [SharedChange(tuple(files), users[files[0]]) for files in together.values()]
    return [change for change in changes if change.moved]


def own_remarks(entries: list[Entry]) -> dict[str, list[str]]:
    """Of each case, less what is said of a shared file."""
    said: dict[str, set[str]] = {}
    for change in shared_changes(entries):
        common = change.remarks
        for entry in change.moved:
            said.setdefault(entry.case, set()).update(common)
    return {x.case: [line for line in x.remarks if line not in said.get(x.case, ())] for x in entries}
