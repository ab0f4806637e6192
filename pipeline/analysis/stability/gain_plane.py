"""The stable region in the plane of two loop gains (figure 4 of MacFarlane and Belletrutti)."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.stability.loci import Sweep
from pipeline.models.loop import Loop
from pipeline.numerics.plane import Array

CELLS = 57
MOST_POINTS = 2500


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
    values, one = loop.at(s), np.eye(loop.size)
    terms = []
    for first, second in ((0, 0), (1, 0), (0, 1), (1, 1)):
        matrix = one + values
        for channel, through in zip(pair, (first, second), strict=True):
            matrix[:, :, channel] = values[:, :, channel] if through else one[:, channel]
        terms.append(np.linalg.det(matrix))
    constant, by_first, by_second, by_both = np.array(terms) / np.abs(terms).max(axis=0)
    gains = np.geomspace(1 / reach, min(reach, sweep.contour.closing.ceiling), CELLS)
    clearance = np.empty((CELLS, CELLS))
    for row, gain in enumerate(gains):
        fixed, varying = constant + gain * by_second, gains[:, None] * (by_first + gain * by_both)
        determinant = (fixed + varying).astype(np.complex64)
        turns = -np.angle(determinant[:, 1:] * determinant[:, :-1].conj()).sum(axis=1) / np.pi
        nearness = (np.abs(determinant) / (np.abs(fixed) + np.abs(varying) + 1e-300)).min(axis=1)
        clearance[row] = np.where(np.round(turns) + loop.open_loop.unstable == 0, 1, -1) * (nearness + 1e-3)
    return GainPlane(pair, gains, clearance)
