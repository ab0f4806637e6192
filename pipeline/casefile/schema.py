"""The schema of a whole case file, and its validation into errors that name the place."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from pipeline import limits
from pipeline.casefile.document import Document
from pipeline.casefile.expression import suggestion
from pipeline.casefile.model_schema import ModelSpec, Section, UnknownKey
from pipeline.casefile.values import Name, NotNegative, Positive, Real, Scalar, listed
from pipeline.errors import CaseError

CASE_FORMAT = 1


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError(f"the range from {pair[0]:g} to {pair[1]:g} is empty; give [low, high]")
    return pair


def _distinct(names: list[str]) -> list[str]:
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the name {twice[0]!r} is used twice")
    return names


Names = Annotated[list[Name], Field(max_length=limits.STATES), AfterValidator(_distinct)]
FailureKind = Literal["transducer", "error", "actuator"]


class LimitSpec(Section):
    min: Real | None = None
    max: Real | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give `min` or `max`")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`")
        return self


class BandLimitSpec(LimitSpec):
    band: Annotated[tuple[NotNegative, Positive], AfterValidator(_ascending)] | None = None


BandLimits = Annotated[
    list[BandLimitSpec], BeforeValidator(listed, json_schema_input_type=BandLimitSpec | list[BandLimitSpec])
]


class RequirementsSpec(Section):
    """Any requirement implies stability."""

    stable: Literal[True] = True
    integrity: Annotated[
        list[FailureKind], BeforeValidator(listed, json_schema_input_type=FailureKind | list[FailureKind])
    ] = []
    gain_margin_db: LimitSpec | None = None
    phase_margin_deg: LimitSpec | None = None
    delay_margin: LimitSpec | None = None
    disk_margin: LimitSpec | None = None
    peak_sensitivity: LimitSpec | None = None
    damping: LimitSpec | None = None
    misalignment_deg: BandLimits = []
    interaction_percent: LimitSpec | None = None
    error_percent: BandLimits = []
    bandwidth: LimitSpec | None = None
    overshoot_percent: LimitSpec | None = None
    settling_time: LimitSpec | None = None


class VariantSpec(Section):
    note: str = ""
    plant: ModelSpec | None = None
    sensor: ModelSpec | None = None
    parameters: dict[str, Scalar] = {}


class IterationSpec(Section):
    name: Name
    extends: Name | None = None
    note: str = ""
    factors: list[ModelSpec] = []


class ScalesSpec(Section):
    outputs: list[Positive]


class SweepSpec(Section):
    """Closed-loop poles against a parameter."""

    parameter: Name
    range: Annotated[tuple[Real, Real], AfterValidator(_ascending)]
    scale: Literal["log", "linear"] | None = None

    @property
    def is_log(self) -> bool:
        return self.scale == "log" if self.scale else 0 < 20 * self.range[0] <= self.range[1]

    @model_validator(mode="after")
    def _positive_if_log(self) -> Self:
        if self.scale == "log" and self.range[0] <= 0:
            raise ValueError("a log scale needs a range above zero")
        return self


def _as_sweeps(value: Any) -> Any:
    """Also take {lag: [1, 10]} and {lag: {range: [1, 10]}}."""
    if not isinstance(value, dict) or "parameter" in value:
        return listed(value)
    return [{"parameter": key} | (x if isinstance(x, dict) else {"range": x}) for key, x in value.items()]


class ToleranceSpec(Section):
    """A figure has changed from the baseline when it moves by more than absolute + relative × its old value."""

    absolute: NotNegative = 0.0
    relative: NotNegative = 0.0


def _as_tolerance(value: Any) -> Any:
    return value if isinstance(value, dict) else {"absolute": value}


Tolerance = Annotated[ToleranceSpec, BeforeValidator(_as_tolerance, json_schema_input_type=float | ToleranceSpec)]


class ReportSpec(Section):
    paper: Literal["A4", "Letter"] = "A4"
    detail: Literal["all"] | list[Name] = []
    extras: list[Literal["three_d", "four_panel", "nichols", "contours", "phase_plots", "array"]] = []
    gain_range: Annotated[tuple[Positive, Positive], AfterValidator(_ascending)] | None = None
    gain_pairs: list[tuple[int | str, int | str]] = []
    damping: list[Annotated[float, Field(gt=0, lt=1)]] = []
    natural_frequency: list[Positive] = []
    horizon: Positive | None = None


class CaseSpec(Section):
    """A locibook case: a plant, its compensator iterations and its requirements."""

    format: int = CASE_FORMAT
    title: str = ""
    description: str = ""
    time_unit: Name = "s"
    sample_time: Positive | None = None
    inputs: Names | None = None
    outputs: Names | None = None
    states: Names | None = None
    parameters: dict[str, Scalar] = {}
    plant: ModelSpec
    sensor: ModelSpec | None = None
    scales: ScalesSpec | None = None
    variants: dict[Name, VariantSpec] = {}
    iterations: list[IterationSpec] = Field([IterationSpec.model_construct(name="uncompensated")], min_length=1)
    report_at: list[NotNegative] = []
    requirements: RequirementsSpec | None = None
    max_failures: Annotated[int, Field(ge=1)] | None = None
    sweeps: Annotated[list[SweepSpec], BeforeValidator(_as_sweeps, json_schema_input_type=list[SweepSpec] | dict)] = []
    tolerances: dict[str, Tolerance] = {}
    report: ReportSpec = ReportSpec.model_construct()


def validate(document: Document) -> CaseSpec:
    data = document.data
    if not isinstance(data, dict):
        found = "is empty" if data is None else "is not a mapping of keys"
        raise CaseError(f"{document.name}: the file {found}; a case needs at least `plant`")
    if isinstance(data.get("format"), int) and data["format"] > CASE_FORMAT:
        cause = (
            f"case format {data['format']} is newer than this locibook, which reads format {CASE_FORMAT}; upgrade it"
        )
        raise document.error(("format",), cause)
    if "requirements" in data and data["requirements"] is None:
        raise document.error(("requirements",), "the block is empty; list requirements under it, or remove it")
    try:
        return CaseSpec.model_validate({key: value for key, value in data.items() if key != "$schema"})
    except ValidationError as errors:
        first = errors.errors(include_url=False)[0]
    place, context, cause = first["loc"], first.get("ctx", {}), first["msg"].removeprefix("Value error, ")
    if isinstance(context.get("error"), UnknownKey):
        place += (context["error"].key,)
    elif first["type"] == "missing":
        cause = f"`{place[-1]}` is missing" if isinstance(place[-1], str) else "give two numbers, [low, high]"
    elif first["type"] in ("model_type", "dict_type"):
        cause = f"expected a mapping of keys, such as {_example(place)}, not {str(first['input'])[:40]!r}"
    elif first["input"] is None:
        cause = "the value is empty"
    elif first["type"] == "too_long":
        cause = f"the list is longer than the limit of {context['max_length']}"
    elif first["type"] != "value_error":
        known = [word.strip(" ,") for word in str(context.get("expected", "")).split("'")[1::2]]
        cause = (
            f"{cause[0].lower()}{cause[1:]}, not {str(first['input'])[:40]!r}{suggestion(str(first['input']), known)}"
        )
    raise document.error(place, cause)


def _example(place: tuple[Any, ...]) -> str:
    if place[:1] == ("requirements",):
        return "{min: 45} or {max: 2}"
    return '{tf: "1/(s + 1)"}' if {"plant", "sensor", "factors"} & set(place) else "{key: value}"


def json_schema() -> dict[str, Any]:
    schema = CaseSpec.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "locibook case"}
