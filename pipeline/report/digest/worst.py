"""The worst value of one measure over the plants of an iteration, as a cell of a table."""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.core.wording import number
from pipeline.measures import values
from pipeline.study.judged import Assessment


@dataclass(frozen=True, eq=False)
class Worst:
    value: float
    assessment: Assessment
    variant: str  # empty if all variants are alike in this
    is_missed: bool  # whether a requirement on this very measure fails


def worst(designs: Sequence[Assessment], key: values.Key, is_missed: bool = False, digits: int = 6) -> Worst:
    """Variants are alike if their values agree to so many digits."""
    each = [design.value(key) for design in designs]
    found = values.worst(each)
    on = next(design for design in designs if design.design.variant == found.place.plant)
    are_alike = len({number(value.number, digits) for value in each}) == 1
    return Worst(found.number, on, "" if are_alike else found.place.plant, is_missed)
