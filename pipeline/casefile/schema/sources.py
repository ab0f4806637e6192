"""The schema of models that come from files: stored systems and measured responses."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pipeline.casefile.schema.quantities import (
    PositiveFrequency,
    PositiveTime,
    Real,
    TableFrequency,
    Time,
    TimeFormulas,
)
from pipeline.casefile.schema.section import OneOrMore, Section
from pipeline.casefile.schema.values import SPACED, Count, as_rows
from pipeline.core import limits


class Timing(Section):
    input_delay: TimeFormulas | None = None
    output_delay: TimeFormulas | None = None
    discrete: bool = False


def _empty_as_none(name: Any) -> Any:
    """TOML has no null."""
    return name or None


class Selection(Section):
    """Which model of a file, and which of its channels, by name or by number from 1."""

    variable: str | None = None
    inputs: Annotated[OneOrMore[int | str], Field(min_length=1)] | None = None
    outputs: Annotated[OneOrMore[int | str], Field(min_length=1)] | None = None
    time_unit: str | None = None


class FileSpec(Timing, Selection):
    """A stored model. `variables` gives the names of separate matrices, or null for one that does not exist."""

    path: str
    variables: dict[Literal["A", "B", "C", "D", "E", "Ts"], Annotated[str | None, BeforeValidator(_empty_as_none)]] = {}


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
        list[list[ColumnsSpec]], BeforeValidator(as_rows, json_schema_input_type=ColumnsSpec | list[list[ColumnsSpec]])
    ]


class PoleCounts(Section):
    """Poles that measured data cannot show. `axis_poles` are frequencies, one for each pair on the imaginary axis."""

    unstable_poles: Count = 0
    integrators: Count = 0


class DeclaredPoles(PoleCounts):
    axis_poles: Annotated[list[PositiveFrequency], SPACED] = []


_Columns = Annotated[OneOrMore[int | str], Field(max_length=limits.CHANNELS)]
_ClockTime = Annotated[str, Field(pattern=r"\d:\d\d|\d[-/.]\w+[-/.]\d")]
_Moment = Annotated[_ClockTime | Time, Field(union_mode="left_to_right")]


class LogSpec(Section):
    """Signals against time. Columns are given by heading or by number from 1."""

    file: str
    inputs: _Columns = []
    outputs: _Columns = []
    time: int | str | None = None
    interval: PositiveTime | None = None
    before: dict[int | str, Real] = {}
    start: _Moment | None = Field(None, alias="from")
    end: _Moment | None = Field(None, alias="to")
    sheet: str | None = None
    time_unit: str | None = None
    dates: Literal["day_first", "month_first"] | None = None

    @model_validator(mode="after")
    def _one_source_of_time(self) -> Self:
        if self.interval and self.time is not None:
            raise ValueError("give `time` or `interval`, not both")
        return self


class FrdSpec(PoleCounts, Selection):
    """A measured response: one file for the whole matrix, a matrix of files, or an estimate from a log."""

    file: Annotated[list[list[str]], BeforeValidator(as_rows, json_schema_input_type=str | list[list[str]])] = []
    log: LogSpec | None = None
    trace: int | str | None = None
    sheet: str | None = None
    axis_poles: Annotated[list[TableFrequency], SPACED] = []
    frequency_unit: str | None = None
    phase_unit: Literal["deg", "rad"] | None = None
    columns: LayoutSpec | None = None
    assume_no_turns_beyond: bool = False
    discrete: bool = False

    @model_validator(mode="after")
    def _file_or_log(self) -> Self:
        if not self.file and not self.log:
            raise ValueError("`file` is missing; a response is read from a `file`, or estimated from a `log`")
        if self.log and (others := self.model_fields_set - {"log", "unstable_poles", "integrators", "axis_poles"}):
            raise ValueError(f"`{min(others)}` does not apply beside `log`")
        return self
