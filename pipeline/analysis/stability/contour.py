"""The upper half of the Nyquist contour, as a chain of points in the s-plane from the real axis back to it.

The kinds of model differ only in how the contour closes: far out in the right half plane (rational), as soon as
the delayed gain has fallen for good (dead time), at the Nyquist frequency (sampled), or by assumption (measured).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.models.base import Ending, System
from pipeline.models.loop import Ratio
from pipeline.models.measured import data_frequencies
from pipeline.models.reduction import within_loops
from pipeline.models.zeros import zeros
from pipeline.numerics.curves.search import log_grid
from pipeline.numerics.curves.turns import loudest_turns
from pipeline.numerics.matrices import eigenvalues, inverse, spectral_radius
from pipeline.numerics.plane import Array
from pipeline.numerics.spectrum import BOUNDARY, STABLE, BoundaryPole

# The contour runs this factor beyond the slowest and the fastest feature of the loop, and an indentation is this
# factor smaller than the distance to the nearest other feature.
CLEARANCE = 1e4
# With several loops, a gain above this drowns the small loci in rounding error, so indentations stay wider.
LARGEST_GAIN = 1e6
# Dead time: the axis is followed until the gain is below QUIET, but for no more than TURNS of the longest delay,
# unless the gain is still near 1. Then it goes on for up to MOST_TURNS.
QUIET, TURNS, MOST_TURNS = 0.02, 40, 5000
# What has a finite limit at a point that the contour avoids takes its mean over these directions from it.
ROUND = np.array([1, 1j, -1, -1j])
DELAY_STEP = 0.4  # radians of the longest delay between grid points
FEW_DELAYS = 9  # with more, it pays to leave out what a failure has cut off


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Where the loop has features: its poles and zeros in the s-plane, and its unit-gain frequencies."""

    points: Array
    slowest: float
    fastest: float
    typical_gain: float
    crowded: float  # the lowest frequency at which the gain is still below LARGEST_GAIN

    @cached_property
    def grid(self) -> Array:
        """The frequencies that the features call for."""
        return np.r_[log_grid(self.slowest / 5, 5 * self.fastest, 7), resonance_grid(self.points)]


@dataclass(frozen=True)
class Indent:
    frequency: float
    radius: float


@dataclass(frozen=True, eq=False)
class Closing:
    """How the contour ends."""

    top: float  # the highest frequency on the axis
    grid: Array  # further frequencies that this kind of model needs
    far: Array  # frequencies above `top` at which a peak may still lie
    returns: bool = False  # whether the contour goes on round the right half plane
    ceiling: float = np.inf  # the gain factor up to which the part beyond `top` adds no encirclement
    ceiling_is_limit: bool = False  # whether the loop is known to lose stability there
    doubt: str = ""  # why the contour cannot be closed


@dataclass(frozen=True, eq=False)
class Contour:
    points: Array
    indents: tuple[Indent, ...]
    closing: Closing
    marks: Landmarks


def landmarks(ratio: Ratio) -> Landmarks:
    spectrum, model = ratio.open_loop, ratio.model
    fast = model.plane.is_shift(spectrum.values, 1e-6)
    axis = [1j * pole.frequency for pole in spectrum.boundary_poles if pole.frequency]
    low, high = model.band
    known = [-x for x in (model.delay_frequency, low, high) if 0 < x < np.inf]
    points = np.r_[spectrum.rates[(spectrum.sides != BOUNDARY) & ~fast], axis, known].astype(complex)
    slow, quick = (np.abs(points).min(), np.abs(points).max()) if len(points) else (1e-6, 1e6)
    if ratio.system and (found := zeros(ratio.system)) is not None:
        found = model.plane.rates(found)
        points = np.r_[points, found[(np.abs(found) > 1e-6 * slow) & (np.abs(found) < 1e8 * quick)]]
    omega = log_grid(1e-10 * slow, min(1e10 * quick, high), 2) / 1.0123
    sizes = np.sort(np.abs(eigenvalues(ratio.at(1j * omega))), axis=1)
    trusted = sizes[1:] > 1e-12 * np.maximum(sizes[1:, -1:], sizes[:-1, -1:])
    with np.errstate(all="ignore"):
        steep = np.abs(np.diff(np.log(sizes), axis=0)) > 0.1
    points = np.r_[points, -omega[1:][((np.diff(sizes > 1, axis=0)) & trusted & steep).any(axis=1)]]
    points = points if len(points) else np.array([-1.0 + 0j])
    slow, quick = float(np.abs(points).min()), float(np.abs(points).max())
    gains = spectral_radius(ratio.at(1j * np.minimum(np.abs(points), high) / 1.0123))
    typical = float(np.median(gains[np.isfinite(gains)])) if np.isfinite(gains).any() else 1.0
    loud = omega[(sizes[:, -1] > LARGEST_GAIN) & (omega < slow)] if sizes.shape[1] > 1 else omega[:0]
    return Landmarks(points, slow, quick, typical, float(loud.max(initial=0)))


