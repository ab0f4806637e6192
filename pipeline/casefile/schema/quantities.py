"""Field types for numbers that may carry a unit or be an expression. See `quantities.converted` for the units.

A plain type, such as `Frequency`, is a `Quantity` once validated. A `...Formula` is for models, whose parameters
vary: it stays an expression, for `Builder.number`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema, WrapValidator

from pipeline.casefile import quantities
from pipeline.casefile.schema.section import Section
from pipeline.casefile.schema.values import NESTED, SCALAR, gain, scalar, vector
from pipeline.casefile.scope import Scope
from pipeline.core.reasons import Note
from pipeline.language.quantity import Dimension, Quantity, unit_of


def scope_of(info: ValidationInfo) -> Scope:
    return info.context if isinstance(info.context, Scope) else Scope()


def _each(value: Any, kind: Dimension, scope: Scope) -> Any:
    if isinstance(value, list):
        return [_each(item, kind, scope) for item in value]
    return quantities.converted(value, kind, scope)[0]


def _formula(kind: Dimension, shape: Any = scalar) -> PlainValidator:
    return PlainValidator(lambda value, info: _each(shape(value), kind, scope_of(info)))


def _fixed(kind: Dimension) -> WrapValidator:
    def read(written: Any, check: Callable[[float], float], info: ValidationInfo) -> Quantity:
        scope = scope_of(info)
        formula, unit = quantities.converted(scalar(written), kind, scope)
        if isinstance(formula, str):
            _check_constant(formula, info.field_name or "", scope)
        value = quantities.nominal_value(formula, scope)
        return Quantity(check(value), unit if unit.typed or kind is not Dimension.GAIN else unit_of(value))

    return WrapValidator(read)


def _check_constant(formula: str, key: str, scope: Scope) -> None:
    """The key has one value for the whole case. Where a verdict rests on it, its parameters must have one too."""
    for name in scope.dependencies(formula):
        is_changed = any(name in change for change in scope.changes)
        if not is_changed and name not in scope.ranged:
            continue
        if key == "sample_time":
            raise ValueError(f"a case has one sample time, so it cannot depend on {name}, which varies")
        if is_changed and key in ("min", "max"):
            raise ValueError(
                f"a limit cannot follow {name}, which a variant or an iteration changes, or the envelope; "
                "list a limit for each, as {max: 2, variants: [light]}, or with `where`"
            )
        scope.notes.append(Note(f"`{key}` is computed with the nominal value of {name}."))


def _parameter(value: Any, info: ValidationInfo) -> float | str:
    return quantities.parameter(scalar(value), scope_of(info))


def _parameter_value(value: Any, info: ValidationInfo) -> float:
    return float(quantities.nominal_value(_parameter(value, info), scope_of(info)))


@dataclass(frozen=True)
class BesideTable:
    """A frequency written beside a table. If it is bare, it is in the table's own unit."""

    value: float
    is_bare: bool


def _beside_table(value: Any, info: ValidationInfo) -> BesideTable:
    scope = scope_of(info)

    def read(bare_size: float) -> float:
        other = replace(scope, units=replace(scope.units, frequency_size=bare_size))
        return quantities.nominal_value(quantities.converted(scalar(value), Dimension.FREQUENCY, other)[0], other)

    frequency = read(1.0)
    if frequency <= 0:
        raise ValueError(f"the frequency must be greater than 0, not {value}")
    return BesideTable(frequency, is_bare=read(2.0) != frequency)


_ANY = WithJsonSchema(SCALAR)
_FROM_ZERO = WithJsonSchema(SCALAR | {"minimum": 0})
_ABOVE_ZERO = WithJsonSchema(SCALAR | {"exclusiveMinimum": 0})

Real = Annotated[float, _fixed(Dimension.PLAIN), _ANY]
Positive = Annotated[float, Field(gt=0), _fixed(Dimension.PLAIN), _ABOVE_ZERO]
NotNegative = Annotated[float, Field(ge=0), _fixed(Dimension.PLAIN), _FROM_ZERO]
Ratio = Annotated[float, _fixed(Dimension.GAIN), _ANY]
PositiveRatio = Annotated[float, Field(gt=0), _fixed(Dimension.GAIN), _ABOVE_ZERO]
Frequency = Annotated[float, Field(ge=0), _fixed(Dimension.FREQUENCY), _FROM_ZERO]
PositiveFrequency = Annotated[float, Field(gt=0), _fixed(Dimension.FREQUENCY), _ABOVE_ZERO]
TableFrequency = Annotated[BesideTable, PlainValidator(_beside_table), _ABOVE_ZERO]
Time = Annotated[float, _fixed(Dimension.TIME), _ANY]
PositiveTime = Annotated[float, Field(gt=0), _fixed(Dimension.TIME), _ABOVE_ZERO]
Decibels = Annotated[float, _fixed(Dimension.DECIBELS), _ANY]
Angle = Annotated[float, _fixed(Dimension.ANGLE), _ANY]
Percent = Annotated[float, _fixed(Dimension.PERCENT), _ANY]
ParameterValue = Annotated[float, BeforeValidator(_parameter_value), _ANY]  # such as the end of a parameter's range

ParameterFormula = Annotated[float | str, PlainValidator(_parameter), _ANY]
PlainFormula = Annotated[float | str, _formula(Dimension.PLAIN), _ANY]
GainFormula = Annotated[float | str, _formula(Dimension.GAIN), _ANY]
FrequencyFormula = Annotated[float | str, _formula(Dimension.FREQUENCY), _ANY]
TimeFormula = Annotated[float | str, _formula(Dimension.TIME), _ANY]
DecibelFormula = Annotated[float | str, _formula(Dimension.DECIBELS), _ANY]
PercentFormula = Annotated[float | str, _formula(Dimension.PERCENT), _ANY]
AngleFormula = Annotated[float | str, _formula(Dimension.ANGLE), _ANY]
TimeFormulas = Annotated[
    list[float | str], _formula(Dimension.TIME, partial(vector, has_units=True)), WithJsonSchema(NESTED)
]
GainFormulas = Annotated[
    Any, _formula(Dimension.GAIN, gain), WithJsonSchema(NESTED)
]  # a number, a diagonal or a matrix


class AtFrequency(Section):
    frequency: FrequencyFormula
