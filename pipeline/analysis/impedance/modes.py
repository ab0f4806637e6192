"""Where a network comes nearest to oscillating, and in which channels."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array
from pipeline.models.loop import Loop
from pipeline.numerics.curves.search import supremum
from pipeline.numerics.matrices import eigenvalues, inverse

AS_NEAR = 1e-6  # an end of the axis that is as near to -1, to this share, is where the nearest approach lies


@dataclass(frozen=True)
class CriticalMode:
    frequency: float  # 0 or infinite if the loci of a formula only come nearest in the limit
    distance: float  # of the nearest locus from -1
    locus: complex
    shares: tuple[float, ...]  # of the channels; they add up to 1
    is_at_end_of_data: bool = False  # so a nearer approach may lie beyond


def critical_mode(loop: Loop, axis: Axis) -> CriticalMode | Unknown:
    def nearness(omega: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.nan_to_num(1 / np.abs(1 + eigenvalues(loop.at(1j * omega))).min(axis=1), posinf=1e300)

    omega = axis.omega[(axis.omega > 0) & (axis.omega >= axis.known[0]) & (axis.omega <= axis.known[1])]
    peak = supremum(nearness, omega, resolved_to=axis.resolved_to)
    if isinstance(peak.value, Unknown):
        return peak.value
    at_ends = nearness(omega[[0, -1]]) >= peak.value * (1 - AS_NEAR)
    where = float(omega[[0, -1]][at_ends.argmax()]) if at_ends.any() else peak.frequency
    loci = eigenvalues(loop.at(np.array([1j * where])))[0]
    locus = complex(loci[np.abs(1 + loci).argmin()])
    frequency = axis.known[at_ends.argmax()] if at_ends.any() else where
    is_at_end = bool(at_ends.any() and loop.model.tables)
    return CriticalMode(frequency, abs(1 + locus), locus, _shares(loop, where), is_at_end)


def _shares(loop: Loop, frequency: float) -> tuple[float, ...]:
    """The participation factors in the least eigenvalue of the admittances' sum (Xu and others, 2005).

    That is the largest of its inverse, (I + Z Y)^-1 Z, which needs no inverse of the source.
    """
    impedance, admittance = (part[0] for part in loop.parts(np.array([1j * frequency])))
    closed = inverse(np.eye(loop.size) + impedance @ admittance) @ impedance
    if loop.size == 1 or not np.isfinite(closed).all():
        return (1.0,) if loop.size == 1 else ()
    values, right = np.linalg.eig(closed)
    mode = int(np.abs(values).argmax())
    parts = np.abs(right[:, mode] * np.linalg.pinv(right)[mode])
    return tuple(map(float, parts / parts.sum()))
