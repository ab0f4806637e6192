"""The schema of a network."""

from typing import Self

from pydantic import model_validator

from pipeline.casefile.schema.models import ModelSpec
from pipeline.casefile.schema.section import Section


class SideSpec(Section):
    impedance: ModelSpec | None = None
    admittance: ModelSpec | None = None

    @model_validator(mode="after")
    def _exactly_one(self) -> Self:
        if (self.impedance is None) == (self.admittance is None):
            raise ValueError("give either `impedance` or `admittance`")
        return self

    @property
    def given_as(self) -> str:
        return "impedance" if self.impedance else "admittance"

    @property
    def model(self) -> ModelSpec:
        return getattr(self, self.given_as)


class NetworkSpec(Section):
    """A variant may replace one side alone."""

    source: SideSpec | None = None
    load: SideSpec | None = None
