"""Level crossings of a stable rational response as eigenvalue problems, which need no grid.

With G~(s) = G(-s)ᵀ, each condition on G(jω) says that some system built from G and G~ is singular on the imaginary
axis (Boyd, Balakrishnan and Kabamba, 1989). The frequencies found are places to look: values are always read from
the response itself, so a spurious one costs nothing.
"""

import numpy as np
import scipy.linalg

from pipeline.models.base import Array, System
from pipeline.numerics.matrices import balance, balancing

# Above this order the eigenvalue problems would take longer than all the rest of the analysis.
MOST_STATES = 64
# An eigenvalue this near the axis, relative to its size, may be on it but for rounding.
NEAR_AXIS = 1e-3


class Pencils:
    def __init__(self, system: System) -> None:
        a, b, c, _ = balance(system.a, system.b, system.c)
        d, self.dt = system.d, system.dt
        if self.dt:  # z = (1 + s)/(1 - s) takes the unit circle to the imaginary axis
            inverse = np.linalg.pinv(a + np.eye(len(a)))
            a, b, c, d = inverse @ (a - np.eye(len(a))), 2 * inverse @ b, c @ inverse, d - c @ inverse @ b
        self.a, self.b, self.c, self.d = a, b, c, d

    @staticmethod
    def of(system: System | None) -> "Pencils | None":
        if system is None or len(system.delays) or not system.is_proper or not 0 < system.order <= MOST_STATES:
            return None
        return Pencils(system)

    def gain_equals(self, level: float) -> Array:
        """Where a singular value equals the level: there [[G, -level I], [-level I, G~]] is singular."""
        (outputs, inputs), n, scale = self.d.shape, len(self.a), np.sqrt(level)
        whole = np.zeros((2 * n + outputs + inputs,) * 2)
        x, costate = slice(n), slice(n, 2 * n)
        u, v = slice(2 * n, -outputs), slice(-outputs, None)  # the inputs of G and of G~
        y, z = slice(2 * n, -inputs), slice(-inputs, None)  # and their outputs
        whole[x, x], whole[x, u] = self.a, self.b / scale
        whole[costate, costate], whole[costate, v] = -self.a.T, self.c.T / scale
        whole[y, x], whole[y, u], whole[y, v] = self.c / scale, self.d / level, -np.eye(outputs)
        whole[z, costate], whole[z, u], whole[z, v] = -self.b.T / scale, -np.eye(inputs), self.d.T / level
        return self._singular_at(whole)

    def real_part_equals(self, channel: int, level: float) -> Array:
        """Where a diagonal entry g has this real part: the zeros of g + g~ - 2 level."""
        return self._entry_zeros(channel, 1.0, 2 * (self.d[channel, channel] - level))

    def is_real(self, channel: int) -> Array:
        """The zeros of g - g~."""
        return self._entry_zeros(channel, -1.0, 0.0)

    def _entry_zeros(self, channel: int, sign: float, direct: float) -> Array:
        b, c = self.b[:, [channel]], self.c[[channel]]
        zero = np.zeros(self.a.shape)
        return self._singular_at(np.block([[self.a, zero, b], [zero, -self.a, b], [c, -sign * c, direct]]))

    def _singular_at(self, whole: Array) -> Array:
        """The frequencies of the zeros on the axis, from [[A, B], [C, D]] with the states of both G and G~."""
        scales = balancing(np.abs(whole))
        states = np.diag((np.arange(len(whole)) < 2 * len(self.a)) * 1.0)
        zeros = _eigenvalues(whole / scales[:, None] * scales, states)
        zeros = zeros[np.isfinite(zeros)]
        heights = np.sort(zeros.imag[np.abs(zeros.real) < NEAR_AXIS * zeros.imag])
        return 2 * np.arctan(heights) / self.dt if self.dt else heights


def _eigenvalues(left: Array, right: Array) -> Array:
    """The real QZ iteration can stall on eigenvalues that mirror each other. The complex one shifts differently."""
    with np.errstate(all="ignore"):
        try:
            return scipy.linalg.eigvals(left, right, check_finite=False)
        except np.linalg.LinAlgError:
            return scipy.linalg.eigvals(np.exp(1j) * left, right, check_finite=False) / np.exp(1j)


def points_between(crossings: Array) -> Array:
    """A point between each two neighbours, so that a grid with them shows every crossing as a change of sign."""
    return (crossings[1:] + crossings[:-1]) / 2
