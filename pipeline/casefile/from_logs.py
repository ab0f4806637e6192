"""From a `log` section to its columns, with a sentence on what was read."""

from collections.abc import Sequence

from pipeline.casefile.schema.sources import LogSpec
from pipeline.core.reasons import Note
from pipeline.core.units import Units
from pipeline.readers.files import Files
from pipeline.readers.logs.clock import DateOrder
from pipeline.readers.logs.log import Choice, Log, read_log
from pipeline.readers.request import Label, Request


def load_log(spec: LogSpec, files: Files, units: Units, columns: Sequence[Label] | None = None) -> Log:
    """The `columns` are by default the inputs and then the outputs."""
    request = Request(spec.file, files.read(spec.file), units, False, variable=spec.sheet, time_unit=spec.time_unit)
    dates = DateOrder(spec.dates) if spec.dates else None
    wanted = [*spec.inputs, *spec.outputs] if columns is None else columns
    return read_log(request, Choice(wanted, spec.time, spec.interval, spec.start, spec.end, dates))


def log_notes(log: Log, units: Units) -> list[Note]:
    span, interval = units.time_text(log.times[-1] - log.times[0]), units.time_text(log.interval)
    read = f"{log.name} was read as a log: {len(log.times)} rows over {span}, as a rule {interval} apart."
    return [Note(" ".join([read, *log.remarks])), *(Note.warning(f"in {log.name}, {x}.") for x in log.warnings)]
