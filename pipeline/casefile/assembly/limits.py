"""The operating point, the limits and the anti-windup of one design. Only a case that has any imports this."""

import math
from collections.abc import Sequence
from typing import TypeVar

from pipeline.casefile.assembly.lineage import lineage
from pipeline.casefile.builder import Builder, Source
from pipeline.casefile.document import Place
from pipeline.core.errors import ModelError
from pipeline.core.wording import counted
from pipeline.models.diagram.equations import Diagram, Signal
from pipeline.models.limits import AntiWindup, Limit, Protection

Item = TypeVar("Item")

_FIELDS = {"min": "low", "max": "high"}  # of a Limit, where the key of the case is another


def for_each_channel(name: str, values: Sequence[Item], diagram: Diagram) -> list[tuple[Signal, Item]]:
    """Nothing, if this iteration has no such signal."""
    channels = diagram.find(name)
    if channels and len(values) not in (1, len(channels)):
        raise ModelError(f"{counted(len(values), 'value')} given, but {name} has {counted(len(channels), 'channel')}")
    return [(channel, values[index % len(values)]) for index, channel in enumerate(channels)]


def operating_point(builder: Builder, diagram: Diagram) -> dict[Signal, float]:
    """A reference without a value of its own takes that of the output that follows it."""
    point: dict[Signal, float] = {}
    for name, values in builder.source.spec.operating_point.items():
        with builder.source.at(("operating_point", name)):
            point |= {channel: builder.number(value) for channel, value in for_each_channel(name, values, diagram)}
    for track in diagram.tracks:
        reference, output = diagram.channels(track.reference, track.output)
        if output in point:
            point.setdefault(reference, point[output])
    return point


def limits_of(builder: Builder, diagram: Diagram, point: dict[Signal, float]) -> dict[Signal, Limit]:
    """In deviations from the operating point."""
    source, found = builder.source, dict[Signal, dict[str, float]]()
    for name, section in source.spec.limits.items():
        for key, values in section:
            with source.at(("limits", name, key)):
                for channel, value in for_each_channel(name, values or [None], diagram):
                    if value is not None:
                        _set(found.setdefault(channel, {}), key, builder.number(value), diagram.label(channel))
        with source.at(("limits", name)):
            for channel in diagram.find(name):
                _check_range(found.get(channel, {}), point.get(channel), diagram.label(channel))
    limits = {channel: _in_deviations(given, point.get(channel, 0.0)) for channel, given in found.items()}
    return {channel: limit for channel, limit in limits.items() if limit != Limit()}


def _set(given: dict[str, float], key: str, value: float, label: str) -> None:
    if key in given:
        raise ModelError(f"{label} is given a `{key}` twice")
    if key == "rate" and value <= 0:
        raise ModelError(f"the `rate` of {label} holds in both directions, and must be above zero, not {value:g}")
    if key not in _FIELDS and value < 0:
        raise ModelError(f"the `{key}` of {label} cannot be negative")
    given[key] = value


def _check_range(given: dict[str, float], at_rest: float | None, label: str) -> None:
    low, high = given.get("min", -math.inf), given.get("max", math.inf)
    if low >= high:
        raise ModelError(f"`min` is {'above' if low > high else 'equal to'} `max` for {label}: {low:g} and {high:g}")
    if not low <= (at_rest or 0.0) <= high:
        hint = "; give its value at rest under `operating_point`" if at_rest is None else ""
        end = f"below its `min` of {low:g}" if (at_rest or 0.0) < low else f"above its `max` of {high:g}"
        raise ModelError(f"the operating point of {label}, {at_rest or 0:g}, lies outside its limits, {end}{hint}")


def _in_deviations(given: dict[str, float], at_rest: float) -> Limit:
    return Limit(**{_FIELDS.get(key, key): value - at_rest * (key in _FIELDS) for key, value in given.items()})


def anti_windup_place(source: Source, index: int) -> Place | None:
    """Where an iteration, or the nearest that it extends, states its anti-windup."""
    stating = [link for link in lineage(source, index) if source.spec.iterations[link].anti_windup]
    return ("iterations", stating[-1], "anti_windup") if stating else None


def anti_windup_of(builder: Builder, diagram: Diagram, index: int) -> AntiWindup:
    source = builder.source
    place = anti_windup_place(source, index)
    spec = place and source.spec.iterations[int(place[1])].anti_windup
    if not place or not spec:
        return AntiWindup()
    with source.at(place):
        found = AntiWindup(Protection(spec.kind), builder.number(spec.time))
        if not diagram.errors and found.kind is not Protection.NONE:
            raise ModelError(
                "`anti_windup` is for a case with `plant` and `factors`. A diagram writes its own: "
                "let `u = v`, put the limit on u, and feed `u - v` back to the integrator"
            )
        if found.kind is Protection.TRACKING and found.time <= builder.dt / 2:
            least = "half the sample time, or the tracking itself is unstable" if builder.dt else "zero"
            raise ModelError(f"the tracking time must be above {least}")
    return found
