"""Designs side by side: what each step changed, all their figures, and their curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from pipeline.analysis.requirements import Requirement
from pipeline.core.terms import Trend
from pipeline.figures import overlays
from pipeline.figures.plot import Plot
from pipeline.measures.registry import ROUTINE
from pipeline.measures.values import Key
from pipeline.report.digest.compliance import Compliance, compliances
from pipeline.report.digest.progression import Difference, Step, differences, trend
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.judged import JudgedCase

UNDERSHOOT = Key("undershoot_percent")  # has a row only where some response has one
COLUMNS = 6  # more steps than this continue in a further table
MOST_NAMED = 3  # of the better changes of a step, and of the worse
MOST_STRESSED = 6


@dataclass(frozen=True)
class Column:
    step: Step
    better: list[Difference]
    worse: list[Difference]
    trends: dict[Key, Trend | None]  # of each measure, against the step before
    compliances: dict[Requirement, Compliance]
    met: int  # of the requirements


@dataclass(frozen=True)
class Facts:
    columns: list[Column]
    tables: list[list[Column]]
    measures: list[Key]
    requirements: list[Requirement]
    has_failures: bool
    has_variants: bool
    is_searched: bool  # the last iteration alone has worst cases
    are_cases: bool  # rather than iterations of one case
    overlay: Plot


def facts(scope: CaseScope) -> Facts | None:
    steps = iteration_steps(scope.study)
    return side_by_side(steps) if len(steps) > 1 else None


def iteration_steps(study: JudgedCase) -> list[Step]:
    return [
        Step(iteration.name, iteration.note, study, [x for x in study.assessments if x.design.index == index])
        for index, iteration in enumerate(study.case.spec.iterations)
    ]


def case_steps(studies: Sequence[JudgedCase]) -> list[Step]:
    return [Step(study.case.id, study.case.spec.title, study, study.final) for study in studies]


def side_by_side(steps: list[Step]) -> Facts:
    columns = [_column(step, before) for step, before in zip(steps, [None, *steps], strict=False)]
    size = math.ceil(len(steps) / math.ceil(len(steps) / COLUMNS))
    subjects = [subject_of(step.study, step.designs[0], step.name) for step in steps]
    requirements = list(dict.fromkeys(requirement for column in columns for requirement in column.compliances))
    are_cases = steps[0].study is not steps[-1].study
    is_nominal = not are_cases and all(len(step.designs) == 1 and not step.designs[0].worst_case for step in steps)
    repeated = {Key(x.name) for x in requirements if x.is_on_whole_loop} if is_nominal else set()
    return Facts(
        columns=columns,
        tables=[columns[first : first + size] for first in range(0, len(columns), size)],
        measures=[key for key in _measures(steps) if key not in repeated],
        requirements=requirements,
        has_failures=any(step.nominal.integrity.failures for step in steps),
        has_variants=any(len(step.designs if are_cases else step.study.plants) > 1 for step in steps),
        is_searched=not are_cases and len(steps[-1].designs) > len(steps[-1].study.plants),
        are_cases=are_cases,
        overlay=Plot(
            "iterations", partial(overlays.overlay, "iterations", subjects, subjects[-MOST_STRESSED:], subjects[-1])
        ),
    )


def _measures(steps: list[Step]) -> list[Key]:
    """Those of the whole loop, then each margin at its points, then those of each response."""
    keys = list(dict.fromkeys(key for step in steps for key in step.values))
    if not any(step.values[UNDERSHOOT].number for step in steps if UNDERSHOOT in step.values):
        keys = [key for key in keys if key != UNDERSHOOT]
    at_points = sorted((key for key in keys if key.at), key=lambda key: key.name)
    return [*(key for key in map(Key, ROUTINE) if key in keys), *at_points, *(key for key in keys if key.of)]


def _column(step: Step, before: Step | None) -> Column:
    found = differences(before, step) if before else []
    own = compliances(step.designs)
    return Column(
        step=step,
        better=[x for x in found if x.is_better][:MOST_NAMED],
        worse=[x for x in found if not x.is_better][:MOST_NAMED],
        trends={key: trend(key, before, step) for key in step.values} if before else {},
        compliances=own,
        met=sum(x.outcome.passed for x in own.values()),
    )
