"""What page one shows, and what has to wait for page two."""

from dataclasses import dataclass

from pipeline.analysis.uncertainty.goals import PEAK_SENSITIVITY
from pipeline.core.terms import HazardKind, Status, Verdict
from pipeline.figures.plot import Plot
from pipeline.identification.fit import Fit
from pipeline.measures.measure import Aspect
from pipeline.measures.registry import MEASURES
from pipeline.measures.values import Band, Key, Value
from pipeline.report.blocks import Tone, gravest, tone_of
from pipeline.report.digest.behaviour import FailureCase, failure_case
from pipeline.report.digest.compliance import Compliance
from pipeline.report.digest.envelope import Clearance, clearance
from pipeline.report.digest.robustness import Robustness, of_each_variant
from pipeline.report.digest.worst import Failures, most_failures, unsteady
from pipeline.report.scope import CaseScope, subject_of
from pipeline.report.sections.network.overview import Overview, assumed_band, overview
from pipeline.report.summary.finding_kinds import Finding
from pipeline.report.summary.findings import findings, is_thin_by_units
from pipeline.report.summary.pictures import Limiting, diagram, limiting
from pipeline.study.assessment import worst_value
from pipeline.study.hazards import Hazard, hazards
from pipeline.study.record_types import WEAKEST
from pipeline.study.weakest import weakest_margin

MOST_FINDINGS = 5
# Page one has room for this many lines of requirements. A note or a waiver takes a further line for so many letters.
REQUIREMENT_LINES, LETTERS_PER_LINE = 16, 120
HEADLINE_FIGURES = (
    *("interaction_percent", "crossover_misalignment_deg", "overshoot_percent", "settling_time"),
    *("undershoot_percent", "bandwidth", "steady_state_error_percent"),
)
# A box is green only if the figure that it shows in large type is required. These have a box of their own in a single
# loop, which has no interaction to show.
SHOWN_LARGE = {"interaction": "interaction_percent", "accuracy": "bandwidth"}
OF_THE_RIG = ("mismatch", "passivity")  # no box of a loop shows these
STEP_FIGURES = ("overshoot_percent", "undershoot_percent", "settling_time", "rise_time")


@dataclass(frozen=True)
class Danger:
    """All hazards of one kind."""

    kind: HazardKind
    tone: Tone
    verdict: Verdict
    variant: str
    failure: FailureCase | None
    others: int
    hazard: Hazard  # the gravest
    is_by_units: bool  # a high peak sensitivity that well-matched units would not show


@dataclass(frozen=True)
class Facts:
    status: Status
    banner: Tone  # that of the status, but never greener than the hazards allow
    iteration: str
    plants: int  # worst members included
    named_plants: int
    robustness: Robustness | None  # of the weakest variant
    required: int
    failed: int
    waived: int
    failing_plants: list[str]
    dangers: list[Danger]
    worst_verdict: Verdict
    is_proved: bool  # in exact arithmetic, on every plant
    unsteady: dict[Verdict, list[str]]  # the plants that are not shown to be stable
    loops: int  # loci
    commanded: int  # outputs
    error_is_sensitivity: bool
    is_sampled: bool
    headlines: dict[str, Value]  # each on its worst plant, and a margin at its weakest point
    failures: Failures
    tones: dict[str, Tone]  # of the four properties
    measure_tones: dict[str, Tone]  # of the figures that are required, or that are a hazard
    found: list[Finding]
    compliances: list[Compliance]
    unlisted: int  # requirements
    all_compliances: list[Compliance]
    limiting: Limiting
    loop_diagram: Plot
    note: str
    fits: list[Fit]
    network: Overview | None
    assumed_band: Band | None  # outside which the engineer vouches for the loci
    envelope: Clearance | None


