"""The fixed contour on which candidates are scored, and the frequencies around which to look."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.analysis.requirements import Requirement
from pipeline.analysis.stability.contour import resonance_grid
from pipeline.language.quantity import Dimension
from pipeline.models.base import Array, Model
from pipeline.models.measured import data_frequencies
from pipeline.numerics.curves.search import log_grid
from pipeline.synthesis import pace as paces
from pipeline.synthesis.task import Task

PER_DECADE, PER_DECADE_FAR_OUT = 22, 5
MARGIN = 1e3  # between the slowest or the fastest of the dynamics and the ends of the grid
DELAY_TURNS = 7  # resolved on the grid; beyond them the loop gain must be low
DELAY_STEP = 0.5  # radians of the dead time's lag from one point to the next
MOST_DELAY_POINTS, MOST_DATA_POINTS = 400, 300
INDENTATION = 1e-3  # round a pole on the axis, relative to its frequency
SAME_POINT = 1e-6


@dataclass(frozen=True, eq=False)
class Grid:
    frequencies: Array
    axis_poles: tuple[float, ...]
    loops: int
    trusted_to: float  # above it the grid misses the turns of the dead time, or the data ends
    pace: float  # the crossover frequency that the requirements, or else the plant, suggest
    trials: Array  # crossover frequencies worth trying

    @cached_property
    def s(self) -> Array:
        """From the real axis, round the origin and up the frequency axis, passing each pole on its right."""
        omega = self.frequencies
        for pole in self.axis_poles:
            omega = omega[np.abs(omega / pole - 1) > 1.5 * INDENTATION]
        s = 1j * omega
        for pole in self.axis_poles:
            bend = 1j * pole + INDENTATION * pole * np.exp(1j * np.linspace(-1.5, 1.5, 7))
            s = np.insert(s, np.searchsorted(s.imag, pole), bend)
        quarter = np.exp(0.5j * np.pi * np.linspace(0, 1, 3 + 3 * self.loops, endpoint=False))
        return np.r_[self.start * quarter, s]

    @property
    def start(self) -> float:
        return float(self.frequencies[0])

    @cached_property
    def tail(self) -> Array:
        """Mask of the points at which the loop gain must be well below 1."""
        return self.s.imag > self.trusted_to

    def refined(self, poles: Array, frequencies: list[float]) -> "Grid":
        """With these frequencies too, and those that trace the resonances of these poles."""
        return replace(
            self, frequencies=_merged([self.frequencies, resonance_grid(poles), frequencies], self.frequencies)
        )


def grid(models: list[Model], task: Task, closed_loop: Array | None = None) -> Grid:
    """`models` are the plants with any fixed part of the compensator.

    `closed_loop` are speeds that the loop is known to take, if the candidates bring dynamics of their own.
    """
    poles = np.concatenate([paces.moving_poles(model) for model in models])
    low, high = max(x.band[0] for x in models), min(x.band[1] for x in models)
    lag, unstable = max(map(paces.dead_time, models)), max(map(paces.fastest_unstable, models))
    axis_poles = sorted({x for model in models for x in paces.axis_frequencies(model) if x < high})

    natural = paces.natural_frequency(models)
    asked = max(map(paces.demanded, task.pursued), default=0.0)
    if task.aim.measure or not asked:  # the loop will be as quick as the plant allows
        asked = max(asked, min(map(paces.phase_limit, models)) / 2)
    pace = min(max(asked, 2 * unstable), high / 3)
    trials = np.r_[pace * np.array([0.3, 0.6, 1, 2, 4, 10]), natural * np.array([0.1, 0.3, 1, 3])]
    if low:  # measured data gives no hint of where its dynamics are
        trials = np.r_[trials, log_grid(3 * low, high / 3, 1.5)]
    trials = np.unique(np.clip(trials, 1.01 * low, min(high / 2, 3 / lag if lag else np.inf)))

    lively = trials if closed_loop is None else np.r_[trials, closed_loop]
    edges = [x for requirement in task.pursued for x in _named_frequencies(requirement) if 0 < x < np.inf]
    sizes = np.r_[lively, np.abs(poles), axis_poles]
    start = min([*sizes, *edges]) / MARGIN
    top = min(high, max([MARGIN * sizes.max(), *edges]))
    resolved = min(top, max(2 * np.pi * DELAY_TURNS / lag, 3 * unstable)) if lag else top
    pieces = [
        _in_decades(start, lively.min() / 30, 30 * lively.max(), top),
        np.arange(0, resolved, DELAY_STEP / lag)[:MOST_DELAY_POINTS] if lag else [],
        resonance_grid(poles),
        edges,
        *(pole * (1 + sign * np.geomspace(2 * INDENTATION, 0.2, 6)) for pole in axis_poles for sign in (1, -1)),
        *(_thinned(data_frequencies(model)) for model in models if not model.can_give_poles),
    ]
    trusted_to = np.inf
    if low:
        trusted_to = top / 1.3
    elif any(model.has_endless_roots for model in models):
        trusted_to = resolved
    frequencies = _merged(pieces, np.array([start, top]))
    return Grid(frequencies, tuple(axis_poles), max(models[0].shape), trusted_to, float(pace), trials)


def _named_frequencies(requirement: Requirement) -> list[float]:
    limit = (
        [requirement.limit] if requirement.is_indirect and requirement.measure.dimension is Dimension.FREQUENCY else []
    )
    return [*(requirement.band or ()), *(frequency for frequency, _ in requirement.mask), *limit]


def _in_decades(start: float, dense_from: float, dense_to: float, top: float) -> Array:
    dense_to = min(dense_to, top)
    far_out = log_grid(start, dense_from, PER_DECADE_FAR_OUT), log_grid(dense_to, top, PER_DECADE_FAR_OUT)
    return np.concatenate([*far_out, log_grid(dense_from, dense_to, PER_DECADE)])


def _thinned(frequencies: Array) -> Array:
    return frequencies[:: 1 + len(frequencies) // MOST_DATA_POINTS]


def _merged(pieces: list[Array | list[float]], ends: Array) -> Array:
    omega = np.unique(np.concatenate([ends, *pieces]))
    omega = omega[(omega >= ends[0]) & (omega <= ends[-1])]
    return omega[np.r_[True, np.diff(omega) > SAME_POINT * omega[1:]]]
