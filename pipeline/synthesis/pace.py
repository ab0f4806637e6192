"""The frequencies at which a loop can cross over, by the plant, and at which it must, by the requirements."""

import numpy as np

from pipeline.analysis.requirements import Requirement
from pipeline.analysis.stability.contour import resonance_grid
from pipeline.models.base import Array, Model
from pipeline.numerics.curves.search import log_grid
from pipeline.numerics.spectrum import BOUNDARY, UNSTABLE

# Where a plant lags by more than this for each loop, a PI compensator has no phase margin left.
LIMITING_LAG = np.radians(135)
SHIFT = 1e-6  # poles of a sampled model this near the origin are dead time


def demanded(requirement: Requirement) -> float:
    """The crossover frequency that an integrator would need to meet the requirement; 0 if it asks for none."""
    surrogate = requirement.surrogate
    if surrogate and surrogate.crossover and requirement.asks_for_better:
        return surrogate.crossover(requirement)
    return 0.0


def asks_for_speed(requirements: list[Requirement]) -> bool:
    return any(demanded(x) > 0 or (x.name, x.bound) == ("iae", "max") for x in requirements)


def moving_poles(model: Model) -> Array:
    """In the s-plane, without those on the stability boundary and those that merely shift."""
    spectrum = model.spectrum
    return spectrum.rates[(spectrum.sides != BOUNDARY) & ~spectrum.plane.is_shift(spectrum.values, SHIFT)]


def axis_frequencies(model: Model) -> list[float]:
    """Of its undamped oscillations."""
    return [pole.frequency for pole in model.spectrum.boundary_poles if pole.frequency]


def dead_time(model: Model) -> float:
    """The longest, whether it is continuous or held in whole samples."""
    spectrum = model.spectrum
    shifts = int(spectrum.plane.is_shift(spectrum.values, SHIFT).sum())
    return 1 / model.delay_frequency + shifts * model.plane.dt


def fastest_unstable(model: Model) -> float:
    spectrum = model.spectrum
    return float(np.abs(spectrum.rates[spectrum.sides == UNSTABLE]).max(initial=0))


def natural_frequency(models: list[Model]) -> float:
    """The middle of their dynamics, but well within what dead time, sampling and data allow."""
    sizes = np.concatenate([np.r_[np.abs(moving_poles(x)), axis_frequencies(x)] for x in models])
    low, high = max(x.band[0] for x in models), min(x.band[1] for x in models)
    lag = max(map(dead_time, models))
    if low:
        middle = float(np.sqrt(low * high))
    elif len(sizes):
        middle = float(np.median(sizes))
    else:
        middle = 1 / (lag or 10 * models[0].plane.dt or 1)
    return min(middle, 0.3 / lag if lag else np.inf, high / 10)


def phase_limit(plant: Model) -> float:
    """The frequency above which the plant lags too much for PI control.

    A plant that never does, or always does, gets three times its natural frequency.
    """
    natural, lag = natural_frequency([plant]), dead_time(plant)
    otherwise = min(3 * max(natural, fastest_unstable(plant)), plant.band[1] / 3)
    loops = plant.shape[0]
    if plant.shape[1] != loops:
        return otherwise

    sizes = np.r_[natural, np.abs(moving_poles(plant))]
    low = max(1e-2 * sizes.min(), plant.band[0])
    high = min(10 / lag if lag else 30 * sizes.max(), plant.band[1])
    omega = np.unique(np.r_[log_grid(low, high, 80), resonance_grid(moving_poles(plant))])
    omega = omega[(omega >= low) & (omega <= high)]
    with np.errstate(all="ignore"):
        phases = np.unwrap(np.nan_to_num(np.angle(np.linalg.det(plant.at(1j * omega)))))
    at_rest = np.pi / 2 * plant.spectrum.integrators + np.pi * plant.spectrum.unstable
    within = np.flatnonzero(at_rest + phases[0] - phases < loops * LIMITING_LAG)
    if not len(within) or within[-1] == len(omega) - 1 or axis_frequencies(plant):
        return otherwise
    return float(omega[within[-1]])