def front(scope: CaseScope) -> Facts:
    study, final, compliances = scope.study, scope.study.final, scope.compliances
    dangers, failures, listed = _dangers(scope), most_failures(final), listed_on_page_one(compliances)
    found = findings(scope)[:MOST_FINDINGS]
    verdict = scope.deciding.verdict
    values = {name: worst_value(final, Key(name)) for name in HEADLINE_FIGURES}
    values |= {name: weakest_margin(final, name) for name in WEAKEST}
    doubts = [Tone.WARN] if dangers or scope.worse else []
    doubts += [tone_of(verdict)] if verdict != Verdict.STABLE and study.status != Status.WAIVED else []
    return Facts(
        status=study.status,
        banner=gravest(tone_of(study.status), *doubts),
        iteration=final[0].design.iteration,
        plants=len(final),
        named_plants=len(study.plants),
        robustness=next(iter(of_each_variant(study)), None),
        required=len(compliances),
        failed=sum(x.result == Status.FAIL for x in compliances),
        waived=sum(x.result == Status.WAIVED for x in compliances),
        failing_plants=[x.design.variant for x in final if x.status == Status.FAIL],
        dangers=dangers,
        worst_verdict=verdict,
        is_proved=all(x.is_proved for x in final),
        unsteady=unsteady({x.design.variant: x.verdict for x in final}),
        loops=final[0].results.loop.size,
        error_is_sensitivity=final[0].results.loop.tracking.is_whole_loop,
        is_sampled=bool(scope.case.spec.sample_time),
        commanded=final[0].results.loop.tracking.count,
        headlines=values,
        failures=failures,
        tones={phase: _tone(phase, scope, dangers, failures) for phase in Aspect},
        measure_tones=_measure_tones(compliances, dangers),
        found=found,
        compliances=listed,
        unlisted=len(compliances) - len(listed),
        all_compliances=compliances,
        limiting=limiting(scope, found),
        loop_diagram=diagram(scope),
        note=scope.case.spec.report.notes.get("summary", ""),
        fits=scope.case.fits,
        network=overview(scope),
        assumed_band=assumed_band(scope),
        envelope=clearance(study),
    )


def listed_on_page_one(compliances: list[Compliance]) -> list[Compliance]:
    """As many as fit, chosen by urgency but in the case's order. One with a waiver is never left out."""
    chosen: list[Compliance] = []
    lines = 0
    for compliance in sorted(compliances, key=lambda x: (x.requirement.waiver is None, x.tightness)):
        waiver = compliance.requirement.waiver
        remarks = [compliance.requirement.note, waiver.reason if waiver else ""]
        lines += 1 + sum(1 + len(remark) // LETTERS_PER_LINE for remark in remarks if remark)
        if lines <= REQUIREMENT_LINES or waiver or not chosen:
            chosen.append(compliance)
    return [compliance for compliance in compliances if compliance in chosen]


def _dangers(scope: CaseScope) -> list[Danger]:
    by_kind: dict[HazardKind, list[Hazard]] = {}
    for hazard in hazards(scope.study):
        by_kind.setdefault(hazard.kind, []).append(hazard)
    dangers = []
    for kind, (first, *others) in by_kind.items():
        failure = failure_case(first.failure, subject_of(scope.study, first.assessment)) if first.failure else None
        tone = gravest(Tone.WARN, tone_of(first.verdict))
        variant, is_by_units = first.assessment.design.variant, is_thin_by_units(scope, first)
        dangers.append(Danger(kind, tone, first.verdict, variant, failure, len(others), first, is_by_units))
    return dangers


def _tone(phase: str, scope: CaseScope, dangers: list[Danger], failures: Failures) -> Tone:
    """Green only for what is required and met, or for plain stability."""
    own = [
        x for x in scope.compliances if phase == ("integrity" if x.outcome.failure else _phase_of(x.requirement.name))
    ]
    if scope.deciding.results.loop.tracking.count < 2:
        own = [x for x in own if x.requirement.name not in STEP_FIGURES]
    if phase in SHOWN_LARGE:
        own = [x for x in own if not x.outcome.passed or x.requirement.name == SHOWN_LARGE[phase]]
    tones = [tone_of(x.result) for x in own if x.requirement.stated_as not in OF_THE_RIG]
    verdict = scope.deciding.verdict
    if phase == "stability":
        tones += [tone_of(verdict), *(x.tone for x in dangers if not x.failure)]
    elif phase == "integrity" and failures.kinds:
        tones += [Tone.WARN, tone_of(verdict), *(x.tone for x in dangers if x.kind == HazardKind.FAILURE)]
    elif phase == "integrity" and failures.count and verdict == Verdict.STABLE:
        tones += [Tone.GOOD, *(x.tone for x in dangers if x.failure)]
    return gravest(Tone.PLAIN, *tones)


def _measure_tones(compliances: list[Compliance], dangers: list[Danger]) -> dict[str, Tone]:
    is_thin = any(x.kind == HazardKind.THIN_MARGIN for x in dangers)
    tones = {PEAK_SENSITIVITY.name: Tone.WARN} if is_thin else {}
    for compliance in compliances:
        name = compliance.requirement.name
        if name in STEP_FIGURES and not compliance.outcome.passed:
            name = STEP_FIGURES[0]
        tones[name] = gravest(tones.get(name, Tone.PLAIN), tone_of(compliance.result))
    return tones


def _phase_of(requirement: str) -> str:
    return {"stable": "stability", "integrity": "integrity"}.get(requirement) or MEASURES[requirement].aspect
