"""The values of a design, read back from its record."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pipeline.core.terms import FailureKind, Verdict
from pipeline.core.unknown import Unknown, derived, greatest, least, touches
from pipeline.measures.measure import gain_margin_db
from pipeline.measures.registry import MEASURES
from pipeline.measures.values import Key, Value, worst
from pipeline.study.record_types import (
    MARGINS,
    UNBOUNDED,
    DesignRecord,
    MarginsRecord,
    Matrix,
    MeasuredRecord,
    OutcomeRecord,
    StoredNumber,
)

NO_VALUE = Unknown("the record has no value")

Numbers = Iterator[tuple[Key, float]]


def restored(value: StoredNumber) -> float:
    return NO_VALUE if value is None else float(value)


def stored(number: float) -> StoredNumber:
    if isinstance(number, Unknown):
        return None
    return UNBOUNDED if number == math.inf else float(number)


def key_of(record: MeasuredRecord) -> Key:
    band = record.get("band")
    key = Key(
        record.get("measure", record["name"]),
        tuple(record.get("at", ())),
        record.get("of", ""),
        (band[0], band[1]) if band else None,
    )
    return replace(key, failures=tuple(map(FailureKind, record.get("failures", ()))))


def numbers_of(design: DesignRecord) -> dict[Key, float]:
    found = {Key(name): restored(x) for name, x in (dict.fromkeys(MARGINS) | design.get("figures", {})).items()}
    for further in (_margins, _of_responses, _of_measurements, _of_uncertainty):
        found.update(further(design))
    return found | {key: number for key, number in _required(design).items() if key not in found}


def _unbounded_if_null(design: DesignRecord, path: str, value: float | None) -> float:
    if touches(design.get("unknown", {}), path):
        return NO_VALUE
    return math.inf if value is None else value


def _margins(design: DesignRecord) -> Numbers:
    def at(points: tuple[str, ...], path: str, found: MarginsRecord, known_to: float | None, disk: float) -> Numbers:
        ends = [number(f"{path}.gain_db", end) for end in found["gain_db"] or [None]]
        yield Key("gain_margin_db", points), gain_margin_db(ends, known_to or math.inf)
        yield Key("phase_margin_deg", points), number(f"{path}.phase_deg", found["phase_deg"])
        yield Key("delay_margin", points), number(f"{path}.delay", found["delay"])
        yield Key("disk_margin", points), disk
        yield Key("peak_sensitivity", points), number(f"{path}.peak_sensitivity", found["peak_sensitivity"])

    if design["stability"]["verdict"] != Verdict.STABLE:
        return
    whole, number = design["margins"], partial(_unbounded_if_null, design)
    disk = least(number(f"margins.disk.{side}", (whole["disk"] or {}).get(side)) for side in ("input", "output"))
    yield from at((), "margins", whole, design["stability"].get("gains_known_to"), disk)
    for index, point in enumerate(whole.get("points") or []):
        path = f"margins.points[{index}]"
        disk = number(f"{path}.disk", point["disk"])
        yield from at((point["signal"],), path, point, point.get("gains_known_to"), disk)


def required_value(outcome: OutcomeRecord) -> float:
    """Only what is unbounded can meet a limit without a number."""
    return math.inf if outcome["value"] is None and outcome["passed"] else restored(outcome["value"])


def is_measured(outcome: OutcomeRecord) -> bool:
    """Stability and integrity are verdicts."""
    return bool(outcome.get("bound")) and outcome.get("measure", outcome["name"]) in MEASURES


def with_least_room(final: list[DesignRecord]) -> dict[tuple[Key, str], OutcomeRecord]:
    """Of each required measure and bound."""

    def room(outcome: OutcomeRecord) -> float:
        value = required_value(outcome)
        if isinstance(value, Unknown):
            return -math.inf
        return value - outcome["limit"] if outcome["bound"] == "min" else outcome["limit"] - value

    outcomes: dict[tuple[Key, str], list[OutcomeRecord]] = {}
    for outcome in (x for design in final for x in design["requirements"] if is_measured(x)):
        outcomes.setdefault((key_of(outcome), outcome["bound"]), []).append(outcome)
    return {required: min(each, key=room) for required, each in outcomes.items()}


def _required(design: DesignRecord) -> dict[Key, float]:
    """Whatever has a requirement is watched. Of two masks or zones on the same thing, the closer counts."""
    found: dict[Key, list[Value]] = {}
    for outcome in filter(is_measured, design["requirements"]):
        found.setdefault(key := key_of(outcome), []).append(Value(key, required_value(outcome)))
    return {key: worst(values).number for key, values in found.items()}


def _of_responses(design: DesignRecord) -> Numbers:
    """For all of these lower is better, so unbounded and unknown need not be told apart."""
    yield from ((Key("rms", of=x["name"]), restored(x["rms"])) for x in design.get("budgets") or [])
    for response in design.get("responses") or []:
        name, step = response["name"], response.get("step") or {}
        yield Key("gain", of=name), restored(response["peak_gain"])
        yield Key("h2", of=name), restored(response["h2"])
        yield Key("peak", of=name), greatest(_entries(step.get("peak")))
        yield Key("iae", of=name), derived(lambda *areas: sum(areas), *_entries(step.get("iae")))


def _of_measurements(design: DesignRecord) -> Numbers:
    for found in design.get("measurements") or []:
        keys = {name: Key(f"mismatch_{name}", of=found["name"]) for name in found}
        yield from ((key, restored(found[name])) for name, key in keys.items() if key.name in MEASURES)


def _entries(matrix: Matrix | None) -> list[float]:
    return [restored(entry) for row in matrix or [[None]] for entry in row]


def _of_uncertainty(design: DesignRecord) -> Numbers:
    for name, bounds in (design.get("robust") or {}).items():
        if name in MEASURES and bounds:
            yield Key(name), restored(bounds["upper"])
    worst_case = design.get("worst_case")
    if not worst_case:
        return
    yield Key("range_factor"), _unbounded_if_null(design, "worst_case.range_factor", worst_case.get("range_factor"))
    for name, found in worst_case["figures"].items() if worst_case["verdict"] == Verdict.STABLE else ():
        if measure := MEASURES.get(found["name"]):
            is_natural = measure.higher_is_better == (found["bound"] == "min")
            number = _unbounded_if_null(design, f"worst_case.figures.{name}.value", found["value"])
            yield replace(key_of(found), bound="" if is_natural else found["bound"], in_worst_case=True), number
