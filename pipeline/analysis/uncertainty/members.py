"""The members of an uncertain design. Each is a loop like any other, and gets the ordinary analysis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pipeline.analysis.results import Results
from pipeline.analysis.stability.contour import landmarks
from pipeline.analysis.stability.verdict import stability
from pipeline.analysis.uncertainty.dynamics import Perturbed
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.terms import Verdict
from pipeline.models.base import Array
from pipeline.models.loop import Loop, Ratio
from pipeline.models.loop.box import Values
from pipeline.models.loop.uncertainty import Uncertainty
from pipeline.numerics.spectrum import Spectrum

# Searches for different figures meet at the same corners. More members than this are not kept, to bound memory.
KEPT_MEMBERS = 80


class Undefined(Exception):
    """The loop cannot be built, although every parameter is within its range."""

    def __init__(self, parameters: dict[str, float], cause: str) -> None:
        self.parameters, self.cause = parameters, cause


@dataclass(frozen=True)
class Clearance:
    """How far the closed-loop poles are from the boundary. Both are positive just if the loop is stable."""

    least: float  # much like the least damping ratio, but it passes smoothly through zero with a real pole too
    overall: float  # the geometric mean, which a mode that never moves cannot mask


def clearance(ratio: Ratio, slowest: float, poles: Spectrum | None = None) -> Clearance:
    """A pole much nearer to the origin than `slowest` counts as near the boundary."""
    poles = poles or (ratio.closed() if not ratio.inner else None)
    if poles is None or not poles.complete:
        verdict = stability(ratio, landmarks(ratio), with_gains=False)[0].verdict
        level = {Verdict.STABLE: 1.0, Verdict.UNSTABLE: -1.0}.get(verdict, 0.0)
        return Clearance(level, level)
    rates = poles.rates
    sizes = np.minimum(np.abs(rates), np.pi * ratio.model.delay_frequency)  # the far roots of a dead time are harmless
    each = -poles.sides * np.abs(rates.real) / (sizes + slowest)
    least = float(each.min(initial=1.0))
    if least <= 0 or ratio.model.has_endless_roots or not len(each):
        return Clearance(least, least)
    return Clearance(least, float(np.exp(np.log(each).mean())))


class Member:
    def __init__(self, loop: Loop, family: "Family") -> None:
        self.loop, self.family = loop, family

    @cached_property
    def results(self) -> Results:
        return self.family.analysed(self.loop)

    @cached_property
    def clearance(self) -> Clearance:
        return clearance(self.loop.ratio, self.family.slowest)

    @cached_property
    def perturbed(self) -> Perturbed | None:
        return perturbed(self.results, self.family.uncertainty)

    @property
    def verdict(self) -> Verdict:
        """With its unmodelled dynamics."""
        return self.perturbed.verdict if self.perturbed else self.results.stability.verdict


def perturbed(results: Results, uncertainty: Uncertainty) -> Perturbed | None:
    """None if there are no weights, or if the loop is not stable even without the dynamics."""
    if results.stability.is_stable and (uncertainty.dynamics or uncertainty.performance):
        return Perturbed(results.loop, results.axis, uncertainty)
    return None


class Family:
    """`loop_with` builds the loop with some parameters changed, and `analysed` gives a loop its results."""

    def __init__(
        self,
        nominal: Results,
        uncertainty: Uncertainty,
        loop_with: Callable[[dict[str, float]], Loop],
        analysed: Callable[[Loop], Results],
    ) -> None:
        self.nominal, self.uncertainty, self.box = nominal, uncertainty, uncertainty.box
        self.loop_with, self.analysed = loop_with, analysed
        self.centre = np.zeros(len(self.box))
        self.tried: set[Values] = set()  # within the box
        poles = nominal.stability.poles
        self.slowest = float(np.abs(poles.rates).min(initial=np.inf)) if poles and len(poles.values) else 1.0
        self._built = lru_cache(KEPT_MEMBERS)(self._build)

    def within(self, point: Array) -> Member:
        """Raises Undefined."""
        values = self.box.values(point)
        self.tried.add(values)
        member = self._built(values)
        if isinstance(member, str):
            raise Undefined(self.box.named(values), member)
        return member

    def anywhere(self, point: Array) -> Member | None:
        """Beyond the box there may be no such loop: a dead time would be negative, say."""
        member = self._built(self.box.values(point))
        return None if isinstance(member, str) else member

    def _build(self, values: Values) -> Member | str:
        """The member, or why there is none."""
        if values == self.box.values(self.centre):
            member = Member(self.nominal.loop, self)
            member.results = self.nominal
            return member
        try:
            return Member(self.loop_with(self.box.named(values)), self)
        except (CaseError, ModelError) as error:
            return str(error)
