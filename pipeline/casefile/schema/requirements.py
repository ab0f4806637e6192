"""The schema of the requirements. Each is one limit or a list of them."""

from itertools import pairwise
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from pipeline.casefile.envelope.schema import Where
from pipeline.casefile.schema.quantities import (
    Angle,
    Decibels,
    Frequency,
    Percent,
    PositiveFrequency,
    PositiveRatio,
    Ratio,
    Real,
    Time,
)
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.values import SPACED, Name, ascending, listed
from pipeline.core.terms import FailureKind, HazardKind
from pipeline.core.wording import suggestion
from pipeline.language.quantity import Dimension
from pipeline.measures.measure import Takes
from pipeline.measures.registry import MEASURES

MOST_CORNERS = 1000  # of a mask or an exclusion zone
# Written where a reason belongs, these say that there is none.
_DENIALS = (
    "no",
    "n",
    "not",
    "none",
    "false",
    "off",
    "never",
    "nil",
    "n/a",
    "na",
    "-",
    "0",
    "not waived",
    "no waiver",
    "null",
)

Quantity = TypeVar("Quantity", bound=float)
Band = Annotated[tuple[Frequency, PositiveFrequency], AfterValidator(ascending), SPACED]
Names = Annotated[OneOrMore[Name], Field(min_length=1)]
Failures = Annotated[OneOrMore[FailureKind], Field(min_length=1)]


def is_denial(waiver: Any) -> bool:
    """Whether a word such as `no` stands for the reason."""
    reason = waiver.get("reason") if isinstance(waiver, dict) else waiver
    return isinstance(reason, str) and reason.strip(" .!").lower() in _DENIALS


def _as_accepted(written: Any) -> Any:
    """Some kinds are stored with a space and some with an underscore. Either spelling is taken for all."""
    if not isinstance(written, dict):
        raise ValueError("give each kind of hazard with its reason, as {failure: Every sensor is duplicated.}")
    kinds, accepted = {kind.replace(" ", "_"): kind for kind in HazardKind}, {}
    for name, reason in written.items():
        kind = kinds.get(str(name).replace(" ", "_"))
        if kind is None:
            hint = suggestion(str(name), kinds) or f"; the kinds are {', '.join(kinds)}"
            raise ValueError(f"there is no kind of hazard {name!r}{hint}")
        if not isinstance(reason, str) or is_denial(reason) or reason.strip().lower() in ("", "yes", "true"):
            raise ValueError(f"say why the hazard {name!r} is accepted, or remove it")
        accepted[kind] = reason.strip()
    return accepted


AcceptedHazards = Annotated[dict[HazardKind, str], BeforeValidator(_as_accepted, json_schema_input_type=dict[str, str])]


class WaiverSpec(Section):
    """A failure that is shown but accepted. Bare text is the reason."""

    reason: str
    variants: Names = []
    where: Where = {}

    @model_validator(mode="after")
    def _has_a_reason(self) -> Self:
        if not self.reason.strip():
            raise ValueError("a waiver needs a `reason`")
        return self


def _as_waiver(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a waiver needs a reason: write `waiver: {reason: ...}`")
    if is_denial(value):
        return None
    return {"reason": value} if isinstance(value, str) else value


_Waiver = Annotated[WaiverSpec | None, BeforeValidator(_as_waiver, json_schema_input_type=str | WaiverSpec | None)]


class LabelledSpec(Section):
    """What any limit may have."""

    id: str = ""
    note: str = ""
    variants: Names = []
    where: Where = {}
    waiver: _Waiver = None


class IntegritySpec(LabelledSpec):
    kinds: Failures


class LimitSpec(LabelledSpec, Generic[Quantity]):
    min: Quantity | None = None
    max: Quantity | None = None

    @classmethod
    def model_parametrized_name(cls, params: tuple[Any, ...]) -> str:
        """Keeps the quantity's long type out of the JSON schema."""
        return cls.__name__

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give `min` or `max`")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`")
        return self


class BandLimitSpec(LimitSpec[Quantity], Generic[Quantity]):
    band: Band | None = None


class PointLimitSpec(LimitSpec[Quantity], Generic[Quantity]):
    at: Names = []
    failures: Failures = []


class ResponseLimitSpec(LimitSpec[Quantity], Generic[Quantity]):
    of: Name


class ScenarioLimitSpec(LabelledSpec):
    of: Name


class CorridorSpec(LimitSpec[Real]):
    of: Name
    signal: Name
    start: Annotated[Time, Field(ge=0)] = Field(0.0, alias="from")
    end: Time | None = Field(None, alias="to")
    _origin: float = 0.0

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError("`to` must lie after `from`")
        return self

    @property
    def subject(self) -> str:
        """What its measures are taken of."""
        window = [f"{word} t = {time:.10g}" for word, time in (("from", self.start), ("until", self.end)) if time]
        return f"{self.signal} in {self.of}" + (f" ({' '.join(window)})" if window else "")

    def take_origin(self, at_rest: float) -> None:
        """The signal's operating point, which is only known once the diagram is."""
        self._origin = at_rest

    def span(self, limit: float) -> float:
        """The size against which room to spare is judged. The limit itself would do only for a deviation."""
        if self.min is not None and self.max is not None and self.max > self.min:
            return (self.max - self.min) / 2
        return abs(limit - self._origin) or abs(limit)


