"""State-space models from a log, by output error.

The model grows by one lag or one resonance at a time, each found by a scan of what is left unexplained. Unlike a
subspace method, that needs neither even times nor a rich input, so a step test will do. The model is stable.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag

from pipeline.core.errors import ModelError
from pipeline.identification import process
from pipeline.identification.confidence import half_widths
from pipeline.identification.experiment import ROWS_PER_UNKNOWN, Experiment
from pipeline.identification.fit import Entry, Estimate, Fit, Output, Start, is_checkable
from pipeline.identification.forms import FIRST_ORDER, free_motions
from pipeline.identification.held import pole_pair
from pipeline.identification.orders import EARNED, carried_order, chosen_order, surplus_warnings
from pipeline.identification.separable import DIFFERENCE, Problem, Trial, decomposed
from pipeline.models import algebra
from pipeline.models.base import System
from pipeline.numerics.plane import Array

HIGHEST_ORDER = 12
SCANNED_DAMPINGS, SCANNED_PER_DECADE = (0.07, 0.6), 10
STEPS_PER_RUNG = 25
CLOSE_ENOUGH = 0.005  # an error, as a share of the movement, that no further state is chosen to lower
STIRRING_ROWS = 5  # a log whose inputs move within so many rows is not taken to begin at rest


@dataclass(frozen=True, eq=False)
class Mode:
    """One state, or two."""

    shape: tuple[float, ...]  # its lag, and for two states its damping
    b: Array  # states by inputs, times the lag

    @property
    def poles(self) -> tuple[complex, ...]:
        return pole_pair(*self.shape) if self.shape[1:] else (-1 / self.shape[0],)

    @property
    def a(self) -> Array:
        return np.array([[0, 1], [-1, -2 * self.shape[1]]] if self.shape[1:] else [[-1]]) / self.shape[0]

    @property
    def directions(self) -> Array:
        """The eigenvectors of A."""
        return np.vander(np.array(self.poles) * self.shape[0], increasing=True).T


def _joined(first: Mode, second: Mode) -> Mode:
    """Two lags as one mode, so that they may become a resonance."""
    lags = np.array(sorted([first.shape[0], second.shape[0]], reverse=True))
    rows = [first.b, second.b] if first.shape[0] == lags[0] else [second.b, first.b]
    lag = float(np.sqrt(lags.prod()))
    mode = Mode((lag, max(lags.sum() / (2 * lag), 1.05)), first.b)
    b = mode.directions @ np.vstack(rows)
    return replace(mode, b=b / np.linalg.norm(b))


@dataclass(frozen=True, eq=False)
class Structure:
    """The searched part of a model. The unknowns are the modes' shapes, B if inputs share it, and any dead times."""

    modes: tuple[Mode, ...]
    delays: tuple[float, ...]  # of the inputs, in intervals
    has_delays: bool

    def unknowns(self) -> Array:
        shared = [mode.b.ravel() for mode in self.modes if len(self.delays) > 1]
        return np.concatenate([*(np.log(mode.shape) for mode in self.modes), *shared, self.delays * self.has_delays])

    def at(self, unknowns: Array) -> "Structure":
        values = iter(unknowns.tolist())
        modes = [Mode(tuple(float(np.exp(next(values))) for _ in mode.shape), mode.b) for mode in self.modes]
        if len(self.delays) > 1:
            modes = [Mode(x.shape, np.fromiter(values, float, x.b.size).reshape(x.b.shape)) for x in modes]
        return replace(self, modes=tuple(modes), delays=tuple(values) or self.delays)

    def bounds(self, experiment: Experiment) -> tuple[Array, Array]:
        lags, dampings = process.shape_bounds(experiment)
        ends = [pair for mode in self.modes for pair in (lags, dampings)[: len(mode.shape)]]
        delays = [np.array([0, experiment.duration / experiment.interval])] * len(self.delays) * self.has_delays
        free = [np.array([-np.inf, np.inf])] * (len(self.unknowns()) - len(ends) - len(delays))
        low, high = np.array([*ends, *free, *delays]).T
        return low, high

    def matrices(self) -> tuple[Array, Array]:
        return block_diag(*(x.a for x in self.modes)), np.vstack([x.b / x.shape[0] for x in self.modes])


