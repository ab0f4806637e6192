"""`fit`: a model that is fitted to a log or to a measured response."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from operator import truediv
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationInfo, model_validator

from pipeline.casefile.builder import Builder, Role, Slot, Source
from pipeline.casefile.document import Place
from pipeline.casefile.envelope.templates import filled
from pipeline.casefile.from_files import Loaded
from pipeline.casefile.from_logs import fit_log, fit_response
from pipeline.casefile.kinds import files
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.schema.quantities import Frequency
from pipeline.casefile.schema.section import Section
from pipeline.casefile.schema.sources import FrdSpec, LogSpec
from pipeline.casefile.schema.values import SPACED, ascending
from pipeline.core.errors import ModelError
from pipeline.core.reasons import Note
from pipeline.identification.fit import Entry, Estimate, Fit
from pipeline.identification.forms import FORMS
from pipeline.language.notation import Formula, Fraction
from pipeline.language.tokens import is_name
from pipeline.models.base import Model
from pipeline.models.polynomial import Transfer

# Of the fitted numbers. More would be noise, and would let the last bits of a machine's arithmetic into the results.
DIGITS = 6
QUANTITIES = ("gain", "lag", "second_lag", "damping", "delay")


def _parameter_names(given: Any, info: ValidationInfo) -> list[str]:
    """`true`, or a word to begin the names. A model is built anew for just those parameters that its section names."""
    if not isinstance(given, bool) and not (isinstance(given, str) and is_name(given)):
        raise ValueError("write `true`, or one word with which the names of the parameters begin")
    if not given:
        return []
    if not info.data.get("model") or not (log := info.data.get("log")):
        raise ValueError("only a `log` with a `model` has ranges that can become tolerances")
    prefix, rows, columns = "fit" if given is True else given, len(log.outputs), len(log.inputs)
    places = [f"_{i + 1}_{j + 1}" for i in range(rows) for j in range(columns)] if rows * columns > 1 else [""]
    return [f"{prefix}_{quantity}{place}" for place in places for quantity in QUANTITIES]


class FitSpec(Section):
    """A model fitted to a `log` or to an `frd`. With `tolerances`, its 95 % ranges become those of parameters."""

    log: LogSpec | None = None
    frd: FrdSpec | None = None
    model: Literal["first_order", "second_order", "integrating"] | None = None
    order: Annotated[int, Field(ge=1, strict=True)] | Literal["auto"] | None = None
    band: Annotated[tuple[Frequency, Frequency], AfterValidator(ascending), SPACED] | None = None
    tolerances: Annotated[list[str], BeforeValidator(_parameter_names, json_schema_input_type=bool | str)] = Field([])

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.log is None) == (self.frd is None):
            raise ValueError("a fit needs either a `log` or an `frd`")
        if self.frd and (self.model or not self.order):
            raise ValueError("a response is fitted by its `order`: a number, or auto")
        if (self.model is None) == (self.order is None):
            raise ValueError(f"give either a `model` ({', '.join(FORMS)}) or an `order` (a number, or auto)")
        if self.log and self.band:
            raise ValueError("`band` is for an `frd`; choose a part of a log with `from` and `to`")
        return self


def _rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")


def loaded(builder: Builder, spec: FitSpec, place: Place) -> Loaded:
    """A fit is done once, whatever the number of designs, variants and worst plants."""
    source, order = builder.source, None if spec.order == "auto" else spec.order
    log = filled(spec.log, builder.parameters)
    log = log and log.model_copy(update={"file": source.document.locate((*place, "log", "file")).path(log.file)})
    response = files.loaded(builder, spec.frd, (*place, "frd")) if spec.frd else None

    def fitted() -> tuple[Fit, list[Note]]:
        if log:
            return fit_log(log, spec.model, order, source.files, source.units)
        assert spec.frd and response
        return fit_response(spec.frd, response, order, spec.band)

    key = repr((log or (spec.frd, response and response.notes), spec.model, order, spec.band))
    use = f"{key} {spec.tolerances}"
    if use not in source.loaded:
        fit, notes = source.files.once(key, fitted)
        model = fit.system or _process_model(builder, fit, [{}] * len(fit.entries))
        names = (response.input_names, response.output_names) if response else (fit.input_names, fit.output_names)
        source.loaded[use] = Loaded(model, notes, False, *names, replace(fit, is_ranged=bool(spec.tolerances)))
        source.note(*notes)
    return source.loaded[use]


def _transfer(entry: Entry, changes: Mapping[str, float]) -> Transfer:
    assert entry.form
    values = {name: _rounded(x.value) for name, x in entry.estimates.items()} | dict(changes)
    if values["delay"] < 0:
        raise ModelError("a dead time cannot be negative")
    factors = entry.form.denominator(*(values[name] for name in entry.form.shape))
    above = Transfer.constant(values["gain"]) * Transfer.delay(values["delay"])
    return reduce(truediv, (Transfer.polynomial(factor, "s") for factor in factors), above)


def _process_model(builder: Builder, fit: Fit, changes: list[dict[str, float]]) -> Model:
    entries, width = list(map(_transfer, fit.entries, changes)), len(fit.input_names)
    return builder.realised([entries[start : start + width] for start in range(0, len(entries), width)])


def _names(spec: FitSpec) -> list[dict[str, str]]:
    """For each entry, the parameter that stands for each quantity."""
    starts = range(0, len(spec.tolerances), len(QUANTITIES))
    return [dict(zip(QUANTITIES, spec.tolerances[start:], strict=False)) for start in starts]


def _build(builder: Builder, spec: FitSpec, slot: Slot) -> Model:
    found, values = loaded(builder, spec, slot.place), builder.parameters
    if not spec.tolerances:
        return found.model
    assert isinstance(found.derivation, Fit)
    changes = [{key: values[name] for key, name in own.items() if name in values} for own in _names(spec)]
    return _process_model(builder, found.derivation, changes)


def _fits_within(value: Any, place: Place) -> Iterator[tuple[FitSpec, Place]]:
    if isinstance(value, FitSpec):
        yield value, place
    elif isinstance(value, BaseModel | dict) or (isinstance(value, list) and value and isinstance(value[0], BaseModel)):
        for key, item in enumerate(value) if isinstance(value, list) else dict(value).items():
            yield from _fits_within(item, (*place, key))


def fitted_ranges(source: Source) -> dict[str, Estimate]:
    """The parameters that the fits with `tolerances` add to the case."""
    ranges: dict[str, Estimate] = {}
    for spec, place in _fits_within(source.spec, ()):
        if not spec.tolerances:
            continue
        with source.at((*place, "tolerances")):
            if place[0] in ("variants", "iterations"):
                raise ModelError(
                    "only a model of the case itself can have tolerances, not one of a variant or iteration"
                )
            if source.spec.envelope and spec.log and "{" in spec.log.file:
                raise ModelError("a log for each point cannot give tolerances; state the ranges under `parameters`")
            if taken := [name for name in spec.tolerances if name in ranges or name in source.spec.parameters]:
                raise ModelError(f"there is a parameter {taken[0]} already; give another word, as `tolerances: valve`")
        with source.at(place):
            fit = loaded(Builder(source, {}, lambda model: model), spec, place).derivation
            assert isinstance(fit, Fit)
            for entry, names in zip(fit.entries, _names(spec), strict=True):
                for quantity, x in entry.estimates.items():
                    ranges[names[quantity]] = Estimate(*map(_rounded, (x.value, x.low, x.high)))
    return ranges


def _write(name: str, spec: FitSpec) -> list[Formula]:
    file = spec.log.file if spec.log else spec.frd and files.files_of(spec.frd)
    return [Formula(name, [[Fraction(f"the model fitted to {file}")]])]


FIT = Kind(Role.MODEL, FitSpec, _build, _write)
