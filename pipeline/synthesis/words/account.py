"""What the search aimed at and what it found, in sentences and in a table of before and after."""

from collections.abc import Sequence

import numpy as np

from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.casefile.assembly import NOMINAL
from pipeline.core.reasons import in_units
from pipeline.core.units import Units
from pipeline.core.unknown import Unknown
from pipeline.core.wording import capital, listing, number
from pipeline.measures.values import Key
from pipeline.study.assessment import Assessment
from pipeline.synthesis.aims import EFFORT, LOAD
from pipeline.synthesis.proposals import Proposal, outcome_of
from pipeline.synthesis.score import Guard, Limit
from pipeline.synthesis.task import Aim, Plant, Task
from pipeline.synthesis.waivers import HELD
from pipeline.synthesis.words import phrases

GUARDS = {
    Guard.CLOSENESS: "the search's own bounds on poles that are very slow or barely stable",
    Guard.DYNAMICS: "stability with the unmodelled dynamics",
    Guard.INTEGRITY: "integrity",
    Guard.TAIL: "the search's own limit on the loop gain at high frequency",
}
NO_OFFSET = 1e-6  # a final value below this share of the peak is rounding
LOOP_MEASURES = ("peak_sensitivity", "gain_margin_db", "phase_margin_deg")
COMMAND_MEASURES = ("bandwidth", "overshoot_percent", "settling_time")


def aim_sentence(aim: Aim, units: Units) -> str:
    what = phrases.name(aim.measure, units) if aim.measure else "high-frequency gain"
    kept = []
    if aim.noise_bound:
        kept.append(f"the noise gain (from the sensors to the actuators) {phrases.limit(aim.noise_bound, units)}")
    if aim.own_peak:
        kept.append(f"each loop's own peak sensitivity ≤ {number(aim.own_peak)}")
    preferences = f", keeping {listing(kept)} where they allow it" if kept else ""
    return f"{'Raising' if aim.is_raised else 'Lowering'} the {what} within the requirements{preferences}."


def trial_line(tried: Proposal | str, units: Units) -> str:
    """`tried` is a proposal, or the name of a structure that gave none."""
    if isinstance(tried, str):
        return f"  {tried}: no stable design"
    missed = ", ".join(dict.fromkeys(outcome.requirement.name for outcome in tried.missed))
    verdict = f"misses {missed}" if missed else "meets the requirements"
    return f"  {tried.scorer.controllers}: {verdict}; {achievement(tried, units)}"


def achievement(proposal: Proposal, units: Units) -> str:
    measure = proposal.scorer.task.aim.measure
    if measure is None:
        return f"high-frequency gain {number(proposal.high_frequency_gain)}"
    if proposal.scorer.task.aim.is_raised:
        return f"{phrases.name(measure, units)} {measure.measure.text(proposal.achieved, units, 4)}"
    return f"{phrases.name(measure, units)} {number(proposal.achieved, 4)}"


def settings(proposal: Proposal) -> str:
    if values := proposal.steps[-1].parameters:
        texts = {name: x["values"] if isinstance(x, dict) else f"{x:g}" for name, x in values.items()}
        return listing([f"{name} = {text}" for name, text in texts.items()], 12)
    return f"a high-frequency gain of {number(proposal.high_frequency_gain)}"


def note(proposal: Proposal, units: Units) -> str:
    """For the last of the new iterations."""
    summary = f"{capital(str(proposal.scorer.controllers))}; {achievement(proposal, units)}."
    return f"{summary} {restraints(proposal, units)}"


def restraints(proposal: Proposal, units: Units) -> str:
    """Which limits hold the design back, or which it misses."""
    if missed := dict.fromkeys(_stated(outcome.requirement, units) for outcome in proposal.missed):
        return f"It does not meet {listing(list(missed))}."
    scorer = proposal.scorer
    binding = proposal.binding_limits()
    by_place: dict[str, list[str]] = {}
    for limit, plants in binding.items():
        by_place.setdefault(_where(plants, scorer.plants), []).append(_restraint(limit, proposal, units))
    if confinements := scorer.controllers.confinements(proposal.tuned.point):
        by_place.setdefault("", []).extend(confinements)
    if proposal.is_next_best:
        by_place.setdefault("", []).append("the analysis, which cannot judge a design that seemed better")
    found = [listing(limits) + place for place, limits in by_place.items()]
    if not found:
        return "No requirement holds it back: this is the best that was found for its structure."
    return f"Held back by {'; and by '.join(found)}."


def _stated(requirement: Requirement, units: Units) -> str:
    text = phrases.name(requirement, units) + (f" {phrases.limit(requirement, units)}" if requirement.bound else "")
    remarks = [x for x in (requirement.id, HELD if requirement.note == HELD else "") if x]
    return f"{text} ({', '.join(remarks)})" if remarks else text


