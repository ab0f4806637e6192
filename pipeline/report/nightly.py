"""The pages and files about a whole run: index.html, summary.json, summary.md and junit.xml."""

import re
from dataclasses import asdict, dataclass, field, replace
from typing import Any
from urllib.parse import quote
from xml.etree import ElementTree

from pipeline.measures import MEASURES
from pipeline.report.blocks import tone_of
from pipeline.report.changes import Change, Comparison, Value, figures_of
from pipeline.stored import SUMMARY_FORMAT
from pipeline.wording import capital, counted, printable, quantity

SHOWN = ("gain_margin_db", "phase_margin_deg", "disk_margin", "peak_sensitivity")
TREND = "disk_margin"
MOST_CHANGES = 6


@dataclass
class Entry:
    """What a run remembers of one case. Figures are those of the last iteration on its worst variant."""

    case: str
    status: str  # pass, fail, unchecked, error, or missing
    title: str = ""
    verdict: str = ""
    figures: dict[str, Value] = field(default_factory=dict)
    failed: list[str] = field(default_factory=list)  # requirements
    problem: str = ""  # an error, or an output that could not be written
    severity: int = 0  # the exit code that the problem calls for
    changes: list[Change] = field(default_factory=list)
    cause: str = ""
    presence: str = ""
    page: str = ""  # the file to link to, within the case's folder

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.changes if change.change == "worse"]

    @property
    def regressed(self) -> bool:
        return bool(self.regressions) or self.presence == "missing"

    @property
    def exit_code(self) -> int:
        return max(self.severity, int(self.status == "fail" or self.regressed))

    @property
    def remarks(self) -> list[str]:
        """Why the case needs attention, a line each."""
        lines = [self.problem] if self.problem else []
        lines += ["The case is in the baseline but was not found."] if self.presence == "missing" else []
        lines += [f"Fails: {', '.join(self.failed)}."] if self.failed else []
        worse = self.regressions
        lines += [self.cause] if worse and self.status != "error" else []
        lines += [f"{x.design}: {x.label} {x.before_text} → {x.after_text}" for x in worse[:MOST_CHANGES]]
        lines += [f"… and {len(worse) - MOST_CHANGES} more"] if len(worse) > MOST_CHANGES else []
        return lines

    @property
    def against_baseline(self) -> str:
        kinds = [change.change for change in self.changes]
        return self.presence or ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))

    @staticmethod
    def from_stored(data: dict[str, Any]) -> "Entry":
        return replace(Entry(**data), changes=[Change(**change) for change in data["changes"]])


def entry_of(record: dict[str, Any], comparison: Comparison | None) -> Entry:
    entry = Entry(record["case"], record["status"], record.get("title", ""), problem=record.get("error", ""))
    if comparison:
        entry.changes, entry.cause, entry.presence = (
            comparison.changes,
            comparison.cause,
            "new" if comparison.is_new else "",
        )
    designs = record["designs"]
    if final := [x for x in designs if x["iteration"] == designs[-1]["iteration"]]:
        entry.verdict = min(
            (x["stability"]["verdict"] for x in final), key=lambda word: ("bad", "warn", "good").index(tone_of(word))
        )
        entry.failed = list(
            dict.fromkeys(x["name"] for design in final for x in design["requirements"] if not x["passed"])
        )
        for name in SHOWN:
            values: list[Any] = [figures_of(design)[name] for design in final]
            entry.figures[name] = (
                None if None in values else (min if MEASURES[name].higher_is_better else max)(values, key=float)
            )
    return entry


