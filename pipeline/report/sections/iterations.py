"""Designs side by side: what each step changed, all their figures, and their curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from pipeline.analysis.requirements import Requirement
from pipeline.core.terms import Trend
from pipeline.figures import overlays
from pipeline.figures.plot import Plot
from pipeline.measures.registry import ROUTINE
from pipeline.measures.values import Key, Value
from pipeline.report.digest.progression import CommonGround, Difference, Step, differences, trends
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.judged import JudgedCase

UNDERSHOOT = Key("undershoot_percent")  # has a row only where some response has one
# A diagram has these at its actuators, which must be said where other points have theirs beside them.
AT_ACTUATORS = [Key(x) for x in ("gain_margin_db", "phase_margin_deg", "delay_margin", "peak_sensitivity")]
COLUMNS = 6  # more steps than this continue in a further table
MOST_NAMED = 3  # of the better changes of a step, and of the worse
MOST_STRESSED = 6


@dataclass(frozen=True)
class Column:
    step: Step
    figures: dict[Key, Value]
    better: list[Difference]
    worse: list[Difference]
    trends: dict[Key, Trend]  # against the step before


@dataclass(frozen=True)
class Facts:
    columns: list[Column]
    tables: list[list[Column]]
    measures: dict[Key, Value]  # each with one of its values, which tells over what they are taken
    requirements: list[Requirement]
    repeated: dict[Requirement, Key]  # those whose row takes the place of a measure's
    at_actuators: list[Key]
    common_variants: list[str]
    sought: set[Key]  # the measures that are given at their worst over the uncertainty
    has_failures: bool
    has_variants: bool
    is_searched: bool  # whether any step has a worst case
    are_alike: bool  # whether all steps are judged on the same plants
    are_cases: bool  # alternatives, rather than the successive iterations of one case
    overlay: Plot


def facts(scope: CaseScope) -> Facts | None:
    steps = iteration_steps(scope.study)
    return side_by_side(steps) if len(steps) > 1 else None


def iteration_steps(study: JudgedCase) -> list[Step]:
    return [Step(x.name, x.note, study, study.of_iteration(i)) for i, x in enumerate(study.case.spec.iterations)]


def case_steps(studies: Sequence[JudgedCase]) -> list[Step]:
    return [Step(study.case.id, study.case.spec.title, study, study.final) for study in studies]


def side_by_side(steps: list[Step]) -> Facts:
    ground, are_cases = CommonGround(steps), steps[0].study is not steps[-1].study
    columns = [Column(step, ground.values(step), [], [], {}) for step in steps]
    if not are_cases:
        columns[1:] = map(_with_changes, columns[1:], columns)
    size = math.ceil(len(steps) / math.ceil(len(steps) / COLUMNS))
    subjects = [subject_of(step.study, step.designs[0], step.name) for step in steps]
    requirements = list(dict.fromkeys(requirement for step in steps for requirement in step.compliances))
    repeated = {x: x.key for x in requirements if all(_repeats(x, column) for column in columns)}
    are_diagrams = any(step.designs[0].design.loop.diagram.watched_points for step in steps)
    return Facts(
        columns=columns,
        tables=[columns[first : first + size] for first in range(0, len(columns), size)],
        measures={key: x for key, x in _measures(columns).items() if key not in repeated.values()},
        requirements=requirements,
        repeated=repeated,
        at_actuators=AT_ACTUATORS if ground.has_points and are_diagrams else [],
        common_variants=ground.variants,
        sought=ground.sought,
        has_failures=any(step.failures.count for step in steps),
        has_variants=any(len(step.variants) > 1 for step in steps),
        is_searched=any(step.is_searched for step in steps),
        are_alike=all(step.has_plants_of(steps[0]) for step in steps),
        are_cases=are_cases,
        overlay=Plot(
            "iterations", partial(overlays.overlay, "iterations", subjects, subjects[-MOST_STRESSED:], subjects[-1])
        ),
    )


def _repeats(requirement: Requirement, column: Column) -> bool:
    """Whether the requirement's cell shows the very number of a measure's."""
    if not requirement.bound or requirement.key not in column.figures or requirement not in column.step.compliances:
        return False
    return column.step.compliances[requirement].outcome.value == column.figures[requirement.key].known


def _measures(columns: list[Column]) -> dict[Key, Value]:
    """Those of the whole loop, then each margin at its points, then those of each response; each if ever known."""
    known = [value for column in columns for value in column.figures.values() if value.known is not None]
    keys = {x.key: x for x in known if x.number or x.key != UNDERSHOOT}
    at_points = sorted((key for key in keys if key.at), key=lambda key: key.name)
    ordered = [*(key for key in map(Key, ROUTINE) if key in keys), *at_points, *(key for key in keys if key.of)]
    return {key: keys[key] for key in ordered}


def _with_changes(column: Column, before: Column) -> Column:
    found = differences(before.step, column.step, before.figures, column.figures)
    return replace(
        column,
        better=[x for x in found if x.is_better][:MOST_NAMED],
        worse=[x for x in found if not x.is_better][:MOST_NAMED],
        trends=trends(before.figures, column.figures),
    )
