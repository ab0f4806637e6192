"""The schema of what `locibook design` is asked to do."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipeline.casefile.schema.quantities import ParameterValue
from pipeline.casefile.schema.section import Section
from pipeline.casefile.schema.values import SPACED, Name
from pipeline.core import limits

Range = Annotated[tuple[ParameterValue, ParameterValue], SPACED]


class DesignSpec(Section):
    """`minimise` is a measure of a response or budget, as in {iae: load}. `tune` gives each parameter its range."""

    minimise: dict[Literal["iae", "gain", "peak", "h2", "rms"], Name] | None = Field(None, min_length=1, max_length=1)
    structure: Literal["pi", "pid"] | None = None
    tune: dict[str, Range] | None = Field(None, min_length=1, max_length=limits.TUNED_PARAMETERS)

    @model_validator(mode="after")
    def _one_structure(self) -> Self:
        if self.structure and self.tune:
            raise ValueError("`tune` keeps the structure of the last iteration, so leave `structure` out")
        return self
