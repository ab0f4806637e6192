"""Lower bounds on μ and on worst-case gains. Each is what one actual perturbation attains, so each is a proof.

The perturbation is found by power iteration (Packard, Fan and Doyle, 1988): every block is turned so as to feed what
it reads back along the direction in which the loop is most sensitive.
"""

import numpy as np

from pipeline.analysis.margins.mu import Blocks, balancing_logs
from pipeline.models.base import Array
from pipeline.numerics.matrices import singular_values, solve, spectral_radius

STARTS = 3  # the singular directions from which an iteration sets out
STEPS = 40  # an iteration that has not settled by then still gives a true bound, only a lower one


def _aligned(blocks: Blocks, read: Array, drive: Array) -> Array:
    """The perturbation with blocks of gain 1 that turn each part of `read` into the direction of that of `drive`."""
    read = _in_unit_parts(read, blocks.row_members)
    drive = _in_unit_parts(drive, blocks.column_members)
    pattern = blocks.column_members @ blocks.row_members.T
    return drive[:, :, None] * read.conj()[:, None, :] * pattern


def _part_sizes(vectors: Array, members: Array) -> Array:
    return np.sqrt(np.abs(vectors) ** 2 @ members) + 1e-150


def _in_unit_parts(vectors: Array, members: Array) -> Array:
    return vectors / (_part_sizes(vectors, members) @ members.T)


def _times(matrices: Array, vectors: Array) -> Array:
    """The products, each scaled to unit length."""
    products = np.einsum("kij,kj->ki", matrices, vectors)
    return products / (np.linalg.norm(products, axis=1, keepdims=True) + 1e-150)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().transpose(0, 2, 1)


def _worst_perturbation(matrices: Array, blocks: Blocks, start: int, steps: int) -> Array:
    """The perturbation at which the iteration arrives from that singular direction."""
    balanced = blocks.scaled(matrices, balancing_logs(matrices, blocks))  # Δ is the same, and the start is better
    adjoint = _adjoint(balanced)
    drive = sensitive = np.linalg.svd(balanced)[2][:, start].conj()
    for _ in range(steps):
        read = _times(balanced, drive)
        sensitive = _times(adjoint, _times(_adjoint(_aligned(blocks, read, sensitive)), sensitive))
        perturbation = _aligned(blocks, read, sensitive)
        drive = _times(perturbation, read)
    return perturbation


def attained_mu(matrices: Array, blocks: Blocks) -> Array:
    """For each finite matrix M, the largest spectral radius of M Δ that was found with blocks of gain 1."""
    if len(blocks) == 1:
        return singular_values(matrices)[:, 0]
    starts = range(min(STARTS, len(blocks)))
    found = [spectral_radius(matrices @ _worst_perturbation(matrices, blocks, start, STEPS)) for start in starts]
    return np.max(found, axis=0)


def skewed(matrices: Array, blocks: Blocks, gains: Array | float) -> tuple[Array, Blocks]:
    """The problem whose μ is below 1 just if no perturbation takes the gain of the last rows and columns to `gains`."""
    rows, columns = sum(blocks.rows), sum(blocks.columns)
    divided = matrices.copy()
    divided[:, rows:] /= np.reshape(gains, (-1, 1, 1))
    return divided, blocks + Blocks((matrices.shape[1] - rows,), (matrices.shape[2] - columns,))


def attained_gain(matrices: Array, blocks: Blocks, rounds: int = 5) -> Array:
    """The largest gain that was found from the last columns to the last rows, with the first ones closed by Δ."""
    rows, columns = sum(blocks.rows), sum(blocks.columns)
    inner, into = matrices[:, :rows, :columns], matrices[:, :rows, columns:]
    out, direct = matrices[:, rows:, :columns], matrices[:, rows:, columns:]
    best = singular_values(direct)[:, 0]
    for _ in range(rounds):
        problem, structure = skewed(matrices, blocks, best + 1e-30)
        perturbation = _worst_perturbation(problem, structure, 0, STEPS // 4)[:, :columns, :rows]
        response = direct + out @ perturbation @ solve(np.eye(rows) - inner @ perturbation, into)
        best = np.fmax(best, singular_values(response)[:, 0])
    return best
