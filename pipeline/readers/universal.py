"""Frequency response functions in universal files: data set 58, as text or binary."""

import re
from typing import Any

import numpy as np
import pyuff

from pipeline.core.errors import ModelError
from pipeline.readers.guards import on_disk
from pipeline.readers.request import Request, choices, position
from pipeline.readers.stored import Stored, sweep_in

# Codes from the definition of set 58.
RESPONSES = {0: "general function", 4: "frequency response", 5: "transmissibility"}
OTHERS = {1: "time response", 2: "auto spectrum", 3: "cross spectrum", 6: "coherence", 9: "power spectral density"}
COMPLEX = (5, 6)
AXIS_UNITS = {18: "Hz", 19: "rpm"}
DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")

_PADDED_DELIMITER = re.compile(rb"(?<! )    -1 +(?=\r?\n|\Z)")
# A function as text: six records, the one with the abscissa's numbers, four more, and its values.
_TEXT_FUNCTION = re.compile(rb"(    -1\r?\n +58 *\r?\n(?:.*\n){6})(.*\n)((?:.*\n){4})((?s:.*?))(?=^    -1\r?$)", re.M)
_FORTRAN_EXPONENTS = bytes.maketrans(b"Dd", b"EE")
# pyuff counts a line's fields by its length, and fails on a blank one. This much is less than any field.
_SPARE_BLANKS = b" " * 11

Function = dict[str, Any]


def read(request: Request) -> Stored:
    functions = _functions(request)
    _name_points(functions)
    labels = [_label(function) for function in functions]
    usable = [function for function in functions if _is_response(function)]
    if request.trace is not None:
        is_title = request.trace in [function["id1"] for function in functions]
        names = [function["id1"] for function in functions] if is_title else labels
        index = position(request.trace, names, "function", request.name)
        if not _is_response(functions[index]):
            raise ModelError(f"function {index + 1} in {request.name} ({labels[index]}) is not a complex response")
        return _stored([functions[index]], f"function {index + 1} in {request.name}", request)
    if len(usable) == 1 or (usable and request.picks_channels):
        return _stored(usable, request.name, request)
    if not usable:
        raise ModelError(f"{request.name} holds no response, but only {choices(labels, numbered=True)}")
    listed = choices([f"{i + 1} ({labels[i]})" for i, function in enumerate(functions) if _is_response(function)])
    raise ModelError(
        f"{request.name} holds the responses {listed}; choose one with `trace`, or a matrix with `inputs` and `outputs`"
    )


def _plain(content: bytes) -> bytes:
    """Without the padding and the D exponents that Fortran programs write, and pyuff does not read."""

    def function(found: re.Match[bytes]) -> bytes:
        rows = [row.rstrip() for row in found[4].translate(_FORTRAN_EXPONENTS).splitlines()]
        values = b"".join(row + _SPARE_BLANKS + b"\n" for row in rows if row)
        return found[1] + found[2].translate(_FORTRAN_EXPONENTS) + found[3] + values

    content = content.removeprefix(b"\xef\xbb\xbf").rstrip(b" \t\r\n\0\x1a") + b"\n"
    return _TEXT_FUNCTION.sub(function, _PADDED_DELIMITER.sub(b"    -1", content))


def _functions(request: Request) -> list[Function]:
    content = _plain(request.content)
    if not content.endswith(b"    -1\n"):
        raise ValueError("its last data set is not closed")
    with on_disk(content) as path:
        file = pyuff.UFF(path)
        kinds = [int(kind) for kind in file.get_set_types()]
        functions = [file.read_sets(index) for index, kind in enumerate(kinds) if kind == 58]
    if len(functions) != len(re.findall(rb"    -1 *\r?\n +58[b\s]", content)) or 0 in kinds:
        raise ValueError("a data set is not closed")
    if not functions:
        raise ModelError(f"{request.name} has no function (set 58); its sets are {choices([str(x) for x in kinds])}")
    return functions


def _is_response(function: Function) -> bool:
    return function["func_type"] in RESPONSES and function["ord_data_type"] in COMPLEX


def _name_points(functions: list[Function]) -> None:
    """Set `rsp` and `ref` to a node with its direction, such as 12+Z. Where entities share that, it is `wheel 12+Z`."""
    for end in ("rsp", "ref"):
        entities: dict[str, set[str]] = {}
        for function in functions:
            direction = int(function[f"{end}_dir"])
            sign = "+" if direction > 0 else "-" if direction else ""
            function[end] = f"{function[f'{end}_node']}{sign}{DIRECTIONS[abs(direction)]}"
            entities.setdefault(function[end], set()).add(function[f"{end}_ent_name"] or "NONE")
        for function in functions:
            if len(entities[function[end]]) > 1:
                function[end] = f"{function[f'{end}_ent_name'] or 'NONE'} {function[end]}"


def _label(function: Function) -> str:
    kind = (RESPONSES | OTHERS).get(function["func_type"], f"type {function['func_type']}")
    return f"{kind} {function['rsp']}/{function['ref']}"


def _stored(functions: list[Function], origin: str, request: Request) -> Stored:
    """The functions as a matrix, by their reference and response points. An entry that none gives is not a number."""
    inputs, outputs = (list(dict.fromkeys(x[end] for x in functions)) for end in ("ref", "rsp"))
    count = functions[0]["num_pts"]
    if any(min(len(x["x"]), len(x["data"])) < x["num_pts"] for x in functions):
        raise ValueError("a function has fewer points than it says")
    frequencies = functions[0]["x"][:count]
    values = np.full((count, len(outputs), len(inputs)), np.nan, complex)
    for function in functions:
        entry = values[:, outputs.index(function["rsp"]), inputs.index(function["ref"])]
        if not np.isnan(entry).all() or not np.array_equal(function["x"][: function["num_pts"]], frequencies):
            raise ModelError(f"the functions of {request.name} do not make one matrix; choose one with `trace`")
        entry[:] = function["data"][:count]
    sweep = sweep_in(_unit(functions[0], request), frequencies, values, request)
    return Stored(origin, "universal file data", sweep, input_names=inputs, output_names=outputs)


def _unit(function: Function, request: Request) -> str:
    label = function.get("abscissa_axis_units_lab", "").strip()
    code = function["abscissa_spec_data_type"]
    if request.units.size_of_frequency(label):
        return label
    if label.upper() in ("", "NONE", "1/S") and code in AXIS_UNITS:
        return AXIS_UNITS[code]
    if request.frequency_unit and code in (0, 1, *AXIS_UNITS):
        return request.frequency_unit
    raise ModelError(f"{request.name} does not say that its abscissa is in Hz or rad/s; set `frequency_unit`")
