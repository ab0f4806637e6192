"""The members of an uncertain design. Each is a loop like any other, and gets the ordinary analysis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from pipeline.analysis.results import Results
from pipeline.analysis.stability.contour import landmarks
from pipeline.analysis.stability.verdict import stability
from pipeline.analysis.uncertainty.dynamics import Perturbed
from pipeline.core.terms import Verdict
from pipeline.models.base import Array
from pipeline.models.loop import Loop, Ratio
from pipeline.models.loop.uncertainty import Uncertainty
from pipeline.numerics.spectrum import Spectrum
from pipeline.parameters.family import KEPT_LOOPS, Family


@dataclass(frozen=True)
class PoleMargin:
    """How far the closed-loop poles are from the boundary. Both are positive just if the loop is stable."""

    least: float  # much like the least damping ratio, but it passes smoothly through zero with a real pole too
    overall: float  # the geometric mean, which a mode that never moves cannot mask


def pole_margin(ratio: Ratio, slowest: float, poles: Spectrum | None = None) -> PoleMargin:
    """A pole much nearer to the origin than `slowest` counts as near the boundary."""
    poles = poles or (ratio.closed() if not ratio.inner else None)
    if poles is None or not poles.complete:
        verdict = stability(ratio, landmarks(ratio), with_gains=False)[0].verdict
        level = {Verdict.STABLE: 1.0, Verdict.UNSTABLE: -1.0}.get(verdict, 0.0)
        return PoleMargin(level, level)
    rates = poles.rates
    sizes = np.minimum(np.abs(rates), np.pi * ratio.model.delay_frequency)  # the far roots of a dead time are harmless
    with np.errstate(invalid="ignore"):  # a sampled pole at the origin is infinitely fast
        each = -poles.sides * np.nan_to_num(np.abs(rates.real) / (sizes + slowest), nan=1.0)
    least = float(each.min(initial=1.0))
    if least <= 0 or ratio.model.has_endless_roots or not len(each):
        return PoleMargin(least, least)
    return PoleMargin(least, float(np.exp(np.log(each).mean())))


class Member:
    def __init__(self, loop: Loop, family: "AnalysedFamily") -> None:
        self.loop, self.family = loop, family

    @cached_property
    def results(self) -> Results:
        nominal = self.family.nominal
        return nominal if self.loop is nominal.loop else self.family.analysed(self.loop)

    @cached_property
    def pole_margin(self) -> PoleMargin:
        return pole_margin(self.loop.ratio, self.family.slowest)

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


class AnalysedFamily:
    """A family by the points of its box. `analysed` gives a loop its results."""

    def __init__(
        self, loops: Family, nominal: Results, uncertainty: Uncertainty, analysed: Callable[[Loop], Results]
    ) -> None:
        self.loops, self.box = loops, loops.space
        self.nominal, self.uncertainty, self.analysed = nominal, uncertainty, analysed
        self.tried: set[tuple[float, ...]] = set()  # the values of the members within the box
        poles = nominal.stability.poles
        self.slowest = float(np.abs(poles.rates).min(initial=np.inf)) if poles and len(poles.values) else 1.0
        self._nominal_values = self.box.values(self.box.centre)
        self._member = lru_cache(KEPT_LOOPS)(partial(Member, family=self))

    def within(self, point: Array) -> Member:
        """Raises Undefined."""
        values = self.box.values(point)
        self.tried.add(tuple(values.values()))
        return self._member(self.nominal.loop if values == self._nominal_values else self.loops.loop(values))

    def anywhere(self, point: Array) -> Member | None:
        """Beyond the box there may be no such loop."""
        values = self.box.values(point)
        loop = self.nominal.loop if values == self._nominal_values else self.loops.get(values)
        return self._member(loop) if loop else None
