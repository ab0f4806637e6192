"""A spectral density against frequency, from a table."""

import re
from importlib import import_module

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.reasons import Note
from pipeline.models.loop.noise import PowerTable
from pipeline.readers.formats import identify
from pipeline.readers.guards import parsing
from pipeline.readers.request import Label, Request, choices, position
from pipeline.readers.tables.headings import FREQUENCY_HEADING
from pipeline.readers.tables.response import Reading
from pipeline.readers.tables.text import TextTable

_AMPLITUDE = re.compile(r"√|sqrt|\b(rt|root)\W*hz|hz\s*\^\W*(0?\.5|1/2)|\basd\b|amplitude|magnitude", re.I)
_POWER = re.compile(r"(\^\s*2|²|\*\*2)\)?\s*/\s*hz|\bpsd\b|power", re.I)
_PER_HERTZ = re.compile(r"/\s*hz", re.I)
_OTHER_SCALE = re.compile(r"\bdb\w*|\b(log|lg|ln)\d*\b|/\s*[(√]*\s*(rad/|[kmg]hz)|two.?sided", re.I)


def read_spectrum(request: Request, column: Label | None, is_power: bool) -> tuple[PowerTable, list[Note]]:
    """`is_power` is what the case says of the column. Its heading must not say otherwise."""
    table = _table(request)
    frequency = next((i for i, text in enumerate(table.headings) if FREQUENCY_HEADING.search(text)), 0)
    index = _density_column(table, frequency, column)
    _check_heading(table, index, is_power)
    reading = Reading(table, request)
    omega = reading.frequency_unit(frequency)[1] * reading.frequencies(frequency)
    values = table.column(index).real
    for wrong, cause in ((omega < 0, "a frequency"), (values < 0, "a density")):
        if wrong.any():
            raise ModelError(f"{table.name}, row {table.rows[wrong.argmax()]}: {cause} cannot be negative")
    steps = np.diff(omega) * np.sign(omega[-1] - omega[0])
    if (steps <= 0).any():
        row = table.rows[(steps <= 0).argmax() + 1]
        raise ModelError(f"{table.name}, row {row}: the frequency is repeated or out of order")
    order = np.argsort(omega)[int(omega.min() == 0) :]  # log-log axes have no place for d.c.
    if len(order) < 2:
        raise ModelError(f"{table.name} needs at least two rows above zero frequency")
    power = np.maximum(values if is_power else values**2, np.finfo(float).tiny)
    low, high = map(request.units.frequency_text, omega[order[[0, -1]]])
    read_as = f"{table.name} was read as {'a power' if is_power else 'an amplitude'} density from {low} to {high}"
    notes = [Note(" ".join([f"{read_as}, and zero beyond.", *reading.remarks]))]
    notes += [Note.warning(f"in {table.name}, {warning}.") for warning in table.warnings]
    return PowerTable(omega[order], power[order]), notes


def _table(request: Request) -> TextTable:
    kind = identify(request)
    if "layout" not in kind.options:
        raise ModelError(f"{request.name} is {kind.noun}, but a spectrum is read from a text table or a workbook")
    request.refuse(kind.noun, *({"variable"} - set(kind.options)))
    with parsing(request.name, kind.noun):
        return import_module(f"pipeline.readers.{kind.module}").table_of(request)


def _density_column(table: TextTable, frequency: int, column: Label | None) -> int:
    if column is not None:
        return position(column, table.headings, "column", table.name)
    if len(table.headings) != 2:
        found = choices(table.headings, numbered=True)
        raise ModelError(f"{table.name} is not just a frequency and a density; choose among {found} with `column`")
    return 1 - frequency


def _check_heading(table: TextTable, index: int, is_power: bool) -> None:
    heading = table.meaning(index).text
    where = f"{table.name}, {table.column_name(index)}: the heading {heading!r}"
    if _OTHER_SCALE.search(heading):
        raise ModelError(f"{where} is not that of a linear, one-sided density per hertz; convert the column")
    says_amplitude, says_power = bool(_AMPLITUDE.search(heading)), bool(_POWER.search(heading))
    if says_amplitude == says_power and (says_power or _PER_HERTZ.search(heading)):
        raise ModelError(f"{where} leaves in doubt whether it is power, as V²/Hz, or amplitude, as V/√Hz; reword it")
    if is_power and says_amplitude:
        raise ModelError(f"{where} is that of an amplitude; give the file as `density`, not as `power`")
    if says_power and not is_power:
        raise ModelError(f"{where} is that of a power; give the file as `power`, not as `density`")
