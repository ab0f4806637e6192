"""Stability as two swept parameters change together."""

from dataclasses import dataclass
from functools import partial

from pipeline.figures.envelope.chart import Chart
from pipeline.figures.envelope.maps import Graded, grade_maps
from pipeline.figures.plot import Plot
from pipeline.report.scope import DesignScope
from pipeline.study.envelope.sounding import Grade
from pipeline.study.envelope.stability_map import stability_map


@dataclass(frozen=True)
class Facts:
    names: list[str]
    points: int
    stable: int
    undetermined: int
    without_model: int
    has_variants: bool
    map: Plot


def facts(scope: DesignScope) -> Facts | None:
    found = stability_map(scope.case) if scope.decides else None
    if found is None:
        return None
    chart, grades = Chart(found.envelope), found.grades
    is_within = all(axis[0] <= found.design[name] <= axis[-1] for name, axis in found.envelope.axes.items())
    panel = Graded("", chart.whole, grades, found.design if is_within else None)
    return Facts(
        names=found.envelope.names,
        points=len(grades),
        stable=grades.count(Grade.STABLE),
        undetermined=grades.count(Grade.UNDETERMINED),
        without_model=grades.count(Grade.NO_MODEL),
        has_variants=len(scope.study.final) > 1,
        map=Plot("stability_map", partial(grade_maps, chart, [panel], ring="the design")),
    )
