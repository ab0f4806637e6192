"""What the readers return: a model as its file gives it, before it is realised."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.numerics.plane import Array
from pipeline.readers.request import Label, Request, position


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The last inputs and outputs, one for each of `inner_delays`, are joined to each other through that dead time."""

    a: Array
    b: Array
    c: Array
    d: Array
    inner_delays: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def shape(self) -> tuple[int, int]:
        return self.d.shape[0] - len(self.inner_delays), self.d.shape[1] - len(self.inner_delays)

    def picked(self, rows: Array, columns: Array) -> Self:
        inner = np.arange(len(self.inner_delays))
        rows, columns = np.r_[rows, self.shape[0] + inner], np.r_[columns, self.shape[1] + inner]
        return replace(self, b=self.b[:, columns], c=self.c[rows], d=self.d[np.ix_(rows, columns)])

    def rescaled(self, size: float) -> Self:
        """`size` is the old time unit in the new one."""
        return replace(self, a=self.a / size, b=self.b / size, inner_delays=self.inner_delays * size)


@dataclass(frozen=True, eq=False)
class Fraction:
    """A product of polynomials over another. Coefficients run from the highest power down."""

    above: Sequence[Array]
    below: Sequence[Array]

    def rescaled(self, size: float) -> "Fraction":
        def scaled(polynomials: Sequence[Array]) -> list[Array]:
            return [x * size ** np.arange(len(x))[::-1] for x in polynomials]

        return Fraction(scaled(self.above), scaled(self.below))


@dataclass(frozen=True, eq=False)
class Fractions:
    rows: list[list[Fraction]]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    def picked(self, rows: Array, columns: Array) -> "Fractions":
        return Fractions([[self.rows[i][j] for j in columns] for i in rows])

    def rescaled(self, size: float) -> "Fractions":
        return Fractions([[entry.rescaled(size) for entry in row] for row in self.rows])


@dataclass(frozen=True, eq=False)
class Sweep:
    """A frequency response, in the file's own order of frequencies."""

    omega: Array  # in radians per time unit
    values: Array  # frequencies by outputs by inputs
    unit: str  # in which the file gives its frequencies
    rows: Sequence[int] = ()  # the line of each frequency, in a table

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[2]

    def picked(self, rows: Array, columns: Array) -> Self:
        return replace(self, values=self.values[:, rows][:, :, columns])

    def rescaled(self, size: float) -> Self:
        return replace(self, omega=self.omega / size)


@dataclass(frozen=True, eq=False)
class Delays:
    """In the time unit; for a sampled model, in samples."""

    inputs: Array
    outputs: Array
    entries: Array

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "Delays":
        return cls(np.zeros(shape[1]), np.zeros(shape[0]), np.zeros(shape))

    @property
    def totals(self) -> Array:
        """From each input to each output."""
        return self.outputs[:, None] + self.entries + self.inputs

    def times(self, factor: float) -> "Delays":
        return Delays(factor * self.inputs, factor * self.outputs, factor * self.entries)


@dataclass(frozen=True, eq=False)
class Stored:
    origin: str  # such as "G.legs in rig.mat"
    kind: str  # such as "a MATLAB ss object"
    body: StateSpace | Fractions | Sweep
    period: float = 0.0  # 0 if continuous; negative if sampled at a rate that the file leaves open
    stated_delays: Delays | None = None
    input_names: Sequence[str] = ()  # empty, or one for each
    output_names: Sequence[str] = ()
    remarks: Sequence[str] = ()  # sentences on how the file was understood
    warnings: Sequence[str] = ()  # clauses on what may be wrong with it
    states_timing: bool = False  # whether a period of 0 is the file's own word

    @property
    def delays(self) -> Delays:
        return self.stated_delays or Delays.none(self.body.shape)

    def remarking(self, *remarks: str) -> "Stored":
        return replace(self, remarks=(*self.remarks, *remarks))

    def warning(self, clause: str) -> "Stored":
        return replace(self, warnings=(*self.warnings, clause))

    def picked(self, request: Request) -> "Stored":
        """The channels that the case asks for. Every state is kept."""
        outputs, inputs = self.body.shape
        if not outputs or not inputs:
            raise ModelError(f"{self.origin} has no {'inputs' if outputs else 'outputs'}")
        input_names, output_names = self.input_names or [""] * inputs, self.output_names or [""] * outputs
        columns = self._positions(request.inputs, input_names, "input")
        rows = self._positions(request.outputs, output_names, "output")
        delays = self.delays
        return replace(
            self,
            body=self.body.picked(rows, columns),
            stated_delays=Delays(delays.inputs[columns], delays.outputs[rows], delays.entries[np.ix_(rows, columns)]),
            input_names=[input_names[j] for j in columns],
            output_names=[output_names[i] for i in rows],
        )

    def _positions(self, wanted: Sequence[Label] | None, names: Sequence[str], noun: str) -> Array:
        if wanted is None:
            return np.arange(len(names))
        return np.array([position(label, names, noun, self.origin) for label in wanted], int)

    def timed_in(self, unit: str, request: Request) -> "Stored":
        """Converted from the file's time unit into the case's."""
        size = request.units.size_of_time(unit)
        if size is None:
            raise ModelError(f"{self.origin} has the time unit {unit!r}, which cannot be converted")
        if size == 1:
            return self
        converted = self.remarking(f"Its time unit, {unit}, was converted to {request.units.time}.")
        if self.period:
            body = self.body.rescaled(size) if isinstance(self.body, Sweep) else self.body
            return replace(converted, body=body, period=self.period * size)
        return replace(converted, body=self.body.rescaled(size), stated_delays=self.delays.times(size))


def sweep_in(unit: str, frequencies: Array, values: Array, request: Request) -> Sweep:
    """From a file that states its unit of frequency. The case may repeat that unit, but not contradict it."""
    size = request.units.size_of_frequency(unit)
    if size is None:
        raise ModelError(f"{request.name} gives its frequencies in {unit!r}, which is not known")
    if request.frequency_unit and not np.isclose(request.units.size_of_frequency(request.frequency_unit) or 0, size):
        raise ModelError(f"{request.name} says {unit}, but `frequency_unit` says {request.frequency_unit}")
    return Sweep(size * np.asarray(frequencies, float), np.asarray(values, complex), unit)
