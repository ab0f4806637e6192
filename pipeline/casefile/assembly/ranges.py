"""The ranges that a case gives its parameters, checked so that no search begins on a wrong case."""

from pipeline.casefile.assembly.base import Assembly
from pipeline.casefile.assembly.parameters import Written, names_in
from pipeline.core import limits
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.wording import listing, suggestion
from pipeline.parameters.envelope import point_of, variant_of
from pipeline.parameters.family import Family, Undefined
from pipeline.parameters.space import ParameterSpace, Range


def tolerance_space(assembly: Assembly) -> ParameterSpace:
    source, ranges = assembly.source, []
    for name, parameter in assembly.written.items():
        with source.at(parameter.range_place):
            found = _range(name, assembly.parameters[name], parameter)
        if found and found.low < found.high:
            ranges.append(found)
    if len(ranges) > limits.UNCERTAIN_PARAMETERS:
        first_surplus = ranges[limits.UNCERTAIN_PARAMETERS].name
        raise source.document.error(
            assembly.written[first_surplus].range_place,
            f"{len(ranges)} parameters have a range, above the limit of {limits.UNCERTAIN_PARAMETERS}; "
            "fix those that matter least, or combine some into one",
        )
    return ParameterSpace(tuple(ranges))


def tuning_space(assembly: Assembly, iteration: str | None) -> ParameterSpace:
    """Of `design.tune`, round the values of this iteration. Each entry of a table has the table's range."""
    source, written, ranges = assembly.source, assembly.written, []
    read = names_in(source.spec.model_copy(update={"design": None, "sweeps": []}))
    for name, (low, high) in (source.spec.design.tune or {}).items():
        with source.at(("design", "tune", name)):
            if name not in written:
                hint = suggestion(name, written) or "; give it a first value under `parameters`"
                raise ModelError(f"the iteration {iteration!r} has no parameter {name!r}{hint}")
            if name not in read:
                raise ModelError(f"nothing uses the parameter {name!r}, so tuning it would change nothing")
            if not low < high:
                raise ModelError(f"the range from {low:g} to {high:g} is empty; give [low, high]")
            if (spread := written[name].spread) and spread.range:
                raise ModelError(f"{name} has a fixed `range` of uncertainty; to tune it, give it a `tolerance`")
            if name in point_of(assembly.variant):
                raise ModelError(f"the envelope sets {name} at each point, so it cannot be tuned")
            table, value = written[name].table, assembly.parameters[name]
            names, values = (table.entry_names(name), table.entries.flat) if table else ([name], [value])
            ranges += [Range(x, float(y), low, high) for x, y in zip(names, values, strict=True)]
            if len(ranges) > limits.TUNED_PARAMETERS:
                raise ModelError(f"{len(ranges)} numbers are to be tuned, above the limit of {limits.TUNED_PARAMETERS}")
    return ParameterSpace(tuple(ranges))


def sweep_range(assembly: Assembly, family: Family, index: int) -> Range:
    sweep, parameters = assembly.spec.sweeps[index], assembly.parameters
    name = sweep.parameter
    with assembly.source.at(("sweeps", index, "parameter")):
        if name not in parameters:
            raise ModelError(f"there is no parameter {name!r} to sweep{suggestion(name, parameters)}")
        for value in sweep.range:
            try:
                family.loop({name: value})
            except Undefined as error:
                raise ModelError(f"the loop cannot be built at {name} = {value:g} ({error.cause})") from None
    return Range(name, parameters[name], *sweep.range)


def check_tolerances(assembly: Assembly, family: Family) -> None:
    """At the ends, and at zero, which a search would step over although the model may divide by it."""
    notes = dict(assembly.source.notes)
    for each in family.space.ranges:
        through_zero = [0.0] if each.low < 0 < each.high else []
        for value in (each.low, each.high, *through_zero):
            try:
                family.loop({each.name: value})
            except Undefined as error:
                raise undefined_within_range(assembly, error) from None
    assembly.source.notes = notes  # what is remarked of these trial models is not about the case
    _note_fixed(assembly)


def undefined_within_range(assembly: Assembly, error: Undefined) -> CaseError:
    document = assembly.source.document
    moved = {name: value for name, value in error.values.items() if value != assembly.parameters[name]} or error.values
    stated = listing([f"{name} = {value:g}" for name, value in moved.items()])
    place = assembly.written[next(iter(moved))].range_place
    cause = error.cause.removeprefix(document.name).lstrip(",: ")
    return document.error(place, f"the model is undefined within the range, at {stated} ({cause})")


def _range(name: str, value: float, written: Written) -> Range | None:
    if written.spread is None:
        return None
    if written.spread.range:
        low, high = written.spread.range
    else:
        assert written.spread.tolerance
        if not value:
            raise ModelError(f"{name} is 0, so a tolerance in percent gives it no range; give `range: [low, high]`")
        low, high = sorted(
            float(f"{value * (1 + share):.12g}") if share else value for share in written.spread.tolerance
        )
    if not low <= value <= high:
        raise ModelError(f"the value of {name}, {value:g}, lies outside its range from {low:g} to {high:g}")
    return Range(name, value, low, high, is_relative=not written.spread.range)


def _note_fixed(assembly: Assembly) -> None:
    own = assembly.nominal.written
    if fixed := [name for name, parameter in own.items() if parameter.spread and not assembly.written[name].spread]:
        assembly.source.note(
            f"The variant “{variant_of(assembly.variant)}” fixes {listing(fixed, 8)}: no range applies there."
        )
