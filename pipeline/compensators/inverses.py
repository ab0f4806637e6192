"""Constant approximate inverses of Q: at d.c., at high frequency, and at one chosen frequency."""

import numpy as np

from pipeline.compensators.basic import Entries
from pipeline.core.errors import ModelError
from pipeline.core.reasons import Frequency, Reason
from pipeline.models import algebra
from pipeline.models.base import Array, Model, System
from pipeline.models.polynomial import Transfer
from pipeline.models.zeros import undelayed
from pipeline.numerics.matrices import is_singular

# An entry of a Markov parameter or an inverse is zero when it is this small beside the terms that were summed.
CANCELLED = 1e-11


def require_square(q: Model) -> None:
    if q.shape[0] != q.shape[1]:
        raise ModelError(f"this factor needs a square Q, but the plant times the earlier factors is {algebra.size(q)}")


def response_at(q: Model, frequency: float) -> Array:
    low, high = q.band
    if not (frequency > 0 and low <= frequency <= high):
        known = Reason(Frequency(low), " to ", Frequency(high))
        raise ModelError(
            Reason("the frequency ", Frequency(frequency), " is outside the range where Q is known, ", known)
        )
    value = q.at(np.array([1j * frequency]))[0]
    if not np.isfinite(value).all():
        raise ModelError(Reason("Q has a pole at the frequency ", Frequency(frequency), "; choose another"))
    return value


def _inverse(matrix: Array) -> Array:
    inverse = np.linalg.inv(matrix)
    return np.where(np.abs(inverse) <= 1e-15 * np.abs(inverse) @ np.abs(matrix) @ np.abs(inverse), 0.0, inverse)


def dc_inverse(q: Model) -> Array:
    """Q(0)^-1."""
    require_square(q)
    gain = algebra.dc_gain(q)
    if gain is None:
        raise ModelError("Q integrates (it has a pole at d.c.), so Q(0) is infinite and has no inverse; try `align`")
    if not q.knows_dc:
        raise ModelError("the measured response has not levelled off at its lowest frequency, so Q(0) is not known")
    if is_singular(gain):
        raise ModelError("Q(0) is singular: some combination of outputs cannot be held at d.c., so it has no inverse")
    return _inverse(gain)


def high_frequency_inverse(q: Model) -> Array:
    """K∞ of MacFarlane and Belletrutti: the inverse of the leading terms of Q's rows. Dead times are left out."""
    require_square(q)
    plain = undelayed(q.realisation) if q.realisation else None
    if plain is None:
        raise ModelError("K∞ needs Q at infinite frequency, which this model does not give; use `align` and `pid`")
    leading = np.array([_leading_term(plain, row) for row in range(q.shape[0])])
    if is_singular(leading):
        raise ModelError(
            "the high-frequency terms of Q's rows are linearly dependent, so K∞ does not exist; try `align`"
        )
    return _inverse(leading)


def _leading_term(q: System, row: int) -> Array:
    for coefficient in (*reversed(q.slopes), q.d):
        if coefficient[row].any():
            return coefficient[row]
    c, bound = q.c[row], np.abs(q.c[row])
    for _ in range(q.order):
        term = np.where(np.abs(c @ q.b) > CANCELLED * bound @ np.abs(q.b), c @ q.b, 0.0)
        if term.any():
            return term
        c, bound = c @ q.a, bound @ np.abs(q.a)
    return np.zeros(q.shape[1])


def matrix_pi(q: Model, proportional: Array, integral: Array) -> Entries:
    """K∞ D1 + Q(0)^-1 D2 / s."""
    kp = high_frequency_inverse(q) @ proportional if proportional.any() else proportional
    ki = dc_inverse(q) @ integral if integral.any() else integral
    s = Transfer.polynomial([1, 0], "s")
    return [
        [Transfer.constant(float(p)) + Transfer.constant(float(i)) / s for p, i in zip(ps, rest, strict=True)]
        for ps, rest in zip(kp, ki, strict=True)
    ]


def real_inverse(matrix: Array) -> Array:
    """The real K that brings matrix @ K closest to a diagonal of unit moduli (the ALIGN method of Kouvaritakis)."""
    stacked = np.vstack([matrix.real, matrix.imag])
    sizes = np.linalg.norm(stacked, axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    solver, rows = np.linalg.pinv(stacked / sizes) / sizes[:, None], len(matrix)
    columns = []
    for i in range(rows):
        options = solver[:, [i, rows + i]]  # the best columns for a target of 1 and of j
        reached = stacked[[i, rows + i]] @ options
        columns.append(options @ np.linalg.eigh(reached + reached.T)[1][:, -1])
    return np.column_stack(columns)


def align(q: Model, frequency: float) -> Array:
    """A real approximate inverse of Q at the frequency, with column signs for negative feedback."""
    value = response_at(q, frequency)
    if q.shape[1] < q.shape[0] or is_singular(value):
        raise ModelError(Reason("Q has dependent rows at ", Frequency(frequency), ", so no factor can align it"))
    gain = real_inverse(value)
    # Of the two signs, take the one whose phase suits the slope of the modulus, as in Bode's gain-phase relation.
    plain = (undelayed(q.realisation) if q.realisation else None) or q
    omega = np.clip(frequency * np.array([1 / 3, 1, 3]), *q.band)
    loops = np.einsum("kij,ji->ki", plain.at(1j * omega), gain)
    slopes = np.log(np.abs(loops[2] / loops[0])) / np.log(omega[2] / omega[0])
    expected = np.exp(1j * (np.pi / 2 * np.minimum(slopes, 0.5) - 0.2))
    return gain * np.where((loops[1] / expected).real < 0, -1, 1)
