"""From a `log` section to its columns, to a fitted model or to a response, with sentences on what was read.

The fitting modules are imported when they are needed: their parts of scipy are slow to load.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.casefile.from_files import Loaded
from pipeline.casefile.schema.sources import FrdSpec, LogSpec
from pipeline.core.errors import ModelError
from pipeline.core.reasons import Frequency, Note, Reason
from pipeline.core.units import Units
from pipeline.core.wording import counted, listing
from pipeline.identification.experiment import Experiment
from pipeline.identification.fit import Fit
from pipeline.identification.forms import FORMS
from pipeline.models.measured import Table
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
    return [Note(" ".join([read, *log.remarks])), *_warnings(log.name, log.warnings)]


def _warnings(name: str, clauses: list[str]) -> list[Note]:
    return [Note.warning(f"in {name}, {clause}.") for clause in clauses]


def load_experiment(spec: LogSpec, files: Files, units: Units) -> tuple[Experiment, list[Note]]:
    if not spec.inputs or not spec.outputs:
        raise ModelError(f"name the columns of {spec.file} under `inputs` and `outputs`")
    log = load_log(spec, files, units)
    inputs, outputs = log.columns[: len(spec.inputs)], log.columns[len(spec.inputs) :]
    before = {}
    for key, value in spec.before.items():
        spellings = [map(str.casefold, (str(given), x.name)) for given, x in zip(spec.inputs, inputs, strict=True)]
        found = [index for index, own in enumerate(spellings) if str(key).casefold() in own]
        if not found:
            raise ModelError(f"`before` names {key!r}, but the inputs are {listing([str(x) for x in spec.inputs])}")
        before[found[0]] = float(value)
    if any(np.isnan(x.values).any() for x in log.columns):
        rule = "Where it has no number, an output is left out and an input keeps its value."
        log = replace(log, remarks=[*log.remarks, rule])
    return Experiment.of(log.name, log.times, inputs, outputs, before), log_notes(log, units)


def fit_log(spec: LogSpec, form: str | None, order: int | None, files: Files, units: Units) -> tuple[Fit, list[Note]]:
    """With neither `form` nor `order`, the order is chosen."""
    from pipeline.identification.process import fit_process
    from pipeline.identification.state_space import fit_state_space

    experiment, notes = load_experiment(spec, files, units)
    fit = fit_process(experiment, FORMS[form]) if form else fit_state_space(experiment, order)
    return fit, notes + _warnings(fit.file, [*experiment.warnings(), *fit.warnings])


def fit_response(
    spec: FrdSpec, loaded: Loaded, order: int | None, band: tuple[float, float] | None
) -> tuple[Fit, list[Note]]:
    from pipeline.identification.rational import fit_rational

    (table,) = loaded.model.tables
    if loaded.is_sampled:
        raise ModelError(f"{table.name} is a sampled response, and only a continuous one can be fitted")
    omega = table.frequencies
    kept = np.ones(len(omega), bool) if band is None else (omega >= band[0]) & (omega <= band[1])
    if not kept.any():
        raise ModelError(
            Reason(
                f"`band` lies outside {table.name}, which runs from ", Frequency(omega[0]), " to ", Frequency(omega[-1])
            )
        )
    values = table.at(1j * omega)
    kept &= np.isfinite(values).all(axis=(1, 2))  # a row may lie on a declared pole
    part = Table(table.name, omega[kept], values[kept], integrators=spec.integrators)
    outputs, inputs = table.shape
    names = _named(loaded.input_names, inputs, "input"), _named(loaded.output_names, outputs, "output")
    fit = fit_rational(part, order, *names)
    assert fit.system
    warnings, unstable = [*fit.warnings], fit.system.spectrum.unstable
    if "unstable_poles" in spec.model_fields_set and unstable != spec.unstable_poles:
        warnings.append(
            f"the fit has {counted(unstable, 'unstable pole')}, but `unstable_poles` says {spec.unstable_poles}"
        )
    return fit, loaded.notes + _warnings(fit.file, warnings)


def _named(names: list[str], count: int, noun: str) -> list[str]:
    return names if names and all(names) else [f"{noun} {number}" for number in range(1, count + 1)]


def estimated_response(spec: FrdSpec, log: LogSpec, files: Files, units: Units) -> Loaded:
    from pipeline.identification.spectral import estimate_response

    experiment, notes = load_experiment(log, files, units)
    found = estimate_response(experiment)
    omega, poles = found.frequencies[found.is_used], tuple(pole.value for pole in spec.axis_poles)
    table = Table(found.file, omega, found.values[found.is_used], spec.unstable_poles, spec.integrators, poles)
    band = f"{units.frequency_text(omega[0])} to {units.frequency_text(omega[-1])}"
    notes.append(Note(f"The response is estimated from {found.file}, which is coherent enough from {band}."))
    warnings = experiment.warnings()
    if found.hole is not None:
        where = units.frequency_text(found.hole)
        warnings.append(f"the coherence is lost near {where}, so the response is interpolated and may hide a resonance")
    return Loaded(table, notes + _warnings(found.file, warnings), False, found.input_names, found.output_names, found)
