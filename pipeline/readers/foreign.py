"""python-control and scipy.signal systems as plain case data. They are known by their attributes, not imported."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.core.errors import CaseError


def as_case_data(case: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Plain data, and the tables that stand in for frequency-response objects."""
    tables: dict[str, bytes] = {}
    periods: set[float] = set()

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, np.ndarray | np.generic):
            return plain(value.tolist())
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, complex):
            return [value.real, value.imag]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if not hasattr(value, "dt"):
            return value
        if value.dt and value.dt is not True:
            periods.add(float(value.dt))
        return plain(_model(value, tables))

    data = plain(case)
    if periods and len(periods | {data.setdefault("sample_time", min(periods))}) > 1:
        raise CaseError(f"case: the models and `sample_time` disagree about the sample time: {sorted(periods)}")
    return data, tables


def _model(system: Any, tables: dict[str, bytes]) -> Any:
    discrete = bool(system.dt)
    if hasattr(system, "A"):
        matrices = {letter: getattr(system, letter) for letter in "ABCD"}
        return {"ss": matrices | {"discrete": discrete}} if np.size(system.A) else {"gain": system.D}
    if hasattr(system, "omega"):
        response = np.asarray(system.frdata if hasattr(system, "frdata") else system.fresp)
        headings = [f"entry_{i + 1}_{j + 1}" for i, j in np.ndindex(response.shape[:2])]
        lines = [",".join(["frequency", *(f"{part}_{heading}" for heading in headings for part in ("re", "im"))])]
        for k, omega in enumerate(system.omega):
            cells = [omega, *(part for x in response[:, :, k].ravel() for part in (x.real, x.imag))]
            lines.append(",".join(repr(float(cell)) for cell in cells))
        tables[name := f"response {len(tables) + 1}"] = "\n".join(lines).encode()
        return {"frd": {"file": name, "frequency_unit": "rad/s", "discrete": discrete}}
    if hasattr(system, "gain"):
        return {"tf": {"zeros": system.zeros, "poles": system.poles, "gain": system.gain, "discrete": discrete}}
    if not hasattr(system, "num"):
        raise CaseError(f"case: a {type(system).__name__} is not a linear system that locibook can read")
    if isinstance(system.den, np.ndarray) and system.den.dtype != object:
        pairs = [[(row, system.den)] for row in np.atleast_2d(system.num)]
    else:
        pairs = [list(zip(*rows, strict=True)) for rows in zip(system.num, system.den, strict=True)]
    return {"tf": [[{"num": num, "den": den, "discrete": discrete} for num, den in row] for row in pairs]}
