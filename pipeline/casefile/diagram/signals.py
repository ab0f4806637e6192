"""The signals that `tracks`, `margins_at`, `responses` and the requirements name.

An iteration may lack a signal that another has. It then goes without that point or response.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pipeline.casefile.builder import Source
from pipeline.casefile.document import Place
from pipeline.casefile.schema.case import CaseSpec
from pipeline.core.errors import ModelError
from pipeline.core.wording import counted, suggestion
from pipeline.measures.measure import Takes
from pipeline.measures.registry import MEASURES
from pipeline.models.diagram import short_form
from pipeline.models.diagram.equations import EACH, Diagram, NamedResponse, Signal, Track


def with_named_signals(source: Source, diagram: Diagram) -> Diagram:
    spec = source.spec
    with source.at(("tracks",)):
        diagram = _with_tracks(spec, diagram)
    points = [channel for _, name in _named_points(spec) for channel in diagram.find(name)]
    margins_at = tuple(dict.fromkeys(x for x in points if x.name not in diagram.external))
    listed = [channel for name in spec.margins_at for channel in diagram.find(name)]
    each = {*diagram.channels(*diagram.actuators, *diagram.sensors), *listed}
    beyond_each = tuple(x for x in margins_at if x not in each)
    return replace(diagram, margins_at=margins_at, beyond_each=beyond_each, responses=_responses(spec, diagram))


def check_named_signals(source: Source, diagrams: Sequence[Diagram]) -> None:
    """Each name must mean something in some iteration, and in the last if a requirement rests on it."""
    spec, error = source.spec, source.document.error
    for place, name in (*_named_points(spec), *_named_ends(spec)):
        among = diagrams[-1:] if place[0] == "requirements" else diagrams
        if not any(diagram.find(name) for diagram in among):
            raise error(
                place, unknown_signal(name, among, is_elsewhere=any(diagram.find(name) for diagram in diagrams))
            )
    for place, name in _named_points(spec):
        if any(channel.name in diagrams[-1].external for channel in diagrams[-1].find(name)):
            raise error(place, f"{name} comes from outside, so no loop passes through it")
    for name in spec.responses:
        if not any(diagram.response(name) for diagram in diagrams):
            raise error(("responses", name), "no iteration has all of these signals")
    for place, name in _named_with_of(spec, Takes.RESPONSE, Takes.MASK):
        if diagrams[-1].response(name) is None:
            known = [response.name for response in diagrams[-1].responses]
            hint = suggestion(name, known) or "; name it under `responses`, as `load: {from: d, to: y}`"
            raise error(place, f"the last iteration has no response {name!r}{hint}")
    _check_budgets(source, diagrams[-1])
    for name, limits in spec.requirements or ():
        if limits and name in MEASURES and MEASURES[name].needs_tracks and not diagrams[-1].tracks:
            cause = "say which output follows which reference, as `tracks: {r: y}`"
            raise error(("requirements", name), cause)


def _check_budgets(source: Source, last: Diagram) -> None:
    spec, error = source.spec, source.document.error
    named: list[tuple[Place, str]] = [
        (("noise", key, "at"), name) for key, each in spec.noise.items() for name in each.at
    ]
    named += [(("budgets", key, "of"), name) for key, each in spec.budgets.items() for name in each.of]
    for place, name in named:
        if not last.find(name):
            raise error(place, unknown_signal(name, [last], is_elsewhere=False))
    for place, name in _named_with_of(spec, Takes.BUDGET):
        if name not in spec.budgets:
            hint = suggestion(name, spec.budgets) or "; name it under `budgets`, as `pointing: {of: y}`"
            raise error(place, f"there is no budget {name!r}{hint}")
    if spec.noise and not spec.budgets:
        source.warn("nothing adds up the sources under `noise`; name what is wanted under `budgets`.")


def unknown_signal(name: str, diagrams: Sequence[Diagram], is_elsewhere: bool) -> str:
    if is_elsewhere:
        return f"the last iteration, on which the case is judged, has no signal {name!r}"
    known = [label for diagram in diagrams for label in diagram.spellings]
    return f"unknown signal {name!r}{suggestion(name, known) or '; the signals are ' + ', '.join(diagrams[-1].signals)}"


def _named_points(spec: CaseSpec) -> Iterator[tuple[Place, str]]:
    yield from ((("margins_at", index), name) for index, name in enumerate(spec.margins_at))
    for key, limits in spec.requirements or ():
        for index, limit in enumerate(limits):
            names = [name for name in getattr(limit, "at", ()) if name != EACH]
            yield from ((("requirements", key, index, "at"), name) for name in names)


def _named_ends(spec: CaseSpec) -> Iterator[tuple[Place, str]]:
    for key, response in spec.responses.items():
        yield from ((("responses", key, "from"), name) for name in response.sources)
        yield from ((("responses", key, "to"), name) for name in response.targets)
    if isinstance(spec.tracks, dict):
        for reference, outputs in spec.tracks.items():
            yield from ((("tracks", reference), name) for name in (reference, *outputs))


def _named_with_of(spec: CaseSpec, *kinds: Takes) -> Iterator[tuple[Place, str]]:
    """The responses or budgets that such requirements limit, or that `design` is to minimise."""
    for key, limits in spec.requirements or ():
        if key in MEASURES and MEASURES[key].takes in kinds:
            yield from ((("requirements", key, i, "of"), x.of) for i, x in enumerate(limits))
    for key, name in (spec.design.minimise or {}).items():
        if MEASURES[key].takes in kinds:
            yield ("design", "minimise", key), name


def _responses(spec: CaseSpec, diagram: Diagram) -> tuple[NamedResponse, ...]:
    """Those that the case names, and then the usual ones of the short form."""
    found = {}
    for name, response in spec.responses.items():
        if all(diagram.find(signal) for signal in (*response.sources, *response.targets)):
            found[name] = NamedResponse(
                name, _channels(diagram, response.sources), _channels(diagram, response.targets)
            )
    required = {name for _, name in _named_with_of(spec, Takes.RESPONSE, Takes.MASK)}
    for usual in short_form.usual_responses(diagram) if spec.plant else ():
        found.setdefault(usual.name, replace(usual, is_asked_for=usual.name in required))
    return tuple(found.values())


def _channels(diagram: Diagram, names: Sequence[str]) -> tuple[Signal, ...]:
    return tuple(dict.fromkeys(channel for name in names for channel in diagram.find(name)))


def _with_tracks(spec: CaseSpec, diagram: Diagram) -> Diagram:
    if not isinstance(spec.tracks, dict):
        if spec.plant:
            return replace(diagram, tracks=short_form.tracks(_commanded(spec, diagram)))
        if spec.tracks is not None:
            raise ModelError("pair each reference with its output, as `tracks: {r: y}`")
        return diagram
    tracks: list[Track] = []
    for reference, names in spec.tracks.items():
        outputs = [channel for name in names for channel in diagram.find(name)]
        if not diagram.find(reference) or not all(diagram.find(name) for name in names):
            continue
        if reference in diagram.external and not diagram.reads(reference):  # nothing else has settled its width
            diagram = replace(diagram, widths={**diagram.widths, reference: len(outputs)})
        tracks += _paired(diagram, reference, outputs)
    if len({track.output for track in tracks}) < len(tracks):
        raise ModelError("an output cannot follow two references")
    if spec.plant and not set(tracks) <= set(short_form.tracks(diagram.outputs)):
        raise ModelError("with a `plant`, each output follows its own reference; list the outputs that are commanded")
    return replace(diagram, tracks=tuple(tracks))


def _paired(diagram: Diagram, reference: str, outputs: list[Signal]) -> list[Track]:
    references = diagram.find(reference)
    if references[0].name not in diagram.external:
        raise ModelError(f"the reference {reference} must be listed under `external`; write `reference: output`")
    if len(references) != len(outputs):
        raise ModelError(f"{reference} has {counted(len(references), 'channel')}, but its output has {len(outputs)}")
    return [Track(*pair) for pair in zip(references, outputs, strict=True)]


def _commanded(spec: CaseSpec, diagram: Diagram) -> tuple[Signal, ...]:
    """In the short form an output goes by its name, its number, or as y[2]."""
    outputs = diagram.outputs
    if spec.tracks is None:
        return outputs
    names = [
        f"{short_form.OUTPUT}[{name}]" if name.isdigit() and not diagram.find(name) else name for name in spec.tracks
    ]
    for written, name in zip(spec.tracks, names, strict=True):
        if not set(diagram.find(name)) & set(outputs):
            raise ModelError(f"there is no output {written!r}{suggestion(written, spec.outputs or [])}")
    return _channels(diagram, names)
