"""Stored arrays as checked matrices, and A, B, C and D as a state-space model."""

import math
import sys
from typing import Any

import numpy as np

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.numerics.matrices import is_singular
from pipeline.numerics.plane import Array
from pipeline.readers.guards import check_unpacked
from pipeline.readers.stored import StateSpace


def shape_text(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))


def _is_sparse(value: Any) -> bool:
    """scipy.sparse is slow to import, and if nothing has imported it, nothing is sparse."""
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def is_numeric(value: Any) -> bool:
    return _is_sparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")


def dense(what: str, value: Any) -> Array:
    """A matrix of finite real numbers."""
    if not is_numeric(value) or value.ndim > 2:
        raise ModelError(f"{what} is not a matrix of real numbers")
    if value.ndim == 2 and min(value.shape) > limits.STATES:
        raise ModelError(f"{what} is {shape_text(value.shape)}, above the limit of {limits.STATES} states")
    check_unpacked(what, 8 * math.prod(map(int, value.shape)))
    array = _filled_in(what, value) if _is_sparse(value) else np.asarray(value)
    if np.imag(array).any():
        raise ModelError(f"{what} is not a matrix of real numbers")
    matrix = np.atleast_2d(array.real.astype(float))
    if len(bad := np.argwhere(~np.isfinite(matrix))):
        raise ModelError(f"{what}, row {bad[0][0] + 1}, column {bad[0][1] + 1}, is not a finite number")
    return matrix


def _filled_in(what: str, sparse: Any) -> Array:
    """An index out of range would make `toarray` write outside its memory."""
    sparse.data = sparse.data.astype(sparse.data.dtype.newbyteorder("="))
    try:
        if sparse.format != "coo":
            sparse.check_format()
    except ValueError:
        raise ModelError(f"{what} is a damaged sparse matrix") from None
    return sparse.toarray()


class WrongSize(ModelError):
    def __init__(self, letter: str, cause: str) -> None:
        super().__init__(cause)
        self.letter = letter


def state_space(given: dict[str, Array], where: str = "") -> StateSpace:
    """D and E may be missing or empty, D may be a single 0, and B may be a row. An invertible E is divided out."""
    a, b, c = given["A"], given["B"], given["C"]
    n = len(a)
    b = b.T if b.shape == (1, n) and n else b
    d = given.get("D", np.zeros(0))
    d = d if d.size > 1 or d.any() else np.zeros((len(c), b.shape[1]))
    e = given.get("E", np.zeros(0))
    wanted = {"A": (a, (n, n)), "B": (b, (n, b.shape[1])), "C": (c, (len(c), n)), "D": (d, (len(c), b.shape[1]))}
    if e.size:
        wanted["E"] = (e, (n, n))
    for letter, (matrix, shape) in wanted.items():
        if matrix.shape != shape:
            cause = f"{letter}{where} is {shape_text(matrix.shape)} but must be {shape_text(shape)} (rows × columns)"
            raise WrongSize(letter, cause)
    if not e.size:
        return StateSpace(a, b, c, d)
    if is_singular(e):
        raise ModelError(f"the model{where} is a descriptor model with a singular E; reduce it to E = I first")
    return StateSpace(np.linalg.solve(e, a), np.linalg.solve(e, b), c, d)
