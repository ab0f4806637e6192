"""The search works on a few points of an envelope. Its result is judged at all, and those that fail join the few."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.casefile.case import Case
from pipeline.core.terms import Status, Verdict
from pipeline.core.wording import counted
from pipeline.parameters.envelope import AtPoint, point_of, variant_of
from pipeline.study.envelope.survey import judged
from pipeline.study.judged import JudgedCase
from pipeline.synthesis.controller_set import Step
from pipeline.synthesis.proposals import Proposal
from pipeline.synthesis.search import Search
from pipeline.synthesis.workbench import Workbench

SPREAD = 8  # points that lie far apart, or as many as a tuned table has entries
ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Found:
    search: Search
    proposal: Proposal | None
    whole: JudgedCase | None = None  # the proposal over the envelope

    @property
    def is_met(self) -> bool:
        return bool(self.proposal and not self.proposal.missed and not (self.whole and _failing(self.whole)))

    def remarks(self) -> list[str]:
        survey = self.whole and self.whole.survey
        if not self.whole or not survey:
            return []
        points, failing = len(survey.envelope.points), sum(x.is_failing for x in survey.grades(survey.last))
        if failing:
            return [f"Not met at {failing} of the envelope's {counted(points, 'point')}."]
        if places := _failing(self.whole):
            return [f"It passes at every point of the envelope, but is not met at {places[0]}."]
        searched = ", and at the worst places found between them" if survey.between[survey.last].is_searched else ""
        return [f"It was judged at the envelope's {counted(points, 'point')}{searched}."]


def best_design(case: Case, search_on: Callable[[Case], Search], tell: Callable[[str], None]) -> Found:
    """With or without an envelope. Raises CaseError if a point has no model."""
    if case.envelope is None:
        search = search_on(case)
        return Found(search, search.run())
    case.check_points()
    plants, rounds = _first_plants(case, search_on(case).bench), list[Found]()
    for _ in range(ROUNDS):
        tell(f"The search works on {counted(len(plants), 'plant')} of the envelope.")
        search = search_on(case.on(plants))
        if (proposal := search.run(rounds[-1].proposal if rounds else None)) is None:
            break
        whole = judged(search.bench.trial(proposal.steps), last_only=True)
        rounds.append(Found(search, proposal, whole))
        more = [x for x in _failing(whole) if x not in plants and whole.status is not Status.ERROR]
        if proposal.missed or not more:
            break
        plants += more
    return rounds[-1] if rounds else Found(search, None)


def _failing(whole: JudgedCase) -> list[str]:
    """The worst of them."""
    failing = [x.plant for x in whole.final if x.status is Status.FAIL or x.verdict is not Verdict.STABLE]
    return list(dict.fromkeys([*failing, *(whole.survey.faults if whole.survey else ())]))


def _first_plants(case: Case, bench: Workbench) -> list[str]:
    """With those at which the start fails, so that it passes on these only if it passes everywhere."""
    failing, count = [], SPREAD
    if case.designs:
        start = bench.trial([Step("start", "")], bench.start_name)
        failing, written = _failing(judged(start, last_only=True)), start.final[0].assembly.written
        tuned = [x.table for name, x in written.items() if x.table and name in (case.spec.design.tune or {})]
        count = max([SPREAD, *(table.entries.size for table in tuned)])
    spread = [AtPoint.of(variant_of(x), point) for point in _far_apart(case, count) for x in case.plants]
    return list(dict.fromkeys([*spread, *failing]))


def _far_apart(case: Case, count: int) -> list[dict[str, float]]:
    """From the first point on, each is the one farthest from all before it."""
    assert case.envelope
    points, axes = case.envelope.points, case.envelope.axes
    ranks = {name: dict(zip(axis, np.linspace(0, 1, len(axis)), strict=True)) for name, axis in axes.items()}
    places = np.array([[ranks[name][x] for name, x in point.items()] for point in points])
    chosen, gaps = [points.index(point_of(case.plants[0]))], np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
        chosen.append(int(gaps.argmax()))
    return [dict(points[i]) for i in chosen]
