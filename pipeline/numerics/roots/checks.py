"""Checks of computed poles and zeros against the response that they claim to describe."""

from collections.abc import Callable

import numpy as np

from pipeline.numerics.matrices import singular_values
from pipeline.numerics.plane import Array

Response = Callable[[Array], Array]  # of points in the model's own plane

# Each root is probed from this share of its distance from d.c. ...
ASIDE = 0.05 * np.exp(0.7j)
# ... where the determinant may differ by this share from what the roots give. So each is good to about 3e-5.
MISMATCH = 5e-4
# At a zero, the least singular value within the normal rank is at most this share of its value beside it.
RANK_DROP = 2e-3
# Singular values below this share of the largest do not count towards the normal rank.
NO_RANK = 1e-11
# A zero this close to a pole, beside its distance from d.c., lies on it.
ON_A_POLE = 1e-2
MOST_PROBES = 200
# One more probe lies this many times further out than that of the furthest root.
FAR = 400


def determinant_has(response: Response, zeros: Array, poles: Array, centre: float) -> bool:
    """Whether det(response) is a constant times Π(x - zeros)/Π(x - poles), so that no root is wrong or missing."""
    probes = _beside(np.r_[zeros, poles], centre)
    probes = probes[probes.imag >= 0]
    probes = probes[np.argsort(np.abs(probes - centre))][:: 1 + len(probes) // MOST_PROBES]
    probes = np.r_[probes, centre + FAR * ASIDE * (probes[-1:] - centre)]  # for a missing root beyond the others
    with np.errstate(all="ignore"):
        signs, logs = np.linalg.slogdet(response(probes))
        claimed = np.log(probes[:, None] - zeros).sum(axis=1) - np.log(probes[:, None] - poles).sum(axis=1)
        constants = logs + np.log(signs) - claimed
        constants = constants[np.isfinite(constants)]
        return not len(constants) or bool(np.abs(np.expm1(constants - constants[0])).max() <= MISMATCH)


def rank_drops_at(response: Response, zeros: Array, poles: Array, centre: float) -> bool:
    """A zero that lies on a pole cannot be judged in this way, and passes."""
    gaps = np.abs(zeros[:, None] - poles).min(axis=1, initial=np.inf)
    zeros = zeros[gaps > ON_A_POLE * np.maximum(np.abs(zeros - centre), _least_size(poles, centre))]
    beside, there = (singular_values(response(x)) for x in (_beside(zeros, centre), zeros))
    rank = np.sum(beside > NO_RANK * beside[:, :1], axis=1).max(initial=1)
    return not np.any(there[:, rank - 1] > RANK_DROP * beside[:, rank - 1] + NO_RANK * beside[:, 0])


def _beside(roots: Array, centre: float) -> Array:
    return roots + ASIDE * np.maximum(np.abs(roots - centre), _least_size(roots, centre))


def _least_size(roots: Array, centre: float) -> float:
    """Roots that rounding may have scattered round d.c. count as this far from it."""
    typical = float(np.median(np.abs(roots - centre))) if len(roots) else 0.0
    return 1e-5 * (typical or 1.0)
