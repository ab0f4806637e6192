"""The worst value of one figure over the variants of an iteration, as a cell of a table."""

from collections.abc import Mapping
from dataclasses import dataclass

from pipeline.core.unknown import Unknown
from pipeline.measures.registry import MEASURES
from pipeline.study.judged import Assessment


@dataclass(frozen=True, eq=False)
class Worst:
    value: float
    assessment: Assessment
    variant: str  # empty if all variants are alike in this
    is_missed: bool  # whether a requirement on this very figure fails


def worst(measure: str, values: Mapping[Assessment, float], is_missed: bool = False) -> Worst:
    """What is unknown on any variant is unknown."""
    sign = 1 if MEASURES[measure].higher_is_better else -1
    unknown = [assessment for assessment, value in values.items() if isinstance(value, Unknown)]
    chosen = unknown[0] if unknown else min(values, key=lambda assessment: sign * values[assessment])
    are_alike = len(unknown) == len(values) or len({f"{value:.6g}" for value in values.values()}) == 1
    return Worst(values[chosen], chosen, "" if are_alike else chosen.design.variant, is_missed)
