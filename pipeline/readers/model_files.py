"""The way in: from a file of any format to the model or the response that a case asks for."""

from importlib import import_module

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.readers.formats import MODEL_SOURCES, Format, identify
from pipeline.readers.guards import parsing
from pipeline.readers.request import OPTIONS, Request, choices
from pipeline.readers.stored import Stored
from pipeline.readers.sweeps import tidied


def read(request: Request) -> Stored:
    kind = identify(request)
    _check_keys(request, kind)
    reader = import_module(f"pipeline.readers.{kind.module}")
    with parsing(request.name, kind.noun):
        stored = reader.read(request).picked(request)
    _check_channels(stored)
    return tidied(stored) if request.wants_response else stored


def _check_keys(request: Request, kind: Format) -> None:
    name = request.name
    if request.wants_response and not kind.has_responses:
        raise ModelError(f"{name} is {kind.noun}, which holds a model and not a response; write `file: {name}`")
    if not request.wants_response and not kind.has_models:
        raise ModelError(
            f"{name} is taken for {kind.noun}, and a whole model is read only from {MODEL_SOURCES}; "
            f"a frequency response is written `frd: {{file: {name}}}`"
        )
    request.refuse(kind.noun, *(option for option in OPTIONS if option not in kind.options))


def _check_channels(stored: Stored) -> None:
    for key, names in (("outputs", stored.output_names), ("inputs", stored.input_names)):
        if len(names) > limits.CHANNELS:
            listed = f": {choices(names, numbered=True)}" if any(names) else ""
            raise ModelError(
                f"{stored.origin} has {len(names)} {key}, above the limit of {limits.CHANNELS} channels; "
                f"pick some with `{key}`{listed}"
            )
