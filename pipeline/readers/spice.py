"""AC analyses in SPICE raw files, binary or text, as LTspice, ngspice, Xyce and QSPICE write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.numerics.plane import Array
from pipeline.readers.guards import check_last_number
from pipeline.readers.request import Label, Request, choices, only, position
from pipeline.readers.stored import Stored, sweep_in

_NAME = r"\w+(?:\([^()]*\))?"
_RATIO = re.compile(rf"\s*(?P<sign>-?)\s*(?P<above>{_NAME})\s*(?:/\s*(?P<below>{_NAME}))?\s*")
_QSPICE = re.compile(r"^Command:\s*QSPICE", re.M)  # it stores the frequency as a real number
# ngspice stores these as complex numbers too, though each is only half of a response.
_ONE_PART = re.compile(r"\b(db|mag|abs|ph|cph|phase|real|imag|group_delay|[vi](db|m|p|r|i))\(", re.I)


@dataclass(frozen=True, eq=False)
class _Plot:
    title: str
    names: list[str]
    values: Array | None  # points by variables; None unless it is an AC analysis


def read(request: Request) -> Stored:
    plots = list(_plots(request))
    sweeps = [(plot.names[1:], plot.values) for plot in plots if plot.values is not None]
    if len(sweeps) != 1:
        held = choices([plot.title for plot in plots])
        raise ModelError(f"{request.name} must hold exactly one AC analysis, but holds: {held}")
    names, values = sweeps[0]
    trace = request.trace
    if trace is None:
        trace = only({name: name for name in names}, "trace", request.name, "trace")
    label, response = _trace(trace, names, values[:, 1:], request.name)
    if _ONE_PART.search(label):
        raise ModelError(f"{label} in {request.name} is not a complex response; choose or save one such as V(out)")
    sweep = sweep_in("Hz", np.abs(values[:, 0].real), response[:, None, None], request)
    return Stored(f"{label} in {request.name}", "a SPICE AC analysis", sweep)


def _trace(wanted: Label, names: list[str], values: Array, owner: str) -> tuple[str, Array]:
    """One trace, or a ratio such as -V(out)/V(in), which is how a loop gain is simulated."""
    ratio = _RATIO.fullmatch(wanted) if isinstance(wanted, str) and wanted not in names else None
    if ratio is None:
        index = position(wanted, names, "trace", owner)
        return names[index], values[:, index]
    response = values[:, position(ratio["above"], names, "trace", owner)]
    if ratio["below"]:
        with np.errstate(all="ignore"):
            response = response / values[:, position(ratio["below"], names, "trace", owner)]
    return str(wanted), -response if ratio["sign"] else response


def _plots(request: Request) -> Iterator[_Plot]:
    rest = request.content.removeprefix(b"\xff\xfe").removeprefix(b"\xef\xbb\xbf")
    encoding = "utf-16-le" if rest[1:2] == b"\0" else "utf-8"
    while rest.strip(b"\0\r\n\t "):
        header, is_binary, rest = _split_header(rest, encoding)
        title, flags = _entry(header, "Plotname"), _entry(header, "Flags").lower().split()
        count, width = int(_entry(header, r"No\. Points")), int(_entry(header, r"No\. Variables"))
        names = [line.split()[1] for line in header.rpartition("Variables:")[2].splitlines() if line.strip()]
        if len(names) != width:
            raise ValueError("its list of variables is incomplete")
        is_ac = "complex" in flags and names[0].lower() == "frequency"
        if is_ac and "stepped" in flags:
            raise ModelError(f"{request.name} holds several sweeps (.step); simulate one at a time")
        if not is_ac:
            yield _Plot(title, names, None)
            rest = rest[start:] if (start := rest.find("Title:".encode(encoding))) >= 0 else b""
        elif is_binary:
            values, rest = _binary(rest, count, width, "fastaccess" in flags, _QSPICE.search(header) is not None)
            yield _Plot(title, names, values)
        else:
            values, rest = _text(rest, count, width, encoding)
            yield _Plot(title, names, values)


def _split_header(content: bytes, encoding: str) -> tuple[str, bool, bytes]:
    marks = [f"\n{word}:{end}" for word in ("Binary", "Values") for end in ("\n", "\r\n")]
    found = [(start, mark) for mark in marks if (start := content.find(mark.encode(encoding))) >= 0]
    if not found:
        raise ValueError("its header is incomplete")
    start, mark = min(found)
    return content[:start].decode(encoding, "replace"), "Binary" in mark, content[start + len(mark.encode(encoding)) :]


def _entry(header: str, key: str) -> str:
    match = re.search(rf"^{key}:(.*)$", header, re.M)
    if match is None:
        raise ValueError("its header is incomplete")
    return match[1].strip()


def _binary(data: bytes, count: int, width: int, is_by_variable: bool, has_real_axis: bool) -> tuple[Array, bytes]:
    doubles = 2 * width - has_real_axis
    if len(data) < 8 * count * doubles:
        raise ValueError(f"it has fewer than its {count} points")
    numbers = np.frombuffer(data, "<f8", count * doubles)
    if has_real_axis:
        numbers = np.insert(numbers.reshape(count, doubles), 1, 0.0, axis=1).ravel()
    values = numbers.view("<c16")
    values = values.reshape(width, count).T if is_by_variable else values.reshape(count, width)
    return values, data[8 * count * doubles :]


def _text(data: bytes, count: int, width: int, encoding: str) -> tuple[Array, bytes]:
    """Each point is its index and then a pair `real,imaginary` for each variable."""
    block, title, rest = data.partition("Title:".encode(encoding))
    text = block.decode(encoding)
    words = re.sub(r",\s+", ",", text).split()
    if len(words) != count * (1 + width):
        raise ValueError(f"it does not have its {count} points")
    del words[:: 1 + width]
    if not text.rstrip(" \t").endswith("\n"):
        if "," not in words[-1]:
            raise ValueError("its last number is missing")
        check_last_number([number for word in words for number in word.split(",")])
    values = np.array([complex(*map(float, word.split(","))) for word in words])
    return values.reshape(count, width), title + rest
