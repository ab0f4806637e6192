"""Limit cycles by harmonic balance, 1 + N L = 0, for one limit at a time. They are predictions, and prove nothing.

N is the limit's gain for the first harmonic of a sine, and L = 1/S - 1 is the loop opened at that limit.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, root

from pipeline.analysis.large_signal.surroundings import Element, Kind, Surroundings
from pipeline.models.base import Array
from pipeline.models.limits import Limit
from pipeline.numerics.curves.search import sign_changes

MOST_CYCLES = 6  # of one limit; those of least amplitude
NUDGE = 1e-5  # the relative step of a derivative
NOISE = 1e-9  # in the sine of a phase, and in a relative difference of gains
TABLE_ROWS = 600


@dataclass(frozen=True)
class Cycle:
    element: Element
    frequency: float
    amplitude: float  # before the limit
    gain: complex  # N
    is_stable: bool  # neighbouring motions approach it; otherwise it is a threshold between two fates

    @property
    def meets_other_limit(self) -> bool:
        """Of the same signal, which the prediction leaves out."""
        limit = self.element.limit
        if self.element.kind is Kind.SATURATION:
            return self.amplitude * self.frequency > limit.rate
        return self.amplitude > min(limit.high, -limit.low)


class RateTable(NamedTuple):
    """The describing function of a rate limit, by rising lag."""

    share: Array  # of the sine's greatest rate that the limit allows
    gain: Array

    def at_lag(self, lag: Array, column: Array) -> Array:
        return np.interp(lag, -np.angle(self.gain), column)


@cache
def rate_table() -> RateTable:
    """At first the output leaves the sine for a part of each half period. From a share of 0.537 it is a triangle."""
    apart = np.linspace(0, np.pi, TABLE_ROWS)[1:, None]
    leaves = np.pi - np.arctan2(apart - np.sin(apart), 1 - np.cos(apart))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    angle = leaves + apart * (nodes + 1) / 2
    gap = np.sin(leaves) + np.cos(leaves) * (angle - leaves) - np.sin(angle)
    partly = 1 + 1j / np.pi * (apart * gap * np.exp(-1j * angle)) @ weights
    shares = -np.cos(leaves[:, 0])
    low = shares[-1] * np.linspace(1, 1e-9, TABLE_ROWS)[1:]
    triangle = 4 * low / np.pi * np.exp(-1j * np.arccos(np.pi * low / 2))
    return RateTable(np.r_[1, shares, low], np.r_[1, partly, triangle])


def clipped_sine(limit: Limit, amplitude: float, bias: float = 0.0) -> tuple[float, float]:
    """The gain of the first harmonic, and the mean."""
    ends = np.clip((np.array([limit.low, limit.high]) - bias) / amplitude, -1, 1)
    angles, cosines = np.arcsin(ends), np.sqrt(1 - ends**2)
    gain = np.diff(angles + ends * cosines).item() / np.pi
    beyond = [max(limit.low - bias - amplitude, 0.0), min(limit.high - bias + amplitude, 0.0)]
    mean = bias + sum(beyond) + amplitude * (ends.sum() / 2 - np.diff(ends * angles + cosines).item() / np.pi)
    return gain, float(mean)


def limit_cycles(around: Surroundings, unstable_poles: int) -> list[Cycle]:
    """`unstable_poles` are those of the linear closed loop."""
    found = []
    for element in around.elements:
        is_rate = element.kind is Kind.RATE
        own = _of_rate_limit(around, element) if is_rate else _of_saturation(around, element, unstable_poles)
        found += sorted(own, key=lambda cycle: cycle.amplitude)[:MOST_CYCLES]
    return found


def _needed_gain(around: Surroundings, element: Element, omega: Array | float) -> Array:
    """-1/L."""
    sensitivity = around.alone(element, np.atleast_1d(omega))
    with np.errstate(all="ignore"):
        return sensitivity / (sensitivity - 1)


def _slope(around: Surroundings, element: Element, frequency: float) -> complex:
    below, above = _needed_gain(around, element, frequency * np.array([1 - NUDGE, 1 + NUDGE]))
    return complex(above - below) / (2 * NUDGE * frequency)


def _of_saturation(around: Surroundings, element: Element, unstable_poles: int) -> list[Cycle]:
    """Saturation lowers the gain, so a cycle lies wherever a lower gain puts poles on the stability boundary."""

    def phase(omega: Array) -> Array:
        return np.sin(np.angle(_needed_gain(around, element, omega)))[:, None]

    last = around.loop.model.plane.highest_frequency
    omega = around.omega[: _last_with_gain(around, element)]
    frequencies = sign_changes(phase, omega, noise=NOISE).frequencies if len(omega) > 2 else np.zeros(0)
    frequencies = np.r_[frequencies, [last] if around.loop.dt else []]
    gains = _needed_gain(around, element, frequencies) if len(frequencies) else frequencies
    is_met = (gains.real > NOISE) & (gains.real < 1) & (np.abs(gains.imag) < NUDGE * gains.real)
    cycles, limit = [], element.limit
    for gain, frequency in sorted(zip(gains.real[is_met], frequencies[is_met], strict=True), reverse=True):
        steadies = _slope(around, element, frequency).imag > 0
        unstable_poles += (-1 if steadies else 1) * (1 if frequency == last else 2)
        if frequency == last:  # the samples alternate, and have no harmonics
            amplitude = (limit.high - limit.low) / 2 / gain
        else:
            amplitude = _amplitude(limit, gain, around.alone(element, around.omega[:1]).real.item())
        if math.isfinite(amplitude):
            cycles.append(Cycle(element, float(frequency), amplitude, complex(gain), steadies and unstable_poles <= 0))
    return cycles


def _last_with_gain(around: Surroundings, element: Element) -> int:
    """The length of the grid up to where |L| stays well below 1, which no cycle can have."""
    is_high = np.abs(_needed_gain(around, element, around.omega)) < 2
    return int(np.flatnonzero(is_high).max(initial=-2)) + 2


def _amplitude(limit: Limit, gain: float, at_dc: float) -> float:
    """Infinite if there is none. Unequal limits shift the mean, which the loop answers by its S at d.c."""
    ends = [abs(end) for end in (limit.low, limit.high) if math.isfinite(end)]
    reach = sum(ends) / len(ends)
    if not reach:
        return math.inf
    even = brentq(lambda x: clipped_sine(Limit(low=-1, high=1), x)[0] - gain, 1, 2 / gain) * reach
    if limit.low == -limit.high:
        return float(even)

    def imbalance(guess: Array) -> list[float]:
        amplitude, bias = even * math.exp(np.clip(guess[0], -30, 30)), even * guess[1]
        own, mean = clipped_sine(limit, amplitude, bias)
        return [own / gain - 1, (at_dc * bias + (1 - at_dc) * mean) / reach]

    found = root(imbalance, [0.0, 0.0])
    return float(even * math.exp(found.x[0])) if np.abs(found.fun).max() < NUDGE else math.inf


def _of_rate_limit(around: Surroundings, element: Element) -> list[Cycle]:
    table, omega = rate_table(), around.omega[: _last_with_gain(around, element)]

    def excess(omega: Array) -> Array:
        """Of the gain that is needed over the one that the limit has at the same lag."""
        needed = _needed_gain(around, element, omega)
        own = table.at_lag(np.abs(np.angle(needed)), np.abs(table.gain))
        return (1 - 2 * own / (np.abs(needed) + own))[:, None]

    cycles = []
    for frequency in sign_changes(excess, omega, noise=NOISE).frequencies if len(omega) > 2 else ():
        gain = complex(_needed_gain(around, element, frequency).item())
        if not (gain.imag < 0 < gain.real and abs(gain) > NUDGE):
            continue
        share = float(table.at_lag(-np.angle([gain]), table.share).item())
        row = int(np.clip(np.searchsorted(-table.share, -share), 1, len(table.share) - 1))
        # Loeb's rule. N changes alike with the logarithms of the amplitude and of the frequency.
        change = -share * np.diff(table.gain)[row - 1] / np.diff(table.share)[row - 1]
        growth = 1j * change / (frequency * _slope(around, element, frequency) - change)
        amplitude = element.limit.rate / (share * frequency)
        cycles.append(Cycle(element, float(frequency), float(amplitude), gain, bool(growth.real < 0)))
    return cycles
