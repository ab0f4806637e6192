"""The H2 norm of a stable response, and the integrated error of its steps. Each is checked, or is unknown."""

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.time.step_response import StepResponse
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array, Ending, Model
from pipeline.numerics.curves.quadrature import integral
from pipeline.numerics.curves.search import log_grid

# The square of an H2 norm is unknown unless it is sure to this share. With data, so much may lie above the band.
ENERGY_ERROR, DATA_ENERGY_ERROR = 2e-3, 2e-2
# A dead time that turns the phase thousands of times before the gain fades takes this many panels.
PANELS_FOR_MANY_TURNS = 60_000
# The integral runs this factor beyond the grid, and what is left is taken to fall as 1/ω².
FAR = 1e4
# The grid may leap over decades, and there two rules of quadrature would agree on missing the tail.
PANELS_PER_DECADE = 4
# Over that span the gain of a response with no feedthrough falls to below this share.
FALLEN = 1e-2
# An IAE is unknown unless both of its checks hold to this share of it. From data, that is the second share.
AREA_ERROR, DATA_AREA_ERROR = 3e-3, 3e-2
# An IAE this small beside the largest in its column is checked against that share of the largest.
SMALL_ENTRY = 1e-6


def h2_norm(closed: Model, axis: Axis) -> float:
    """The root of the energy of the impulse responses; for a sampled loop, of the sum of squares of the samples."""

    def power(omega: Array) -> Array:
        return np.sum(np.abs(closed.at(1j * omega)) ** 2, axis=(1, 2))

    edges, beyond = np.union1d([0.0], axis.omega), 0.0
    if closed.ending in (Ending.FAR_ARC, Ending.DELAY_FADES):
        if not _fades(closed, edges[-1]):
            return np.inf
        edges = np.union1d(edges, log_grid(edges[1], FAR * edges[-1], PANELS_PER_DECADE))
    if edges[-1] < closed.plane.highest_frequency:
        beyond = float(power(edges[-1:])[0] * edges[-1])
    found = integral(power, edges)
    if found.error > ENERGY_ERROR * (found.value + beyond) and closed.has_endless_roots:
        found = integral(power, edges, PANELS_FOR_MANY_TURNS)
    energy = found.value + beyond
    if closed.ending is Ending.DATA_ENDS and not beyond <= DATA_ENERGY_ERROR * energy:
        return Unknown("too much of the response lies above the highest frequency of the data")
    if not found.error <= ENERGY_ERROR * energy:
        return Unknown("the integral of the squared gain does not converge")
    return float(np.sqrt(energy / np.pi * (closed.dt or 1.0)))


def _fades(closed: Model, top: float) -> bool:
    """Whether no part of the input comes straight through, at once or after a dead time."""
    near, far = (np.abs(closed.at(1j * factor * top * np.linspace(1, 2, 16))).max() for factor in (1, FAR))
    return bool(far <= FALLEN * near)


def integrated_errors(step: StepResponse, closed: Model) -> Array | Unknown:
    """The integral of |y - final| for each entry; for a sampled loop, the sum over the samples times their spacing.

    Two checks vouch for it. Without the modulus, the integral must be the slope of the transfer function at s = 0.
    And every second point alone must give nearly the same.
    """
    errors = step.values - step.final
    dt = closed.dt if closed.can_give_poles else 0.0
    areas = _area(step.times, np.abs(errors), dt)
    allowed = AREA_ERROR if closed.can_give_poles else DATA_AREA_ERROR
    allowed = allowed * np.maximum(areas, SMALL_ENTRY * areas.max(axis=0))

    slow = 1e-3 / step.times[-1]
    slope = closed.at(np.array([1j * slow]))[0].imag / slow
    rounding = 1e-12 * np.abs(step.values).max() / slow
    if not np.all(np.abs(_area(step.times, errors, dt) - slope) <= allowed + rounding):
        return Unknown("the step response disagrees with the frequency response about the integrated error")

    steps = np.diff(step.times)
    is_kept = np.arange(len(step.times)) % 2 == 0
    is_kept[-1] = True
    is_exact = steps <= 1.5 * dt  # a jump, or samples in a row
    is_kept[:-1] |= is_exact
    is_kept[1:] |= is_exact
    coarse = _area(step.times[is_kept], np.abs(errors[is_kept]), dt)
    if not np.all(np.abs(coarse - areas) <= 3 * allowed + rounding):  # the error goes as the square of the step
        return Unknown("the response rings for too long to be integrated")
    return areas


def _area(times: Array, values: Array, dt: float) -> Array:
    """The trapezoid rule. Half a sample more at the start makes it the sum over the samples."""
    means = (values[1:] + values[:-1]) / 2
    return np.tensordot(np.diff(times), means, axes=1) + dt / 2 * values[0]
