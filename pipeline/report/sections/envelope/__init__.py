"""The last iteration over the envelope. Nothing here grows with the number of points."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

from pipeline.analysis.readings import points_of
from pipeline.analysis.requirements import Requirement
from pipeline.core.terms import HazardKind, Trend
from pipeline.figures.canvas.plan import Panels
from pipeline.figures.envelope import curves, maps
from pipeline.figures.envelope.chart import Chart
from pipeline.figures.envelope.maps import Graded
from pipeline.figures.plot import Plot
from pipeline.measures.measure import Takes
from pipeline.parameters.envelope import AtPoint, point_text
from pipeline.parameters.table import Table
from pipeline.report.digest.envelope import Clearance, clearance
from pipeline.report.scope import CaseScope
from pipeline.report.sections.envelope import table
from pipeline.report.sections.envelope.limits import Standing, measured, standings
from pipeline.study.envelope.sounding import Grade, Survey, count_points

MOST_PANELS = 6  # slices, iterations, tables or measures in one figure
MOST_SLICED_MEASURES = 3  # in one figure
MOST_PRINTED = (12, 10)  # rows and columns of a table that is printed
MOST_FAULTS = 5


@dataclass(frozen=True)
class Stage:
    """An iteration."""

    name: str
    failing: int  # points
    fails_between: bool


@dataclass(frozen=True)
class Facts:
    overall: Clearance
    iteration: str
    axes: dict[str, list[float]]
    is_grid: bool
    is_a_line: bool
    standings: list[Standing]
    hazards: dict[HazardKind, int]  # the number of points with each that is not accepted
    faults: list[tuple[AtPoint, str]]
    more_faults: int
    slices: Plot | None
    measures: list[Plot]
    stages: list[Stage]
    iterations: Plot | None
    worse: list[str]  # the points that are worse than in the baseline
    against_baseline: Plot | None
    tables: dict[str, Table]  # those that can be printed
    schedules: list[Plot]
    overlay: Plot | None
    has_zone: bool
    kept: int  # plants that the other sections look at
    first: str
    file: str


def facts(scope: CaseScope) -> Facts | None:
    survey, overall = scope.study.survey, clearance(scope.study)
    if survey is None or overall is None:
        return None
    chart, each, tables = Chart(survey.envelope), standings(scope, survey), _tables(scope)
    worse, zones = _worse(scope, survey), _zones(scope, survey)
    worst = next(x for x in (*survey.final, *survey.final_between) if x.plant == overall.worst)
    faults = _distinct_faults(survey)
    stages = range(survey.last + 1)[-MOST_PANELS:] if survey.last else range(0)
    return Facts(
        overall=overall,
        iteration=scope.deciding.design.iteration,
        axes=survey.envelope.axes,
        is_grid=survey.envelope.is_grid,
        is_a_line=chart.is_a_line,
        standings=each,
        hazards=_hazards(scope, survey),
        faults=faults[:MOST_FAULTS],
        more_faults=len(faults[MOST_FAULTS:]),
        slices=_slices(chart, survey, overall.worst),
        measures=_measures(scope, chart, survey, each),
        stages=[_stage(scope, survey, index) for index in stages],
        iterations=Plot("envelope_iterations", partial(_side_by_side, scope, chart, stages)) if stages else None,
        worse=worse,
        against_baseline=Plot("envelope_baseline", partial(_baseline_map, chart, set(worse))) if worse else None,
        tables={name: x for name, x in tables.items() if _is_printable(x)},
        schedules=_schedules(survey, tables),
        overlay=Plot("envelope_loops", partial(curves.overlay, survey.final, worst, zones)) if zones else None,
        has_zone=any(zones.values()),
        kept=len(scope.study.plants),
        first=scope.case.plants[0],
        file=table.FILE,
    )


def _distinct_faults(survey: Survey) -> list[tuple[AtPoint, str]]:
    """A variant does not repeat the fault of its point."""
    found: dict[tuple[str, str], tuple[AtPoint, str]] = {}
    for plant, cause in survey.faults.items():
        found.setdefault((point_text(plant.point), cause), (plant, cause))
    return list(found.values())


def _hazards(scope: CaseScope, survey: Survey) -> dict[HazardKind, int]:
    kinds = Counter(kind for x in survey.final for kind in x.hazards if kind not in scope.case.spec.accepted_hazards)
    return {kind: count_points(x.plant for x in survey.final if kind in x.hazards) for kind in kinds}


def _slices(chart: Chart, survey: Survey, worst: AtPoint) -> Plot | None:
    parts, grades = chart.slices(MOST_PANELS, worst.point), survey.grades(survey.last)
    if len(parts) == 1:
        return None
    panels = [
        Graded(x.title, x, grades, worst.point if any(chart.points[i] == worst.point for i in x.members) else None)
        for x in parts
    ]
    return Plot("envelope_slices", partial(maps.grade_maps, chart, panels))


def _measures(scope: CaseScope, chart: Chart, survey: Survey, each: list[Standing]) -> list[Plot]:
    def plan(own: list[Standing]) -> Panels:
        return maps.measure_maps(chart, [measured(x, survey, scope.case.units) for x in own])

    limits = [x for x in each if x.requirement.bound and x.requirement.measure.takes is not Takes.SCENARIO]
    size = MOST_SLICED_MEASURES if chart.hidden and chart.has_cells else MOST_PANELS
    starts = range(0, len(limits), size) if len(chart.points) > 1 else ()
    return [Plot(f"envelope_measures_{1 + i // size}", partial(plan, limits[i : i + size])) for i in starts]


def _stage(scope: CaseScope, survey: Survey, index: int) -> Stage:
    fails_between = any(x.grade.is_failing for x in survey.found_between if x.index == index)
    return Stage(scope.case.spec.iterations[index].name, sum(x.is_failing for x in survey.grades(index)), fails_between)


def _side_by_side(scope: CaseScope, chart: Chart, stages: range) -> Panels:
    survey, panels = scope.study.survey, []
    assert survey
    for index in stages:
        between = [x.plant.point for x in survey.found_between if x.index == index and x.grade.is_failing]
        panels.append(Graded(scope.case.spec.iterations[index].name, chart.whole, survey.grades(index), None, between))
    return maps.grade_maps(chart, panels)


def _worse(scope: CaseScope, survey: Survey) -> list[str]:
    changes, last = scope.comparison.changes if scope.comparison else [], scope.deciding.design.iteration
    plants = {x.variant for x in changes if x.change == Trend.WORSE and x.iteration == last}
    return list(dict.fromkeys(point_text(x.plant.point) for x in survey.final if x.plant in plants))


def _baseline_map(chart: Chart, worse: set[str]) -> Panels:
    grades = [Grade.FAIL if point_text(point) in worse else Grade.PASS for point in chart.points]
    return maps.grade_maps(chart, [Graded("", chart.whole, grades)], {Grade.PASS: "no worse", Grade.FAIL: "worse"})


def _tables(scope: CaseScope) -> dict[str, Table]:
    return {name: x.table for name, x in scope.case.final[0].assembly.written.items() if x.table}


def _is_printable(schedule: Table) -> bool:
    shape = schedule.entries.shape
    return len(shape) <= 2 and shape[0] <= MOST_PRINTED[0] and shape[-1] <= MOST_PRINTED[1]


def _schedules(survey: Survey, tables: dict[str, Table]) -> list[Plot]:
    used = {axis: [x.parameters[axis] for x in survey.final] for own in tables.values() for axis in own.axes}
    reach, pairs = {axis: (min(values), max(values)) for axis, values in used.items()}, list(tables.items())
    return [
        Plot(
            f"envelope_schedule_{1 + i // MOST_PANELS}",
            partial(curves.schedule, dict(pairs[i : i + MOST_PANELS]), reach),
        )
        for i in range(0, len(pairs), MOST_PANELS)
    ]


def _zones(scope: CaseScope, survey: Survey) -> dict[str, list[Requirement]]:
    """For each signal at which the loops were kept."""
    loop = scope.deciding.design.loop.diagram
    zones = [x.requirement for x in scope.compliances if x.requirement.corners]
    signals = dict.fromkeys(signal for x in survey.final for signal in x.loci)
    return {x: [zone for zone in zones if x in ([*map(loop.label, points_of(zone, loop))] or [""])] for x in signals}
