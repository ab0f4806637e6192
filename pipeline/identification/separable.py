"""Least squares for models that are linear in most of their unknowns (Golub and Pereyra, 1973; Kaufman, 1975).

The search runs over the poles and dead times alone. Gains and offsets are solved for at each step.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from pipeline.numerics.plane import Array

DIFFERENCE = 1e-6  # the step of a derivative; the unknowns are scaled so that 1 is a large change
DEPENDENT = 1e-7  # columns of unit length are dependent below this singular value: ten times their rounding, squared
CONVERGED = 1e-6  # the relative fall in the squared error at which a search ends
MOST_STEPS = 50


def decomposed(columns: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the columns, and the matrix that turns its coefficients into theirs."""
    products = columns.T @ columns
    lengths = np.sqrt(np.diag(products))
    lengths[lengths == 0] = 1.0
    squares, directions = np.linalg.eigh(products / np.outer(lengths, lengths))
    kept = squares > DEPENDENT**2 * squares[-1]
    back = directions[:, kept] / np.sqrt(squares[kept]) / lengths[:, None]
    basis = columns @ back
    again = np.linalg.inv(np.linalg.cholesky(basis.T @ basis)).T  # restores what the products lost to rounding
    return basis @ again, back @ again


@dataclass(frozen=True, eq=False)
class Problem:
    columns: Callable[[Array], Array]  # from the searched unknowns; all outputs are sums of the same columns
    targets: Array  # rows by outputs
    weights: Array  # likewise; 0 leaves a value out
    bounds: tuple[Array, Array]

    def solved(self, start: Array, most_steps: int = MOST_STEPS) -> "Trial":
        last = Trial(self, np.clip(start, *self.bounds))
        size = np.sqrt(last.cost)
        if not size:
            return last

        def at(x: Array) -> Trial:
            nonlocal last
            last = last if np.array_equal(x, last.x) else Trial(self, x.copy())
            return last

        found = least_squares(
            lambda x: at(x).errors.T.ravel() / size,
            last.x,
            lambda x: at(x).jacobian() / size,
            self.bounds,
            ftol=CONVERGED,
            gtol=1e-12,
            max_nfev=most_steps,
        )
        return at(found.x)

    def until(self, row: int) -> "Problem":
        return replace(self, weights=self.weights * (np.arange(len(self.weights)) < row)[:, None])


class Trial:
    """The best gains and offsets at these values of the searched unknowns."""

    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem, self.x, self.columns = problem, x, problem.columns(x)
        self._bases, coefficients = [], []
        for weights, target in zip(problem.weights.T, problem.targets.T, strict=True):
            basis, back = decomposed(self.columns * weights[:, None])
            self._bases.append(basis)
            coefficients.append(back @ (basis.T @ (weights * target)))
        self.coefficients = np.column_stack(coefficients)  # columns by outputs
        self.fitted = self.columns @ self.coefficients
        self.errors = problem.weights * (self.fitted - problem.targets)
        self.cost = float(np.square(self.errors).sum())

    @cached_property
    def slopes(self) -> Array:
        """Of the fitted values while the coefficients stay put: outputs by rows by unknowns."""
        moved = [self.problem.columns(x) @ self.coefficients for x in self.x + DIFFERENCE * np.eye(len(self.x))]
        return (np.array(moved) - self.fitted).T / DIFFERENCE

    def jacobian(self) -> Array:
        weighted = self.slopes * self.problem.weights.T[:, :, None]
        return np.vstack([own - basis @ (basis.T @ own) for own, basis in zip(weighted, self._bases, strict=True)])
