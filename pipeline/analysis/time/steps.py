"""The matrix of closed-loop step responses, the control effort, and the measures read from them."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.frequency.accuracy import NOT_COMMANDED
from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.stability.verdict import Stability
from pipeline.analysis.time.step_response import NO_FINAL_VALUE, StepResponse, is_simulated, step_response
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.models.base import Array
from pipeline.models.loop import Loop

SETTLING_BAND = 0.02
RISE_LEVELS = (0.1, 0.9)
# A rise that is not a jump must span this many points of the response.
RISE_POINTS = 2
# Overshoot and undershoot below so many per cent are none: in an exact response, and with dead time or data.
NO_OVERSHOOT, NO_ROUGH_OVERSHOOT = 1e-6, 0.03
# A response that is summed from frequencies ripples by up to this many per cent before it starts to move.
RIPPLE = 0.3
# A final value this small beside the peak is zero in the rougher responses from measured data or with dead time.
# That leaves rise, settling and overshoot undefined.
NO_ROUGH_FINAL_VALUE = 1e-2
# A response has only settled if it was followed for this many times as long.
SEEN_SETTLED = 1.2
CLOSER_POINTS = 300
KEPT_POINTS = 3000
NO_FINAL: float = Unavailable("a response has no final value")


@dataclass(frozen=True)
class Transient:
    """Of output j after a unit step in reference j."""

    rise_time: float  # 10 % to 90 %
    settling_time: float
    overshoot_percent: float
    undershoot_percent: float  # the largest move the wrong way
    final: float
    interaction_percent: float  # the largest response of any other output, in scaled units
    effort: float | None  # the largest move of any actuator, if those were simulated


@dataclass(frozen=True, eq=False)
class Steps:
    times: Array  # thinned for drawing, like the responses
    outputs: Array  # times × outputs × references
    controls: Array | None
    peak: Array
    control_peak: Array | None
    final: Array
    transients: tuple[Transient, ...]
    horizon: float  # by which every response has settled
    quickest: float  # the time scale of the fastest main response

    @property
    def interaction_percent(self) -> float:
        return max(transient.interaction_percent for transient in self.transients)


def steps(loop: Loop, verdict: Stability, axis: Axis) -> Steps | Unknown:
    """For a stable loop."""
    tracking, m = loop.tracking, loop.tracking.count
    if not m:
        return NOT_COMMANDED
    with_effort = loop.closed(tracking.references, (*tracking.outputs, *loop.wiring.actuators))
    found = step_response(with_effort, verdict, axis) if is_simulated(with_effort) else None
    if not isinstance(found, StepResponse):
        closed = loop.closed(tracking.references, tracking.outputs)
        found = step_response(closed, verdict, axis, tracking.in_scaled_units(np.ones((m, m))))
    return found if isinstance(found, Unknown) else summary(loop, found)


def summary(loop: Loop, found: StepResponse) -> Steps:
    """The first rows of the response are the tracked outputs, and any others the actuators."""
    m = loop.tracking.count
    found = _resolved_where_it_settles(found)
    times = found.times
    outputs, final, peak = found.values[:, :m], found.final[:m], found.peak[:m]
    has_controls = len(found.final) > m
    horizon = _horizon(loop, times, outputs - final, peak)
    reached = np.argmax(np.abs(np.diagonal(outputs, axis1=1, axis2=2)) >= 0.6 * np.diag(peak), axis=0)
    kept = _thinned(times, horizon)
    return Steps(
        times=times[kept],
        outputs=outputs[kept],
        controls=found.values[kept, m:] if has_controls else None,
        peak=peak,
        control_peak=found.peak[m:] if has_controls else None,
        final=final,
        transients=tuple(_transient(found, j, loop) for j in range(m)),
        horizon=horizon,
        quickest=float(min((times[i] for i in reached if times[i] > 0), default=horizon)),
    )


def _resolved_where_it_settles(found: StepResponse) -> StepResponse:
    """Points that step over the cycles of a long ringing may miss the last swings out of the band."""
    if found.at is None:
        return found
    errors = np.diagonal(found.values - found.final, axis1=1, axis2=2)
    closer = [np.zeros(0)]
    for error, band in zip(errors.T, SETTLING_BAND * np.abs(np.diag(found.final)), strict=True):
        last = int(np.flatnonzero(np.abs(error) > band).max(initial=0))
        if 0 < last < len(error) - 1 and np.abs(np.diff(error[last - 1 : last + 4], 2)).max() > band / 4:
            closer.append(found.times[last] * np.linspace(1, SEEN_SETTLED, CLOSER_POINTS)[1:])
    if not len(added := np.setdiff1d(np.concatenate(closer), found.times)):
        return found
    places = np.searchsorted(found.times, added)
    values = np.insert(found.values, places, found.at(added), axis=0)
    return replace(found, times=np.insert(found.times, places, added), values=values)


def _horizon(loop: Loop, times: Array, errors: Array, peak: Array) -> float:
    """Somewhat after the last response has settled."""
    units = loop.tracking.in_scaled_units(np.ones(peak.shape))
    sizes = np.maximum(np.diag(peak), 0.1 * (peak * units).max(axis=0))
    moving = np.flatnonzero((np.abs(errors) * units > SETTLING_BAND * sizes).any(axis=(1, 2)))
    if not len(moving):
        return float(times[-1])
    settled = times[min(moving[-1] + 1, len(times) - 1)]
    return float(min(max(1.4 * settled, 10 * loop.dt), times[-1]))


def _thinned(times: Array, horizon: float) -> Array:
    """Which points are kept for drawing: evenly up to the horizon, and ever fewer over the whole run."""
    inside = int(np.searchsorted(times, horizon)) + 1
    kept = np.r_[np.geomspace(1, len(times), KEPT_POINTS // 3) - 1, np.linspace(0, inside, KEPT_POINTS)].astype(int)
    kept = np.r_[kept, np.searchsorted(times, np.linspace(0, horizon, KEPT_POINTS // 6))]  # where points are sparse
    return np.unique(kept[kept < len(times)])


def _transient(found: StepResponse, channel: int, loop: Loop) -> Transient:
    model, m = loop.model, loop.tracking.count
    output, final = found.values[:, channel, channel], float(found.final[channel, channel])
    across = found.peak[:m] * loop.tracking.in_scaled_units(np.ones((m, m))) * (1 - np.eye(m))
    efforts = found.peak[m:, channel]
    dt, is_exact = loop.dt if model.can_give_poles else 0.0, model.can_give_poles and not model.has_endless_roots
    rise = settling = overshoot = undershoot = NO_FINAL
    if abs(final) > (NO_FINAL_VALUE if is_exact else NO_ROUGH_FINAL_VALUE) * np.abs(output).max():
        rise = _rise_time(found.times, output / final, dt, found.is_smooth)
        settling = _settling_time(found.times, np.abs(output / final - 1), dt)
        lowest, highest = sorted(float(extreme[channel, channel]) / final for extreme in found.extremes)
        overshoot, undershoot = 100 * (highest - 1), -100 * lowest
    trace = NO_OVERSHOOT if is_exact else NO_ROUGH_OVERSHOOT
    ripple = trace if found.at is None else RIPPLE
    return Transient(
        rise_time=rise,
        settling_time=settling,
        overshoot_percent=0.0 if overshoot <= trace else overshoot,
        undershoot_percent=0.0 if undershoot <= ripple else undershoot,
        final=final,
        interaction_percent=100 * float(across[:, channel].max()),
        effort=float(efforts.max()) if len(efforts) else None,
    )


def _rise_time(times: Array, response: Array, dt: float, is_smooth: bool) -> float:
    begun, risen = (int(np.argmax(response >= level)) for level in RISE_LEVELS)
    if response[risen] < RISE_LEVELS[1]:
        return Unknown("the computed response ends before it has risen")
    rise = _meets(times, response, RISE_LEVELS[1], risen, dt) - _meets(times, response, RISE_LEVELS[0], begun, dt)
    if rise == 0 or risen - begun >= RISE_POINTS or dt:
        return rise
    if not is_smooth:
        return Unknown("the response rises too fast, beside its other motions, to be timed")
    near = slice(max(begun - 2, 0), max(begun - 2, 0) + 5)
    curve = np.polynomial.Polynomial.fit(times[near], response[near], len(times[near]) - 1)
    closer = np.linspace(times[max(begun - 1, 0)], times[risen], CLOSER_POINTS)
    start, end = np.interp(RISE_LEVELS, np.maximum.accumulate(curve(closer)), closer)
    return float(end - start)


def _settling_time(times: Array, errors: Array, dt: float) -> float:
    settled = int(np.flatnonzero(errors > SETTLING_BAND).max(initial=-1)) + 1
    if settled == len(times) or SEEN_SETTLED * times[settled] > times[-1]:
        return Unknown("the response rings for longer than it can be followed")
    return _meets(times, errors, SETTLING_BAND, settled, dt)


def _meets(times: Array, series: Array, level: float, i: int, dt: float) -> float:
    """When the series meets the level, between points i - 1 and i. If sampled, it is the first sample after that."""
    if i == 0:
        return float(times[0])
    wait = (times[i] - times[i - 1]) * (level - series[i - 1]) / (series[i] - series[i - 1])
    if dt:  # the points may be many samples apart
        wait = dt * np.clip(np.ceil(wait / dt), 1, round((times[i] - times[i - 1]) / dt))
    return float(times[i - 1] + wait)