class MismatchSpec(LabelledSpec):
    """The largest differences that are allowed between a measurement and the model."""

    of: Name
    gain_db: Annotated[Decibels, Field(gt=0)] | None = None
    phase_deg: Annotated[Angle, Field(gt=0)] | None = None
    threat: PositiveRatio | None = None
    rms_percent: Annotated[Percent, Field(gt=0)] | None = None

    @property
    def stated(self) -> dict[str, float]:
        return {key: x for key in ("gain_db", "phase_deg", "threat", "rms_percent") if (x := getattr(self, key))}

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self.stated:
            raise ValueError("give `gain_db`, `phase_deg` or `threat`; or for a logged run, `rms_percent`")
        return self


class PassivitySpec(LabelledSpec):
    of: Literal["source", "load"]
    band: Band | None = None


class GainLimitSpec(LabelledSpec):
    of: Name
    min: Ratio | None = None
    max: Ratio | None = None
    band: Band | None = None
    mask: list[tuple[PositiveFrequency, PositiveRatio]] = Field([], min_length=2, max_length=MOST_CORNERS)

    @model_validator(mode="after")
    def _limit_or_mask(self) -> Self:
        has_limit = self.min is not None or self.max is not None
        if self.mask and (has_limit or self.band):
            raise ValueError("a `mask` gives the limits and their band itself; list a further limit on its own")
        if not self.mask and not has_limit:
            raise ValueError("give `max`, or a `mask` of [frequency, limit] pairs")
        frequencies = [frequency for frequency, _ in self.mask]
        if any(low > high for low, high in pairwise(frequencies)) or len(set(frequencies)) == 1:
            raise ValueError("the frequencies of a mask must rise")
        return self


class ExclusionSpec(LabelledSpec):
    """A diamond by its half-axes, or a polygon by its corners in one quadrant."""

    gain_db: Annotated[Decibels, Field(gt=0)] | None = None
    phase_deg: Annotated[Angle, Field(gt=0, le=180)] | None = None
    corners: list[tuple[Angle, Decibels]] = Field([], min_length=1, max_length=MOST_CORNERS)
    at: Names = []
    failures: Failures = []

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        half_axes = [x for x in (self.gain_db, self.phase_deg) if x is not None]
        if len(half_axes) != (0 if self.corners else 2):
            raise ValueError("give both `gain_db` and `phase_deg`, or else `corners`")
        if not any(phase for phase, _ in self.quadrant) or not any(gain for _, gain in self.quadrant):
            raise ValueError("the corners enclose no area")
        if (0, 0) in self.quadrant or any(phase > 180 for phase, _ in self.quadrant):
            raise ValueError("a corner is [degrees, dB] from the critical point: not [0, 0], and at most 180 degrees")
        return self

    @property
    def quadrant(self) -> tuple[tuple[float, float], ...]:
        if self.gain_db is not None and self.phase_deg is not None:
            return (0.0, self.gain_db), (self.phase_deg, 0.0)
        return tuple(dict.fromkeys((abs(phase), abs(gain)) for phase, gain in self.corners))


def _as_stable(value: Any) -> Any:
    if value is False:
        raise ValueError("every requirement implies stability; for a case without any, remove `requirements`")
    return [{}] if value is True else listed(value)


def _as_integrity(value: Any) -> Any:
    """Bare kinds, as in [transducer, actuator], are one limit."""
    items = value if isinstance(value, list) else [value]
    kinds = [item for item in items if not isinstance(item, dict)]
    return ([{"kinds": kinds}] if kinds else []) + [item for item in items if isinstance(item, dict)]


_Stable = Annotated[
    list[LabelledSpec],
    Field(min_length=1),
    BeforeValidator(_as_stable, json_schema_input_type=Literal[True] | LabelledSpec | list[LabelledSpec]),
]
_Integrity = Annotated[
    list[IntegritySpec],
    BeforeValidator(
        _as_integrity, json_schema_input_type=FailureKind | IntegritySpec | list[FailureKind | IntegritySpec]
    ),
]


_QUANTITIES: dict[Dimension, Any] = {
    Dimension.PLAIN: Real,
    Dimension.GAIN: Ratio,
    Dimension.DECIBELS: Decibels,
    Dimension.ANGLE: Angle,
    Dimension.PERCENT: Percent,
    Dimension.TIME: Time,
    Dimension.FREQUENCY: Frequency,
}
_LIMITS: dict[Takes, Any] = {
    Takes.LIMIT: LimitSpec,
    Takes.POINTS: PointLimitSpec,
    Takes.BAND: BandLimitSpec,
    Takes.RESPONSE: ResponseLimitSpec,
    Takes.BUDGET: ResponseLimitSpec,
    Takes.MASK: GainLimitSpec,
    Takes.CORRIDOR: CorridorSpec,
    Takes.SCENARIO: ScenarioLimitSpec,
    Takes.ZONE: ExclusionSpec,
    Takes.MEASUREMENT: MismatchSpec,
    Takes.SIDE: PassivitySpec,
}


def _limits(takes: Takes, dimension: Dimension) -> Any:
    spec = _LIMITS[takes]
    return OneOrMore[spec[_QUANTITIES[dimension]] if spec.__pydantic_generic_metadata__["parameters"] else spec]  # type: ignore[misc]


_FIELDS: dict[str, Any] = {"stable": (_Stable, [LabelledSpec.model_construct()]), "integrity": (_Integrity, [])}
_FIELDS |= {x.stated_as or x.name: (_limits(x.takes, x.dimension), []) for x in MEASURES.values() if x.takes}


class RequirementsSpec(create_model("Limits", __base__=Section, **_FIELDS)):  # type: ignore[misc]
    """Any requirement implies stability."""

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, data: Any) -> Any:
        """A key with nothing after it states no limit."""
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}
