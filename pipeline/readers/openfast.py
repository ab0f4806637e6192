"""OpenFAST's .lin files: tables that describe the channels, then the matrices, each under a line such as `A: 4 x 4`."""

import re

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.numerics.plane import Array
from pipeline.readers.matrices import dense
from pipeline.readers.request import Request
from pipeline.readers.stored import StateSpace, Stored

# A number, an operating point of one or more values, T or F for the frame, perhaps a derivative order, a description.
_CHANNEL = re.compile(r"\s*\d+\s.*?\s(?P<frame>[TF])\s+(?:\d\s+)?(?P<description>\S.*)")


def read(request: Request) -> Stored:
    text = request.text()
    n, m, p = (_count(text, what) for what in ("continuous states", "inputs", "outputs"))
    if _count(text, "discrete states") or _count(text, "constraint states"):
        raise ModelError(f"{request.name} has discrete or constraint states, which are not read")
    if not m or not p:
        raise ModelError(f"{request.name} has no inputs or no outputs; set LinInputs and LinOutputs in OpenFAST")
    if not text.endswith("\n"):
        raise ValueError("its last line is incomplete")
    shapes = {"A": (n, n), "B": (n, m), "C": (p, n), "D": (p, m)}
    body = StateSpace(*(_matrix(text, letter, shape, request.name) for letter, shape in shapes.items()))
    inputs, outputs = ([_name(x) for x in _channels(text, *what)] for what in (("inputs", m), ("outputs", p)))
    stored = Stored(request.name, "an OpenFAST linearisation", body, input_names=inputs, output_names=outputs)
    if n and any(state["frame"] == "T" for state in _channels(text, "continuous states", n)):
        stored = stored.warning(
            "some states are in the rotating frame, so the model holds at one azimuth only; "
            "no multi-blade transformation was applied"
        )
    return stored.timed_in(request.time_unit or "s", request)


def _count(text: str, what: str) -> int:
    match = re.search(rf"Number of {what}:\s*(\d+)", text)
    if match is None:
        raise ValueError(f"the number of {what} is missing")
    return int(match[1])


def _lines_after(text: str, heading: str, count: int, what: str) -> list[str]:
    match = re.search(rf"^{heading}[^\S\n]*\n", text, re.M)
    lines = text[match.end() :].split("\n", count)[:-1] if match else []
    if len(lines) < count:
        raise ValueError(f"{what} is missing or incomplete")
    return lines


def _matrix(text: str, letter: str, shape: tuple[int, int], name: str) -> Array:
    if not all(shape):
        return np.zeros(shape)
    lines = _lines_after(text, rf"{letter}: *{shape[0]} *x *{shape[1]}", shape[0], letter)
    rows = [line.split() for line in lines]
    if any("*" in line for line in lines):
        raise ModelError(f"{letter} in {name} has numbers that did not fit their field (****); widen OutFmt")
    if any(len(row) != shape[1] for row in rows):
        raise ValueError(f"a row of {letter} is incomplete")
    return dense(f"{letter} in {name}", np.array(rows, float))


def _channels(text: str, what: str, count: int) -> list[re.Match[str]]:
    lines = _lines_after(text, f"Order of {what}:", count + 2, f"the table of {what}")[2:]
    found = [match for line in lines if (match := _CHANNEL.fullmatch(line))]
    if len(found) < count:
        raise ValueError(f"the table of {what} is incomplete")
    return found


def _name(channel: re.Match[str]) -> str:
    """The description without the unit at its end."""
    description = channel["description"].strip()
    return description.rpartition(", ")[0] or description
