"""The events of a scenario, as changes to a run at their instants."""

from itertools import pairwise
from typing import NamedTuple

from pipeline.models.limits import Action, Event


class Change(NamedTuple):
    """A drive gains `value` and `slope`. A sine starts or ends, and a hold, a failure or a restoring takes effect."""

    at: float
    event: Event
    value: float = 0.0
    slope: float = 0.0
    ends: bool = False


def changes(events: tuple[Event, ...], duration: float) -> list[Change]:
    """In their order. At one instant, that is the order in which they are written."""
    found = [change for event in events for change in _changes(event) if change.at <= duration]
    return sorted(found, key=lambda change: change.at)


def _changes(event: Event) -> list[Change]:
    match event.action:
        case Action.STEP:
            return [Change(event.at, event, event.size)]
        case Action.RAMP:
            return _along(event, ((0.0, 0.0), (event.over, event.size)))
        case Action.RECORDED:
            return _along(event, event.rows)
        case Action.SINE:
            return [Change(event.at, event), Change(event.at + event.over, event, ends=True)]
    return [Change(event.at, event)]


def _along(event: Event, rows: tuple[tuple[float, float], ...]) -> list[Change]:
    """Straight from row to row, and then level. Two rows at one time make a jump."""
    found, slope = [Change(event.at + rows[0][0], event, rows[0][1])], 0.0
    for (start, value), (end, next_value) in pairwise(rows):
        if end == start:
            found.append(Change(event.at + start, event, next_value - value))
        elif (next_slope := (next_value - value) / (end - start)) != slope:
            found.append(Change(event.at + start, event, slope=next_slope - slope))
            slope = next_slope
    return [*found, Change(event.at + rows[-1][0], event, slope=-slope)]
