"""Closed-loop poles against any parameter, and the ranges of it that are stable."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from pipeline.analysis.stability.contour import landmarks
from pipeline.analysis.stability.verdict import stability
from pipeline.core.terms import Verdict
from pipeline.models.base import Array
from pipeline.numerics.roots.tracking import follow
from pipeline.numerics.spectrum import Spectrum
from pipeline.parameters.family import Family
from pipeline.parameters.space import Range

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
    undetermined: tuple[tuple[float, float], ...]  # where the loop cannot be built, or cannot be judged


class _Line:
    """The loops along a sweep, by their share of the way from its start to its end."""

    def __init__(self, family: Family, swept: Range, is_log: bool) -> None:
        self.family, self.name = family, swept.name
        self.value = partial(swept.along, by_ratio=is_log)
        self.poles = cache(self._poles)
        self.verdict = cache(self._verdict)

    def _poles(self, share: float) -> Spectrum | None:
        loop = self.family.get({self.name: self.value(share)})
        return loop.ratio.closed() if loop else None

    def _verdict(self, share: float) -> Verdict:
        poles = self.poles(share)
        if poles is None or not poles.complete:
            return self.confirmed(share)
        return Verdict.STABLE if poles.is_stable else Verdict.UNSTABLE

    def confirmed(self, share: float) -> Verdict:
        """By the whole analysis. Marginal and ill-posed count as unstable."""
        loop = self.family.get({self.name: self.value(share)})
        if loop is None:
            return Verdict.UNDETERMINED
        verdict = stability(loop.ratio, landmarks(loop.ratio), with_gains=False)[0].verdict
        return verdict if verdict in (Verdict.STABLE, Verdict.UNDETERMINED) else Verdict.UNSTABLE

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
        """Where the verdict changes between two shares. If one of them is stable, it is where stability ends."""
        kept = Verdict.STABLE if self.verdict(high) is Verdict.STABLE else self.verdict(low)
        while high - low > EDGE_WIDTH_AT_ZERO:
            if abs(self.value(high) - self.value(low)) <= EDGE_WIDTH * abs(self.value(low)):
                break
            middle = (low + high) / 2
            is_like_low = (self.verdict(middle) is kept) == (self.verdict(low) is kept)
            low, high = (middle, high) if is_like_low else (low, middle)
        return (low + high) / 2


def parameter_sweep(family: Family, swept: Range, is_log: bool) -> ParameterSweep:
    """The whole analysis confirms each range."""
    line, shares = _Line(family, swept, is_log), np.linspace(0, 1, STEPS)
    sizes = np.abs(line.rightmost(shares))
    floor = 0.1 * float(np.nanmedian(sizes)) if np.isfinite(sizes).any() else 1.0
    shares, poles = follow(line.rightmost, shares, floor or 1.0, MOST_STEPS)
    looked_at = sorted({*shares, *_closest_approaches(line, shares)})
    changes = [line.edge(a, b) for a, b in pairwise(looked_at) if line.verdict(a) is not line.verdict(b)]
    ranges = {(line.value(a), line.value(b)): line.confirmed((a + b) / 2) for a, b in pairwise([0.0, *changes, 1.0])}
    stable = tuple(ends for ends, verdict in ranges.items() if verdict is Verdict.STABLE)
    undetermined = tuple(ends for ends, verdict in ranges.items() if verdict is Verdict.UNDETERMINED)
    values = np.array([line.value(share) for share in shares])
    branches = poles[:, np.isfinite(poles).any(axis=0)]
    return ParameterSweep(swept.name, (swept.low, swept.high), is_log, values, branches, stable, undetermined)


def _closest_approaches(line: _Line, shares: Array) -> list[float]:
    """Where the least stable pole may cross the boundary and come back between two steps, as far as it gets."""
    from scipy.optimize import minimize_scalar  # slow to import

    distances = np.abs([line.growth(share) for share in shares])
    dips = []
    for i, distance in enumerate(distances):
        around = slice(max(i - 1, 0), i + 2)
        has_one_verdict = len({line.verdict(share) for share in shares[around]}) == 1
        if has_one_verdict and distance <= distances[around].min() and 2 * distance < distances[around].max():
            dips.append((distance, shares[around][0], shares[around][-1]))
    found = []
    for _, low, high in sorted(dips)[:MOST_APPROACHES]:
        sign = -1 if line.verdict(low) is Verdict.STABLE else 1
        search = minimize_scalar(
            lambda share, sign=sign: sign * line.growth(share),
            bounds=(low, high),
            options={"xatol": EDGE_WIDTH * (high - low), "maxiter": 40},
        )
        found.append(float(search.x))
    return found
