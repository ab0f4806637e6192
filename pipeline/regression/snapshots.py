"""The little of results.json that a comparison needs. It is what a baseline stores.

A figure's key is the name of its measure, and after a space what it applies to, as in `iae of load`.
"""

import math
from collections.abc import Iterator
from typing import Any

from pipeline.core.terms import Status, Verdict
from pipeline.core.unknown import touches
from pipeline.measures import ALL_MEASURES, BAND_MEASURES

Record = dict[str, Any]  # results.json, or a part of it
Snapshot = dict[str, Any]
Value = float | str | None  # None is unknown. Unbounded is the text "inf", which JSON can hold.

UNBOUNDED = "inf"
WORST_CASE = "in the worst case"
DIGITS = 6  # few enough that noise leaves a stored copy unchanged

_LARGEST = 1e307  # so that differences of figures do not overflow
_MARGINS = ("gain_margin_db", "phase_margin_deg", "delay_margin", "disk_margin", "peak_sensitivity")


def check_value(value: Any) -> None:
    """Raises ValueError for what no run would have stored, such as a NaN, which would pass every comparison."""
    is_number = type(value) in (int, float) and abs(value) < _LARGEST
    if not is_number and value not in (None, UNBOUNDED):
        raise ValueError(f"{str(value)[:30]} is not a figure")


def snapshot(record: Record) -> Snapshot:
    kept = {key: record[key] for key in ("case", "status", "time_unit", "versions", "inputs") if key in record}
    designs = [] if record["status"] == Status.ERROR else record["designs"]
    return kept | {"designs": [_with_members(design, designs) for design in designs if "member" not in design]}


def _with_members(design: Record, designs: list[Record]) -> Snapshot:
    """Which members are worst changes from night to night, so they count towards their variant, not by their names."""
    kept = _design(design)
    for other in designs if "worst_case" in design else ():
        if other.get("member", {}).get("of") == design["variant"]:
            for key, passed in _requirements(other["requirements"]).items():
                kept["requirements"][key] &= passed
            for failure in other["integrity"]:
                verdicts = kept["failures"][_failure_key(failure)], failure["verdict"]
                kept["failures"][_failure_key(failure)] = max(verdicts, key=lambda word: Verdict(word).gravity)
    return kept


def _design(design: Record) -> Snapshot:
    figures = figures_of(design)
    for further in (_band_figures, _point_figures, _response_figures, _uncertain_figures):
        figures.update(further(design))
    kept = {
        "iteration": design["iteration"],
        "variant": design["variant"],
        "verdict": design["stability"]["verdict"],
        "figures": {name: _rounded(value) for name, value in figures.items()},
        "failures": {_failure_key(failure): failure["verdict"] for failure in design["integrity"]},
        "requirements": _requirements(design["requirements"]),
        "curves": {name: _curve_text(values) for name, values in design.get("curves", {}).items()},
    }
    if worst_case := design.get("worst_case"):
        kept["worst_verdict"] = worst_case["verdict"]
    return kept


def _rounded(value: Value) -> Value:
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value


def _curve_text(values: list[float | None]) -> str:
    return " ".join(f"{value or 0:.4g}" for value in values)


def _failure_key(failure: Record) -> str:
    return f"{failure['kind']} {','.join(map(str, failure['failed']))}"


def _requirements(outcomes: list[Record]) -> dict[str, bool]:
    """Ids are no part of the keys, so that giving a requirement one changes nothing."""
    passed: dict[str, bool] = {}
    for outcome in outcomes:
        key = " ".join(filter(None, (outcome["name"], outcome.get("bound"), _scope(outcome))))
        twins = sum(known == key or known.startswith(f"{key} #") for known in passed)
        passed[f"{key} #{twins + 1}" if twins else key] = outcome["passed"]
    return passed


def _scope(outcome: Record) -> str:
    words = []
    if outcome.get("at"):
        words.append(f"at {', '.join(outcome['at'])}")
    if outcome.get("of"):
        words.append(f"of {outcome['of']}")
    if outcome.get("band"):
        words.append("{:g} to {:g}".format(*outcome["band"]))
    return " ".join(words)


