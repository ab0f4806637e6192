"""The weakest margins of a design, wherever its loop is opened. Page one, the console and the index all show these."""

import math
from collections.abc import Sequence

from pipeline.analysis.readings import points_of
from pipeline.core.unknown import Unavailable
from pipeline.measures.values import Key, Value, worst
from pipeline.models.diagram.equations import Signal
from pipeline.study.assessment import Assessment, worst_value
from pipeline.study.record_types import UNBOUNDED, WEAKEST, Part

# Margins that agree to this share are one, found by two routes. The first point that has it is named.
SAME_MARGIN = 1e-5


def weakest_margin(designs: Sequence[Assessment], name: str, with_dynamics: bool = True) -> Value:
    """Over the plants and the watched points. It names no point if all have much the same, or the whole has less."""

    def at_its_worst(key: Key) -> Value:
        return worst_value(designs, key) if with_dynamics else worst(x.value(key) for x in designs)

    whole = at_its_worst(Key(name))
    if whole.known is None:
        return whole
    found = [at_its_worst(Key(name, (str(point),))) for point in _watched(designs, name)]
    found = [x for x in found if not isinstance(x.number, Unavailable)]
    if not any(whole.key.measure.change(whole.number, x.number) for x in found):
        return whole
    least = min([whole, *found], key=lambda x: x.merit)
    return next((x for x in found if math.isclose(x.number, least.number, rel_tol=SAME_MARGIN)), least)


def _watched(designs: Sequence[Assessment], name: str) -> list[Signal]:
    """Every point of a diagram. In the short form, those that the case names or at which it limits this measure."""
    diagram = designs[0].design.loop.diagram
    limits = [x.requirement for x in designs[0].outcomes if x.requirement.name == name]
    required = [point for limit in limits for point in points_of(limit, diagram)]
    return list(dict.fromkeys([*diagram.watched_points, *diagram.channels(*diagram.margins_at), *required]))


def weakest_record(designs: Sequence[Assessment]) -> Part:
    values = {name: weakest_margin(designs, name) for name in WEAKEST}
    return {
        name: {
            "value": UNBOUNDED if x.number == math.inf else x.number,
            "at_least": x.is_lower_bound,
            "variant": x.place.plant,
            "point": x.place.point or None,
        }
        for name, x in values.items()
    }
