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
from pipeline.readers.request import Request, choices
from pipeline.readers.stored import Stored, sweep_in

_TRACE = re.compile(r"(?P<letter>[SZY])(?:(?P<row>\d)(?P<column>\d)|\(?(?P<rows>\d+)[,_](?P<columns>\d+)\)?)?")
NOISE_COLUMNS = 5


def read(request: Request) -> Stored:
    network = _network(request)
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
    return Stored(f"{trace[0]} in {request.name}", "Touchstone data", sweep)


def _network(request: Request) -> Any:
    text = request.text()
    lines = [line.partition("!")[0].strip() for line in text.split("\n")]
    rows = [line.split() for line in lines if line and line[0] not in "#["]
    if not rows or not any(line.startswith("#") for line in lines):
        raise ValueError("it has no option line or no data")
    is_second_version = any(line.lower().startswith("[version]") for line in lines)
    stream = io.StringIO(text)
    stream.name = "data.ts" if is_second_version else f"data.s{_ports(request.name, rows)}p"
    try:
        network = Touchstone(stream)
    except ValueError as error:
        raise ValueError("a row is incomplete" if re.search("shape|broadcast", str(error)) else error) from None
    if network.frequency_nb not in (None, len(network.f)):
        raise ValueError(f"it does not have its {network.frequency_nb} frequencies")
    if network.noise is not None and network.noise.shape[1] != NOISE_COLUMNS:
        raise ValueError("its frequencies do not rise")
    if lines[-1] and "!" not in text.rpartition("\n")[2] and lines[-1].lower() != "[end]":
        _check_last_number(rows)
    return network


def _check_last_number(rows: list[list[str]]) -> None:
    """Without a final line end, the file may be cut within its last number, which is then shorter than its like."""
    lengths = [len(row[-1].lstrip("+-")) for row in rows]
    if lengths[-1] < min(lengths[-20:-1], default=0):
        raise ValueError("its last number is incomplete")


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
