"""How a design is operated, with its scenarios; and the checks that refuse at once what cannot be run."""

import math
from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from pipeline.casefile.assembly import limits as of_design
from pipeline.casefile.builder import Builder, Source
from pipeline.casefile.diagram.signals import unknown_signal
from pipeline.casefile.document import Place
from pipeline.casefile.envelope.templates import filled
from pipeline.casefile.from_logs import load_log, log_notes
from pipeline.casefile.schema.scenarios import EventSpec
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.models.diagram.equations import Diagram, Signal
from pipeline.models.limits import Action, Event, Operation, Protection, Scenario, Watch
from pipeline.models.loop import Loop
from pipeline.readers.files import Files
from pipeline.simulation.anti_windup import protected
from pipeline.simulation.circuit import AlgebraicLoop, LimitedCircuit
from pipeline.simulation.run import runnable

Rows = tuple[tuple[float, float], ...]

_recordings: WeakKeyDictionary[Files, dict[tuple[Place, int | str], Rows]] = WeakKeyDictionary()  # read once for a case


def operation_of(builder: Builder, diagram: Diagram, index: int) -> Operation:
    """With the builder's parameters, for the iteration with this index."""
    point = of_design.operating_point(builder, diagram)
    scenarios = {name: _scenario(builder, diagram, name) for name in builder.source.spec.scenarios}
    found = of_design.limits_of(builder, diagram, point)
    spec = builder.source.spec
    watches = {
        x.subject: Watch(x.of, diagram.find(x.signal), float(x.start), float(x.end or scenarios[x.of].duration))
        for x in getattr(spec.requirements, "within", ())
        if x.of in scenarios
    }
    return Operation(found, point, of_design.anti_windup_of(builder, diagram, index), scenarios, watches)


def _scenario(builder: Builder, diagram: Diagram, name: str) -> Scenario:
    source, spec = builder.source, builder.source.spec.scenarios[name]
    events: list[Event] = []
    lacking = [x for event in spec.events for a in event.actions for x in getattr(event, a) if not diagram.find(x)]
    for index, event in sorted(enumerate(spec.events), key=lambda numbered: numbered[1].at):
        place: Place = ("scenarios", name, "events", index)
        if not 0 <= event.at < spec.duration:
            at, end = source.units.time_text(event.at), source.units.time_text(spec.duration)
            cause = (
                "before the start"
                if event.at < 0
                else f"at or after the end of the scenario, whose `duration` is {end}"
            )
            raise source.document.error((*place, "at"), f"the event at {at} lies {cause}")
        for action in event.actions:
            with source.at((*place, action.value)):
                found = list(_events(builder, diagram, event, action, place))
                if action is Action.RESTORE and not lacking:
                    _check_restoring(event.restore, events, diagram)
                events += found
    return Scenario(name, float(spec.duration), tuple(events), spec.note, lacking[0] if lacking else "")


def _events(builder: Builder, diagram: Diagram, spec: EventSpec, action: Action, place: Place) -> Iterator[Event]:
    at, given = float(spec.at), getattr(spec, action)
    for name in given:
        if isinstance(given, list):
            yield from (Event(action, at, channel) for channel in diagram.find(name))
            continue
        for channel, value in of_design.for_each_channel(name, given[name], diagram):
            if action is Action.RECORDED:
                yield Event(action, at, channel, rows=_recording(builder, spec, value, place))
            elif size := builder.number(value):
                yield Event(action, at, channel, size, float(spec.over or math.inf), float(spec.frequency or 0.0))


def _check_restoring(names: list[str], earlier: list[Event], diagram: Diagram) -> None:
    """A restoring that finds nothing to restore is most likely meant for another channel."""
    kept = {event.channel for event in earlier if event.action in (Action.HOLD, Action.FAIL)}
    for name in names:
        if kept.isdisjoint(diagram.find(name)):
            raise ModelError(f"no earlier event holds or fails {name}")


def _recording(builder: Builder, spec: EventSpec, column: int | str, place: Place) -> Rows:
    """The change in a column from its first row, or from the value that the log has `before` it."""
    assert spec.log
    source, log_spec = builder.source, filled(spec.log, builder.parameters)
    name = source.document.locate((*place, "log", "file")).path(log_spec.file)
    known, key = _recordings.setdefault(source.files, {}), ((*place, name, log_spec.sheet or ""), column)
    if key not in known:
        log = load_log(log_spec.model_copy(update={"file": name}), source.files, source.units, [column])
        source.note(*log_notes(log, source.units))
        is_number = np.isfinite(log.columns[0].values)
        times, values = (log.times - log.times[0])[is_number], log.columns[0].values[is_number]
        if len(times) > limits.SCENARIO_PERIODS:
            raise ModelError(
                f"{log.name} has {len(times):,} rows, above the limit of {limits.SCENARIO_PERIODS:,} for a recorded "
                "signal; choose a part with `from` and `to`"
            )
        names = str(column).casefold(), log.columns[0].name.casefold()
        values = values - next((x for own, x in spec.log.before.items() if str(own).casefold() in names), values[0])
        if spec.between == "held":
            times, values = np.repeat(times, 2)[1:], np.repeat(values, 2)[:-1]
        known[key] = tuple(zip(times.tolist(), values.tolist(), strict=True))
    return known[key]


