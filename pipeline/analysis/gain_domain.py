"""The fixed points of the root locus: zeros, unmoved modes, break points and asymptotes."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.asymptotes import Asymptote, asymptotes
from pipeline.analysis.characteristic import Characteristic
from pipeline.analysis.loci import NOISE, Sweep
from pipeline.analysis.search import log_grid
from pipeline.analysis.stand_in import WHOLE_UP_TO, StandIn, stand_in
from pipeline.models.base import Array, unmatched
from pipeline.models.loop import Ratio
from pipeline.models.reduction import drop_mode
from pipeline.models.response import eigenvalues
from pipeline.models.system import System
from pipeline.models.zeros import zeros

# A pole that very different gains leave within this relative distance is fixed; a repeated one scatters further.
UNMOVED, UNMOVED_IF_REPEATED = 1e-10, 1e-6
# At a break point the gain must be real, and two break points must differ, to this relative accuracy.
BREAK_ERROR = 1e-6
MOST_STARTS = 200


@dataclass(frozen=True)
class BreakPoint:
    gain: float
    pole: complex


@dataclass(frozen=True, eq=False)
class GainDomain:
    zeros: Array | None  # None if dead times leave no finite list
    fixed_modes: Array
    break_points: tuple[BreakPoint, ...]
    asymptotes: tuple[Asymptote, ...] | None  # None with dead time
    characteristic: Characteristic
    stand_in: StandIn | None


def gain_domain(ratio: Ratio, system: System, sweep: Sweep | None, frequency: float) -> GainDomain:
    """`frequency` is the highest that matters to the design."""
    gains = _telling_gains(sweep)
    fixed = _fixed_modes(ratio, float(np.sqrt(gains[0] * gains[-1])))
    found = zeros(system)
    receding = system.order - (0 if found is None else len(found))
    if found is not None:
        hidden = _hidden(system, fixed)
        found = found[
            unmatched(found, np.array([x for x in hidden if np.any(np.abs(found - x) <= 1e-4 * (abs(x) + frequency))]))
        ]
        found = found[np.lexsort((found.imag, -found.real))]
    characteristic = Characteristic(system, np.zeros(0) if found is None else found)
    small = stand_in(system, frequency)
    return GainDomain(
        found,
        fixed,
        _break_points(characteristic, small, gains) if small else (),
        None if len(system.delays) else asymptotes(system, receding),
        characteristic,
        small,
    )


def _telling_gains(sweep: Sweep | None) -> tuple[float, float]:
    """The range of gains over which the poles do anything but start and finish."""
    if sweep is None:
        return 1e-4, 1e2
    marks, loci = sweep.contour.marks, sweep.loci
    sizes = np.abs(loci.values)
    among = (np.abs(loci.s) > marks.slowest / 10) & (np.abs(loci.s) < 10 * marks.fastest)
    sizes = sizes[(sizes > loci.floor[:, None]) & among[:, None]]
    if not len(sizes):
        return 1e-4, 1e2
    return 1e-3 / float(np.quantile(sizes, 0.98)), 1e2 / float(np.quantile(sizes, 0.02))


def _fixed_modes(ratio: Ratio, typical: float) -> Array:
    poles = ratio.model.spectrum.values
    scale = float(np.abs(poles).max(initial=0))
    repeated = (np.abs(poles[:, None] - poles) <= UNMOVED_IF_REPEATED * (np.abs(poles) + scale * 1e-2)).sum(axis=1) > 1
    allowed = np.where(repeated, UNMOVED_IF_REPEATED, UNMOVED) * (np.abs(poles) + 1e-3 * scale)
    for gain in (1.0, 0.7310585 * typical) if not ratio.model.lag else (1.0,):
        closed = ratio.closed(gain) if len(poles) else None
        left, kept = list(closed.values) if closed else list(poles), []
        for i, pole in enumerate(poles):
            gaps = np.abs(np.array(left) - pole)
            if len(left) and gaps.min() <= allowed[i]:
                del left[int(gaps.argmin())]
                kept.append(i)
        poles, allowed = poles[kept], allowed[kept]
    return poles


def _hidden(system: System, fixed: Array) -> list[complex]:
    """Of the fixed modes, those that the transfer matrix does not show. The others are transmission zeros too."""
    if system.order > 2 * WHOLE_UP_TO:
        return list(fixed)
    hidden: list[complex] = []
    for pole in map(complex, fixed[fixed.imag >= 0]):
        if (smaller := drop_mode(system, pole, only_if_hidden=True)) is not system:
            system, hidden = smaller, [*hidden, *{pole, pole.conjugate()}]
    return hidden


def _break_points(
    characteristic: Characteristic, small: StandIn, limits: tuple[float, float]
) -> tuple[BreakPoint, ...]:
    """Where dλ/ds = 0 with λ real and negative, by Newton's method."""
    starts = _near_collisions(small, limits), _real_axis_turns(characteristic, small.radius)
    x, value = (np.concatenate(part).astype(complex) for part in zip(*starts, strict=True))
    found: list[BreakPoint] = []
    for _ in range(30):
        if not len(x):
            break
        value, slope, curvature = characteristic.near(x, value)
        room = characteristic.room(x)
        with np.errstate(all="ignore"):
            step = -slope / curvature
            step *= np.minimum(1, 0.5 * room / np.abs(step))
            done = (np.abs(step) < 0.1 * BREAK_ERROR * room) | (np.abs(slope) * room < 1e-9)
            done &= np.abs(slope) * room < BREAK_ERROR
            real = done & (np.abs(value.imag) < -BREAK_ERROR * value.real) & (np.abs(x) < small.radius)
            value = value * np.exp(np.nan_to_num(slope * step))
        for pole, gain, near in zip((x + np.nan_to_num(step))[real], -1 / value[real].real, room[real], strict=True):
            pole = complex(pole.real, 0 if abs(pole.imag) < 1e-3 * near else abs(pole.imag))
            known = any(abs(pole - p.pole) < 1e-3 * near and abs(gain / p.gain - 1) < BREAK_ERROR for p in found)
            if not known and _is_a_meeting(characteristic, pole, gain, near):
                found += [BreakPoint(float(gain), place) for place in dict.fromkeys([pole, pole.conjugate()])]
        going = ~done & np.isfinite(step) & np.isfinite(value)
        x, value = (x + step)[going], value[going]
    return tuple(sorted(found, key=lambda point: (float(f"{point.gain:.8g}"), -point.pole.imag)))


