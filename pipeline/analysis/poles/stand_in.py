"""A small rational system whose closed-loop poles are good starting points for those of the true one."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from pipeline.models.base import System
from pipeline.models.connect import collocated
from pipeline.numerics.matrices import balance, eigenvalues, solve
from pipeline.numerics.plane import Array

WHOLE_UP_TO = 44  # states; a larger model is cut down to its dominant modes
# But the poles of a cut-down model must be refined one by one on the true loci. Up to so many states for each channel,
# that takes longer than to find all poles of a rational model.
WHOLE_PER_CHANNEL = 6
DOMINANT_STATES = 24
LARGEST = 300  # states that a model may keep if it cannot be cut down


@dataclass(frozen=True, eq=False)
class StandIn:
    system: System
    radius: float  # up to which it can be trusted
    is_exact: bool
    dropped: int  # states of the true model that are left out

    def matrices(self, gains: Array) -> Array:
        """The closed-loop A for each (real or complex) gain."""
        system, g = self.system, gains[:, None, None]
        return system.a - system.b @ solve(np.eye(len(system.d)) + g * system.d, g * system.c)

    def poles(self, gains: Array) -> Array:
        poles = eigenvalues(self.matrices(gains))
        return np.where(np.abs(poles) <= self.radius, poles, complex(np.nan, np.nan))

    @property
    def budget(self) -> int:
        """How many gains can be afforded."""
        return int(np.clip(3e6 / max(self.system.order, 1) ** 2.3, 50, 400))


def stand_in(system: System, frequency: float) -> StandIn | None:
    """`frequency` is the highest that matters. None if there is nothing to follow, or too much."""
    radius = np.inf
    if len(system.delays):
        radius = float(np.clip(3 * frequency, 10 * system.delay_frequency, 60 * system.delay_frequency))
    rational = collocated(system, radius)
    a, b, c, _ = balance(rational.a, rational.b, rational.c)
    rational = System(a, b, c, rational.d, dt=system.dt)
    is_cheap_whole = not len(system.delays) and system.order <= min(WHOLE_PER_CHANNEL * system.shape[0], LARGEST)
    if system.order > WHOLE_UP_TO and not is_cheap_whole and (small := _dominant(rational)):
        return StandIn(small, radius, False, rational.order - small.order)
    return StandIn(rational, radius, not len(system.delays), 0) if 0 < rational.order <= LARGEST else None


def _dominant(system: System) -> System | None:
    """The modes with the highest resonance peaks, and all that are not stable."""
    poles, vectors = np.linalg.eig(system.a)
    if np.linalg.cond(vectors) > 1e8:
        return None
    b, c = np.linalg.solve(vectors, system.b), system.c @ vectors
    decay = -system.plane.rates(poles).real
    peaks = np.linalg.norm(b, axis=1) * np.linalg.norm(c, axis=0) / np.maximum(decay, 1e-100)
    order = [i for i in np.argsort(-peaks, kind="stable") if poles[i].imag >= 0]
    kept = order[: int(np.searchsorted(np.cumsum([2 if poles[i].imag else 1 for i in order]), DOMINANT_STATES)) + 1]
    blocks = [
        ([[p.real, -p.imag], [p.imag, p.real]], [b[i].real, b[i].imag], [2 * c[:, i].real, -2 * c[:, i].imag])
        if (p := poles[i]).imag
        else ([[p.real]], [b[i].real], [c[:, i].real])
        for i in kept
    ]
    a, rows, columns = zip(*blocks, strict=True)
    return System(block_diag(*a), np.vstack(rows), np.vstack(columns).T, system.d, dt=system.dt)
