"""Factors that are fixed by their own numbers: elementary, scalar, permutation and PID."""

from dataclasses import dataclass

import numpy as np

from pipeline.errors import ModelError
from pipeline.models.polynomial import Transfer
from pipeline.models.system import System

Entries = list[list[Transfer]]


def diagonal(entries: list[Transfer]) -> Entries:
    zero = Transfer.constant(0.0)
    return [[entry if i == j else zero for j in range(len(entries))] for i, entry in enumerate(entries)]


def elementary(size: int, row: int, column: int, entry: Transfer) -> Entries:
    """The identity with one entry replaced; rows and columns count from 1."""
    if not (1 <= row <= size and 1 <= column <= size):
        raise ModelError(f"entry ({row}, {column}) lies outside this {size}×{size} factor")
    entries = diagonal([Transfer.constant(1.0)] * size)
    entries[row - 1][column - 1] = entry
    return entries


def permutation(order: list[int]) -> System:
    """Column j is the unit vector numbered by entry j."""
    if sorted(order) != list(range(1, len(order) + 1)):
        raise ModelError(f"a permutation must hold each of the numbers 1 to {len(order)} once")
    return System.static(np.eye(len(order))[:, np.array(order) - 1])


@dataclass(frozen=True)
class Pid:
    """kp (1 + 1/(ti s) + td s/(1 + filter s)); without `ti` there is no integral action."""

    kp: float
    ti: float | None = None
    td: float = 0.0
    filter: float = 0.0

    def transfer(self) -> Transfer:
        if self.ti == 0:
            raise ModelError("ti cannot be 0; leave it out for no integral action")
        total = Transfer.constant(1.0)
        if self.ti is not None:
            total += Transfer.constant(1.0) / Transfer.polynomial([self.ti, 0], "s")
        if self.td:
            total += Transfer.polynomial([self.td, 0], "s") / Transfer.polynomial([self.filter, 1], "s")
        return Transfer.constant(self.kp) * total
