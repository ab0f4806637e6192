"""Where each requirement stands over the designs of one iteration, and which design decides."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.core.terms import Status, Verdict
from pipeline.core.wording import number
from pipeline.measures.values import Key
from pipeline.parameters.envelope import AtPoint
from pipeline.study.hazards import lost_failures
from pipeline.study.judged import Assessment

MOST_DIGITS = 9
_URGENCY = (Status.FAIL, Status.WAIVED, Status.PASS)


@dataclass(frozen=True, eq=False)
class Compliance:
    """A requirement on the design where it has least room."""

    outcome: Outcome
    assessment: Assessment
    waived_on: tuple[str, ...] = ()  # the variants that need the waiver
    needless_on: tuple[str, ...] = ()  # and those that it names, although they pass

    @property
    def requirement(self) -> Requirement:
        return self.outcome.requirement

    @property
    def variant(self) -> str:
        return self.assessment.design.variant

    @property
    def result(self) -> Status:
        if self.outcome.passed:
            return Status.PASS
        return Status.WAIVED if self.outcome.is_waived else Status.FAIL

    @property
    def undecided(self) -> int:
        """Of the failure cases that count against a requirement on integrity."""
        counted = self.assessment.results.integrity.lost(self.requirement.kinds)
        return sum(x.stability.verdict is Verdict.UNDETERMINED for x in counted)

    @property
    def share(self) -> float | None:
        """The room to spare as a share of the limit. Against a limit of zero, any room is all the room."""
        room, limit = self.outcome.room, self.requirement.span or abs(self.requirement.limit)
        if room is None:
            return None
        if not limit:
            return math.copysign(math.inf, room) if room else 0.0
        return room / limit

    @property
    def tightness(self) -> tuple[int, float]:
        """Sorts what is most pressing first."""
        rank = _URGENCY.index(self.result)
        if self.share is not None:
            return rank, self.share
        if self.outcome.passed:
            return rank, math.inf
        lost = self.outcome.value  # of failure cases; None where there is no value at all
        return rank, -lost if lost else -math.inf

    @property
    def digits(self) -> int:
        """Enough that a near miss does not look like a hit."""
        value, limit = self.outcome.value, self.requirement.limit
        offset = math.log10(max(abs(limit) / self.requirement.span, 1)) if self.requirement.span else 0
        for digits in range(3 + round(offset), MOST_DIGITS):
            if self.outcome.passed or number(value, digits) != number(limit, digits):
                return digits
        return MOST_DIGITS


def compliances(designs: Sequence[Assessment]) -> dict[Requirement, Compliance]:
    """A requirement may apply to some of the designs only."""
    found: dict[Requirement, list[Compliance]] = {}
    for assessment in designs:
        for outcome in assessment.outcomes:
            each = found.setdefault(outcome.requirement, [])
            if outcome.applies:
                each.append(Compliance(outcome, assessment))
    return {requirement: _tightest(each) for requirement, each in found.items() if each}


def _tightest(each: list[Compliance]) -> Compliance:
    tightest = min(each, key=lambda x: x.tightness)
    waiver = tightest.requirement.waiver
    if waiver is None:
        return tightest
    waived_on = tuple(dict.fromkeys(x.assessment.plant for x in each if x.outcome.is_waived))
    needless_on = tuple(name for name in waiver.variants if name not in waived_on)
    return replace(tightest, waived_on=waived_on, needless_on=needless_on)


def tightest_on(design: Assessment) -> Compliance | None:
    own = [Compliance(outcome, design) for outcome in design.outcomes if outcome.applies]
    return min(own, key=lambda x: x.tightness, default=None)


def deciding(designs: Sequence[Assessment]) -> Assessment:
    """The design that a review must look at: the least stable, else the one that misses most, else the weakest."""

    def weakness(assessment: Assessment) -> tuple[float, ...]:
        results = assessment.results
        tightest = tightest_on(assessment)
        rank, share = tightest.tightness if tightest else (len(_URGENCY) - 1, math.inf)
        shortfall = 0.0 if assessment.passed else -share
        peak = assessment.value(Key("peak_sensitivity")).known or 0.0
        gravity = results.stability.verdict.gravity, assessment.verdict.gravity
        growth = assessment.growth if isinstance(assessment.plant, AtPoint) else 0.0  # variants have their own order
        return *gravity, growth, -rank, shortfall, len(lost_failures(results)), -share, peak

    return max(designs, key=weakness)
