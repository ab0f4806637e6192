"""A stable loop under its unmodelled dynamics: μ for stability and for performance, and worst-case gains."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pipeline.analysis.frequency.axis import Axis, resolving
from pipeline.analysis.margins.mu import MU_ERROR, Blocks, mu_curve, mu_peak
from pipeline.analysis.uncertainty.attained import attained_gain, attained_mu, skewed
from pipeline.analysis.uncertainty.interconnection import Interconnection, blocks_of
from pipeline.analysis.uncertainty.paths import Path, output_sensitivity
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array
from pipeline.models.loop import Loop
from pipeline.models.loop.uncertainty import Uncertainty
from pipeline.numerics.curves.search import Curve, Peak
from pipeline.numerics.spectrum import STABLE

# A worst-case gain is known when a perturbation attains it and the bound shows that none exceeds it by this share.
GAIN_ERROR = 1e-3
# The lower bound of a peak is sought at this many frequencies round the highest sample, this many times over.
CLOSE_UP_POINTS, CLOSE_UPS = 9, 3
MOST_DOUBLINGS = 20


@dataclass(frozen=True)
class MuPeak:
    upper: float
    lower: float
    frequency: float


@dataclass(frozen=True)
class WorstGain:
    value: float  # never below the true worst case
    frequency: float
    is_attained: bool = True  # otherwise it is only a bound


class Perturbed:
    def __init__(self, loop: Loop, axis: Axis, uncertainty: Uncertainty) -> None:
        self.loop, self.uncertainty = loop, uncertainty
        self.dynamics, self.performance = uncertainty.dynamics, uncertainty.performance
        self.blocks = blocks_of(self.dynamics)
        omega = axis.omega
        for weight in filter(None, (self.performance, *(x.weight for x in self.dynamics))):
            poles = weight.model.spectrum
            omega = resolving(omega, poles.take(poles.sides == STABLE), axis.known[1])
        self.axis = replace(axis, omega=omega)

    @cached_property
    def mu_stability(self) -> MuPeak | None:
        return self._mu(self._interconnection(), self.blocks) if self.dynamics else None

    @cached_property
    def mu_performance(self) -> MuPeak | None:
        return self._mu(*self._performance_problem) if self.performance else None

    @cached_property
    def stability_bound(self) -> Peak:
        """The upper bound alone, which is all that a search needs."""
        return self._upper(self._interconnection(), self.blocks, self.axis.omega)

    @property
    def verdict(self) -> Verdict:
        """Of the least stable member. At μ = 1 a perturbation puts a pole on the boundary, and beyond, past it."""
        if not self.dynamics or self.stability_bound.value < 1:
            return Verdict.STABLE
        assert self.mu_stability
        return Verdict.UNSTABLE if self.mu_stability.lower > 1 else Verdict.UNDETERMINED

    def curves(self, omega: Array) -> dict[str, tuple[Array, Array]]:
        """The lower and upper bounds against frequency, for drawing."""
        problems = {"mu_stability": (self._interconnection(), self.blocks)} if self.dynamics else {}
        problems |= {"mu_performance": self._performance_problem} if self.performance else {}
        return {name: _bounds(matrices_at(omega), blocks) for name, (matrices_at, blocks) in problems.items()}

    def attained_gain(self, path: Path) -> Peak:
        """The highest gain to which a perturbation was found to take the path. The verdict must be stable."""
        matrices_at = self._interconnection(path)

        def gains(omega: Array) -> Array:
            return _where_finite(lambda matrices: attained_gain(matrices, self.blocks), matrices_at(omega))

        return _closed_up(gains, path.grid(self.axis))

    def worst_gain(self, path: Path) -> WorstGain:
        """The least level at which μ shows that no perturbation takes the path's gain above it."""
        matrices_at, attained = self._interconnection(path), self.attained_gain(path)
        omega = np.union1d(path.grid(self.axis), [attained.frequency])
        blocks = skewed(matrices_at(omega[-1:]), self.blocks, 1.0)[1]

        def mu_at(level: float) -> Peak:
            return self._upper(lambda w: skewed(matrices_at(w), self.blocks, level)[0], blocks, omega)

        if not attained.value:
            return WorstGain(0.0, attained.frequency)
        exceeded, holds = attained.value, attained.value * (1 + GAIN_ERROR)
        for _ in range(MOST_DOUBLINGS):
            if (peak := mu_at(holds)).value <= 1 + MU_ERROR:
                break
            exceeded, holds = holds, 2 * holds
        else:
            return WorstGain(Unknown("no bound on the gain with the unmodelled dynamics was found"), peak.frequency)
        if exceeded == attained.value:
            return WorstGain(attained.value, attained.frequency)
        while holds > exceeded * (1 + GAIN_ERROR):
            middle = float(np.sqrt(exceeded * holds))
            exceeded, holds = (exceeded, middle) if mu_at(middle).value <= 1 else (middle, holds)
        return WorstGain(holds, mu_at(holds).frequency, is_attained=False)

    @cached_property
    def _performance_problem(self) -> tuple[Curve, Blocks]:
        assert self.performance
        size, path = self.performance.size, replace(output_sensitivity(self.loop), weight=self.performance.at)
        return self._interconnection(path), self.blocks + Blocks((size,), (size,))

    def _upper(self, matrices_at: Curve, blocks: Blocks, omega: Array) -> Peak:
        return mu_peak(matrices_at, omega, blocks, self.axis.resolved_to)

    def _mu(self, matrices_at: Curve, blocks: Blocks) -> MuPeak:
        upper = self._upper(matrices_at, blocks, self.axis.omega)
        at_peak = matrices_at(np.array([upper.frequency]))
        lower = float(np.nan_to_num(_where_finite(partial(attained_mu, blocks=blocks), at_peak)[0]))
        return MuPeak(upper.value, float(np.fmin(lower, upper.value)), upper.frequency)

    def _interconnection(self, path: Path | None = None) -> Curve:
        joined = Interconnection(self.loop, self.dynamics, path)
        closed = self.loop.closed(joined.sources, joined.targets)

        def at(omega: Array) -> Array:
            with np.errstate(all="ignore"):
                return joined.matrices(closed.at(1j * omega), omega)

        return at


def _bounds(matrices: Array, blocks: Blocks) -> tuple[Array, Array]:
    lower, upper = (_where_finite(partial(bound, blocks=blocks), matrices) for bound in (attained_mu, mu_curve))
    return lower, upper


def _where_finite(bound: Curve, matrices: Array) -> Array:
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(len(matrices), np.nan)
    if finite.any():
        values[finite] = bound(matrices[finite])
    return values


def _closed_up(curve: Curve, omega: Array) -> Peak:
    """The highest point that closing in on the highest sample finds. It is a lower bound on the peak."""
    best = Peak(0.0, float(omega[-1]))
    for _ in range(CLOSE_UPS + 1):
        values = np.nan_to_num(curve(omega))
        top = int(values.argmax())
        if values[top] > best.value:
            best = Peak(float(values[top]), float(omega[top]))
        omega = np.linspace(omega[max(top - 1, 0)], omega[min(top + 1, len(omega) - 1)], CLOSE_UP_POINTS)
    return best
