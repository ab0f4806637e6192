"""The schema of a whole case file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from pipeline.casefile.measurements.schema import MeasurementSpec
from pipeline.casefile.network.schema import NetworkSpec
from pipeline.casefile.schema.design import DesignSpec
from pipeline.casefile.schema.models import BlockSpec, ModelSpec
from pipeline.casefile.schema.noise import BudgetSpec, NoiseSpec
from pipeline.casefile.schema.quantities import (
    Frequency,
    ParameterValue,
    Positive,
    PositiveTime,
)
from pipeline.casefile.schema.report import ReportSpec
from pipeline.casefile.schema.requirements import AcceptedHazards, RequirementsSpec
from pipeline.casefile.schema.scenarios import AntiWindupField, EachChannel, ScenarioSpec, SignalLimits
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.sign_off import DocumentSpec
from pipeline.casefile.schema.tolerances import Tolerances
from pipeline.casefile.schema.uncertainty import Parameter, UncertaintySpec
from pipeline.casefile.schema.values import SPACED, Name, ascending, listed
from pipeline.core import limits

CASE_FORMAT = 1


def _distinct(names: list[str]) -> list[str]:
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the name {twice[0]!r} is used twice")
    return names


Names = Annotated[list[Name], Field(max_length=limits.STATES), AfterValidator(_distinct)]
Signals = Annotated[OneOrMore[Name], Field(min_length=1, max_length=limits.STATES)]


def _equations(value: Any) -> str | list[str]:
    if isinstance(value, str) or (isinstance(value, list) and all(isinstance(line, str) for line in value)):
        return value
    raise ValueError("expected equations such as `y = G * u`: one a line, or a list of them")


def _tracks(value: Any) -> list[str] | dict[str, list[str]]:
    def names(written: Any) -> list[str]:
        if not listed(written) or any(type(name) not in (str, int) for name in listed(written)):
            raise ValueError("expected each reference with its output, as {r: y}, or with a `plant` a list of outputs")
        return [str(name) for name in listed(written)]

    return {str(key): names(item) for key, item in value.items()} if isinstance(value, dict) and value else names(value)


Equations = Annotated[str | list[str], PlainValidator(_equations, json_schema_input_type=str | list[str])]
_Outputs = str | int | list[str | int]
Tracks = Annotated[
    list[str] | dict[str, list[str]], PlainValidator(_tracks, json_schema_input_type=_Outputs | dict[str, _Outputs])
]


class VariantSpec(Section):
    note: str = ""
    plant: ModelSpec | None = None
    network: NetworkSpec | None = None
    sensor: ModelSpec | None = None
    disturbance: ModelSpec | None = None
    blocks: dict[Name, BlockSpec] = {}
    parameters: dict[str, Parameter] = {}


class IterationSpec(Section):
    name: Name
    extends: Name | None = None
    note: str = ""
    factors: list[ModelSpec] = []
    blocks: dict[Name, BlockSpec] = {}
    controller: Equations | None = None
    anti_windup: AntiWindupField | None = None
    parameters: dict[str, Parameter] = {}


class ResponseSpec(Section):
    sources: Signals = Field(alias="from")
    targets: Signals = Field(alias="to")


class ScalesSpec(Section):
    outputs: Annotated[list[Positive], SPACED]


class SweepSpec(Section):
    """Closed-loop poles against a parameter."""

    parameter: Name
    range: Annotated[tuple[ParameterValue, ParameterValue], AfterValidator(ascending), SPACED]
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


class CaseSpec(Section):
    """A locibook case: a plant or a block diagram, its iterations and its requirements."""

    format: int = CASE_FORMAT
    include: OneOrMore[str] = []  # this and `shared` are acted on before validation, in casefile/include.py
    shared: bool = False
    title: str = ""
    description: str = ""
    document: DocumentSpec | None = None
    time_unit: Name = "s"
    frequency_unit: Name | None = None
    sample_time: PositiveTime | None = None
    inputs: Names | None = None
    outputs: Names | None = None
    states: Names | None = None
    parameters: dict[str, Parameter] = {}
    plant: ModelSpec | None = None
    sensor: ModelSpec | None = None
    disturbance: ModelSpec | None = None
    blocks: dict[Name, BlockSpec] = {}
    external: Annotated[OneOrMore[Name], AfterValidator(_distinct)] = []
    process: Equations | None = None
    network: NetworkSpec | None = None
    tracks: Tracks | None = None
    margins_at: OneOrMore[Name] = []
    responses: dict[Name, ResponseSpec] = Field({}, max_length=limits.RESPONSES)
    noise: dict[Name, NoiseSpec] = Field({}, max_length=limits.RESPONSES)
    budgets: dict[Name, BudgetSpec] = Field({}, max_length=limits.RESPONSES)
    operating_point: dict[Name, EachChannel] = {}
    scenarios: dict[Name, ScenarioSpec] = Field({}, max_length=limits.RESPONSES)
    measurements: dict[Name, MeasurementSpec] = Field({}, max_length=limits.RESPONSES)
    scales: ScalesSpec | None = None
    envelope: dict[Any, Any] = {}  # read before validation, in casefile/envelope/points.py
    variants: dict[Name, VariantSpec] = {}
    iterations: list[IterationSpec] = Field([IterationSpec.model_construct(name="uncompensated")], min_length=1)
    report_at: Annotated[list[Frequency], SPACED] = []
    requirements: RequirementsSpec | None = None
    accepted_hazards: AcceptedHazards = {}
    uncertainty: UncertaintySpec | None = None
    design: DesignSpec = DesignSpec.model_construct()
    max_failures: Annotated[int, Field(ge=1)] | None = None
    sweeps: Annotated[list[SweepSpec], BeforeValidator(_as_sweeps, json_schema_input_type=list[SweepSpec] | dict)] = []
    tolerances: Tolerances = {}
    report: ReportSpec = ReportSpec.model_construct()
    limits: SignalLimits = {}  # last, since it hides the module of that name

    @property
    def has_operation(self) -> bool:
        """Whether it says anything that the linear analyses ignore."""
        required = [getattr(self.requirements, key, None) for key in ("within", "settles")]
        stated = [self.limits, self.scenarios, self.operating_point, *(x.anti_windup for x in self.iterations)]
        return any([*stated, *required])
