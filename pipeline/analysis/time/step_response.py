"""The step responses of any path through a stable loop: simulated if it has states, and otherwise from its data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.peaks import Response
from pipeline.analysis.stability.verdict import Stability
from pipeline.analysis.time import ringing, simulation
from pipeline.analysis.time.step_check import allowed_error, dies_away, transform_agrees
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.models import algebra
from pipeline.models.base import Array, Model, System
from pipeline.models.loop import Loop
from pipeline.numerics.curves.between import straightened
from pipeline.numerics.curves.search import Curve, log_grid

# A step response is only computed from measured data if it has come this close to its limit at the band's end.
DATA_TAIL = 0.03
# A simulation's points are so close that a peak between them is at most this share higher.
BETWEEN_POINTS = 1e-3
# A response is lively as long as its gain is above this share of its peak, or of 1 for the loop itself.
LIVELY = 0.3
# The sine transform costs the product of its frequencies and its times, so both are limited.
MOST_FREQUENCIES, SPARE_FREQUENCIES, SPARE_TIMES, TIMES_PER_DECADE = 4000, 1500, 900, 60
MOST_DOUBLINGS = 14
# A segment is nearly straight if its bulge, which overstates the error fourfold, is below this share of the peak.
CROOKED = 2e-3
# A simulation with dead times that fails its check is tried again with steps this many times shorter.
FINER = (1, 4)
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
    loop: Loop,
    verdict: Stability,
    axis: Axis,
    units: Array | float = 1.0,
    fineness: float = 1.0,
    until: float = 0.0,
) -> StepResponse | Unknown:
    """`units` make the entries comparable. A `fineness` above 1 shortens the steps that follow a dead time.

    A simulation without one ends when nothing shows any more, but not before `until`.
    """
    if not closed.is_proper:
        return Unavailable("an ideal derivative acts on the way, so a step would be answered with an impulse")
    if not closed.can_give_poles:
        return _from_frequencies(closed, axis, units)
    final = Response.of(closed).at_dc(axis)
    if isinstance(final, Unknown):
        return Unknown("the response has no limit towards d.c. that could be its final value")
    for found in _attempts(closed, final, loop, verdict, axis, fineness, until):
        allowed = allowed_error(found.values)
        if dies_away(found.values, final, closed) and transform_agrees(found.times, found.values, closed):
            is_final_right = np.all(np.abs(found.final - final) <= FINAL_ERROR * allowed)
            return found if is_final_right else replace(found, final=final)
    return Unknown("no computed step response agrees with the frequency response")


def _attempts(
    closed: Model, at_dc: Array, loop: Loop, verdict: Stability, axis: Axis, fineness: float, until: float
) -> Iterator[StepResponse]:
    """Ways to the response of a model, the cheapest first. The last does not depend on the realisation."""
    system = closed.realisation
    if system is not None and is_simulated(closed):
        final = algebra.dc_gain(system)
        for finer in FINER if len(system.delays) else FINER[:1]:
            with np.errstate(all="ignore"):
                if len(system.delays):
                    roots, fastest = (verdict.poles or system.spectrum).values, _fastest(system, loop, axis)
                    times, values = simulation.delayed_steps(system, roots, finer * fineness * fastest, finer > 1)
                    times, values = ringing.continued(times, values, at_dc, roots, closed)
                else:
                    times, values = _rational_steps(system, at_dc, until)
            is_smooth = not len(system.delays) and not system.plane.is_sampled
            yield StepResponse(times, values, at_dc if final is None else final, is_smooth)
    if not isinstance(found := _from_frequencies(closed, axis, 1.0), Unknown):
        yield found


def _rational_steps(system: System, final: Array, until: float) -> tuple[Array, Array]:
    """The modes must die out beside each main final value too, which may be far smaller than the peak."""
    times, values = simulation.rational_steps(system, until)
    finals, peaks = np.abs(np.diag(final)), np.diag(np.abs(values).max(axis=0))
    shares = finals[finals > NO_FINAL_VALUE * peaks] / peaks[finals > NO_FINAL_VALUE * peaks]
    if shares.min(initial=1) > SMALL_FINAL_VALUE:
        return times, values
    return simulation.rational_steps(system, until, simulation.DIED_OUT * shares.min())


def _fastest(system: System, loop: Loop, axis: Axis) -> float:
    """The highest frequency that a simulation with dead times must follow."""
    gains = np.abs(loop.scaled_at(axis.omega)).max(axis=(1, 2))
    lively = axis.omega[gains > LIVELY * min(1.0, float(np.nanmax(gains)))].max(initial=0)
    return float(np.clip(lively, system.delay_frequency, 30 / system.delays.min()))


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
    return CROOKED / 10 * np.nanmax(np.abs(values)) / shares[:, None, None]


def _allowed_in_time(times: Array, values: Array) -> float:
    return CROOKED * float(np.abs(values).max())


def _feedthrough(omega: Array, values: Array, units: Array | float) -> Array | None:
    """Zero if the response has died away at the end of the data, or the constant at which it stays for an octave."""
    sizes = np.abs(values * units).max(axis=(1, 2))
    allowed = DATA_TAIL * min(1.0, sizes.max())
    if sizes[-1] <= allowed:
        return np.zeros(values.shape[1:])
    level, last_octave = values[-1].real, values[omega >= omega[-1] / 2]
    return level if np.abs((last_octave - level) * units).max() <= DATA_TAIL * sizes[-1] else None
