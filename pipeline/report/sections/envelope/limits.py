"""Each requirement over the points of an envelope."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.core.terms import Verdict
from pipeline.core.units import Units
from pipeline.core.wording import capital, number
from pipeline.figures.envelope.maps import Measured
from pipeline.parameters.envelope import AtPoint, point_text
from pipeline.report.digest.compliance import Compliance
from pipeline.report.scope import CaseScope
from pipeline.report.sections.envelope.table import in_shown_unit
from pipeline.study.envelope.sounding import Grade, Sounding, Survey, count_points, rank_of

MOST_VARIANTS = 7  # that each have a curve


@dataclass(frozen=True)
class Standing:
    requirement: Requirement
    position: int  # among the outcomes
    judged: int  # points
    missed: int
    waived: int
    worst: Compliance  # of the points that have a value, if any has
    worst_at: AtPoint
    between: Compliance | None  # if a place between the points is worse
    between_at: AtPoint | None


def standings(scope: CaseScope, survey: Survey) -> list[Standing]:
    requirements = [x.requirement for x in survey.final[0].outcomes]
    return [_standing(x, requirements.index(x.requirement), survey) for x in scope.compliances]


def _standing(overall: Compliance, position: int, survey: Survey) -> Standing:
    def rank(sounding: Sounding) -> tuple[float, ...]:
        outcome = sounding.outcomes[position]
        return outcome.value is None and bool(outcome.requirement.bound), *rank_of(outcome)

    def compliance(sounding: Sounding) -> Compliance:
        return Compliance(sounding.outcomes[position], overall.assessment)

    judged = {x: x.outcomes[position] for x in survey.final if x.outcomes[position].applies}
    worst = min(judged or survey.final, key=rank)
    worse = [x for x in survey.final_between if rank_of(x.outcomes[position]) < rank_of(worst.outcomes[position])]
    between = min(worse, key=rank, default=None)
    return Standing(
        requirement=overall.requirement,
        position=position,
        judged=count_points(x.plant for x in judged),
        missed=count_points(x.plant for x, own in judged.items() if not own.passed and not own.is_waived),
        waived=count_points(x.plant for x, own in judged.items() if own.is_waived),
        worst=compliance(worst),
        worst_at=worst.plant,
        between=compliance(between) if between else None,
        between_at=between.plant if between else None,
    )


def measured(standing: Standing, survey: Survey, units: Units) -> Measured:
    requirement, measure = standing.requirement, standing.requirement.measure
    order = {point_text(point): i for i, point in enumerate(survey.envelope.points)}
    values, by_variant = np.full(len(order), math.nan), dict[str, np.ndarray]()
    grades: list[Grade | None] = [None] * len(order)
    for sounding in sorted(survey.final, key=lambda x: rank_of(x.outcomes[standing.position]), reverse=True):
        outcome, i = sounding.outcomes[standing.position], order[point_text(sounding.plant.point)]
        if outcome.applies:
            values[i], grades[i] = in_shown_unit(outcome.value, measure, units), _grade(outcome, sounding.verdict)
            by_variant.setdefault(sounding.plant.variant, np.full(len(order), math.nan))[i] = values[i]
    for plant in (x for x in survey.faults if not x.is_between):
        values[order[point_text(plant.point)]], grades[order[point_text(plant.point)]] = math.nan, Grade.NO_MODEL
    limit, unit = in_shown_unit(requirement.limit, measure, units), measure.unit(units)
    name = "gain over its mask" if requirement.mask else measure.label + requirement.key.qualifiers(units)
    sign, gap = "≥" if requirement.bound == "min" else "≤", "" if unit in ("", "°") else " "
    return Measured(
        title=f"{capital(name)} {sign} {number(limit, 6)}{gap}{unit}",
        label=f"{measure.label} ({unit})" if unit else measure.label,
        limit=limit,
        is_minimum=requirement.bound == "min",
        values=values,
        grades=grades,
        worst=standing.worst_at.point,
        by_variant=dict(sorted(by_variant.items())) if 1 < len(by_variant) <= MOST_VARIANTS else {},
    )


def _grade(outcome: Outcome, verdict: Verdict) -> Grade:
    if outcome.passed or outcome.is_waived:
        return Grade.PASS if outcome.passed else Grade.WAIVED
    if outcome.value is not None or outcome.failure:
        return Grade.FAIL
    return Grade.UNDETERMINED if verdict in (Verdict.STABLE, Verdict.UNDETERMINED) else Grade.NOT_STABLE
