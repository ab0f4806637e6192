"""Cases against requirements, in tables narrow enough for a page."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from pipeline.report.package.excerpt import Row
from pipeline.report.package.members import Member

MOST_COLUMNS = 7


@dataclass(frozen=True, eq=False)
class Column:
    """One requirement, as the cases state it under the same id and in the same words."""

    id: str
    words: str
    bounds: dict[Member, list[Row]]

    def cell(self, member: Member) -> Row | None:
        """Of several bounds, the one with least room."""
        return min(self.bounds.get(member, ()), key=lambda row: row.tightness, default=None)

    @property
    def usual_limits(self) -> tuple[str, ...]:
        """Those of most cases, for the heading. Empty if no limits are that common."""
        stated = Counter(tuple(dict.fromkeys(row.limit for row in rows)) for rows in self.bounds.values())
        limits, count = stated.most_common(1)[0]
        return limits if 2 * count > len(self.bounds) else ()

    def has_own_limits(self, member: Member) -> bool:
        return {row.limit for row in self.bounds[member]} != set(self.usual_limits)

    @property
    def least_share(self) -> float | None:
        """None unless some case has more room than another."""
        shares = {row.share for row in map(self.cell, self.bounds) if row and row.share is not None}
        return min(shares) if len(shares) > 1 else None


@dataclass(frozen=True)
class Sheet:
    columns: list[Column]
    members: list[Member]


def sheets(members: list[Member]) -> list[Sheet]:
    """The first lists every case. The others leave out those that are known to state none of their requirements."""
    columns = _columns(members)
    count = max(1, math.ceil(len(columns) / MOST_COLUMNS))
    width = math.ceil(len(columns) / count)
    first, *others = (columns[index * width : (index + 1) * width] for index in range(count))
    return [Sheet(first, members), *(Sheet(part, _concerned(members, part)) for part in others)]


def _concerned(members: list[Member], columns: list[Column]) -> list[Member]:
    return [x for x in members if not x.has_report or any(x in column.bounds for column in columns)]


def _columns(members: list[Member]) -> list[Column]:
    found: dict[tuple[str, str], Column] = {}
    stability = set()
    for member in members:
        for row in member.excerpt.rows:
            column = found.setdefault((row.id, row.words), Column(row.id, row.words, {}))
            column.bounds.setdefault(member, []).append(row)
            if row.name == "stable":
                stability.add(column)
    return sorted(found.values(), key=lambda x: (x not in stability, not x.id, _in_order(x.id), -len(x.bounds)))


def _in_order(label: str) -> list[str]:
    """So that R-9 comes before R-10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"([0-9]+)", label)]
