"""Proofs of stability for signals of any size.

Each criterion asks for a diagonal multiplier Z of its own family, such that Z S + (Z S)* is positive definite at every
frequency. A linear programme proposes Z, and the checked search for a peak decides.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial

import numpy as np
from scipy.optimize import linprog

from pipeline.analysis.large_signal.surroundings import PER_DECADE, Kind, Surroundings
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array
from pipeline.numerics.curves.search import log_grid, supremum
from pipeline.numerics.matrices import balancing

MOST_ELEMENTS = 8
LEAST_ROOM = 1e-6  # by which the condition must hold, as a share of the size of S
LEAST_CONSTANT = 1e-5  # in each channel's multiplier, which keeps Z itself strictly positive
PEAK_ERROR = 0.2  # of the room; any share below 1 settles its sign
LEVELLED = 0.02  # the change over the lowest octave by which S may miss its asymptote
FIRST_CUTS, NEW_CUTS, MOST_ROUNDS = 40, 30, 20
LARGEST_WEIGHT = 1e3
FAR = 1e4  # a diagram's own anti-windup may be this much faster than all that its linear loop shows
# The terms of a Zames-Falb multiplier: lags at these multiples of the working frequency, and shifts by whole samples.
LAG_RATES, LAG_ORDERS, SHIFTS = np.geomspace(1 / 30, 100, 8), (1, 3), np.arange(1, 13)


class Criterion(StrEnum):
    CIRCLE = "circle"
    POPOV = "Popov"
    ZAMES_FALB = "Zames-Falb"
    # It needs limits that are symmetric about the point of rest, which they no longer are after a lasting command.
    ODD_ZAMES_FALB = "Zames-Falb for symmetric limits"


@dataclass(frozen=True, eq=False)
class Condition:
    """The frequency condition of one criterion."""

    around: Surroundings
    criterion: Criterion
    frequency: float  # at which the loop works
    integrates: bool  # S vanishes at d.c.
    units: Array  # of the elements, which balance S

    def terms(self, omega: Array) -> Array:
        """Any sum of these with positive weights is a multiplier. The first is 1."""
        s, dt, one = 1j * omega[:, None], self.around.loop.dt, np.ones((len(omega), 1))
        if self.criterion is Criterion.CIRCLE:
            return one
        if self.criterion is Criterion.POPOV:
            return np.hstack([one, s / self.frequency, -s / self.frequency])
        # Each kernel has an impulse response that is nowhere negative, and whose sum is 1.
        rates = self.frequency * LAG_RATES
        lags = -np.expm1(-rates * dt) / (np.exp(s * dt) - np.exp(-rates * dt)) if dt else rates / (s + rates)
        kernels = np.hstack([*(lags**order for order in LAG_ORDERS), *([np.exp(-s * dt * SHIFTS)] if dt else [])])
        kernels = np.hstack([kernels, kernels.conj()])
        return np.hstack([one, 1 - kernels, *([1 + kernels] if self.criterion is Criterion.ODD_ZAMES_FALB else [])])

    def normalised(self, omega: Array) -> Array:
        """S at a size that lets one figure of room serve at all frequencies."""
        values = self._balanced(self.around.at(omega))
        size = np.linalg.svd(values, compute_uv=False)[:, -1]
        if self.integrates:
            size = size * omega / np.hypot(omega, self.frequency)
        return values / np.maximum(size, np.finfo(float).eps ** 2)[:, None, None]

    def holds(self) -> bool:
        omega = self.around.omega
        values, terms = self.normalised(omega), self.terms(omega)
        weights = np.outer(np.ones(len(self.units)), np.eye(terms.shape[1])[0])
        chosen = np.searchsorted(omega, np.geomspace(omega[0], omega[-1], FIRST_CUTS)).clip(0, len(omega) - 1)
        cuts, promised = np.zeros((0, weights.size)), 2 * LEAST_ROOM
        for _ in range(MOST_ROUNDS):
            rooms, directions = np.linalg.eigh(_hermitian(terms @ weights.T, values))
            room, direction = rooms[:, 0], directions[:, :, 0]
            if room.min() > max(promised / 4, LEAST_ROOM):
                peak = supremum(partial(self._lack, weights), omega, -room, error=PEAK_ERROR)
                if isinstance(peak.value, Unknown) or peak.value < -LEAST_ROOM:
                    return not isinstance(peak.value, Unknown) and self._holds_beyond_the_grid(weights)
                omega = np.union1d(omega, [peak.frequency])
                values, terms = self.normalised(omega), self.terms(omega)
                continue
            chosen = np.r_[chosen, _deepest_dips(room, max(promised, LEAST_ROOM))]
            shares = direction[chosen].conj() * np.einsum("fij,fj->fi", values[chosen], direction[chosen])
            cuts = np.vstack([cuts, (shares[:, :, None] * terms[chosen, None, :]).real.reshape(len(chosen), -1)])
            weights, promised = self._best_weights(cuts)
            if promised <= LEAST_ROOM:
                return False
            chosen = chosen[:0]
        return False

    def _best_weights(self, cuts: Array) -> tuple[Array, float]:
        """Those with the most room at the cuts, and that room."""
        shape = len(self.units), cuts.shape[1] // len(self.units)
        least, counted = np.zeros(shape), np.ones(shape)
        least[:, 0] = LEAST_CONSTANT
        counted[:, 1:] = self.criterion is not Criterion.POPOV
        best = linprog(
            np.r_[np.zeros(least.size), -1],
            np.c_[-cuts, np.ones(len(cuts))],
            np.zeros(len(cuts)),
            [np.r_[counted.ravel(), 0]],
            [shape[0]],
            [*((x, LARGEST_WEIGHT) for x in least.ravel()), (None, 1)],
        )
        return (np.maximum(best.x[:-1].reshape(shape), least), best.x[-1]) if best.success else (least, 0.0)

    def _lack(self, weights: Array, omega: Array) -> Array:
        return -np.linalg.eigvalsh(_hermitian(self.terms(omega) @ weights.T, self.normalised(omega)))[:, 0]

    def _holds_beyond_the_grid(self, weights: Array) -> bool:
        """A dead time turns S for ever. There the condition must hold whatever its phase."""
        around = self.around
        if around.loop.dt:
            return True
        far = log_grid(around.omega[-1], FAR * around.highest, PER_DECADE)
        if not around.model.lag:
            return bool(supremum(partial(self._lack, weights), far, error=PEAK_ERROR).value < 0)
        system = around.model.realisation
        assert system
        direct = self._balanced(around.by_element(system.feedthrough))

        def lack(omega: Array) -> Array:
            multiplier = self.terms(omega) @ weights.T
            reach = _hermitian(np.abs(multiplier), self._balanced(around.spread(system.envelope(1j * omega))))
            room = np.linalg.eigvalsh(_hermitian(multiplier, direct))[:, 0]
            return np.linalg.eigvalsh(np.nan_to_num(reach, nan=1e100, posinf=1e100))[:, -1] - room

        return bool(supremum(lack, far, error=PEAK_ERROR).value < 0)

    def _balanced(self, values: Array) -> Array:
        return values * self.units / self.units[:, None]


def proof(around: Surroundings, frequency: float) -> Criterion | str:
    """The simplest criterion that holds, or else why none does. The linear loop must be stable."""
    size = len(around.elements)
    if size > MOST_ELEMENTS:
        return f"the criteria are tried on at most {MOST_ELEMENTS} limits"
    lowest, next_lowest = around.at(around.omega[0] * np.array([1, 2]))
    change = np.linalg.eigvals(np.linalg.lstsq(lowest, next_lowest, rcond=0)[0])
    integrates = bool(size == 1 and abs(change[0] - 2) < LEVELLED and lowest.imag.item() > 0)
    if not integrates and np.abs(change - 1).max() > LEVELLED:
        if size > 1:
            return "with several limits, the criteria need a loop that neither winds up nor drifts while they act"
        return "while the limit acts, the rest of the loop is unstable or integrates more than once"
    units = balancing(np.abs(around.at(around.omega[:: len(around.omega) // FIRST_CUTS + 1])).max(axis=0))
    tried = _applicable(around)
    for criterion in tried:
        if Condition(around, criterion, frequency, integrates, units).holds():
            return criterion
    if len(tried) == 1:
        return "the circle criterion does not hold, and it alone covers a rate limit"
    return f"neither the circle{', the Popov' if Criterion.POPOV in tried else ''} nor the Zames-Falb criterion holds"


def _applicable(around: Surroundings) -> list[Criterion]:
    elements, found = around.elements, [Criterion.CIRCLE]
    if any(x.kind is Kind.RATE for x in elements):
        return found
    system = None if around.loop.dt else around.model.realisation
    if system and np.allclose(system.feedthrough, np.eye(len(elements)), rtol=0, atol=1e-12):
        found.append(Criterion.POPOV)
    is_symmetric = all(x.limit.low == -x.limit.high for x in elements)
    return [*found, Criterion.ZAMES_FALB, *([Criterion.ODD_ZAMES_FALB] if is_symmetric else [])]


def _hermitian(multiplier: Array, values: Array) -> Array:
    product = multiplier[:, :, None] * values
    return (product + product.conj().swapaxes(1, 2)) / 2


def _deepest_dips(room: Array, below: float) -> Array:
    padded = np.r_[np.inf, room, np.inf]
    dips = np.flatnonzero((room <= padded[:-2]) & (room <= padded[2:]) & (room <= below))
    return dips[np.argsort(room[dips], kind="stable")[:NEW_CUTS]]
