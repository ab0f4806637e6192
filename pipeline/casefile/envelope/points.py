"""From a case's `envelope` to its points. It is read before the rest, which may use its names."""

import math
from typing import Any

from pydantic import TypeAdapter, ValidationError

from pipeline.casefile.builder import Source
from pipeline.casefile.document import Document, Place
from pipeline.casefile.envelope.rows import read_rows, refuse_repeats
from pipeline.casefile.envelope.schema import OPTIONS, AxisValues, PointsSpec, Where, region_of
from pipeline.casefile.schema.validation import error_of
from pipeline.casefile.scope import Scope
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.wording import listing, suggestion
from pipeline.language import tokens
from pipeline.parameters.envelope import Envelope, is_within
from pipeline.readers.files import Files

PLACE: Place = ("envelope",)


def read_envelope(document: Document, files: Files, scope: Scope) -> Envelope | None:
    """Its names become known to the `scope`."""
    if not isinstance(document.data, dict) or "envelope" not in document.data:
        return None
    written = document.data["envelope"]
    if not isinstance(written, dict) or not written.keys() - set(OPTIONS[1:]):
        raise document.error(PLACE, "give each parameter its values, as {mach: [0.3, 0.5]}, or a `file` of points")
    options = _validated(PointsSpec, {key: x for key, x in written.items() if key in OPTIONS}, document, scope)
    axes = _validated(
        dict[str, AxisValues], {str(k): x for k, x in written.items() if k not in OPTIONS}, document, scope
    )
    try:
        envelope = _listed(options, axes, document, files, scope) if options.file else _grid(options, axes)
        for name in envelope.names:
            if name in tokens.RESERVED or not tokens.is_name(name):
                raise ModelError(f"{name!r} cannot name a parameter: it is reserved, or is not a plain word")
    except ModelError as error:
        raise document.error(PLACE, str(error)) from None
    scope.changes.append(dict(envelope.points[0]))
    return envelope


def _validated(kind: Any, written: Any, document: Document, scope: Scope) -> Any:
    try:
        return TypeAdapter(kind).validate_python(written, context=scope)
    except ValidationError as errors:
        raise error_of(document, errors, PLACE) from None


def _grid(options: PointsSpec, axes: dict[str, list[float]]) -> Envelope:
    if options.sheet or options.columns:
        raise ModelError("`sheet` and `columns` belong to a `file`")
    _check_count(math.prod(map(len, axes.values())))
    return Envelope.grid(axes, options.between)


def _listed(options: PointsSpec, axes: dict[str, Any], document: Document, files: Files, scope: Scope) -> Envelope:
    if axes:
        raise ModelError(f"the file gives the points, so {next(iter(axes))} must be one of its columns")
    path = document.locate((*PLACE, "file")).path(options.file or "")
    rows = read_rows(path, options.sheet, options.columns, files, scope.units)
    _check_count(len(rows))
    envelope = Envelope(list(rows.values()), False, options.between)
    refuse_repeats(path, rows, envelope.names)
    return Envelope(envelope.points, math.prod(map(len, envelope.axes.values())) == len(rows), options.between)


def _check_count(points: int) -> None:
    if points > limits.POINTS:
        raise ModelError(f"{points} points are above the limit of {limits.POINTS}")


def check_use(source: Source, envelope: Envelope | None) -> None:
    """That nothing else sets a coordinate, and that each `where` holds a point."""
    spec, names = source.spec, envelope.names if envelope else []
    sections: list[tuple[Place, Any]] = [(("variants", name), x) for name, x in spec.variants.items()]
    sections += [(("iterations", index), x) for index, x in enumerate(spec.iterations)]
    for place, section in sections:
        for name in (name for name in section.parameters if name in names):
            raise source.document.error((*place, "parameters", name), f"the envelope sets {name} at each point")
    for key, listed in spec.requirements or ():
        for index, limit in enumerate(listed):
            with source.at(("requirements", key, index, "where")):
                _check_part(limit.where, envelope)
            with source.at(("requirements", key, index, "waiver", "where")):
                _check_part(limit.waiver.where if limit.waiver else {}, envelope)


def _check_part(where: Where, envelope: Envelope | None) -> None:
    if not where:
        return
    if envelope is None:
        raise ModelError("`where` names a part of the envelope, and the case has none")
    for name in (name for name in where if name not in envelope.names):
        hint = suggestion(name, envelope.names) or f"; it has {listing(envelope.names)}"
        raise ModelError(f"the envelope has no parameter {name!r}{hint}")
    region = region_of(where)
    if not any(is_within(point, region) for point in envelope.points):
        raise ModelError("no point of the envelope lies there")
