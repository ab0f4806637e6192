"""Noise budgets: the variance that each source causes in each channel, as an integral over frequency."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.axis import Axis, resolving
from pipeline.analysis.frequency.named import NO_GAIN
from pipeline.analysis.frequency.norms import DATA_ENERGY_ERROR, ENERGY_ERROR, PANELS_FOR_MANY_TURNS, PANELS_PER_DECADE
from pipeline.analysis.frequency.peaks import axis_of_path
from pipeline.core.unknown import Unbounded, Unknown, derived
from pipeline.core.wording import listing
from pipeline.models.base import Array, Ending, Model
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop import Loop
from pipeline.models.loop.noise import Budget, NoiseSource
from pipeline.numerics.curves.quadrature import Integral, integral
from pipeline.numerics.curves.search import Curve, log_grid

# An open end of the integral is followed for this factor beyond every feature. There each decade holds a fixed share
# of the one before, and the rest is a geometric series; above the second number it is taken not to converge.
REACH, SLOWEST_DECAY = 1e3, 0.5
NEGLIGIBLE = 1e-18  # a last decade with a smaller share of the whole may be rounding error, which need not fall
LOBES = 200  # of a window's weight that get panels of their own
ALIASES = 20  # bands above the Nyquist frequency that are folded back one by one; the rest is spread evenly
BULK = (0.1, 0.9)  # shares of the variance between which its band is said to lie


@dataclass(frozen=True, eq=False)
class Part:
    """What one source causes in one channel."""

    source: str
    channel: Signal
    variance: float
    omega: Array | None = None  # if the variance is finite and known
    below: Array | None = None  # the variance below each of those frequencies


@dataclass(frozen=True, eq=False)
class Tally:
    """Some parts of a budget, added up."""

    parts: tuple[Part, ...]

    @property
    def rms(self) -> float:
        if self.unbounded:
            return Unbounded(f"the integral for {listing([f'“{x}”' for x in self.unbounded], 4)} does not converge")
        return derived(lambda *each: np.sqrt(sum(each)), *(part.variance for part in self.parts))

    @property
    def unbounded(self) -> list[str]:
        """The sources whose integral does not converge."""
        return list(dict.fromkeys(part.source for part in self.parts if part.variance == np.inf))

    @cached_property
    def by_source(self) -> "dict[str, Tally]":
        return {x.source: Tally(tuple(y for y in self.parts if y.source == x.source)) for x in self.parts}

    @cached_property
    def by_channel(self) -> "dict[Signal, Tally]":
        return {x.channel: Tally(tuple(y for y in self.parts if y.channel == x.channel)) for x in self.parts}

    @property
    def omega(self) -> Array:
        return np.unique(np.concatenate([[], *(part.omega for part in self.parts if part.omega is not None)]))

    def rms_below(self, omega: Array) -> Array:
        known = [(x.omega, x.below) for x in self.parts if x.omega is not None and x.below is not None]
        return np.sqrt(sum((np.interp(omega, *curve) for curve in known), np.zeros(len(omega))))

    def band(self, shares: tuple[float, float] = BULK) -> tuple[float, float] | None:
        """The frequencies below which these shares of the variance lie."""
        if not 0 < self.rms < np.inf:
            return None
        omega = self.omega
        low, high = np.interp(np.multiply(shares, self.rms**2), self.rms_below(omega) ** 2, omega)
        return float(low), float(high)


def tally(budget: Budget, loop: Loop, axis: Axis) -> Tally:
    """For a stable loop."""
    parts = []
    for source in loop.noise.sources:
        spectrum = SourceSpectrum(source, budget, loop)
        parts += [_part(spectrum, x, loop.closed(source.channels, (x,)), axis) for x in budget.channels]
    return Tally(tuple(parts))


class SourceSpectrum:
    """A source as a budget counts it. A sampled loop sees it up to the Nyquist frequency."""

    def __init__(self, source: NoiseSource, budget: Budget, loop: Loop) -> None:
        self.source, self.budget, self._loop = source, budget, loop
        self.nyquist = loop.path.plane.highest_frequency

    def at(self, omega: Array) -> Array:
        """Variance for each radian per time unit, with the budget's weight."""
        power = self.source.power(omega)
        if self._aliased_beyond is not None:
            rates = 2 * self.nyquist * np.arange(1, ALIASES + 1)
            power = power + sum(self.source.power(x - omega) + self.source.power(x + omega) for x in rates)
            power += self._aliased_beyond / self.nyquist
        return power * self.budget.weight(omega) / self._loop.noise.hertz

    def edges(self, omega: Array) -> Array:
        """A grid with what the source and the window need, from end to end of the budget's band."""
        (low, high), window = self.budget.band, self.budget.window
        lobes = np.pi / window * np.arange(1, 2 * LOBES + 1) if window else np.zeros(0)
        own = self._own_grid(omega)
        if self._aliased_beyond is not None:
            own = np.abs((own + self.nyquist) % (2 * self.nyquist) - self.nyquist)
        features = np.r_[omega, own, lobes, low, high]
        features = features[(features > 0) & np.isfinite(features)]
        low, high = low or features.min() / REACH, min(high, self.nyquist, features.max() * REACH)
        if not low < high:
            return np.zeros(0)
        return np.unique(np.r_[features, log_grid(low, high, PANELS_PER_DECADE)].clip(low, high))

    def power_above(self, omega: float, curve: Curve) -> float:
        """The integral of a curve that has the source's features; infinite if it does not converge."""
        own = self._own_grid(np.array([omega, 10 * omega]))
        edges = np.union1d(own[own > omega], log_grid(omega, own.max() * REACH, PANELS_PER_DECADE))
        found = integral(curve, edges)
        return found.value + _beyond(curve, edges[-1], 10, found)

    def _own_grid(self, omega: Array) -> Array:
        shape = self.source.shape
        return np.r_[resolving(omega, shape.spectrum, np.inf) if shape else omega, self.source.rows]

    @cached_property
    def _aliased_beyond(self) -> float | None:
        """The power above the bands that are folded back; None if nothing is.

        Noise that is sampled as it comes folds back whole. White noise is taken to end at the Nyquist frequency, and
        what passes through the plant's dynamics first is taken to be filtered out above it.
        """
        loop, shape = self._loop, self.source.shape
        if not loop.dt or (shape and shape.plane.is_sampled):
            return None
        path = loop.closed(self.source.channels, (*loop.wiring.actuators, *loop.wiring.sensors, *self.budget.channels))
        system, (outputs, inputs) = path.realisation, path.shape
        is_direct = set(self.source.channels) <= set(loop.diagram.noises)
        is_direct |= system is not None and bool(system.d[:outputs, :inputs].any())
        beyond = self.power_above((2 * ALIASES + 1) * self.nyquist, self.source.power) if is_direct else np.inf
        return beyond if np.isfinite(beyond) else None


