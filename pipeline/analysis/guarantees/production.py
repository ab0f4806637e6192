"""The share of units that meet each requirement, estimated from a seeded random sample of the ranges."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.uncertainty.goals import goal_of
from pipeline.analysis.uncertainty.judging import judge_perturbed
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.casefile.schema.uncertainty import Distribution, ProductionSpec
from pipeline.core import progress
from pipeline.models.base import Array
from pipeline.parameters.space import ParameterSpace

CONFIDENCE = 0.95
DEVIATIONS = 3.0  # from a parameter's value to each end of its range, in a normal distribution
STABLE = Requirement("stable")


@dataclass(frozen=True)
class Share:
    met: int
    units: int

    @property
    def value(self) -> float:
        return self.met / self.units

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's, which holds the true share with at least the stated confidence."""
        from scipy.stats import binomtest  # slow to import

        low, high = binomtest(self.met, self.units).proportion_ci(CONFIDENCE)
        return float(low), float(high)


@dataclass(frozen=True, eq=False)
class Yield:
    requirement: Requirement
    share: Share
    values: Array  # of each unit; not a number where it has none


@dataclass(frozen=True, eq=False)
class Production:
    spec: ProductionSpec
    yields: tuple[Yield, ...]
    overall: Share  # of the units that meet them all


def production(family: AnalysedFamily, requirements: list[Requirement], spec: ProductionSpec) -> Production:
    """Each unit gets the ordinary analysis. Stability is always judged, and a waiver counts for nothing.

    Raises Undefined.
    """
    if all(x.name != STABLE.name for x in requirements):
        requirements = [STABLE, *requirements]
    units: list[list[Outcome]] = []
    with progress.step("sampling the production"):
        for point in _sample(family.box, spec):
            member = family.within(point)
            units.append([judge_perturbed(_everywhere(x), member.results, member.perturbed, "") for x in requirements])
    passed = np.array([[x.passed for x in unit] for unit in units])
    values = np.array([[np.nan if x.value is None else x.value for x in unit] for unit in units], float)
    yields = [Yield(x, Share(int(passed[:, i].sum()), spec.units), values[:, i]) for i, x in enumerate(requirements)]
    return Production(spec, tuple(yields), Share(int(passed.all(axis=1).sum()), spec.units))


def _everywhere(requirement: Requirement) -> Requirement:
    return replace(goal_of(requirement), limit=requirement.limit)


def _sample(box: ParameterSpace, spec: ProductionSpec) -> Array:
    """The parameters are independent."""
    from scipy.stats import truncnorm  # slow to import

    chances = np.random.default_rng(spec.seed).random((spec.units, len(box)))
    if spec.distribution is Distribution.NORMAL:
        return truncnorm.ppf(chances, DEVIATIONS * box.lowest, DEVIATIONS * box.highest) / DEVIATIONS
    return np.array(
        [
            [x.position(x.along(share, by_ratio=False)) for x, share in zip(box.ranges, row, strict=True)]
            for row in chances
        ]
    )
