"""The values of the parameters in one design."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import BaseModel

from pipeline.casefile import expression
from pipeline.casefile.builder import Source
from pipeline.casefile.document import Place
from pipeline.casefile.envelope.tables import table_of
from pipeline.casefile.schema.uncertainty import ParameterSpec
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.language import tokens
from pipeline.parameters.envelope import coordinate, point_of, variant_of
from pipeline.parameters.table import Table


@dataclass(frozen=True)
class Written:
    value: float | str
    place: Place
    spread: ParameterSpec | None  # the section that gives it a tolerance or a range
    range_place: Place
    table: Table | None = None  # which takes the place of the value


def written_parameters(source: Source, variant: str, setters: tuple[int, ...]) -> dict[str, Written]:
    """The case's own, then those of the iterations that set any, the variant's, and last those of its point.

    An iteration that sets a value keeps the parameter's tolerance or range. A variant that does fixes the parameter.
    """
    spec, point, variant = source.spec, point_of(variant), variant_of(variant)
    sections: list[tuple[Place, Mapping[str, ParameterSpec]]] = [(("parameters",), spec.parameters)]
    sections += [(("iterations", index, "parameters"), spec.iterations[index].parameters) for index in setters]
    if variant in spec.variants:
        sections.append((("variants", variant, "parameters"), spec.variants[variant].parameters))
    written: dict[str, Written] = {}
    for section_place, section in sections:
        for name, given in section.items():
            place = (*section_place, name)
            table = table_of(source, given, place) if given.over else None
            if name in written and not given.is_uncertain and section_place[0] == "iterations":
                written[name] = replace(written[name], value=given.value, place=place, table=table)
            else:
                written[name] = Written(given.value, place, given if given.is_uncertain else None, place, table)
    for name, value in point.items():
        place = ("envelope", name)
        written[name] = replace(written.get(name, Written(value, place, None, place)), value=value, table=None)
    return written


def parameter_values(source: Source, written: Mapping[str, Written], changes: Mapping[str, float]) -> dict[str, float]:
    values = {name: float(x.value) for name, x in written.items() if not isinstance(x.value, str)} | dict(changes)
    formulas = {name: x.value for name, x in written.items() if isinstance(x.value, str) and name not in changes}
    tables = {name: x.table.changed(name, changes) for name, x in written.items() if x.table and name not in changes}
    derived = formulas.keys() | tables.keys()
    uses = {name: sorted(table.axes.keys() & derived) for name, table in tables.items()}
    for name, formula in formulas.items():
        with source.at(written[name].place):
            uses[name] = sorted(tokens.names(formula) & derived)
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise source.document.error(
            written[cycle[0]].place, f"these are defined by each other: {' → '.join(cycle)}"
        ) from None
    for name in order:
        with source.at(written[name].place):
            if name in tables:
                values[name] = _looked_up(source, name, tables[name], values)
            else:
                values[name] = expression.number(formulas[name], values)
    return {name: values[name] for name in (*written, *filter(tokens.is_name, changes))}


def _looked_up(source: Source, name: str, table: Table, values: Mapping[str, float]) -> float:
    for axis in (axis for axis in table.axes if axis not in values):
        raise ModelError(f"the table is over {axis!r}, but there is no such parameter{suggestion(axis, values)}")
    for axis in table.left_at(values):
        ends = f"{coordinate(table.axes[axis][0])} to {coordinate(table.axes[axis][-1])}"
        source.note(f"The table of {name} runs from {axis} {ends}. It is used beyond that, with its end values.")
    return table.at(values)


def check_parameter_names(source: Source) -> None:
    """A misspelt name must not pass for a new parameter, which would leave the intended one as it was."""
    spec = source.spec
    of_iterations = written_parameters(source, "", tuple(range(len(spec.iterations))))
    for name, written in of_iterations.items():
        with source.at(written.place):
            if name in tokens.RESERVED or not tokens.is_name(name):
                raise ModelError(f"{name!r} cannot name a parameter: it is reserved, or is not a plain word")
    if new := [name for name in of_iterations if name not in spec.parameters]:
        read = names_in(spec)
        for name in new:
            if name not in read:
                cause = f"nothing uses a parameter {name!r}{suggestion(name, spec.parameters)}"
                raise source.document.error(of_iterations[name].place, cause)
    for variant, section in spec.variants.items():
        for name in section.parameters:
            if name not in of_iterations:
                hint = suggestion(name, of_iterations)
                cause = f"a variant can only change a parameter of the case, and {name!r} is none{hint}"
                raise source.document.error(("variants", variant, "parameters", name), cause)


def names_in(section: BaseModel) -> frozenset[str]:
    """Every word in the values of a section, among which are the parameters that it reads."""
    formulas = [text for text in _texts(section) if len(text) <= limits.EXPRESSION_LENGTH]
    return frozenset(name for text in formulas for name in tokens.names(text))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, BaseModel):
        yield from value.over if isinstance(value, ParameterSpec) else ()
        yield from _texts([item for _, item in value])
    elif isinstance(value, dict):
        yield from _texts(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            if not isinstance(item, float):
                yield from _texts(item)
