"""The coefficients e_j(s) of det(I + k L) = Σ e_j(s) k^j, as series in 1/s."""

from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np
from flint import arb, fmpq_poly

from pipeline.models.base import System
from pipeline.models.exact.form import ExactForm
from pipeline.numerics.matrices import balance
from pipeline.numerics.plane import Array
from pipeline.numerics.resolvent import entry_scales
from pipeline.numerics.slicot import STAIRCASE_RANK

JITTER = 1e-13  # the relative change made to a model that has no exact form
SURVIVES = 1e-3  # the relative change up to which a term is believed
MOST_WORK = 3e6  # decimal multiplications


@dataclass(frozen=True, eq=False)
class FarSeries:
    """e_j = size^j Σ terms[j, i] (speed/s)^(i + j lowest), but for a factor that all j share."""

    terms: Array
    lowest: int
    size: float
    speed: float


def far_series(system: System, form: ExactForm | None, receding: int) -> FarSeries | None:
    """From the exact form, if one is given. `receding` bounds the number of poles that go to infinity."""
    speeds = np.abs(system.spectrum.values)
    if form and form.gain_polynomials:
        typical = float(np.exp(np.log(speeds[speeds > 0]).mean())) if speeds.any() else 1.0
        return _from_polynomials(form.gain_polynomials, typical)
    return _from_markov_parameters(system, receding, float(speeds.max(initial=0)) or 1.0)


def _from_polynomials(polynomials: list[fmpq_poly], speed: float) -> FarSeries | None:
    """Scaled in balls, whose exponents cannot overflow."""
    order = polynomials[0].degree()
    rows = [[arb(p[order - i]) / arb(speed) ** i for i in range(order + 1)] for p in polynomials]
    leading = {j: order - p.degree() for j, p in enumerate(polynomials) if j and p}
    size = max((abs(rows[j][i]).root(j).mid() for j, i in leading.items()), default=arb(1))
    terms = np.array([[float(x / size**j) for x in row] for j, row in enumerate(rows)])
    if not np.isfinite(terms).all() or not 0 < float(size) < np.inf or not all(terms[x] for x in leading.items()):
        return None
    return FarSeries(np.pad(terms, ((0, 0), (0, len(polynomials)))), 0, float(size), speed)


def _from_markov_parameters(system: System, receding: int, speed: float) -> FarSeries | None:
    """Summed in decimal arithmetic, twice: a term counts only if it survives a change in the last digits."""
    a, b, c, _ = balance(system.a, system.b, system.c)
    channels, model = len(system.d), [a / speed, b / speed, c, system.d]
    random = np.random.default_rng(0)
    jittered = [x * (1 + JITTER * random.standard_normal(x.shape)) for x in model]
    first, second = (_markov(matrices, receding + 6) for matrices in (model, jittered))
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        return None
    present = np.abs(first - second) < SURVIVES * np.abs(first)
    present[:-1] &= np.abs(first[:-1]) > STAIRCASE_RANK * entry_scales(first[1:])  # as for the zeros
    if not receding or not present.any():
        return FarSeries(np.ones((1, 1)), 0, 1.0, speed)
    lowest = int(present.any(axis=(1, 2)).argmax())
    count = max(receding - channels * lowest, 0) + 1 + (min(channels, 3) if channels < 12 else 1)
    if channels**4 * count**2 / 2 > MOST_WORK:
        return None
    size = float(np.abs(first[lowest]).max())
    with localcontext(prec=40 + 5 * channels):
        one, other = (_symmetric_functions((x * present)[lowest : lowest + count] / size) for x in (first, second))
    terms = np.where(np.abs(one - other) < SURVIVES * np.abs(one), one, 0.0)
    terms[np.abs(terms) < 1e-30 ** (1 + channels / 8)] = 0
    return FarSeries(terms, lowest, size, speed)


def _markov(matrices: list[Array], count: int) -> Array:
    a, b, c, d = matrices
    parameters = [d]
    with np.errstate(all="ignore"):
        for _ in range(count):
            parameters.append(c @ b)
            b = a @ b
    return np.array(parameters)


def _symmetric_functions(series: Array) -> Array:
    """Row j holds the series of e_j, by the Faddeev-LeVerrier recursion."""
    count, channels = len(series), series.shape[1]
    exact = np.vectorize(Decimal, otypes=[object])(series)
    identity = np.eye(channels, dtype=int).astype(object)
    power, rows = exact.copy(), [np.eye(count)[0]]
    for j in range(1, channels + 1):
        traces = np.array([np.trace(term) / j for term in power])
        rows.append(traces.astype(float))
        if j < channels:
            rest = [trace * identity - term for trace, term in zip(traces, power, strict=True)]
            power = np.array([sum(exact[i] @ rest[k - i] for i in range(k + 1)) for k in range(count)])
    return np.array(rows)
