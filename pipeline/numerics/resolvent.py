"""C (xI - A)^-1 B at many points from one factorisation."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from pipeline.numerics.matrices import balance, inverse, solve
from pipeline.numerics.plane import Array, Points

Evaluator = Callable[[Points], Array]  # gives an array shaped (points, outputs, inputs)

# Up to this order back-substitution is as quick as the modal sum, and it keeps a steep roll-off exact.
SMALL_ORDER = 12
# The modal sum is used only if it matches direct solves this closely; nearly defective matrices fail the test.
MODAL_ERROR = 1e-10
# Complex numbers held at once while evaluating, which bounds memory for any number of points.
WORKSPACE = 1_000_000
# A realisation serves for evaluation if rounding changes no entry by more than this share of its `entry_scales`.
EVALUATION_ERROR = 1e-11


def resolvent(a: Array, b: Array, c: Array) -> Evaluator:
    """The function x -> C (xI - A)^-1 B. It is not finite at an eigenvalue."""
    if not len(a):
        return lambda points: np.zeros((len(points.x), len(c), b.shape[1]), complex)
    a, b, c, _ = balance(a, b, c)
    if np.count_nonzero(a) == np.count_nonzero(np.diag(a)):
        evaluate = _modal_sum(np.diag(a), b, c)
    else:
        evaluate = (_modal(a, b, c) if len(a) > SMALL_ORDER else None) or _triangular(a, b, c)
    return lambda points: in_chunks(evaluate, points, len(a) * b.shape[1])


def in_chunks(evaluate: Evaluator, points: Points, numbers_per_point: int) -> Array:
    size, count = max(1, WORKSPACE // max(numbers_per_point, 1)), len(points.x)
    with np.errstate(all="ignore"):
        if count <= size:
            return evaluate(points)
        return np.concatenate([evaluate(points.take(slice(i, i + size))) for i in range(0, count, size)])


def is_accurate(evaluate: Evaluator, a: Array, b: Array, c: Array, d: Array, probes: Array) -> bool:
    """Whether the resolvent matches direct solves, and the last digit of the matrices hardly matters, at the probes."""
    a, b, c, _ = balance(a, b, c)
    with np.errstate(all="ignore"):
        shifted = probes[:, None, None] * np.eye(len(a)) - a
        inverses = inverse(shifted)
        states, costates = inverses @ b, c @ inverses
        sensitivity = np.abs(costates) @ (np.abs(shifted) + np.abs(a)) @ np.abs(states) + np.abs(d)
        error = np.finfo(float).eps * sensitivity + np.abs(evaluate(Points(probes)) - c @ states)
        return bool(np.all(error <= EVALUATION_ERROR * entry_scales(c @ states + d)))


def entry_scales(values: Array) -> Array:
    """For each entry of a stack of matrices, the size of its row or of its column, whichever is smaller."""
    return np.minimum(np.abs(values).max(axis=1, keepdims=True), np.abs(values).max(axis=2, keepdims=True))


def _modal_sum(poles: Array, b: Array, c: Array) -> Evaluator:
    residues = np.einsum("in,nj->nij", c, b).reshape(len(poles), -1).astype(complex)
    return lambda points: (np.reciprocal(points.minus(poles)) @ residues).reshape(len(points.x), len(c), b.shape[1])


def _modal(a: Array, b: Array, c: Array) -> Evaluator | None:
    poles, vectors = np.linalg.eig(a)
    with np.errstate(all="ignore"):
        evaluate = _modal_sum(poles, solve(vectors, b), c @ vectors)
        sizes = np.abs(poles[poles != 0]) if poles.any() else np.ones(1)
        probes = np.array([sizes.min() / 3, np.median(sizes), 10 * sizes.max()]) * np.exp(1.3j)
        direct = np.array([c @ solve(x * np.eye(len(a)) - a, b) for x in probes])
        matches = np.abs(evaluate(Points(probes)) - direct) <= MODAL_ERROR * entry_scales(direct)
        return evaluate if matches.all() else None


def _triangular(a: Array, b: Array, c: Array) -> Evaluator:
    t, q = scipy.linalg.rsf2csf(*scipy.linalg.schur(a))
    b, c = q.conj().T @ b, c @ q
    n, inputs = b.shape

    def evaluate(points: Points) -> Array:
        inverse = np.reciprocal(points.minus(np.diag(t))).T
        states = np.empty((n, inputs, len(points.x)), complex)
        flat = states.reshape(n, -1)
        for i in reversed(range(n)):
            states[i] = (b[i][:, None] + (t[i, i + 1 :] @ flat[i + 1 :]).reshape(inputs, -1)) * inverse[i]
        return (c @ flat).reshape(len(c), inputs, len(points.x)).transpose(2, 0, 1)

    return evaluate
