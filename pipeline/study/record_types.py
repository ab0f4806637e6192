"""The parts of results.json that later runs read back. This module loads no numpy.

A null number is unbounded, unless the design lists its path under `unknown`. What is not required may be absent from
the records of an earlier release.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any, NotRequired, Required, TypedDict

# The measures that are stored by their parts under `margins`. The other routine ones stand under `figures`.
MARGINS = ("gain_margin_db", "phase_margin_deg", "delay_margin", "disk_margin", "peak_sensitivity")
# The margins that the summaries show, each on its worst plant and at its weakest point.
WEAKEST = ("gain_margin_db", "phase_margin_deg", "disk_margin", "peak_sensitivity")
UNBOUNDED = "inf"

StoredNumber = float | str | None  # where null is unknown, UNBOUNDED stands for what JSON cannot hold
Part = dict[str, Any]  # written for the user's programs
Matrix = Sequence[Sequence[float | None]]


class Role(StrEnum):
    """Of a part of a case's inputs."""

    PLANT = "plant"
    CONTROLLER = "controller"
    REQUIREMENTS = "requirements"
    PARAMETERS = "parameters"
    OTHER = "other"


class VerdictRecord(TypedDict):
    verdict: str
    gains_known_to: NotRequired[float | None]


class FailureRecord(VerdictRecord):
    kind: str
    failed: list[int]  # from 1


class MarginsRecord(TypedDict):
    gain_db: Sequence[float | None] | None
    phase_deg: float | None
    delay: float | None
    peak_sensitivity: float | None


class PointRecord(MarginsRecord):
    signal: str
    disk: float | None
    gains_known_to: NotRequired[float | None]


class LoopMarginsRecord(MarginsRecord):
    disk: dict[str, float | None] | None  # by side
    points: NotRequired[list[PointRecord]]


class BudgetRecord(TypedDict):
    name: str
    rms: float | None


class ResponseRecord(TypedDict):
    name: str
    peak_gain: float | None
    h2: float | None
    step: dict[str, Matrix | None] | None


class MeasuredRecord(TypedDict, total=False):
    """A measure with what it is taken of, and its value."""

    name: Required[str]
    value: Required[float | None]
    measure: str  # where that is not the name
    bound: str
    at: Sequence[str]
    of: str
    failures: Sequence[str]
    band: Sequence[float] | None
    mask: Matrix
    corners: Matrix


class OutcomeRecord(MeasuredRecord, total=False):
    passed: Required[bool]
    limit: float
    room: float | None
    id: str
    where: dict[str, list[float]]
    waiver: Part
    waived: str  # the reason


class WorstCaseRecord(TypedDict):
    verdict: str
    range_factor: float | None
    figures: dict[str, MeasuredRecord]


class DesignRecord(TypedDict):
    iteration: str
    variant: str
    stability: VerdictRecord
    margins: LoopMarginsRecord
    integrity: list[FailureRecord]
    requirements: list[OutcomeRecord]
    responses: NotRequired[list[ResponseRecord]]
    budgets: NotRequired[list[BudgetRecord]]
    measurements: NotRequired[list[Part]]
    figures: NotRequired[dict[str, StoredNumber]]
    curves: NotRequired[dict[str, list[float | None]]]
    member: NotRequired[Part]
    large_signal: NotRequired[Part]
    worst_case: NotRequired[WorstCaseRecord]
    robust: NotRequired[dict[str, dict[str, float | None] | None]]  # the bounds on each μ
    unknown: NotRequired[dict[str, str]]


class Provenance(TypedDict, total=False):
    """A case in error has only its id and its status."""

    case: Required[str]
    status: Required[str]
    time_unit: str
    versions: dict[str, str]
    inputs: dict[str, Part]
    tolerances: dict[str, dict[str, float]]


class CaseRecord(Provenance, total=False):
    designs: Required[list[DesignRecord]]
    format: int
    title: str
    error: str
    hazards: list[Part]
    weakest: dict[str, Part]
    warnings: list[str]
    envelope: Part
