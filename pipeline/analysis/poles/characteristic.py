"""Closed-loop poles as solutions of 1 + g λ(x) = 0, where λ is a characteristic gain and x is s or z."""

from collections.abc import Callable

import numpy as np

from pipeline.models.base import System
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.tracking import nearest

# Derivatives are central differences over this share of the distance to the nearest pole or zero.
DIFFERENCE = 1e-4
# Newton's method has converged when its step is this share of that distance.
CONVERGED = 1e-9
CLOSE_ENOUGH = 1e-5  # to tell which of the closed-loop poles is meant
# Loci within this share of each other move their poles alike, and are followed as one.
TOGETHER = 0.02
MOST_STEPS = 3000

Path = Callable[[Array], Array]  # from shares between 0 and 1 to complex gains


class Characteristic:
    """The characteristic gains of a system near given points. `zeros` are those that are known."""

    def __init__(self, system: System, zeros: Array) -> None:
        self.system = system
        self.singular = np.r_[system.spectrum.values, zeros]

    def room(self, x: Array) -> Array:
        """The distance over which λ changes by its own size."""
        room = np.abs(x[:, None] - self.singular).min(axis=1, initial=self.system.delay_frequency)
        return np.maximum(np.where(np.isfinite(room), room, 1.0), 1e-9 * np.abs(x) + 1e-300)

    def near(self, x: Array, wanted: Array) -> tuple[Array, Array, Array]:
        """The characteristic gain closest to `wanted` at each x, and the first two derivatives of its logarithm."""
        h = DIFFERENCE * self.room(x)
        below, here, above = np.split(eigenvalues(self.system.value(np.concatenate([x - h, x, x + h]))), 3)
        value = nearest(here, wanted)
        with np.errstate(all="ignore"):
            up = nearest(above, value)
            up, down = np.log(up / value), np.log(nearest(below, value**2 / up) / value)
            return value, (up - down) / (2 * h), (up + down) / h**2

    def newton_step(self, x: Array, gains: Array) -> Array:
        value, slope, _ = self.near(x, -1 / gains)
        with np.errstate(all="ignore"):
            return -np.log(-gains * value) / slope

    def polished(self, x: Array, gains: Array, tolerance: float = CONVERGED) -> Array:
        """The poles nearest to x for these gains; NaN where there is none close by."""
        x, todo = x.astype(complex), np.flatnonzero(np.isfinite(x))
        for _ in range(12):
            step = self.newton_step(x[todo], gains[todo])
            x[todo] += np.nan_to_num(step, posinf=0, neginf=0)
            todo = todo[~(np.abs(step) <= tolerance * self.room(x[todo]) + 1e-14 * np.abs(x[todo]))]
            if not len(todo):
                break
        x[todo] = np.nan
        return x

    def carried(self, pole: complex, gain_at: Path, until: Callable[[complex], bool] | None = None) -> complex | None:
        """Where a pole goes as the gain runs from gain_at(0) to gain_at(1), or as soon as `until` holds.

        Each step is the longest for which Kantorovich's test on det(I + g L) leaves no doubt which root is meant.
        None if the pole is lost on the way. The caller must confirm the end.
        """
        x, t, shares = np.array([pole], complex), 0.0, np.r_[2.0 ** -np.arange(1, 30, 0.5), 0]
        for _ in range(MOST_STEPS):
            if until and until(complex(x[0])):
                return complex(x[0])
            if t == 1:
                polished = self.polished(x, gain_at(np.ones(1)), CLOSE_ENOUGH)  # which stalls on a repeated pole
                return complex(polished[0] if np.isfinite(polished[0]) else x[0])
            room, ahead = self.room(x)[0], np.minimum(t + shares, 1)
            values = eigenvalues(self.system.value(x + DIFFERENCE * room * np.array([-1, 0, 1])))
            gains = gain_at(ahead)
            with np.errstate(all="ignore"):
                below, here, above = (1 + gains[:, None, None] * _distinct(values, -1 / gains[-1])).prod(axis=2).T
                slope, bend = (above - below) / (2 * DIFFERENCE), (above - 2 * here + below) / DIFFERENCE**2
                step, doubt = -here / slope, here * bend / slope**2
                safe = np.logical_and.accumulate(((np.abs(doubt) < 0.3) & (np.abs(step) < 0.35))[::-1])[::-1]
            i = int(safe.argmax()) if safe.any() else -1
            if not np.isfinite(step[i]):
                break
            x, t = x + room * step[i] / (1 - doubt[i] / 2 * safe[i]), float(ahead[i])
        return None


def _distinct(values: Array, wanted: complex) -> Array:
    """Of the loci that run together with the wanted one, keep that one alone: its pole is then a simple root."""
    ordered = np.take_along_axis(values, np.argsort(np.abs(values - wanted), axis=1), axis=1)
    together = np.abs(ordered[1] - ordered[1, 0]) < TOGETHER * np.abs(ordered[1, 0])
    together[0] = False
    return ordered[:, ~together]


def gain_path(start: float, end: float) -> Path:
    """From one gain to another, bent a little off the real axis so as to pass beside every break point."""
    return lambda t: start * (end / start) ** t * np.exp(0.01j * np.minimum(1, 50 * np.minimum(t, 1 - t)))


def lag_path(start_deg: float, end_deg: float) -> Path:
    return lambda t: np.exp(-1j * np.radians(start_deg + t * (end_deg - start_deg)))
