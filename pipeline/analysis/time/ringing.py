"""The late part of a step response with dead time, as a sum of the modes that are still alive.

A simulation would need several panels for each of very many cycles.
"""

import numpy as np

from pipeline.analysis.stability.contour import ROUND
from pipeline.analysis.time import simulation
from pipeline.analysis.time.step_check import allowed_error
from pipeline.models.base import Array, Model

# Roots this close, relative to their size, are one mode in several channels.
SAME_ROOT = 1e-7
# A residue is the mean on a ring round its root, whose radius is this share of the distance to anything else.
RING = 1e-2
# The modes take over once they have matched the simulation for a while, to this share of the allowed error.
MATCH = 0.2


def continued(times: Array, values: Array, final: Array, roots: Array, closed: Model) -> tuple[Array, Array] | None:
    """The simulated response until the modes of these closed-loop roots can take over, and their sum from there."""
    if not len(roots):
        return None
    allowed = allowed_error(values)
    roots, residues = _modes(roots, closed)

    def summed(times: Array) -> Array:
        return final + np.tensordot(np.exp(np.outer(times, roots)), residues, axes=1).real

    is_off = ~np.all(np.abs(summed(times) - values) <= MATCH * allowed, axis=(1, 2))
    next_miss = np.minimum.accumulate(np.where(is_off, times, times[-1])[::-1])[::-1]
    holds = next_miss > 1.5 * times + 2 * closed.lag
    if not holds.any():
        return None
    handover = int(holds.argmax()) + 1
    weights = np.abs(residues / (np.abs(values).max(axis=0) + allowed)).max(axis=(1, 2))
    later = simulation.times_of_modes(roots, weights, times[handover - 1])
    return np.r_[times[:handover], later], np.concatenate([values[:handover], summed(later)])


def _modes(roots: Array, closed: Model) -> tuple[Array, Array]:
    """One root of each pair, and the residues of T(s)/s. That of a pair is doubled."""
    gaps = np.abs(roots[:, None] - roots)
    is_same = gaps <= SAME_ROOT * np.abs(roots)
    room = np.minimum(np.where(is_same, np.inf, gaps).min(axis=1), np.abs(roots)).clip(max=1 / closed.lag)
    is_pair = np.abs(roots.imag) > SAME_ROOT * np.abs(roots)
    kept = (is_same.argmax(axis=1) == np.arange(len(roots))) & ((roots.imag > 0) | ~is_pair)
    arms = np.outer(RING * room[kept], ROUND)
    s = roots[kept, None] + arms
    on_rings = closed.at(s.ravel()).reshape(*s.shape, *closed.shape)
    weights = (1 + is_pair[kept, None]) * arms / s
    return roots[kept], (weights[:, :, None, None] * on_rings).mean(axis=1)
