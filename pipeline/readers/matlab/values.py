"""MATLAB's structs, cells and objects, as the libraries hand them over, and the paths that lead into them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline.core import limits

_SUBSCRIPTS = re.compile(r"([{(])(\d+),(\d+)([})])")


def class_of(value: Any) -> str:
    """The class of an object; empty for anything else."""
    return str(getattr(value, "classname", None) or "")


def fields(value: Any) -> dict[str, Any]:
    """Of one object or struct. Names are in lower case and lose their closing underscore: releases differ in both."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    if isinstance(value, dict):
        given = value
    elif isinstance(value, np.void):
        given = {name: value[name] for name in value.dtype.names or ()}
    else:
        given = getattr(value, "properties", None) or {}
    return {name.lower().rstrip("_"): item for name, item in given.items()}


def texts(value: Any) -> list[str]:
    """From a character array, a string array or a cell of either."""
    if isinstance(value, str):
        return [value.split("\0")[0].strip()]
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "UTO":
        return []
    return [next(iter(texts(item)), "") for item in value.ravel(order="F").tolist()]


def text(value: Any) -> str:
    return next(iter(texts(value)), "")


def root_of(path: str) -> str:
    return re.split(r"[.{(]", path.strip())[0]


def within(path: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """This value and all inside it, by path. Cells and struct arrays are numbered down the columns, as in MATLAB."""
    yield path, value
    if class_of(value) or not isinstance(value, np.ndarray) or depth > limits.NESTING:
        return
    if value.dtype.names:
        for number, item in enumerate(value.ravel(order="F"), 1):
            owner = path if value.size == 1 else f"{path}({number})"
            for name in value.dtype.names:
                yield from within(f"{owner}.{name}", item[name], depth + 1)
    elif value.dtype == object:
        for number, item in enumerate(value.ravel(order="F"), 1):
            yield from within(f"{path}{{{number}}}", item, depth + 1)


def numbered(path: str, found: dict[str, Any]) -> str:
    """The path with each pair of subscripts, as in Sys{2,3}, turned into the one number that `within` uses."""
    path = re.sub(r"\s", "", path)
    while (pair := _SUBSCRIPTS.search(path)) and (shape := getattr(found.get(path[: pair.start()]), "shape", ())):
        row, column = int(pair[2]), int(pair[3])
        if not 1 <= row <= shape[0] or not column:
            break
        path = f"{path[: pair.start()]}{pair[1]}{(column - 1) * shape[0] + row}{pair[4]}{path[pair.end() :]}"
    return path