def _is_a_meeting(characteristic: Characteristic, pole: complex, gain: float, room: float) -> bool:
    """A constant characteristic gain is stationary everywhere, but no poles meet on it."""
    aside = characteristic.near(np.array([pole + 0.3 * room * np.exp(0.7j)]), np.array([-1 / gain]))[0][0]
    return bool(abs(aside * gain + 1) > 1e-9)


def _near_collisions(small: StandIn, limits: tuple[float, float]) -> tuple[Array, Array]:
    """Starting points, with their λ, wherever two poles are closer than they move from one gain to the next."""
    gains = log_grid(*limits, min(6, small.budget / np.log10(limits[1] / limits[0])))
    poles = small.poles(gains)
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(np.abs(poles[:, :, None] - poles[:, None, :]), nan=np.inf, posinf=np.inf)
        gaps[gaps <= 1e-6 * np.abs(poles)[:, :, None]] = np.inf
        moves = np.nan_to_num(np.abs(poles[1:, :, None] - poles[:-1, None, :]), nan=np.inf, posinf=np.inf).min(axis=2)
    moves = np.maximum(np.vstack([moves[:1], moves]), np.vstack([moves, moves[-1:]]))
    k, i = np.nonzero((gaps.min(axis=2) < 4 * moves) & np.isfinite(moves) & (poles.imag > 0))
    closest = np.argsort(gaps.min(axis=2)[k, i] / moves[k, i], kind="stable")[:MOST_STARTS]
    k, i = k[closest], i[closest]
    return (poles[k, i] + poles[k, gaps.argmin(axis=2)[k, i]]) / 2, -1 / gains[k]


def _real_axis_turns(characteristic: Characteristic, radius: float) -> tuple[Array, Array]:
    """Starting points, with their λ, where a negative λ has a maximum or minimum along the real axis."""
    singular = characteristic.singular
    reach = min(radius, 1e4 * (float(np.abs(singular).max(initial=0)) or 1.0))
    posts = np.unique(
        np.r_[
            -reach,
            singular.real[(np.abs(singular.imag) < np.abs(singular) / 2 + 1e-300) & (np.abs(singular) < reach)],
            reach,
        ]
    )
    near_end = np.r_[np.geomspace(1e-6, 0.1, 22, endpoint=False), np.linspace(0.1, 0.5, 7, endpoint=False)]
    x = posts[:-1, None] + np.outer(np.diff(posts), np.r_[near_end, 0.5, 1 - near_end[::-1]])
    values = np.sort(eigenvalues(characteristic.system.value(x.ravel())), axis=1).reshape(*x.shape, -1)
    sizes = np.abs(values)
    real = np.where(
        (np.abs(values.imag) < -1e-9 * values.real) & (sizes > NOISE * sizes.max(axis=2, keepdims=True)),
        values.real,
        np.nan,
    )
    with np.errstate(all="ignore"):
        rise = np.diff(np.log(-real), axis=1)
        turns = (rise[:, 1:] * rise[:, :-1] < 0) & (np.abs(rise[:, 1:] - rise[:, :-1]) > 1e-9)
    return np.broadcast_to(x[:, 1:-1, None], turns.shape)[turns][:MOST_STARTS], real[:, 1:-1][turns][:MOST_STARTS]
