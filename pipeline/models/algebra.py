"""Products, sums and inverses of models of any kind."""

from itertools import pairwise
from typing import Any

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.models import connect, laurent, reduction, sampling
from pipeline.models.base import Model, System
from pipeline.models.exact import structure
from pipeline.models.measured import Combination, Hold, Table, data_frequencies
from pipeline.numerics.plane import Array

# An entry has a zero at d.c. when it is this small there beside its size near the slowest pole.
DC_ZERO = 1e-11
CIRCLE_POINTS = 8


def size(model: Model) -> str:
    return f"{model.shape[0]}×{model.shape[1]}"


def identity(count: int) -> System:
    return System.static(np.eye(count))


def product(*models: Model) -> Model:
    for left, right in pairwise(models):
        if left.shape[1] != right.shape[0]:
            raise ModelError(f"a {size(left)} model cannot multiply a {size(right)} one")
    systems = [model for model in models if isinstance(model, System)]
    return connect.series(*systems) if len(systems) == len(models) else Combination(list(models), True)


def total(*models: Model) -> Model:
    for left, right in pairwise(models):
        if left.shape != right.shape:
            raise ModelError(f"a {size(left)} model cannot be added to a {size(right)} one")
    systems = [model for model in models if isinstance(model, System)]
    return connect.parallel(systems) if len(systems) == len(models) else Combination(list(models), False)


def inverse(model: Model, **declared: Any) -> Model:
    """`declared` are the poles of the inverse of measured data, as `Table` takes them."""
    if model.shape[0] != model.shape[1]:
        raise ModelError(f"a {size(model)} model has no inverse; it must be square")
    if isinstance(model, System):
        return reduction.invert(model)
    if isinstance(model, Table):
        return model.inverted(**declared)
    omega = data_frequencies(model)
    values = model.at(1j * omega)
    finite = np.isfinite(values).all(axis=(1, 2))
    name = " with ".join(table.name for table in model.tables)
    is_assumed = all(table.no_turns_beyond for table in model.tables)
    return Table(name, omega[finite], values[finite], dt=model.dt, no_turns_beyond=is_assumed).inverted(**declared)


def held(model: Model, dt: float) -> Model:
    """A continuous model behind a zero-order hold."""
    return sampling.hold(model, dt) if isinstance(model, System) else product(model, Hold(model.shape[1], dt))


def dc_gain(model: Model) -> Array | None:
    """The steady-state gain, or None if the model integrates. An integrator that it hides does not count."""
    spectrum, system = model.spectrum, model.realisation
    integrators = spectrum.integrators
    speeds = np.sort(np.abs(spectrum.rates))[integrators:]
    slowest = float(speeds.min(initial=model.delay_frequency))
    if integrators:
        return _gain_beside_integrators(system, integrators, slowest) if system else None
    if model.tables or np.isinf(slowest):
        gain = model.at(np.zeros(1))[0].real
    else:  # with dead time the realisation may be singular at s = 0 although the model is not: average round it
        gain = _mean_round_dc(model, 1e-4 * slowest if model.lag else 0.0, slowest)
    return gain if np.isfinite(gain).all() else None


def _gain_beside_integrators(system: System, count: int, slowest: float) -> Array | None:
    slowest = min(slowest, system.plane.highest_frequency)
    slowest = slowest if np.isfinite(slowest) else 1.0
    if system.exact:
        shows_integrator = structure.integrates(system.exact, count)
    else:
        shows_integrator = bool(laurent.measured_part(system, 1e-2 * slowest, min(count, 4)).any())
    return None if shows_integrator else _mean_round_dc(system, 1e-2 * slowest, slowest)


def _mean_round_dc(model: Model, radius: float, slowest: float) -> Array:
    """By Cauchy's formula, on a circle well inside the slowest pole."""
    turns = np.exp(2j * np.pi * (np.arange(CIRCLE_POINTS) + 0.5) / CIRCLE_POINTS) if radius else np.zeros(1)
    gain = model.at(radius * turns).mean(axis=0).real
    gain[np.abs(gain) <= DC_ZERO * np.abs(model.at(np.array([0.5j * slowest]))[0])] = 0
    return gain
