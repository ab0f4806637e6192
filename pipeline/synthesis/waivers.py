"""A waived limit need not be met, but its figure may not be given away either."""

from collections.abc import Sequence
from dataclasses import replace

from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.study.assessment import Assessment

HELD = "waived, but kept from getting worse"


def held_figures(start: Sequence[Assessment]) -> list[Requirement]:
    """For each waived requirement and plant, the limit that the start does keep there."""
    waived: dict[tuple[Requirement, str], list[Outcome]] = {}
    for design in start:
        for outcome in design.outcomes:
            waiver = outcome.requirement.waiver
            if waiver and waiver.covers(design.plant) and outcome.applies and outcome.requirement.name != "stable":
                waived.setdefault((outcome.requirement, design.plant), []).append(outcome)
    held = []
    for (requirement, plant), outcomes in waived.items():
        reached = [x.value for x in outcomes if x.value is not None]
        binding = replace(requirement, variants=(plant,), waiver=None, note=HELD)
        if all(x.passed for x in outcomes):
            held.append(binding)
        elif requirement.bound and len(reached) == len(outcomes):
            held.append(replace(binding, limit=min(reached) if requirement.bound == "min" else max(reached)))
    return held
