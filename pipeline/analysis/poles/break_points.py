"""The gains at which closed-loop poles meet and part."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.analysis.poles.characteristic import DIFFERENCE, Characteristic
from pipeline.analysis.poles.stand_in import StandIn
from pipeline.analysis.stability.loci import NOISE
from pipeline.models.base import System
from pipeline.models.exact import curve
from pipeline.numerics.curves.search import log_grid
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.plane import Array

# Break points are exact up to this many states times channels, which takes some hundredths of a second.
EXACT_SIZE = 32
# At a break point the gain must be real, and two break points must differ, to this relative accuracy.
BREAK_ERROR = 1e-6
MOST_STARTS = 200
# A characteristic gain that changes by less than this share over the room round a point is constant.
CONSTANT = 1e-9
# One that makes less than this share of that change within a three-hundredth of the room is flat there.
FLAT = 1e-4
# Ten times as far from a break point, the change is a hundred times as large; from a mere crossing, ten times.
FASTER_THAN_LINEAR = 30


@dataclass(frozen=True)
class BreakPoint:
    gain: float
    pole: complex


def exact_break_points(system: System) -> tuple[BreakPoint, ...] | None:
    """All of them. None unless the loop is small and its numbers are as typed, for rounding would add false ones."""
    form = system.exact_if_cheap if system.order * system.shape[0] <= EXACT_SIZE else None
    if form is None or not form.is_literal or form.gain_polynomials is None:
        return None
    found = curve.meetings(form.gain_polynomials, form.centre)
    return None if found is None else _in_order(BreakPoint(gain, pole) for gain, pole in found)


def _in_order(points: Iterable[BreakPoint]) -> tuple[BreakPoint, ...]:
    return tuple(sorted(points, key=lambda x: (float(f"{x.gain:.8g}"), -x.pole.imag, x.pole.real)))


def break_points(characteristic: Characteristic, small: StandIn, limits: tuple[float, float]) -> tuple[BreakPoint, ...]:
    """Where dλ/ds = 0 with λ real and negative, by Newton's method from wherever poles come close."""
    gains = log_grid(*limits, min(8, small.budget / np.log10(limits[1] / limits[0])))
    poles = small.poles(gains)
    starts = (
        _near_collisions(gains, poles),
        _landings(small, gains, poles),
        _real_axis_turns(characteristic, small.radius),
    )
    x, value = (np.concatenate(part).astype(complex) for part in zip(*starts, strict=True))
    found: list[BreakPoint] = []
    for solve in (_stationary_points, _double_roots)[: small.system.shape[0] if len(x) else 0]:
        places, values = solve(characteristic, x, value)
        real = (np.abs(values.imag) < -BREAK_ERROR * values.real) & (np.abs(places) < small.radius)
        for pole, gain, near in zip(
            places[real], -1 / values[real].real, characteristic.room(places[real]), strict=True
        ):
            pole = complex(pole.real, 0 if abs(pole.imag) < 1e-3 * near else abs(pole.imag))
            known = any(abs(pole - p.pole) < 1e-3 * near and abs(gain / p.gain - 1) < BREAK_ERROR for p in found)
            if not known and _is_a_meeting(characteristic, pole, gain, near):
                found += [BreakPoint(float(gain), place) for place in dict.fromkeys([pole, pole.conjugate()])]
    return _in_order(found)


def _stationary_points(characteristic: Characteristic, x: Array, value: Array) -> tuple[Array, Array]:
    """The points, with their λ, at which dλ/ds = 0."""
    places, values = [x[:0]], [x[:0]]
    for attempt in range(25):
        if not len(x):
            break
        value, slope, curvature = characteristic.near(x, value)
        room = characteristic.room(x)
        with np.errstate(all="ignore"):
            step = -slope / curvature
            step *= np.minimum(1, 0.5 * room / np.abs(step))
            done = (np.abs(step) < 0.1 * BREAK_ERROR * room) | (np.abs(slope) * room < 1e-9)
            done &= np.abs(slope) * room < BREAK_ERROR
            # A point that still takes long steps after a few is running off; any break point has a nearer start.
            going = ~done & (np.abs(step) < (0.6 if attempt < 8 else 0.1) * room) & np.isfinite(value)
            x, value = x + np.nan_to_num(step), value * np.exp(np.nan_to_num(slope * step))
        places.append(x[done])
        values.append(value[done])
        x, value = x[going], value[going]
    return np.concatenate(places), np.concatenate(values)


