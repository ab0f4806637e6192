"""The one door to ctrlsys, which overwrites its arguments and reports failure by code."""

import ctrlsys
import numpy as np
import scipy.linalg

from pipeline.numerics.matrices import balance, solve
from pipeline.numerics.plane import Array

# Rank decisions in the staircase reduction, on a system scaled to unit norm: above accumulated rounding,
# below any coupling that a model states on purpose.
STAIRCASE_RANK = 1e-11
# A pencil above this size becomes an ordinary eigenvalue problem if the condition of its second matrix is below this.
LARGE_PENCIL, WELL_CONDITIONED = 200, 1e6


def invariant_zeros(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Finite zeros of the system pencil (SLICOT AB08ND, after Emami-Naeini and Van Dooren, 1982). Cost n^3."""
    if not len(a):
        return np.zeros(0, complex)
    a, b, c, _ = balance(a, b, c)
    speed = float(np.linalg.norm(a, 1)) or 1.0
    a, b = a / speed, b / speed
    columns = _unit(np.abs(b).max(axis=0))
    rows = _unit(np.abs(c).max(axis=1))
    b, c, d = b / columns, c / rows[:, None], d / rows[:, None] / columns
    heavy = np.maximum(1.0, np.abs(d).max(axis=1))[:, None]
    copies = [np.array(matrix, float, order="F") for matrix in (a, b, c / heavy, d / heavy)]
    count, *_, left, right, info = ctrlsys.ab08nd("N", len(a), b.shape[1], len(c), *copies, STAIRCASE_RANK)
    if info:
        raise ArithmeticError(f"AB08ND failed with code {info}")
    if not count:
        return np.zeros(0, complex)
    zeros = _pencil_eigenvalues(left[:count, :count], right[:count, :count])
    zeros = zeros[np.isfinite(zeros)]
    return speed * np.where(np.abs(zeros) < 1e-3 * STAIRCASE_RANK, 0, zeros)


def _pencil_eigenvalues(left: Array, right: Array) -> Array:
    """For a large pencil the QZ algorithm takes twenty times as long as the ordinary one."""
    if len(left) > LARGE_PENCIL:
        inverse = solve(right, np.eye(len(right)))
        if np.linalg.norm(right, 1) * np.linalg.norm(inverse, 1) < WELL_CONDITIONED:
            return scipy.linalg.eigvals(inverse @ left)
    return scipy.linalg.eigvals(left, right)


def _unit(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
