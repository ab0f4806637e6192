"""The schema of the operating point, the limits, anti-windup and the scenarios."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from pipeline.casefile.schema.quantities import PlainFormula, PositiveFrequency, PositiveTime, Time, TimeFormula
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.sources import LogSpec
from pipeline.casefile.schema.values import NESTED, SCALAR, SPACED, Name
from pipeline.core import limits
from pipeline.core.wording import listing
from pipeline.measures.registry import MEASURES
from pipeline.models.limits import Action

# One value for all channels of a signal, or one for each.
EachChannel = Annotated[list[PlainFormula], Field(min_length=1), SPACED, WithJsonSchema(NESTED)]
# Null leaves a channel without this bound.
_BOUND = {"anyOf": [SCALAR, {"type": "array", "items": {"anyOf": [SCALAR, {"type": "null"}]}}]}
Bound = Annotated[list[PlainFormula | None], Field(min_length=1), SPACED, WithJsonSchema(_BOUND)]


class SignalLimitSpec(Section):
    min: Bound | None = None
    max: Bound | None = None
    rate: Bound | None = None
    dead_zone: Bound | None = None
    backlash: Bound | None = None
    resolution: Bound | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if all(value is None for _, value in self):
            raise ValueError("give `min`, `max`, `rate`, `dead_zone`, `backlash` or `resolution`")
        return self


def _on_signals(value: Any) -> Any:
    for key in value if isinstance(value, dict) else ():
        if key in MEASURES and "_" in key:
            raise ValueError(f"`limits` are those of signals, as {{u: {{max: 1}}}}; {key} belongs under `requirements`")
    return value


SignalLimits = Annotated[dict[Name, SignalLimitSpec], BeforeValidator(_on_signals)]


class AntiWindupSpec(Section):
    kind: Literal["none", "conditioning", "clamp", "tracking"]
    time: TimeFormula = 0.0


def _as_anti_windup(value: Any) -> Any:
    if isinstance(value, dict) and list(value) == ["tracking"]:
        return {"kind": "tracking", "time": value["tracking"]}
    if value not in ("none", "conditioning", "clamp"):
        raise ValueError(f"write `none`, `conditioning`, `clamp` or `{{tracking: TIME}}`, not {str(value)[:40]!r}")
    return {"kind": value}


_AntiWindupAsTyped = Literal["none", "conditioning", "clamp"] | dict[Literal["tracking"], float | str]
AntiWindupField = Annotated[AntiWindupSpec, BeforeValidator(_as_anti_windup, json_schema_input_type=_AntiWindupAsTyped)]

# For each further key of an event, the actions that need it and those that may have it.
_COMPANIONS = {
    "over": ((Action.RAMP,), (Action.SINE,)),
    "frequency": ((Action.SINE,), ()),
    "log": ((Action.RECORDED,), ()),
    "between": ((), (Action.RECORDED,)),
}


class EventSpec(Section):
    at: Time
    step: dict[Name, EachChannel] = {}
    ramp: dict[Name, EachChannel] = {}
    sine: dict[Name, EachChannel] = {}
    recorded: dict[Name, OneOrMore[int | str]] = {}  # the columns of the `log`
    hold: OneOrMore[Name] = []
    fail: OneOrMore[Name] = []
    restore: OneOrMore[Name] = []
    over: PositiveTime | None = None
    frequency: PositiveFrequency | None = None
    log: LogSpec | None = None
    between: Literal["linear", "held"] | None = None

    @property
    def actions(self) -> list[Action]:
        return [action for action in Action if getattr(self, action)]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.actions:
            raise ValueError(f"say what happens, as `step: {{r: 1}}`; the events are {listing(list(Action))}")
        for key, (needing, allowing) in _COMPANIONS.items():
            is_given = getattr(self, key) is not None
            if not is_given and (lacking := [action for action in self.actions if action in needing]):
                raise ValueError(f"`{lacking[0]}` needs `{key}` beside it")
            if is_given and not set(self.actions) & {*needing, *allowing}:
                raise ValueError(f"`{key}` belongs to {' or '.join(f'`{x}`' for x in (*needing, *allowing))}")
        return self


class ScenarioSpec(Section):
    duration: PositiveTime
    events: Annotated[OneOrMore[EventSpec], Field(min_length=1, max_length=limits.EVENTS)]
    note: str = ""
    show: OneOrMore[Name] = []  # further signals for the report's trends
