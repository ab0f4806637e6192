"""A controller's numbers as the bytes of a .mat, .npz or .json file."""

import io
from typing import Any

import numpy as np
import scipy.io

from pipeline.casefile.case import Case
from pipeline.core import stored
from pipeline.export.controller import Controller
from pipeline.export.sections import Sections, for_cmsis
from pipeline.models.base import Array


def data_file(suffix: str, case: Case, controller: Controller, sections: Sections | None, is_cmsis: bool) -> bytes:
    """Without sections, it holds A, B, C and D."""
    system = controller.system
    values: dict[str, Any] = {"A": system.a, "B": system.b, "C": system.c, "D": system.d}
    if sections:
        values = {"cmsis": _cmsis(suffix, sections)} if is_cmsis else {"sos": _sos(suffix, sections)}
    values |= {"Ts": np.float64(case.spec.sample_time or 0.0), "time_unit": np.array(case.spec.time_unit)}
    if controller.part:
        values["part"] = np.array(controller.part)
    if not controller.reads_errors:
        kind = object if suffix == ".mat" else str  # MATLAB gets a cell array; numpy must need no pickle
        values |= {"inputs": np.array(controller.inputs, kind), "outputs": np.array(controller.outputs, kind)}
    return file_of(suffix, values)


def file_of(suffix: str, values: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    if suffix == ".mat":
        scipy.io.savemat(buffer, values)
    elif suffix == ".npz":
        np.savez(buffer, **values)
    else:
        buffer.write(stored.dumps({key: _listed(value) for key, value in values.items()}))
    return buffer.getvalue()


def _sos(suffix: str, sections: Sections) -> Any:
    """`sos[i][j]` is an entry's cascade in every format."""
    return sections.padded if suffix == ".npz" else _cells(sections.cascades)


def _cmsis(suffix: str, sections: Sections) -> Any:
    return for_cmsis(sections.padded) if suffix == ".npz" else _cells([[*map(for_cmsis, x)] for x in sections.cascades])


def _cells(cascades: list[list[Array]]) -> Array:
    cells = np.empty((len(cascades), len(cascades[0])), object)
    for i, j in np.ndindex(cells.shape):
        cells[i, j] = cascades[i][j]
    return cells


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if value.dtype == object else value.tolist()
