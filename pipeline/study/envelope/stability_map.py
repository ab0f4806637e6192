"""Where the loop is stable as two swept parameters change together."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.stability.contour import landmarks
from pipeline.analysis.stability.verdict import stability
from pipeline.casefile.case import Case
from pipeline.core.terms import Verdict
from pipeline.models.loop import Loop
from pipeline.parameters.envelope import Envelope
from pipeline.parameters.space import Values
from pipeline.study.envelope.sounding import Grade

STEPS, STEPS_IF_COSTLY = 17, 11  # values of each parameter
COSTLY_STATES = 30  # beyond so many, or with dead time or measured data, a verdict takes far longer


@dataclass(frozen=True)
class StabilityMap:
    envelope: Envelope
    grades: list[Grade]
    design: Values  # the values that the case gives


def stability_map(case: Case) -> StabilityMap | None:
    """Of the first two parameters that are swept, for the last iteration on the first plant."""
    sweeps = {x.name: (x, spec.is_log) for x, spec in zip(case.sweeps, case.spec.sweeps, strict=True)}
    if len(sweeps) < 2:
        return None
    pair, design = list(sweeps.values())[:2], case.final[0]
    model = design.loop.model
    is_quick = model.realisation and model.realisation.order <= COSTLY_STATES and not model.has_endless_roots
    shares = np.linspace(0, 1, STEPS if is_quick else STEPS_IF_COSTLY).tolist()
    envelope = Envelope.grid({x.name: [x.along(share, is_log) for share in shares] for x, is_log in pair})
    grades = [_grade(design.family.get(point)) for point in envelope.points]
    return StabilityMap(envelope, grades, {x.name: x.value for x, _ in pair})


def _grade(loop: Loop | None) -> Grade:
    if loop is None:
        return Grade.NO_MODEL
    verdict = stability(loop.ratio, landmarks(loop.ratio), with_gains=False)[0].verdict
    return {Verdict.STABLE: Grade.STABLE, Verdict.UNDETERMINED: Grade.UNDETERMINED}.get(verdict, Grade.NOT_STABLE)
