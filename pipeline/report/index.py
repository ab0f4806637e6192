"""What index.html, index.pdf and summary.md say about a whole run. The console shares its order and headline."""

from collections import Counter
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from pipeline.core.terms import HazardKind, Status, Verdict
from pipeline.core.units import Units
from pipeline.core.wording import capital, counted
from pipeline.measures.registry import MEASURES
from pipeline.regression.entry import Entry
from pipeline.regression.shared_files import own_remarks, shared_changes
from pipeline.regression.trends import LEAST_SPAN, Stretch
from pipeline.report.blocks import Tone, gravest, tone_of
from pipeline.study.record_types import (
    WEAKEST,
    StoredNumber,
)

TREND = "disk_margin"
BARS, NO_BAR = "▁▂▃▄▅▆▇█", "×"
MOST_BARS = 16
# So many cases have their plots within the page. Those of the others are fetched when a reader asks for them.
MOST_PLOTTED = 6


def concern(entry: Entry) -> Tone:
    """The colour of a case as a whole. It is green only if nothing about the case needs a look."""
    if entry.exit_code:
        return Tone.BAD
    if entry.hazards or entry.relaxed or entry.warnings or entry.drifts or any(x.has_left for x in entry.changes):
        return gravest(Tone.WARN, tone_of(entry.verdict))
    return tone_of(entry.status)


def by_urgency(entries: list[Entry]) -> list[Entry]:
    def urgency(entry: Entry) -> tuple[bool, ...]:
        tone = concern(entry)
        grave = bool(entry.problem), entry.regressed, entry.status == Status.FAIL, tone == Tone.BAD
        return *grave, bool(entry.relaxed), tone == Tone.WARN

    return sorted(sorted(entries, key=lambda entry: entry.case), key=urgency, reverse=True)


def headline(entries: list[Entry]) -> str:
    statuses = Counter(entry.status for entry in entries)
    parts = [", ".join(f"{statuses[status]} {status}" for status in Status if statuses[status])]
    if worse := sum(entry.regressed for entry in entries):
        parts.append(f"{worse} worse than the baseline")
    if relaxed := sum(bool(entry.relaxed) for entry in entries):
        parts.append(f"{relaxed} relaxed")
    kinds = [{hazard["kind"] for hazard in entry.hazards} for entry in entries if entry.hazards]
    if not_stable := sum(bool(own & {HazardKind.NOT_STABLE, HazardKind.NOT_ROBUST}) for own in kinds):
        is_certain = all(entry.verdict != Verdict.UNDETERMINED for entry in entries)
        parts.append(f"{not_stable} {'not stable' if is_certain else 'not shown to be stable'}")
    if others := len(kinds) - not_stable:
        parts.append(f"{others} with a hazard")
    if warned := sum(bool(entry.warnings) for entry in entries):
        parts.append(f"{warned} with a warning")
    if drifting := sum(bool(entry.drifts) for entry in entries):
        parts.append(f"{drifting} drifting")
    return f"{capital(counted(len(entries), 'case'))}: {'; '.join(parts)}."


def figure_texts(entry: Entry) -> list[str]:
    """The margins of page one, each with the point at which it holds."""
    texts = []
    for name in WEAKEST:
        found = entry.weakest.get(name, {})
        text = MEASURES[name].text(None if found.get("value") is None else float(found["value"]), Units())
        if found.get("at_least"):
            text = f"≥ {text}" if found["value"] else "not known"
        texts.append(f"{text} at {found['point']}" if found.get("point") else text)
    return texts


def context(
    entries: list[Entry], history: dict[str, list[Stretch]], day: str, has_baseline: bool, read: Callable[[str], str]
) -> dict[str, Any]:
    """Plain data, since it is also the key under which the pages are cached. `read` gives a file of the output."""
    ordered, remarks = by_urgency(entries), own_remarks(entries)
    latest_first = sorted((x for x in ordered if x.plots), key=lambda x: history[x.case][-1].first, reverse=True)
    plotted = sorted(latest_first, key=lambda x: (not x.regressed, not x.drifts))[:MOST_PLOTTED]
    return {
        "title": "Design reports",
        "paper": "A4",
        "day": day,
        "headline": headline(entries),
        "tone": gravest(Tone.PLAIN, *map(concern, entries)),
        "rows": [_row(entry, history.get(entry.case, []), remarks[entry.case]) for entry in ordered],
        "shared": [
            {"sentence": x.sentence, "remarks": x.remarks, "concern": gravest(Tone.WARN, *map(concern, x.moved))}
            for x in shared_changes(entries)
        ],
        "plotted": {x.case: [read(f"{x.case}/{file}") for file in x.plots] for x in plotted},
        "headings": [capital(MEASURES[name].label) for name in WEAKEST],
        "has_baseline": has_baseline,
    }


def _row(entry: Entry, stretches: list[Stretch], remarks: list[str]) -> dict[str, Any]:
    figures = zip(WEAKEST, figure_texts(entry), strict=True)
    trend = [x.reading.figures.get(TREND) for x in stretches[-MOST_BARS:] for _ in range(min(x.days, MOST_BARS))]
    return {
        "case": entry.case,
        "title": entry.title if entry.title != entry.case else "",
        "link": quote(f"{entry.case}/{entry.page}", errors="replace") if entry.page else "",
        "status": entry.status,
        "tone": tone_of(entry.status),
        "concern": concern(entry),
        "verdict": entry.verdict,
        "hazards": entry.hazards,
        "figures": [{"text": text, "key": str(entry.figures.get(name))} for name, text in figures],
        "baseline": entry.against_baseline,
        "regressed": entry.regressed,
        "trend": _sparkline(trend[-MOST_BARS:]),
        "plots": [{"link": quote(f"{entry.case}/{x}", errors="replace"), "label": entry.plots[x]} for x in entry.plots],
        "remarks": remarks,
    }


def _sparkline(values: list[StoredNumber]) -> str:
    known = [float(value) for value in values if value is not None and value != "inf"]
    low, high = min(known, default=0), max(known, default=0)
    span = max(high - low, LEAST_SPAN * high) or 1.0

    def bar(value: StoredNumber) -> str:
        if value is None:
            return NO_BAR
        height = 1.0 if value == "inf" else 0.5 + (float(value) - (low + high) / 2) / span
        return BARS[min(max(int(height * len(BARS)), 0), len(BARS) - 1)]

    return "".join(map(bar, values))
