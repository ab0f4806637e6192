"""The schema of an envelope, of a part of one, and of a parameter's table."""

import math
from collections import Counter
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationInfo, WrapValidator, model_validator

from pipeline.casefile.schema.quantities import ParameterValue, scope_of
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.values import SPACED, Name
from pipeline.core import limits
from pipeline.parameters.envelope import Region, Span, coordinate

STEP_DIGITS = 4  # evenly spaced values are rounded to so many digits of their step, so that they can be typed again
OPTIONS = ("file", "sheet", "columns", "between")  # the keys of an envelope that are no parameters


class StepsSpec(Section):
    """Evenly spaced values, with both ends."""

    start: ParameterValue = Field(alias="from")
    end: ParameterValue = Field(alias="to")
    points: Annotated[int, Field(ge=2, le=limits.POINTS)]
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.start == self.end:
            raise ValueError("`from` and `to` are the same")
        if self.scale == "log" and min(self.start, self.end) <= 0:
            raise ValueError("a log scale needs values above zero")
        return self

    def values(self) -> list[float]:
        exact = (np.geomspace if self.scale == "log" else np.linspace)(self.start, self.end, self.points).tolist()
        inner = [round(x, STEP_DIGITS - math.floor(math.log10(abs(x - before)))) for before, x in pairwise(exact[:-1])]
        return [self.start, *inner, self.end]


def _as_values(written: Any, as_list: Any, info: ValidationInfo) -> list[float]:
    if isinstance(written, dict):
        return StepsSpec.model_validate(written, context=scope_of(info)).values()
    values = as_list([written] if isinstance(written, int | float) else written)
    if twice := [value for value, count in Counter(values).items() if count > 1]:
        raise ValueError(f"the value {coordinate(twice[0])} is repeated")
    return values


def _rising(values: list[float]) -> list[float]:
    for before, after in pairwise(values):
        if after < before:
            raise ValueError(f"the entries must rise, but {coordinate(after)} follows {coordinate(before)}")
    return values


AxisValues = Annotated[
    list[ParameterValue],
    Field(min_length=1),
    SPACED,
    WrapValidator(_as_values, json_schema_input_type=float | str | list[float | str] | StepsSpec),
]


class PointsSpec(Section):
    """What an envelope may have beside its axes. `columns` picks the parameters out of a file that holds more."""

    file: str | None = None
    sheet: str | None = None
    columns: OneOrMore[Name] | None = None
    between: bool = True


def _as_span(written: Any) -> Any:
    if isinstance(written, dict):
        return written
    if isinstance(written, list) and len(written) != 2:
        raise ValueError("give one value, [low, high], or `min` or `max`")
    low, high = written if isinstance(written, list) else (written, written)
    return {"min": low, "max": high}


class SpanSpec(Section):
    min: ParameterValue = -math.inf
    max: ParameterValue = math.inf

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"the range from {self.min:g} to {self.max:g} is reversed; give [low, high]")
        return self


_Span = Annotated[SpanSpec, BeforeValidator(_as_span, json_schema_input_type=float | str | list[float | str] | dict)]
Where = dict[Name, _Span]


def region_of(where: Where) -> Region:
    return tuple(Span(name, x.min, x.max) for name, x in where.items())


def _as_axes(written: Any) -> Any:
    """The axes of a table in a file are only named."""
    names = [written] if isinstance(written, str) else written
    return dict.fromkeys(names) if isinstance(names, list) and all(isinstance(x, str) for x in names) else written


def _nested(written: Any, _: Any, info: ValidationInfo) -> Any:
    """Numbers in lists of any depth. A hole stays, for the table to name."""
    if isinstance(written, list):
        return [_nested(item, _, info) for item in written]
    return None if written in (None, "") else _ENTRY.validate_python(written, context=scope_of(info))


_ENTRY: TypeAdapter[float] = TypeAdapter(ParameterValue)
_Axes = dict[Name, Annotated[AxisValues, AfterValidator(_rising)] | None]


class TableSpec(Section):
    """`values` has a level of lists for each axis under `over`. A `file` has a row for each entry instead."""

    over: Annotated[_Axes, BeforeValidator(_as_axes, json_schema_input_type=str | list[str] | dict)] = Field({})
    values: Annotated[Any, WrapValidator(_nested)] = None
    file: str | None = None
    sheet: str | None = None
    column: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if not self.over:
            if self.model_fields_set & set(TableSpec.model_fields):
                raise ValueError("a table needs `over`: the parameters by which it is looked up")
        elif (self.values is None) == (self.file is None):
            raise ValueError("a table takes either `values` or a `file`")
        elif self.file and any(self.over.values()):
            raise ValueError("the file gives the axes, so only name them, as over: [mach, height]")
        elif not self.file and not all(self.over.values()):
            raise ValueError("give each axis its entries, as over: {mach: [0.3, 0.8]}")
        elif not self.file and (self.sheet or self.column):
            raise ValueError("`sheet` and `column` belong to a `file`")
        return self
