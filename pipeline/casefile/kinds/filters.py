"""`notch` and `lead`: one filter for all loops, or one for each."""

from typing import Annotated

from pydantic import Field

from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.schema.quantities import AngleFormula, AtFrequency, DecibelFormula, PlainFormula
from pipeline.casefile.schema.section import OneOrMore
from pipeline.compensators import basic
from pipeline.core.errors import ModelError
from pipeline.models.base import Model
from pipeline.models.polynomial import Transfer


class NotchSpec(AtFrequency):
    depth_db: DecibelFormula
    damping: PlainFormula

    def transfer(self, builder: Builder, omega: float) -> Transfer:
        return basic.notch(omega, builder.number(self.depth_db), builder.number(self.damping))


class LeadSpec(AtFrequency):
    phase_deg: AngleFormula

    def transfer(self, builder: Builder, omega: float) -> Transfer:
        return basic.lead(omega, builder.number(self.phase_deg))


def _build(builder: Builder, specs: list[NotchSpec | LeadSpec], slot: Slot) -> Model:
    if len(specs) not in (1, slot.size):
        raise ModelError(f"give one for all loops, or one for each of the {slot.size}, not {len(specs)}")
    entries = [spec.transfer(builder, _frequency(builder, spec)) for spec in specs]
    return builder.realised(basic.diagonal(entries * slot.size if len(entries) == 1 else entries))


def _frequency(builder: Builder, spec: AtFrequency) -> float:
    omega = builder.number(spec.frequency)
    if omega <= 0:
        raise ModelError("the frequency must be above zero")
    if builder.dt and builder.prewarps:
        omega = basic.prewarped(omega, builder.dt)
        builder.source.note("Each notch and lead is prewarped, so that after sampling it acts at its stated frequency.")
    return omega


def _width(specs: list[AtFrequency]) -> int | None:
    return len(specs) if len(specs) > 1 else None


NOTCH = Kind(Role.FACTOR, Annotated[OneOrMore[NotchSpec], Field(min_length=1)], _build, None, _width)
LEAD = Kind(Role.FACTOR, Annotated[OneOrMore[LeadSpec], Field(min_length=1)], _build, None, _width)
