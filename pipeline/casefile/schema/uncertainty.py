"""The schema of parameters, which may have a range, and of unmodelled dynamics."""

from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from pipeline.casefile.envelope.schema import TableSpec
from pipeline.casefile.schema.models import ModelSpec
from pipeline.casefile.schema.quantities import ParameterFormula, ParameterValue, Real
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.values import SPACED, Name, listed
from pipeline.casefile.scope import PLUS_OR_MINUS
from pipeline.core import limits
from pipeline.language.tolerance import spread


def _both_ways(written: Any) -> Any:
    """A tolerance as the shares by which the value may fall and rise."""
    for end in listed(written):
        if isinstance(end, int | float) and abs(end) >= 1:
            raise ValueError(
                f"a tolerance is a share of the value: write {abs(end):g}% for percent, or give `range: [low, high]`"
            )
    if isinstance(written, list):
        return written
    size = PLUS_OR_MINUS.sub("", written).strip() if isinstance(written, str) else written
    return [f"-{size}", size]


_Tolerance = float | str | tuple[float | str, float | str]


class ParameterSpec(TableSpec):
    """`tolerance` is a share of the value, as 20% or [-20%, 80%]. `range` gives the ends themselves."""

    value: ParameterFormula = 0.0  # unless it has a table
    tolerance: Annotated[tuple[Real, Real], BeforeValidator(_both_ways, json_schema_input_type=_Tolerance)] | None = (
        None
    )
    range: Annotated[tuple[ParameterValue, ParameterValue], SPACED] | None = None

    @property
    def is_uncertain(self) -> bool:
        return self.tolerance is not None or self.range is not None

    @field_validator("tolerance", "range")
    @classmethod
    def _in_order(cls, ends: tuple[float, float] | None, info: ValidationInfo) -> tuple[float, float] | None:
        if ends and ends[0] > ends[1]:
            if info.field_name == "range":
                raise ValueError(f"the range from {ends[0]:g} to {ends[1]:g} is reversed; give [low, high]")
            raise ValueError("the tolerance is negative or reversed; write it as 20%, or as [-20%, 80%]")
        return ends

    @model_validator(mode="after")
    def _one_kind_of_each(self) -> Self:
        if bool(self.over) == ("value" in self.model_fields_set):
            raise ValueError("a table takes the place of `value`" if self.over else "`value` is missing")
        if self.tolerance is not None and self.range is not None:
            raise ValueError("give `tolerance` or `range`, not both")
        return self


def _as_parameter(written: Any) -> Any:
    """A bare value, or one such as `4.7u ± 20%`."""
    if isinstance(written, dict):
        return written
    if isinstance(written, list) and len(written) == 2:
        raise ValueError("a parameter needs its nominal value too, as {value: 2, range: [0.5, 10]}")
    if isinstance(written, str) and len(parts := PLUS_OR_MINUS.split(written)) == 2:
        if not parts[1].strip().endswith("%"):
            raise ValueError("after ± give a percentage, or write {value: 2, range: [1.5, 2.5]}")
        return {"value": parts[0].strip(), "tolerance": parts[1].strip()}
    if found := spread(written):
        return {"value": found.value, "range": [found.low, found.high]}
    return {"value": written}


Parameter = Annotated[ParameterSpec, BeforeValidator(_as_parameter, json_schema_input_type=float | str | ParameterSpec)]


class DynamicsSpec(Section):
    """Multiplies the signals by I + weight Δ. `at` is `actuators`, `sensors`, a signal or a list of them."""

    at: Annotated[OneOrMore[Name], Field(min_length=1, max_length=limits.UNCERTAIN_CHANNELS)]
    weight: ModelSpec
    structure: Literal["diagonal", "full"] = "diagonal"


class Prove(StrEnum):
    NEVER = "never"
    ATTEMPTED = "attempted"
    REQUIRED = "required"  # a requirement fails unless its guaranteed bound meets it


class Distribution(StrEnum):
    UNIFORM = "uniform"
    NORMAL = "normal"  # with the ends of each range three standard deviations from its value


class ProductionSpec(Section):
    """A seeded sample of units, each with its own values of the parameters that have a range."""

    units: Annotated[int, Field(ge=10, le=100_000)] = 300
    distribution: Distribution = Distribution.UNIFORM
    seed: Annotated[int, Field(ge=0)] = 0


class UncertaintySpec(Section):
    """`effort` multiplies the work that the proofs may take."""

    dynamics: Annotated[OneOrMore[DynamicsSpec], Field(max_length=limits.UNCERTAIN_CHANNELS)] = []
    performance: ModelSpec | None = None
    prove: Prove = Prove.ATTEMPTED
    effort: Annotated[float, Field(gt=0, le=1000)] = 1.0
    production: ProductionSpec | None = None
