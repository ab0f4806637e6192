"""Margins read from sampled loci, which are taken as straight between the samples on a Nichols chart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.models.base import Array

DB_PER_NEPER = 20 / np.log(10)
# What stands for an unlimited margin, so that a search has a finite number: in nepers, and in units of 1/ω.
UNLIMITED_GAIN, UNLIMITED_DELAY = 12.0, 1e3
# An end of a locus whose phase is this near 180°, in radians, rests on the negative real axis.
RESTING = 0.02
SUBDIVISIONS = 8  # of each step of a locus, where it may pass a corner of an exclusion zone


@dataclass(frozen=True, eq=False)
class Crossings:
    """Arrays run over (designs, steps between points, loci), and mean nothing where `found` is false."""

    found: Array
    logs: Array  # of -λ: nepers of gain, and radians from the critical point
    omega: Array

    def least(self, values: Array, otherwise: float) -> Array:
        return np.where(self.found, values, otherwise).min(axis=1)


@dataclass(frozen=True, eq=False)
class Loci:
    """`values` run over (designs, points, loci). Each measure is given for every locus."""

    omega: Array
    values: Array

    @cached_property
    def _logs(self) -> Array:
        return np.log(-self.values)

    @cached_property
    def _steps(self) -> Array:
        return np.log(self.values[:, 1:] / self.values[:, :-1])

    def _crossings(self, before: Array, after: Array) -> Crossings:
        """Where a height that changes from `before` to `after` in each step passes zero."""
        found = before * after < 0
        share = np.where(found, before / (before - after), 0)
        omega = self.omega[:-1, None] * (self.omega[1:] / self.omega[:-1])[:, None] ** share
        return Crossings(found, self._logs[:, :-1] + share * self._steps, omega)

    @cached_property
    def _crossovers(self) -> Crossings:
        return self._crossings(self._logs[:, :-1].real, self._logs[:, 1:].real)

    def gain_margin_db(self) -> Array:
        """The margins for less gain, then those for more."""
        phases = self._logs[:, :-1].imag
        crossings = self._crossings(phases, phases + self._steps.imag)
        ends = self._logs[:, [0, -1]]
        found = np.hstack([crossings.found, np.abs(ends.imag) < RESTING])
        gains = np.hstack([crossings.logs.real, ends.real])
        sides = [np.where(found & (sign * gains > 0), sign * gains, UNLIMITED_GAIN).min(axis=1) for sign in (1, -1)]
        return DB_PER_NEPER * np.hstack([np.sort(side, axis=1) for side in sides])

    def phase_margin_deg(self) -> Array:
        lag = np.mod(self._crossovers.logs.imag, 2 * np.pi)
        return np.sort(np.degrees(self._crossovers.least(np.minimum(lag, 2 * np.pi - lag), np.pi)), axis=1)

    def delay_margin(self) -> Array:
        delays = np.mod(self._crossovers.logs.imag, 2 * np.pi) / self._crossovers.omega
        return np.sort(self._crossovers.least(delays, UNLIMITED_DELAY / self.omega[0]), axis=1)

    def crossover(self) -> Array:
        """The highest. A locus that stays below 1 gets a frequency below the grid, which rises with its gain."""
        highest = np.where(self._crossovers.found, self._crossovers.omega, 0).max(axis=1)
        sizes = np.abs(self.values)
        without = np.where(sizes[:, -1] > 1, self.omega[-1], self.omega[0] * sizes.max(axis=1))
        return np.where(highest > 0, highest, without)

    def subdivided(self) -> Array:
        """The values, and more of them between the points."""
        shares = np.arange(SUBDIVISIONS)[:, None] / SUBDIVISIONS
        values = self.values[:, :-1, None] * np.exp(shares * self._steps[:, :, None])
        return values.reshape(len(values), -1, values.shape[-1])
