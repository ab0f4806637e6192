"""The stable region in the plane of two loop gains (figure 4 of MacFarlane and Belletrutti)."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.stability.loci import Sweep
from pipeline.models.loop import Loop
from pipeline.numerics.plane import Array

CELLS = 57
MOST_POINTS = 2500
# The contour was laid for the gains as they are. Where other gains turn the determinant by more than this in one
# step, they have a pole near it, and the step is halved, up to so many times.
WIDEST_TURN, MOST_HALVINGS = 2.0, 8


@dataclass(frozen=True, eq=False)
class GainPlane:
    pair: tuple[int, int]
    gains: Array  # along both axes
    clearance: Array  # [second gain, first gain]: positive where stable, and small near the boundary


def gain_plane(loop: Loop, sweep: Sweep, pair: tuple[int, int], reach: float) -> GainPlane:
    """Gains run from 1/reach to reach. det(I + L diag(k)) is bilinear in the two, so four determinants serve all."""
    s = sweep.loci.s
    if len(s) < MOST_POINTS // 2:
        s = np.insert(s, np.arange(1, len(s)), (s[1:] + s[:-1]) / 2)
    gains = np.geomspace(1 / reach, min(reach, sweep.contour.closing.ceiling), CELLS)
    terms = _terms(loop, pair, s)
    nearness = np.array([_nearness(terms, gains, gain) for gain in gains])
    starts, ends, turns = s[:-1], s[1:], _turns(terms[:, :-1], terms[:, 1:], gains)
    total = turns.sum(axis=2)
    for _ in range(MOST_HALVINGS):
        wide = np.flatnonzero((np.abs(turns) > WIDEST_TURN).any(axis=(0, 1)))[: MOST_POINTS // 2]
        if not len(wide):
            break
        total -= turns[..., wide].sum(axis=2)
        middles = (starts[wide] + ends[wide]) / 2
        starts, ends = np.r_[starts[wide], middles], np.r_[middles, ends[wide]]
        turns = _turns(_terms(loop, pair, starts), _terms(loop, pair, ends), gains)
        total += turns.sum(axis=2)
    is_stable = np.round(-total / np.pi) + loop.open_loop.unstable == 0
    return GainPlane(pair, gains, np.where(is_stable, 1, -1) * (nearness + 1e-3))


def _terms(loop: Loop, pair: tuple[int, int], s: Array) -> Array:
    """Of the determinant, scaled: the constant, and the factors of the first gain, of the second and of both."""
    values, one = loop.at(s), np.eye(loop.size)
    terms = []
    for first, second in ((0, 0), (1, 0), (0, 1), (1, 1)):
        matrix = one + values
        for channel, through in zip(pair, (first, second), strict=True):
            matrix[:, :, channel] = values[:, :, channel] if through else one[:, channel]
        terms.append(np.linalg.det(matrix))
    return np.array(terms) / np.abs(terms).max(axis=0)


def _parts(terms: Array, first_gains: Array, second_gain: float) -> tuple[Array, Array]:
    """Of the determinant along a row of the plane: what is fixed, and what varies."""
    constant, by_first, by_second, by_both = terms
    return constant + second_gain * by_second, first_gains[:, None] * (by_first + second_gain * by_both)


def _nearness(terms: Array, first_gains: Array, second_gain: float) -> Array:
    fixed, varying = _parts(terms, first_gains, second_gain)
    return (np.abs(fixed + varying) / (np.abs(fixed) + np.abs(varying) + 1e-300)).min(axis=1)


def _turns(at_starts: Array, at_ends: Array, gains: Array) -> Array:
    """The determinant's change of angle: [second gain, first gain, step of the contour]."""

    def row(gain: float) -> Array:
        before, after = (np.add(*_parts(terms, gains, gain)).astype(np.complex64) for terms in (at_starts, at_ends))
        return np.angle(after * before.conj())

    return np.array([row(gain) for gain in gains])
