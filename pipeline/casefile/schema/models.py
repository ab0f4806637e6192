"""The schema of a model: a plant, a sensor or a compensator factor."""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, GetJsonSchemaHandler, ValidationInfo, field_validator, model_validator
from pydantic_core import CoreSchema

from pipeline.casefile.schema import lists, shorthands
from pipeline.casefile.schema.quantities import (
    AngleFormula,
    DecibelFormula,
    FrequencyFormula,
    GainFormula,
    GainFormulas,
    PlainFormula,
    TimeFormula,
    scope_of,
)
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.sources import DeclaredPoles, FileSpec, FrdSpec, Timing
from pipeline.casefile.schema.values import SCALAR, Denominator, Matrix, Points, Vector, as_transfer_rows
from pipeline.core import limits
from pipeline.language.tokens import PLAIN_SIGNS

_LOST_SUPERSCRIPT = re.compile(r"[-(\s]*(?P<term>(?P<gain>[\d.]+)e-(?P<delay>\d+) ?s)\)?\s*/")


class EntrySpec(Section):
    """A transfer function by coefficients or by roots. In s, unless `discrete` is set."""

    num: Vector | None = None
    den: Denominator | None = None
    zeros: Points | None = None
    poles: Points | None = None
    gain: GainFormula = 1.0
    delay: TimeFormula = 0.0
    discrete: bool = False

    @model_validator(mode="before")
    @classmethod
    def _numerator_like_denominator(cls, data: Any, info: ValidationInfo) -> Any:
        """Whoever parts `den` with commas means a product by [k wn^2]; whoever writes [m c k] means entries."""
        if not isinstance(data, dict) or not lists.is_unclear(data.get("num")):
            return data
        if lists.is_unclear(data.get("den")):
            return data | {"num": lists.as_entries(data["num"])}
        if not isinstance(data.get("den"), list) or len(data["den"]) < 2:
            return data
        scope_of(info).warn(
            f"num: [{data['num'][0]}] is read as one product. Write * within it, or commas between entries."
        )
        return data | {"num": lists.as_product(data["num"])}

    @field_validator("gain", mode="before")
    @classmethod
    def _pasted_dead_time(cls, value: Any, info: ValidationInfo) -> Any:
        """Copied from a paper, 2e^(-3s)/(10s + 1) loses its superscript. A washout repeats the term below the line."""
        text = value.translate(PLAIN_SIGNS) if isinstance(value, str) else ""
        if (found := _LOST_SUPERSCRIPT.match(text)) and text.count(found["term"]) == 1:
            scope_of(info).warn(
                f"{found['term']} is read as a small number times s. If a dead time is meant, write "
                f"{found['gain']} exp(-{found['delay']}s); if not, write * before the s."
            )
        return value

    @field_validator("num", "den", mode="before")
    @classmethod
    def _sums_among_commas(cls, value: Any, info: ValidationInfo) -> Any:
        """Whoever parts coefficients with commas means one by `c -k/m`."""
        if not isinstance(value, list) or len(value) < 2 or ";" in str(value):
            return value
        for cell in filter(lists.is_loose_sum, value):
            scope_of(info).warn(
                f"{cell} is read as one entry of `{info.field_name}`. "
                "Put a space on both sides of its sign, or a comma between entries."
            )
        return lists.with_whole_sums(value)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.num is None) != (self.den is None) or (self.num is not None and (self.zeros or self.poles)):
            raise ValueError("give either `num` and `den`, or `zeros`, `poles` and `gain`")
        if not self.model_fields_set or [] in (self.num, self.den):
            raise ValueError("the transfer function is empty")
        return self


def _as_entry(value: Any) -> Any:
    """An expression is an entry whose gain is that expression."""
    return value if isinstance(value, dict) else {"gain": value}