class Rows:
    """The rows of a log that a search uses. Inputs and outputs are scaled to count alike."""

    def __init__(self, experiment: Experiment, rows: Array, is_at_rest: bool) -> None:
        self.experiment, self.times, self.is_at_rest = experiment, experiment.times[rows], is_at_rest
        measured = experiment.measured[rows]
        self.targets, self.weights = np.nan_to_num(measured), np.isfinite(measured) / np.nanstd(experiment.measured, 0)
        self.sizes = np.array([np.abs(held.levels).max() for held in experiment.held])
        self._responses = lru_cache(HIGHEST_ORDER)(self._responses_of)

    def _responses_of(self, shape: tuple[float, ...], delays: tuple[float, ...]) -> Array:
        """Poles by inputs by rows. The second of two conjugate poles costs nothing."""
        shifted = [self.times - delay * self.experiment.interval for delay in delays]
        found: list[Array] = []
        for pole in Mode(shape, self.sizes).poles:
            own = (held.through(pole, times) for held, times in zip(self.experiment.held, shifted, strict=True))
            found.append(found[0].conj() if pole.imag < 0 else np.array(list(own)) / self.sizes[:, None])
        return np.array(found) / shape[0]

    def states(self, mode: Mode, delays: tuple[float, ...]) -> Array:
        drive = np.linalg.solve(mode.directions, mode.b)
        return (mode.directions @ (drive[:, None, :] @ self._responses(mode.shape, delays))[:, 0]).real

    def problem(self, structure: Structure) -> Problem:
        def columns(unknowns: Array) -> Array:
            moved = structure.at(unknowns)
            poles = [] if self.is_at_rest else [pole for mode in moved.modes for pole in mode.poles]
            background = [np.ones(len(self.times)), *free_motions(poles, self.times - self.experiment.times[0])]
            return np.vstack([*(self.states(mode, moved.delays) for mode in moved.modes), *background]).T

        return Problem(columns, self.targets, self.weights, structure.bounds(self.experiment))

    def solved(self, structure: Structure, most_steps: int) -> "Rung":
        trial = self.problem(structure).solved(structure.unknowns(), most_steps)
        return Rung(structure.at(trial.x), trial)

    def best_mode(self, rung: "Rung", states: int) -> Mode:
        """The one that explains most of what this rung leaves."""
        interval, duration, delays = self.experiment.interval, self.experiment.duration, rung.structure.delays
        count = 2 + int(SCANNED_PER_DECADE * np.log10(2 * duration / interval) / (3 if states == 1 else 1))
        lags = np.geomspace(interval / 2, duration, count).tolist()
        shapes = [(lag,) for lag in lags] if states == 1 else [(x, y) for x in lags for y in SCANNED_DAMPINGS]
        known, found = decomposed(rung.trial.columns)[0], []
        for shape in shapes:
            responses = self._responses(shape, delays)[0]
            columns = (responses if states == 1 else np.vstack([responses.real, responses.imag])).T
            basis, back = decomposed(columns - known @ (known.T @ columns))
            overlap = basis.T @ rung.trial.errors
            found.append((np.square(overlap).sum(), shape, back @ overlap))
        _, shape, residues = max(found, key=lambda x: x[0])
        if states == 2:
            residues = residues[: len(delays)] - 1j * residues[len(delays) :]
        direction = np.linalg.svd(residues)[0][:, 0]
        b = np.outer(Mode(shape, direction).directions[:, 0], direction).real
        return Mode(shape, b / np.linalg.norm(b))


@dataclass(frozen=True, eq=False)
class Rung:
    structure: Structure
    trial: Trial


