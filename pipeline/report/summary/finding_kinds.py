"""Each kind of finding is a small class here, and a macro of the same `kind` in `templates/findings.html`."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

from pipeline.analysis.margins.crossovers import Crossover
from pipeline.analysis.margins.robustness import Disk
from pipeline.analysis.requirements import Requirement
from pipeline.analysis.stability.integrity import Failure
from pipeline.analysis.uncertainty.dynamics import MuPeak
from pipeline.numerics.curves.search import Peak
from pipeline.report.blocks import Tone
from pipeline.report.digest.behaviour import Behaviour, FailureCase, GainRange
from pipeline.report.digest.compliance import Compliance
from pipeline.report.sections.measurements import Check
from pipeline.report.sections.network.overview import State, Sweep
from pipeline.report.summary.advice import NextStep
from pipeline.report.summary.hazards import HazardFacts
from pipeline.study.judged import Assessment


@dataclass(frozen=True, eq=False)
class Finding:
    kind: ClassVar[str]
    tone: Tone
    assessment: Assessment  # the design on which it was found
    misses: Requirement | None = field(default=None, kw_only=True)  # if it fails the case by this one
    next_step: NextStep | None = field(default=None, kw_only=True)  # against that

    @property
    def variant(self) -> str:
        return self.assessment.design.variant


@dataclass(frozen=True, eq=False)
class NotStable(Finding):
    kind = "not_stable"
    behaviour: Behaviour
    other_plants: list[str]  # on which it is known not to be stable
    undecided_plants: list[str]
    is_fixed: bool  # no gain moves the pole at fault


@dataclass(frozen=True, eq=False)
class NotRobust(Finding):
    kind = "not_robust"
    mu: MuPeak


@dataclass(frozen=True, eq=False)
class WeightExceeded(Finding):
    kind = "weight_exceeded"
    mu: MuPeak


@dataclass(frozen=True, eq=False)
class Missed(Finding):
    kind = "missed"
    compliance: Compliance


@dataclass(frozen=True, eq=False)
class LostFailure(Finding):
    kind = "lost_failure"
    failure: Failure
    case: FailureCase
    others: int  # that are known not to be stable
    undecided_others: int
    is_waived: bool


@dataclass(frozen=True, eq=False)
class Fragile(Finding):
    kind = "fragile"
    side: str
    disk: Disk
    gain_margin_db: float | None
    phase_margin_deg: float | None
    is_hazard: bool  # no requirement covers it


@dataclass(frozen=True, eq=False)
class ThinMargin(Finding):
    kind = "thin_margin"
    peak: Peak
    phase_margin_deg: float | None


@dataclass(frozen=True, eq=False)
class WeakestPoint(Finding):
    kind = "weakest_point"
    point: str
    phase_margin_deg: float
    at_actuators: float


@dataclass(frozen=True, eq=False)
class Hazardous(Finding):
    kind = "hazardous"
    facts: HazardFacts


@dataclass(frozen=True, eq=False)
class UnknownFigures(Finding):
    kind = "unknown_figures"
    reasons: dict[str, str]  # by measure


@dataclass(frozen=True, eq=False)
class DistortedUnits(Finding):
    kind = "distorted_units"
    peak: float
    best: float


@dataclass(frozen=True, eq=False)
class BrokenRule(Finding):
    kind = "broken_rule"
    iteration: str
    number: int
    rule: str


@dataclass(frozen=True, eq=False)
class CaseWarning(Finding):
    kind = "case_warning"
    text: str


@dataclass(frozen=True, eq=False)
class NeedlessWaiver(Finding):
    kind = "needless_waiver"
    requirements: list[Requirement]


@dataclass(frozen=True, eq=False)
class Unchecked(Finding):
    kind = "unchecked"


@dataclass(frozen=True, eq=False)
class LeastRoom(Finding):
    kind = "least_room"
    compliance: Compliance
    is_beside_a_waiver: bool


@dataclass(frozen=True, eq=False)
class StableRange(Finding):
    kind = "stable_range"
    gains: GainRange | None  # that holds the design
    crossover: Crossover | None


@dataclass(frozen=True, eq=False)
class MeasuredBand(Finding):
    kind = "measured_band"
    band: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Windup(Finding):
    kind = "windup"


@dataclass(frozen=True, eq=False)
class OnTheRig(Finding):
    kind = "on_the_rig"
    check: Check


@dataclass(frozen=True, eq=False)
class OfNetwork(Finding):
    kind = "of_network"
    topic: Literal["verdict", "nearest", "sweep", "passivity", "data"]
    state: State
    sweep: Sweep | None = None
