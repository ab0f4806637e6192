"""Taylor models: matrices of polynomials on the cube from -1 to 1, each entry with a bound on all that it leaves out.

The bounds include the rounding of the arithmetic.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from pipeline.casefile.symbolic.fractions import NotCovered
from pipeline.models.base import Array

DEGREES = (0, 20, 16, 11, 8, 6, 5)  # the highest total degree that is kept, by the number of variables
# No sum here has more than a few thousand terms, each rounded by 1.1e-16 of its size.
ROUNDING = 1e-12
# The exponential's series is summed to so many terms, on a matrix that has been halved to this norm.
SERIES_TERMS, SERIES_NORM = 12, 0.5
TOO_WIDE = "the ranges of the sampled plant are too wide"


class Monomials:
    """Those that are kept, from the constant on, and the pairs of them whose product is kept too."""

    def __init__(self, variables: int) -> None:
        self.degree = DEGREES[variables]
        kept = [x for x in product(range(self.degree + 1), repeat=variables) if sum(x) <= self.degree]
        self.powers = np.array(kept, int).reshape(len(kept), variables)
        self.places = {powers: place for place, powers in enumerate(kept)}
        degrees = self.powers.sum(axis=1)
        self.of_degree = (np.arange(self.degree + 1)[:, None] == degrees).astype(float)
        left, right = np.nonzero(degrees[:, None] + degrees <= self.degree)
        codes = self.powers @ (self.degree + 1) ** np.arange(variables)[::-1]
        products = np.searchsorted(codes, codes[left] + codes[right])
        order = np.argsort(products, kind="stable")
        self.left, self.right = left[order], right[order]
        self.starts = np.searchsorted(products[order], np.arange(len(kept)))


monomials = cache(Monomials)


@dataclass(frozen=True, eq=False)
class Taylor:
    basis: Monomials
    terms: Array  # monomials, rows, columns
    radius: Array  # rows, columns

    @staticmethod
    def constant(basis: Monomials, matrix: Array) -> "Taylor":
        terms = np.zeros((len(basis.powers), *matrix.shape))
        terms[0] = matrix
        return Taylor(basis, terms, ROUNDING * np.abs(matrix))

    @property
    def size(self) -> Array:
        """No entry is ever larger."""
        return np.abs(self.terms).sum(axis=0) + self.radius

    def __getitem__(self, where: tuple[slice, slice]) -> "Taylor":
        return Taylor(self.basis, self.terms[:, where[0], where[1]], self.radius[where])

    def __add__(self, other: "Taylor") -> "Taylor":
        radius = self.radius + other.radius + ROUNDING * (self.size + other.size)
        return Taylor(self.basis, self.terms + other.terms, radius)

    def __sub__(self, other: "Taylor") -> "Taylor":
        return self + other * -1.0

    def __mul__(self, factor: float | Array) -> "Taylor":
        """Entry by entry. A single entry is spread over a matrix of factors."""
        return Taylor(self.basis, self.terms * factor, (self.radius + ROUNDING * self.size) * np.abs(factor))

    def __matmul__(self, other: "Taylor") -> "Taylor":
        basis = self.basis
        terms = np.add.reduceat(self.terms[basis.left] @ other.terms[basis.right], basis.starts)
        own, others = (np.tensordot(basis.of_degree, np.abs(x.terms), 1) for x in (self, other))
        dropped = (own[1:] @ np.cumsum(others[::-1], axis=0)[:-1]).sum(axis=0)
        carried = self.radius @ other.size + self.size @ other.radius
        return Taylor(basis, terms, dropped + carried + ROUNDING * self.size @ other.size)

    def widened(self, radius: float | Array) -> "Taylor":
        return Taylor(self.basis, self.terms, self.radius + radius)

    def trace(self) -> "Taylor":
        diagonal = [self[i : i + 1, i : i + 1] for i in range(len(self.radius))]
        return sum(diagonal[1:], diagonal[0])

    def reciprocal(self) -> "Taylor":
        """Of a single entry x. With any y and r = 1 - x y, 1/x = y/(1 - r)."""
        one = Taylor.constant(self.basis, np.ones((1, 1)))
        if not self.terms[0].item():
            raise NotCovered(TOO_WIDE)
        guess = one * (1 / self.terms[0].item())
        for _ in range(self.basis.degree.bit_length()):
            guess = Taylor(self.basis, (guess + guess @ (one - self @ guess)).terms, np.zeros((1, 1)))
        residual = (one - self @ guess).size.item()
        if not residual < 0.5:
            raise NotCovered(TOO_WIDE)
        return guess.widened(guess.size * residual / (1 - residual) * (1 + ROUNDING))

    def exp_less_one(self) -> "Taylor":
        """exp(X) - I, which keeps its digits where X is small."""
        norm = float(self.size.sum(axis=1).max())
        if not math.isfinite(norm):
            raise NotCovered(TOO_WIDE)
        halvings = math.ceil(math.log2(max(norm / SERIES_NORM, 1)))
        small = total = self * 0.5**halvings
        for count in range(SERIES_TERMS, 1, -1):
            total = small + small @ total * (1 / count)
        total = total.widened(2 * (norm * 0.5**halvings) ** (SERIES_TERMS + 1) / math.factorial(SERIES_TERMS + 1))
        if not halvings:
            return total
        identity = Taylor.constant(self.basis, np.eye(len(self.radius)))
        whole = total + identity
        for _ in range(halvings):
            whole = whole @ whole
        return whole - identity
