"""The verdict for signals of any size: proved by a criterion, refuted by a run, or left open with the reason."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.large_signal.criteria import Criterion, proof
from pipeline.analysis.large_signal.describing import Cycle, limit_cycles
from pipeline.analysis.large_signal.least_step import LITTLE_WORK, MUCH_WORK, LostStep, StepSearch
from pipeline.analysis.large_signal.surroundings import Kind, Surroundings, elements_of, limits_in_loops
from pipeline.analysis.stability.contour import Landmarks
from pipeline.analysis.stability.integrity import Integrity
from pipeline.analysis.stability.verdict import Stability
from pipeline.core.errors import ModelError
from pipeline.core.terms import FailureKind, Verdict
from pipeline.core.wording import listing
from pipeline.models.diagram.equations import Signal
from pipeline.models.limits import Protection
from pipeline.models.loop import Loop


class Finding(StrEnum):
    STABLE = "stable"
    NOT_STABLE = "not stable"
    UNDETERMINED = "undetermined"


@dataclass(frozen=True, eq=False)
class LargeSignal:
    verdict: Finding
    reason: str = ""  # why no criterion proves it stable, or why none is needed
    criterion: Criterion | None = None
    cycles: list[Cycle] = field(default_factory=list)
    around: Surroundings | None = None
    lost: LostStep | None = None
    settled: dict[Signal, float] = field(default_factory=dict)  # the largest step that settled, for each other input


def large_signal(
    loop: Loop, linear: Stability, integrity: Integrity, axis: Axis, marks: Landmarks, frequency: float
) -> LargeSignal:
    """`frequency` is that at which the loop works."""
    limits = limits_in_loops(loop)
    if linear.verdict in (Verdict.UNDETERMINED, Verdict.ILL_POSED):
        return LargeSignal(Finding.UNDETERMINED, f"the loop is {linear.verdict} even without its limits")
    if linear.is_stable and not limits:
        return LargeSignal(Finding.STABLE, "no limit lies within a loop")
    found = LargeSignal(Finding.UNDETERMINED)
    try:
        elements = elements_of(limits)
        if elements and not loop.is_multirate:
            around = Surroundings(loop, elements, axis, marks)
            found = replace(found, around=around, cycles=limit_cycles(around, linear.closed_loop_unstable or 0))
        if not linear.is_stable:
            return replace(found, verdict=Finding.NOT_STABLE, reason=f"the loop is {linear.verdict} without its limits")
        if (obstacle := _obstacle(loop, found.around)) or not found.around:
            found = replace(found, reason=obstacle)
        elif isinstance(proved := proof(found.around, frequency), Criterion):
            found = replace(found, verdict=Finding.STABLE, criterion=proved)
        else:
            found = replace(found, reason=proved)
        if not elements or loop.model.tables or found.criterion not in (None, Criterion.ODD_ZAMES_FALB):
            return found
        is_suspect = bool(found.cycles) or _needs_its_gain(linear, integrity)
        search = StepSearch(loop, frequency, MUCH_WORK if is_suspect else LITTLE_WORK)
        search.run()
    except ModelError as error:
        return replace(found, reason="; ".join(filter(None, [found.reason, str(error)])))
    if search.lost:
        settled = {x: size for x, size in search.settled.items() if x != search.lost.channel}
        return replace(found, verdict=Finding.NOT_STABLE, criterion=None, lost=search.lost, settled=settled)
    return replace(found, settled=search.settled)


def _obstacle(loop: Loop, around: Surroundings | None) -> str:
    """Why the criteria do not apply, if they do not."""
    if loop.is_multirate:
        return "neither the criteria nor the describing function cover several sample rates"
    others = [kind for limit in limits_in_loops(loop).values() for kind in limit.kinds if kind not in list(Kind)]
    if others or not around:
        return f"the criteria do not cover {listing(list(dict.fromkeys(others)))} within a loop"
    if loop.model.tables:
        return "a proof needs the response at every frequency, and measured data end"
    if loop.operation.anti_windup.kind is Protection.CLAMP:
        return "the criteria do not cover a clamp, which switches the integrator itself"
    if around.between_samples:
        names = listing([loop.diagram.label(x) for x in around.between_samples])
        return f"the criteria do not cover a limit that acts between the samples, as on {names}"
    if not loop.dt and not (around.model.is_proper and around.model.realisation):
        return "the criteria do not cover an ideal derivative; give it a `filter`"
    return ""


def _needs_its_gain(linear: Stability, integrity: Integrity) -> bool:
    """A limit lowers the gain of its channel, as far as a failure would."""
    gains = linear.gains.around(1.0)
    lost = (x for x in integrity.failures if x.kind is FailureKind.ACTUATOR and not x.stability.is_stable)
    return bool(linear.open_loop_unstable or (gains and gains.low.gain > 0) or any(lost))
