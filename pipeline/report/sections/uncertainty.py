"""The last iteration over its ranges and under its unmodelled dynamics."""

import math
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial

import numpy as np

from pipeline.analysis.guarantees.production import CONFIDENCE, Production
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.uncertainty.goals import PEAK_SENSITIVITY, goal_of
from pipeline.analysis.uncertainty.influence import Influence, influences
from pipeline.analysis.uncertainty.worst_case import Worst, WorstCase
from pipeline.core.terms import Status
from pipeline.core.wording import number
from pipeline.figures import uncertainty
from pipeline.figures.plot import Plot
from pipeline.language.notation import Formula
from pipeline.language.quantity import Dimension, unit_of
from pipeline.parameters.space import Range
from pipeline.report.digest.robustness import Robustness, of_each_variant
from pipeline.report.notation import typed
from pipeline.report.notation.typed import ParameterValue, parameter_value
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.assessment import Assessment

MOST_DRAWN, MOST_TABLED = 5, 6  # of the worst members
MOST_HISTOGRAMS = 6
ALIKE = 1e-3  # units whose figures differ by less than this share need no histogram


@dataclass(frozen=True)
class Member:
    name: str
    parameters: dict[str, float]


@dataclass(frozen=True)
class Ranged:
    """One uncertain parameter, in the unit in which it was typed."""

    nominal: ParameterValue
    low: float
    high: float
    in_members: list[float]


@dataclass(frozen=True)
class Row:
    worst: Worst
    on: str  # the name of the member; empty if the nominal values are the worst
    result: Status | None = None  # of the requirements on this figure
    required: Requirement | None = None  # the first of them
    guaranteed: Outcome | None = None


@dataclass(frozen=True)
class Dynamics:
    at: list[str]
    is_full: bool
    weight: list[Formula]


@dataclass(frozen=True)
class Ranking:
    goal: Requirement
    bars: Plot


@dataclass(frozen=True)
class Units:
    """A sample of the production."""

    found: Production
    confidence: float
    histograms: Plot | None


@dataclass(frozen=True)
class Facts:
    shown: Robustness  # the variant that decides, or else the weakest
    each: list[Robustness]
    plants: int
    ranges: list[Ranged]
    members: list[Member]
    tabled: list[str]  # the members whose values stand beside the ranges
    rows: list[Row]
    dynamics: list[Dynamics]
    performance: list[Formula]
    ranking: Ranking | None
    spread: Plot | None
    mu: Plot | None
    mu_on: str
    production: Units | None


def facts(scope: CaseScope) -> Facts | None:
    each = of_each_variant(scope.study)
    if not each:
        return None
    shown = next((x for x in each if x.own.plant == scope.deciding.plant), each[0])
    worst_case, designs = shown.own.worst_case, [shown.own, *shown.members]
    spec = scope.case.spec.uncertainty
    for_mu = max((x for x in designs if x.perturbed), key=_mu_of, default=None)
    members = [Member(x.design.variant, x.member or {}) for x in shown.members]
    box = shown.own.design.family.space
    return Facts(
        shown=shown,
        each=each,
        plants=len(scope.study.plants),
        ranges=[_ranged(scope, x, members[:MOST_TABLED]) for x in box.ranges],
        members=members,
        tabled=[x.name for x in members[:MOST_TABLED]],
        rows=[_with_bound(scope, _row(worst, designs)) for worst in (worst_case.measures if worst_case else ())],
        dynamics=[
            Dynamics(x.at, x.structure == "full", typed.formulas("W", x.weight))
            for x in (spec.dynamics if spec else ())
        ],
        performance=typed.formulas("Wₚ", spec.performance) if spec and spec.performance else [],
        ranking=_ranking(scope, shown, worst_case) if worst_case and shown.is_nominal_stable else None,
        spread=_spread(scope, shown, worst_case) if worst_case and shown.is_nominal_stable else None,
        mu=_mu_plot(scope, for_mu) if for_mu else None,
        mu_on=for_mu.design.variant if for_mu and for_mu.member else "",
        production=_production(scope, shown.own.production) if shown.own.production else None,
    )


def _ranged(scope: CaseScope, each: Range, members: list[Member]) -> Ranged:
    values = [each.low, each.high, *(x.parameters[each.name] for x in members)]
    low, high, *in_members = (parameter_value(scope.case, each.name, value).amount for value in values)
    return Ranged(parameter_value(scope.case, each.name, each.value), low, high, in_members)


def _row(worst: Worst, designs: list[Assessment]) -> Row:
    on = next((x.design.variant for x in designs if x.member == worst.parameters), "")
    outcomes = [x for design in designs for x in design.outcomes if x.applies and goal_of(x.requirement) == worst.goal]
    if not outcomes:
        return Row(worst, on)
    missed = [x for x in outcomes if not x.passed]
    if not missed:
        return Row(worst, on, Status.PASS, outcomes[0].requirement)
    return Row(worst, on, Status.WAIVED if all(x.is_waived for x in missed) else Status.FAIL, outcomes[0].requirement)


