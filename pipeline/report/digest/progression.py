"""Designs that stand side by side, and what changes from one to the next. Only like is compared with like."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from pipeline.analysis.requirements import Requirement
from pipeline.core.terms import Trend, Verdict
from pipeline.measures.registry import OF_RESPONSES, ROUTINE
from pipeline.measures.values import Key, Over, Value, worst
from pipeline.models.diagram.equations import EACH
from pipeline.report.digest.compliance import Compliance, compliances
from pipeline.report.digest.worst import Failures, most_failures
from pipeline.study.assessment import worst_value
from pipeline.study.judged import Assessment, JudgedCase

# A change by a smaller factor is not named.
NOTABLE = 1.08
# These follow the bandwidth, so their changes say little that is new, and count for this share only.
FOLLOWERS, FOLLOWER_WEIGHT = ("rise_time", "delay_margin", "settling_time"), 0.3
MOST_POINTS = 5
HUGE = 1e30  # stands in for infinity in a ratio


@dataclass(frozen=True, eq=False)
class Step:
    """An iteration, or the last iteration of a case, on all its plants."""

    name: str
    note: str
    study: JudgedCase
    designs: list[Assessment]

    @property
    def variants(self) -> list[str]:
        return [x.design.variant for x in self.designs if x.member is None]

    @property
    def is_searched(self) -> bool:
        return any(x.worst_case for x in self.designs)

    @property
    def not_searched(self) -> str:
        """Why the uncertainty of its case is not applied to it."""
        return next((x.not_searched for x in self.designs if x.not_searched), "")

    @property
    def least_stable(self) -> Assessment:
        return max(self.designs, key=lambda x: x.verdict.gravity)

    @property
    def verdict(self) -> Verdict:
        return self.least_stable.verdict

    @cached_property
    def failures(self) -> Failures:
        return most_failures(self.designs)

    @cached_property
    def compliances(self) -> dict[Requirement, Compliance]:
        return compliances(self.designs)

    def has_uncertainty_of(self, other: "Step") -> bool:
        """The iterations of one case share its ranges, although they may move those of the controller."""
        if (self.is_searched, bool(self.not_searched)) != (other.is_searched, bool(other.not_searched)):
            return False
        return self.study is other.study or self._uncertainty() == other._uncertainty()

    def has_plants_of(self, other: "Step") -> bool:
        return set(self.variants) == set(other.variants) and self.has_uncertainty_of(other)

    def _uncertainty(self) -> object:
        spec = self.study.case.spec.uncertainty
        return {(x.name, x.low, x.high) for x in self.designs[0].design.family.space.ranges}, spec and spec.dynamics


class CommonGround:
    """The plants that all steps have, and the measures that every one of them was searched for.

    Any other measure is taken at the nominal parameters, since each step's worst plants are different ones.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self.variants = [name for name in steps[0].variants if all(name in step.variants for step in steps)]
        searches = [x.sought for step in steps for x in step.designs if x.worst_case and x.plant in self.variants]
        is_shared = searches and all(step.has_uncertainty_of(steps[0]) for step in steps)
        self.sought = set.intersection(*searches) if is_shared else set()
        self._loops = [x.design.loop for step in steps for x in step.designs]

    @property
    def has_points(self) -> bool:
        """A diagram with several loops has, and a short form that names some. A single loop beside them has too."""
        return any(x.diagram.margins_at or (x.inputs * x.outputs > 1 and x.diagram.watched_points) for x in self._loops)

    def values(self, step: Step) -> dict[Key, Value]:
        """By keys that name each point as a reader knows it."""
        designs = [x for x in step.designs if x.plant in self.variants]
        return {shown: replace(self._worst(designs, key), key=shown) for shown, key in self._keys(designs[0])}

    def _worst(self, designs: list[Assessment], key: Key) -> Value:
        if key in self.sought:
            return worst_value(designs, key)
        named = [x.value(key) for x in designs if x.member is None]
        return worst(named, Over.VARIANTS if len(named) > 1 else Over.ONE_PLANT)

    def _keys(self, design: Assessment) -> Iterator[tuple[Key, Key]]:
        """One commanded output has nothing to interact with. Of many points, only the least margins are given."""
        loop, diagram = design.design.loop, design.design.loop.diagram
        yield from ((Key(x), Key(x)) for x in ROUTINE if x != "interaction_percent" or loop.tracking.count > 1)
        points: dict[str, tuple[str, ...]] = {diagram.label(channel): (str(channel),) for channel in diagram.points}
        if any(len(x.diagram.points) > MOST_POINTS for x in self._loops):
            points = {"the weakest point": tuple(map(str, diagram.points))}
        for name in ("gain_margin_db", "phase_margin_deg") if self.has_points else ():
            yield from ((Key(name, (label,)), Key(name, at)) for label, at in points.items())
        for response in (x.name for x in diagram.responses if x.is_asked_for):
            yield from ((Key(name, of=response), Key(name, of=response)) for name in OF_RESPONSES)
        yield from ((Key("rms", of=budget), Key("rms", of=budget)) for budget in loop.noise.budgets)


