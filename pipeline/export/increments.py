"""Whether a sampled controller's integrators keep their small increments when it runs in single precision."""

from collections.abc import Iterator

import numpy as np
import scipy.signal

from pipeline.core.wording import number
from pipeline.export.controller import Controller
from pipeline.export.precision import NOTICEABLE
from pipeline.export.sections import Sections
from pipeline.models.base import Array, System

LOST = 2.0**-24  # an increment below this share of a sum may leave it unchanged in single precision
# An input that is not integrated matters from this share of the one that would give the same output at the crossover.
# That is about one step of a 10-bit converter.
DEAD_BAND = 1e-3
TIME_CONSTANTS, FEWEST_SAMPLES, MOST_SAMPLES = 10, 20, 20_000  # for which an impulse is followed
FAR_BELOW = 1e-3  # of the slowest other motion: there an integrator is all that is left of a response
GROWTH = 5  # over a decade of frequency: a response that grows by more than this integrates


def effects(controller: Controller, sections: Sections | None, crossover: float) -> Iterator[str]:
    """What would be lost, each as a phrase, for the input that fares worst."""
    system = controller.system
    spectrum, dt = system.spectrum, system.plane.dt
    if not spectrum.integrators:
        return
    others = np.sort(np.abs(spectrum.rates))[spectrum.integrators :]
    slowest = min(others.min(initial=np.inf), crossover)
    inputs, increments = _integrated_inputs(system, FAR_BELOW * slowest)
    if not len(inputs):
        return

    gains = np.abs(system.at(np.array([1j * crossover]))[0]).max(axis=0)[inputs]
    worst = int(np.argmax(gains / increments))
    if LOST * gains[worst] / increments[worst] > DEAD_BAND:
        yield (
            f"each sample adds only {number(increments[worst], 2)} times {controller.inputs[inputs[worst]]} to the "
            f"integral, so beside an output of 1 a value below about {number(LOST / increments[worst], 2)} is lost"
        )
    if spectrum.unstable:
        return
    samples = int(np.clip(TIME_CONSTANTS / (others.min(initial=np.inf) * dt), FEWEST_SAMPLES, MOST_SAMPLES))
    exact, rounded = (_after_impulse(system, sections, samples, kind)[:, inputs] for kind in (np.float64, np.float32))
    errors = np.abs(rounded - exact).max(axis=0) / np.maximum(np.abs(exact).max(axis=0), increments)
    if errors.max() > NOTICEABLE:
        name = controller.inputs[inputs[errors.argmax()]]
        yield f"what an impulse in {name} leaves in the integral is {number(100 * errors.max(), 2)} % off"


def _integrated_inputs(system: System, rate: float) -> tuple[Array, Array]:
    """Their numbers, and the most that each adds to an output in one sample.

    A slow zero may hide an integrator at that rate, so lower ones are tried too.
    """
    rates = rate * 0.1 ** np.arange(4)
    sizes = np.abs(system.at(rates + 0j)).max(axis=1)
    inputs = np.flatnonzero(sizes[-1] > GROWTH * sizes[-2])
    return inputs, sizes[-1, inputs] * rates[-1] * system.plane.dt


def _after_impulse(system: System, sections: Sections | None, samples: int, kind: type[np.floating]) -> Array:
    """The outputs so many samples after an impulse in each input, computed in the form that is written."""
    if sections:
        impulse = scipy.signal.unit_impulse(samples + 1, dtype=kind)
        return np.array([[scipy.signal.sosfilt(x.astype(kind), impulse)[-1] for x in row] for row in sections.cascades])
    a, states = system.a.astype(kind), system.b.astype(kind)
    for _ in range(samples - 1):
        states = a @ states
    return system.c.astype(kind) @ states