def _restraint(limit: Limit, proposal: Proposal, units: Units) -> str:
    aim = proposal.scorer.task.aim
    if limit is Guard.OWN_PEAK:
        return f"the preference for each loop's own peak sensitivity ≤ {number(aim.own_peak)}"
    if isinstance(limit, Guard):
        return GUARDS[limit]
    if limit == aim.noise_bound:
        return f"the default bound of {number(limit.limit)} on the noise gain"
    return _stated(limit, units)


def _where(binding: list[Plant], plants: list[Plant]) -> str:
    if len(binding) == len(plants):
        return ""
    names = dict.fromkeys(map(_plant_name, binding))
    return f", on {listing(list(names), 4)}"


def _plant_name(plant: Plant) -> str:
    if plant.variant == NOMINAL:
        return "the worst members" if plant.is_member else "the nominal plant"
    return f"the worst members of {plant.variant}" if plant.is_member else plant.variant


def shortfalls(proposal: Proposal, units: Units) -> list[str]:
    """Each requirement that is missed, at its worst."""
    return [_shortfall(outcome, units) for outcome in proposal.missed_limits.values()]


def misses(requirements: list[Requirement], assessments: list[Assessment], units: Units) -> list[str]:
    """Of a design that no search has tuned: each requirement that is missed and not waived, at its worst."""
    found = []
    for requirement in requirements:
        waiver = requirement.waiver if requirement.name != "stable" else None
        worst = _worst(requirement, [x for x in assessments if not (waiver and waiver.covers(x.plant))])
        found += [_shortfall(worst, units)] if worst and not worst.passed else []
    return found


def waived_misses(proposal: Proposal, units: Units) -> list[str]:
    worst = [_worst(x, proposal.assessments) for x in proposal.scorer.task.requirements if x.waiver]
    return [_shortfall(x, units, "Waived, and not met") for x in worst if x and not x.passed]


def _shortfall(outcome: Outcome, units: Units, heading: str = "Not met") -> str:
    requirement, reached = outcome.requirement, phrases.value(outcome, units)
    if outcome.remark and requirement.name != "stable":
        reached += f" ({in_units(outcome.remark, units)})"
    subject, wanted = phrases.name(requirement, units), phrases.limit(requirement, units)
    if subject != requirement.name:
        subject = f"{requirement.name} ({subject})"
    return f"{heading}: {subject}. Wanted: {wanted}. Reached: {reached}."


def comparison(
    task: Task, columns: dict[str, list[Assessment]], units: Units, held: Sequence[Requirement] = ()
) -> list[str]:
    """The lines of a table with a column for each design, which is given by its assessment on each plant.

    The limits that are `held` stand for waived ones, which have rows already.
    """
    has_several = any(len(assessments) > 1 for assessments in columns.values())
    rows = [["on the worst plant" if has_several else "", *columns, "required"]]
    for requirement in (x for x in _compared(task) if x not in held):
        judged = [_worst(requirement, assessments) for assessments in columns.values()]
        cells = [phrases.value(outcome, units, 4) if outcome else "–" for outcome in judged]
        required = phrases.limit(requirement, units) if requirement in task.requirements else ""
        required += " (waived)" if requirement.waiver else ""
        rows.append([phrases.name(requirement, units), *cells, required])
    if any(offsets := [_offset(assessments) for assessments in columns.values()]):
        position = [row[0] for row in rows].index(phrases.STANDARD_LABELS["iae", LOAD])
        cells = ["–" if offset is None else number(offset, 4) for offset in offsets]
        rows.insert(position + 1, ["offset after a load step, not in the IAE", *cells, ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    ]


def _offset(assessments: list[Assessment]) -> float | None:
    """The largest that a load leaves in any output for good."""
    if not all(x.results.stability.is_stable for x in assessments):
        return None
    steps = [x.results.responses[LOAD].step for x in assessments]
    if any(isinstance(x, Unknown) for step in steps for x in (step.final, step.peak)):
        return None
    offset = max(float(np.abs(step.final).max()) for step in steps)
    return offset if offset > NO_OFFSET * max(float(np.abs(step.peak).max()) for step in steps) else 0.0


def _compared(task: Task) -> list[Requirement]:
    """The requirements, the aim, and the usual measures that are not among them."""
    known = {response.name for response in task.responses}
    usual = [Key(name, of=of) for name, of in phrases.STANDARD_LABELS if of in known]
    usual += map(Key, LOOP_MEASURES + (COMMAND_MEASURES if EFFORT in known else ()))
    aim = [task.aim.measure.key] if task.aim.measure else []
    stated = {x.key for x in task.requirements}
    return [*task.requirements, *(Requirement.met_by_any(x) for x in dict.fromkeys([*aim, *usual]) if x not in stated)]


def _worst(requirement: Requirement, assessments: Sequence[Assessment]) -> Outcome | None:
    outcomes = [outcome_of(requirement, assessment) for assessment in assessments]

    def room(outcome: Outcome) -> tuple[bool, bool, float]:
        sign = 1 if requirement.bound == "min" else -1
        return outcome.passed, outcome.value is not None, sign * (outcome.value or 0)

    return min((outcome for outcome in outcomes if outcome.applies), key=room, default=None)
