"""Gain crossovers, and the margins that the loci give for equal changes in all loops."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.stability import algebraic
from pipeline.analysis.stability.crossings import unit_circle_crossings
from pipeline.analysis.stability.gains import Gains
from pipeline.analysis.stability.loci import ON_LINE, STEP, Line, Sweep, trace
from pipeline.analysis.stability.verdict import Stability
from pipeline.core.reasons import Frequency, Reason
from pipeline.core.unknown import Unavailable, Unknown, derived
from pipeline.measures.measure import AtLeast, gain_margin_db
from pipeline.models.base import Ending
from pipeline.models.loop import Ratio
from pipeline.numerics.curves.search import unconverged
from pipeline.numerics.matrices import eigenvalues, spectral_radius

# A point of an indentation this near the axis, relative to its frequency, stands for the point that it avoids.
BESIDE_AXIS = 1e-4
# Gains that are known up to this factor are as good as known for ever.
ENDLESS_GAIN = 1e6
NOT_STABLE: float = Unavailable("the loop is not stable")


@dataclass(frozen=True)
class Crossover:
    frequency: float
    phase_margin_deg: float  # signed, in (-180, 180]: the added lag that takes the locus to -1
    direction: int  # 1 if the locus rises through the unit circle, -1 if it falls, 0 if it only touches
    is_assumed: bool = False  # it lies beyond the measured data

    @staticmethod
    def at(frequency: float, locus: complex, direction: float) -> "Crossover":
        margin = float(np.angle(-locus, deg=True))
        return Crossover(float(frequency), 180.0 if margin < -180 + 1e-9 else margin, int(np.sign(direction)))


@dataclass(frozen=True)
class Margins:
    """Of a loop opened at all actuators together, or at one point. One that is not stable has only crossovers."""

    crossovers: tuple[Crossover, ...]
    gain_db: tuple[float, ...] = ()  # the lower end and the upper
    phase_deg: float = NOT_STABLE
    delay: float = NOT_STABLE
    missing: Unknown | None = None  # why there may be more crossovers than these
    gains_known_to: float = np.inf  # nothing is claimed of higher gain factors

    @property
    def gain_margin_db(self) -> float:
        return gain_margin_db(self.gain_db, self.gains_known_to) if self.gain_db else NOT_STABLE

    @property
    def gain_limits_db(self) -> tuple[float, float]:
        """How far the gain may fall, and how far it may rise; the latter a bound, if higher gains cannot be judged."""
        if not self.gain_db:
            return NOT_STABLE, NOT_STABLE
        down, up = self.gain_db
        is_open = up == np.inf and 0 < self.gains_known_to < ENDLESS_GAIN
        return derived(abs, down), AtLeast(decibels(self.gains_known_to)) if is_open else up

    @property
    def critical(self) -> Crossover | None:
        return min(self.crossovers, key=lambda crossover: abs(crossover.phase_margin_deg), default=None)


def margins(ratio: Ratio, sweep: Sweep | None, verdict: Stability) -> Margins:
    found, missing = _crossovers(ratio, sweep)
    if not verdict.is_stable:
        return Margins(found, missing=missing)
    delay = missing or delay_margin(found)
    if not _rolls_off(ratio, sweep):
        delay = 0.0  # a gain that never falls below 1 tolerates no delay at all
    elif ratio.model.ending is Ending.DATA_ENDS and spectral_radius(ratio.at(1j * np.array(ratio.model.band[1:]))) > 1:
        delay = Unknown("the loop gain is still above 1 where the data end")
    gains = verdict.gains
    return Margins(found, _gain_margins(gains), missing or phase_margin(found), delay, missing, gains.known_to)


def phase_margin(found: tuple[Crossover, ...]) -> float:
    return min((abs(x.phase_margin_deg) for x in found), default=np.inf)


def delay_margin(found: tuple[Crossover, ...]) -> float:
    return min((float(np.radians(x.phase_margin_deg % 360)) / x.frequency for x in found), default=np.inf)


def decibels(gain: float) -> float:
    return derived(lambda known: 20 * np.log10(known) if known else -np.inf, gain)


def _crossovers(ratio: Ratio, sweep: Sweep | None) -> tuple[tuple[Crossover, ...], Unknown | None]:
    missing = None
    if (points := algebraic.unit_gains(ratio)) is not None:
        # A gain that levels off at 1, but for the last digit of the model's numbers, does not cross over.
        found = [Crossover.at(x.frequency, -1 / x.gain, x.rise) for x in points if not 0 < abs(x.rise) < ON_LINE]
    elif sweep is not None:
        found, missing = _traced_crossovers(ratio, sweep)
    else:
        found, missing = [], Unknown("the loci cannot be followed to the end of the frequency axis")
    found = [replace(x, is_assumed=not ratio.model.knows(x.frequency)) for x in found]
    if any(x.is_assumed for x in found) and not ratio.model.knows_dc:
        found = [x for x in found if not x.is_assumed]
        missing = missing or Unknown("a locus may cross the unit circle below the data, which has not settled there")
    return tuple(sorted(found, key=lambda x: (x.frequency, x.phase_margin_deg))), missing


def _traced_crossovers(ratio: Ratio, sweep: Sweep) -> tuple[list[Crossover], Unknown | None]:
    start, closing = sweep.loci, sweep.contour.closing
    count = int(np.flatnonzero(start.s.real == 0)[-1]) + 1
    loci = trace(
        ratio.at, start.s[:count], STEP, 0.1, sweep.contour.marks.slowest, Line.UNIT_CIRCLE, start.values[:count]
    )
    crossings = unit_circle_crossings(ratio.at, loci)
    crossings = crossings.take(crossings.s.real < BESIDE_AXIS * crossings.s.imag)
    checked = crossings.take(crossings.is_checked)
    found = [Crossover.at(*x) for x in zip(checked.s.imag, checked.values, checked.steps, strict=True)]
    if len(doubtful := np.r_[crossings.s[~crossings.is_checked], loci.grazing[loci.grazing.real == 0]]):
        return found, unconverged(doubtful[0].imag)
    beyond = (
        np.vstack([loci.values[-1:], eigenvalues(ratio.at(1j * closing.far))]) if len(closing.far) else loci.values[-1:]
    )
    fewest_outside = np.sum(np.abs(beyond) > 1 + BESIDE_AXIS, axis=1).max()
    if np.any(np.sum(np.abs(beyond) > 1 - BESIDE_AXIS, axis=1) < fewest_outside):
        return found, Unknown(Reason("the loci go on crossing the unit circle above ", Frequency(closing.top)))
    return found, None


def _rolls_off(ratio: Ratio, sweep: Sweep | None) -> bool:
    """Whether all loci end inside the unit circle. A sampled or measured loop has no infinite frequency."""
    if ratio.system is None or ratio.model.ending is Ending.NYQUIST_FREQUENCY:
        return True
    ends = ratio.system.feedthrough[None]
    if sweep is not None and ratio.model.has_endless_roots:
        last_turns = sweep.contour.closing.far.max() + np.linspace(0, 40, 200) * ratio.model.delay_frequency
        ends = ratio.at(1j * last_turns)
    return bool(spectral_radius(ends).max() < 1 - ON_LINE)


def _gain_margins(gains: Gains) -> tuple[float, float]:
    interval = gains.around(1.0)
    if interval is None:
        unknown = Unknown("the gain limits cannot be told from 1, or cannot be found")
        return unknown, unknown
    return decibels(interval.low.checked_gain), decibels(interval.high.checked_gain)
