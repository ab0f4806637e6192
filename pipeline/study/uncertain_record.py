"""The parts of a design in results.json that come from its uncertainty."""

import math
from dataclasses import asdict

from pipeline.analysis.guarantees.production import CONFIDENCE, Production, Share
from pipeline.analysis.guarantees.results import Guarantee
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
    if assessment.production:
        record["production"] = _production(assessment.production)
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
        "proof": found.guarantee and _proof(found.guarantee),
        "parameters": found.parameters,
        "by_dynamics": found.is_by_dynamics,
        "members": found.members,
        "range_factor": found.range_factor,
        "range_factor_parameters": found.limiting,
        "figures": by_name,
    }


def _proof(guarantee: Guarantee) -> Part:
    return {"share": guarantee.share, "why_not": guarantee.why_not or None, "work": guarantee.work}


def _production(found: Production) -> Part:
    each = [
        {"name": x.requirement.name, "id": x.requirement.id, "bound": x.requirement.bound, **_share(x.share)}
        for x in found.yields
    ]
    return {**found.spec.model_dump(), "confidence": CONFIDENCE, **_share(found.overall), "requirements": each}


def _share(share: Share) -> Part:
    return {"share": share.value, "interval": list(share.interval)}


def _worst(worst: Worst) -> Part:
    goal = worst.goal
    where_given = {"at": goal.at, "of": goal.of, "band": goal.band, "mask": goal.mask, "corners": goal.corners}
    where_given["failures"] = goal.key.failures
    where_given["guarantee_remark"] = worst.bound.remark
    return {
        "name": goal.name,
        "bound": goal.bound,
        "value": _value(worst.outcome),
        "guaranteed": worst.bound.value,
        "nominal": _value(worst.nominal),
        "parameters": worst.parameters,
    } | {key: value for key, value in (where_given | {"remark": worst.outcome.remark}).items() if value}


def _value(outcome: Outcome) -> float:
    return Unknown(outcome.remark) if outcome.value is None or math.isnan(outcome.value) else outcome.value
