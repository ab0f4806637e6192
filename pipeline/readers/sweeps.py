"""What every measured response needs, whatever its format: order, checks, and an eye for overloaded readings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.numerics.plane import Array
from pipeline.readers.stored import Stored, Sweep

MIN_ROWS = 4
SAME_FREQUENCY = 1e-14
# The files of one matrix must list the same frequencies, up to the digits that instruments print.
SAME_GRID = 1e-5
# Instruments mark a failed reading with a value such as -755 dB, -999 dB or 9.9e37. It is told from a real one by
# lying beyond what can be measured, and by a jump from rows that are ordinary. All in dB.
UNMEASURABLE = 190
JUMP = 100
ORDINARY = 150
BEYOND_NUMBERS = 3000


def sweep_of(stored: Stored) -> Sweep:
    assert isinstance(stored.body, Sweep)
    return stored.body


def _place(stored: Stored, index: int) -> str:
    rows = sweep_of(stored).rows
    return f"row {rows[index]}" if len(rows) else f"point {index + 1}"


def _kept(stored: Stored, indices: Array) -> Stored:
    sweep = sweep_of(stored)
    rows = [sweep.rows[i] for i in indices] if len(sweep.rows) else ()
    return replace(stored, body=replace(sweep, omega=sweep.omega[indices], values=sweep.values[indices], rows=rows))


def tidied(stored: Stored) -> Stored:
    """With rising frequencies, none of them zero."""
    omega, values = sweep_of(stored).omega, sweep_of(stored).values
    if len(bad := np.flatnonzero(omega < 0)):
        raise ModelError(f"{stored.origin}, {_place(stored, bad[0])}: the frequency is negative")
    is_finite = np.isfinite(omega) & (np.isfinite(values).all(axis=(1, 2)) | (omega == 0))
    if len(bad := np.flatnonzero(~is_finite)):
        raise ModelError(f"{stored.origin}, {_place(stored, bad[0])}: a value is not a finite number")
    order = np.argsort(omega, kind="stable")
    if len(same := np.flatnonzero(np.diff(omega[order]) <= SAME_FREQUENCY * omega[order][1:])):
        first, second = (_place(stored, i) for i in order[same[0] : same[0] + 2])
        raise ModelError(f"{stored.origin}, {second}: the frequency of {first} is repeated; give one sweep only")
    positive = order[omega[order] > 0]
    if len(positive) < len(omega):
        stored = stored.remarking("Its row at zero frequency is not used.")
    return _with_enough_rows(_kept(stored, positive))


def _with_enough_rows(stored: Stored) -> Stored:
    if (count := len(sweep_of(stored).omega)) < MIN_ROWS:
        raise ModelError(f"{stored.origin} has {count} usable rows; at least {MIN_ROWS} are needed")
    return stored


def failed_readings(stored: Stored) -> dict[int, str]:
    """The index of each row that holds an instrument's mark, with its place and its value in words."""
    values = sweep_of(stored).values
    failed = {}
    for i, j in np.ndindex(values.shape[1:]):
        given = np.flatnonzero(values[:, i, j])
        levels = 20 * np.log10(np.abs(values[given, i, j]))
        for index in np.flatnonzero(_are_marks(levels)):
            failed[int(given[index])] = f"{_place(stored, given[index])} ({levels[index]:.0f} dB)"
    return failed


def _are_marks(levels: Array) -> Array:
    stretches = np.split(np.arange(len(levels)), np.flatnonzero(np.abs(np.diff(levels)) > JUMP) + 1)
    marks = np.zeros(len(levels), bool)
    for stretch in stretches:
        marks[stretch] = (np.abs(levels[stretch]) > UNMEASURABLE).all()
    rest_is_ordinary = not marks.all() and abs(np.median(levels[~marks])) < ORDINARY
    return marks & rest_is_ordinary


def without_rows(stored: Stored, indices: Sequence[int]) -> Stored:
    stored = _with_enough_rows(_kept(stored, np.delete(np.arange(len(sweep_of(stored).omega)), list(indices))))
    if len(bad := np.flatnonzero(np.abs(sweep_of(stored).values).max(axis=(1, 2)) >= 10 ** (BEYOND_NUMBERS / 20))):
        raise ModelError(f"{stored.origin}, {_place(stored, bad[0])}: the value is too large; this cannot be dB")
    return stored


def check_same_grid(first: Stored, other: Stored) -> None:
    omega, others = sweep_of(first).omega, sweep_of(other).omega
    count = min(len(others), len(omega))
    differ = np.flatnonzero(np.abs(others[:count] / omega[:count] - 1) > SAME_GRID)
    if len(differ) or len(others) != len(omega):
        row = (differ[0] if len(differ) else count) + 1
        raise ModelError(
            f"{other.origin} and {first.origin} must list the same frequencies, but differ at data row {row}"
        )
