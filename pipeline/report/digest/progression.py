"""One step of a design's history, and what it changed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.core.terms import Trend, Verdict
from pipeline.core.unknown import Unknown, least
from pipeline.measures import ALL_MEASURES, MEASURES, RESPONSE_MEASURES
from pipeline.models.diagram.equations import EACH
from pipeline.models.loop import Loop
from pipeline.report.digest.compliance import Compliance, compliances
from pipeline.study.hazards import lost_failures
from pipeline.study.judged import Assessment, JudgedCase

# A change by a smaller factor is not named.
NOTABLE = 1.08
# These follow the bandwidth, so their changes say little that is new, and count for this share only.
FOLLOWERS, FOLLOWER_WEIGHT = ("rise_time", "delay_margin", "settling_time"), 0.3
MOST_POINTS = 5
HUGE = 1e30  # stands in for infinity in a ratio


@dataclass(frozen=True, eq=False)
class Step:
    """An iteration, or the last iteration of a case, on all its variants."""

    name: str
    note: str
    study: JudgedCase
    designs: list[Assessment]

    @property
    def nominal(self) -> Results:
        return self.designs[0].results

    @property
    def verdict(self) -> Verdict:
        return self.nominal.stability.verdict

    @property
    def lost(self) -> int:
        return len(lost_failures(self.nominal))

    @cached_property
    def figures(self) -> dict[str, float]:
        """The known figures of the nominal design. One commanded output has nothing to interact with."""
        known = {name: value for name in MEASURES if (value := self.nominal.figures[name]) is not None}
        if self.nominal.loop.tracking.count < 2:
            known.pop("interaction_percent", None)
        loops = [x.design.loop for x in self.study.assessments]
        further = (*_point_figures(self.nominal, loops), *_response_figures(self.nominal))
        return known | {key: value for key, value in further if not isinstance(value, Unknown)}


def measure_of(key: str) -> str:
    """A figure's key is the name of its measure, and after a space what it applies to, as in `iae of load`."""
    return key.partition(" ")[0]


def _point_figures(results: Results, loops: list[Loop]) -> Iterator[tuple[str, float]]:
    """Of a diagram with several loops, or of a short form that names points. Of many points, only the least margins.

    All the `loops` of a case give the same figures, so that a single loop compares with a cascade.
    """
    loop = results.loop
    has_points = any(x.diagram.margins_at or (x.inputs * x.outputs > 1 and x.diagram.watched_points) for x in loops)
    if not results.stability.is_stable or not has_points:
        return
    are_many = any(len(x.diagram.points) > MOST_POINTS for x in loops)
    found = {loop.diagram.label(channel): results.points.margins(channel) for channel in loop.diagram.points}
    for measure in ("gain_margin_db", "phase_margin_deg"):
        values = {name: margins.margin(measure) for name, margins in found.items()}
        if are_many:
            values = {"the weakest point": least(values.values())}
        yield from ((f"{measure} at {name}", value) for name, value in values.items())


def _response_figures(results: Results) -> Iterator[tuple[str, float]]:
    for name, response in results.responses.items():
        for measure in RESPONSE_MEASURES if response.named.is_asked_for else ():
            if (value := response.figure(measure)) != math.inf:
                yield f"{measure} of {name}", value


class Changed(StrEnum):
    VERDICT = "verdict"
    REQUIREMENT = "requirement"
    FAILURES = "failures"
    FIGURE = "figure"


@dataclass(frozen=True)
class Difference:
    kind: Changed
    is_better: bool
    before: Verdict | Compliance | float
    after: Verdict | Compliance | float
    measure: str = ""


def trend(measure: str, before: Step, after: Step) -> str:
    """Better, worse, or empty."""
    if measure not in before.figures or measure not in after.figures:
        return ""
    return ALL_MEASURES[measure_of(measure)].change(before.figures[measure], after.figures[measure])


def differences(before: Step, after: Step) -> list[Difference]:
    """What matters most comes first."""
    found = []
    is_stable = after.nominal.stability.is_stable
    if before.nominal.stability.is_stable != is_stable:
        found.append(Difference(Changed.VERDICT, is_stable, before.verdict, after.verdict))
    won_or_lost = _requirements(before, after)
    found += won_or_lost
    if before.lost != after.lost:
        found.append(Difference(Changed.FAILURES, after.lost < before.lost, before.lost, after.lost))
    told = {x.measure for x in won_or_lost}
    return found + [x for x in _figures(before, after) if x.measure not in told]


def _requirements(before: Step, after: Step) -> list[Difference]:
    """A step may be meant for a variant, so each is judged on its worst one."""
    earlier, found = compliances(before.designs), []
    for requirement, new in compliances(after.designs).items():
        old = earlier.get(requirement)
        if not old or not requirement.bound or None in (old.outcome.value, new.outcome.value):
            continue
        if old.outcome.passed != new.outcome.passed:
            found.append(Difference(Changed.REQUIREMENT, new.outcome.passed, old, new, _key(requirement)))
    return found


def _key(requirement: Requirement) -> str:
    if requirement.of:
        return f"{requirement.name} of {requirement.of}"
    places = "each point" if requirement.at == (EACH,) else ", ".join(requirement.at)
    return f"{requirement.name} at {places}" if places else requirement.name


def _figures(before: Step, after: Step) -> list[Difference]:
    """The largest first."""
    weighed = []
    for name in after.figures:
        if change := trend(name, before, after):
            old, new = before.figures[name], after.figures[name]
            floor = 10 * ALL_MEASURES[measure_of(name)].absolute + 1e-12
            size = abs(math.log((min(abs(new), HUGE) + floor) / (min(abs(old), HUGE) + floor)))
            if size > math.log(NOTABLE):
                weight = FOLLOWER_WEIGHT if name in FOLLOWERS else 1.0
                weighed.append((weight * size, Difference(Changed.FIGURE, change == Trend.BETTER, old, new, name)))
    return [difference for _, difference in sorted(weighed, key=lambda pair: -pair[0])]
