"""The schema of noise sources and budgets."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from pipeline.casefile.schema.models import ModelSpec
from pipeline.casefile.schema.quantities import PlainFormula, PositiveTime
from pipeline.casefile.schema.requirements import Band, Names
from pipeline.casefile.schema.section import Section
from pipeline.models.loop.noise import Index


class SpectrumSpec(Section):
    """A table of a density against frequency. `column` is a heading, or a number from 1."""

    file: str
    column: int | str | None = None
    sheet: str | None = None
    frequency_unit: str | None = None


class LevelSpec(Section):
    """Written as a number or a formula, or as the keys of a table."""

    flat: PlainFormula | None = None
    table: SpectrumSpec | None = None


Level = Annotated[
    LevelSpec,
    BeforeValidator(
        lambda value: {"table" if isinstance(value, dict) else "flat": value},
        json_schema_input_type=float | str | SpectrumSpec,
    ),
]


class NoiseSpec(Section):
    """One-sided: `density` is per root hertz, and `power` per hertz."""

    at: Names
    density: Level | None = None
    power: Level | None = None
    shape: ModelSpec | None = None

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.density is None) == (self.power is None):
            raise ValueError("give either `density`, an amplitude per root hertz, or `power`, its square")
        return self


class BudgetSpec(Section):
    of: Names
    index: Index = Index.ABSOLUTE
    window: PositiveTime | None = None
    band: Band | None = None

    @model_validator(mode="after")
    def _window_with_index(self) -> Self:
        if self.window is None and self.index is not Index.ABSOLUTE:
            raise ValueError(f"the index `{self.index}` needs the length of its `window`")
        if self.window is not None and self.index is Index.ABSOLUTE:
            raise ValueError("a `window` needs an `index`: `mean` over it, or `relative` to that mean")
        return self
