"""What a package quotes from a case's report. It is kept beside the report, so a cached case needs no analysis."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from pipeline.core.terms import Status
from pipeline.study.record_types import Part

EXCERPT = ".excerpt"  # in the case's folder


@dataclass(frozen=True)
class Numbers:
    """In the case's own unit. Stability has none."""

    limit: float | None = None
    value: float | None = None
    room: float | None = None
    unit: str = ""


@dataclass(frozen=True)
class Row:
    """One bound of a requirement where it has least room, in the plain words of the report's own table."""

    id: str
    name: str  # its key in a case file
    bound: str  # min, max or empty
    words: str
    limit: str
    value: str
    room: str
    result: Status
    tightness: tuple[int, float]  # sorts what is most pressing first
    share: float | None  # the room as a share of the limit
    numbers: Numbers
    worst_on: str  # empty if there is nothing to choose from
    note: str
    waiver: str  # its reason
    waiver_words: str  # where it is needed, and its reason


@dataclass(frozen=True)
class Excerpt:
    rows: list[Row] = field(default_factory=list)
    hazards: list[Part] = field(default_factory=list)  # as results.json has them
    document: Part = field(default_factory=dict)  # the title block
    paper: str = ""

    def dumps(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @staticmethod
    def loads(content: bytes) -> "Excerpt":
        data = json.loads(content)
        return Excerpt(**data | {"rows": list(map(_row, data["rows"]))})


def _row(data: dict[str, Any]) -> Row:
    typed: dict[str, Any] = {
        "result": Status(data["result"]),
        "tightness": tuple(data["tightness"]),
        "numbers": Numbers(**data["numbers"]),
    }
    return Row(**data | typed)
