"""What has gone into the dead times, so that it can come out again exactly so much later."""

import numpy as np

from pipeline.models.base import Array


class History:
    """Straight lines between its points. A jump is two points at one time.

    A reading at the edge of a stretch is taken `nudge` inside it, to be on the right side of a jump.
    """

    def __init__(self, delays: Array, nudge: float) -> None:
        self.delays, self.nudge = delays, nudge
        self._times, self._values = np.zeros(1024), np.zeros((len(delays), 1024))
        self._times[0], self._count = -2 * delays.max(), 2

    def extend(self, times: Array, values: Array) -> None:
        end = self._count + len(times)
        if end > len(self._times):
            self._times = np.r_[self._times, np.zeros(end)]
            self._values = np.hstack([self._values, np.zeros((len(self.delays), end))])
        self._times[self._count : end], self._values[:, self._count : end] = times, values.T
        self._count = end

    def arriving(self, times: Array) -> Array:
        """What comes out at these times: a column for each dead time."""
        inside = times.copy()
        inside[0] += self.nudge
        inside[-1] -= self.nudge
        known = self._times[: self._count]
        return np.array(
            [
                np.interp(inside - delay, known, row[: self._count])
                for delay, row in zip(self.delays, self._values, strict=True)
            ]
        ).T

    def missed(self, times: Array, arriving: Array, allowed: Array) -> Array:
        """For each step, how far the history lies from the straight line across it, as a share of what is allowed."""
        worst, known = np.zeros(len(times) - 1), self._times[: self._count]
        firsts = known.searchsorted(times[0] + self.nudge - self.delays)
        lasts = known.searchsorted(times[-1] - self.nudge - self.delays)
        for index, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            due = known[first:last] + self.delays[index]
            error = np.abs(np.interp(due, times, arriving[:, index]) - self._values[index, first:last])
            np.maximum.at(worst, times[1:-1].searchsorted(due), error / allowed[index])
        return worst

    def corners(self, times: Array, values: Array, allowed: Array) -> Array:
        """The times at which a jump or a kink, between the history and these next points, comes out."""
        last = self._count - 1
        before, after = self._times[last] - self._times[last - 1], times[1] - times[0]
        old_slope = (self._values[:, last] - self._values[:, last - 1]) / (before or 1.0)
        kink = np.abs((values[1] - values[0]) / after - old_slope) * min(max(before, after), self.delays.min())
        jump = np.abs(values[0] - self._values[:, last])
        return times[0] + np.unique(self.delays[(jump > allowed / 16) | (kink > 16 * allowed)])
