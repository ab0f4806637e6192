"""Step responses from sampled frequency responses: one matrix product, whatever the kind of model."""

from functools import lru_cache

import numpy as np

from pipeline.analysis.time.simulation import steps_from_response
from pipeline.models.base import Array
from pipeline.numerics.curves.search import log_grid
from pipeline.numerics.plane import Plane

TIMES_PER_DECADE = 36


class StepTransform:
    """For stable responses on one grid, which must start well below their slowest pole.

    The times span what the grid can show, and include the `marks`. In a sampled loop they are sampling instants.
    """

    def __init__(self, omega: Array, plane: Plane, marks: tuple[float, ...]) -> None:
        times = np.r_[log_grid(2 / omega[-1], 0.5 / omega[0], TIMES_PER_DECADE), marks]
        if plane.is_sampled:
            self.times = np.unique(np.r_[0, np.ceil(times / plane.dt - 1e-9)]) * plane.dt
            self._matrix = _between_samples(omega, self.times, plane.dt)
        else:
            self.times = np.unique(times)
            self._matrix = _with_feedthrough(omega, self.times)
        gaps = np.diff(self.times)
        self.durations = (np.r_[2 * self.times[0] + plane.dt, gaps] + np.r_[gaps, 0]) / 2

    def departures(self, responses: Array) -> Array:
        """y(t) - y(∞), shaped (designs, times, to, from)."""
        real = responses.real - responses.real[:, :1]
        flat = np.moveaxis(real, 1, 0).reshape(real.shape[1], -1)
        return np.moveaxis((self._matrix @ flat).reshape(-1, len(real), *real.shape[2:]), 0, 1)


def _with_feedthrough(omega: Array, times: Array) -> Array:
    """Beyond the grid the real part is taken to keep its last value."""
    matrix = steps_from_response(omega, np.eye(len(omega)), times)
    matrix[:, -1] += 1 - matrix.sum(axis=1)
    return matrix


def _between_samples(omega: Array, times: Array, dt: float) -> Array:
    """The sum of k + 1 pulses has the kernel sin((k + ½) θ)/sin(θ/2), where the integral has sin(ωt)/ω."""
    return steps_from_response(omega, np.eye(len(omega)), times + dt / 2) / np.sinc(omega * dt / (2 * np.pi))


def step_transform(omega: Array, plane: Plane, marks: tuple[float, ...] = ()) -> StepTransform:
    """It takes some milliseconds to set up, so the last few are kept."""
    return _remembered(np.asarray(omega, float).tobytes(), plane, marks)


@lru_cache(maxsize=8)
def _remembered(omega: bytes, plane: Plane, marks: tuple[float, ...]) -> StepTransform:
    return StepTransform(np.frombuffer(omega), plane, marks)
