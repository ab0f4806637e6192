"""What a case states to no effect, or to another effect than it seems to. None of it keeps the case from opening."""

from collections.abc import Iterator, Sequence
from typing import Any

from pipeline.casefile.builder import Source
from pipeline.casefile.document import Place
from pipeline.casefile.schema.requirements import is_denial
from pipeline.casefile.schema.uncertainty import Prove
from pipeline.casefile.schema.values import listed
from pipeline.core import limits
from pipeline.language import tokens
from pipeline.language.tolerance import looks_like_a_tolerance, spread
from pipeline.models.loop import Loop

# What stands under these keys is prose or a name, and never a formula.
_PROSE = {"title", "description", "document", "report", "accepted_hazards", "note", "name", "extends", "id", "waiver"}
_PROSE |= {"inputs", "outputs", "states", "time_unit", "frequency_unit"}
# Under these, a parameter has its nominal value or is merely named.
_BLIND_TO_RANGES = {"requirements", "sweeps", "design", "tolerances", "report_at", "scales"}
# The keys of these mappings are the user's own names.
_NAMED = {"parameters", "blocks", "variants", "responses", "scenarios", "measurements"}


def warn_about_mistakes(source: Source, loops: Sequence[Loop]) -> None:
    """`loops` are those of the iterations on the nominal plant."""
    texts = list(_formulas(source.document.data))
    for warning in (
        *_empty_requirements(source),
        *_denied_waivers(source),
        *_plus_or_minus(source, texts),
        *_idle_tolerances(source, texts),
        *_idle_proof(source),
        *_unread_inputs(source, loops),
        *_points_outside_loops(loops),
    ):
        source.warn(warning)


def _named(source: Source, place: Place) -> str:
    where = source.document.locate(place)
    return where.label + where.aside


def _written_limits(source: Source) -> Iterator[tuple[Place, dict[str, Any]]]:
    for name, written in (source.document.data.get("requirements") or {}).items():
        yield from ((("requirements", name, i), x) for i, x in enumerate(listed(written)) if isinstance(x, dict))


def _empty_requirements(source: Source) -> Iterator[str]:
    data = source.document.data
    if data.get("requirements") == {}:
        yield f"{_named(source, ('requirements',))} is empty, so only stability is judged."
    for name, written in (data.get("requirements") or {}).items():
        if written in (None, []) and name != "stable":
            yield f"{_named(source, ('requirements', name))} is empty, so it is not judged."
    for place, limit in _written_limits(source):
        for bound in (bound for bound in ("min", "max") if limit.get(bound, 0) is None):
            yield f"{_named(source, (*place, bound))} is empty, so that bound is not judged."


def _denied_waivers(source: Source) -> Iterator[str]:
    for place, limit in _written_limits(source):
        if is_denial(limit.get("waiver")):
            yield f"{_named(source, (*place, 'waiver'))} is read as no waiver. Remove it, or give the reason for one."


def _idle_proof(source: Source) -> Iterator[str]:
    spec = source.spec
    if not spec.uncertainty or spec.uncertainty.prove is not Prove.REQUIRED or spec.uncertainty.dynamics:
        return
    written = [
        spec.parameters,
        *(x.parameters for x in spec.variants.values()),
        *(x.parameters for x in spec.iterations),
    ]
    if not any(x.is_uncertain for parameters in written for x in parameters.values()):
        between = " No proof covers the places between the points." if spec.envelope else ""
        yield f"`prove: required` has no effect, since the case has no ranges and no unmodelled dynamics.{between}"


def _formulas(value: Any, place: Place = ()) -> Iterator[tuple[Place, str]]:
    """Every text that may be one, with its place."""
    if isinstance(value, str) and len(value) <= limits.EXPRESSION_LENGTH:
        yield place, value
    elif isinstance(value, dict):
        for key, item in value.items():
            if key not in _PROSE or (place and place[-1] in _NAMED):
                yield from _formulas(item, (*place, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            if not isinstance(item, int | float):
                yield from _formulas(item, (*place, index))


def _parameter_at(place: Place) -> str | None:
    """The name of the parameter that is defined at or above this place."""
    depth = 2 if place[0] in ("variants", "iterations") else 0
    return str(place[depth + 1]) if place[depth:][:1] == ("parameters",) and place[depth + 1 :] else None


def _plus_or_minus(source: Source, texts: list[tuple[Place, str]]) -> Iterator[str]:
    for place, text in texts:
        if _parameter_at(place) and place[-2] == "parameters" and (found := spread(text)):
            yield (
                f"{_named(source, place)} is read as {found.value} with a range from {found.low} to {found.high}. "
                f"Write {{value: {found.value}, range: [{found.low}, {found.high}]}} if that is meant."
            )
        elif looks_like_a_tolerance(text):
            yield (
                f"in {_named(source, place)}, +- is read as a minus sign. If a tolerance is meant, give it to a "
                "parameter, as K: 2 ± 10%."
            )


def _idle_tolerances(source: Source, texts: list[tuple[Place, str]]) -> Iterator[str]:
    spec = source.spec
    sections: list[tuple[Place, Any]] = [((), spec), *((("variants", name), x) for name, x in spec.variants.items())]
    sections += [(("iterations", index), x) for index, x in enumerate(spec.iterations)]
    ranged = {name: place for place, section in sections for name, x in section.parameters.items() if x.is_uncertain}
    typed = source.document.data.get("parameters") or {}  # the others are the ranges of fits, which use them
    ranged = {name: place for name, place in ranged.items() if place or name in typed}
    if not ranged:
        return
    reads: dict[str | None, set[str]] = {None: set()}  # by the parameter that reads them; None for the models
    for place, text in texts:
        if place[0] not in _BLIND_TO_RANGES:
            reads.setdefault(_parameter_at(place), set()).update(tokens.names(text))
    used = reads.pop(None)
    while reached := used & reads.keys():
        used = used.union(*map(reads.pop, reached))
    for name in (name for name in ranged if name not in used):
        where = _named(source, (*ranged[name], "parameters", name))
        yield f"{where} has a range, but no model uses it, so it tests nothing."


def _unread_inputs(source: Source, loops: Sequence[Loop]) -> Iterator[str]:
    for name in source.spec.external if loops else ():
        if not loops[-1].diagram.reads(name):
            where = " of the last iteration" if any(loop.diagram.reads(name) for loop in loops) else ""
            yield f"no equation{where} reads the input {name}, so every response to it is zero."


def _points_outside_loops(loops: Sequence[Loop]) -> Iterator[str]:
    """Each is judged in the last iteration that has it."""
    latest = {channel: loop for loop in loops for channel in loop.diagram.margins_at}
    for channel, loop in latest.items():
        if not loop.wiring.whole.loop_through(loop.wiring.links[channel].made):
            name = loop.diagram.label(channel)
            yield f"no loop passes through {name}, so its margins are unlimited and tell nothing."
