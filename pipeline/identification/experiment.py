"""A log as an experiment: its inputs and outputs, and whether anything can be learnt from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.wording import listing
from pipeline.identification.held import Held
from pipeline.numerics.plane import Array
from pipeline.readers.logs.log import GAP, Series, usual_interval

ROWS_PER_UNKNOWN = 4
TOGETHER = 0.995  # inputs moved together if the others explain this share of one's variance
# The part that is left out for a check begins at a move of an input within these shares of the rows,
CHECK_FROM, CHECK_NEAR, CHECK_UNTIL = 0.35, 2 / 3, 0.85
# Feedback is looked for in an input that moves in this share of the rows, with predictions from so many rows.
BUSY, MEMORY, MOST_ROWS_TESTED = 0.3, 8, 20_000
# A correlation shows it if it is above both this, and so many of its standard errors.
LEAST_CORRELATION, STANDARD_ERRORS = 0.15, 5


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    times: Array
    inputs: list[Series]  # with a value in every row
    outputs: list[Series]
    before: Mapping[int, float]  # by input, from 0. If there is any, the process is known to be at rest at first

    @classmethod
    def of(
        cls, name: str, times: Array, inputs: list[Series], outputs: list[Series], before: Mapping[int, float]
    ) -> "Experiment":
        """It begins where every input is known. An input without a number keeps its last one."""
        start = max(int(np.isfinite(x.values).argmax()) for x in inputs)
        inputs = [Series(x.name, x.unit, _kept_on(x.values)[start:]) for x in inputs]
        outputs = [Series(x.name, x.unit, x.values[start:]) for x in outputs]
        return cls(name, times[start:], inputs, outputs, before)

    @cached_property
    def interval(self) -> float:
        return usual_interval(self.times)

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def held(self) -> list[Held]:
        return [Held(self.times, x.values - self.before.get(i, x.values[0])) for i, x in enumerate(self.inputs)]

    @cached_property
    def measured(self) -> Array:
        """Rows by outputs, with NaN where there is no number."""
        return np.column_stack([x.values for x in self.outputs])

    def require_rows(self, unknowns: int, purpose: str) -> None:
        rows = int(np.isfinite(self.measured).sum(axis=0).min())
        if rows < ROWS_PER_UNKNOWN * unknowns:
            raise ModelError(
                f"{self.name} has too few rows for {purpose}: {rows}, where at least {ROWS_PER_UNKNOWN * unknowns} "
                "are needed"
            )

    def require_movement(self) -> None:
        if still := [x.name for x, held in zip(self.inputs, self.held, strict=True) if not self._has_moved(held)]:
            raise ModelError(
                f"in {self.name}, {listing(still)} never moved, so the log shows no effect of "
                f"{'them' if still[1:] else 'it'}. If the step is at the first row, give the earlier value as "
                f"`before: {{{still[0]}: 0}}`"
            )
        if still := [x.name for x in self.outputs if np.nanmin(x.values) == np.nanmax(x.values)]:
            raise ModelError(f"in {self.name}, {listing(still)} never moved, so there is no response to fit")
        if together := self._moved_together():
            raise ModelError(
                f"in {self.name}, {listing(together)} moved together, so their effects cannot be told apart; "
                "move each by itself, or leave one out"
            )

    def _has_moved(self, held: Held) -> bool:
        return bool(len(held.moves)) and held.moves[0] < self.times[-1]

    def _moved_together(self) -> list[str]:
        distances = np.column_stack([held.at(self.times) for held in self.held])
        distances /= np.linalg.norm(distances, axis=0)
        sizes, directions = np.linalg.eigh(distances.T @ distances)
        if 2 * sizes[0] > 1 - TOGETHER:
            return []
        return [x.name for x, share in zip(self.inputs, directions[:, 0], strict=True) if abs(share) > 0.1]

    @cached_property
    def check_from(self) -> int | None:
        """The row from which a fit to the earlier ones can be checked: every input moves before, and one after."""
        rows = len(self.times)
        moves = [np.searchsorted(self.times, held.moves) for held in self.held]
        latest_first = max(own[0] for own in moves)
        every = np.concatenate(moves)
        is_usable = (every > max(CHECK_FROM * rows, latest_first + 0.1 * rows)) & (every < CHECK_UNTIL * rows)
        return int(min(every[is_usable], key=lambda row: abs(row - CHECK_NEAR * rows))) if is_usable.any() else None

    def warnings(self) -> list[str]:
        found = []
        after_gaps = self.times[1:][np.diff(self.times) > GAP * self.interval]
        for series, held in zip(self.inputs, self.held, strict=True):
            if np.isin(held.moves, after_gaps).any():
                found.append(f"{series.name} moved within a gap, and is taken to have moved at its end")
            if followed := [x.name for x in self.outputs if self._follows(series, x)]:
                found.append(
                    f"{series.name} moves with the noise of {listing(followed)}, as it does in closed loop. "
                    "Such data bias the model and its ranges; if you can, repeat the test in manual"
                )
        return found

    def _follows(self, source: Series, output: Series) -> bool:
        """In open loop, what is new in an input is unrelated to what is new in an output, then or just before."""
        known = np.flatnonzero(np.isfinite(output.values))[:MOST_ROWS_TESTED]
        u, y = source.values[known], output.values[known]
        if len(u) < ROWS_PER_UNKNOWN * MEMORY * (len(self.inputs) + 1) or np.mean(np.diff(u) != 0) < BUSY:
            return False
        moves, noise = _news(u, [u]), _news(y, [y, *(x.values[known] for x in self.inputs)])
        correlation = max(abs(np.mean(moves * noise)), abs(np.mean(moves[1:] * noise[:-1])))
        return bool(correlation > max(LEAST_CORRELATION, STANDARD_ERRORS / np.sqrt(len(moves))))


def _kept_on(values: Array) -> Array:
    return values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))]


def _news(signal: Array, sources: list[Array]) -> Array:
    """What the sources' past does not predict, as ranks of unit variance, so that a few large steps count little."""
    past = [x[MEMORY - lag : len(x) - lag] - x.mean() for x in sources for lag in range(1, MEMORY + 1)]
    regressors = np.column_stack([np.ones(len(signal) - MEMORY), *past])
    errors = signal[MEMORY:] - regressors @ np.linalg.lstsq(regressors, signal[MEMORY:])[0]
    if errors.std() < 1e-6 * signal.std():  # a sine is predicted exactly
        return np.zeros(len(errors))
    ranks = errors.argsort().argsort()
    return (ranks - ranks.mean()) / ranks.std()
