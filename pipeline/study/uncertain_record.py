"""The parts of a design in results.json that come from its uncertainty."""

import math
from dataclasses import asdict

from pipeline.analysis.requirements import Outcome
from pipeline.analysis.uncertainty.worst_case import Worst, WorstCase
from pipeline.core.unknown import Unknown
from pipeline.study.assessment import Assessment
from pipeline.study.record_types import Part


def uncertain_record(assessment: Assessment) -> Part:
    record: Part = {}
    if assessment.member is not None:
        record["member"] = {"of": assessment.plant, "parameters": assessment.member}
    if assessment.worst_case:
        record["worst_case"] = _worst_case(assessment.worst_case)
    if assessment.not_searched:
        record["not_searched"] = assessment.not_searched
    if dynamics := assessment.perturbed:
        peaks = {"mu_stability": dynamics.mu_stability, "mu_performance": dynamics.mu_performance}
        record["robust"] = {name: peak and asdict(peak) for name, peak in peaks.items()}
    elif assessment.worst_case and assessment.worst_case.family.uncertainty.dynamics:
        record["robust"] = {"mu_stability": None, "mu_performance": None}  # the loop is not stable to begin with
    return record


def _worst_case(found: WorstCase) -> Part:
    by_name: Part = {}
    for worst in found.measures:
        name, twins = worst.goal.name, sum(x["name"] == worst.goal.name for x in by_name.values())
        by_name[f"{name} #{twins + 1}" if twins else name] = _worst(worst)
    return {
        "verdict": found.verdict,
        "proved": found.is_proved,
        "parameters": found.parameters,
        "by_dynamics": found.is_by_dynamics,
        "members": found.members,
        "range_factor": found.range_factor,
        "range_factor_parameters": found.limiting,
        "figures": by_name,
    }


def _worst(worst: Worst) -> Part:
    goal = worst.goal
    where_given = {"at": goal.at, "of": goal.of, "band": goal.band, "mask": goal.mask, "corners": goal.corners}
    where_given["failures"] = goal.key.failures
    return {
        "name": goal.name,
        "bound": goal.bound,
        "value": _value(worst.outcome),
        "nominal": _value(worst.nominal),
        "parameters": worst.parameters,
    } | {key: value for key, value in (where_given | {"remark": worst.outcome.remark}).items() if value}


def _value(outcome: Outcome) -> float:
    return Unknown(outcome.remark) if outcome.value is None or math.isnan(outcome.value) else outcome.value
