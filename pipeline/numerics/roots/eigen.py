"""Eigenvalues, each judged stable, unstable or on the boundary with regard to its rounding error."""

import numpy as np
import scipy.linalg

from pipeline.numerics.matrices import balancing
from pipeline.numerics.plane import Array, Plane
from pipeline.numerics.spectrum import BOUNDARY, Spectrum

# The relative error assumed in a balanced state matrix: fifteen printed digits, and the eigenvalue solver's own.
BACKWARD_ERROR = 1e-14
# An eigenvalue is sharp when that error moves it by less than these shares of its distance from d.c. and from the
# boundary. The true error is some fifty times smaller.
SHARP_PLACE, SHARP_SIDE = 1e-7, 1e-3
SMALL_GRAPH = 300


def coupled_groups(pattern: Array) -> list[Array]:
    """Index sets of the diagonal blocks of a block-triangular ordering of the matrix."""
    if not len(pattern):
        return []
    if len(pattern) > SMALL_GRAPH:
        from scipy.sparse.csgraph import connected_components  # slow to import

        labels = connected_components(pattern, connection="strong")[1]
    else:
        labels = _first_of_each_group(pattern)
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _first_of_each_group(pattern: Array) -> Array:
    reach = pattern | np.eye(len(pattern), dtype=bool)
    while not reach.all():  # transitive closure by squaring
        paths = reach.astype(np.float32)
        wider = paths @ paths > 0
        if np.array_equal(wider, reach):
            break
        reach = wider
    return (reach & reach.T).argmax(axis=1)


def classify(a: Array, magnitudes: Array, dt: float, floor: float = 0.0) -> Spectrum:
    """The spectrum of A. `magnitudes` are the sizes of the terms that were added up to give its entries.

    An eigenvalue is on the boundary when a change in A of the size of its rounding error can carry it there. That
    holds for the ring into which rounding scatters a repeated integrator, and not for a slow but well-defined pole.
    """
    scales = balancing(magnitudes)
    a = a / scales[:, None] * scales
    error = max(BACKWARD_ERROR * float((magnitudes / scales[:, None] * scales).sum(axis=1).max()), floor)
    values, left, right = scipy.linalg.eig(a, left=True, check_finite=False)
    doubt = error / np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), 1e-200)
    beyond = Plane(dt).beyond(values)
    sides = np.where(np.abs(beyond) <= error, BOUNDARY, np.sign(beyond)).astype(int)
    nearest = np.exp(1j * np.angle(values)) if dt else 1j * values.imag
    reachable: dict[complex, bool] = {}

    def is_near_eigenvalue(point: complex) -> bool:
        point = complex(point.real, abs(point.imag))
        if point not in reachable:
            reachable[point] = scipy.linalg.svdvals(a - point * np.eye(len(a)), check_finite=False)[-1] <= error
        return reachable[point]

    for i in np.flatnonzero((sides != BOUNDARY) & (np.abs(beyond) <= np.minimum(doubt, _scatter(a, error)))):
        if all(is_near_eigenvalue(nearest[i] + share * (values[i] - nearest[i])) for share in (0, 0.37, 0.71)):
            sides[i] = BOUNDARY
    spreads = np.maximum(error, np.where(sides == BOUNDARY, np.abs(beyond), 0))
    for i in np.flatnonzero((sides == BOUNDARY) & (doubt > 100 * error)):
        # A defective eigenvalue may scatter along the boundary instead of across it.
        gaps = np.abs(values[sides == BOUNDARY] - values[i])
        spreads[i] = max(spreads[i], gaps[gaps <= min(doubt[i], _scatter(a, error, 3))].max())
    return Spectrum(values, sides, spreads, dt, sharp=_are_sharp(values, doubt, Plane(dt)))


def classify_lone(values: Array, magnitudes: Array, plane: Plane, floor: float) -> Spectrum:
    """The same for states that are each a block of their own."""
    errors, beyond = np.maximum(BACKWARD_ERROR * magnitudes, floor), plane.beyond(values)
    sides = np.where(np.abs(beyond) <= errors, BOUNDARY, np.sign(beyond)).astype(int)
    computed = (values != plane.centre) | (magnitudes != plane.centre)  # all but the plain integrators
    is_sharp = _are_sharp(values[computed], errors[computed], plane)
    return Spectrum(values.astype(complex), sides, errors, plane.dt, sharp=is_sharp)


def _are_sharp(values: Array, doubt: Array, plane: Plane) -> bool:
    allowed = np.minimum(SHARP_PLACE * np.abs(values - plane.centre), SHARP_SIDE * np.abs(plane.beyond(values)))
    return bool(np.all(doubt < allowed))


def _scatter(a: Array, error: float, multiplicity: int = 8) -> float:
    """How far an error can move an eigenvalue of the given multiplicity."""
    size = max(float(np.abs(a).sum(axis=1).max()), error, 1e-300)
    return 2 * size * (error / size) ** (1 / min(len(a), multiplicity))
