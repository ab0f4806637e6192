"""A case as a package sees it, and the title page under which the cases are gathered."""

from dataclasses import dataclass, field

from pipeline.core.terms import Status
from pipeline.regression.entry import Entry
from pipeline.report.package.excerpt import Excerpt
from pipeline.study.record_types import Part


@dataclass(frozen=True, eq=False)
class Member:
    number: int  # from 1
    entry: Entry
    excerpt: Excerpt  # empty without a report

    @property
    def has_report(self) -> bool:
        return has_report(self.entry)

    @property
    def status(self) -> Status:
        """Nobody can sign for a case without its report, whatever its results were."""
        return self.entry.status if self.has_report or self.entry.status == Status.MISSING else Status.ERROR

    @property
    def title(self) -> str:
        """Empty if it says no more than the id."""
        return "" if self.entry.title == self.entry.case else self.entry.title

    @property
    def anchor(self) -> str:
        return f"case-{self.number}"


def has_report(entry: Entry) -> bool:
    return not entry.problem and entry.status not in (Status.ERROR, Status.MISSING)


@dataclass(frozen=True)
class Cover:
    title: str = ""
    description: str = ""  # Markdown
    document: Part = field(default_factory=dict)  # the fields of a title block that are given