_Written = float | str | EntrySpec
Entry = Annotated[EntrySpec, BeforeValidator(_as_entry, json_schema_input_type=_Written)]
Entries = Annotated[
    list[list[Entry]],
    BeforeValidator(as_transfer_rows, json_schema_input_type=_Written | list[_Written | list[_Written]]),
]
Diagonal = Annotated[list[Entry], Field(min_length=1, max_length=limits.CHANNELS), BeforeValidator(lists.transfer_rows)]


class StateSpaceSpec(Timing):
    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix | None = None

    @classmethod
    def long_form(cls, data: Any) -> Any:
        return lists.settled_state_space(data) if isinstance(data, dict) else data


def _as_file(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


class ElementarySpec(Section):
    row: int | str
    column: int | str
    tf: Entry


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


class MatrixPiSpec(Section):
    D1: GainFormulas
    D2: GainFormulas


class AtFrequency(Section):
    frequency: FrequencyFormula


class NotchSpec(AtFrequency):
    depth_db: DecibelFormula
    damping: PlainFormula


class LeadSpec(AtFrequency):
    phase_deg: AngleFormula


class EigenvaluesSpec(AtFrequency):
    targets: Points


class EigenvectorsSpec(AtFrequency):
    directions: list[Points]


class CommutativeSpec(AtFrequency):
    diag: Diagonal


class LoopShapingSpec(Section):
    factor: PlainFormula = 1.1


class ModelSpec(Section):
    """Exactly one way of giving a model. The keys from `elementary` on are for compensator factors only."""

    MODELS: ClassVar = ("tf", "ss", "gain", "diag", "file", "frd", "product", "sum", "inverse")
    FROM_Q: ClassVar = (
        "dc_inverse",
        "matrix_pi",
        "eigenvalues",
        "eigenvectors",
        "align",
        "commutative",
        "loop_shaping",
    )

    tf: Entries | None = None
    ss: StateSpaceSpec | None = None
    gain: GainFormulas = None
    diag: Diagonal | None = None
    file: Annotated[FileSpec, BeforeValidator(_as_file, json_schema_input_type=str | FileSpec)] | None = None
    frd: FrdSpec | None = None
    product: "list[ModelSpec] | None" = Field(None, min_length=1)
    sum: "list[ModelSpec] | None" = Field(None, min_length=1)
    inverse: "ModelSpec | None" = None
    inverse_has: DeclaredPoles | None = None
    elementary: ElementarySpec | None = None
    scalar: Entry | None = None
    permutation: list[int | str] | None = Field(None, min_length=1, max_length=limits.CHANNELS)
    pid: OneOrMore[PidSpec] | None = None
    notch: OneOrMore[NotchSpec] | None = Field(None, min_length=1)
    lead: OneOrMore[LeadSpec] | None = Field(None, min_length=1)
    dc_inverse: Section | None = None
    matrix_pi: MatrixPiSpec | None = None
    eigenvalues: EigenvaluesSpec | None = None
    eigenvectors: EigenvectorsSpec | None = None
    align: AtFrequency | None = None
    commutative: CommutativeSpec | None = None
    loop_shaping: LoopShapingSpec | None = None

    @classmethod
    def long_form(cls, data: Any) -> Any:
        return shorthands.long_form(data)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        written = handler(schema)
        shorthands.extend_json_schema(handler.resolve_ref_schema(written))
        return written

    def _given(self) -> list[str]:
        return [name for name, value in self if value is not None and name != "inverse_has"]

    @property
    def kind(self) -> str:
        return self._given()[0]

    @model_validator(mode="after")
    def _exactly_one(self) -> Self:
        if len(given := self._given()) > 1:
            raise ValueError(f"{' and '.join(given)} cannot stand together; list them one by one, or use `product`")
        if not given:
            empty = "".join(f"`{name}` is empty; " for name in sorted(self.model_fields_set))
            raise ValueError(f"{empty}a model needs one of {', '.join(self.MODELS)} (or write `dc_inverse: {{}}`)")
        if self.inverse_has and given != ["inverse"]:
            raise ValueError("`inverse_has` belongs beside `inverse`")
        return self