def _part(spectrum: SourceSpectrum, channel: Signal, closed: Model, loop_axis: Axis) -> Part:
    name, (low, high), axis = spectrum.source.name, spectrum.budget.band, axis_of_path(closed, loop_axis)
    squared_gain = _squared_gain(closed, axis.omega[axis.omega > 0][0])

    def density(omega: Array) -> Array:
        return squared_gain(omega) * spectrum.at(omega)

    nothing, edges = Part(name, channel, 0.0), spectrum.edges(axis.omega)
    if len(edges) < 2 or np.nanmax(squared_gain(axis.omega[axis.omega > 0])) < NO_GAIN**2:
        return nothing
    top, above = min(edges[-1], axis.known[1]), 0.0
    lacks_data = Unknown(f"too much of the noise “{name}” lies above the highest frequency of the data")
    if top <= edges[0]:
        return replace(nothing, variance=lacks_data)
    is_cut_short, edges = closed.ending is Ending.DATA_ENDS and top < edges[-1], np.union1d(edges[edges < top], top)
    found = integral(density, edges)
    if found.error > ENERGY_ERROR * found.value:
        found = integral(density, edges, PANELS_FOR_MANY_TURNS)
    if is_cut_short:
        # The gain is held at its last value; under white noise it must fall as 1/ω instead.
        rest = spectrum.power_above(top, lambda omega: spectrum.at(omega) * (omega < min(high, spectrum.nyquist)))
        above = float(squared_gain(edges[-1:])[0] * rest if np.isfinite(rest) else density(edges[-1:])[0] * top)
        if not above <= DATA_ENERGY_ERROR * (found.value + above):
            return replace(nothing, variance=lacks_data)
    elif top < min(high, spectrum.nyquist):
        above = _beyond(density, top, 10, found)
    below = 0.0 if low else _beyond(density, edges[0], 0.1, found)
    variance = below + found.value + above
    if variance == np.inf:
        return replace(nothing, variance=np.inf)
    if not found.error <= ENERGY_ERROR * variance:
        return replace(nothing, variance=Unknown(f"the spectrum of the noise “{name}” is too ragged to integrate"))
    return Part(name, channel, variance, found.edges, below + found.running)


def _squared_gain(closed: Model, lowest: float) -> Curve:
    """Below the loop's grid, integrators that cancel leave rounding error, so there it follows its last power law."""

    def direct(omega: Array) -> Array:
        return np.sum(np.abs(closed.at(1j * omega)) ** 2, axis=(1, 2))

    first, second = direct(lowest * np.array([1.0, 2.0]))
    if not (closed.can_give_poles and first > 0 and second > 0):
        return direct
    zeros_at_dc = max(round(np.log2(second / first) / 2), 0)
    return lambda omega: direct(np.maximum(omega, lowest)) * np.minimum(omega / lowest, 1) ** (2 * zeros_at_dc)


def _beyond(curve: Curve, end: float, decade: float, inner: Integral) -> float:
    """The integral from an end of the grid outwards. `decade` is 10 at the upper end and 0.1 at the lower."""
    grids = (np.sort(np.geomspace(end * decade**i, end * decade ** (i + 1), 17)) for i in (-1, 0))
    last, following = (integral(curve, grid, spare=0).value for grid in grids)
    if following <= NEGLIGIBLE * inner.value:
        return following
    return following / (1 - following / last) if following < SLOWEST_DECAY * last else np.inf
