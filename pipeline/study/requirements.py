"""From the limits that a case states to requirements, one for each bound."""

from dataclasses import replace

from pipeline.analysis.requirements import Requirement, Waiver
from pipeline.casefile.envelope.schema import region_of
from pipeline.casefile.schema.case import CaseSpec
from pipeline.casefile.schema.requirements import (
    CorridorSpec,
    ExclusionSpec,
    GainLimitSpec,
    IntegritySpec,
    LabelledSpec,
    MismatchSpec,
    PassivitySpec,
    ScenarioLimitSpec,
)
from pipeline.core.terms import FailureKind


def requirements_of(spec: CaseSpec) -> list[Requirement]:
    if spec.requirements is None:
        return []
    return [bound for name, limits in spec.requirements for limit in limits for bound in _bounds(spec, name, limit)]


def _bounds(spec: CaseSpec, name: str, limit: LabelledSpec) -> list[Requirement]:
    waiver = limit.waiver
    common = Requirement(
        name,
        id=limit.id,
        note=limit.note,
        variants=tuple(limit.variants),
        where=region_of(limit.where),
        waiver=Waiver(waiver.reason, tuple(waiver.variants), region_of(waiver.where)) if waiver else None,
        at=tuple(getattr(limit, "at", ())),
        kinds=tuple(kind for kind in FailureKind if kind in getattr(limit, "failures", ())),
        of=getattr(limit, "of", ""),
        band=getattr(limit, "band", None),
    )
    if name == "stable":
        return [common]
    if isinstance(limit, IntegritySpec):
        return [replace(common, kinds=tuple(dict.fromkeys(limit.kinds)))]
    if isinstance(limit, ExclusionSpec):
        return [replace(common, bound="min", limit=1.0, corners=limit.quadrant)]
    if isinstance(limit, GainLimitSpec) and limit.mask:
        band = limit.mask[0][0], limit.mask[-1][0]
        return [replace(common, bound="max", limit=1.0, band=band, mask=tuple(limit.mask))]
    if isinstance(limit, ScenarioLimitSpec):
        return [replace(common, bound="min", limit=1.0)]
    if isinstance(limit, PassivitySpec):
        return [replace(common, bound="min", span=1.0)]
    if isinstance(limit, MismatchSpec):
        measured = replace(
            common, bound="max", variants=(spec.measurements[limit.of].variant,) if spec.variants else ()
        )
        return [replace(measured, name=f"{name}_{key}", limit=value) for key, value in limit.stated.items()]
    if isinstance(limit, CorridorSpec):
        edges = ("lowest", "min", limit.min), ("highest", "max", limit.max)
        return [
            replace(common, name=measure, bound=bound, limit=edge, of=limit.subject, span=limit.span(edge))
            for measure, bound, edge in edges
            if edge is not None
        ]
    values = {bound: getattr(limit, bound) for bound in ("min", "max")}
    return [replace(common, bound=bound, limit=value) for bound, value in values.items() if value is not None]
