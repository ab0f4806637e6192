"""`pid`: one PID controller for each loop."""

from typing import Any, Self

from pydantic import GetJsonSchemaHandler, model_validator
from pydantic_core import CoreSchema

from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.schema.quantities import GainFormula, ParameterFormula, PercentFormula, PlainFormula, TimeFormula
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.values import SCALAR, Name
from pipeline.compensators import basic, pid
from pipeline.compensators.pid import DerivativeOn, Form
from pipeline.core.errors import ModelError
from pipeline.language.notation import Formula, Fraction, diagonal, factor, times, total, typeset
from pipeline.models.base import Model
from pipeline.models.polynomial import Transfer


class PidSpec(Section):
    """The ideal or series form, with `ti` and `td`, or the parallel one, with `ki` and `kd`. Keys are in any case."""

    tag: Name | None = None
    form: Form = Form.IDEAL
    kp: GainFormula | None = None
    band: PercentFormula | None = None
    ti: TimeFormula | None = None
    repeats: ParameterFormula | None = None  # in each time unit; like a parameter, it may say 0.2 1/min
    td: TimeFormula | None = None
    ki: GainFormula | None = None
    kd: GainFormula | None = None
    filter: TimeFormula = 0.0
    span: PlainFormula | None = None
    derivative_on: DerivativeOn = DerivativeOn.ERROR
    setpoint_weight: GainFormula = 1.0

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

    @property
    def is_from_a_sheet(self) -> bool:
        """Whether it has any setting beyond those of the textbook forms."""
        return bool(self.model_fields_set - {"kp", "ti", "td", "ki", "kd", "filter"})

    @property
    def weights_the_reference(self) -> bool:
        """Whether the reference is treated otherwise than the measurement."""
        has_derivative = bool(self.td or self.kd or (self.form is Form.SERIES and self.filter))
        return self.setpoint_weight != 1 or (has_derivative and self.derivative_on is DerivativeOn.MEASUREMENT)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.is_parallel and (self.ti is not None or self.td is not None):
            raise ValueError("give `ki` and `kd` (the parallel form) or `ti` and `td` (the standard form), not a mix")
        if self.is_parallel and (named := sorted({"band", "repeats", "form"} & self.model_fields_set)):
            raise ValueError(f"`{named[0]}` does not go with `ki` and `kd` (the parallel form); give `ti` and `td`")
        for key, other in (("kp", "band"), ("ti", "repeats")):
            if getattr(self, key) is not None and getattr(self, other) is not None:
                raise ValueError(f"`{other}` stands for `{key}`, so give only one of them")
        if self.kp is None and self.band is None and not self.is_parallel:
            raise ValueError("`kp` is missing")
        return self


def _build(builder: Builder, specs: list[PidSpec], slot: Slot) -> Model:
    if len(specs) != slot.size:
        raise ModelError(f"give one PID for each of the {slot.size} loops, not {len(specs)}")
    is_block = slot.place[-3] == "blocks"
    if is_block and any(spec.weights_the_reference for spec in specs):
        raise ModelError(
            "a block has one input, so it cannot tell the reference from the measurement, as `setpoint_weight` and "
            "`derivative_on: measurement` must; say it in the equations, as `u = P * (b * r - y) + I * (r - y) - D * y`"
        )
    return builder.realised(basic.diagonal([_transfer(builder, spec) for spec in specs]))


def withheld(builder: Builder, specs: list[PidSpec]) -> Model:
    """F of u = K e - F r, for this factor alone."""
    return builder.realised(basic.diagonal([_in_parallel_form(builder, spec).withheld for spec in specs]))


def _numbers(builder: Builder, spec: PidSpec) -> dict[str, float]:
    """Gains in the units of the signals, and times."""
    given = {key: getattr(spec, key) for key in ("kp", "ti", "td", "ki", "kd", "filter")}
    numbers = {key: builder.number(value) for key, value in given.items() if value is not None}
    if spec.band is not None:
        numbers["kp"] = pid.gain_of_band(builder.number(spec.band))
    if spec.repeats is not None and (repeats := builder.number(spec.repeats)):
        numbers["ti"] = 1 / repeats
    if spec.span is not None:
        scale = pid.per_percent_of(builder.number(spec.span))
        numbers |= {key: scale * numbers[key] for key in ("kp", "ki", "kd") if key in numbers}
    return numbers


def _transfer(builder: Builder, spec: PidSpec) -> Transfer:
    if spec.is_parallel:
        return basic.parallel_pid(**_numbers(builder, spec))
    form = pid.series_transfer if spec.form is Form.SERIES else basic.standard_pid
    return form(**_numbers(builder, spec))


def _in_parallel_form(builder: Builder, spec: PidSpec) -> pid.Pid:
    numbers, weight = _numbers(builder, spec), builder.number(spec.setpoint_weight)
    kp, ki, kd, td, lag = (numbers.get(key, 0.0) for key in ("kp", "ki", "kd", "td", "filter"))
    repeats = 1 / numbers["ti"] if "ti" in numbers else 0.0
    if spec.form is Form.SERIES:
        return pid.series(kp, repeats, td, lag, weight, spec.derivative_on)
    return pid.parallel(kp, ki or kp * repeats, kd or kp * td, lag, weight, spec.derivative_on)


def _entry(spec: PidSpec) -> Fraction:
    filtered = f"/(1 + {times(spec.filter, 's')})" if spec.filter else ""
    scale = [] if spec.span is None else [f"(100/{factor(spec.span)})"]
    if spec.is_parallel:
        terms = [typeset(spec.kp)] if spec.kp else []
        terms += [f"{factor(spec.ki)}/s"] if spec.ki else []
        terms += [times(spec.kd, "s") + filtered] if spec.kd else []
        return Fraction(f"{scale[0]} ({total(terms)})" if scale else total(terms))
    terms, lead = ["1"], []
    terms += [f"1/({times(spec.ti, 's')})".replace("(s)", "s")] if spec.ti is not None else []
    terms += [f"{factor(spec.repeats)}/s"] if spec.repeats else []
    if spec.form is Form.SERIES:
        lead = [f"(1 + {times(spec.td, 's')})"] if spec.td else []
    elif spec.td:
        terms.append(times(spec.td, "s") + filtered)
    dynamics = [*([f"({total(terms)})"] if len(terms) > 1 else []), *lead]
    lag = filtered if spec.form is Form.SERIES else ""
    if spec.band is not None:
        gain = f"(100/{factor(spec.band)})"
    else:
        gain = (factor if scale or dynamics or lag else typeset)(1.0 if spec.kp is None else spec.kp)
    return Fraction(" ".join([gain, *scale, *dynamics]) + lag)


def _write(name: str, specs: list[PidSpec]) -> list[Formula]:
    return [diagonal(name, [_entry(spec) for spec in specs])]


PID = Kind(Role.FACTOR, OneOrMore[PidSpec], _build, _write, lambda specs: len(specs) or 1)
