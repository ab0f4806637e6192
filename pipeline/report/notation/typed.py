"""Models and parameters as the engineer typed them, so that a report can be checked against its source."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

from pipeline.casefile.case import Case
from pipeline.casefile.document import Place
from pipeline.casefile.schema.models import ModelSpec
from pipeline.casefile.schema.values import listed
from pipeline.language.notation import MOST_ENTRIES, Formula, Shape, settings, typeset
from pipeline.language.quantity import unit_of
from pipeline.report.notation.formulas import lowered


@dataclass(frozen=True)
class ParameterValue:
    name: str
    amount: float  # in the unit
    unit: str  # with the space that was typed before it


def parameter_value(case: Case, name: str, value: float) -> ParameterValue:
    """In the unit of the case's own value. Decibels are shown as ratios, since a tolerance is a share of those."""
    unit = unit_of(case.spec.parameters[name].value if name in case.spec.parameters else None)
    if unit.is_logarithmic:
        return ParameterValue(name, value, "")
    return ParameterValue(name, unit.amount(value), unit.suffix)


def parameter_values(case: Case, values: dict[str, float]) -> list[ParameterValue]:
    return [parameter_value(case, name, value) for name, value in values.items()]


def formulas(name: str, spec: ModelSpec, known: Mapping[str, ModelSpec] | None = None) -> list[Formula]:
    """The model, then its parts. Empty for a factor that is computed from settings. `known` are shown elsewhere."""
    notation, parts = spec.rules.notation, spec.rules.parts(spec.value)
    if notation is None:
        return []
    if not parts:
        return [piece for formula in notation(name, spec.value) for piece in _fitted(formula)]
    names, below, numbers = [], [], count(1)
    separator = "." if name[-1] in lowered(1234567890) else ""
    for part in parts:
        shown_as = next((other for other, same in (known or {}).items() if same == part), None)
        names.append(shown_as or f"{name}{separator}{lowered(next(numbers))}")
        below += [] if shown_as else formulas(names[-1], part, known)
    return [*notation(name, names), *below]


def settings_at(case: Case, place: Place) -> str:
    """What the case gave a computed factor. It is read from the document, which still has the units as typed."""
    return settings(case.source.document.locate(place).written)


def tuning_sheet(case: Case, place: Place, spec: ModelSpec) -> list[str]:
    """The settings of each loop of a PID, unless its formula says them all."""
    if spec.kind != "pid" or not any(loop.is_from_a_sheet for loop in spec.value):
        return []
    loops = listed(case.source.document.locate((*place, spec.kind)).written)
    return [
        ", ".join(f"{key}: {value if key.lower() == 'tag' else typeset(value)}" for key, value in given.items())
        for given in ({key: value for key, value in loop.items() if value is not None} for loop in loops)
    ]


def _fitted(formula: Formula) -> list[Formula]:
    """A matrix that is wider than the page is given entry by entry."""
    rows = formula.entries
    if formula.fits or len(rows) == len(rows[0]) == 1:
        return [formula]
    if formula.shape == Shape.DIAGONAL:
        return [Formula(f"{formula.name}[{i}, {i}]", [[entry]]) for i, entry in enumerate(rows[0], 1)]
    if len(rows) * len(rows[0]) > MOST_ENTRIES:
        return [Formula(formula.name, shape=Shape.LARGE)]
    return [
        Formula(f"{formula.name}[{i}, {j}]", [[entry]])
        for i, row in enumerate(rows, 1)
        for j, entry in enumerate(row, 1)
    ]
