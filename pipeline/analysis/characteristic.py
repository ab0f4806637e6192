"""Closed-loop poles as solutions of 1 + g λ(x) = 0, where λ is a characteristic gain and x is s or z."""

from collections.abc import Callable

import numpy as np

from pipeline.analysis.loci import nearest
from pipeline.models.base import Array
from pipeline.models.response import eigenvalues
from pipeline.models.system import System

# Derivatives are central differences over this share of the distance to the nearest pole or zero.
DIFFERENCE = 1e-4
# Newton's method has converged when its step is this share of that distance.
CONVERGED = 1e-9


class Characteristic:
    """The characteristic gains of a system near given points. `zeros` are those that are known."""

    def __init__(self, system: System, zeros: Array) -> None:
        self.system = system
        self.singular = np.r_[system.spectrum.values, zeros]

    def room(self, x: Array) -> Array:
        """The distance over which λ changes by its own size."""
        room = np.abs(x[:, None] - self.singular).min(
            axis=1, initial=1 / self.system.lag if self.system.lag else np.inf
        )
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

    def polished(self, x: Array, gains: Array) -> Array:
        """The poles nearest to x for these gains; NaN where there is none close by."""
        x, todo = x.astype(complex), np.flatnonzero(np.isfinite(x))
        for _ in range(12):
            step = self.newton_step(x[todo], gains[todo])
            x[todo] += np.nan_to_num(step, posinf=0, neginf=0)
            todo = todo[~(np.abs(step) <= CONVERGED * self.room(x[todo]) + 1e-14 * np.abs(x[todo]))]
            if not len(todo):
                break
        x[todo] = np.nan
        return x

    def carried(
        self, pole: complex, gain_at: Callable[[float], complex], until: Callable[[complex], bool] | None = None
    ) -> complex | None:
        """Where a pole goes as the gain runs from gain_at(0) to gain_at(1), or as soon as `until` holds."""
        x, t, h = np.array([pole], complex), 0.0, 0.25
        slope = self.near(x, np.array([-1 / gain_at(0)]))[1]
        for _ in range(600):
            if t >= 1 or (until and until(complex(x[0]))):
                x = x if t < 1 else self.polished(x, np.array([gain_at(1)]))
                return complex(x[0]) if np.isfinite(x[0]) else None
            h = min(h, 1 - t)
            gain = np.array([gain_at(t + h)], complex)
            with np.errstate(all="ignore"):
                move = -np.log(gain / gain_at(t)) / slope
                if np.abs(move[0]) <= 0.5 * self.room(x)[0]:
                    value, new_slope, _ = self.near(x + move, -1 / gain)
                    correction = -np.log(-gain * value) / new_slope
                    if np.abs(correction[0]) <= 0.3 * np.abs(move[0]) + CONVERGED * self.room(x)[0]:
                        x, slope, t = x + move + correction, new_slope, t + h
                        h *= 1.6 if np.abs(correction[0]) < 0.15 * np.abs(move[0]) else 1
                        continue
            h /= 2
            if h < 1e-12:
                break
        return None


def gain_path(start: float, end: float) -> Callable[[float], complex]:
    """From one gain to another, bent a little off the real axis so as to pass beside every break point."""
    return lambda t: complex(start * (end / start) ** t * np.exp(0.03j * min(1.0, 20 * t, 20 * (1 - t))))


def lag_path(start_deg: float, end_deg: float) -> Callable[[float], complex]:
    return lambda t: complex(np.exp(-1j * np.radians(start_deg + t * (end_deg - start_deg))))