def _is_a_meeting(characteristic: Characteristic, pole: complex, gain: float, room: float) -> bool:
    """The definition: a characteristic gain is -1/k at the pole, and leaves that value no faster than a square.

    A constant one is stationary everywhere, but no poles meet on it. Two that merely cross leave it linearly.
    """
    points = pole + room * np.exp(0.7j) * np.array([0, 0.3, 1e-2, 1e-3, 1e-4, 1e-5])
    values = eigenvalues(characteristic.system.value(points))
    here = values[0, np.abs(values[0] * gain + 1).argmin()]
    _, far, *near = np.abs(values / here - 1).min(axis=1)
    is_square = any(wide > FASTER_THAN_LINEAR * close for wide, close in pairwise(near))
    is_flat = near[1] < FLAT * far or (is_square and near[0] > CONSTANT)
    return bool(abs(here * gain + 1) < 100 * BREAK_ERROR and far > CONSTANT and is_flat)


def _near_collisions(gains: Array, poles: Array) -> tuple[Array, Array]:
    """Starting points, with their λ, wherever two poles are closer than they move from one gain to the next."""
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(np.abs(poles[:, :, None] - poles[:, None, :]), nan=np.inf, posinf=np.inf)
        gaps[gaps <= 1e-6 * np.abs(poles)[:, :, None]] = np.inf
        moves = np.nan_to_num(np.abs(poles[1:, :, None] - poles[:-1, None, :]), nan=np.inf, posinf=np.inf).min(axis=2)
    moves = np.maximum(np.vstack([moves[:1], moves]), np.vstack([moves, moves[-1:]]))
    k, i = np.nonzero((gaps.min(axis=2) < 4 * moves) & np.isfinite(moves) & (poles.imag >= 0))
    closest = np.argsort(gaps.min(axis=2)[k, i] / moves[k, i], kind="stable")[:MOST_STARTS]
    k, i = k[closest], i[closest]
    return (poles[k, i] + poles[k, gaps.argmin(axis=2)[k, i]]) / 2, -1 / gains[k]


def _landings(small: StandIn, gains: Array, poles: Array) -> tuple[Array, Array]:
    """Starting points, with their λ, where the number of real poles changes. Bisection gets them past branch points."""
    counts = (poles.imag == 0).sum(axis=1)
    i = np.flatnonzero(np.abs(np.diff(counts)) >= 2)[:12]
    leaves = counts[i] > counts[i + 1]
    real, paired = gains[np.where(leaves, i, i + 1)], gains[np.where(leaves, i + 1, i)]
    for _ in range(10 if len(i) else 0):
        middle = np.sqrt(real * paired)
        is_real = (small.poles(middle).imag == 0).sum(axis=1) == np.maximum(counts[i], counts[i + 1])
        real, paired = np.where(is_real, middle, real), np.where(is_real, paired, middle)
    found = small.poles(paired)
    return found[np.arange(len(i)), np.where(found.imag > 0, found.imag, np.inf).argmin(axis=1)].real, -1 / paired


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


def _double_roots(characteristic: Characteristic, x: Array, value: Array) -> tuple[Array, Array]:
    """The same as double roots of det(I + k L), which finds those beside a branch point of λ."""
    gain, places, values = -1 / value, [], []
    with np.errstate(all="ignore"):
        for attempt in range(14):
            room = characteristic.room(x)
            points = x + DIFFERENCE * room * np.array([[-1], [0], [1]])
            terms = gain[:, None] * eigenvalues(characteristic.system.value(points.ravel())).reshape(3, len(x), -1)
            f = (1 + terms).prod(axis=2)
            by_gain = ((1 + terms * (1 + 1e-6)).prod(axis=2) - f) / 1e-6
            slope, mixed = ((g[2] - g[0]) / (2 * DIFFERENCE) for g in (f, by_gain))
            bend = (f[2] - 2 * f[1] + f[0]) / DIFFERENCE**2
            steps = np.array([by_gain[1] * slope - mixed * f[1], bend * f[1] - slope**2]) / (
                slope * mixed - by_gain[1] * bend
            )
            size = np.abs(steps).max(axis=0)
            steps /= np.maximum(1, 2 * size)
            x, gain = x + room * steps[0], gain * np.exp(steps[1])
            # Where two branches merely cross, two loci equal -1/k.
            done = (size < 0.1 * BREAK_ERROR) & ((np.abs(1 + terms[1]) < 10 * BREAK_ERROR).sum(axis=1) == 1)
            places.append(x[done])
            values.append(-1 / gain[done])
            going = (size >= 0.1 * BREAK_ERROR) & (size < (np.inf if attempt < 8 else 0.1))
            x, gain = x[going], gain[going]
            if not len(x):
                break
    return np.concatenate(places), np.concatenate(values)
