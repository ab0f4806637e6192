"""The step responses of any path through a stable loop: simulated if it has states, and otherwise from its data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.peaks import Response
from pipeline.analysis.stability.verdict import Stability
from pipeline.analysis.time import dead_time, ringing, simulation
from pipeline.analysis.time.step_check import allowed_error, dies_away, transform_agrees
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.models import algebra
from pipeline.models.base import Array, Model, System
from pipeline.numerics.curves.between import straightened
from pipeline.numerics.curves.search import ROUNDING, Curve, log_grid
from pipeline.numerics.matrices import solve

# A step response is only computed from measured data if it has come this close to its limit at the band's end.
DATA_TAIL = 0.03
# A simulation's points are so close that a peak between them is at most this share higher.
BETWEEN_POINTS = 1e-3
# The sine transform costs the product of its frequencies and its times, so both are limited.
MOST_FREQUENCIES, SPARE_FREQUENCIES, SPARE_TIMES, TIMES_PER_DECADE = 4000, 1500, 900, 60
MOST_DOUBLINGS = 14
# A segment is nearly straight if its bulge, which overstates the error fourfold, is below this share of the peak.
CROOKED = 2e-3
# There, a small entry counts as this share of the largest.
LEAST_SIZE = 1e-2
# A simulation with dead times pauses at these numbers of panels, to see whether the slowest modes can take over.
PANELS = (250, 1000, 4000, 12_000)
# It runs for this many time constants of the slowest pole, whose area may be large although it hardly shows.
TIME_CONSTANTS = 12
# One that the work cuts short counts only if it has covered so many of its longest dead time.
LEAST_DEAD_TIMES = 3
# The realisation's final value is kept, for its exact zeros, if it is right to this share of the allowed error.
FINAL_ERROR = 1e-3
# Beside the peak, a final value below the first share needs a longer simulation, and one below the second is zero.
SMALL_FINAL_VALUE, NO_FINAL_VALUE = 0.05, 1e-6


@dataclass(frozen=True, eq=False)
class StepResponse:
    times: Array
    values: Array  # times × targets × sources
    final: Array
    is_smooth: bool = False  # whether it has no jump or kink after the start
    at: Curve | None = None  # its values at any times, if they can be had directly

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """The least and the greatest value of each entry, between the points too."""
        return -self._highest(-self.values, -self.final), self._highest(self.values, self.final)

    @property
    def peak(self) -> Array:
        return np.abs(self.extremes).max(axis=0)

    def _highest(self, values: Array, final: Array) -> Array:
        """The vertex of the parabola through the highest point and its neighbours."""
        top = values.argmax(axis=0)
        highest = np.maximum(values.max(axis=0), final)
        if not self.is_smooth or len(values) < 3:
            return highest
        around = top.clip(1, len(values) - 2) + np.array([-1, 0, 1])[:, None, None]
        steps = np.diff(self.times[around], axis=0)
        rise, fall = np.diff(np.take_along_axis(values, around, axis=0), axis=0) / steps
        bend = (rise - fall) / steps.sum(axis=0)
        with np.errstate(all="ignore"):
            gain = np.where((rise > 0) & (fall < 0), (rise - bend * steps[0]) ** 2 / (4 * bend), 0)
        return np.maximum(highest, values.max(axis=0) + np.minimum(gain, BETWEEN_POINTS * np.abs(highest)))


def is_simulated(closed: Model) -> bool:
    """Unstable copies of a pole, which a realisation with dead times may need, would swamp a simulation."""
    system = closed.realisation
    return system is not None and system.is_proper and not np.any(system.spurious_poles.real > 0)


def step_response(
    closed: Model,
    verdict: Stability,
    axis: Axis,
    units: Array | float = 1.0,
    until: float = 0.0,
) -> StepResponse | Unknown:
    """`units` make the entries comparable.

    A simulation without dead time ends when nothing shows any more, but not before `until`.
    """
    if not closed.is_proper:
        return Unavailable("an ideal derivative acts on the way, so a step would be answered with an impulse")
    if not closed.can_give_poles:
        return _from_frequencies(closed, axis, units)
    final = Response.of(closed).at_dc(axis)
    if isinstance(final, Unknown):
        return Unknown("the response has no limit towards d.c. that could be its final value")
    for found in _attempts(closed, final, verdict, axis, until):
        if isinstance(found, Unknown):
            return found
        allowed = allowed_error(found.values)
        if dies_away(found.times, found.values, final, closed) and transform_agrees(found.times, found.values, closed):
            is_final_right = np.all(np.abs(found.final - final) <= FINAL_ERROR * allowed)
            return found if is_final_right else replace(found, final=final)
    if not is_simulated(closed) and closed.realisation is not None:
        return Unknown(
            "an unstable pole that entries with unrelated dead times share keeps the steps from being simulated, "
            "and the frequency response does not give them closely enough"
        )
    return Unknown("no computed step response agrees with the frequency response")


def _attempts(
    closed: Model, at_dc: Array, verdict: Stability, axis: Axis, until: float
) -> Iterator[StepResponse | Unknown]:
    """Ways to the response of a model, the cheapest first. The last does not depend on the realisation."""
    system = closed.realisation
    if system is not None and is_simulated(closed):
        final = _final_value(system, at_dc)
        with np.errstate(all="ignore"):
            if len(system.delays):
                simulated = _delayed_steps(system, closed, at_dc, final, (verdict.poles or system.spectrum).values)
            else:
                simulated = StepResponse(*_rational_steps(system, at_dc, until), final, not system.plane.is_sampled)
        yield simulated
    if not isinstance(found := _from_frequencies(closed, axis, 1.0), Unknown):
        yield found


def _final_value(system: System, at_dc: Array) -> Array:
    """By the realisation. A plain solve will do if it leaves no doubt; an exact zero may need exact arithmetic."""
    if system.order and not len(system.delays):
        plain = system.d + system.c @ solve(system.plane.centre * np.eye(system.order) - system.a, system.b)
        if np.all(np.abs(plain - at_dc) < ROUNDING * np.abs(plain)):
            return plain
    final = algebra.dc_gain(system)
    return at_dc if final is None else final


def _rational_steps(system: System, final: Array, until: float) -> tuple[Array, Array]:
    """The modes must die out beside each main final value too, which may be far smaller than the peak."""
    times, values = simulation.rational_steps(system, until)
    finals, peaks = np.abs(np.diag(final)), np.diag(np.abs(values).max(axis=0))
    shares = finals[finals > NO_FINAL_VALUE * peaks] / peaks[finals > NO_FINAL_VALUE * peaks]
    if shares.min(initial=1) > SMALL_FINAL_VALUE:
        return times, values
    return simulation.rational_steps(system, until, simulation.DIED_OUT * shares.min())


def _delayed_steps(system: System, closed: Model, at_dc: Array, final: Array, roots: Array) -> StepResponse | Unknown:
    """Simulated until it ends, or the modes of the slowest roots can take over, or the work runs out."""
    run = dead_time.Simulation(system, TIME_CONSTANTS / float(-roots.real.max(initial=-np.inf)))
    for panels in PANELS:
        times, values = run.carry_on(panels)
        if run.has_ended:
            break
        if continued := ringing.continued(times, values, at_dc, roots, closed):
            return StepResponse(*continued, final)
    if not run.has_ended and times[-1] < LEAST_DEAD_TIMES * closed.lag:
        return Unknown("the response rings too fast, beside its longest dead time, to be followed to its echoes")
    return StepResponse(times, values, final)


def _from_frequencies(closed: Model, axis: Axis, units: Array | float) -> StepResponse | Unknown:
    """By the sine transform of the real part. Both grids are refined until their curves are nearly straight."""
    omega = axis.between(0, min(axis.known[1], closed.band[1], 1e3 * axis.span[1]))
    omega = np.r_[omega[: -1 : max(1, len(omega) // MOST_FREQUENCIES)], omega[-1]]
    spare = max(0, SPARE_FREQUENCIES - len(omega)) if not closed.can_give_poles else 2 * SPARE_FREQUENCIES
    omega, values = straightened(lambda w: closed.at(1j * w), omega, _allowed_in_frequency, spare)
    finite = np.isfinite(values).all(axis=(1, 2))
    omega, values = omega[finite], values[finite]
    direct = _feedthrough(omega, values, units)
    if direct is None:
        return Unavailable(
            "the closed loop still responds at the highest frequency of the data, so its steps cannot be computed"
        )

    def response(times: Array) -> Array:
        return simulation.steps_from_response(omega, values - direct, times) + direct

    moving = omega[np.abs(values - values[0]).max(axis=(1, 2)) > 0.01 * np.abs(values).max()]
    end = _time_of_rest(response, values, 3 / moving.min(initial=omega[-1] / 10))
    times, later = straightened(response, log_grid(1 / omega[-1], end, TIMES_PER_DECADE), _allowed_in_time, SPARE_TIMES)
    return StepResponse(np.r_[0, times], np.concatenate([direct[None], later]), values[0].real, at=response)


def _time_of_rest(response: Curve, in_frequency: Array, end: float) -> float:
    """The end, put off for as long as the response still rings before it."""
    allowed = CROOKED * min(1.0, float(np.abs(in_frequency).max()))
    for _ in range(MOST_DOUBLINGS):
        if np.ptp(response(log_grid(end / 2, end, TIMES_PER_DECADE)), axis=0).max() <= 2 * allowed:
            break
        end *= 2
    return end


def _allowed_in_frequency(omega: Array, values: Array) -> Array:
    """An error in the real part moves the step response by itself times the relative width of its segment."""
    shares = np.diff(omega) / omega[1:]
    return CROOKED / 10 * _sizes(values) / shares[:, None, None]


def _allowed_in_time(times: Array, values: Array) -> Array:
    return CROOKED * _sizes(values)


def _sizes(values: Array) -> Array:
    """Of each entry, since the check holds each to its own peak."""
    peaks = np.nanmax(np.abs(values), axis=0)
    return np.maximum(peaks, LEAST_SIZE * peaks.max())


def _feedthrough(omega: Array, values: Array, units: Array | float) -> Array | None:
    """Zero if the response has died away at the end of the data, or the constant at which it stays for an octave."""
    sizes = np.abs(values * units).max(axis=(1, 2))
    allowed = DATA_TAIL * min(1.0, sizes.max())
    if sizes[-1] <= allowed:
        return np.zeros(values.shape[1:])
    level, last_octave = values[-1].real, values[omega >= omega[-1] / 2]
    return level if np.abs((last_octave - level) * units).max() <= DATA_TAIL * sizes[-1] else None
