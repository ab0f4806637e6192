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
    def followers(self) -> list[Entry]:
        """The cases that got worse through these files alone. They need no account of their own."""
        return [x for x in self.moved if x.regressed and not x.has_own_edits and x.shared_files == list(self.files)]

    @property
    def relaxations(self) -> list[str]:
        """Those of every case that moved."""
        each = [x.relaxation_remarks for x in self.moved]
        return [line for line in each[0] if all(line in lines for lines in each)]

    @property
    def remarks(self) -> list[str]:
        followers = self.followers
        causes = list(dict.fromkeys(x.cause for x in followers))
        gravest = [f"{x.case}, {x.regressions[0].text}" for x in followers]
        unlisted = [f"… and {len(gravest) - MOST_NAMED} more"] if gravest[MOST_NAMED:] else []
        return [*causes[:MOST_NAMED], *self.relaxations, *gravest[:MOST_NAMED], *unlisted]

    @property
    def sentence(self) -> str:
        named = [f"{x.case} ({x.against_baseline})" for x in sorted(self.moved, key=lambda x: not x.regressed)]
        count = f"{len(named)} of {'their' if self.files[1:] else 'its'} {counted(len(self.entries), 'case')}"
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
        common = change.relaxations
        for entry in change.moved:
            said.setdefault(entry.case, set()).update(common)
        for entry in change.followers:
            said[entry.case].update(entry.regression_remarks)
    return {x.case: [line for line in x.remarks if line not in said.get(x.case, ())] for x in entries}
