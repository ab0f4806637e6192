"""`locibook new --log`: a case whose columns and form of model are guessed from a log, and are said to be guesses."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jinja2 import Environment

from pipeline.casefile.from_logs import fit_log, load_log
from pipeline.casefile.schema.sources import LogSpec
from pipeline.core.errors import ModelError, UsageError
from pipeline.core.resources import folder
from pipeline.core.units import Units
from pipeline.core.wording import listing
from pipeline.identification.fit import Fit
from pipeline.identification.orders import EARNED
from pipeline.readers.files import Files
from pipeline.readers.logs.log import Series, open_sheet
from pipeline.readers.logs.sheet import Sheet
from pipeline.readers.logs.timing import found_time, time_columns
from pipeline.readers.request import Label, Request
from pipeline.readers.tables.cells import is_number

# The last of these words in a heading tells its part, as in TIC101.OP.
_WORDS = {
    "set point": "sp|sv|setpoint|set|ref|reference|target|quality|status|mode|index|row",
    "input": "op|co|cv|mv|u|q|in|input|heater|valve|drive|command|duty|pwm",
    "output": "pv|y|t|output|temp|temperature|level|position|speed|measurement",
}
STEP_SHARE = 0.1  # an input that is stepped moves, as a rule, by this share of its range or more
RICHER = 1.5  # the factor by which a second order must lower the error
LONG_LOG = 7200  # seconds; beyond them the case counts in minutes


@dataclass(frozen=True)
class Starter:
    text: str  # YAML
    guesses: list[str]  # sentences


def _part(series: Series) -> str:
    words = re.findall(r"[^\W\d_]+", series.name.lower())
    said = [part for word in words for part, pattern in _WORDS.items() if re.fullmatch(pattern, word)]
    if said:
        return said[-1]
    steps = np.abs(np.diff(series.values[np.isfinite(series.values)]))
    is_stepped = steps.any() and np.mean(steps > 0) < 0.6 and np.median(steps[steps > 0]) > STEP_SHARE * _range(series)
    return "input" if is_stepped else "output"


def _range(series: Series) -> float:
    return float(np.nanmax(series.values) - np.nanmin(series.values))


def _label(sheet: Sheet, index: int) -> Label:
    name = sheet.titles[index].name
    is_unique = [title.name for title in sheet.titles].count(name) == 1
    return name if name and is_unique else sheet.margin + index + 1


def _guessed(name: str, files: Files, inputs: Sequence[Label], outputs: Sequence[Label]) -> tuple[LogSpec, Units]:
    sheet = open_sheet(Request(name, files.read(name), Units(), wants_response=False))
    named = [sheet.index(label) for label in (*inputs, *outputs)]
    time = found_time(sheet, named)
    taken = named + ([] if time is None else time_columns(sheet, time))
    free = [i for i in range(len(sheet.titles)) if i not in taken and any(map(is_number, sheet.sample(i)))]
    spec = LogSpec.model_construct(file=name, interval=1.0 if time is None else None)
    log = load_log(spec, files, Units(), [*inputs, *(_label(sheet, index) for index in free)])
    others = {_label(sheet, index): x for index, x in zip(free, log.columns[len(inputs) :], strict=True)}
    sources = dict(zip(inputs, log.columns, strict=False)) or {x: y for x, y in others.items() if _part(y) == "input"}
    moving = [label for label, series in sources.items() if _range(series)]
    before = {} if moving else {label: 0.0 for label, series in sources.items() if np.nanmax(series.values)}
    inputs = inputs or moving or list(before)
    outputs = outputs or [label for label, x in others.items() if _part(x) == "output" and _range(x)]
    if not inputs or not outputs:
        raise ModelError(
            f"the {'outputs' if inputs else 'inputs'} of {name} cannot be told; name them with --inputs and --outputs. "
            f"{sheet.offer()}"
        )
    is_long = (
        np.ptp(log.times) > LONG_LOG
        and time is not None
        and bool(sheet.titles[time].unit or ":" in sheet.sample(time)[0])
    )
    return spec.model_copy(update={"inputs": inputs, "outputs": outputs, "before": before}), Units(
        "min" if is_long else "s"
    )


def _error(fit: Fit) -> float:
    return float(np.mean([100 - output.fit_percent for output in fit.outputs]))


def _simplest_form(spec: LogSpec, files: Files, units: Units) -> tuple[str, Fit]:
    fits = {x: fit_log(spec, x, None, files, units)[0] for x in ("integrating", "first_order", "second_order")}
    form = "integrating" if _error(fits["integrating"]) <= EARNED * _error(fits["first_order"]) else "first_order"
    is_mended = fits[form].flawed and not fits["second_order"].flawed
    form = "second_order" if is_mended or RICHER * _error(fits["second_order"]) < _error(fits[form]) else form
    return form, fits[form]


def _clearest_outputs(spec: LogSpec, files: Files, units: Units) -> list[Label]:
    """As many as there are inputs: a loop can hold no more."""
    fit = fit_log(spec, "first_order", None, files, units)[0]
    best = np.argsort([-output.fit_percent for output in fit.outputs], kind="stable")[: len(spec.inputs)]
    return [spec.outputs[index] for index in sorted(best)]


def starter(log: Path, target: Path, inputs: Sequence[Label], outputs: Sequence[Label]) -> Starter:
    files = Files(log.parent)
    try:
        if not log.is_file():
            raise ModelError(f"there is no file {log}")
        spec, units = _guessed(log.name, files, inputs, outputs)
        if not outputs and len(spec.outputs) > len(spec.inputs):
            spec = spec.model_copy(update={"outputs": _clearest_outputs(spec, files, units)})
        form, fit = _simplest_form(spec, files, units)
    except ModelError as error:
        raise UsageError(str(error)) from None
    try:
        path = Path(os.path.relpath(log.resolve(), target.resolve().parent))
    except ValueError:  # it is on another drive
        path = log.resolve()
    environment = Environment(keep_trailing_newline=True, trim_blocks=True)
    environment.filters["quoted"] = lambda value: json.dumps(value, ensure_ascii=False)
    template = environment.from_string((folder("templates") / "starter_log.yaml").read_text("utf-8"))
    text = template.render(title=f"Loop from {log.name}", path=path.as_posix(), log=spec, form=form, units=units)
    return Starter(text, _guesses(spec, fit))


def _guesses(spec: LogSpec, fit: Fit) -> list[str]:
    percents = listing([f"{output.name} to {output.fit_percent:.1f} %" for output in fit.outputs])
    found = [f"Driven by {listing(fit.input_names)}, {fit.noun} fits {percents}. Check that choice of columns."]
    if spec.before:
        found.append("No input moves, so a step from 0 at the first row is assumed. Check `before`.")
    if spec.interval:
        found.append("The log has no times, so its rows are taken to be 1 s apart. Set `interval`.")
    if fit.flawed:
        found.append("The log does not bear that model out, and the report will show a hazard.")
    if len(spec.inputs) != len(spec.outputs):
        found.append("The numbers of inputs and outputs differ, so the case needs `iterations` before it can be run.")
    return found
