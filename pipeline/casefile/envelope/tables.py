"""From a parameter's `over` to its table."""

from itertools import product
from typing import Any

import numpy as np

from pipeline.casefile.builder import Source
from pipeline.casefile.document import Place
from pipeline.casefile.envelope.rows import read_rows, refuse_repeats
from pipeline.casefile.envelope.schema import TableSpec
from pipeline.core.errors import ModelError
from pipeline.core.wording import counted
from pipeline.parameters.envelope import point_text
from pipeline.parameters.table import Table


def table_of(source: Source, spec: TableSpec, place: Place) -> Table:
    """`place` ends in the parameter's name."""
    if place not in source.tables:
        with source.at((*place, "file" if spec.file else "values")):
            source.tables[place] = _from_file(source, spec, place) if spec.file else _inline(spec)
    return source.tables[place]


def _inline(spec: TableSpec) -> Table:
    axes = {name: axis or [] for name, axis in spec.over.items()}
    _check_shape(spec.values, axes, {})
    return Table(axes, np.array(spec.values, float))


def _check_shape(values: Any, axes: dict[str, list[float]], point: dict[str, float]) -> None:
    """`values` are those at the leading coordinates in `point`."""
    where = f" at {point_text(point)}" if point else ""
    if values is None:
        raise ModelError(f"the table has a hole{where}")
    if len(point) == len(axes):
        if isinstance(values, list):
            raise ModelError(f"the table has a list{where}, where one number belongs")
        return
    name = list(axes)[len(point)]
    count = len(values) if isinstance(values, list) else 1
    if not isinstance(values, list) or count != len(axes[name]):
        order = "".join(f"[{x}]" for x in axes)
        raise ModelError(
            f"the table has {counted(count, 'value')}{where}, but needs a list of {len(axes[name])}, "
            f"one for each {name}; its order is {order}"
        )
    for coordinate, inner in zip(axes[name], values, strict=True):
        _check_shape(inner, axes, point | {name: coordinate})


def _from_file(source: Source, spec: TableSpec, place: Place) -> Table:
    """Rows over several axes may stand in any order. Over one they must be sorted, which shows up a slip of typing."""
    path, names = source.document.locate((*place, "file")).path(spec.file or ""), list(spec.over)
    column = spec.column or str(place[-1])
    rows = read_rows(path, spec.sheet, [*names, column], source.files, source.units)
    refuse_repeats(path, rows, names)
    if len(names) == 1:
        _refuse_disorder(path, {number: row[names[0]] for number, row in rows.items()}, names[0])
    entries = {tuple(row[name] for name in names): row[column] for row in rows.values()}
    axes = {name: sorted({row[name] for row in rows.values()}) for name in names}
    if hole := next((x for x in product(*axes.values()) if x not in entries), None):
        point = point_text(dict(zip(names, hole, strict=True)))
        raise ModelError(f"{path} has a hole: no row gives {column} at {point}, and a table needs every combination")
    values = [entries[x] for x in product(*axes.values())]
    return Table(axes, np.reshape(values, [len(axis) for axis in axes.values()]))


def _refuse_disorder(path: str, values: dict[int, float], name: str) -> None:
    steps = np.sign(np.diff(list(values.values())))
    for number, step in zip(list(values)[1:], steps, strict=True):
        if step != steps[0]:
            raise ModelError(
                f"{path}, row {number}: {point_text({name: values[number]})} is out of order; sort the rows"
            )
