"""`pid`: one PID controller for each loop."""

from typing import Any, Self

from pydantic import GetJsonSchemaHandler, model_validator
from pydantic_core import CoreSchema

from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.schema.quantities import GainFormula, TimeFormula
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.values import SCALAR
from pipeline.compensators import basic
from pipeline.core.errors import ModelError
from pipeline.language.notation import Formula, Fraction, diagonal, factor, times, total, typeset
from pipeline.models.base import Model
from pipeline.models.polynomial import Transfer


class PidSpec(Section):
    """The standard form, with `ti` and `td`, or the parallel form, with `ki` and `kd`. Keys are in any letter case."""

    kp: GainFormula | None = None
    ti: TimeFormula | None = None
    td: TimeFormula | None = None
    ki: GainFormula | None = None
    kd: GainFormula | None = None
    filter: TimeFormula = 0.0

    @classmethod
    def long_form(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        names = {name: name for name in cls.model_fields} | {"tf": "filter"}  # MATLAB's Tf
        lowered = {names.get(str(key).lower(), key): value for key, value in data.items()}
        if len(lowered) < len(data):
            raise ValueError(f"one of {', '.join(data)} is given twice")
        return lowered

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        written = handler(schema)
        any_case = {"^([Kk][PpIiDd]|[Tt][IiDdFf]|Filter|FILTER)$": SCALAR}
        handler.resolve_ref_schema(written)["patternProperties"] = any_case
        return written

    @property
    def is_parallel(self) -> bool:
        return self.ki is not None or self.kd is not None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.is_parallel and (self.ti is not None or self.td is not None):
            raise ValueError("give `ki` and `kd` (the parallel form) or `ti` and `td` (the standard form), not a mix")
        if self.kp is None and not self.is_parallel:
            raise ValueError("`kp` is missing")
        return self


def _build(builder: Builder, specs: list[PidSpec], slot: Slot) -> Model:
    if len(specs) != slot.size:
        raise ModelError(f"give one PID for each of the {slot.size} loops, not {len(specs)}")
    return builder.realised(basic.diagonal([_transfer(builder, spec) for spec in specs]))


def _transfer(builder: Builder, spec: PidSpec) -> Transfer:
    numbers = {key: builder.number(value) for key, value in spec if value is not None}
    form = basic.parallel_pid if spec.is_parallel else basic.standard_pid
    return form(**numbers)


def _entry(spec: PidSpec) -> Fraction:
    filtered = f"/(1 + {times(spec.filter, 's')})" if spec.filter else ""
    if spec.is_parallel:
        terms = [typeset(spec.kp)] if spec.kp else []
        terms += [f"{factor(spec.ki)}/s"] if spec.ki else []
        terms += [times(spec.kd, "s") + filtered] if spec.kd else []
        return Fraction(total(terms))
    gain, terms = 1.0 if spec.kp is None else spec.kp, ["1"]
    terms += [f"1/({times(spec.ti, 's')})".replace("(s)", "s")] if spec.ti is not None else []
    terms += [times(spec.td, "s") + filtered] if spec.td else []
    return Fraction(f"{factor(gain)} ({total(terms)})" if len(terms) > 1 else typeset(gain))


def _write(name: str, specs: list[PidSpec]) -> list[Formula]:
    return [diagonal(name, [_entry(spec) for spec in specs])]


PID = Kind(Role.FACTOR, OneOrMore[PidSpec], _build, _write, lambda specs: len(specs) or 1)
