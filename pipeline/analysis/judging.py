"""Requirements, judged on a design's results. What is unknown never passes."""

from dataclasses import replace

from pipeline.analysis.readings import readings
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.stability.integrity import failing
from pipeline.core.reasons import joined
from pipeline.core.unknown import Unbounded, Unknown
from pipeline.measures.measure import Answer
from pipeline.measures.values import Value

# A value that equals its limit to rounding error meets it.
ROUNDING = 1e-9


def judge(requirement: Requirement, results: Results, variant: str) -> Outcome:
    if not requirement.applies_to(variant):
        return Outcome(requirement, None, True, "does not apply", applies=False)
    return with_waiver(_outcome(requirement, results), variant)


def with_waiver(outcome: Outcome, variant: str) -> Outcome:
    waiver = outcome.requirement.waiver
    if not outcome.passed and waiver and waiver.covers(variant):
        return replace(outcome, is_waived=True)
    return outcome


def _outcome(requirement: Requirement, results: Results) -> Outcome:
    name, verdict = requirement.name, results.stability
    if name == "stable":
        return Outcome(requirement, None, verdict.is_stable, verdict.verdict)
    if name == "integrity":
        lost = results.integrity.lost(requirement.kinds)
        return Outcome(requirement, len(lost), verdict.is_stable and not lost, _on_integrity(requirement, results))
    outcomes = [_compared(requirement, reading) for reading in readings(requirement, results)]
    outcome = min(outcomes, key=_room)
    if requirement.kinds and verdict.is_stable and not results.integrity.of(requirement.kinds):
        return replace(outcome, remark=outcome.remark or "of the intact loop: it has no such partial failure")
    return outcome


def _on_integrity(requirement: Requirement, results: Results) -> str:
    if not results.stability.is_stable:
        return f"the intact loop is {results.stability.verdict}"
    if not results.integrity.of(requirement.kinds):
        return "nothing is tested, since the only channel cannot fail and leave a loop"
    return ""


def _compared(requirement: Requirement, reading: Value) -> Outcome:
    value, point, failure = reading.number, reading.place.point, reading.place.failure
    after = f"if {failing(*failure)}" if failure else ""
    if isinstance(value, Unknown):
        why = joined(" ", filter(None, [after and f"{after},", value.reason]))
        return Outcome(requirement, None, False, why, point=point, failure=failure)
    outcome = Outcome(requirement, value, meets(requirement, value), after, reading.frequency, point, failure=failure)
    if isinstance(value, Answer):
        return replace(outcome, remark=value.words)
    if isinstance(value, Unbounded):
        return replace(outcome, remark=value.cause)
    if reading.is_lower_bound:
        passed = outcome.passed and requirement.bound == "min"
        bound = f"at least this {after}".strip()
        return replace(outcome, passed=passed, remark=f"{bound}; higher gains cannot be judged")
    return outcome


def _room(outcome: Outcome) -> tuple[bool, float]:
    """A known failure is the worst, then what is unknown, and then the pass with least room."""
    return outcome.passed, 0.0 if outcome.room is None else outcome.room


def meets(requirement: Requirement, value: float) -> bool:
    slack = ROUNDING * abs(requirement.limit)
    return bool(
        value >= requirement.limit - slack if requirement.bound == "min" else value <= requirement.limit + slack
    )
