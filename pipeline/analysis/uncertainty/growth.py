"""How far the ranges and weights could grow: the least factor on them all that makes a member unstable.

An unstable member is followed back to the boundary, which gives a factor. The box is then shrunk to just
within that factor and searched again, until it yields no unstable member.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from pipeline.analysis.uncertainty.exploration import Budget, descend, downhill_corner, starts
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array
from pipeline.parameters.samplers import corners, space_filling

LARGEST_FACTOR = 10.0
# The factor is located to this share, and a box that is smaller by SHRINK times as much must be free of instability.
FACTOR_ERROR, SHRINK = 1e-4, 10
# Rays are walked in these steps. They avoid round numbers, at which a parameter would be exactly zero.
STRIDES = (1.0, 1.47, 2.15, 3.16, 4.64, 6.81, LARGEST_FACTOR * (1 - 1e-3))
RAYS, MOST_ROUNDS = 3, 12

Guide = Callable[[float, Array], float]  # of the factor and a point of the unit box; not positive where unstable


@dataclass(frozen=True)
class Growth:
    factor: float  # infinite above LARGEST_FACTOR
    point: Array | None = None  # the member on the boundary


def growth(family: AnalysedFamily, leads: list[Array], budget: Budget) -> Growth:
    """For a stable nominal loop. `leads` are points of the box that have been found to be bad."""
    if family.box:
        return _Search(family, budget).run(leads)
    perturbed = family.within(family.box.centre).perturbed
    mu = perturbed.stability_bound.value if perturbed and perturbed.dynamics else 0.0
    if isinstance(mu, Unknown):
        return Growth(mu)
    return Growth(1 / mu, family.box.centre) if mu * LARGEST_FACTOR >= 1 else Growth(np.inf)


class _Search:
    def __init__(self, family: AnalysedFamily, budget: Budget) -> None:
        self.family, self.box, self.budget = family, family.box, budget
        self.has_dynamics = bool(family.uncertainty.dynamics)
        self.guides: list[Guide] = [self._least_margin, self._overall_margin]
        if self.has_dynamics or not family.nominal.loop.model.can_give_poles:
            self.guides = [self._reserve, self._least_margin]
        self.best = Growth(np.inf)
        self._pole_margins = cache(self._find_pole_margins)

    def run(self, leads: list[Array]) -> Growth:
        for lead in self._rays(leads):
            self._walk(lead)
        if not np.isfinite(self.best.factor) and (found := self._surveyed(STRIDES[3])) is not None:
            self._follow_back(found, STRIDES[3])
        for _ in range(MOST_ROUNDS):
            trial = min(self.best.factor * (1 - SHRINK * FACTOR_ERROR), STRIDES[-1])
            found = self._beside_the_best(trial)
            found = self._surveyed(trial) if found is None else found
            if found is None:
                return self._confirmed()
            self._follow_back(found, trial)
        return Growth(Unknown("the search for the range factor does not converge"))

    def _rays(self, leads: list[Array]) -> list[Array]:
        """The leads that are nearest to instability."""
        return starts(partial(self.guides[0], 1.0), np.array([x for x in leads if x.any()] or leads), RAYS)

    def _walk(self, lead: Array) -> None:
        """Outwards from the lead, until it is unstable or beyond the best factor."""
        stable, reach = 0.0, 1.0 if self.has_dynamics else float(np.abs(lead).max()) or 1.0
        for factor in (reach, *STRIDES):
            factor = min(factor, self.best.factor)
            if factor > stable and self.guides[0](factor, lead / reach) <= 0:
                self._follow_back(lead / reach, factor, stable)
                return
            stable = max(stable, factor)

    def _follow_back(self, point: Array, unstable: float, stable: float = 0.0) -> None:
        """Along the ray, and then with only the coordinates that lie furthest out pulled in."""
        self._to_boundary(lambda factor: point, stable, unstable)
        self._to_boundary(lambda factor: np.clip(point * unstable / max(factor, 1e-9), -1, 1), 0.0, unstable)

    def _to_boundary(self, path: Callable[[float], Array], stable: float, unstable: float) -> None:
        """`path` gives a point of the unit box for each factor."""
        from scipy.optimize import brentq  # slow to import

        def guide(factor: float) -> float:
            return self.guides[0](factor, path(factor))

        if self.best.factor < unstable:
            unstable = self.best.factor * (1 - FACTOR_ERROR)
        if not stable < unstable or guide(unstable) > 0:
            return
        factor = brentq(guide, stable, unstable, rtol=FACTOR_ERROR, xtol=1e-9, disp=False)
        reach = 1.0 if self.has_dynamics else float(np.abs(path(factor)).max())
        self.best = Growth(factor * reach, factor * path(factor))

    def _beside_the_best(self, factor: float) -> Array | None:
        if self.best.point is None:
            return None
        start = np.clip(np.round(self.best.point / self.best.factor, 9), self.box.lowest, self.box.highest)
        return self._unstable_from(self.guides[0], start, factor)

    def _surveyed(self, factor: float) -> Array | None:
        """An unstable point of the box grown by the factor, if one can be found."""
        points = corners(self.box)
        if not len(points):
            points = downhill_corner(partial(self.guides[0], factor), self.box)[None]
        points = np.vstack([points, space_filling(self.box, self.budget.sample // 2)])
        for guide in self.guides:
            for start in starts(partial(guide, factor), points, self.budget.starts):
                if (found := self._unstable_from(guide, start, factor)) is not None:
                    return found
        return None

    def _unstable_from(self, guide: Guide, start: Array, factor: float) -> Array | None:
        end = descend(partial(guide, factor), self.box, start, self.budget.descent)
        return end if guide(factor, end) <= 0 else None

    def _confirmed(self) -> Growth:
        """By the definition, and the ordinary analysis: just beyond the factor, the member is unstable."""
        if self.best.point is None or self.has_dynamics:
            return self.best
        for excess in (3 * FACTOR_ERROR, SHRINK * FACTOR_ERROR, 5 * SHRINK * FACTOR_ERROR):
            member = self.family.anywhere(self.best.point * (1 + excess))
            if member and member.verdict not in (Verdict.STABLE, Verdict.UNDETERMINED):
                return self.best
        reason = f"members cannot be judged once the ranges have grown by a factor of {self.best.factor:.3g}"
        return Growth(Unknown(reason), self.best.point)

    def _find_pole_margins(self, point: tuple[float, ...]) -> tuple[float, float]:
        member = self.family.anywhere(np.array(point))
        return (member.pole_margin.least, member.pole_margin.overall) if member else (np.inf, np.inf)

    def _least_margin(self, factor: float, point: Array) -> float:
        return min(self._pole_margins(tuple(point * factor))[0], 1.0)

    def _overall_margin(self, factor: float, point: Array) -> float:
        return min(self._pole_margins(tuple(point * factor))[1], 1.0)

    def _reserve(self, factor: float, point: Array) -> float:
        """Between -1 and 1: what is left by the grown dynamics or, without any, by the peak sensitivity."""
        member = self.family.anywhere(point * factor)
        if member is None:
            return 1.0
        if member.pole_margin.least <= 0 or member.results.peak_sensitivity is None:
            return -1.0
        if member.perturbed and self.has_dynamics:
            used = factor * member.perturbed.stability_bound.value
            return float(np.nan_to_num((1 - used) / (1 + used), nan=-1.0))
        return float(np.nan_to_num(1 / member.results.peak_sensitivity.value, nan=-1.0))
