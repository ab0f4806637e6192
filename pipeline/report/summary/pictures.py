"""The two pictures of page one: the loop, and the figure that shows what limits the design."""

from dataclasses import dataclass, replace
from functools import partial

from pipeline.figures.diagram.drawing import block_diagram
from pipeline.figures.limiting import HEIGHT, WIDTH, limiting_view, requirement_view
from pipeline.figures.plot import Plot
from pipeline.figures.rig.network import circuit, near_view
from pipeline.figures.uncertainty import mu_curves
from pipeline.report.scope import CaseScope, subject_of
from pipeline.report.summary.finding_kinds import (
    Finding,
    Fragile,
    Hazardous,
    LeastRoom,
    LostFailure,
    Missed,
    NotRobust,
    NotStable,
    OfNetwork,
    ThinMargin,
    WeightExceeded,
)


@dataclass(frozen=True)
class Limiting:
    plot: Plot | None
    variant: str
    response: str  # the name of the one that is drawn, if any


def limiting(scope: CaseScope, found: list[Finding]) -> Limiting:
    """It illustrates the most serious finding that a figure can show, or else the loci near -1."""
    drawable = (NotStable, NotRobust, WeightExceeded, Missed, LostFailure, Fragile, ThinMargin, Hazardous, LeastRoom)
    finding = next((x for x in found if isinstance(x, drawable)), None)
    assessment = finding.assessment if finding else scope.deciding
    draw = partial(limiting_view, subject_of(scope.study, assessment))
    response = ""
    match finding:
        case Missed(compliance=compliance) | LeastRoom(compliance=compliance):
            draw = partial(requirement_view, subject_of(scope.study, assessment), compliance.outcome)
            response = assessment.results.loop.operation.scenario_of(compliance.requirement.of)
        case NotRobust() | WeightExceeded() if assessment.perturbed:
            draw = partial(mu_curves, assessment.perturbed, subject_of(scope.study, assessment), WIDTH)
        case LostFailure(failure=failure):
            draw = partial(draw, failure=failure)
        case Hazardous(facts=facts) if facts.hazard.miss:
            at_point = replace(facts.hazard.miss.requirement, at=(facts.hazard.miss.point,))
            miss = replace(facts.hazard.miss, requirement=at_point)
            draw = partial(requirement_view, subject_of(scope.study, assessment), miss)
        case Hazardous(facts=facts):
            draw = partial(draw, failure=facts.hazard.failure)
        case Fragile():
            draw = partial(draw, "disk_margin")
        case ThinMargin():
            draw = partial(draw, "peak_sensitivity")
    if scope.case.spec.network and (isinstance(found[0], OfNetwork) or not response):
        assessment = found[0].assessment
        draw = partial(near_view, subject_of(scope.study, assessment), HEIGHT, WIDTH)
    plot = None if assessment.results.loop.ratio.unsolvable else Plot("limiting", draw)
    return Limiting(plot, assessment.design.variant, response)


def diagram(scope: CaseScope) -> Plot:
    if scope.case.spec.network:
        return Plot("diagram", circuit)
    loop = scope.deciding.results.loop
    return Plot("diagram", partial(block_diagram, loop.diagram, loop.operation.limits))
