"""The margins of one loop that is opened while all others stay closed.

They are read from that loop's own sensitivity S = 1/(1 + L), which is stable and bounded whatever L is like. The
loop crosses over where Re S = 1/2. Where S is real, a gain factor of S/(S - 1) puts a pole on the boundary: the
largest such S above 1 is the upper limit, and the least one below 0 the lower.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.peaks import Response
from pipeline.analysis.frequency.pencils import points_between
from pipeline.analysis.margins.crossovers import Crossover, Margins, decibels, delay_margin, phase_margin
from pipeline.analysis.stability.crossings import CHECKED_OFFSET
from pipeline.analysis.stability.loci import ON_LINE
from pipeline.core.unknown import Unknown, derived
from pipeline.models.base import Array, Ending, Model
from pipeline.numerics.curves.search import Peak, SignChanges, sign_changes, unconverged

# Gain limits of a single loop are reported between the inverse of this and this.
WIDEST_GAIN = 1e5
# Beyond the resolved frequencies, the gain may exceed that at the limit by this share without voiding it.
SAME_LIMIT = 1e-3
# The highest frequencies of a table, down to this share of the last, stand for all that lie above it.
DATA_TAIL = 1 / 1.1
# The rounding error of a sensitivity of modest size.
SENSITIVITY_NOISE = 1e-12


@dataclass(frozen=True, kw_only=True)
class PointMargins(Margins):
    disk: float
    peak_sensitivity: Peak


def disk_size(off_centre: Peak) -> float:
    """The disk margin that belongs to a peak of S - I/2."""
    return derived(lambda peak: 1 / peak if peak > SENSITIVITY_NOISE else np.inf, off_centre.value)


def channel_margins(sensitivities: Response, axis: Axis, model: Model) -> list[Margins]:
    """For each channel of a sensitivity matrix. `model` is the loop, which tells how the frequency axis ends."""
    search = _Search(sensitivities, axis, model)
    return [search.margins(channel) for channel in range(search.count)]


class _Search:
    """All channels at once. The first columns of the conditions vanish where S is real, the others at crossovers."""

    def __init__(self, sensitivities: Response, axis: Axis, model: Model) -> None:
        self.sensitivities, self.axis, self.ending = sensitivities, axis, model.ending
        self.omega = self._grid()
        self.values = self._own(self.omega)
        self.count = self.values.shape[1]
        self.changes: SignChanges = sign_changes(
            lambda omega: _conditions(self._own(omega)),
            self.omega,
            _conditions(self.values),
            noise=SENSITIVITY_NOISE,
            resolved_to=axis.resolved_to,
            matters=_may_set_a_margin,
        )
        rows = np.arange(len(self.changes.columns))
        self.at_changes = self._own(self.changes.frequencies)[rows, self.changes.columns % self.count]
        self.at_dc = sensitivities.at_dc(axis)

    def _own(self, omega: Array) -> Array:
        return np.diagonal(self.sensitivities.at(omega), axis1=1, axis2=2)

    def _grid(self) -> Array:
        pencils, omega = self.sensitivities.pencils, self.axis.omega
        if pencils is None:
            return omega
        channels = range(len(pencils.d))
        crossings = [*(pencils.is_real(i) for i in channels), *(pencils.real_part_equals(i, 0.5) for i in channels)]
        added = np.concatenate([points_between(x) for x in crossings])
        return np.union1d(omega, added[(added > omega[0]) & (added < omega[-1])])

    def margins(self, channel: int) -> Margins:
        crossovers, missing = self._crossovers(channel)
        down, up = self._limits(channel)
        known_to = self._judged_to(channel)
        if up > known_to * (1 + SAME_LIMIT):
            up = np.inf
        else:
            known_to = np.inf
        delay = (missing or delay_margin(crossovers)) if self._rolls_off(channel) else 0.0
        gain_db = decibels(down), decibels(up)
        return Margins(crossovers, gain_db, missing or phase_margin(crossovers), delay, missing, known_to)

    def _crossovers(self, channel: int) -> tuple[tuple[Crossover, ...], Unknown | None]:
        column = self.count + channel
        which = self.changes.columns == column
        omega, loci = self.changes.frequencies[which], 1 / self.at_changes[which] - 1
        directions = np.where(self.changes.rising[which], 1, -1)
        missing = self.changes.doubts.get(column)
        doubtful = ~(np.abs(np.abs(loci) - 1) <= CHECKED_OFFSET)
        doubtful |= (omega > self.axis.resolved_to) & self.changes.may_go_on[column]
        if doubtful.any():
            missing = unconverged(omega[doubtful.argmax()])
        return tuple(Crossover.at(*x) for x in zip(omega, loci, directions, strict=True)), missing

    def _limits(self, channel: int) -> tuple[float, float]:
        if (doubt := self.changes.doubts.get(channel)) is not None:
            return doubt, doubt
        if isinstance(self.at_dc, Unknown):
            return self.at_dc, self.at_dc
        which = self.changes.columns == channel
        found = self.at_changes[which]
        if not (is_real := _is_real(found)).all():
            doubt = unconverged(self.changes.frequencies[which][is_real.argmin()])
            return doubt, doubt
        last = self.values[-1:, channel]
        real = np.r_[found, self.at_dc[channel, channel], last[_is_real(last)]].real
        lowest, highest = float(real.min()), float(real.max())
        down = lowest / (lowest - 1) if lowest < -1 / WIDEST_GAIN else 0.0
        up = highest / (highest - 1) if highest > 1 + 1 / WIDEST_GAIN else np.inf
        return down, up

    def _judged_to(self, channel: int) -> float:
        """The gain factor up to which the frequencies that were not searched cannot matter."""
        if self.ending is Ending.DATA_ENDS:
            beyond = self.omega >= min(DATA_TAIL * self.omega[-1], self.omega[-2])
        elif self.changes.may_go_on[channel]:
            beyond = self.omega >= self.axis.resolved_to
        else:
            return np.inf
        return max(1.0, 1 / max(float(self._loop_gains(beyond, channel).max()), 1 / WIDEST_GAIN))

    def _rolls_off(self, channel: int) -> bool:
        if self.ending in (Ending.DATA_ENDS, Ending.NYQUIST_FREQUENCY):
            return True
        return bool(self._loop_gains(self.omega == self.omega[-1], channel).max() < 1 - ON_LINE)

    def _loop_gains(self, where: Array, channel: int) -> Array:
        own = self.values[where, channel]
        return np.abs(1 - own) / np.maximum(np.abs(own), 1e-300)


def _conditions(own: Array) -> Array:
    return np.hstack([own.imag, 0.5 - own.real])


def _is_real(own: Array) -> Array:
    return np.abs(own.imag) <= CHECKED_OFFSET * np.abs(own * (1 - own)) + 100 * SENSITIVITY_NOISE


def _may_set_a_margin(conditions: Array) -> Array:
    """Every crossover may. A real S only if it is at least half as far out as one that the grid already shows."""
    imaginary, offset = np.hsplit(conditions, 2)
    real = 0.5 - offset
    crosses = imaginary[1:] * imaginary[:-1] < 0
    shown_above = np.where(crosses, np.minimum(real[1:], real[:-1]) - 1, 0).max(axis=0, initial=1 / WIDEST_GAIN)
    shown_below = np.where(crosses, -np.maximum(real[1:], real[:-1]), 0).max(axis=0, initial=1 / WIDEST_GAIN)
    above = (real > 0.5) & (np.hypot(real - 1, imaginary) > shown_above / 2)
    below = (real <= 0.5) & (np.hypot(real, imaginary) > shown_below / 2)
    return np.hstack([above | below, np.ones(offset.shape, bool)])
