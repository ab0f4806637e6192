"""What a result was computed from: library versions, and a hash of each part of the input."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import numpy
import scipy

from pipeline.casefile.case import Case
from pipeline.casefile.file_names import file_names
from pipeline.casefile.include import included_hashes
from pipeline.casefile.schema.uncertainty import Prove
from pipeline.casefile.schema.values import listed
from pipeline.core.version import __version__
from pipeline.language import tokens
from pipeline.study.record_types import Part, Role

_PLANT = ("plant", "sensor", "uncertainty", "disturbance", "process", "external", "envelope", "network")
_OTHERS = ("operating_point", "sample_time", "time_unit", "scales", "max_failures", "tracks", "margins_at")
_SECTIONS = (  # each entry of which is a part
    ("parameters", "parameter", Role.PARAMETERS),
    ("requirements", "requirement", Role.REQUIREMENTS),
    ("responses", "response", Role.OTHER),
    ("noise", "noise source", Role.OTHER),
    ("budgets", "budget", Role.OTHER),
    ("limits", "limits of", Role.PLANT),
    ("scenarios", "scenario", Role.OTHER),
    ("measurements", "measurement", Role.OTHER),
)


class _Input(NamedTuple):
    name: str
    role: Role
    data: Any


def versions() -> dict[str, str]:
    return {"locibook": __version__, "numpy": numpy.__version__, "scipy": scipy.__version__}


def fingerprints(case: Case) -> dict[str, Part]:
    """Files by their bytes, and the parts of the case by their data, so that comments and layout do not count."""
    source = case.source
    parts = list(_parts(source.document.data))
    inputs: dict[str, Part] = {
        "files": dict(source.files.hashes),
        "parts": {x.name: _digest(x.data) for x in parts},
        "roles": {x.name: x.role for x in parts} | _roles_of_files(list(source.files.hashes), parts),
        **_parameters(case),
    }
    if coverage := _coverage(case):
        inputs["coverage"] = coverage
    included = included_hashes(case.id, source.document, source.files)
    return inputs | {"included": included} if included else inputs


def _coverage(case: Case) -> Part:
    """How much the verdict covers, beyond what the requirements themselves say. A null band is all frequencies."""
    spec, envelope = case.spec, case.envelope
    checks = {
        "proof over the ranges": spec.uncertainty and spec.uncertainty.prove is Prove.REQUIRED,
        "search between the points of the envelope": envelope and envelope.wants_search,
    }
    bands = {f"budget {name}": x.band for name, x in spec.budgets.items()}
    bands |= {f"measurement {name}": x.band for name, x in spec.measurements.items()}
    found = {
        "checks": [name for name, is_asked_for in checks.items() if is_asked_for],
        "bands": bands,
        "envelope": envelope and {name: [values[0], values[-1]] for name, values in envelope.axes.items()},
    }
    return {key: x for key, x in found.items() if x}


def _parts(data: dict[str, Any]) -> Iterator[_Input]:
    in_process = tokens.names(" ".join(listed(data.get("process") or "")))

    def role_of_block(name: str) -> Role:
        return Role.PLANT if name in in_process else Role.CONTROLLER

    def section(holder: dict[str, Any], key: str) -> Iterable[tuple[str, Any]]:
        return (holder.get(key) or {}).items()

    if "prove" in (uncertainty := dict(section(data, "uncertainty"))):
        yield _Input("uncertainty.prove", Role.REQUIREMENTS, uncertainty.pop("prove"))
        data = {key: x for key, x in (data | {"uncertainty": uncertainty}).items() if x != {}}
    yield from (_Input(key, Role.PLANT, data[key]) for key in _PLANT if key in data)
    yield from (_Input(key, Role.OTHER, data[key]) for key in _OTHERS if key in data)
    for key, noun, role in _SECTIONS:
        yield from (_Input(f"{noun} {name}", role, x) for name, x in section(data, key))
    for name, variant in section(data, "variants"):
        yield _Input(f"variant {name}", Role.PLANT, {key: x for key, x in variant.items() if key != "note"})
    yield from (_Input(f"block {name}", role_of_block(name), x) for name, x in section(data, "blocks"))
    for iteration in data.get("iterations", []):
        own = iteration["name"]
        yield _Input(f"iteration {own}", Role.CONTROLLER, iteration.get("extends"))
        for number, factor in enumerate(iteration.get("factors", []), 1):
            yield _Input(f"factor {number} of {own}", Role.CONTROLLER, factor)
        if "anti_windup" in iteration:
            yield _Input(f"anti-windup of {own}", Role.CONTROLLER, iteration["anti_windup"])
        if "controller" in iteration:
            yield _Input(f"controller of {own}", Role.CONTROLLER, iteration["controller"])
        for name, block in section(iteration, "blocks"):
            yield _Input(f"block {name} of {own}", role_of_block(name), block)
        for name, parameter in section(iteration, "parameters"):
            yield _Input(f"parameter {name} of {own}", Role.PARAMETERS, parameter)


def _roles_of_files(read: list[str], parts: list[_Input]) -> dict[str, Role]:
    """That of the part which names each. An included file names it from its own folder, so only the ends agree."""
    named = {PureWindowsPath(file.text).name: x.role for x in parts for file in file_names(x.data)} if read[1:] else {}
    return {f"data file {name}": role for name in read[1:] if (role := named.get(PureWindowsPath(name).name))}


def _parameters(case: Case) -> dict[str, Part]:
    """Those of the deciding iteration, by variant, so that a later run can put them back."""
    found: dict[str, Part] = {"parameters": {}, "formulas": {}, "ranges": {}}
    for design in case.final:
        written, variant = design.assembly.written, design.variant
        found["parameters"][variant] = dict(design.assembly.parameters)
        found["formulas"][variant] = {name: x.value for name, x in written.items() if isinstance(x.value, str)}
        found["ranges"][variant] = {x.name: [x.low, x.high] for x in design.family.space.ranges}
    return {key: {variant: x for variant, x in by_variant.items() if x} for key, by_variant in found.items()}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]
