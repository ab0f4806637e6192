"""Process models by output error: a gain, lags and a dead time from each input to each output.

Each output is fitted by itself. A scan over lags and all dead times finds the valley, and least squares its floor.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from pipeline.identification.confidence import half_widths
from pipeline.identification.experiment import Experiment
from pipeline.identification.fit import Entry, Estimate, Fit, Output, Start, is_checkable
from pipeline.identification.forms import FIRST_ORDER, INTEGRATING, SECOND_ORDER, TWO_LAGS, Form, free_motions
from pipeline.identification.held import Held
from pipeline.identification.separable import Problem, Trial, decomposed
from pipeline.numerics.plane import Array

SHORTEST_LAG, LONGEST_LAG = 0.02, 20  # in intervals, and in durations of the log
LEAST_DAMPING, MOST_DAMPING = 1e-3, 50
SCANNED_DAMPINGS = (0.1, 0.4, 1.2)
SCAN_ROWS, SCAN_MOVES = 4000, 60  # the scan looks at the log's start: so many rows, or so many moves of each input
SEARCH_ROWS = 4000  # spread over the log; only the last steps use all
TRACE = 1e-3  # of an interval
MERE_NOISE = 0.1  # of an interval: a shorter dead time whose range reaches zero is none, and would slow every scenario
FAR_BETTER = 0.5  # a less plain explanation is taken if it leaves less than this share of the squared error
CLEAR = 1.6  # an effect is clear if its gain is so many half ranges from zero: three standard errors


@dataclass(frozen=True)
class Path:
    """The dynamics from one input."""

    form: Form
    shape: tuple[float, ...]
    delay: float
    is_weak: bool = False  # it is then not searched


@dataclass(frozen=True, eq=False)
class Search:
    """For one output. The unknowns are, for each path, the logarithms of its shape and its dead time in intervals."""

    experiment: Experiment
    times: Array
    measured: Array
    paths: tuple[Path, ...]
    start: Start

    def unknowns(self) -> Array:
        searched = [x for x in self.paths if not x.is_weak]
        return np.concatenate([[*np.log(x.shape), x.delay / self.experiment.interval] for x in searched])

    def at(self, unknowns: Array) -> "Search":
        values, paths = iter(unknowns.tolist()), []
        for path in self.paths:
            if not path.is_weak:
                shape = tuple(float(np.exp(next(values))) for _ in path.shape)
                path = Path(path.form, shape, next(values) * self.experiment.interval)
            paths.append(path)
        return replace(self, paths=tuple(paths))

    def bounds(self) -> tuple[Array, Array]:
        interval, duration = self.experiment.interval, self.experiment.duration
        lags, dampings = shape_bounds(self.experiment)
        ends = []
        for path in (x for x in self.paths if not x.is_weak):
            ends += [*(dampings if name == "damping" else lags for name in path.form.shape), [0, duration / interval]]
        low, high = np.array(ends).T
        return low, high

    def response(self, source: int, path: Path) -> Array:
        return path.form.response(self.experiment.held[source], self.times - path.delay, np.array(path.shape))

    def background(self) -> list[Array]:
        """What the output does by itself."""
        offset, elapsed = np.ones(len(self.times)), self.times - self.experiment.times[0]
        if self.start is Start.STEPPED:
            step = Held(np.zeros(1), np.ones(1))
            return [offset, *(x.form.response(step, elapsed - x.delay, np.array(x.shape)) for x in self.paths)]
        poles = [pole for x in self.paths for pole in x.form.poles(*x.shape)] if self.start is Start.MOVING else []
        return [offset, *free_motions(poles, elapsed)]

    def problem(self) -> Problem:
        response = lru_cache(len(self.paths) + 1)(self.response)

        def columns(unknowns: Array) -> Array:
            moved = self.at(unknowns)
            return np.array([*map(response, range(len(self.paths)), moved.paths), *moved.background()]).T

        return Problem(columns, self.measured[:, None], np.ones((len(self.times), 1)), self.bounds())

    def solved(self) -> tuple["Search", Trial]:
        trial = self.problem().solved(self.unknowns())
        return self.at(trial.x), trial

    def with_path(self, source: int, path: Path) -> "Search":
        return replace(self, paths=(*self.paths[:source], path, *self.paths[source + 1 :]))


def shape_bounds(experiment: Experiment) -> Array:
    """The logarithms of the least and the most: of a lag, and of a damping."""
    lags = [SHORTEST_LAG * experiment.interval, LONGEST_LAG * experiment.duration]
    return np.log([lags, [LEAST_DAMPING, MOST_DAMPING]])


def without_traces(delays: Array) -> Array:
    """Of dead times in intervals. A search nears its bound of zero, but never reaches it."""
    return np.where(delays < TRACE, 0.0, delays)


def spread_rows(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, SEARCH_ROWS).round().astype(int))


def _shapes(form: Form, interval: float, span: float) -> list[tuple[float, ...]]:
    """A resonance is narrow, so it needs closer lags."""
    per_decade = 7 if form is SECOND_ORDER else 3
    lags = np.geomspace(interval / 2, span, 2 + int(per_decade * np.log10(2 * span / interval)))
    return list(product(*(SCANNED_DAMPINGS if name == "damping" else lags for name in form.shape)))


def _scanned(search: Search, source: int) -> Search:
    """With the best path from one input while the others stay put. One correlation tries every dead time."""
    experiment = search.experiment
    start, held = experiment.times[0], experiment.held[source]
    ends = [x.moves[SCAN_MOVES] if len(x.moves) > SCAN_MOVES else np.inf for x in experiment.held]
    span = min(max(*ends, start + SCAN_ROWS * experiment.interval) - start, experiment.duration)
    grid, step = np.linspace(start, start + span, min(SCAN_ROWS, round(span / experiment.interval)) + 1, retstep=True)
    even = replace(search, times=grid)
    others = [even.response(i, path) for i, path in enumerate(search.paths) if i != source]
    basis = decomposed(np.array([*others, *even.background()]).T)[0]
    measured = np.interp(grid, search.times, search.measured)
    length, delays = next_fast_len(2 * len(grid), True), len(grid) // 2
    spectra = rfft(np.array([measured - basis @ (basis.T @ measured), *basis.T]), length)

    form, best, found = search.paths[source].form, 0.0, search.paths[source]
    for shape in _shapes(form, float(step), span):
        response = form.response(held, grid, np.array(shape))
        overlap, *shared = irfft(spectra * rfft(response, length).conj(), length)[:, :delays]
        energy = np.cumsum(response**2)[::-1][:delays]
        own = energy - np.square(shared).sum(axis=0)
        explained = overlap**2 / np.where(own > 1e-6 * energy[0], own, np.inf)
        if explained.max() > best:
            best, found = explained.max(), Path(form, shape, float(step * explained.argmax()))
    return search.with_path(source, found)


def _best(search: Search) -> tuple[Search, Trial]:
    """With several inputs, each scan sees more clearly once the other paths are fitted."""
    found = []
    for _ in range(min(len(search.paths), 2) + (len(search.paths) > 2)):
        for source in range(len(search.paths)):
            search = _scanned(search, source)
        found.append(search.solved())
        search = found[-1][0]
    return min(found, key=lambda x: x[1].cost)


def _from_first_order(search: Search) -> tuple[Search, Trial]:
    """Part of each dead time becomes the second lag."""
    plain = _best(replace(search, paths=tuple(Path(FIRST_ORDER, x.shape[:1], x.delay) for x in search.paths)))[0]
    paths = []
    for path in plain.paths:
        lag = path.shape[0]
        second = min(max(path.delay / 2, lag / 20), lag)
        shape = np.sqrt(lag * second), (lag + second) / (2 * np.sqrt(lag * second))
        paths.append(Path(SECOND_ORDER, shape, max(path.delay - second, 0.0)))
    return replace(search, paths=tuple(paths)).solved()


def _plainest(search: Search) -> tuple[Search, Trial]:
    """A scan for resonances also finds them in slow noise, so it must do far better than two lags."""
    scanned = _best(search)
    if search.paths[0].form is not SECOND_ORDER:
        return scanned
    plain = _from_first_order(search)
    return scanned if scanned[1].cost < FAR_BETTER * plain[1].cost else plain


def searched(experiment: Experiment, output: int, form: Form) -> Search:
    """The best paths to one output, on all its rows, as far as a sample of those tells."""
    values = experiment.outputs[output].values
    times, measured = experiment.times[np.isfinite(values)], values[np.isfinite(values)]
    middle = np.sqrt(experiment.interval * experiment.duration)
    guess = Path(form, (middle, 1.0)[: len(form.shape)], 0.0)
    may_drift = form is INTEGRATING and not experiment.before
    whole = Search(
        experiment, times, measured, (guess,) * len(experiment.inputs), Start.MOVING if may_drift else Start.AT_REST
    )
    rows = spread_rows(len(times))
    sample = replace(whole, times=times[rows], measured=measured[rows])
    best, trial = _plainest(sample)
    for start in () if may_drift or experiment.before else (Start.STEPPED, Start.MOVING):
        other, other_trial = _plainest(replace(best, start=start))
        if other_trial.cost < FAR_BETTER * trial.cost:
            best, trial = other, other_trial
    return replace(best, times=times, measured=measured)


def _half_widths(trial: Trial, inputs: int, is_shape_known: bool = False) -> Array:
    """Of the gains, and then of the searched unknowns. One that has no effect may be anything."""
    columns = trial.columns
    slopes = np.column_stack([columns[:, :inputs], trial.slopes[0], columns[:, inputs:]])
    basis, back = decomposed(columns if is_shape_known else slopes)
    wanted = inputs if is_shape_known else inputs + len(trial.x)
    widths = half_widths(slopes, trial.errors[:, 0], basis @ back[:wanted].T)
    return np.where(back[:wanted].any(axis=1), widths, np.inf)


def _without_weak_paths(search: Search, trial: Trial) -> Search:
    """The lag and dead time of an effect that is lost in the noise would be fitted to the noise."""
    inputs = len(search.paths)
    widths = _half_widths(trial, inputs, is_shape_known=True)
    clarity = np.abs(trial.coefficients[:inputs, 0]) / np.maximum(widths, np.finfo(float).tiny ** 0.5)
    borrowed = replace(search.paths[int(clarity.argmax())], is_weak=True)
    is_weak = (clarity < CLEAR) & (clarity.max() >= CLEAR)
    return replace(search, paths=tuple(borrowed if weak else x for x, weak in zip(search.paths, is_weak, strict=True)))


def _estimates(search: Search, trial: Trial) -> list[dict[str, Estimate]]:
    inputs, interval = len(search.paths), search.experiment.interval
    widths = _half_widths(trial, inputs)
    unknowns = zip(trial.x, widths[inputs:], *search.bounds(), strict=True)
    found = []
    for path, gain, width in zip(search.paths, trial.coefficients[:inputs, 0], widths, strict=False):
        own = {"gain": Estimate(gain, gain - width, gain + width)}
        for name, value in zip((*path.form.shape, "delay"), (*path.shape, path.delay), strict=True):
            if path.is_weak:
                own[name] = Estimate(value, value, value)
                continue
            x, reach, least, most = next(unknowns)
            if name == "delay":
                delay, low, high = without_traces(np.clip([x, x - reach, x + reach], least, most))
                delay = 0.0 if low == 0 and delay < MERE_NOISE else delay
                own[name] = Estimate(interval * delay, interval * low, interval * high)
            else:  # a logarithm's range is only trusted while it is narrow
                high = x + min(reach, np.log1p(2 * reach))
                own[name] = Estimate(
                    value, min(np.exp(max(x - reach, least)), value), max(np.exp(min(high, most)), value)
                )
        found.append(own)
    return found


def _with_two_lags(search: Search, estimates: list[dict[str, Estimate]]) -> Search:
    for source, (path, own) in enumerate(zip(search.paths, estimates, strict=True)):
        if path.form is SECOND_ORDER and own["damping"].low > 1:
            lags = tuple(-1 / pole.real for pole in path.form.poles(*path.shape))
            search = search.with_path(source, replace(path, form=TWO_LAGS, shape=lags))
    return search


def _on_all_rows(known: Array, values: Array) -> Array:
    filled = np.full(len(known), np.nan)
    filled[known] = values
    return filled


def _fit_output(experiment: Experiment, output: int, form: Form) -> tuple[Output, list[Entry]]:
    search, trial = searched(experiment, output, form).solved()
    if len(search.paths) > 1 and (simpler := _without_weak_paths(search, trial)).paths != search.paths:
        simpler, its_trial = simpler.solved()
        search, trial = (search, trial) if trial.cost < FAR_BETTER * its_trial.cost else (simpler, its_trial)
    estimates = _estimates(search, trial)
    if (plainer := _with_two_lags(search, estimates)).paths != search.paths:
        search, trial = plainer.solved()
        estimates = _estimates(search, trial)

    series, row, predicted = experiment.outputs[output], experiment.check_from, None
    known = np.isfinite(series.values)
    if is_checkable(series.values, row):
        check = trial.problem.until(int(known[:row].sum())).solved(trial.x)
        predicted = _on_all_rows(known, check.fitted[:, 0])[row:]
    entries = [
        Entry(series.name, source.name, path.form, own, path.is_weak)
        for source, path, own in zip(experiment.inputs, search.paths, estimates, strict=True)
    ]
    strongest = int((np.abs(trial.coefficients[:, 0]) * trial.columns.std(axis=0))[: len(entries)].argmax())
    is_loose, start = estimates[strongest]["gain"].is_loose, Start.AT_REST if form is INTEGRATING else search.start
    fitted = _on_all_rows(known, trial.fitted[:, 0])
    return Output(series.name, series.values, fitted, predicted, is_loose, start), entries


def fit_process(experiment: Experiment, form: Form) -> Fit:
    experiment.require_rows(1 + (2 + len(form.shape)) * len(experiment.inputs), form.noun)
    experiment.require_movement()
    found = [_fit_output(experiment, output, form) for output in range(len(experiment.outputs))]
    entries = [entry for _, row in found for entry in row]
    return Fit(
        experiment.name,
        form.noun,
        [x.name for x in experiment.inputs],
        [x for x, _ in found],
        entries,
        None,
        experiment,
    )
