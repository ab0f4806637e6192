"""From the columns of a table to a frequency response."""

import math
from dataclasses import replace

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.numerics.plane import Array
from pipeline.readers.request import Request
from pipeline.readers.stored import Stored, Sweep
from pipeline.readers.sweeps import BEYOND_NUMBERS
from pipeline.readers.tables.channels import Columns
from pipeline.readers.tables.columns import by_hand, from_headings
from pipeline.readers.tables.headings import FREQUENCY_UNIT, Role
from pipeline.readers.tables.text import TextTable, table_in

LARGEST_DECADE = 15  # a column that goes above this holds frequencies, and not their logarithms
EVEN_RATIOS = 1e-3  # how closely the rows of a logarithmic sweep keep one ratio, as instruments print them
FAILED_PHASE = 1e30  # instruments write 9.9e37 for a reading that failed

_FORM_NAMES = {
    Role.RE: "real and imaginary parts",
    Role.DB: "dB and phase",
    Role.MAGNITUDE: "linear magnitude and phase",
    Role.COMPLEX: "complex numbers",
}


def read(request: Request) -> Stored:
    return response_in(table_of(request), request)


def table_of(request: Request) -> TextTable:
    return table_in(request.name, request.text().split("\n"))


def response_in(table: TextTable, request: Request) -> Stored:
    if request.layout and request.trace is not None:
        raise ModelError("give `trace` or `columns`, not both")
    frequency, layout = by_hand(table, request.layout) if request.layout else from_headings(table, request.trace)
    reading = Reading(table, request)
    unit, size = reading.frequency_unit(frequency)
    omega = size * reading.frequencies(frequency)
    values = np.array([[reading.entry(columns) for columns in row] for row in layout]).transpose(2, 0, 1)
    form = next(name for role, name in _FORM_NAMES.items() if role in layout[0][0])
    headings = [table.headings[index] for index in layout[0][0].values()]
    if len(layout) == len(layout[0]) == 1 and all(headings):
        form += f" ({'; '.join(headings)})"
    remarks = list(dict.fromkeys(reading.remarks))
    sweep = Sweep(omega, values, unit, table.rows)
    stored = Stored(table.name, f"a table of {form}", sweep, remarks=remarks, warnings=table.warnings)
    is_whole = not request.layout and len(table.ports) == len(layout)
    return replace(stored, input_names=table.ports, output_names=table.ports) if is_whole else stored


class Reading:
    def __init__(self, table: TextTable, request: Request) -> None:
        self.table, self.request, self.name = table, request, table.name
        self.remarks: list[str] = []

    def frequency_unit(self, index: int) -> tuple[str, float]:
        """The unit, and its size in radians per time unit."""
        units, stated = self.request.units, self.request.frequency_unit
        found = [*([stated] if stated else []), *FREQUENCY_UNIT.findall(self.table.meaning(index).text)]
        if not found and units.frequency_name:
            self.remarks.append(f"It does not state its unit of frequency, so the case's, {units.frequency}, is taken.")
            found = [units.frequency]
        if not found:
            raise ModelError(
                f"{self.name} does not say whether its frequencies are in Hz or rad/s; set `frequency_unit`"
            )
        sizes = []
        for unit in found:
            if (size := units.size_of_frequency(unit)) is None:
                raise ModelError(f"{self.name}: {unit} is not a known unit of frequency")
            sizes.append(size)
            if not math.isclose(size, sizes[0]):
                other = f"`frequency_unit` says {stated}" if stated else f"also {found[0]}"
                raise ModelError(f"the heading of {self.name} says {unit}, but {other}")
        return found[0], sizes[0]

    def frequencies(self, index: int) -> Array:
        heading, values = self.table.meaning(index), self.real(index, None)
        if heading.log_base is None:
            return values
        is_positive = len(values) > 2 and (values > 0).all()
        is_geometric = is_positive and np.allclose(values[1:] / values[:-1], values[1] / values[0], rtol=EVEN_RATIOS)
        if values.max() * math.log10(heading.log_base) > LARGEST_DECADE:
            self.remarks.append(f"The column {heading.text!r} holds frequencies, too large to be their logarithms.")
            return values
        if is_geometric and not np.allclose(np.diff(values), values[1] - values[0], rtol=EVEN_RATIOS):
            raise ModelError(f"{self.name}: {heading.text!r} may hold frequencies or their logarithms; reword it")
        self.remarks.append(f"The column {heading.text!r} holds the logarithms of the frequencies.")
        return heading.log_base**values

    def column(self, index: int, role: Role | None) -> Array:
        """Where the case names the columns itself, it vouches for headings that are not understood."""
        heading = self.table.meaning(index)
        if not self.request.layout and (part := heading.unclear_part(role)):
            raise ModelError(
                f"{self.name}, {self.table.column_name(index)}: {part.strip()!r} in the heading {heading.text!r} is "
                "not understood; convert the column, or name it under `columns` to have its numbers taken as they stand"
            )
        if role is Role.MAGNITUDE and heading.role is Role.DB:
            raise ModelError(f"the heading {heading.text!r} of {self.name} says dB, so name that column `db`")
        if heading.sign < 0:
            self.remarks.append(f"The sign in the heading {heading.text!r} is undone.")
        return heading.sign * self.table.column(index)

    def real(self, index: int, role: Role | None) -> Array:
        column = self.column(index, role)
        if len(bad := np.flatnonzero(column.imag)):
            raise ModelError(
                f"{self.name}, row {self.table.rows[bad[0]]}, {self.table.column_name(index)}: expected a real number"
            )
        return column.real

    def entry(self, columns: Columns) -> Array:
        if Role.COMPLEX in columns:
            return self.column(columns[Role.COMPLEX], Role.COMPLEX)
        if Role.RE in columns:
            return self.real(columns[Role.RE], Role.RE) + 1j * self.real(columns[Role.IM], Role.IM)
        phase = self.phase(columns[Role.PHASE])
        if Role.DB in columns:
            decibels = self.real(columns[Role.DB], Role.DB)
            size = 10 ** (np.clip(decibels, -BEYOND_NUMBERS, BEYOND_NUMBERS + 1) / 20)
        else:
            size = self.real(columns[Role.MAGNITUDE], Role.MAGNITUDE)
        if len(bad := np.flatnonzero(size < 0)):
            row = self.table.rows[bad[0]]
            raise ModelError(f"{self.name}, row {row}: a magnitude is negative; if it is in dB, set `columns`")
        return np.where(np.abs(phase) > FAILED_PHASE, np.abs(phase), size * np.exp(1j * phase))

    def phase(self, index: int) -> Array:
        """In radians."""
        said, stated = self.table.meaning(index).phase_units, self.request.phase_unit
        values = self.real(index, Role.PHASE)
        if len(said) > 1 or (not said and stated is None):
            raise ModelError(f"{self.name} does not say whether its phase is in degrees or radians; set `phase_unit`")
        if said and stated and stated not in said:
            raise ModelError(f"the heading of {self.name} says {min(said)}, but `phase_unit` says {stated}")
        return np.radians(values) if "deg" in {*said, stated} else values