def contour(ratio: Ratio, marks: Landmarks, careful: bool = False, touches: tuple[float, ...] = ()) -> Contour:
    """`careful` looks deeper and further. `touches` are frequencies at which a locus passes through -1."""
    model = ratio.model
    closing = _closing(ratio, marks, careful)
    top, lowest = closing.top, marks.slowest / CLEARANCE
    indents = [
        Indent(pole.frequency, _radius(ratio, pole, marks, careful or not model.can_give_poles))
        for pole in ratio.open_loop.boundary_poles
        if pole.frequency <= top
    ]
    for touch in touches:
        touch = 0.0 if touch < lowest else top if model.plane.is_sampled and touch > top * (1 - 2e-6) else touch
        indent = Indent(touch, 1e-6 * touch or lowest)
        if all(abs(touch - other.frequency) > other.radius + indent.radius for other in indents):
            indents.append(indent)
    indents.sort(key=lambda indent: indent.frequency)
    pieces = [
        np.array([0, top]),
        log_grid(min(lowest, top / 2), top, 2.5),
        marks.grid,
        closing.grid,
        *(_outwards(indent.frequency, indent.radius, max(0.3 * indent.frequency, lowest)) for indent in indents),
    ]
    omega = np.unique(np.concatenate(pieces))
    omega = omega[(omega >= 0) & (omega <= top)]
    points, start = [], -1.0
    for indent in indents:
        centre, radius = indent.frequency, indent.radius
        first, last = 0 if centre == 0 else -1, 0 if centre == top else 1
        arc = radius * np.exp(0.5j * np.pi * np.linspace(first, last, 4 * (last - first) + 1))
        arc.real[np.abs(arc.real) < 1e-9 * radius] = 0
        points += [1j * omega[(omega > start) & (omega < centre - 1.01 * radius)], 1j * centre + arc]
        start = centre + 1.01 * radius
    points.append(1j * omega[omega > start])
    if closing.returns:
        across = (
            log_grid(min(0.5 * model.delay_frequency, top / 4), top, 4)
            if model.has_endless_roots
            else top * np.array([0.25, 0.5, 1])
        )
        points += [across + 1j * top, top * (1 + 1j * np.array([0.66, 0.33, 0]))]
    return Contour(np.concatenate(points), tuple(indents), closing, marks)


def _closing(ratio: Ratio, marks: Landmarks, careful: bool) -> Closing:
    match ratio.model.ending:
        case Ending.DATA_ENDS:
            return _measured(ratio)
        case Ending.NYQUIST_FREQUENCY:
            return _sampled(ratio)
        case Ending.DELAY_FADES if ratio.system and len(ratio.system.delays):
            return _delayed(ratio.system, marks, careful)
        case _:
            return _rational(ratio, marks)


def _outwards(centre: float, nearest: float, farthest: float) -> Array:
    offsets = nearest * 2.5 ** np.arange(1, np.log(max(farthest / nearest, 1)) / np.log(2.5) + 1)
    return np.r_[centre - offsets, centre + offsets]


def resonance_grid(points: Array) -> Array:
    """Frequencies that trace the circle of each lightly damped pole or zero, however narrow it is."""
    pieces = [np.zeros(0)]
    for point in np.unique(points[(np.abs(points.real) < 0.25 * points.imag) & (points.real != 0)]):
        width = max(abs(point.real), 1e-9 * point.imag)
        pieces += [point.imag + width * np.array([-1, -0.4, 0, 0.4, 1]), _outwards(point.imag, width, 0.1 * point.imag)]
    return np.concatenate(pieces)


def _radius(ratio: Ratio, pole: BoundaryPole, marks: Landmarks, careful: bool) -> float:
    """An indentation that hides no closed-loop pole: inside it, |det(I + L)| must follow one power of the radius."""
    centre = 1j * pole.frequency
    gaps = np.abs(np.r_[marks.points, 0] - centre)
    gap = float(
        gaps[gaps > 30 * pole.spread + 1e-7 * pole.frequency].min(initial=marks.slowest if not centre else np.inf)
    )
    least = max(30 * pole.spread, 1e-12 * pole.frequency)
    radius = max(gap / CLEARANCE, 0 if centre else min(marks.crowded, gap / 100), min(least, gap / 3))
    radii = radius * 0.1 ** np.arange(10 if careful or pole.count == 1 else 4)
    radii = radii[radii >= min(least, radius)]
    values = ratio.at(centre + radii)
    usable = np.isfinite(values).all(axis=(1, 2)) & (
        (np.abs(np.trace(values, axis1=1, axis2=2)) < LARGEST_GAIN**2) | (values.shape[1] == 1)
    )
    radii, values = radii[usable], values[usable]
    if len(radii) < 2:
        return radius
    with np.errstate(all="ignore"):
        orders = np.diff(np.linalg.slogdet(np.eye(values.shape[1]) + values)[1]) / np.log(10)
    expected = pole.count - (0 if centre else ratio.idle)
    settled = np.abs(orders - expected) < 0.05
    settled[:-1] &= settled[1:]  # a pole just inside can fake the right slope over one decade, but not over two
    if not settled.any():  # some of the poles are hidden from the loop
        settled = np.logical_and.accumulate((np.abs(orders - np.round(orders[-1])) < 0.05)[::-1])[::-1]
    return float(radii[settled.argmax()] if settled.any() else radii[-1])


