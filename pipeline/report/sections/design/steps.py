"""The closed loop after a step in each reference."""

from dataclasses import dataclass, field
from functools import partial

from pipeline.analysis.time.steps import Transient
from pipeline.core.unknown import Unknown
from pipeline.figures import steps
from pipeline.figures.plot import Plot
from pipeline.report.scope import DesignScope


@dataclass(frozen=True)
class Facts:
    reason: str = ""  # why there are no responses
    rows: list[tuple[str, Transient]] = field(default_factory=list)
    is_measured: bool = False
    is_sampled: bool = False
    has_effort: bool = False
    most_drawn: int = steps.MOST_PANELS
    responses: Plot | None = None


def facts(scope: DesignScope) -> Facts | None:
    found, model = scope.results.steps, scope.results.loop.model
    if not scope.results.stability.is_stable:
        return None
    if isinstance(found, Unknown):
        return Facts(reason=found.reason)
    return Facts(
        rows=[(scope.subject.commanded(index), step) for index, step in enumerate(found.transients)],
        is_measured=not model.can_give_poles,
        is_sampled=model.plane.is_sampled,
        has_effort=found.controls is not None,
        responses=Plot("steps", partial(steps.step_matrix, scope.subject, found, scope.case.spec.report.horizon)),
    )
