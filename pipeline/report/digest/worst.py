"""The worst over the plants of an iteration: of a measure, of the verdicts, and of the failure cases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pipeline.core.terms import FailureKind, Verdict
from pipeline.core.wording import number
from pipeline.measures import values
from pipeline.measures.values import Key, Over, Value
from pipeline.study.hazards import distinct_failures, lost_failures
from pipeline.study.judged import Assessment

ALIKE_DIGITS = 6  # plants are alike if their values agree to so many


@dataclass(frozen=True, eq=False)
class Worst:
    found: Value
    assessment: Assessment
    are_alike: bool  # whether all plants have this value
    is_missed: bool  # whether a requirement on this very measure fails

    @property
    def value(self) -> float:
        return self.found.number

    @property
    def variant(self) -> str:
        return "" if self.are_alike else self.found.place.plant


def worst(designs: Sequence[Assessment], key: Key, is_missed: bool = False) -> Worst:
    return worst_of({design: design.value(key) for design in designs}, is_missed)


def worst_of(each: Mapping[Assessment, Value], is_missed: bool = False) -> Worst:
    found = values.worst(each.values(), Over.VARIANTS if len(each) > 1 else Over.ONE_PLANT)
    on = next(design for design, value in each.items() if value.place.plant == found.place.plant)
    are_alike = len({number(value.number, ALIKE_DIGITS) for value in each.values()}) == 1
    return Worst(found, on, are_alike, is_missed)


def unsteady(verdicts: Mapping[str, Verdict]) -> dict[Verdict, list[str]]:
    """The plants that are not shown to be stable, by their verdicts, the gravest first."""
    found = sorted(set(verdicts.values()) - {Verdict.STABLE}, key=lambda x: (-x.gravity, x))
    return {verdict: [plant for plant, own in verdicts.items() if own is verdict] for verdict in found}


def without_margins(designs: Sequence[Assessment]) -> dict[Verdict, list[str]]:
    """Unmodelled dynamics take no margin away."""
    return unsteady({x.design.variant: x.results.stability.verdict for x in designs})


@dataclass(frozen=True)
class Failures:
    """The failure cases of one plant. They are never added up over plants."""

    iteration: str
    plant: str
    count: int
    lost: int  # shown not to be stable
    undecided: int
    kinds: list[FailureKind]  # of the lost and the undecided
    limited_to: int | None
    are_alike: bool = False  # whether every plant of its iteration is known to lose as many


def failures_of(design: Assessment) -> Failures:
    results = design.results
    doubtful = lost_failures(results)
    undecided = sum(x.stability.verdict is Verdict.UNDETERMINED for x in doubtful)
    return Failures(
        iteration=design.design.iteration,
        plant=design.design.variant,
        count=len(distinct_failures(results)),
        lost=len(doubtful) - undecided,
        undecided=undecided,
        kinds=list(dict.fromkeys(x.kind for x in doubtful)),
        limited_to=results.integrity.limited_to,
    )


def most_failures(designs: Sequence[Assessment]) -> Failures:
    """On the first plant that loses most."""
    each = [failures_of(design) for design in designs]
    are_alike = len({(x.lost, x.undecided) for x in each}) == 1
    return replace(max(each, key=lambda x: (x.lost, x.undecided)), are_alike=are_alike)
