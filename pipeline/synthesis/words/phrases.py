"""Requirements and their outcomes in plain text."""

from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.core.units import Units
from pipeline.core.wording import listing, number
from pipeline.models.diagram.equations import EACH
from pipeline.synthesis.aims import EFFORT, LOAD, NOISE

STANDARD_LABELS = {
    ("iae", LOAD): "summed IAE after load steps",
    ("peak", LOAD): "largest output after a load step",
    ("peak", EFFORT): "control effort (peak after a command step)",
    ("gain", NOISE): "noise gain",
}


def name(requirement: Requirement, units: Units) -> str:
    if standard := STANDARD_LABELS.get((requirement.name, requirement.of)):
        return standard
    if requirement.name == "stable":
        return "stability"
    if requirement.name == "integrity":
        return f"integrity ({listing(list(requirement.kinds))})"
    text = requirement.measure.label
    if requirement.of:
        text += f" of {requirement.of}"
    if requirement.mask:
        return f"{text} over its mask"
    if requirement.at:
        text += f" at {'each point' if requirement.at == (EACH,) else listing(list(requirement.at))}"
    if requirement.kinds:
        text += f" through {listing(list(requirement.kinds))} failures"
    if band := requirement.band:
        text += f" from {number(units.shown(band[0]))} to {units.frequency_text(band[1])}"
    return text


def limit(requirement: Requirement, units: Units) -> str:
    if not requirement.bound:
        return "stable" if requirement.name == "stable" else "none lost"
    if requirement.name == "settles":
        return "at rest"
    limit = requirement.measure.text(requirement.limit, units, 6)
    return f"{'≥' if requirement.bound == 'min' else '≤'} {limit}"


def value(outcome: Outcome, units: Units, digits: int = 3) -> str:
    requirement = outcome.requirement
    if requirement.name in ("stable", "settles"):
        return "at rest" if requirement.name == "settles" and outcome.passed else outcome.remark
    if requirement.name == "integrity":
        return f"{int(outcome.value or 0) or 'none'} lost"

    def shown(value: float | None) -> str:
        return requirement.measure.text(value, units, digits)

    while digits < 9 and not outcome.passed and shown(outcome.value) == shown(requirement.limit):
        digits += 1  # a near miss must not look like a hit
    return shown(outcome.value)