def check_operation(source: Source, designs: Sequence[tuple[int, Loop]]) -> None:
    """`designs` are the loops with the index of their iteration, in the order of the case."""
    if not designs:
        return
    _check_names(source, list(dict.fromkeys(loop.diagram for _, loop in designs)))
    last = next(loop for index, loop in designs if index == designs[-1][0])
    _check_requirements(source, last)
    for index, loop in designs:
        _check_anti_windup(source, index, loop)
        _check_algebraic_loops(source, loop)
        for name, scenario in loop.operation.scenarios.items():
            with source.at(("scenarios", name)):
                runnable(loop, scenario)


def _named_signals(source: Source) -> Iterator[tuple[Place, str]]:
    spec = source.spec
    yield from (((key, name), name) for key in ("operating_point", "limits") for name in getattr(spec, key))
    for name, scenario in spec.scenarios.items():
        yield from ((("scenarios", name, "show"), signal) for signal in scenario.show)
        for index, event in enumerate(scenario.events):
            for action in event.actions:
                yield from ((("scenarios", name, "events", index, action.value), x) for x in getattr(event, action))


def _check_names(source: Source, diagrams: list[Diagram]) -> None:
    """What is not in the last iteration would be left out of the verdict without a word."""
    for place, name in _named_signals(source):
        is_somewhere = any(diagram.find(name) for diagram in diagrams)
        if not is_somewhere or ("events" in place and not diagrams[-1].find(name)):
            raise source.document.error(place, unknown_signal(name, diagrams, is_somewhere))
        if place[0] == "limits" and not diagrams[-1].find(name):
            source.warn(f"the last iteration has no signal {name}, so it is judged without that limit.")


def _check_requirements(source: Source, last: Loop) -> None:
    requirements, error, known = source.spec.requirements, source.document.error, last.operation.scenarios
    for key in ("within", "settles"):
        for index, limit in enumerate(getattr(requirements, key, ())):
            place: Place = ("requirements", key, index)
            if limit.of not in known:
                hint = suggestion(limit.of, known) or "; describe it under `scenarios`"
                raise error((*place, "of"), f"there is no scenario {limit.of!r}{hint}")
            if key == "within":
                if not (channels := last.diagram.find(limit.signal)):
                    raise error((*place, "signal"), unknown_signal(limit.signal, [last.diagram], False))
                _check_window(source, place, limit.start, limit.end, known[limit.of], channels)
                limit.take_origin(last.operation.at_rest(channels[0]))


def _check_window(
    source: Source, place: Place, start: float, end: float | None, scenario: Scenario, channels: tuple[Signal, ...]
) -> None:
    for key, is_late in (("from", start >= scenario.duration), ("to", (end or 0.0) > scenario.duration)):
        if is_late:
            duration = source.units.time_text(scenario.duration)
            cause = f"`{key}` lies after the end of {scenario.name}, whose `duration` is {duration}"
            raise source.document.error((*place, key), cause)
    if held := [x.channel for x in scenario.events if x.action is Action.HOLD and x.channel in channels]:
        source.warn(
            f"{scenario.name} holds {held[0]}, so `within` judges its held value. "
            "For a stuck sensor, hold the reading and judge the true signal."
        )


def _check_anti_windup(source: Source, index: int, loop: Loop) -> None:
    anti_windup, place = loop.operation.anti_windup, of_design.anti_windup_place(source, index)
    if anti_windup.kind is Protection.NONE or not place:
        return
    if loop.withheld and anti_windup.kind is Protection.CONDITIONING:
        raise source.document.error(
            place,
            "`conditioning` works on the error alone, so it cannot go with `setpoint_weight` or "
            "`derivative_on: measurement`; use `{tracking: TIME}` or `clamp`",
        )
    (compensator,) = (loop.blocks[part.use] for part in loop.wiring.feedback.parts)
    if compensator.realisation is not None:
        with source.at(place):
            protected(compensator.realisation, anti_windup)
    events = [event for scenario in loop.operation.scenarios.values() for event in scenario.events]
    acted_on = {*loop.operation.limits, *(event.channel for event in events if event.action is Action.HOLD)}
    if not acted_on & set(loop.wiring.actuators):
        source.warn("`anti_windup` has nothing to act on, since u is neither limited nor held.")


def _check_algebraic_loops(source: Source, loop: Loop) -> None:
    try:
        LimitedCircuit(loop)
    except AlgebraicLoop as error:
        name = next(name for name in source.spec.limits if error.channel in loop.diagram.find(name))
        raise source.document.error(("limits", name), str(error)) from None
    except ModelError:
        pass  # it cannot be run in time, which only a scenario needs
