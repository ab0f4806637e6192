"""What the search is asked: the plants, the limits that hold on them, and what is to be made small."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pipeline.analysis.requirements import Requirement
from pipeline.models.diagram.equations import NamedResponse
from pipeline.models.loop import Loop
from pipeline.models.loop.uncertainty import Perturbation


@dataclass(frozen=True, eq=False)
class Plant:
    """A variant, or one member of its uncertainty."""

    variant: str
    loop: Loop  # with the compensator that the search builds on
    dynamics: tuple[Perturbation, ...] = ()  # that its model leaves out
    parameters: Mapping[str, float] = field(default_factory=dict)  # the member's values within their ranges
    factors: Mapping[str, float] = field(default_factory=dict)  # on those with a tolerance, which may be tuned

    @property
    def is_member(self) -> bool:
        return bool(self.parameters or self.factors)

    def is_same(self, other: "Plant") -> bool:
        return (self.variant, self.parameters, self.factors) == (other.variant, other.parameters, other.factors)

    def changes(self, nominal: Mapping[str, float]) -> dict[str, float]:
        """The member's values, if the variant itself has these."""
        return {**self.parameters, **{name: factor * nominal[name] for name, factor in self.factors.items()}}


@dataclass(frozen=True)
class Aim:
    """The preferences are kept wherever the requirements allow."""

    measure: Requirement | None  # whose limit means nothing; None asks for the least high-frequency gain
    noise_bound: Requirement | None = None  # a preference
    own_peak: float | None = None  # a preference: the peak of each loop's own sensitivity, which has no units

    @property
    def is_raised(self) -> bool:
        return self.measure is not None and self.measure.bound == "min"


@dataclass(frozen=True, eq=False)
class Task:
    requirements: list[Requirement]
    aim: Aim
    responses: tuple[NamedResponse, ...]  # besides those of the case
    max_failures: int | None = None
    given_up: frozenset[Requirement] = frozenset()  # out of reach: they are judged, but nothing is traded for them

    @property
    def pursued(self) -> list[Requirement]:
        return [x for x in self.requirements if x not in self.given_up]

    def binding_on(self, plant: Plant) -> list[Requirement]:
        """A limit that is waived need not be met; stability always must."""
        applying = [x for x in self.requirements if x.applies_to(plant.variant)]
        return [x for x in applying if x.name == "stable" or not (x.waiver and x.waiver.covers(plant.variant))]
