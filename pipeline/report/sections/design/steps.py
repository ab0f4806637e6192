"""The closed loop after a step in each reference."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pipeline.analysis.time.steps import Steps, Transient
from pipeline.figures import steps
from pipeline.figures.plot import Plot
from pipeline.report.scope import DesignScope


@dataclass(frozen=True)
class Row:
    name: str
    transient: Transient
    final: float
    interaction: float  # the largest cross response, as a share of the step, in scaled units
    effort: float | None


@dataclass(frozen=True)
class Facts:
    reason: str = ""  # why there are no responses
    rows: list[Row] = field(default_factory=list)
    is_measured: bool = False
    is_sampled: bool = False
    has_effort: bool = False
    most_drawn: int = steps.MOST_PANELS
    responses: Plot | None = None


def facts(scope: DesignScope) -> Facts | None:
    found, model = scope.results.steps, scope.results.loop.model
    if not scope.results.stability.is_stable:
        return None
    if isinstance(found, str):
        return Facts(reason=found)
    return Facts(
        rows=[_row(scope, found, index) for index in range(len(found.transients))],
        is_measured=not model.can_give_poles,
        is_sampled=model.plane.is_sampled,
        has_effort=found.controls is not None,
        responses=Plot("steps", partial(steps.step_matrix, scope.subject, found, scope.case.spec.report.horizon)),
    )


def _row(scope: DesignScope, found: Steps, index: int) -> Row:
    scales = scope.results.loop.scales
    cross = np.delete(found.peak[:, index] / scales * scales[index], index)
    return Row(
        name=scope.subject.commanded(index),
        transient=found.transients[index],
        final=float(found.final[index, index]),
        interaction=float(cross.max(initial=0)),
        effort=None if found.control_peak is None else float(found.control_peak[:, index].max()),
    )
