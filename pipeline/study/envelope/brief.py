"""From a design and its worst members to what is kept of them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pipeline.analysis.readings import points_of
from pipeline.core.reasons import Note
from pipeline.core.terms import Status
from pipeline.core.unknown import Unknown
from pipeline.measures.registry import OF_RESPONSES, ROUTINE
from pipeline.measures.values import End, Key, Value
from pipeline.models.base import Array
from pipeline.numerics.matrices import eigenvalues
from pipeline.parameters.envelope import AtPoint
from pipeline.study.assessment import Assessment, worst_value
from pipeline.study.envelope.sounding import Rank, Sounding, rank_of
from pipeline.study.hazards import gravest_first, hazards_of, lost_failures
from pipeline.study.record import design_record, strict
from pipeline.study.record_types import WEAKEST, Part

MOST_OVERLAID = 2  # signals at which an exclusion zone is required


def sounding_of(designs: Sequence[Assessment], notes: Sequence[Note] = ()) -> Sounding:
    """The first is the design itself."""
    own = designs[0]
    assert isinstance(own.design.variant, AtPoint)
    hazards = gravest_first(hazard for design in designs for hazard in hazards_of(design))
    statuses = {x.status for x in designs}
    ranks = dict(_ranks(designs)) | {x.kind: (-x.verdict.gravity, -x.size) for x in reversed(hazards)}
    return Sounding(
        index=own.design.index,
        plant=own.design.variant,
        status=next((x for x in (Status.FAIL, Status.WAIVED) if x in statuses), own.status),
        verdict=max((x.verdict for x in designs), key=lambda x: x.gravity),
        growth=max(x.growth for x in designs),
        outcomes=tuple(min(each, key=rank_of) for each in zip(*(x.outcomes for x in designs), strict=True)),
        numbers={key: worst_value(designs, key).number for key in _keys(own)},
        hazards=tuple(dict.fromkeys(x.kind for x in hazards)),
        ranks=ranks,
        parameters=own.design.assembly.parameters,
        loci=_loci(own),
        records=[_record(own) | {"notes": [str(x) for x in notes]}, *map(_record, designs[1:])],
    )


def _record(design: Assessment) -> Part:
    plant = design.design.variant
    assert isinstance(plant, AtPoint)
    record = design_record(design, design.design.assembly.spec.report_at, is_brief=True)
    where = {"point": dict(plant.point), "of_variant": plant.variant, "status": design.status}
    return strict({key: record[key] for key in ("iteration", "variant")} | where | record)


def _keys(design: Assessment) -> Iterator[Key]:
    """All that a report gives at its worst."""
    loop = design.results.loop
    yield from map(Key, ROUTINE)
    yield from (Key(name, (str(point),)) for point in loop.diagram.points for name in (*WEAKEST, "delay_margin"))
    yield from (Key(name, of=x.name) for x in loop.diagram.responses if x.is_asked_for for name in OF_RESPONSES)
    yield from (Key("rms", of=name) for name in loop.noise.budgets)


def _ranks(designs: Sequence[Assessment]) -> Iterator[tuple[object, Rank]]:
    own = designs[0]
    lost = max(len(lost_failures(x.results)) for x in designs)
    yield from (("most lost", (-lost,)), ("fewest lost", (lost,)), ("proof", (own.is_proved,)))
    if own.worst_case:
        yield "range factor", (_or_worst(own.worst_case.range_factor),)
    for name in ("mu_stability", "mu_performance"):
        if peaks := [peak for x in designs if (peak := getattr(x.perturbed, name, None))]:
            yield name, (min(_or_worst(-x.upper) for x in peaks),)
    for point in own.results.loop.diagram.watched_points if own.results.stability.is_stable else ():
        crossovers = [x.frequency for x in own.results.points.margins(point).crossovers]
        yield (point, "slowest"), (min(crossovers, default=0.0),)
        yield (point, "fastest"), (-max(crossovers, default=0.0),)
        for end in End:
            limit = own.gain_limit(point, end)
            yield (point, end), Value(limit.key, abs(limit.number) if limit.known else limit.number).merit


def _or_worst(number: float) -> float:
    return -math.inf if math.isnan(number) else number


def _loci(design: Assessment) -> dict[str, Array]:
    """Where the zones are required, or else of the whole loop."""
    results, loop = design.results, design.results.loop
    zones = [x.requirement for x in design.outcomes if x.requirement.corners]
    points = list(dict.fromkeys(x for zone in zones for x in points_of(zone, loop.diagram)))[:MOST_OVERLAID]
    if loop.ratio.unsolvable:
        return {}
    if not points:
        return {"": eigenvalues(loop.ratio.at(1j * results.axis.omega)).astype(np.complex64)}
    loci = {}
    for point in points if results.stability.is_stable else ():
        if not isinstance(gain := results.points.loop_gain(point), Unknown):
            loci[loop.diagram.label(point)] = gain(results.points.axis_at(point).omega).astype(np.complex64)
    return loci
