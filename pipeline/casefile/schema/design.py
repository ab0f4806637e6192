"""The schema of what `locibook design` is asked to do."""

from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pipeline.casefile.schema.quantities import ParameterValue, PositiveTime
from pipeline.casefile.schema.section import Section
from pipeline.casefile.schema.values import SPACED, Name
from pipeline.core import limits

Range = Annotated[tuple[ParameterValue, ParameterValue], SPACED]


class Rule(StrEnum):
    SIMC = "simc"
    LAMBDA = "lambda"


class DesignSpec(Section):
    """`minimise` is a measure of a response or budget, as in {iae: load}. `tune` gives each parameter its range."""

    minimise: dict[Literal["iae", "gain", "peak", "h2", "rms"], Name] | None = Field(None, min_length=1, max_length=1)
    maximise: Literal["bandwidth", "crossover"] | None = None
    rule: Rule | None = None
    closed_loop_time: PositiveTime | None = Field(None, alias="lambda")
    decoupler: Literal["static"] | None = None
    structure: Literal["pi", "pid"] | None = None
    tune: dict[str, Range] | None = Field(None, min_length=1, max_length=limits.TUNED_PARAMETERS)

    @property
    def first_factors(self) -> list[dict[str, Any]]:
        """Those that stand before the ones that are tuned."""
        return [{"dc_inverse": {}}] if self.decoupler else []

    @model_validator(mode="after")
    def _one_structure(self) -> Self:
        for key in ("structure", "rule", "decoupler"):
            if self.tune and getattr(self, key):
                raise ValueError(f"`tune` keeps the structure of the last iteration, so leave `{key}` out")
        if len(aims := [key for key in ("minimise", "maximise", "rule") if getattr(self, key)]) > 1:
            raise ValueError(f"`{aims[0]}` and `{aims[1]}` each settle the design, so give only one of them")
        if self.rule is Rule.LAMBDA and not self.closed_loop_time:
            raise ValueError("give the closed-loop time constant too, as `{rule: lambda, lambda: 20}`")
        if self.closed_loop_time and not self.rule:
            raise ValueError("`lambda` is the closed-loop time constant of a `rule`; add `rule: lambda`")
        return self
