"""Linear algebra on stacks of matrices, any of which may be singular or not finite, and the scaling of matrices."""

import numpy as np
from scipy.linalg.lapack import dgebal

from pipeline.numerics.plane import Array


def balancing(magnitudes: Array) -> Array:
    """Powers of two, t, such that diag(1/t) M diag(t) has rows and columns of like size."""
    return dgebal(np.asfortranarray(magnitudes), scale=1, permute=0)[3] if len(magnitudes) else np.ones(0)


def balance(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array, Array]:
    """Rescale the states so that their units do not matter. Returns A, B, C and the scales."""
    n = len(a)
    pattern = np.zeros((n + 1, n + 1))
    pattern[:n, :n] = np.abs(a)
    np.fill_diagonal(pattern, 0)
    pattern[:n, n], pattern[n, :n] = np.abs(b).max(axis=1, initial=0), np.abs(c).max(axis=0, initial=0)
    scales = balancing(pattern)
    t = scales[:n] / scales[n]
    return a / t[:, None] * t, b / t[:, None], c * t, t


def solve(left: Array, right: Array) -> Array:
    """Solve a stack of linear systems, with NaN for each singular one."""
    with np.errstate(all="ignore"):
        if left.shape[-1] == 1:
            return right / np.where(left == 0, np.nan, left)
        try:
            return np.linalg.solve(left, right)
        except np.linalg.LinAlgError:
            singular = (np.linalg.slogdet(left)[0] == 0)[..., None, None]
            return np.where(singular, np.nan, np.linalg.solve(np.where(singular, np.eye(left.shape[-1]), left), right))


def inverse(matrices: Array) -> Array:
    size = matrices.shape[-1]
    return solve(matrices, np.ones(1) if size == 1 else np.broadcast_to(np.eye(size), matrices.shape))


def eigenvalues(matrices: Array) -> Array:
    """Eigenvalues of a stack of matrices, NaN where a matrix is not finite."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0].astype(complex)
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    if finite.all():
        return np.linalg.eigvals(matrices).astype(complex)
    values = np.full(matrices.shape[:-1], np.nan, complex)
    values[finite] = np.linalg.eigvals(matrices[finite])
    return values


def singular_values(matrices: Array) -> Array:
    """Singular values of a stack of matrices, largest first, NaN where a matrix is not finite."""
    if matrices.shape[-2:] == (1, 1):
        sizes = np.abs(matrices[..., 0])
        return np.where(sizes < np.inf, sizes, np.nan)
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    values = np.full((*matrices.shape[:-2], min(matrices.shape[-2:])), np.nan)
    values[finite] = np.linalg.svd(matrices[finite], compute_uv=False)
    return values


def spectral_radius(matrices: Array) -> Array:
    """Infinite where a matrix is not finite."""
    radius = np.abs(eigenvalues(matrices)).max(axis=-1)
    return np.where(np.isnan(radius), np.inf, radius)


def equilibrate(magnitudes: Array) -> tuple[Array, Array]:
    """Row and column sizes; dividing by both leaves every non-zero row and column with a largest entry of 1."""
    rows = magnitudes.max(axis=1, initial=0)
    rows = np.where(rows > 0, rows, 1.0)
    columns = (magnitudes / rows[:, None]).max(axis=0, initial=0)
    return rows, np.where(columns > 0, columns, 1.0)


# A matrix counts as singular when, in its best units, its condition number exceeds the inverse of this.
SINGULAR = 1e-12


def is_singular(matrix: Array, magnitudes: Array | None = None) -> bool:
    """`magnitudes` are the sizes of the terms whose sum gave each entry, where they may have cancelled."""
    if not np.isfinite(matrix).all():
        return True
    rows, columns = equilibrate(np.abs(matrix) if magnitudes is None else magnitudes)
    return bool(np.linalg.svd(matrix / rows[:, None] / columns, compute_uv=False)[-1] < SINGULAR)
