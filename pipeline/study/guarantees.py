"""Which designs get a proof over their ranges, with how much work, and what `prove: required` makes of it."""

from dataclasses import replace
from functools import partial

from pipeline.analysis.guarantees.production import Production, production
from pipeline.analysis.guarantees.results import Guarantee
from pipeline.analysis.judging import meets, with_waiver
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.uncertainty.goals import goal_of
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.analysis.uncertainty.worst_case import Prover, WorstCase
from pipeline.casefile.case import Case, Design
from pipeline.casefile.schema.uncertainty import Prove, UncertaintySpec
from pipeline.core.terms import Verdict

# For a whole case, in control points. A processor examines three to ten million in a second.
WORK = {Prove.ATTEMPTED: 15_000_000, Prove.REQUIRED: 600_000_000}
LEAST_WORK = 1_000_000  # with less than this for each plant, no proof is begun


def prover_for(case: Case, design: Design, is_reported: bool) -> Prover | None:
    """A design that is only tried, as advice or by `design`, gets a proof only if its verdict depends on one."""
    spec = case.spec.uncertainty or UncertaintySpec()
    is_required = spec.prove is Prove.REQUIRED
    if design.index < len(case.spec.iterations) - 1:
        return None
    if spec.prove is Prove.NEVER:
        return partial(_declined, "the case asks for no proof")
    if case.envelope and not is_required:
        return partial(_declined, "the points of an envelope get proofs only with `prove: required`")
    if not (is_reported or is_required):
        return None
    allowed = int(WORK[spec.prove] * spec.effort) // len(case.all_plants())
    if allowed < LEAST_WORK:
        return partial(_declined, "the budget of work is too small for so many plants; raise `uncertainty.effort`")
    from pipeline.analysis.guarantees.prover import prove  # only a case with ranges or weights needs it

    return partial(prove, design, allowed)


def _declined(why: str, *_: object) -> Guarantee:
    return Guarantee(why)


def production_of(
    case: Case, family: AnalysedFamily, requirements: list[Requirement], is_reported: bool
) -> Production | None:
    spec = case.spec.uncertainty and case.spec.uncertainty.production
    if spec and case.envelope:
        case.source.note("No production is sampled, since the case has an envelope.")
    return production(family, requirements, spec) if spec and family.box and is_reported else None


def with_proofs_required(
    case: Case, outcomes: tuple[Outcome, ...], found: WorstCase, variant: str
) -> tuple[Outcome, ...]:
    """A requirement that every plant found meets then fails unless its bound meets it too."""
    is_required = case.spec.uncertainty and case.spec.uncertainty.prove is Prove.REQUIRED
    if not is_required or found.guarantee is None or found.verdict is not Verdict.STABLE:
        return outcomes
    return tuple(with_waiver(_guaranteed(x, found, found.guarantee), variant) for x in outcomes)


def _guaranteed(outcome: Outcome, found: WorstCase, guarantee: Guarantee) -> Outcome:
    requirement = outcome.requirement
    if not outcome.applies or not outcome.passed:
        return outcome
    if not guarantee.is_proved:
        return Outcome(requirement, None, False, f"stability is not proved over the ranges: {guarantee.why_not}")
    if requirement.stated_as in ("stable", "mismatch"):  # no range moves a comparison
        return outcome
    worst = next(x for x in found.measures if x.goal == goal_of(requirement))
    if requirement.bound and (worst.outcome.value is None or not meets(requirement, worst.outcome.value)):
        return outcome  # it fails on that plant
    if worst.bound.value is None:
        return Outcome(requirement, None, False, f"a proof is required, but {worst.bound.remark}")
    if meets(requirement, worst.bound.value):
        return outcome
    return replace(outcome, value=worst.bound.value, passed=False, remark="the guaranteed bound", frequency=None)