class Ladder:
    """The best model of each order, each grown from the two below it."""

    def __init__(self, rows: Rows, delays: tuple[float, ...], has_delays: bool) -> None:
        empty = Structure((), delays, has_delays)
        offset = Problem(lambda _: np.ones((len(rows.times), 1)), rows.targets, rows.weights, (np.zeros(0),) * 2)
        self.rows, self._rungs = rows, [Rung(empty, Trial(offset, np.zeros(0)))]

    def rung(self, order: int) -> Rung:
        while len(self._rungs) <= order:
            starts = [self._grown(below, states) for states, below in zip((1, 2), self._rungs[::-1], strict=False)]
            self._rungs.append(min((self.rows.solved(x, STEPS_PER_RUNG) for x in starts), key=lambda x: x.trial.cost))
        return self._rungs[order]

    def _grown(self, rung: Rung, states: int) -> Structure:
        modes = [*rung.structure.modes, self.rows.best_mode(rung, states)]
        lags = [mode for mode in modes if len(mode.shape) == 1]
        if len(lags) == 2:
            modes = [*(mode for mode in modes if mode not in lags), _joined(*lags)]
        return replace(rung.structure, modes=tuple(modes))


class Ladders:
    """Without dead times and with them. They are only kept if they earn their place."""

    def __init__(self, experiment: Experiment) -> None:
        first = [process.searched(experiment, i, FIRST_ORDER) for i in range(len(experiment.outputs))]
        delays = np.min([[path.delay for path in search.paths] for search in first], axis=0) / experiment.interval
        is_stirring = min(held.moves[0] for held in experiment.held) < experiment.times[STIRRING_ROWS]
        self.is_at_rest = bool(experiment.before) or (all(x.start is Start.AT_REST for x in first) and not is_stirring)
        self.sample, self._check_from = process.spread_rows(len(experiment.times)), experiment.check_from
        rows = Rows(experiment, self.sample, self.is_at_rest)
        self._plain, self._delayed = Ladder(rows, (0.0,) * len(delays), False), Ladder(rows, tuple(delays), True)
        self._whole = self._plain.rung(0).trial.cost

    def rung(self, order: int) -> Rung:
        plain, delayed = self._plain.rung(order), self._delayed.rung(order)
        return delayed if self._error(plain) > EARNED * self._error(delayed) else plain

    def error(self, order: int) -> float:
        return self._error(self.rung(order))

    def checked_error(self, order: int) -> float:
        """Of a fit that has not seen the last part, where the log allows that."""
        if self._check_from is None:
            return max(self.error(order), CLOSE_ENOUGH)
        trial = self.rung(order).trial
        check = trial.problem.until(int(np.searchsorted(self.sample, self._check_from))).solved(trial.x, STEPS_PER_RUNG)
        error = np.linalg.norm(trial.problem.weights * (check.fitted - trial.problem.targets))
        return max(float(error / np.sqrt(self._whole)), CLOSE_ENOUGH)

    def _error(self, rung: Rung) -> float:
        return max(float(np.sqrt(rung.trial.cost / self._whole)), DIFFERENCE)