def figures_of(design: Record) -> dict[str, Value]:
    """The measures of a design's whole loop."""
    margins = design["margins"]
    figures: dict[str, Value] = dict.fromkeys(_MARGINS) | design.get("figures", {})
    if design["stability"]["verdict"] == Verdict.STABLE:
        known_to = {"gains_known_to": design["stability"].get("gains_known_to")}
        disks = {f"disk.{side}": (margins["disk"] or {}).get(side) for side in ("input", "output")}
        figures |= _margins(design, margins | known_to, "margins", disks)
    return figures


def _margins(design: Record, margins: Record, path: str, disks: dict[str, float | None]) -> dict[str, Value]:
    """Of a stable loop. There null means unbounded, unless the design lists its path as unknown."""

    def least(values: dict[str, float | None]) -> Value:
        if any(touches(design.get("unknown", {}), f"{path}.{key}") for key in values):
            return None
        return min((value for value in values.values() if value is not None), default=UNBOUNDED)

    ends = [abs(end) for end in margins["gain_db"] or [] if end is not None]
    if known_to := margins.get("gains_known_to"):
        ends.append(20 * math.log10(known_to))
    return {
        "gain_margin_db": least({"gain_db": min(ends, default=None)}),
        "phase_margin_deg": least({"phase_deg": margins["phase_deg"]}),
        "delay_margin": least({"delay": margins["delay"]}),
        "disk_margin": least(disks),
        "peak_sensitivity": least({"peak_sensitivity": margins["peak_sensitivity"]}),
    }


def _band_figures(design: Record) -> Iterator[tuple[str, Value]]:
    """Those that exist only where a requirement names a band. One that is measured against a mask is left out, since
    it would change with the mask."""
    for outcome in design["requirements"]:
        has_own_band = outcome["name"] in BAND_MEASURES or (outcome.get("band") and not outcome.get("mask"))
        if has_own_band and outcome.get("bound") == "max":
            yield f"{outcome['name']} {_scope(outcome)}".strip(), outcome["value"]


def _point_figures(design: Record) -> Iterator[tuple[str, Value]]:
    if design["stability"]["verdict"] != Verdict.STABLE:
        return
    for index, point in enumerate(design["margins"].get("points") or []):
        for name, value in _margins(design, point, f"margins.points[{index}]", {"disk": point["disk"]}).items():
            yield f"{name} at {point['signal']}", value


def _response_figures(design: Record) -> Iterator[tuple[str, Value]]:
    """For all of these lower is better, so unbounded and unknown need not be told apart."""
    for response in design.get("responses") or []:
        step = response.get("step") or {}
        peaks, areas = _entries(step.get("peak")), _entries(step.get("iae"))
        yield f"gain of {response['name']}", response["peak_gain"]
        yield f"h2 of {response['name']}", response["h2"]
        yield f"peak of {response['name']}", max(map(abs, peaks)) if peaks else None
        yield f"iae of {response['name']}", sum(areas) if areas else None


def _entries(matrix: list[list[float | None]] | None) -> list[float]:
    """None of them unless all are known."""
    entries = [entry for row in matrix or [] for entry in row]
    known = [entry for entry in entries if entry is not None]
    return known if len(known) == len(entries) else []


def _uncertain_figures(design: Record) -> Iterator[tuple[str, Value]]:
    def unbounded_unless_unknown(value: float | None, path: str) -> Value:
        if value is None and not touches(design.get("unknown", {}), path):
            return UNBOUNDED
        return value

    for name, bounds in (design.get("robust") or {}).items():
        if name in ALL_MEASURES and bounds:
            yield name, bounds["upper"]
    worst_case = design.get("worst_case")
    if not worst_case:
        return
    yield "range_factor", unbounded_unless_unknown(worst_case.get("range_factor"), "worst_case.range_factor")
    if worst_case["verdict"] == Verdict.STABLE:
        for key, worst in worst_case["figures"].items():
            if _is_comparable(worst):
                name = " ".join(filter(None, (worst["name"], _scope(worst), WORST_CASE)))
                yield name, unbounded_unless_unknown(worst["value"], f"worst_case.figures.{key}.value")


def _is_comparable(worst: Record) -> bool:
    """Not if it was sought in the better direction, or is measured against a mask or a zone that may have changed."""
    measure = ALL_MEASURES.get(worst["name"])
    if measure is None or worst.get("mask") or worst.get("corners"):
        return False
    return measure.higher_is_better == (worst["bound"] == "min")
