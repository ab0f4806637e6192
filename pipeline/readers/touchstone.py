"""Touchstone files (.s2p and the like), versions 1 and 2."""

import io
import math
import re
from typing import Any

# Not skrf.Network, which first tries to unpickle a file.
from skrf.io.touchstone import Touchstone
from skrf.network import s2y, s2z, y2s

from pipeline.core.errors import ModelError
from pipeline.numerics.plane import Array
from pipeline.readers.guards import check_last_number, cut_off_warnings
from pipeline.readers.request import Request, choices
from pipeline.readers.stored import Stored, sweep_in

_TRACE = re.compile(r"(?P<letter>[SZY])(?:(?P<row>\d)(?P<column>\d)|\(?(?P<rows>\d+)[,_](?P<columns>\d+)\)?)?")
_INFORMATION = re.compile(r"^ *\[begin information\].*?^ *\[end information\]", re.I | re.M | re.S)
# The choices of the option line, in the order that scikit-rf needs, each with its default first.
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
TWO_PORT_COLUMNS, NOISE_COLUMNS = 9, 5


def read(request: Request) -> Stored:
    network, warnings = _network(request)
    own, ports = network.parameter.upper(), range(1, network.rank + 1)
    if own not in ("S", "Z", "Y"):
        raise ModelError(f"{request.name} holds {own} parameters; only S, Z and Y are read")
    trace = _TRACE.fullmatch(str(request.trace or own).upper().replace(" ", ""))
    entry = [int(x) for x in trace.groups()[1:] if x] if trace else []
    is_open = request.trace is None and network.rank > 1 and not request.picks_channels
    if trace is None or is_open or not set(entry) <= set(ports):
        known = choices([f"{own}{i}{',' * (network.rank > 9)}{j}" for i in ports for j in ports])
        cause = "choose one with `trace`" if is_open else f"there is no {request.trace!r}"
        raise ModelError(f"{request.name} holds the traces {known}; {cause} (`trace: {own}` is the whole matrix)")
    values = _parameters(network, trace["letter"])
    if entry:
        values = values[:, entry[0] - 1 : entry[0], entry[1] - 1 : entry[1]]
    unit = network.frequency_unit[:-2].upper().replace("K", "k") + "Hz"
    sweep = sweep_in(unit, network.f / network.frequency_mult, values, request)
    return Stored(f"{trace[0]} in {request.name}", "Touchstone data", sweep, warnings=warnings)


def _network(request: Request) -> tuple[Any, list[str]]:
    """What scikit-rf reads once the file is in the spelling that it expects, and any warning."""
    lines = [_plain(line.strip()) for line in _INFORMATION.sub("", request.text()).split("\n")]
    if not _rows(lines) or not any(line.startswith("#") for line in lines):
        raise ValueError("it has no option line or no data")
    is_second_version = any(line.startswith("[version]") for line in lines)
    ports = 0 if is_second_version else _ports(request.name, _rows(lines))
    lines = _without_noise(_with_half_matrix_in_order(lines), ports)
    stream = io.StringIO("\n".join(lines))
    stream.name = "data.ts" if is_second_version else f"data.s{ports}p"
    try:
        network = Touchstone(stream)
    except ValueError as error:
        raise ValueError("a row is incomplete" if re.search("shape|broadcast", str(error)) else error) from None
    if network.frequency_nb not in (None, len(network.f)):
        raise ValueError(f"it does not have its {network.frequency_nb} frequencies")
    if network.noise is not None:  # scikit-rf takes any fall in frequency for its start
        raise ValueError("its frequencies do not rise")
    return network, _cut_off_warnings(_rows(lines)) if _rows(lines[-1:]) and "!" not in lines[-1] else []


def _rows(lines: list[str]) -> list[list[str]]:
    return [line.partition("!")[0].split() for line in lines if line and line[0] not in "!#["]


def _plain(line: str) -> str:
    """An option or keyword line without its comment, in which scikit-rf would look for the setting too."""
    if not line.startswith(("#", "[")):
        return line
    words = line.partition("!")[0].lower().replace("]", "] ").removeprefix("#").split()
    if line.startswith("["):
        return " ".join(words)
    chosen = [next((word for word in words if word in known), known[0]) for known in _OPTIONS]
    rest = [word for word in words if word not in chosen]
    if rest and (rest[0] != "r" or not all(word[0].isdigit() for word in rest[1:])):
        raise ValueError(f"its option line, {line}, is not understood")
    return " ".join(["#", *chosen, "r", *(rest[1:] or ["50"])])


def _with_half_matrix_in_order(lines: list[str]) -> list[str]:
    """Half a matrix is symmetric, so either order holds. In the other, scikit-rf 2.3 mirrors the half that is unset."""
    for i, line in enumerate(lines):
        if line in ("[matrix format] lower", "[matrix format] upper"):
            ordered = [*lines[:i], "[two-port data order] 12_21", *lines[i:]]
            return [x.replace("order] 21_12", "order] 12_21") for x in ordered]
    return lines


def _without_noise(lines: list[str], ports: int) -> list[str]:
    """In version 1, noise data are the rows of five numbers after those of a two-port."""
    if "[noise data]" in lines:
        return [*lines[: lines.index("[noise data]")], ""]
    rows = {i: row for i, line in enumerate(lines) for row in _rows([line])}
    last = max((i for i, row in rows.items() if len(row) == TWO_PORT_COLUMNS), default=None)
    if ports != 2 or last is None:
        return lines
    rest = [row for i, row in rows.items() if i > last]
    may_be_cut_row = len(rest) == 1 and float(rest[0][0]) > float(rows[last][0])
    is_noise = rest and not may_be_cut_row and all(len(row) == NOISE_COLUMNS for row in rest)
    return [*lines[: last + 1], ""] if is_noise else lines


def _cut_off_warnings(rows: list[list[str]]) -> list[str]:
    """Without a last line end, the file may stop within a number."""
    check_last_number([number for row in rows for number in row[1:]])
    return cut_off_warnings([row[-1] for row in rows])


def _ports(name: str, rows: list[list[str]]) -> int:
    """From the suffix, or else from the first frequency's 1 + 2 n² numbers: only its first line has an odd count."""
    if suffix := re.search(r"\.[syz](\d+)p$", name, re.I):
        return int(suffix[1])
    count = len(rows[0])
    for row in rows[1:]:
        if len(row) % 2:
            break
        count += len(row)
    return math.isqrt(count // 2)


def _parameters(network: Any, letter: str) -> Array:
    """scikit-rf has turned the file's own parameters into S."""
    scattering = network.s
    if network.parameter == "y" and network.version == "1.0":
        # Version 1 gives admittances times the reference resistance, by which scikit-rf 2.3 multiplies once more.
        admittance = network.s_flat.reshape(scattering.shape) / network.z0[:, :, None]
        scattering = y2s(admittance.transpose(0, 2, 1) if network.rank == 2 else admittance, network.z0)
    return scattering if letter == "S" else (s2z if letter == "Z" else s2y)(scattering, network.z0)