@dataclass(frozen=True, eq=False)
class Solution:
    rows: Rows
    rung: Rung

    def _settled(self, unknowns: Array) -> Array:
        """Where the states settle for a unit of each input."""
        a, b = self.rung.structure.at(unknowns).matrices()
        return -np.linalg.solve(a, b) / self.rows.sizes

    @cached_property
    def c(self) -> Array:
        return self.rung.trial.coefficients[: sum(len(mode.shape) for mode in self.rung.structure.modes)].T

    @cached_property
    def gains(self) -> Array:
        return self.c @ self._settled(self.rung.trial.x)

    def _gradients(self) -> Array:
        """Of the gains and dead times, by the searched unknowns and then by each output's coefficients."""
        trial, (outputs, inputs) = self.rung.trial, self.gains.shape
        moved = trial.x + DIFFERENCE * np.eye(len(trial.x))
        by_search = np.array([(self.c @ self._settled(x) - self.gains).ravel() / DIFFERENCE for x in moved]).T
        own = np.pad(self._settled(trial.x).T, [(0, 0), (0, trial.columns.shape[1] - self.c.shape[1])])
        of_gains = np.hstack([by_search, np.kron(np.eye(outputs), own)])
        of_delays = np.eye(inputs, of_gains.shape[1], len(trial.x) - inputs) * self.rung.structure.has_delays
        return np.vstack([of_gains, of_delays * self.rows.experiment.interval])

    def half_widths(self) -> Array:
        """The outputs' noises are taken to be independent of each other."""
        trial, weights = self.rung.trial, self.rows.weights
        known = [np.flatnonzero(own) for own in weights.T]
        searched = [weights[k, i, None] * trial.slopes[i, k] for i, k in enumerate(known)]
        linear = [weights[k, i, None] * trial.columns[k] for i, k in enumerate(known)]
        basis, back = decomposed(np.hstack([np.vstack(searched), block_diag(*linear)]))
        influences = np.split(basis @ (self._gradients() @ back).T, np.cumsum([len(k) for k in known])[:-1])
        parts = [
            half_widths(np.hstack([searched[i], linear[i]]), trial.errors[k, i], influences[i])
            for i, k in enumerate(known)
        ]
        return np.linalg.norm(parts, axis=0)

    def system(self) -> System:
        a, b = self.rung.structure.matrices()
        system = System(a, b / self.rows.sizes, self.c, np.zeros(self.gains.shape))
        if not self.rung.structure.has_delays:
            return system
        delayed = algebra.product(system, System.delay(self.delays)).realisation
        assert delayed
        return delayed

    @property
    def delays(self) -> Array:
        return process.without_traces(np.array(self.rung.structure.delays)) * self.rows.experiment.interval


def fit_state_space(experiment: Experiment, order: int | None) -> Fit:
    """With no `order`, one is chosen."""
    inputs = len(experiment.inputs)
    if order and order > HIGHEST_ORDER:
        raise ModelError(f"{experiment.name} cannot carry order {order}; the most for a log is {HIGHEST_ORDER}")
    experiment.require_rows((order or 1) * (inputs + 2) + inputs + 1, f"a model of order {order or 1}")
    experiment.require_movement()
    ladders = Ladders(experiment)
    carried = (len(experiment.times) // ROWS_PER_UNKNOWN - inputs - 1) // (inputs + 2)
    if order:
        chosen = carried_order(ladders.error, order, len(ladders.sample))
    else:
        chosen = chosen_order(cache(ladders.checked_error), min(HIGHEST_ORDER, carried))
    rows = Rows(experiment, np.arange(len(experiment.times)), ladders.is_at_rest)
    solution = Solution(rows, rows.solved(ladders.rung(chosen).structure, STEPS_PER_RUNG))
    trial, row = solution.rung.trial, experiment.check_from
    check = None if row is None else trial.problem.until(row).solved(trial.x, STEPS_PER_RUNG)
    widths, delay_widths = np.split(solution.half_widths(), [solution.gains.size])

    outputs, entries, start = [], [], Start.AT_REST if rows.is_at_rest else Start.MOVING
    for i, (series, own_widths) in enumerate(zip(experiment.outputs, widths.reshape(-1, inputs), strict=True)):
        gains = [Estimate(x, x - reach, x + reach) for x, reach in zip(solution.gains[i], own_widths, strict=True)]
        for source, gain, delay, reach in zip(experiment.inputs, gains, solution.delays, delay_widths, strict=True):
            estimates = {"gain": gain, "delay": Estimate(delay, max(delay - reach, 0), delay + reach)}
            entries.append(Entry(series.name, source.name, None, estimates))
        predicted = check.fitted[row:, i] if check and is_checkable(series.values, row) else None
        is_loose = gains[int(np.abs(solution.gains[i] * rows.sizes).argmax())].is_loose
        outputs.append(Output(series.name, series.values, trial.fitted[:, i], predicted, is_loose, start))
    noun = f"a model of order {chosen}{' with dead time' * bool(solution.delays.any())}"
    names, warnings = [x.name for x in experiment.inputs], surplus_warnings(order, chosen)
    return Fit(experiment.name, noun, names, outputs, entries, solution.system(), experiment, warnings=warnings)
