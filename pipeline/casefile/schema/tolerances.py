"""The schema of the regression tolerances, each of which is in the unit of its figure."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from pipeline.casefile import quantities
from pipeline.casefile.schema.quantities import NotNegative, scope_of
from pipeline.casefile.schema.section import Section
from pipeline.casefile.schema.values import scalar
from pipeline.language.quantity import Dimension
from pipeline.measures.registry import MEASURES


class ToleranceSpec(Section):
    """A figure has changed from the baseline when it moves by more than absolute + relative × its old value."""

    absolute: NotNegative = 0.0
    relative: NotNegative = 0.0


def _in_own_units(tolerances: Any, info: ValidationInfo) -> Any:
    """A lone value is absolute, except for a percentage of a figure that is not itself in percent."""
    if not isinstance(tolerances, dict):
        return tolerances
    read = {}
    for name, written in tolerances.items():
        kind = MEASURES[name].dimension if name in MEASURES else Dimension.PLAIN
        if kind is Dimension.GAIN:  # a difference of gains cannot be given in decibels
            kind = Dimension.PLAIN
        is_share = str(written).endswith("%") and kind is not Dimension.PERCENT
        parts = written if isinstance(written, dict) else {"relative" if is_share else "absolute": written}
        if "absolute" in parts:
            parts = parts | {"absolute": quantities.converted(scalar(parts["absolute"]), kind, scope_of(info))[0]}
        read[name] = parts
    return read


Tolerances = Annotated[
    dict[str, ToleranceSpec],
    BeforeValidator(_in_own_units, json_schema_input_type=dict[str, float | str | ToleranceSpec]),
]