def by_urgency(entries: list[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda x: (not x.problem, not x.regressed, x.status != "fail", x.case))


def headline(entries: list[Entry]) -> str:
    statuses = [entry.status for entry in entries]
    counts = [
        f"{statuses.count(status)} {status}"
        for status in ("pass", "fail", "unchecked", "error", "missing")
        if status in statuses
    ]
    worse = sum(entry.regressed for entry in entries)
    return (
        f"{capital(counted(len(entries), 'case'))}: {', '.join(counts)}"
        + (f"; {worse} worse than the baseline" if worse else "")
        + "."
    )


def figure_texts(entry: Entry) -> list[str]:
    return [quantity(name, None if (x := entry.figures.get(name)) is None else float(x), "") for name in SHOWN]


def _sparkline(values: list[Value]) -> str:
    known = [float(value) for value in values if value is not None and value != "inf"]
    low, high = min(known, default=0), max(known, default=0)
    span = max(high - low, 0.05 * high, 1e-12)  # so that noise stays flat
    return "".join(
        "×" if x is None else "▁▂▃▄▅▆▇█"[7 if x == "inf" else round(3.6 + 6.8 * (float(x) - (low + high) / 2) / span)]
        for x in values
    )


def index_context(entries: list[Entry], history: list[dict[str, Any]], day: str, has_baseline: bool) -> dict[str, Any]:
    rows = [
        {
            "case": x.case,
            "title": x.title if x.title != x.case else "",
            "link": quote(f"{x.case}/{x.page}", errors="replace") if x.page else "",
            "status": x.status,
            "tone": tone_of(x.status),
            "verdict": x.verdict,
            "figures": [
                {"text": text, "key": str(x.figures.get(name))}
                for name, text in zip(SHOWN, figure_texts(x), strict=True)
            ],
            "baseline": x.against_baseline,
            "regressed": x.regressed,
            "trend": _sparkline([run["cases"][x.case].get(TREND) for run in history if x.case in run["cases"]]),
            "remarks": x.remarks,
        }
        for x in by_urgency(entries)
    ]
    return {
        "title": "Design reports",
        "paper": "A4",
        "day": day,
        "headline": headline(entries),
        "tone": "bad" if any(entry.exit_code for entry in entries) else "good",
        "rows": rows,
        "headings": [capital(MEASURES[name].label) for name in SHOWN],
        "has_baseline": has_baseline,
    }


def summary(entries: list[Entry]) -> dict[str, Any]:
    keys = ("iteration", "variant", "figure", "before", "after", "change")
    cases = [
        {
            "case": x.case,
            "status": x.status,
            "changes": [{key: asdict(change)[key] for key in keys} for change in x.changes],
        }
        | {key: value for key, value in (("presence", x.presence), ("error", x.problem), ("cause", x.cause)) if value}
        for x in entries
    ]
    return {"format": SUMMARY_FORMAT, "cases": cases}


def junit(entries: list[Entry]) -> bytes:
    """A failure is a design that falls short or got worse; an error is a case that could not be done."""
    errors, failures = sum(bool(x.problem) for x in entries), sum(x.exit_code == 1 for x in entries)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root, "testsuite", name="locibook", tests=str(len(entries)), failures=str(failures), errors=str(errors)
    )
    for entry in entries:
        case = ElementTree.SubElement(suite, "testcase", classname="locibook", name=printable(entry.case))
        if entry.exit_code:
            lines = [printable(line) for line in entry.remarks]
            ElementTree.SubElement(case, "error" if entry.problem else "failure", message=lines[0]).text = "\n".join(
                lines
            )
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def markdown(entries: list[Entry]) -> bytes:
    def text(words: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~#!$@])", r"\\\1", " ".join(printable(words).split()))

    lines = ["## locibook", "", headline(entries), ""]
    for entry in by_urgency(entries):
        if entry.remarks:
            lines += [
                f"- **{text(entry.case)}** ({entry.status})",
                *(f"  - {text(remark)}" for remark in entry.remarks),
            ]
    headings = ["Case", "Status", "Verdict", *(capital(MEASURES[name].label) for name in SHOWN), "Baseline"]
    rows = [headings, ["---"] * len(headings)]
    rows += [[text(x.case), x.status, x.verdict, *figure_texts(x), x.against_baseline] for x in by_urgency(entries)]
    return "\n".join([*lines, "", *(f"| {' | '.join(row)} |" for row in rows), ""]).encode()
