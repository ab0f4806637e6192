"""The schema of a measurement."""

from typing import Literal, Self

from pydantic import model_validator

from pipeline.casefile.schema.requirements import Band
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.sources import FrdSpec, LogSpec
from pipeline.casefile.schema.values import Name

LOOP, PLANT = "loop", "plant"


class MeasurementSpec(Section):
    """`of` is `loop`, `plant`, a named response or, beside `log`, a scenario."""

    of: Name
    frd: FrdSpec | None = None
    log: LogSpec | None = None
    at: Name | None = None
    sign: Literal["loop", "analyser"] | None = None
    band: Band | None = None
    signals: OneOrMore[Name] = []  # one for each of the log's `outputs`
    iteration: Name | None = None  # that was on the rig
    variant: Name = "nominal"
    note: str = ""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if (self.frd is None) == (self.log is None):
            raise ValueError("give either `frd`, for a response, or `log`, for a run of a scenario")
        for key, applies, where in (
            ("at", self.frd and self.of == LOOP, "`of: loop`"),
            ("sign", self.frd and self.of == LOOP, "`of: loop`"),
            ("band", self.frd, "`frd`"),
            ("signals", self.log, "`log`"),
        ):
            if getattr(self, key) and not applies:
                raise ValueError(f"`{key}` belongs beside {where}")
        return self
