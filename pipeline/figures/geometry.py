"""Ticks, clipping and thinning: the arithmetic behind the drawing."""

import math

import numpy as np

from pipeline.figures.chart import Scale
from pipeline.models.base import Array
from pipeline.wording import number, raised

VISIBLE = 0.2  # drawing units; a smaller deviation from a straight line is not drawn


def nice_step(span: float, most: float, angles: bool = False) -> float:
    """The smallest round step that divides the span into at most this many parts."""
    least = span / max(most, 1)
    if angles and least > 10:
        return next((step for step in (15, 30, 45, 90, 180) if step >= least), 360 * math.ceil(least / 360))
    decade = 10 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least * (1 - 1e-9))


def ticks(scale: Scale, most: float) -> list[tuple[float, str]]:
    if scale.ticks is not None:
        return [tick for tick in scale.ticks if scale.low <= tick[0] <= scale.high]
    if scale.log and scale.high > 6 * scale.low:
        low, high = math.log10(scale.low) - 1e-9, math.log10(scale.high) + 1e-9
        stride = max(1, math.ceil((high - low) / most))
        factors = (1,) if high - low > most / 2 else (1, 3) if high - low > most / 3 else (1, 2, 5)
        powers = [power for power in range(math.floor(low), math.ceil(high) + 1) if power % stride == 0]
        plain = factors != (1,) or -4 < low < high < 5
        return [
            (factor * 10.0**power, number(factor * 10.0**power) if plain or -3 < power < 4 else f"10{raised(power)}")
            for power in powers
            for factor in factors
            if low <= power + math.log10(factor) <= high
        ]
    step = nice_step(scale.high - scale.low, most, "°" in scale.label)
    digits = max(3, math.ceil(math.log10(max(abs(scale.low), abs(scale.high)) / step)) + 1)
    counts = range(math.ceil(scale.low / step - 1e-9), math.floor(scale.high / step + 1e-9) + 1)
    if len(counts) < 2:
        return ticks(scale, 1.5 * max(most, 1))
    return [(count * step, number(count * step, digits)) for count in counts]


def clipped(points: Array, corner: complex, far: complex) -> tuple[Array, Array]:
    """The parts of a broken line inside a rectangle (after Liang and Barsky), and which points start a part."""
    start, move = points[:-1], np.diff(points)
    enter, leave = np.zeros(len(move)), np.ones(len(move))
    with np.errstate(all="ignore"):
        for part in (np.real, np.imag):
            step = np.where(part(move) == 0, 1e-30, part(move))
            near, beyond = (part(corner) - 1e-6 - part(start)) / step, (part(far) + 1e-6 - part(start)) / step
            enter, leave = np.maximum(enter, np.minimum(near, beyond)), np.minimum(leave, np.maximum(near, beyond))
        shown = np.flatnonzero(enter <= leave)
    if not len(shown):
        return points[:0], np.zeros(0, bool)
    fresh = np.r_[True, (np.diff(shown) > 1) | (enter[shown[1:]] > 0)]
    ends = start[shown, None] + move[shown, None] * np.column_stack([enter[shown], leave[shown]])
    used = np.column_stack([fresh, np.ones(len(shown), bool)])
    return ends[used], np.column_stack([fresh, np.zeros(len(shown), bool)])[used]


def thinned(points: Array, starts: Array) -> Array:
    """Mask of the points that the eye needs (Douglas and Peucker's rule, on all parts at once)."""
    kept = starts | np.r_[starts[1:], True]
    for _ in range(40):
        anchors, owner = np.flatnonzero(kept), np.cumsum(kept) - 1
        first = points[anchors][owner]
        chord = points[np.r_[anchors[1:], anchors[-1]]][owner] - first
        along = np.clip(((points - first) * chord.conj()).real / (np.abs(chord) ** 2 + 1e-12), 0, 1)
        off = np.abs(points - first - along * chord)
        worst = (off > VISIBLE) & (off == np.maximum.reduceat(off, anchors)[owner])
        if not worst.any():
            break
        kept |= worst
    return kept
