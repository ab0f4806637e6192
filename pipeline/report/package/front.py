"""What the pages before the reports say about a whole run."""

from collections import Counter
from dataclasses import dataclass, replace
from statistics import mode
from typing import Any, NamedTuple

from pipeline.core.terms import Status
from pipeline.core.version import __version__
from pipeline.regression.entry import Entry
from pipeline.regression.shared_files import own_remarks, shared_changes
from pipeline.report import index
from pipeline.report.blocks import Tone, gravest, tone_of
from pipeline.report.package.excerpt import Row
from pipeline.report.package.matrix import sheets
from pipeline.report.package.members import Cover, Member
from pipeline.study.record_types import Part

TIGHTEST = 5  # requirements on the cover
# The first of these that any case has speaks for the package.
_GRAVEST_FIRST = (Status.ERROR, Status.MISSING, Status.FAIL, Status.WAIVED, Status.UNCHECKED, Status.PASS)
_BLANK_BLOCK = {"project": "", "number": "", "revision": "", "author": "", "date": "", "reviewers": []}


class Judged(NamedTuple):
    member: Member
    row: Row


@dataclass(frozen=True)
class Danger:
    """The hazards of one kind in one case."""

    member: Member
    gravest: Part
    others: int


def context(members: list[Member], cover: Cover, day: str, has_baseline: bool) -> dict[str, Any]:
    judged = [Judged(member, row) for member in members for row in member.excerpt.rows]
    statuses = Counter(member.status for member in members)
    status = next(x for x in _GRAVEST_FIRST if statuses[x])
    concerns = {member: index.concern(member.entry) for member in members}
    tone = gravest(*concerns.values())
    dangers = [danger for member in members for danger in _dangers(member)]
    entries, by_case = [x.entry for x in members], {x.entry.case: x for x in members}
    by_urgency = [by_case[entry.case] for entry in index.by_urgency(entries)]
    standing, own = {x: _standing_remarks(x.entry) for x in by_urgency}, own_remarks(entries)
    return {
        "title": cover.title or "Design review",
        "description": cover.description,
        "document": _BLANK_BLOCK | {"project": _common_project(members)} | cover.document,
        "paper": mode([x.excerpt.paper for x in members if x.has_report] or ["A4"]),
        "version": __version__,
        "day": day,
        "members": members,
        "concerns": concerns,
        "attention": {member: remarks for member, remarks in standing.items() if remarks},
        "slipped": [x for x in by_urgency if x.entry.regressions or x.entry.relaxed],
        "shared_changes": shared_changes(entries),
        "moved": {
            x: [line for line in own[x.entry.case] if line not in standing[x]]
            for x in by_urgency
            if x.entry.against_baseline
        },
        "status": status,
        "statuses": statuses,
        "tone": tone_of(status) if tone == Tone.GOOD else tone,
        "judged": judged,
        "tightest": _tightest(judged),
        "sheets": sheets(members),
        "open_hazards": [x for x in dangers if not x.gravest.get("accepted")],
        "accepted_hazards": [x for x in dangers if x.gravest.get("accepted")],
        "has_baseline": has_baseline,
    }


def _standing_remarks(entry: Entry) -> list[str]:
    """Those that are not about what has moved since the baseline, which has a chapter of its own."""
    unmoved = replace(entry, changes=[], relaxed=[]).remarks
    return [line for line in entry.remarks if line in unmoved]


def _common_project(members: list[Member]) -> str:
    projects = {member.excerpt.document.get("project", "") for member in members if member.has_report}
    return projects.pop() if len(projects) == 1 else ""


def _tightest(judged: list[Judged]) -> list[Judged]:
    """What is met without a number, as stability is, has no room to compare."""
    comparable = [x for x in judged if x.row.share is not None or x.row.result != Status.PASS]
    return sorted(comparable, key=lambda x: x.row.tightness)[:TIGHTEST]


def _dangers(member: Member) -> list[Danger]:
    kinds: dict[tuple[str, str], list[Part]] = {}
    for hazard in member.excerpt.hazards:
        kinds.setdefault((hazard["kind"], hazard.get("accepted", "")), []).append(hazard)
    return [Danger(member, first, len(others)) for first, *others in kinds.values()]
