"""The root locus and the phase-root locus of one design, computed once for all its pole figures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.analysis.poles import branches
from pipeline.analysis.poles.gain_domain import GainDomain
from pipeline.figures.canvas.scales import round_step
from pipeline.figures.subject import Subject
from pipeline.models.base import Array
from pipeline.numerics.plane import Plane

CLOSE_UP_BELOW = 1 / 6  # of the main view's radius


def _round_values(margin: float, angles: bool = False) -> Array:
    """From zero to just beyond the margin."""
    step = round_step(abs(margin), 3, angles)
    return np.sign(margin) * step * np.arange(int(abs(margin) / step) + 2)


@dataclass(eq=False)
class RootLoci:
    subject: Subject
    domain: GainDomain
    gain_range: tuple[float, float] | None

    @property
    def plane(self) -> Plane:
        return self.subject.results.loop.model.plane

    @cached_property
    def radii(self) -> tuple[float, float]:
        """That of the crossovers, and that which holds the features near them too."""
        return (1.0, 1.0) if self.plane.is_sampled else branches.view_radii(self.subject.results, self.domain)

    @property
    def radius(self) -> float:
        """With dead time, the view holds no more than the roots that are followed."""
        followed = self.domain.stand_in.radius if self.domain.stand_in else np.inf
        return max(self.radii[0], min(self.radii[1], followed))

    @cached_property
    def inner_radius(self) -> float | None:
        """That of a second view round zero frequency, if the slowest closed-loop poles would vanish in the first."""
        poles = self.subject.results.stability.poles
        if poles is None or not (poles.sides != 0).any():
            return None
        slowest = 2.5 * float(np.abs(poles.values[poles.sides != 0] - self.plane.boundary_point(0)).min())
        return slowest if 0 < slowest < CLOSE_UP_BELOW * self.radius else None

    @cached_property
    def gain_ticks(self) -> dict[float, float]:
        """Round values of the gain margin, each with the gain that leaves it."""
        limit = self.subject.results.phase_domain.gain_limit
        margin = 20 * np.log10(limit.gain) if limit else 0.0
        if not limit or not 1e-6 < abs(margin) < np.inf:
            return {}
        sign = 1 if self.subject.results.stability.is_stable else -1
        changes = _round_values(margin)
        return {sign * abs(change): limit.gain * 10 ** (-change / 20) for change in changes}

    @cached_property
    def lag_ticks(self) -> dict[float, float]:
        """Round values of the phase margin, each with the added lag that leaves it."""
        crossover = self.subject.results.margins.critical
        if not crossover or not abs(margin := crossover.phase_margin_deg) > 1e-6:
            return {}
        margins_left = _round_values(margin, angles=True)
        return {left: margin - left for left in margins_left if abs(margin - left) < 180}

    @cached_property
    def over_gain(self) -> branches.Branches:
        limits = self.gain_range or branches.gain_range(self.subject.results, self.domain)
        ticks = [1.0, *self.gain_ticks.values()]
        marked = np.r_[ticks, np.geomspace(min(ticks), max(ticks), 13)]
        return branches.over_gain(self.domain, limits, 0.05 * (self.inner_radius or self.radius), marked)

    @cached_property
    def over_lag(self) -> branches.Branches:
        ticks = [0.0, *self.lag_ticks.values()]
        marked = np.r_[ticks, np.linspace(min(ticks), max(ticks), 13)]
        return branches.over_lag(self.domain, 0.05 * self.radii[0], marked)

    @cached_property
    def landmarks(self) -> tuple[Array, Array, Array]:
        """The open-loop poles, the zeros and the closed-loop poles; of a cut-down model, those of its branches."""
        domain, closed = self.domain, self.subject.results.stability.poles
        zeros = np.zeros(0) if domain.zeros is None else domain.zeros
        if not (domain.stand_in and domain.stand_in.dropped):
            return domain.characteristic.system.spectrum.values, zeros, np.zeros(0) if closed is None else closed.values
        ends = self.over_gain.poles[-1][np.isfinite(self.over_gain.poles[-1])]
        gaps = np.abs(zeros[:, None] - ends).min(axis=1, initial=np.inf)
        reached = zeros[gaps < 0.01 * np.abs(zeros) + 1e-3 * self.radius]
        return domain.stand_in.system.spectrum.values, reached, self.over_gain.at(1.0)

    @cached_property
    def whole_paths(self) -> list[Array]:
        """The root locus from the open-loop poles on, unless the case limits the gains."""
        return self.paths(self.over_gain if self.gain_range else branches.continued(self.domain, self.over_gain))

    def paths(self, locus: branches.Branches) -> list[Array]:
        """Each branch, broken where it passes through infinity or leaps between sheets."""
        paths = []
        for branch in locus.poles.T:
            with np.errstate(invalid="ignore"):
                leaps = np.abs(np.diff(branch)) > 0.7 * (np.abs(branch[1:]) + np.abs(branch[:-1])) + 0.3 * self.radius
            paths.append(np.insert(branch, np.flatnonzero(leaps) + 1, np.nan))
        return paths
