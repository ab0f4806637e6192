"""What a fit found, and how good it is."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from pipeline.identification.experiment import Experiment
from pipeline.identification.forms import Form
from pipeline.models.base import System
from pipeline.numerics.plane import Array

POOR_PERCENT = 70  # below it, the error is more than 30 % of the output's movement
LOOSE = 0.5  # a gain is not settled if its range reaches this share of its value to either side
LEAST_COHERENCE = 0.8  # of a row that is trusted: the share of an output's power that the inputs explain
HIGH_COHERENCE = 0.97  # beyond the last row that has it, the coherence is merely fading
POOR_RELATIVE_ERROR = 0.2  # of a response, as a root mean square: about 1.6 dB, or 11°


class Flaw(StrEnum):
    ERROR = "error"  # the model does not follow the data
    CHECK = "check"  # it does not predict a part that it was not fitted to
    LOOSE_GAIN = "loose gain"


class Start(StrEnum):
    """How the process is taken to be at the first row."""

    AT_REST = "at rest"
    STEPPED = "stepped"  # at rest, but with other inputs than that row shows
    MOVING = "moving"


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float  # of its confidence range
    high: float

    @property
    def is_loose(self) -> bool:
        return self.high - self.value >= LOOSE * abs(self.value)


@dataclass(frozen=True)
class Entry:
    """From one input to one output."""

    output: str
    input: str
    form: Form | None  # None in a state-space model
    estimates: dict[str, Estimate]  # gain, the form's shape, and delay
    is_weak: bool = False  # its effect is lost in the noise, so it borrows the dynamics of the output's clearest


@dataclass(frozen=True, eq=False)
class Output:
    name: str
    measured: Array  # for each row; of a response, rows by inputs
    fitted: Array
    predicted: Array | None = None  # the last rows, by a fit to those before them
    has_loose_gain: bool = False
    start: Start = Start.AT_REST
    relative_error: float | None = None  # of a response, as a root mean square

    @property
    def fit_percent(self) -> float:
        return self._percent(self.measured - self.fitted)

    @property
    def check_percent(self) -> float | None:
        """On the scale of the whole log's movement, since the last part may be quiet."""
        if self.predicted is None:
            return None
        return self._percent(self.measured[-len(self.predicted) :] - self.predicted)

    def _percent(self, errors: Array) -> float:
        movement = _rms(self.measured - np.nanmean(self.measured, axis=0))
        return 100 * (1 - _rms(errors) / movement) if movement else np.nan

    @property
    def flaw(self) -> Flaw | None:
        if not self.fit_percent >= POOR_PERCENT or (self.relative_error or 0) > POOR_RELATIVE_ERROR:
            return Flaw.ERROR
        if self.check_percent is not None and self.check_percent < POOR_PERCENT:
            return Flaw.CHECK
        return Flaw.LOOSE_GAIN if self.has_loose_gain else None


@dataclass(frozen=True, eq=False)
class Fit:
    file: str
    noun: str  # such as "a model of order 4"
    input_names: list[str]
    outputs: list[Output]
    entries: list[Entry]  # row by row
    system: System | None = None  # unless the entries have a form
    experiment: Experiment | None = None  # of a log
    frequencies: Array | None = None  # of a response
    warnings: list[str] = field(default_factory=list)
    is_ranged: bool = False  # its ranges are tolerances of the case

    @property
    def output_names(self) -> list[str]:
        return [output.name for output in self.outputs]

    @property
    def flawed(self) -> list[Output]:
        return [output for output in self.outputs if output.flaw]


@dataclass(frozen=True, eq=False)
class Spectral:
    """A response that is estimated from a log."""

    file: str
    input_names: list[str]
    output_names: list[str]
    frequencies: Array
    values: Array  # rows by outputs by inputs
    coherence: Array  # rows by outputs
    is_used: Array

    @property
    def hole(self) -> float | None:
        """A frequency within the band round which rows are not trusted, although coherence is high on both sides."""
        clear = np.flatnonzero(self.is_used & (self.coherence.min(axis=1) > HIGH_COHERENCE))
        within = np.arange(clear[0], clear[-1]) if len(clear) else clear
        lost = within[~self.is_used[within] & (self.coherence[within].min(axis=1) < LEAST_COHERENCE)]
        return float(self.frequencies[lost[0]]) if len(lost) else None


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.nanmean(np.abs(errors) ** 2)))


def is_checkable(measured: Array, row: int | None) -> bool:
    """Whether an output has enough numbers on both sides of this row."""
    parts = [] if row is None else [part[np.isfinite(part)] for part in np.split(measured, [row])]
    return bool(parts) and all(len(part) > 5 for part in parts)
