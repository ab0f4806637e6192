"""How closely the outputs follow: bounds on the error, at each frequency and in the steady state."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.peaks import Response, axis_of_path
from pipeline.analysis.frequency.pencils import points_between
from pipeline.core.unknown import Unavailable, Unknown, derived
from pipeline.models.base import Array
from pipeline.models.loop import Loop
from pipeline.models.loop.scaling import scaled_system
from pipeline.numerics.curves.search import ROUNDING, Peak, sign_changes
from pipeline.numerics.matrices import singular_values

BANDWIDTH_ERROR = 2**-0.5
# A steady-state error below this is what remains of extrapolating an integrator to d.c. So is one below this share
# of the error at the lowest frequency of the grid.
NO_ERROR, NO_SHARE = 1e-7, 0.05
NOT_COMMANDED = Unavailable("no output is commanded: the case has no `tracks`")


@dataclass(frozen=True)
class Accuracy:
    peak_sensitivity: Peak
    steady_state_error: float  # of the worst direction, as a fraction
    bandwidth: float  # where the upper error bound first reaches -3 dB

    @property
    def steady_state_error_percent(self) -> float:
        return derived(lambda share: 100 * share, self.steady_state_error)


def error_bounds(loop: Loop, omega: Array) -> Array:
    """Singular values of the tracking error in scaled units, largest first. NaN if nothing is tracked."""
    tracking = loop.tracking
    if not tracking.count:
        return np.full((len(omega), 1), np.nan)
    error_at = loop.scaled_sensitivity if tracking.is_whole_loop else tracking.error_at
    values = error_at(omega)
    if len(on_pole := np.flatnonzero(~np.isfinite(values).all(axis=(1, 2)) & (omega > 0))):
        values[on_pole] = error_at(omega[on_pole] * (1 - 1e-9))
    return singular_values(values)


def largest_error(loop: Loop, omega: Array) -> Array:
    return error_bounds(loop, omega)[:, 0]


def loop_sensitivity(loop: Loop) -> Response:
    """Where the loop is opened: (I + HGK)^-1 in scaled units for the short form, and (I + KG)^-1 for a diagram."""
    system = loop.ratio.system and scaled_system(loop.ratio.system, loop.scales)
    return replace(Response.sensitivity_of(loop.scaled_at, system), at=loop.scaled_sensitivity)


def accuracy(loop: Loop, axis: Axis, own: Response, peak: Peak) -> Accuracy:
    """For a stable loop, given its own sensitivity and the peak of that."""
    tracking = loop.tracking
    if not tracking.count:
        return Accuracy(peak, NOT_COMMANDED, NOT_COMMANDED)
    error = own
    if not tracking.is_whole_loop:
        error = Response(tracking.error_at, tracking.error_system)
        axis = error_axis(loop, axis)
    return Accuracy(peak, steady_state_error(error, axis), bandwidth(error, axis, loop))


def error_axis(loop: Loop, axis: Axis) -> Axis:
    """With what a prefilter, or any other block outside the loop, adds."""
    return axis if loop.tracking.is_whole_loop else axis_of_path(loop.tracking.closed, axis)


def steady_state_error(error: Response, axis: Axis) -> float:
    at_dc = error.at_dc(axis)
    if isinstance(at_dc, Unknown):
        return at_dc
    steady = float(np.linalg.norm(at_dc, 2))
    is_extrapolated = axis.omega[0] > 0
    if is_extrapolated and steady < max(NO_ERROR, NO_SHARE * error.gain(axis.omega[:1])[0]):
        return 0.0
    return steady if steady > ROUNDING else 0.0


def bandwidth(error: Response, axis: Axis, loop: Loop) -> float:
    omega = axis.omega
    if error.pencils is not None:
        omega = np.union1d(omega, points_between(error.pencils.gain_equals(BANDWIDTH_ERROR)).clip(*omega[[0, -1]]))

    def excess(omega: Array) -> Array:
        return error.gain(omega)[:, None] - BANDWIDTH_ERROR

    values = excess(omega)
    if values[0, 0] >= 0:
        return 0.0
    end = int(np.flatnonzero(values[:, 0] > 1e-9).min(initial=len(omega))) + 2
    found = sign_changes(excess, omega[:end], values[:end], resolved_to=axis.resolved_to)
    if found.doubts:
        return found.doubts[0]
    first = float(found.frequencies.min(initial=np.inf))
    if not loop.model.knows(first) or not loop.tracking.closed.knows(first):
        return Unavailable("it lies outside the measured band")
    return min(first, axis.known[1])