class Changed(StrEnum):
    VERDICT = "verdict"
    REQUIREMENT = "requirement"  # it is won or lost
    FAILURES = "failures"
    FIGURE = "figure"
    ROOM = "room"  # to the limit of a requirement whose measure has no row of its own


@dataclass(frozen=True)
class Difference:
    kind: Changed
    is_better: bool
    before: Verdict | Compliance | Failures | Value
    after: Verdict | Compliance | Failures | Value
    measure: Key | None = None


def trends(before: dict[Key, Value], after: dict[Key, Value]) -> dict[Key, Trend]:
    """Of the measures that are known on both sides."""
    pairs = {key: (before[key], new) for key, new in after.items() if key in before and new.is_like(before[key])}
    known = {key: (old, new) for key, (old, new) in pairs.items() if None not in (old.known, new.known)}
    return {key: trend for key, (old, new) in known.items() if (trend := new.change_from(old))}


def differences(before: Step, after: Step, old: dict[Key, Value], new: dict[Key, Value]) -> list[Difference]:
    """What matters most comes first. `old` and `new` are their values on the common ground."""
    figures = [
        Difference(Changed.FIGURE, trend is Trend.BETTER, old[key], new[key], key)
        for key, trend in trends(old, new).items()
    ]
    if not after.has_plants_of(before):
        return _notable(figures, set())
    found = []
    is_stable = after.verdict is Verdict.STABLE
    if (before.verdict is Verdict.STABLE) != is_stable:
        found.append(Difference(Changed.VERDICT, is_stable, before.verdict, after.verdict))
    required = _requirements(before, after)
    found += [x for x in required if x.kind is Changed.REQUIREMENT]
    was, now = before.failures, after.failures
    if was.lost != now.lost and not was.undecided and not now.undecided:
        found.append(Difference(Changed.FAILURES, now.lost < was.lost, was, now))
    told = {x.measure for x in found}
    rooms = [x for x in required if x.kind is Changed.ROOM and x.measure not in new]
    return found + _notable([x for x in figures + rooms if x.measure not in told], {x.key for x in after.compliances})


def _requirements(before: Step, after: Step) -> list[Difference]:
    """Each is judged where it has least room."""
    found = []
    for requirement, new in after.compliances.items():
        old = before.compliances.get(requirement)
        if not old or not requirement.bound or old.outcome.value is None or new.outcome.value is None:
            continue
        key = _shown_key(requirement)
        if old.outcome.passed != new.outcome.passed:
            found.append(Difference(Changed.REQUIREMENT, new.outcome.passed, old, new, key))
        elif requirement.asks_for_better and old.result == new.result:
            trend = requirement.measure.change(old.outcome.value, new.outcome.value)
            found += [Difference(Changed.ROOM, trend is Trend.BETTER, old, new, key)] if trend else []
    return found


def _shown_key(requirement: Requirement) -> Key:
    return replace(requirement.key, at=("each point",) if requirement.at == (EACH,) else requirement.at)


def _notable(changes: list[Difference], required: set[Key]) -> list[Difference]:
    """Those of required measures first, and then the largest."""
    weighed = []
    for change in changes:
        assert change.measure
        floor = 10 * change.measure.measure.threshold.absolute + 1e-12
        old, new = (min(abs(_number(x)), HUGE) + floor for x in (change.before, change.after))
        size = abs(math.log(new / old))
        if size > math.log(NOTABLE):
            is_required = change.kind is Changed.ROOM or change.measure in required
            weight = FOLLOWER_WEIGHT if change.measure.name in FOLLOWERS else 1.0
            weighed.append(((not is_required, -weight * size), change))
    return [change for _, change in sorted(weighed, key=lambda pair: pair[0])]


def _number(side: object) -> float:
    if isinstance(side, Value):
        return side.number
    assert isinstance(side, Compliance) and side.outcome.value is not None
    return side.outcome.value
