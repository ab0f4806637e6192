"""The frequency curves of a design, sampled finely enough to draw."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipeline.analysis.frequency.accuracy import error_bounds
from pipeline.analysis.interaction.directions import misalignment
from pipeline.analysis.results import Results
from pipeline.analysis.stability.contour import Landmarks, contour
from pipeline.analysis.stability.loci import Sweep, sweep, trace
from pipeline.models.base import Array
from pipeline.models.connect import is_well_posed
from pipeline.models.loop import Ratio
from pipeline.numerics.curves.search import log_grid

SMOOTH_STEP = 0.13  # radians between drawn points of a locus
FAR = 300  # times the fastest feature; a locus has then all but reached its end


@dataclass(frozen=True, eq=False)
class Curves:
    omega: Array
    loci: Array  # continuous branches
    misalignment_deg: Array
    error_bounds: Array  # greatest first


@lru_cache(maxsize=64)
def curves(results: Results, span: tuple[float, float]) -> Curves:
    loop, (opened, axis) = results.loop, results.drawn()
    known = axis.known
    low, high = max(span[0], known[0]), min(span[1], known[1])
    low = min(low, high / 1.01)
    start = axis.between(low, high)
    start = np.unique(np.r_[start[:: max(1, len(start) // 4000)], log_grid(low, high, 25)])
    traced = trace(opened, 1j * start, 2 * SMOOTH_STEP, 1e-3, results.marks.slowest)
    omega = traced.s.imag
    angles = np.full(traced.values.shape, np.nan) if loop.is_multirate else misalignment(loop, omega)
    return Curves(omega, traced.values, angles, error_bounds(loop, omega))


def closed_loci(ratio: Ratio, marks: Landmarks, traced: Sweep | None = None) -> tuple[Array, Array]:
    """Points of the upper half contour, indentations included, and the loci there."""
    points = _points_to_start_from(ratio, marks, traced)
    fine = trace(ratio.at, points[:: max(1, len(points) // 6000)], SMOOTH_STEP, 0.01, marks.slowest)
    return fine.s, fine.values


def _points_to_start_from(ratio: Ratio, marks: Landmarks, traced: Sweep | None) -> Array:
    system = ratio.system
    if traced is None and system and not system.slopes and not is_well_posed(system, np.eye(system.shape[0])):
        points = contour(ratio, marks, False, ()).points  # a locus ends at -1, where a sweep would refine for ever
        return points[np.abs(points) < FAR * marks.fastest]
    traced = traced or sweep(ratio, marks)
    if traced.contour.closing.doubt:
        return 1j * np.linspace(0, traced.contour.closing.top / 8, 400)[1:]
    return traced.loci.s
