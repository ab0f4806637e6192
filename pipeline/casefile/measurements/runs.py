"""A logged run, beside the scenario that repeats it."""

from dataclasses import dataclass

import numpy as np

from pipeline.casefile.builder import Source
from pipeline.casefile.diagram.signals import unknown_signal
from pipeline.casefile.document import Place
from pipeline.casefile.from_logs import load_log, log_notes
from pipeline.casefile.measurements.schema import MeasurementSpec
from pipeline.core.errors import ModelError
from pipeline.core.wording import counted, suggestion
from pipeline.models.base import Array
from pipeline.models.diagram.equations import Diagram, Signal
from pipeline.models.limits import Scenario
from pipeline.models.loop import Loop
from pipeline.readers.logs.log import Series

FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False)
class Trend:
    channel: Signal
    column: str
    times: Array  # since the start of the scenario
    values: Array
    offset: float  # what was taken off the column, for a signal that has no operating point


@dataclass(frozen=True, eq=False)
class MeasuredRun:
    spec: MeasurementSpec
    file: str
    loop: Loop  # of the design that was on the rig
    scenario: Scenario
    trends: list[Trend]


def measured_run(source: Source, spec: MeasurementSpec, place: Place, loop: Loop) -> MeasuredRun:
    assert spec.log
    scenarios = loop.operation.scenarios
    if spec.of not in scenarios:
        hint = suggestion(spec.of, scenarios) or "; to estimate a response from a log, write `frd: {log: ...}`"
        raise source.document.error((*place, "of"), f"there is no scenario {spec.of!r}{hint}")
    scenario, path = scenarios[spec.of], source.document.locate((*place, "log", "file")).path(spec.log.file)
    with source.at((*place, "log")):
        if not spec.log.outputs:
            raise ModelError("name the columns that are to be compared under `outputs`")
        log = load_log(spec.log.model_copy(update={"file": path}), source.files, source.units, spec.log.outputs)
        source.note(*log_notes(log, source.units))
    with source.at((*place, "signals") if spec.signals else (*place, "log", "outputs")):
        pairs = zip(_channels(spec, log.columns, loop.diagram), log.columns, strict=True)
        trends = [_trend(channel, column, log.times - log.times[0], scenario, loop) for channel, column in pairs]
    return MeasuredRun(spec, spec.log.file, loop, scenario, trends)


def _channels(spec: MeasurementSpec, columns: list[Series], diagram: Diagram) -> tuple[Signal, ...]:
    """Those that the case names; or that the headings name; or else the outputs, in their order."""
    for name in (name for name in spec.signals if not diagram.find(name)):
        raise ModelError(unknown_signal(name, [diagram], is_elsewhere=False))
    names = spec.signals or [column.name for column in columns]
    channels = diagram.channels(*(channel for name in names for channel in diagram.find(name))) or diagram.outputs
    if len(channels) != len(columns):
        raise ModelError(f"say which signal each column is: list {counted(len(columns), 'channel')} under `signals`")
    return channels


def _trend(channel: Signal, column: Series, times: Array, scenario: Scenario, loop: Loop) -> Trend:
    kept = np.isfinite(column.values) & (times <= scenario.duration)
    times, values = times[kept], column.values[kept]
    if len(times) < FEWEST_ROWS:
        raise ModelError(f"{column.name} has fewer than {FEWEST_ROWS} numbers within the duration of {scenario.name}")
    if not np.ptp(values):
        raise ModelError(f"{column.name} never moves within the duration of {scenario.name}")
    at_rest = values[times < min((event.at for event in scenario.events), default=0.0)]
    offset = 0.0 if channel in loop.operation.operating_point else float(at_rest.mean() if len(at_rest) else values[0])
    return Trend(channel, column.name, times, values - offset, offset)
