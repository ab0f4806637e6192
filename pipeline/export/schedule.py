"""A scheduled controller: its tables with their interpolation, and in a data file its matrices at every point."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.casefile.case import Case
from pipeline.core.errors import UsageError
from pipeline.core.wording import counted, listing
from pipeline.export.controller import chosen_design, controller_of
from pipeline.export.files import file_of
from pipeline.export.header import rendered
from pipeline.models.base import Array
from pipeline.parameters.envelope import NOMINAL, AtPoint
from pipeline.parameters.table import Table

INTERPOLATION = "linear along each axis; the end values hold beyond the ends"


@dataclass(frozen=True, eq=False)
class Schedule:
    case: Case
    iteration: str
    tables: dict[str, Table]
    matrices: dict[str, Array]  # A, B, C and D, with the points along the first dimension
    lack: str  # why there are no matrices

    @property
    def varies(self) -> bool:
        return bool(self.tables) or any(np.any(x != x[0]) for x in self.matrices.values())

    def content(self, target: Path) -> bytes:
        if target.suffix.lower() != ".h":
            return file_of(target.suffix.lower(), self._values(object if target.suffix.lower() == ".mat" else str))
        if not self.tables:
            raise UsageError(f"the controller varies over the envelope, but by no table. {self._one_point}")
        return rendered("schedule.h", target, self.case, iteration=self.iteration, tables=self.tables)

    def description(self, target: Path) -> str:
        parts = [f"the {'tables' if len(self.tables) > 1 else 'table'} of {listing(list(self.tables))}"] * bool(
            self.tables
        )
        if self.matrices and target.suffix.lower() != ".h":
            parts.append(f"A, B, C, D at {counted(len(self.matrices['D']), 'point')}")
        return f"Wrote the schedule of {self.iteration!r} ({'; '.join(parts)}) to {target}"

    def warnings(self, target: Path) -> list[str]:
        if target.suffix.lower() == ".h":
            return [f"The header looks the gains up, and does not run the controller. {self._one_point}"]
        return [f"Only the tables were written: {self.lack}."] if self.lack else []

    @property
    def _one_point(self) -> str:
        return f'For the controller of one point, give --variant "{self.case.plants[0]}".'

    def _values(self, text: type) -> dict[str, Any]:
        assert self.case.envelope
        values: dict[str, Any] = {"Ts": np.float64(self.case.spec.sample_time or 0), **self.matrices}
        values["time_unit"] = np.array(self.case.spec.time_unit)
        values["points"] = np.array([list(point.values()) for point in self.case.envelope.points])
        values["point_names"] = np.array(self.case.envelope.names, text)
        for name, table in self.tables.items():
            values |= {f"table_{name}": table.entries, f"axes_{name}": np.array(list(table.axes), text)}
            values |= {f"axis_{name}_{i}": np.array(axis) for i, axis in enumerate(table.axes.values(), 1)}
        return values | ({"interpolation": np.array(INTERPOLATION)} if self.tables else {})


def schedule_of(case: Case, iteration: str | None) -> Schedule:
    """On the nominal variant. Raises CaseError if a point has no model."""
    assert case.envelope
    case.check_points()
    first = chosen_design(case, iteration, case.plants[0])
    tables = {name: x.table for name, x in first.assembly.written.items() if x.table}
    each: dict[str, list[Array]] = {letter: [] for letter in "ABCD"}
    try:
        for point in case.envelope.points:
            system = controller_of(case.design(first.index, AtPoint.of(NOMINAL, point))).system
            for letter, matrices in each.items():
                matrices.append(getattr(system, letter.lower()))
        if len({x.shape for x in each["A"]}) > 1:
            raise UsageError("the controller has more states at some points than at others")
    except UsageError as error:
        if not tables:
            raise
        return Schedule(case, first.iteration, tables, {}, str(error))
    return Schedule(case, first.iteration, tables, {letter: np.array(x) for letter, x in each.items()}, "")


def at_one_point(case: Case, variant: str | None) -> Case:
    """The case on the plant of this name, or else on its first."""
    plants = [x for x in case.all_plants() if x == (variant or case.plants[0])]
    if not plants:
        raise UsageError(f'the envelope has no plant {variant!r}; name one by its point, as "{case.plants[-1]}"')
    return case.on(plants)
