"""Every interval of k > 0 in which k K is stable."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pipeline.analysis.stability import algebraic
from pipeline.analysis.stability.limits import Limit, traced_limits
from pipeline.analysis.stability.loci import Sweep
from pipeline.analysis.stability.noise import scatter_of
from pipeline.core.unknown import Unknown
from pipeline.models.base import Ending
from pipeline.models.loop import Ratio
from pipeline.numerics.matrices import spectral_radius

# Critical gains closer than this, relative to their size, are one boundary. Those that are extrapolated to zero or
# infinite frequency are ten times less sure.
SAME_GAIN = 1e-7
# Exact limits beyond this gain, or below its inverse, come from the last digits of the model's numbers.
WIDEST_GAIN = 1e20
# If the loci miscount at k = 1, the poles are asked about every interval, unless there are more than this.
MOST_ASKED = 40
# The poles are asked whether the loop is stable this share inside a gain limit, and not stable this share outside.
BESIDE_LIMIT = 1e-3
FAR_ROOTS = 60  # radians of the longest dead time


@dataclass(frozen=True)
class Interval:
    low: Limit
    high: Limit

    def holds(self, gain: float) -> bool:
        return self.low.gain < gain < self.high.gain

    def times(self, factor: float) -> "Interval":
        return Interval(*(replace(end, gain=end.gain * factor) for end in (self.low, self.high)))

    @property
    def trial_gain(self) -> float:
        """A gain well inside, and as near to 1 as that allows."""
        low, high = self.low.gain, self.high.gain
        if low * (1 + SAME_GAIN) < 1 < high * (1 - SAME_GAIN):
            return 1.0
        room = min(2.0, np.sqrt(high / low)) if low else 2.0
        return float(low * room if low * (1 + SAME_GAIN) >= 1 else high / room)


@dataclass(frozen=True)
class Gains:
    intervals: tuple[Interval, ...]
    known_to: float = np.inf  # an interval that is still open here is reported as unbounded
    may_continue: bool = False  # whether a longer contour could find more
    is_exact: bool = False  # whether the limits come from exact arithmetic

    def around(self, gain: float) -> Interval | None:
        return next((interval for interval in self.intervals if interval.holds(gain)), None)


NO_GAINS = Gains((), known_to=0.0)


def exact_gains(ratio: Ratio, is_stable: Callable[[float], bool], only_if_quick: bool = False) -> Gains | None:
    """The critical gains propose the intervals; `is_stable` confirms each by the closed-loop poles.

    None for a loop that is not rational, or is too large.
    """
    points = algebraic.critical_gains(ratio, algebraic.QUICK_DEGREE if only_if_quick else algebraic.MOST_DEGREE)
    if points is None:
        return None
    limits = [
        Limit(point.gain.real, point.frequency, -2 * int(np.sign(point.turn)))  # a lagging locus sends poles out
        for point in points
        if 1 / WIDEST_GAIN < point.gain.real < WIDEST_GAIN
    ]
    possible = [x for x in _intervals(limits, Limit(np.inf)) if x.low.change <= 0 <= x.high.change]
    return Gains(tuple(x for x in possible if is_stable(x.trial_gain)), is_exact=True)


def traced_gains(ratio: Ratio, sweep: Sweep, unstable_at_one: int | None, is_stable: Callable[[float], bool]) -> Gains:
    """Like `exact_gains`, for any loop: the loci count the unstable poles at every gain."""
    limits, closing = traced_limits(ratio, sweep), sweep.contour.closing
    if sweep.loci.raised_floor > 1 / closing.ceiling:  # a limit at a higher gain would have gone unseen
        closing = replace(closing, ceiling=1 / sweep.loci.raised_floor, ceiling_is_limit=False)
    gains, changes = np.array([x.gain for x in limits]), np.array([x.change for x in limits], int)

    def unstable(gain: float) -> int:
        return ratio.open_loop.unstable + int(changes[gains < gain].sum())

    ceiling = Limit(closing.ceiling, np.inf)
    proposed = _intervals(limits, ceiling)
    miscounts = unstable_at_one is not None and unstable(1.0) != unstable_at_one and ratio.model.can_give_poles
    if not miscounts or len(proposed) >= MOST_ASKED:
        proposed = [x for x in proposed if unstable(x.trial_gain) == 0]
    intervals = [x for x in proposed if is_stable(x.trial_gain)]
    if closing.ceiling_is_limit:
        return Gains(tuple(intervals))
    intervals = [replace(x, high=Limit(np.inf)) if x.high is ceiling else x for x in intervals]
    if ratio.model.ending is Ending.DATA_ENDS:
        return _clear_of_noise(Gains(tuple(intervals), closing.ceiling), ratio)
    may_recover = unstable(closing.ceiling) <= ratio.open_loop.unstable + 2
    return Gains(tuple(intervals), closing.ceiling, closing.returns and closing.ceiling < 1e4 and may_recover)


def confirmed(ratio: Ratio, gains: Gains) -> Gains:
    """With a doubt on each limit from the loci that the closed-loop poles contradict."""
    if gains.is_exact:
        return gains

    def checked(limit: Limit, outwards: float) -> Limit:
        if not 0 < limit.gain < np.inf or limit.frequency == np.inf or limit.doubt is not None:
            return limit
        if _has_far_roots(ratio, limit.gain):
            return limit
        return replace(limit, doubt=_contradiction(ratio, gains, limit.gain, outwards))

    step = 1 + BESIDE_LIMIT
    intervals = tuple(Interval(checked(x.low, 1 / step), checked(x.high, step)) for x in gains.intervals)
    return replace(gains, intervals=intervals)


def _has_far_roots(ratio: Ratio, gain: float) -> bool:
    """Whether a dead time could bring unstable roots so far out that to seek them all would cost too much."""
    if ratio.system is None or not ratio.model.has_endless_roots:
        return False
    omega = FAR_ROOTS * ratio.model.delay_frequency * np.geomspace(1, 1e3, 30)
    return not np.all(gain * spectral_radius(ratio.system.envelope(1j * omega)) < 1)


def _contradiction(ratio: Ratio, gains: Gains, limit: float, outwards: float) -> Unknown | None:
    inside, outside = limit / outwards, limit * outwards
    within = ratio.closed(inside) if gains.around(inside) else None
    beyond = None if gains.around(outside) else ratio.closed(outside)
    if within is not None and within.unstable:
        return Unknown(f"the loop is already unstable just inside the loci's gain limit of {limit:.4g}")
    if beyond is not None and beyond.complete and not beyond.unstable and not beyond.on_boundary:
        return Unknown(f"the loop is still stable just beyond the loci's gain limit of {limit:.4g}")
    return None


def _intervals(limits: list[Limit], last: Limit) -> list[Interval]:
    """The gaps between the limits, from 0 to the last."""
    inner = sorted((x for x in limits if 0 < x.gain < last.gain), key=lambda limit: limit.gain)
    intervals = []
    for low, high in pairwise([Limit(0.0), *inner, last]):
        is_extrapolated = not {low.frequency, high.frequency}.isdisjoint((0, np.inf))
        if high.gain > low.gain * (1 + SAME_GAIN * (10 if is_extrapolated else 1)) or low.gain < 1 < high.gain:
            intervals.append(Interval(low, high))
    return intervals


def _clear_of_noise(gains: Gains, ratio: Ratio) -> Gains:
    """Without the intervals that noise in the data can explain. Nothing is claimed above the last that is left."""
    if all(x.holds(1.0) or not x.low.gain for x in gains.intervals):
        return gains
    scatter = scatter_of(ratio)

    def is_real(interval: Interval) -> bool:
        if interval.holds(1.0) or not interval.low.gain:
            return True
        trials = np.geomspace(interval.low.gain, min(interval.high.gain, gains.known_to), 7)[1:-1]
        return any(scatter.is_clear_at(gain) for gain in trials)

    kept = tuple(x for x in gains.intervals if is_real(x))
    highest = max([1.0, *(x.high.gain for x in kept)])
    doubtful = [x.low.gain for x in gains.intervals if x.low.gain > highest]
    return Gains(kept, min([gains.known_to, *doubtful]))
