"""Named columns of numbers, from a text table or a workbook."""

from collections.abc import Sequence

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.units import Units
from pipeline.parameters.envelope import point_text
from pipeline.readers.files import Files
from pipeline.readers.request import Request

Rows = dict[int, dict[str, float]]  # by their numbers in the file


def read_rows(path: str, sheet: str | None, names: Sequence[str] | None, files: Files, units: Units) -> Rows:
    """Without `names`, every column is read. Raises ModelError."""
    from pipeline.readers.logs.log import open_sheet  # only a case with such a file needs the readers of logs

    table = open_sheet(Request(path, files.read(path), units, wants_response=False, variable=sheet))
    names = names or [title.name for title in table.titles]
    if not all(names):
        raise ModelError(f"{path} needs a heading above each column, which names its parameter")
    indices = {name: table.index(name) for name in names}
    texts = table.texts(list(indices.values()))
    columns = {name: table.numbers(index, texts[index]) for name, index in indices.items()}
    rows = {int(row): {name: float(x[i]) for name, x in columns.items()} for i, row in enumerate(table.rows)}
    for number, row in rows.items():
        if holes := [name for name, value in row.items() if not np.isfinite(value)]:
            known = point_text({name: value for name, value in row.items() if name not in holes})
            raise ModelError(f"{path}, row {number}: {holes[0]} has no number{known and f' at {known}'}")
    return rows


def refuse_repeats(path: str, rows: Rows, names: Sequence[str]) -> None:
    first: dict[str, int] = {}
    for number, row in rows.items():
        point = point_text({name: row[name] for name in names})
        if first.setdefault(point, number) != number:
            raise ModelError(f"{path}, row {number}: {point} is repeated from row {first[point]}")