def _rational(ratio: Ratio, marks: Landmarks) -> Closing:
    top = CLEARANCE * marks.fastest
    for _ in range(8):
        near, far = ratio.at(np.array([1j * top, 1e6j * top]))
        if spectral_radius(inverse(np.eye(len(far)) + far) @ (near - far)) < 0.1:
            break
        top *= 100
    return Closing(top, np.zeros(0), np.array([1e6 * top]), returns=True)


def _sampled(ratio: Ratio) -> Closing:
    top, samples = ratio.model.plane.highest_frequency, int(np.sum(np.abs(ratio.open_loop.values) < 0.9))
    return Closing(top, np.linspace(0, top, 8 * samples + 24), np.zeros(0))


def _delayed(whole: System, marks: Landmarks, careful: bool) -> Closing:
    system = within_loops(whole) if len(whole.delays) > FEW_DELAYS else whole
    turn, direct = 2 * np.pi / system.lag, system.feedthrough
    omega = np.unique(
        np.r_[log_grid(turn / 20, CLEARANCE * max(marks.fastest, turn), 20), resonance_grid(marks.points)]
    )
    envelope = system.envelope(1j * omega)

    def reach(bounds: Array, gain: float = 1.0) -> Array:
        """Below 1, no phase of the delays can take a locus of gain × L to -1."""
        with np.errstate(all="ignore"):
            return spectral_radius(np.abs(inverse(np.eye(len(direct)) + gain * direct)) @ (gain * bounds))

    loudness = reach(envelope)
    at_infinity = float(loudness[-1])
    if at_infinity >= 1 - 1e-9:
        doubt = (
            f"the gain through the dead time does not fall below 1 at high frequency (it may reach {at_infinity:.3g})"
        )
        return Closing(TURNS * turn, np.zeros(0), np.zeros(0), ceiling=0.5 / at_infinity, doubt=doubt)

    def beyond(level: float) -> float:
        return float(omega[min(np.flatnonzero(loudness >= level).max(initial=0) + 1, len(omega) - 1)])

    poles = whole.spectrum.take(whole.spectrum.sides != STABLE).values
    quiet, turns = (QUIET / 200, 15 * TURNS) if careful else (QUIET, TURNS)
    needed = max(beyond(max(0.9, (1 + at_infinity) / 2)), 2 * np.abs(poles).max(initial=0))
    top = max(needed, min(beyond(quiet), turns * turn), 5 * turn)
    corner = np.r_[np.linspace(0, 1, 6) + 1j, 1 + 1j * np.linspace(0, 1, 6)]
    while top <= MOST_TURNS * turn and reach(system.envelope(top * corner)).max() >= 1:
        top *= 1.5
    if top > MOST_TURNS * turn:
        doubt = f"the gain stays near or above 1 over more than {MOST_TURNS} turns of the dead time's phase"
        loudest = float(loudness[omega > TURNS * turn].max())
        return Closing(TURNS * turn, np.zeros(0), np.zeros(0), ceiling=min(0.5, 0.5 / loudest), doubt=doubt)
    above = np.r_[top, omega[omega > top]], np.r_[0, loudness[omega > top]]
    close = loudest_turns(lambda w: reach(system.envelope(1j * w)), *above, system.delays, turn)
    rest = np.concatenate([envelope[omega > top], system.envelope(np.r_[top * corner, 1j * close[::10]])])
    ceiling = 1 / max(float(reach(rest).max()), 1e-12)
    if direct.any():  # the bound is no longer proportional to the gain
        gains = np.geomspace(1, 1e6, 241)
        failing = next((i for i, gain in enumerate(gains) if reach(rest, gain).max() >= 1), len(gains))
        ceiling = float(gains[max(failing - 1, 0)])
    far = np.r_[close, log_grid(top, omega[-1], 5), resonance_grid(marks.points)]
    is_limit = not direct.any() and at_infinity * ceiling > 1 - 1e-3  # only a gain that never fades can reach its bound
    if is_limit:
        reached = float(spectral_radius(system.at(1j * (omega[-1] + np.linspace(0, 12, 400) * turn))).max())
        is_limit = abs(reached * ceiling - 1) < 1e-4
    return Closing(top, np.arange(0, top, DELAY_STEP / system.lag), far[far > top], True, ceiling, is_limit)


def _measured(ratio: Ratio) -> Closing:
    omega = data_frequencies(ratio.model)
    top = float(omega[-1])
    grid = np.r_[omega, np.linspace(0, top, int(min(top / ratio.model.delay_frequency / DELAY_STEP, 1e5)))]
    gains = spectral_radius(ratio.at(1j * omega[omega >= min(top / 1.1, omega[-2])]))
    closing = Closing(top, grid, np.zeros(0), ceiling=1 / max(float(gains.max()), 1e-12))
    return replace(closing, ceiling=max(closing.ceiling, 1.0))
