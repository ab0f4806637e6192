"""Models that other programs have saved: `file` for a system, and `frd` for a measured response."""

from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator

from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.casefile.document import Place
from pipeline.casefile.envelope.templates import filled
from pipeline.casefile.from_files import Loaded, load_model, load_response
from pipeline.casefile.from_logs import estimated_response
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.kinds.state_space import with_states_and_delays
from pipeline.casefile.schema.sources import FileSpec, FrdSpec
from pipeline.language.notation import Formula, Shape, settings
from pipeline.models.base import Model


def _as_file(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def loaded(builder: Builder, spec: FileSpec | FrdSpec, place: Place) -> Loaded:
    """A file is read once for all variants. Its name is relative to the case file in which it stands."""
    source, spec = builder.source, filled(spec, builder.parameters)
    path = source.document.locate((*place, "path" if isinstance(spec, FileSpec) else "file")).path
    if isinstance(spec, FileSpec):
        spec = spec.model_copy(update={"path": path(spec.path)})
    elif spec.log:
        spec = spec.model_copy(update={"log": spec.log.model_copy(update={"file": path(spec.log.file)})})
    else:
        spec = spec.model_copy(update={"file": [list(map(path, row)) for row in spec.file]})
    key = repr(spec)
    if key not in source.loaded:
        if isinstance(spec, FileSpec):
            source.loaded[key] = load_model(spec, source.files, source.units, builder.dt, builder.realised)
        elif log := spec.log:
            source.loaded[key] = source.files.once(
                key, partial(estimated_response, spec, log, source.files, source.units)
            )
        else:
            source.loaded[key] = load_response(spec, source.files, source.units, builder.dt)
        source.note(*source.loaded[key].notes)
    return source.loaded[key]


def _build_file(builder: Builder, spec: FileSpec, slot: Slot) -> Model:
    file = loaded(builder, spec, slot.place)
    return with_states_and_delays(builder, file.model, spec, builder.dt if file.is_sampled else 0.0, slot.place)


def _write_file(name: str, spec: FileSpec) -> list[Formula]:
    return [Formula(name, shape=Shape.FILE, detail=_source(spec, spec.path))]


def _write_frd(name: str, spec: FrdSpec) -> list[Formula]:
    return [Formula(name, shape=Shape.MEASURED, detail=_source(spec, files_of(spec)))]


def files_of(spec: FrdSpec) -> str:
    return spec.log.file if spec.log else ", ".join(dict.fromkeys(file for row in spec.file for file in row))


def _source(spec: BaseModel, files: str) -> str:
    """The files, with what picks the model out of them."""
    keys = ("variable", "trace", "inputs", "outputs", "input_delay", "output_delay")
    picked = {key: value for key in keys if (value := getattr(spec, key, None))}
    return f"{files} ({settings(picked)})" if picked else files


_File = Annotated[FileSpec, BeforeValidator(_as_file, json_schema_input_type=str | FileSpec)]
FILE = Kind(Role.MODEL, _File, _build_file, _write_file)
FRD = Kind(Role.MODEL, FrdSpec, lambda builder, spec, slot: loaded(builder, spec, slot.place).model, _write_frd)
