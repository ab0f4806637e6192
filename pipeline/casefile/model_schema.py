"""The schema of a model: a plant, a sensor or a compensator factor."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pipeline import limits
from pipeline.casefile.expression import suggestion
from pipeline.casefile.values import Count, Gain, Matrix, Point, Positive, Scalar, Vector, listed, rectangular


class UnknownKey(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        self.key = key
        hint = suggestion(key, known) or f"; the keys here are {', '.join(known)}"
        super().__init__(f"unknown key {key!r}{hint}")


class Section(BaseModel):
    """A mapping that refuses unknown keys and suggests the right one."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise UnknownKey(str(key), list(cls.model_fields))
        return data


class EntrySpec(Section):
    """A transfer function by coefficients or by roots. In s, unless `discrete` is set."""

    num: Vector | None = None
    den: Vector | None = None
    zeros: list[Point] | None = Field(None, max_length=limits.DEGREE)
    poles: list[Point] | None = Field(None, max_length=limits.DEGREE)
    gain: Scalar = 1.0
    delay: Scalar = 0.0
    discrete: bool = False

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


def _as_rows(value: Any) -> Any:
    rows = listed(value)
    rows = rows if any(isinstance(row, list) for row in rows) else [rows]
    rectangular(rows)
    if not rows[0] or max(len(rows), len(rows[0])) > limits.CHANNELS:
        raise ValueError(f"a matrix here needs at least one channel, and at most the limit of {limits.CHANNELS}")
    return rows


_Written = float | str | EntrySpec
Entry = Annotated[EntrySpec, BeforeValidator(_as_entry, json_schema_input_type=_Written)]
Entries = Annotated[
    list[list[Entry]], BeforeValidator(_as_rows, json_schema_input_type=_Written | list[_Written | list[_Written]])
]
Diagonal = Annotated[list[Entry], Field(min_length=1, max_length=limits.CHANNELS)]


class Timing(Section):
    input_delay: Vector | None = None
    output_delay: Vector | None = None
    discrete: bool = False


class StateSpaceSpec(Timing):
    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix | None = None


class FileSpec(Timing):
    """A, B, C and D from a .mat or .npz file. `variables` maps them to other names."""

    path: str
    variables: dict[Literal["A", "B", "C", "D", "E"], str] = {}


class ColumnsSpec(Section):
    """The columns of one entry of a table, by heading or by number from 1."""

    re: int | str | None = None
    im: int | str | None = None
    magnitude: int | str | None = None
    db: int | str | None = None
    phase: int | str | None = None
    complex: int | str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {name for name, column in self if column is not None}
        if given not in ({"re", "im"}, {"magnitude", "phase"}, {"db", "phase"}, {"complex"}):
            raise ValueError("give `re` and `im`, `magnitude` and `phase`, `db` and `phase`, or `complex`")
        return self


class LayoutSpec(Section):
    frequency: int | str = 1
    entries: Annotated[
        list[list[ColumnsSpec]], BeforeValidator(_as_rows, json_schema_input_type=ColumnsSpec | list[list[ColumnsSpec]])
    ]


class DeclaredPoles(Section):
    """Poles that measured data cannot show. `axis_poles` are frequencies, one for each pair on the imaginary axis."""

    unstable_poles: Count = 0
    integrators: Count = 0
    axis_poles: list[Positive] = []


class FrdSpec(DeclaredPoles):
    """A measured response: one file for the whole matrix, or a matrix of files."""

    file: Annotated[list[list[str]], BeforeValidator(_as_rows, json_schema_input_type=str | list[list[str]])]
    frequency_unit: str | None = None
    phase_unit: Literal["deg", "rad"] | None = None
    columns: LayoutSpec | None = None
    discrete: bool = False


def _as_file(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


class ElementarySpec(Section):
    row: int | str
    column: int | str
    tf: Entry


class PidSpec(Section):
    kp: Scalar
    ti: Scalar | None = None
    td: Scalar = 0.0
    filter: Scalar = 0.0


class MatrixPiSpec(Section):
    D1: Gain
    D2: Gain


class AtFrequency(Section):
    frequency: Scalar


class EigenvaluesSpec(AtFrequency):
    targets: list[Point]


class EigenvectorsSpec(AtFrequency):
    directions: list[list[Point]]


class CommutativeSpec(AtFrequency):
    diag: Diagonal


class ModelSpec(Section):
    """Exactly one way of giving a model. The keys from `elementary` on are for compensator factors only."""

    MODELS: ClassVar = ("tf", "ss", "gain", "diag", "file", "frd", "product", "sum", "inverse")

    tf: Entries | None = None
    ss: StateSpaceSpec | None = None
    gain: Gain = None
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
    pid: Annotated[list[PidSpec], BeforeValidator(listed, json_schema_input_type=PidSpec | list[PidSpec])] | None = None
    dc_inverse: Section | None = None
    matrix_pi: MatrixPiSpec | None = None
    eigenvalues: EigenvaluesSpec | None = None
    eigenvectors: EigenvectorsSpec | None = None
    align: AtFrequency | None = None
    commutative: CommutativeSpec | None = None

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
