"""How a case stands over its envelope, for page one and for the section."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

from pipeline.core.terms import Verdict
from pipeline.figures.envelope.chart import Chart
from pipeline.figures.envelope.maps import Graded, grade_maps
from pipeline.figures.plot import Plot
from pipeline.parameters.envelope import AtPoint
from pipeline.report.digest.compliance import Compliance, deciding
from pipeline.study.envelope.sounding import Between, Grade, Survey, count_points
from pipeline.study.judged import JudgedCase


@dataclass(frozen=True)
class Clearance:
    points: int
    variants: int
    counts: Counter[str]  # of the points, by the name of each grade; 0 for one that no point has
    failing: int  # of those that have a model
    unsteady: dict[Verdict, int]  # the points that are not shown to be stable
    worst: AtPoint
    between: Between
    tried: int  # places between the points
    fails_between: bool
    hidden: list[str]  # the coordinates that a map cannot show
    map: Plot


def clearance(study: JudgedCase) -> Clearance | None:
    survey = study.survey
    if survey is None:
        return None
    grades, chart, worst = survey.grades(survey.last), Chart(survey.envelope), worst_plant(study)
    between = [x.plant.point for x in survey.final_between if x.grade.is_failing]
    verdicts = sorted({x.verdict for x in survey.final} - {Verdict.STABLE}, key=lambda x: (-x.gravity, x))
    return Clearance(
        points=len(grades),
        variants=1 + len(study.case.spec.variants),
        counts=Counter(x.name.lower() for x in sorted(grades, key=lambda x: x.value)),
        failing=sum(x.is_failing and x is not Grade.NO_MODEL for x in grades),
        unsteady={verdict: count_points(x.plant for x in survey.final if x.verdict is verdict) for verdict in verdicts},
        worst=worst,
        between=survey.between[survey.last],
        tried=survey.tried_between,
        fails_between=bool(between),
        hidden=chart.hidden,
        map=Plot("envelope", partial(grade_maps, chart, [Graded("", chart.whole, grades, worst.point, between)])),
    )


def worst_plant(study: JudgedCase) -> AtPoint:
    plant = deciding(study.final).plant
    assert isinstance(plant, AtPoint)
    return plant


def with_waivers_counted(compliance: Compliance, survey: Survey | None) -> Compliance:
    """The worst points alone cannot tell where a waiver is needed."""
    requirement = compliance.requirement
    if survey is None or requirement.waiver is None:
        return compliance
    each = (*survey.final, *survey.final_between)
    waived = [x.plant for x in each if any(y.is_waived and y.requirement == requirement for y in x.outcomes)]
    count = count_points(x for x in waived if not x.is_between)
    where = [f"{count} of the points"] if count else [str(x) for x in waived]
    needless = [name for name in requirement.waiver.variants if all(x.variant != name for x in waived)]
    return replace(compliance, waived_on=tuple(where), needless_on=tuple(needless))