def _ranking(scope: CaseScope, shown: Robustness, worst_case: WorstCase) -> Ranking | None:
    """By the required figure that has least room, or else by the peak sensitivity."""
    if len(worst_case.family.box) < 2:
        return None
    moving = {x.goal: x for x in worst_case.measures if x.goal.bound and _varies(x)}
    required = [goal_of(x.requirement) for x in sorted(scope.compliances, key=lambda x: x.tightness)]
    goal = next((x for x in required if x in moving), PEAK_SENSITIVITY)
    worst_values = moving[goal].parameters if goal in moving else worst_case.parameters
    nominal, found = influences(worst_case.family, goal, worst_values)
    if not found:
        return None
    label, scale = _axis(scope, goal)
    names = [_at_its_worst(scope, x) for x in found]
    bars = partial(uncertainty.influence_bars, found, names, nominal, label, scale)
    return Ranking(goal, Plot("influence", bars))


def _axis(scope: CaseScope, goal: Requirement) -> tuple[str, float]:
    """The label of a figure's axis, and the factor that converts it to the unit shown."""
    units = scope.case.units
    scale, unit = units.shown(1.0) if goal.measure.dimension is Dimension.FREQUENCY else 1.0, goal.measure.unit(units)
    return "share of the mask" if goal.mask else goal.measure.label + (f" ({unit})" if unit else ""), scale


def _production(scope: CaseScope, found: Production) -> Units:
    """The requirements that most units miss are drawn first, and the two limits of one figure together."""
    drawn: dict[tuple[Requirement, str], uncertainty.Histogram] = {}
    for each in sorted(found.yields, key=lambda x: x.share.met):
        required, values = each.requirement, each.values[np.isfinite(each.values)]
        if required.bound and len(values) and np.ptp(values) > ALIKE * np.abs(values).max():
            label, scale = _axis(scope, required)
            numbers = scale * np.r_[required.limit, values]
            if _is_in_db(required):
                label, numbers = f"{label} (dB)", 20 * np.log10(numbers)
            histogram = uncertainty.Histogram(required.id or required.of, label, numbers[1:], [])
            drawn.setdefault((replace(goal_of(required), bound=""), label), histogram).limits.append(numbers[0])
    shown = list(drawn.values())[:MOST_HISTOGRAMS]
    return Units(found, CONFIDENCE, Plot("production", partial(uncertainty.histograms, shown)) if shown else None)


def _with_bound(scope: CaseScope, row: Row) -> Row:
    """Rounded away from the worst plant, to three digits in the unit shown, so that what is printed is a bound too."""
    bound, goal = row.worst.bound.value, row.worst.goal
    if bound is None:
        return row
    in_db, scale = row.required and _is_in_db(row.required), _axis(scope, goal)[1]
    digits = Context(prec=3, rounding=ROUND_FLOOR if goal.bound == "min" else ROUND_CEILING)
    shown = float(digits.create_decimal(f"{20 * math.log10(bound) if in_db else scale * bound:.12g}"))
    return replace(row, guaranteed=replace(row.worst.outcome, value=10 ** (shown / 20) if in_db else shown / scale))


def _is_in_db(required: Requirement) -> bool:
    """Whether it limits a ratio, but was typed in decibels."""
    is_a_ratio = required.measure.dimension is Dimension.GAIN and not required.mask
    return is_a_ratio and unit_of(required.limit).is_logarithmic


def _at_its_worst(scope: CaseScope, influence: Influence) -> str:
    shown = parameter_value(scope.case, influence.parameter, influence.worst_at)
    return f"{shown.name} = {number(shown.amount)}{shown.unit}"


def _varies(worst: Worst) -> bool:
    nominal, value = worst.nominal.value, worst.outcome.value
    return nominal is not None and value is not None and math.isfinite(nominal) and nominal != value


def _spread(scope: CaseScope, shown: Robustness, worst_case: WorstCase) -> Plot | None:
    if not worst_case.family.box:
        return None
    drawn = sorted(shown.members, key=lambda x: x is not scope.deciding)[:MOST_DRAWN]
    nominal, *worst = (subject_of(scope.study, x, x.design.variant) for x in (shown.own, *drawn))
    return Plot("envelopes", partial(uncertainty.spread, worst_case.family, nominal, worst))


def _mu_of(design: Assessment) -> float:
    assert design.perturbed
    peak = design.perturbed.mu_stability or design.perturbed.mu_performance
    return peak.upper if peak else 0.0


def _mu_plot(scope: CaseScope, design: Assessment) -> Plot:
    assert design.perturbed
    return Plot("mu", partial(uncertainty.mu_curves, design.perturbed, subject_of(scope.study, design)))
