"""The way in: from a file of any format to the model or the response that a case asks for."""

from importlib import import_module

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.readers.formats import Format, identify, parsing
from pipeline.readers.request import Request, choices
from pipeline.readers.stored import Stored
from pipeline.readers.sweeps import tidied

# Each has `read(request) -> Stored`, and is imported only when needed, since its library may be slow to load.
_READERS = {
    Format.MATLAB: "matlab.search",
    Format.NPZ: "npz",
    Format.OPENFAST: "openfast",
    Format.SPICE: "spice",
    Format.TOUCHSTONE: "touchstone",
    Format.UNIVERSAL: "universal",
    Format.WORKBOOK: "tables.workbook",
    Format.TEXT: "tables.response",
}
_MODELS_ONLY = (Format.NPZ, Format.OPENFAST)


def read(request: Request) -> Stored:
    kind = identify(request.name, request.content)
    if kind is Format.TOUCHSTONE and request.layout:  # it is a table of numbers too
        kind = Format.TEXT
    _check_key(request, kind)
    reader = import_module(f"pipeline.readers.{_READERS[kind]}")
    with parsing(request.name, kind.value):
        stored = reader.read(request).picked(request)
    _check_channels(stored)
    return tidied(stored) if request.wants_response else stored


def _check_key(request: Request, kind: Format) -> None:
    name = request.name
    if request.wants_response and kind in _MODELS_ONLY:
        raise ModelError(f"{name} is {kind.value}, which holds a model and not a response; write `file: {name}`")
    if not request.wants_response and kind not in (Format.MATLAB, *_MODELS_ONLY):
        what = "text" if kind is Format.TEXT else kind.value
        raise ModelError(
            f"{name} is {what}, and not a whole MATLAB, .npz, Dymola or OpenFAST model; "
            f"a frequency response is written `frd: {{file: {name}}}`"
        )


def _check_channels(stored: Stored) -> None:
    for key, names in (("outputs", stored.output_names), ("inputs", stored.input_names)):
        if len(names) > limits.CHANNELS:
            listed = f": {choices(names, numbered=True)}" if any(names) else ""
            raise ModelError(
                f"{stored.origin} has {len(names)} {key}, above the limit of {limits.CHANNELS} channels; "
                f"pick some with `{key}`{listed}"
            )
