"""What index.html, index.pdf and summary.md say about a whole run. The console shares its order and headline."""

from collections import Counter
from typing import Any
from urllib.parse import quote

from pipeline.core.terms import HazardKind, Status
from pipeline.core.units import Units
from pipeline.core.wording import capital, counted
from pipeline.measures.registry import MEASURES
from pipeline.regression.entry import SHOWN, Entry
from pipeline.regression.history import Line
from pipeline.report.blocks import Tone, gravest, tone_of
from pipeline.study.record_types import (
    StoredNumber,
)

TREND = "disk_margin"
BARS, NO_BAR = "▁▂▃▄▅▆▇█", "×"
# A trend's bars span at least this share of its highest value, so that noise stays flat.
LEAST_SPAN = 0.05


def concern(entry: Entry) -> Tone:
    """The colour of a case as a whole. It is green only if nothing about the case needs a look."""
    if entry.exit_code:
        return Tone.BAD
    if entry.hazards:
        return gravest(Tone.WARN, tone_of(entry.verdict))
    return tone_of(entry.status)


def by_urgency(entries: list[Entry]) -> list[Entry]:
    def urgency(entry: Entry) -> tuple[bool, ...]:
        tone = concern(entry)
        return bool(entry.problem), entry.regressed, entry.status == Status.FAIL, tone == Tone.BAD, tone == Tone.WARN

    return sorted(sorted(entries, key=lambda entry: entry.case), key=urgency, reverse=True)


def headline(entries: list[Entry]) -> str:
    statuses = Counter(entry.status for entry in entries)
    parts = [", ".join(f"{statuses[status]} {status}" for status in Status if statuses[status])]
    if worse := sum(entry.regressed for entry in entries):
        parts.append(f"{worse} worse than the baseline")
    kinds = [{hazard["kind"] for hazard in entry.hazards} for entry in entries if entry.hazards]
    if not_stable := sum(bool(own & {HazardKind.NOT_STABLE, HazardKind.NOT_ROBUST}) for own in kinds):
        parts.append(f"{not_stable} not stable")
    if others := len(kinds) - not_stable:
        parts.append(f"{others} with a hazard")
    return f"{capital(counted(len(entries), 'case'))}: {'; '.join(parts)}."


def figure_texts(entry: Entry) -> list[str]:
    values = {name: entry.figures.get(name) for name in SHOWN}
    return [MEASURES[name].text(None if value is None else float(value), Units()) for name, value in values.items()]


def context(entries: list[Entry], history: list[Line], day: str, has_baseline: bool) -> dict[str, Any]:
    """Plain data, since it is also the key under which the pages are cached."""
    return {
        "title": "Design reports",
        "paper": "A4",
        "day": day,
        "headline": headline(entries),
        "tone": gravest(Tone.PLAIN, *map(concern, entries)),
        "rows": [_row(entry, history) for entry in by_urgency(entries)],
        "headings": [capital(MEASURES[name].label) for name in SHOWN],
        "has_baseline": has_baseline,
    }


def _row(entry: Entry, history: list[Line]) -> dict[str, Any]:
    figures = zip(SHOWN, figure_texts(entry), strict=True)
    trend = [run["cases"][entry.case].get(TREND) for run in history if entry.case in run["cases"]]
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
        "trend": _sparkline(trend),
        "remarks": entry.remarks,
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
