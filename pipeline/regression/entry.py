"""What a run remembers of one case."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal

from pipeline.core.terms import ExitCode, Presence, Status, Trend, Verdict
from pipeline.core.units import Units
from pipeline.core.wording import counted, listing
from pipeline.regression.changes import Change, Comparison, Tolerances
from pipeline.regression.relaxations import Relaxation
from pipeline.regression.trends import Reading, reading_of
from pipeline.study.record_types import (
    CaseRecord,
    DesignRecord,
    OutcomeRecord,
    Part,
    StoredNumber,
)

MOST_CHANGES = 6


@dataclass(frozen=True)
class Compliance:
    """One requirement, over all the variants to which it applies."""

    name: str
    id: str
    status: Status  # pass, waived or fail
    reason: str = ""  # of its waiver, if it has one

    @property
    def label(self) -> str:
        return f"{self.id} ({self.name})" if self.id else self.name


@dataclass
class Entry:
    """Values and requirements are those of the last iteration, on its worst variant."""

    case: str
    status: Status
    title: str = ""
    verdict: Verdict | Literal[""] = ""  # empty without designs
    weakest: dict[str, Part] = field(default_factory=dict)  # the margins, as results.json has them
    requirements: list[Compliance] = field(default_factory=list)
    hazards: list[Part] = field(default_factory=list)  # the gravest of each kind that is not accepted
    problem: str = ""  # an error, or an output that could not be written
    severity: ExitCode = ExitCode.OK  # what the problem calls for
    changes: list[Change] = field(default_factory=list)
    cause: str = ""
    presence: Presence | None = None
    page: str = ""  # the file to link to, within the case's folder
    plots: dict[str, str] = field(default_factory=dict)  # of its trends: what each shows, by its file in that folder
    warnings: list[str] = field(default_factory=list)
    relaxed: list[Relaxation] = field(default_factory=list)
    shared_files: list[str] = field(default_factory=list)  # the included files that changed since the baseline
    has_own_edits: bool = False  # whether any other file did
    reading: Reading = field(default_factory=Reading)  # for the history
    units: Units = field(default_factory=Units)
    tolerances: Tolerances = field(default_factory=dict)
    # These belong to the run, not to the case, so they are set after the cache has been asked.
    is_strict: bool = False
    drifts: list[str] = field(default_factory=list)

    @property
    def figures(self) -> dict[str, StoredNumber]:
        return {name: x["value"] for name, x in self.weakest.items()}

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.changes if change.change == Trend.WORSE]

    @property
    def regressed(self) -> bool:
        return bool(self.regressions) or self.presence == Presence.MISSING

    @property
    def exit_code(self) -> ExitCode:
        falls_short = self.status == Status.FAIL or self.regressed or (self.is_strict and bool(self._loose_ends))
        return max(self.severity, ExitCode.FALLS_SHORT if falls_short else ExitCode.OK)

    @property
    def _loose_ends(self) -> list[str]:
        """What only `--strict` fails."""
        counts = {"relaxation": len(self.relaxed), "warning": len(self.warnings)}
        hazards = [f"the hazard “{hazard['kind']}”" for hazard in self.hazards]
        return [counted(count, noun) for noun, count in counts.items() if count] + hazards

    @property
    def relaxation_remarks(self) -> list[str]:
        return [f"Relaxed: {x.text}" for x in self.relaxed]

    @property
    def remarks(self) -> list[str]:
        """Why the case needs attention, a line each, the most serious first."""
        lines = [self.problem] if self.problem else []
        if self.presence == Presence.MISSING:
            lines.append("The case is in the baseline but was not found.")
        if failed := [x.label for x in self.requirements if x.status == Status.FAIL]:
            lines.append(f"Fails: {', '.join(failed)}.")
        lines += self.regression_remarks + self.relaxation_remarks
        if self.is_strict and self._loose_ends:
            lines.append(f"Fails with --strict, for {listing(self._loose_ends)}.")
        if gone := list(dict.fromkeys(x.label for x in self.changes if x.has_left)):
            lines.append(f"No longer watched: {listing(gone, MOST_CHANGES)}.")
        lines += [f"Warning: {text}" for text in self.warnings]
        lines += [f"Drift: {text}" for text in self.drifts]
        lines += [f"Waived: {x.label}: {x.reason}" for x in self.requirements if x.status == Status.WAIVED]
        if needless := [x.label for x in self.requirements if x.status == Status.PASS and x.reason]:
            lines.append(f"Met, so its waiver is no longer needed: {', '.join(needless)}.")
        return lines

    @property
    def regression_remarks(self) -> list[str]:
        """The cause, and then what got worse."""
        worse = self.regressions
        lines = [self.cause] if worse and self.verdict else []
        lines += [change.text for change in worse[:MOST_CHANGES]]
        if len(worse) > MOST_CHANGES:
            lines.append(f"… and {len(worse) - MOST_CHANGES} more")
        return lines

    @property
    def against_baseline(self) -> str:
        counts = Counter[str](change.change for change in self.changes) + Counter(relaxed=len(self.relaxed))
        return self.presence or ", ".join(f"{count} {trend}" for trend, count in counts.items())

    @staticmethod
    def from_stored(data: dict[str, Any]) -> "Entry":
        """The inverse of `asdict` and JSON."""
        typed: dict[str, Any] = {
            "status": Status(data["status"]),
            "verdict": data["verdict"] and Verdict(data["verdict"]),
            "requirements": [Compliance(**x | {"status": Status(x["status"])}) for x in data["requirements"]],
            "severity": ExitCode(data["severity"]),
            "changes": [Change(**x | {"change": Trend(x["change"])}) for x in data["changes"]],
            "relaxed": [Relaxation(**x) for x in data["relaxed"]],
            "reading": Reading(**data["reading"]),
            "units": Units(**data["units"]),
            "presence": data["presence"] and Presence(data["presence"]),
        }
        return Entry(**data | typed)


def entry_of(record: CaseRecord, comparison: Comparison | None, units: Units | None = None) -> Entry:
    entry = Entry(record["case"], Status(record["status"]), record.get("title", ""), problem=record.get("error", ""))
    entry.warnings, entry.tolerances = list(record.get("warnings", [])), record.get("tolerances", {})
    entry.units = units or entry.units
    if comparison:
        entry.relaxed, entry.shared_files = comparison.relaxed, comparison.shared_files
        entry.has_own_edits = comparison.has_own_edits
        entry.warnings += comparison.warnings
        entry.changes, entry.cause = comparison.changes, comparison.cause
        entry.presence = Presence.NEW if comparison.is_new else None
    for hazard in record.get("hazards", []):
        if not hazard.get("accepted") and all(hazard["kind"] != known["kind"] for known in entry.hazards):
            entry.hazards.append(hazard)
    designs = record["designs"] + (record["envelope"]["between"]["designs"] if "envelope" in record else [])
    if final := [design for design in designs if design["iteration"] == designs[-1]["iteration"]]:
        verdicts = [Verdict(design["stability"]["verdict"]) for design in final]
        verdicts += [Verdict(design["worst_case"]["verdict"]) for design in final if "worst_case" in design]
        entry.verdict = max(verdicts, key=lambda verdict: verdict.gravity)
        entry.requirements = _requirements(final)
        entry.weakest = record["weakest"]
        entry.reading = reading_of(record, final)
    return entry


def _requirements(designs: list[DesignRecord]) -> list[Compliance]:
    """A requirement that fails on one variant and is waived on another stands twice."""
    judged = dict.fromkeys(_judged(outcome) for design in designs for outcome in design["requirements"])
    short = {(x.name, x.id) for x in judged if x.status != Status.PASS}
    return [x for x in judged if x.status != Status.PASS or (x.name, x.id) not in short]


def _judged(outcome: OutcomeRecord) -> Compliance:
    name, identifier = outcome["name"], outcome.get("id", "")
    if outcome["passed"]:
        return Compliance(name, identifier, Status.PASS, (outcome.get("waiver") or {}).get("reason", ""))
    if outcome.get("waived"):
        return Compliance(name, identifier, Status.WAIVED, str(outcome["waived"]))
    return Compliance(name, identifier, Status.FAIL)
