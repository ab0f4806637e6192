"""Rational models of a measured response, which keep unstable poles unstable.

Vector fitting (Gustavsen and Semlyen, 1999) places the poles. scikit-rf has it too, but mirrors every unstable pole.
Each pole then gets one direction among the inputs, so that the order is the true number of states, and least squares
finishes. Errors are relative to the response, as on a Bode plot.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.linalg import block_diag

from pipeline.core.errors import ModelError
from pipeline.core.wording import counted
from pipeline.identification.fit import Fit, Output
from pipeline.identification.orders import EARNED, carried_order, chosen_order, surplus_warnings
from pipeline.identification.separable import DIFFERENCE, Problem, Trial
from pipeline.models import algebra
from pipeline.models.base import System
from pipeline.models.measured import Table
from pipeline.numerics.plane import Array

HIGHEST_ORDER = 40
ROWS_PER_STATE = 3
RELOCATIONS, STEPS = 12, 15
FEW_ROWS = 120  # a surplus pole may be unstable, so it must do more than it could by chance on this many
CLOSE_ENOUGH = 1e-3  # a relative error that no further state is chosen to lower
FLAT = 0.2  # the slope below which a pair of poles is also tried as two real ones
FAINT = 0.03  # an entry below this share of those in its row and column counts as if it were that large


@dataclass(frozen=True, eq=False)
class Data:
    s: Array  # scaled so that the highest frequency is 1
    values: Array  # rows by outputs by inputs
    weights: Array


@dataclass(frozen=True, eq=False)
class Modes:
    poles: Array  # of a conjugate pair, the upper one
    directions: Array  # poles by inputs

    def matrices(self) -> tuple[Array, Array]:
        blocks = [[[x.real, -x.imag], [x.imag, x.real]] if x.imag else [[x.real]] for x in self.poles]
        pairs = zip(self.poles, self.directions, strict=True)
        return block_diag(*blocks), np.array([x for pole, b in pairs for x in (b.real, b.imag)[: 1 + bool(pole.imag)]])

    def states(self, s: Array) -> Array:
        """Rows by inputs by states."""
        found = []
        for pole, b in zip(self.poles, self.directions, strict=True):
            own, mirrored = b / (s - pole)[:, None], b.conj() / (s - pole.conjugate())[:, None]
            found += [(own + mirrored) / 2, (own - mirrored) / 2j][: 1 + bool(pole.imag)]
        return np.stack(found, axis=-1)

    def unknowns(self) -> Array:
        """Logarithms keep each pole on its side of the axis."""
        is_pair, b = self.poles.imag > 0, self.directions
        shared = [b.real.ravel(), b[is_pair].imag.ravel()] if b.shape[1] > 1 else []
        return np.concatenate([np.log(np.abs(self.poles.real)), np.log(self.poles[is_pair].imag), *shared])

    def at(self, unknowns: Array) -> "Modes":
        is_pair, directions = self.poles.imag > 0, self.directions
        real, imaginary, b, turned = np.split(unknowns, np.cumsum([len(is_pair), is_pair.sum(), directions.size]))
        poles = np.sign(self.poles.real) * np.exp(real) + 0j
        poles[is_pair] += 1j * np.exp(imaginary)
        if len(b):
            directions = b.reshape(directions.shape) + 0j
            directions[is_pair] += 1j * turned.reshape(-1, directions.shape[1])
        return Modes(poles, directions)

    def parted(self) -> "Modes | None":
        """A pair that the search has pressed towards the real axis, as the two real poles that it cannot become."""
        is_flat = (self.poles.imag > 0) & (self.poles.imag < FLAT * np.abs(self.poles.real))
        if not is_flat.any():
            return None
        real, b = self.poles[is_flat].real, self.directions[is_flat]
        poles = np.r_[self.poles[~is_flat], real * (1 - FLAT), real * (1 + FLAT)]
        return Modes(poles, np.vstack([self.directions[~is_flat], b.real + FLAT * b.imag, b.real - FLAT * b.imag]))


def _parts(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])


def _scaled_solution(columns: Array, target: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0) + np.finfo(float).tiny
    return np.linalg.lstsq(columns / lengths, target)[0] / lengths


def _fractions(data: Data, poles: Array, has_direct: bool) -> tuple[Modes, Array]:
    modes = Modes(poles, np.ones((len(poles), 1), complex))
    return modes, np.column_stack([modes.states(data.s)[:, 0], np.ones((len(data.s), int(has_direct)))])


def _relocated(data: Data, poles: Array, has_direct: bool) -> Array:
    """The data cannot show on which side a pole above their band lies, so that alone is taken as stable."""
    modes, fractions = _fractions(data, poles, has_direct)
    a, b = modes.matrices()
    equations = []
    for values, weights in zip(*(x.reshape(len(x), -1).T for x in (data.values, data.weights)), strict=True):
        columns = np.column_stack([fractions, -values[:, None] * fractions[:, : len(a)], values])
        triangle = np.asarray(np.linalg.qr(_parts(columns * weights[:, None]), "r"))
        equations.append(triangle[fractions.shape[1] :, -len(a) - 1 :])
    stacked = np.vstack(equations)
    found = np.linalg.eigvals(a - b * _scaled_solution(stacked[:, :-1], stacked[:, -1])).astype(complex)
    found = found[found.imag >= 0]
    sides = np.where((found.real > 0) & (np.abs(found) <= 1), 1, -1)
    return sides * np.maximum(np.abs(found.real), 1e-9 * np.maximum(np.abs(found), abs(data.s[0]))) + 1j * found.imag


def _strongest(data: Data, poles: Array, has_direct: bool, order: int) -> Modes:
    """A residue of higher rank is several modes. Those that matter most make up the order."""
    _, outputs, inputs = data.values.shape
    fractions = _fractions(data, poles, has_direct)[1]
    if inputs == 1:
        return Modes(poles, np.ones((len(poles), 1), complex))
    pairs = zip(*(x.reshape(len(x), -1).T for x in (data.values, data.weights)), strict=True)
    solved = [_scaled_solution(_parts(fractions * w[:, None]), _parts(values * w)) for values, w in pairs]
    residues, candidates = iter(np.array(solved).T.reshape(-1, outputs, inputs)), []
    for pole in poles:
        left, sizes, right = np.linalg.svd(next(residues) - 1j * next(residues) if pole.imag else next(residues))
        for rank, size in enumerate(sizes):
            part = size * np.outer(left[:, rank], right[rank]) / (data.s - pole)[:, None, None]
            candidates.append((np.linalg.norm(part * data.weights), pole * (1 + 1e-3 * rank), right[rank]))
    chosen = []
    for _, pole, direction in sorted(candidates, key=lambda x: -x[0]):
        if order >= 1 + bool(pole.imag):
            order -= 1 + bool(pole.imag)
            chosen.append((pole, direction))
    return Modes(np.array([x for x, _ in chosen], complex), np.array([x for _, x in chosen], complex))


@dataclass(frozen=True, eq=False)
class Candidate:
    modes: Modes
    trial: Trial

    @property
    def error(self) -> float:
        return max(float(np.sqrt(2 * np.mean(self.trial.errors**2))), DIFFERENCE)


def _candidate(data: Data, order: int, has_direct: bool) -> Candidate:
    low = abs(data.s[0])
    poles = np.r_[np.geomspace(low, 1, order // 2 + 2)[1:-1] * (1j - 0.01), [-np.sqrt(low)] * (order % 2)]
    for _ in range(RELOCATIONS):
        poles = _relocated(data, poles, has_direct)
    found = _polished(data, _strongest(data, poles, has_direct, order), has_direct)
    if (parted := found.modes.parted()) is None:
        return found
    return min(found, _polished(data, parted, has_direct), key=lambda x: x.error)


def _polished(data: Data, modes: Modes, has_direct: bool) -> Candidate:
    rows, outputs, inputs = data.values.shape
    direct = np.broadcast_to(np.eye(inputs)[:, : inputs * has_direct], (rows, inputs, inputs * has_direct))

    def columns(unknowns: Array) -> Array:
        return _parts(np.concatenate([modes.at(unknowns).states(data.s), direct], axis=2).reshape(rows * inputs, -1))

    targets, weights = (x.transpose(0, 2, 1).reshape(-1, outputs) for x in (data.values, data.weights))
    start, reach = modes.unknowns(), np.log(1e3)
    trial = Problem(columns, _parts(targets), np.vstack([weights] * 2), (start - reach, start + reach)).solved(
        start, STEPS
    )
    return Candidate(modes.at(trial.x), trial)


def _best(data: Data, order: int) -> Candidate:
    """A direct term must earn its place."""
    plain, direct = _candidate(data, order, False), _candidate(data, order, True)
    return direct if plain.error > EARNED * direct.error else plain


def _weights(values: Array) -> Array:
    sizes = np.abs(values)
    neighbours = np.sqrt(sizes.max(axis=1, keepdims=True) * sizes.max(axis=2, keepdims=True))
    return 1 / np.maximum(sizes, np.maximum(FAINT * neighbours, 1e-15 * sizes.max()))


def _system(found: Candidate, top: float, integrators: int) -> System:
    a, b = found.modes.matrices()
    c, d = np.split(found.trial.coefficients.T, [len(a)], axis=1)
    system = System(top * a, top * b, c, d if d.size else np.zeros((len(c), b.shape[1])))
    count = min(system.shape)
    integrator = System(np.zeros((count, count)), np.eye(count), np.eye(count), np.zeros((count, count)))
    parts = [integrator] * integrators
    whole = algebra.product(*([system, *parts] if count == b.shape[1] else [*parts, system])).realisation
    assert whole
    return whole


def fit_rational(table: Table, order: int | None, input_names: list[str], output_names: list[str]) -> Fit:
    """Integrators that the table declares for every channel are kept exactly, and count towards the order."""
    omega, channels = table.frequencies, min(table.shape)
    integrators = table.integrators // channels
    fixed, carried = integrators * channels, min(len(omega) // ROWS_PER_STATE, HIGHEST_ORDER)
    if (order or 1) > carried:
        raise ModelError(
            f"the {len(omega)} rows of {table.name} cannot carry order {order or 1}; the most is {carried}"
        )
    if order and order <= fixed:
        raise ModelError(
            f"the order must be above the {counted(fixed, 'integrator')} that {table.name} is said to have"
        )
    if not table.values.any():
        raise ModelError(f"{table.name} is zero at every frequency, so there is no response to fit")
    values = table.values * (1j * omega[:, None, None]) ** integrators
    data = Data(1j * omega / omega[-1], values, _weights(values))
    best = cache(partial(_best, data))
    if order:
        chosen = carried_order(lambda x: best(x).error, order - fixed, min(len(omega), FEW_ROWS))
    else:
        chosen = chosen_order(lambda x: max(best(x).error, CLOSE_ENOUGH), carried - fixed)
    system = _system(best(chosen), omega[-1], integrators)

    fitted = system.at(1j * omega)
    errors = np.sqrt(np.mean(np.abs((fitted - table.values) * _weights(table.values)) ** 2, axis=(0, 2)))
    outputs = [
        Output(x, table.values[:, i], fitted[:, i], relative_error=errors[i]) for i, x in enumerate(output_names)
    ]
    warnings = surplus_warnings(order, chosen + fixed)
    poles = best(chosen).modes.poles
    if (np.abs(poles) < abs(data.s[0]) / 10).any():
        warnings.append("a pole lies far below the band, where its place is a guess; if it is at 0, set `integrators`")
    noun = f"a model of order {system.order}"
    return Fit(table.name, noun, input_names, outputs, [], system, frequencies=omega, warnings=warnings)
