"""The frequencies at which closed-loop measures are sought, and those worth drawing."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.margins.crossovers import Margins
from pipeline.analysis.stability.contour import CLEARANCE, Landmarks, resonance_grid
from pipeline.analysis.stability.loci import Sweep
from pipeline.analysis.stability.verdict import Stability
from pipeline.models.base import Array, Ending
from pipeline.models.loop import Loop, Ratio
from pipeline.numerics.curves.search import Curve, Peak, log_grid, supremum
from pipeline.numerics.spectrum import Spectrum

ALL_FREQUENCIES = (0.0, np.inf)
# A grid resolves a pole if its step there is at most this share of the pole's distance from the axis ...
RESOLVING_STEP = 0.7
# ... and it reaches this factor beyond the slowest and the fastest pole.
REACH = 100


@dataclass(frozen=True, eq=False)
class Axis:
    omega: Array  # ascending; resolves every locus as seen from -1, and every closed-loop pole
    known: tuple[float, float]  # the band in which the loop is known
    span: tuple[float, float]  # the part that a figure should show
    resolved_to: float = np.inf  # above this the grid steps over the turns of a dead time, whose gain has faded

    def between(self, low: float, high: float) -> Array:
        """A fine grid from `low` to `high`, ends included."""
        bottom = low or min(self.omega[self.omega > 0][0], high / 10)
        top = min(high, self.omega[-1]) if np.isinf(high) else high
        omega = np.unique(np.r_[self.omega, log_grid(bottom, top, 25)])
        return omega[(omega >= low) & (omega <= top)]

    def grid(self, band: tuple[float, float]) -> Array:
        """The frequencies from which a search of the band starts."""
        return self.omega if band == ALL_FREQUENCIES else self.between(band[0], min(band[1], self.known[1]))

    def peak(self, curve: Curve, band: tuple[float, float] = ALL_FREQUENCIES, negligible: float = 1e-9) -> Peak:
        """The checked peak of any curve that is made from the loop's responses."""
        return supremum(curve, self.grid(band), negligible=negligible, resolved_to=self.resolved_to)


def resolving(omega: Array, poles: Spectrum, highest: float) -> Array:
    """The grid with the points added that a response with these stable poles needs, up to the highest frequency."""
    rates = poles.rates[~poles.plane.is_shift(poles.values, 1e-6) & (poles.rates != 0)]
    if not len(rates):
        return omega
    bottom, top = np.abs(rates).min() / REACH, min(np.abs(rates).max() * REACH, highest)
    first = omega[omega > 0][0]
    if bottom < first:
        omega = np.union1d(omega, log_grid(bottom, first, 5))
    if top > omega[-1]:
        omega = np.union1d(omega, log_grid(omega[-1], top, 5))
    rates = rates[rates.imag >= 0]
    segment = np.searchsorted(omega, np.abs(rates)).clip(1, len(omega) - 1) - 1
    missed = rates[np.diff(omega)[segment] > RESOLVING_STEP * np.abs(rates.real)]
    added = np.r_[resonance_grid(missed), np.outer(np.abs(missed), [0.5, 0.7, 1, 1.4, 2]).ravel()]
    return np.union1d(omega, added[(added > omega[0]) & (added < omega[-1])])


def axis(
    loop: Loop | Ratio, marks: Landmarks, sweep: Sweep | None, verdict: Stability, margins: Margins, wanted: list[float]
) -> Axis:
    """`wanted` are frequencies that the case names."""
    band, resolved_to = loop.model.band, np.inf
    if sweep:
        omega = np.r_[sweep.omega, sweep.contour.closing.far]
        if loop.model.ending is Ending.DELAY_FADES:
            resolved_to = sweep.contour.closing.top
    else:
        top = min(CLEARANCE**2 * marks.fastest, band[1])
        omega = np.r_[log_grid(marks.slowest / CLEARANCE, top, 10), resonance_grid(marks.points)]
    omega = np.unique(omega[omega <= band[1]])
    if verdict.is_stable and verdict.poles is not None:
        omega = resolving(omega, verdict.poles, band[1])
    span = band if loop.model.ending is Ending.DATA_ENDS else _span(loop, marks, verdict, margins, wanted)
    return Axis(omega, band, span, resolved_to)


def _span(
    loop: Loop | Ratio, marks: Landmarks, verdict: Stability, margins: Margins, wanted: list[float]
) -> tuple[float, float]:
    """Round the crossovers and the gain limits, with the nearer features of the loop and all that is wanted."""
    interval = verdict.gains.around(1.0)
    limits = [end.frequency for end in (interval.low, interval.high) if end.frequency] if interval else []
    core = [x for x in (*(x.frequency for x in margins.crossovers), *limits) if 0 < x < np.inf]
    features = np.abs(marks.points)
    first, last = (min(core), max(core)) if core else (float(np.median(features)),) * 2
    named = [x for x in wanted if 0 < x < np.inf]
    bottom = min([first / 30, *named, max(features.min() / 3, first / 1e3)])
    top = max([last * 10, *named, min(features.max() * 3, last * (10 if loop.model.has_endless_roots else 50))])
    if not core:
        bottom, top = min(bottom, features.min() / 10), max(top, features.max() * 10)
    if loop.model.has_endless_roots and core:  # further out, dead time only blurs the curves
        top = max([5 * last, *named])
    top = min(10 ** (np.ceil(2 * np.log10(top) - 0.2) / 2), loop.model.band[1])
    return min(10 ** np.floor(np.log10(bottom) + 0.15), top / 100), top
