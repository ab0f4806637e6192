"""One step of a design's history, and what it changed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from pipeline.analysis.requirements import Requirement
from pipeline.analysis.results import Results
from pipeline.core.terms import Trend, Verdict
from pipeline.measures.registry import OF_RESPONSES, ROUTINE
from pipeline.measures.values import Key, Value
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
    def values(self) -> dict[Key, Value]:
        """Those of the nominal design that are known. One commanded output has nothing to interact with."""
        design, loops = self.designs[0], [x.design.loop for x in self.study.assessments]
        names = [name for name in ROUTINE if name != "interaction_percent" or self.nominal.loop.tracking.count > 1]
        found = [*(design.value(Key(name)) for name in names), *_at_points(design, loops), *_of_responses(design)]
        return {x.key: x for x in found if x.known is not None}

    def shown(self, key: Key) -> float | None:
        """A routine measure also where it is unknown."""
        if key in self.values:
            return self.values[key].number
        return self.designs[0].value(key).number if key == Key(key.name) else None


def _at_points(design: Assessment, loops: list[Loop]) -> Iterator[Value]:
    """Of a diagram with several loops, or of a short form that names points. Of many points, only the least margins.

    All the `loops` of a case give the same values, so that a single loop compares with a cascade.
    """
    diagram = design.results.loop.diagram
    has_points = any(x.diagram.margins_at or (x.inputs * x.outputs > 1 and x.diagram.watched_points) for x in loops)
    if not design.results.stability.is_stable or not has_points:
        return
    named: dict[str, tuple[str, ...]] = {diagram.label(channel): (str(channel),) for channel in diagram.points}
    if any(len(x.diagram.points) > MOST_POINTS for x in loops):
        named = {"the weakest point": tuple(map(str, diagram.points))}
    for name in ("gain_margin_db", "phase_margin_deg"):
        yield from (replace(design.value(Key(name, at)), key=Key(name, (label,))) for label, at in named.items())


def _of_responses(design: Assessment) -> list[Value]:
    asked_for = [name for name, response in design.results.responses.items() if response.named.is_asked_for]
    values = [design.value(Key(measure, of=name)) for name in asked_for for measure in OF_RESPONSES]
    values += [design.value(Key("rms", of=name)) for name in design.results.loop.noise.budgets]
    return [x for x in values if x.number != math.inf]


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
    measure: Key | None = None


def trend(key: Key, before: Step, after: Step) -> Trend | None:
    if key not in before.values or key not in after.values:
        return None
    return after.values[key].change_from(before.values[key])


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


def _key(requirement: Requirement) -> Key:
    return Key(requirement.name, ("each point",) if requirement.at == (EACH,) else requirement.at, requirement.of)


def _figures(before: Step, after: Step) -> list[Difference]:
    """The largest first."""
    weighed = []
    for key in after.values:
        if change := trend(key, before, after):
            old, new = before.values[key].number, after.values[key].number
            floor = 10 * key.measure.threshold.absolute + 1e-12
            size = abs(math.log((min(abs(new), HUGE) + floor) / (min(abs(old), HUGE) + floor)))
            if size > math.log(NOTABLE):
                weight = FOLLOWER_WEIGHT if key.name in FOLLOWERS else 1.0
                weighed.append((weight * size, Difference(Changed.FIGURE, change == Trend.BETTER, old, new, key)))
    return [difference for _, difference in sorted(weighed, key=lambda pair: -pair[0])]
