"""The little of results.json that a comparison needs. It is what a baseline stores."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple, NotRequired, TypedDict, cast

from pipeline.core.terms import Status, Verdict
from pipeline.core.unknown import derived
from pipeline.measures.values import Key
from pipeline.regression.stored_values import key_of, numbers_of, required_value, stored, with_least_room
from pipeline.study.record_types import (
    UNBOUNDED,
    CaseRecord,
    DesignRecord,
    FailureRecord,
    OutcomeRecord,
    Part,
    Provenance,
    StoredNumber,
)

_TWIN = re.compile(r"(.*?)( #\d+)?", re.DOTALL)
DIGITS = 6  # few enough that noise leaves a stored copy unchanged

_LARGEST = 1e307  # so that differences of values do not overflow


class DesignSnapshot(TypedDict):
    iteration: str
    variant: str
    verdict: str
    figures: dict[str, StoredNumber]  # by the text of each `Key`
    failures: dict[str, str]  # verdicts
    requirements: dict[str, bool]  # whether each passed, by its `RequirementKey`
    limits: NotRequired[dict[str, Part]]  # what each asks, in the deciding iteration
    curves: dict[str, str]
    worst_verdict: NotRequired[str]
    large_signal_verdict: NotRequired[str]


class SearchSnapshot(TypedDict):
    """Of the deciding iteration, over the points of an envelope and the places that were found between them."""

    verdict: str
    figures: dict[str, StoredNumber]  # with least room, by the text of each required `Key` with its bound
    limits: dict[str, Part]  # likewise: each `limit`, and `where` it holds
    between: list[str]  # those of them that lie between the points


class Snapshot(Provenance):
    designs: list[DesignSnapshot]
    search: NotRequired[SearchSnapshot]
    has_departed: NotRequired[bool]  # an earlier run has told that the case is missing


class RequirementKey(NamedTuple):
    key: Key  # with its bound
    twin: str = ""  # " #2" marks the second requirement with that key

    def __str__(self) -> str:
        return f"{self.key}{self.twin}"


def requirement_key(text: str) -> RequirementKey:
    parts = _TWIN.fullmatch(text)
    assert parts
    return RequirementKey(Key.from_stored(parts[1]), parts[2] or "")


def iteration_of(case: Snapshot) -> str:
    """The one that decides."""
    return case["designs"][-1]["iteration"]


def deciding(case: Snapshot) -> dict[str, DesignSnapshot]:
    """By variant, nominal first."""
    return {design["variant"]: design for design in case["designs"] if design["iteration"] == iteration_of(case)}


def with_responses_renamed(case: Snapshot, names: dict[str, str]) -> Snapshot:
    def renamed(by_key: dict[str, Any]) -> dict[str, Any]:
        keys = map(requirement_key, by_key)
        texts = (str(x._replace(key=replace(x.key, of=names.get(x.key.of, x.key.of)))) for x in keys)
        return dict(zip(texts, by_key.values(), strict=True))

    designs = [
        design | {part: renamed(design[part]) for part in ("figures", "requirements", "limits") if part in design}
        for design in cast(list[Part], case["designs"])
    ]
    return {**case, "designs": cast(list[DesignSnapshot], designs)}


def check_value(value: Any) -> None:
    """Raises ValueError for what no run would have stored, such as a NaN, which would pass every comparison."""
    is_number = type(value) in (int, float) and abs(value) < _LARGEST
    if not is_number and value not in (None, UNBOUNDED):
        raise ValueError(f"{str(value)[:30]} is not a figure")


def snapshot(record: CaseRecord) -> Snapshot:
    kept = cast(
        Provenance, {key: value for key in Provenance.__annotations__ if (value := record.get(key)) is not None}
    )
    designs = [] if record["status"] == Status.ERROR else record["designs"]
    named = [design for design in designs if "member" not in design]
    taken = [_with_members(design, designs) for design in named]
    for design, own in zip(named, taken, strict=True):
        if design["iteration"] == named[-1]["iteration"]:
            own["limits"] = {key: _limit(x, design["variant"]) for key, x in _by_key(design["requirements"]).items()}
    if taken and "envelope" in record and record["envelope"]["between"]["tried"]:
        final = [design for design in designs if design["iteration"] == named[-1]["iteration"]]
        return {**kept, "designs": taken, "search": _search(final, record["envelope"]["between"]["designs"])}
    return {**kept, "designs": taken}


def _search(points: list[DesignRecord], between: list[DesignRecord]) -> SearchSnapshot:
    """The places that are found change from night to night, so only the worst that is found counts."""

    def closest(designs: list[DesignRecord]) -> dict[str, OutcomeRecord]:
        return {str(replace(key, bound=bound)): x for (key, bound), x in with_least_room(designs).items()}

    at_points, anywhere = closest(points), closest(points + between)
    verdicts = (Verdict(design["stability"]["verdict"]) for design in between)
    return {
        "verdict": max(verdicts, key=lambda verdict: verdict.gravity, default=Verdict.STABLE).value,
        "figures": {name: stored(derived(rounded, required_value(x))) for name, x in anywhere.items()},
        "limits": {name: {"limit": x["limit"], "where": x.get("where")} for name, x in anywhere.items()},
        "between": [name for name, x in anywhere.items() if x is not at_points.get(name)],
    }


def _with_members(design: DesignRecord, designs: list[DesignRecord]) -> DesignSnapshot:
    """Which members are worst changes from night to night, so they count towards their variant, not by their names."""
    kept = _design(design)
    for other in designs if "worst_case" in design else ():
        if (other["iteration"], other.get("member", {}).get("of")) == (design["iteration"], design["variant"]):
            for key, passed in _requirements(other["requirements"]).items():
                kept["requirements"][key] &= passed
            for failure in other["integrity"]:
                verdicts = kept["failures"][_failure_key(failure)], failure["verdict"]
                kept["failures"][_failure_key(failure)] = max(verdicts, key=lambda word: Verdict(word).gravity)
    return kept


def _design(design: DesignRecord) -> DesignSnapshot:
    kept: DesignSnapshot = {
        "iteration": design["iteration"],
        "variant": design["variant"],
        "verdict": design["stability"]["verdict"],
        "figures": {str(key): stored(derived(rounded, x)) for key, x in numbers_of(design).items()},
        "failures": {_failure_key(failure): failure["verdict"] for failure in design["integrity"]},
        "requirements": _requirements(design["requirements"]),
        "curves": {name: _curve_text(values) for name, values in design.get("curves", {}).items()},
    }
    if worst_case := design.get("worst_case"):
        kept["worst_verdict"] = worst_case["verdict"]
    if large_signal := design.get("large_signal"):
        kept["large_signal_verdict"] = large_signal["verdict"]
    return kept


def rounded(number: float) -> float:
    return float(f"{number:.{DIGITS}g}")


def _curve_text(values: list[float | None]) -> str:
    return " ".join(f"{value or 0:.4g}" for value in values)


def _failure_key(failure: FailureRecord) -> str:
    return f"{failure['kind']} {','.join(map(str, failure['failed']))}"


def _requirements(outcomes: list[OutcomeRecord]) -> dict[str, bool]:
    return {key: outcome["passed"] for key, outcome in _by_key(outcomes).items()}


def _by_key(outcomes: list[OutcomeRecord]) -> dict[str, OutcomeRecord]:
    """Ids are no part of the keys, so that giving a requirement one changes nothing."""
    found, seen = {}, Counter[Key]()
    for outcome in outcomes:
        key = replace(key_of(outcome), bound=outcome.get("bound", ""))
        seen[key] += 1
        found[str(RequirementKey(key, f" #{seen[key]}" if seen[key] > 1 else ""))] = outcome
    return found


def _limit(outcome: OutcomeRecord, variant: str) -> Part:
    names = "limit", "id", "kinds", "mask", "corners", "where"
    asked = {name: x for name in names if (x := outcome.get(name)) is not None}
    waiver = outcome.get("waiver")
    if waiver and variant in (waiver.get("variants") or [variant]):
        asked["waiver"] = waiver["reason"]
    return asked
