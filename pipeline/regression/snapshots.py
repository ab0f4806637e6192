"""The little of results.json that a comparison needs. It is what a baseline stores."""

from dataclasses import replace
from typing import Any, NotRequired, TypedDict, cast

from pipeline.core.terms import Status, Verdict
from pipeline.core.unknown import derived
from pipeline.regression.stored_values import key_of, numbers_of, stored
from pipeline.study.record_types import (
    UNBOUNDED,
    CaseRecord,
    DesignRecord,
    FailureRecord,
    OutcomeRecord,
    Provenance,
    StoredNumber,
)

DIGITS = 6  # few enough that noise leaves a stored copy unchanged

_LARGEST = 1e307  # so that differences of values do not overflow


class DesignSnapshot(TypedDict):
    iteration: str
    variant: str
    verdict: str
    figures: dict[str, StoredNumber]  # by the text of each `Key`
    failures: dict[str, str]  # verdicts
    requirements: dict[str, bool]  # whether each passed, by its key; " #2" marks the second with that key
    curves: dict[str, str]
    worst_verdict: NotRequired[str]


class Snapshot(Provenance):
    designs: list[DesignSnapshot]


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
    return {**kept, "designs": [_with_members(design, designs) for design in designs if "member" not in design]}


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
        "figures": {str(key): stored(derived(_rounded, x)) for key, x in numbers_of(design).items()},
        "failures": {_failure_key(failure): failure["verdict"] for failure in design["integrity"]},
        "requirements": _requirements(design["requirements"]),
        "curves": {name: _curve_text(values) for name, values in design.get("curves", {}).items()},
    }
    if worst_case := design.get("worst_case"):
        kept["worst_verdict"] = worst_case["verdict"]
    return kept


def _rounded(number: float) -> float:
    return float(f"{number:.{DIGITS}g}")


def _curve_text(values: list[float | None]) -> str:
    return " ".join(f"{value or 0:.4g}" for value in values)


def _failure_key(failure: FailureRecord) -> str:
    return f"{failure['kind']} {','.join(map(str, failure['failed']))}"


def _requirements(outcomes: list[OutcomeRecord]) -> dict[str, bool]:
    """Ids are no part of the keys, so that giving a requirement one changes nothing."""
    passed: dict[str, bool] = {}
    for outcome in outcomes:
        key = str(replace(key_of(outcome), bound=outcome.get("bound", "")))
        twins = sum(known == key or known.startswith(f"{key} #") for known in passed)
        passed[f"{key} #{twins + 1}" if twins else key] = outcome["passed"]
    return passed
