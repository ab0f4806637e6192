"""Closed-loop poles against any parameter, and the ranges of it that are stable."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from pipeline.analysis.stability.contour import landmarks
from pipeline.analysis.stability.verdict import stability
from pipeline.models.base import Array
from pipeline.models.loop import Loop
from pipeline.numerics.roots.tracking import follow
from pipeline.numerics.spectrum import Spectrum

STEPS, MOST_STEPS = 41, 130
SHOWN_POLES = 24
# The ends of a stable range are located to this share of their value or, near zero, of the sweep.
EDGE_WIDTH, EDGE_WIDTH_AT_ZERO = 1e-7, 1e-13
MOST_APPROACHES = 6  # places where the least stable pole nears the boundary, and the search goes between the steps


@dataclass(frozen=True, eq=False)
class ParameterSweep:
    parameter: str
    range: tuple[float, float]
    is_log: bool
    values: Array
    poles: Array  # values × branches, the rightmost only; no columns for measured data
    stable: tuple[tuple[float, float], ...]


class _Family:
    """The loops along a sweep, by their share of the way from its start to its end."""

    def __init__(self, limits: tuple[float, float], is_log: bool, loop_at: Callable[[float], Loop | None]) -> None:
        self.limits, self.is_log, self.loop_at = limits, is_log, loop_at
        self.poles = cache(self._poles)
        self.is_stable = cache(self._is_stable)

    def value(self, share: float) -> float:
        low, high = self.limits
        if share == 1:
            return high
        return low * (high / low) ** share if self.is_log else low + share * (high - low)

    def _poles(self, share: float) -> Spectrum | None:
        loop = self.loop_at(self.value(share))
        return loop.ratio.closed() if loop else None

    def _is_stable(self, share: float) -> bool:
        poles = self.poles(share)
        return self.is_confirmed(share) if poles is None or not poles.complete else poles.is_stable

    def is_confirmed(self, share: float) -> bool:
        """Stable by the whole analysis."""
        loop = self.loop_at(self.value(share))
        return loop is not None and stability(loop.ratio, landmarks(loop.ratio), with_gains=False)[0].is_stable

    def growth(self, share: float) -> float:
        """Of the least stable pole; NaN if there are no poles."""
        poles = self.poles(share)
        return float(poles.rates.real.max()) if poles and len(poles.values) else np.nan

    def rightmost(self, shares: Array) -> Array:
        rows = np.full((len(shares), SHOWN_POLES), np.nan, complex)
        for row, share in zip(rows, shares, strict=True):
            if poles := self.poles(share):
                shown = poles.values[np.argsort(-poles.rates.real, kind="stable")[:SHOWN_POLES]]
                row[: len(shown)] = shown
        return rows

    def edge(self, low: float, high: float) -> float:
        """Where the verdict changes between two shares."""
        while high - low > EDGE_WIDTH_AT_ZERO:
            if abs(self.value(high) - self.value(low)) <= EDGE_WIDTH * abs(self.value(low)):
                break
            middle = (low + high) / 2
            low, high = (middle, high) if self.is_stable(middle) == self.is_stable(low) else (low, middle)
        return (low + high) / 2


def parameter_sweep(
    parameter: str, limits: tuple[float, float], is_log: bool, loop_at: Callable[[float], Loop | None]
) -> ParameterSweep:
    """`loop_at` gives None where the loop cannot be built. The whole analysis confirms each stable range once."""
    family, shares = _Family(limits, is_log, loop_at), np.linspace(0, 1, STEPS)
    sizes = np.abs(family.rightmost(shares))
    floor = 0.1 * float(np.nanmedian(sizes)) if np.isfinite(sizes).any() else 1.0
    shares, poles = follow(family.rightmost, shares, floor or 1.0, MOST_STEPS)
    looked_at = sorted({*shares, *_closest_approaches(family, shares)})
    changes = [family.edge(a, b) for a, b in pairwise(looked_at) if family.is_stable(a) != family.is_stable(b)]
    ranges = [(a, b) for a, b in pairwise([0.0, *changes, 1.0]) if family.is_confirmed((a + b) / 2)]
    stable = tuple((family.value(a), family.value(b)) for a, b in ranges)
    values = np.array([family.value(share) for share in shares])
    return ParameterSweep(parameter, limits, is_log, values, poles[:, np.isfinite(poles).any(axis=0)], stable)


def _closest_approaches(family: _Family, shares: Array) -> list[float]:
    """Where the least stable pole may cross the boundary and come back between two steps, as far as it gets."""
    from scipy.optimize import minimize_scalar  # slow to import

    distances = np.abs([family.growth(share) for share in shares])
    dips = []
    for i, distance in enumerate(distances):
        around = slice(max(i - 1, 0), i + 2)
        has_one_verdict = len({family.is_stable(share) for share in shares[around]}) == 1
        if has_one_verdict and distance <= distances[around].min() and 2 * distance < distances[around].max():
            dips.append((distance, shares[around][0], shares[around][-1]))
    found = []
    for _, low, high in sorted(dips)[:MOST_APPROACHES]:
        sign = -1 if family.is_stable(low) else 1
        search = minimize_scalar(
            lambda share, sign=sign: sign * family.growth(share),
            bounds=(low, high),
            options={"xatol": EDGE_WIDTH * (high - low), "maxiter": 40},
        )
        found.append(float(search.x))
    return found
