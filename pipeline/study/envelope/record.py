"""The part of results.json that only a case with an envelope has."""

import math
from collections.abc import Sequence

from pipeline.casefile.case import fault_message
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.measures.values import Key, Value
from pipeline.study.envelope.sounding import Sounding, Survey
from pipeline.study.record_types import UNBOUNDED, Part


def envelope_record(survey: Survey) -> Part:
    """The keys that it adds to the record of a case."""
    between = survey.final_between
    envelope = {
        "points": len(survey.envelope.points),
        "failing": sum(x.is_failing for x in survey.grades(survey.last)),
        "worst": _worst(survey.final),
        "between": {
            "search": survey.between[survey.last],
            "tried": survey.tried_between,
            "designs": [record for x in between for record in x.records],
        },
        "without_model": [
            {"point": dict(plant.point), "of_variant": plant.variant, "error": error}
            for plant, error in survey.faults.items()
        ],
    }
    return {"envelope": envelope} | ({"error": fault_message(survey.faults)} if survey.faults else {})


def _worst(soundings: Sequence[Sounding]) -> Part:
    """A figure that no point has is left out."""
    each: dict[Key, list[tuple[Value, Sounding]]] = {}
    for sounding in soundings:
        for key, number in _numbers(sounding).items():
            each.setdefault(key, []).append((Value(key, number), sounding))
    found = {}
    for key, pairs in each.items():
        if not all(isinstance(value.number, Unavailable) for value, _ in pairs):
            value, at = min(pairs, key=lambda pair: pair[0].merit)
            stored = UNBOUNDED if value.number == math.inf else value.number
            found[str(key)] = {"value": stored, "point": dict(at.plant.point), "of_variant": at.plant.variant}
            found[str(key)] |= {"reason": value.number.reason} if isinstance(value.number, Unknown) else {}
    return found


def _numbers(sounding: Sounding) -> dict[Key, float]:
    limited = [x for x in sounding.outcomes if x.applies and x.requirement.bound and x.requirement.asks_for_better]
    required = {x.requirement.key: Unknown(x.remark) if x.value is None else x.value for x in limited}
    return sounding.numbers | {key: x for key, x in required.items() if key not in sounding.numbers}
