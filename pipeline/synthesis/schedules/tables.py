"""Tuned parameters, among which are the entries of tables. The search prefers a smooth table."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.core.wording import listing
from pipeline.models.base import Array
from pipeline.parameters.space import ParameterSpace
from pipeline.parameters.table import Table
from pipeline.synthesis.controller_set import Step
from pipeline.synthesis.parameters import WORK, TunedParameters
from pipeline.synthesis.workbench import Workbench

# Beside the aim, which is a logarithm: an entry 30 % off the line through its neighbours weighs as 5 % of the aim.
BEND_WEIGHT = 0.7
DRIFT_WEIGHT = 0.01  # so that an entry which no limit holds stays where it was
WORK_PER_ENTRY = 100  # each acts on few points, so the entries hardly interact
STARTS = 48  # beside the given values
STEEPEST = 2.5  # in nepers, from one end of a starting table to the other


class TunedTables(TunedParameters):
    def __init__(self, space: ParameterSpace, bench: Workbench, tables: dict[str, Table]) -> None:
        super().__init__(space, bench)
        self.tables = tables
        self.columns = {name: [space.names.index(x) for x in table.entry_names(name)] for name, table in tables.items()}
        entries = {space.names[i] for columns in self.columns.values() for i in columns}
        self.scalars = [name for name in space.names if name not in entries]

    def __str__(self) -> str:
        return f"tuned {listing([*(f'the table of {name}' for name in self.tables), *self.scalars], 6)}"

    def starts(self) -> Array:
        """Tables of several sizes: some of the given shape, and the others sloping evenly in their logarithm."""
        starts, rng = super().starts()[: 1 + STARTS], np.random.default_rng(0)
        for name, table in self.tables.items():
            columns, shape = self.columns[name], table.entries.shape
            places = np.indices(shape).reshape(len(shape), -1) / np.maximum(np.array(shape)[:, None] - 1, 1) - 0.5
            shapes = np.exp(rng.uniform(-STEEPEST, STEEPEST, (STARTS, len(shape))) @ places)
            shapes[::3] = np.abs(starts[0, columns]) / np.abs(starts[0, columns]).max()
            starts[1:, columns] = starts[1:, columns[:1]] * shapes
        return self._inside(starts)

    def budget(self, point: Array) -> float:
        return super().budget(point[: len(self.scalars)]) + WORK + WORK_PER_ENTRY * (len(point) - len(self.scalars))

    def burden(self, points: Array) -> Array:
        total = np.zeros(len(points))
        for name, table in self.tables.items():
            columns = self.columns[name]
            levels = self._levels(points[:, columns], columns)
            given = self._levels(self._inside(np.array([x.value for x in self.space.ranges]))[columns], columns)
            total += DRIFT_WEIGHT * np.mean((levels - given) ** 2, axis=1)
            for dimension, axis in enumerate(table.axes.values(), 1):
                bends = _bends(np.moveaxis(levels.reshape(-1, *table.entries.shape), dimension, -1), np.array(axis))
                total += BEND_WEIGHT * np.sum(bends.reshape(len(points), -1) ** 2, axis=1) / len(columns) ** 0.5
        return total

    def _levels(self, entries: Array, columns: list[int]) -> Array:
        """A gain that keeps its sign is smooth if its logarithm is."""
        return np.log(np.abs(entries)) if self.keeps_sign[columns[0]] else 4 * entries / self.width[columns[0]]

    def steps(self, point: Array, digits: int, is_sound: Callable[[Array], bool]) -> list[Step]:
        (step,) = super().steps(point, digits, is_sound)
        written: dict[str, Any] = {name: step.parameters[name] for name in self.scalars}
        for name, table in self.tables.items():
            values = np.reshape([float(step.parameters[x]) for x in table.entry_names(name)], table.entries.shape)
            written[name] = {"over": {axis: list(x) for axis, x in table.axes.items()}, "values": values.tolist()}
        return [replace(step, parameters=written)]


def _bends(levels: Array, axis: Array) -> Array:
    """How far each inner entry lies from the line through its neighbours, along the last dimension."""
    share = (axis[1:-1] - axis[:-2]) / (axis[2:] - axis[:-2])
    return levels[..., 1:-1] - (1 - share) * levels[..., :-2] - share * levels[..., 2:]
