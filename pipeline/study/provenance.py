"""What a result was computed from: library versions, and a hash of each part of the input."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy
import scipy

from pipeline.casefile.case import Case
from pipeline.casefile.include import included_hashes
from pipeline.core.version import __version__

_PARTS = (
    "plant",
    "sensor",
    "uncertainty",
    "sample_time",
    "time_unit",
    "scales",
    "max_failures",
    "disturbance",
    "process",
    "external",
    "tracks",
    "margins_at",
)


def versions() -> dict[str, str]:
    return {"locibook": __version__, "numpy": numpy.__version__, "scipy": scipy.__version__}


def fingerprints(case: Case) -> dict[str, dict[str, str]]:
    """Files by their bytes, and the parts of the case by their data, so that comments and layout do not count."""
    parts = {name: _digest(value) for name, value in _parts(case.source.document.data)}
    inputs = {"files": dict(case.source.files.hashes), "parts": parts}
    included = included_hashes(case.id, case.source.document, case.source.files)
    return inputs | {"included": included} if included else inputs


def _parts(data: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield from ((key, data[key]) for key in _PARTS if key in data)
    for section, noun in (
        ("parameters", "parameter"),
        ("variants", "variant"),
        ("requirements", "requirement"),
        ("blocks", "block"),
        ("responses", "response"),
        ("noise", "noise source"),
        ("budgets", "budget"),
    ):
        for name, value in (data.get(section) or {}).items():
            yield f"{noun} {name}", {k: v for k, v in value.items() if k != "note"} if noun == "variant" else value
    for iteration in data.get("iterations", []):
        yield f"iteration {iteration['name']}", iteration.get("extends")
        for number, factor in enumerate(iteration.get("factors", []), 1):
            yield f"factor {number} of {iteration['name']}", factor
        if "controller" in iteration:
            yield f"controller of {iteration['name']}", iteration["controller"]
        for section, noun in (("blocks", "block"), ("parameters", "parameter")):
            yield from ((f"{noun} {name} of {iteration['name']}", x) for name, x in iteration.get(section, {}).items())


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]
