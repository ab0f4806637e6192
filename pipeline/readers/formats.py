"""The table of file formats. A file is told by its content, and one that no entry recognises is refused."""

import io
import re
import struct
import zipfile
from collections.abc import Callable
from dataclasses import dataclass

from pipeline.core.errors import ModelError
from pipeline.core.wording import listing
from pipeline.readers.guards import parsing
from pipeline.readers.request import Request

HEAD_BYTES = 20_000  # every format shows itself within these

_UNREAD = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x89HDF": "an HDF5 file without MATLAB's header (in Octave, save with -v7)",
    b"# Created by Octave": "in Octave's text format (save with -v7)",
    b"\x93NUMPY": "a single NumPy array (save A, B and C with numpy.savez)",
    b"\x80\x03": "a Python pickle, which is never loaded",
    b"\x80\x04": "a Python pickle, which is never loaded",
    b"\x80\x05": "a Python pickle, which is never loaded",
    b"\x1f\x8b": "a gzip archive (unpack it first)",
    b"TDSm": "a LabVIEW TDMS file",
    b"<?xml": "an XML document",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"version https://git-lfs": "a Git LFS pointer (fetch the file itself with git lfs pull)",
}
_TOUCHSTONE_OPTIONS = re.compile(r"#(\s*([kmg]?hz|[syzgh]|db|ma|ri|r(\s+\d\S*)+)\b)*\s*(!.*)?", re.I)


class Sample:
    """What a format is told by: the first `lines` that are not blank, or the `members` of a ZIP archive."""

    def __init__(self, request: Request) -> None:
        self.request, self.content = request, request.content
        self.head = self.content[:HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
        self.lines = [line.strip() for line in re.split("[\r\n]", self.head) if line.strip()] or [""]
        self.members: list[str] = []
        if self.content.startswith(b"PK\3\4"):
            with parsing(request.name, "a workbook or an .npz file"):
                self.members = zipfile.ZipFile(io.BytesIO(self.content)).namelist()

    def has_member(self, pattern: str) -> bool:
        return any(re.fullmatch(pattern, member) for member in self.members)


@dataclass(frozen=True)
class Format:
    noun: str
    module: str  # in `readers`, with `read(request) -> Stored`. It is imported when needed: its library may be slow
    recognises: Callable[[Sample], bool]
    options: tuple[str, ...]  # those of `request.OPTIONS` that apply; the others are refused
    has_models: bool = False
    has_responses: bool = True


def _is_matlab(file: Sample) -> bool:
    content = file.content
    if content.startswith((b"MATLAB 5.0", b"MATLAB 7.3")) or re.fullmatch(b"\0[\1\2]IM|[\1\2]\0MI", content[124:128]):
        return True
    for order in "<>" if len(content) > 20 else "":  # version 4 starts with five small integers and a variable's name
        kind, _, _, is_complex, length = struct.unpack(f"{order}5I", content[:20])
        if kind < 2000 and is_complex < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", content[20 : 20 + min(length, 200)]):
            return True
    return False


def _is_npz(file: Sample) -> bool:
    return file.has_member(r".*\.npy")


def _is_workbook(file: Sample) -> bool:
    return file.content.startswith(b"\xd0\xcf\x11\xe0") or file.has_member(r"content\.xml|xl/.*")


def _is_spice(file: Sample) -> bool:
    return file.lines[0].startswith("Title:") and any(line.startswith("Plotname:") for line in file.lines)


def _is_universal(file: Sample) -> bool:
    return file.lines[0] == "-1"


def _is_openfast(file: Sample) -> bool:
    return file.lines[0].startswith("Linearized model")


def _is_touchstone(file: Sample) -> bool:
    """Where the case names the columns, it is read as the table of numbers that it also is."""
    first = next((line for line in file.lines if not line.startswith("!")), "")
    has_options = _TOUCHSTONE_OPTIONS.fullmatch(first) and re.search(r"\b[syzgh]\b", first, re.I)
    shows_itself = has_options or first.lower().startswith("[version]")
    return bool(shows_itself or re.search(r"\.s\d+p$", file.request.name, re.I)) and not file.request.layout


def _is_text(file: Sample) -> bool:
    is_wide = file.content.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    return not file.members and (is_wide or len(re.findall("[\1-\10\16-\31]", file.head)) <= len(file.head) / 50)


_TABLE_OPTIONS = ("trace", "layout", "phase_unit")
# The first that recognises a file reads it.
FORMATS = (
    Format("a MATLAB file", "matlab.search", _is_matlab, ("variable", "renamed", "time_unit"), has_models=True),
    Format("a NumPy .npz file", "npz", _is_npz, ("renamed", "time_unit"), has_models=True, has_responses=False),
    Format("a workbook", "tables.workbook", _is_workbook, ("variable", *_TABLE_OPTIONS)),
    Format("a SPICE raw file", "spice", _is_spice, ("trace",)),
    Format("a universal file", "universal", _is_universal, ("trace",)),
    Format("an OpenFAST linearisation", "openfast", _is_openfast, ("time_unit",), has_models=True, has_responses=False),
    Format("a Touchstone file", "touchstone", _is_touchstone, ("trace",)),
    Format("a text table", "tables.response", _is_text, _TABLE_OPTIONS),
)
MODEL_SOURCES = listing([kind.noun for kind in FORMATS if kind.has_models])
RESPONSE_SOURCES = listing([kind.noun for kind in FORMATS if kind.has_responses])


def identify(request: Request) -> Format:
    if not request.content.strip():
        raise ModelError(f"{request.name} is empty")
    for start, what in _UNREAD.items():
        if request.content.startswith(start):
            raise _unread(request, what)
    file = Sample(request)
    for kind in FORMATS:
        if kind.recognises(file):
            return kind
    if file.has_member("simulink/.*"):
        raise _unread(request, "a Simulink model (linearise it, and save the result)")
    if file.members:
        raise _unread(request, "a ZIP archive, but neither a workbook nor an .npz file")
    raise _unread(request, "in an unknown binary format, or is damaged")


def _unread(request: Request, what: str) -> ModelError:
    return ModelError(
        f"{request.name} is {what}. That format is not read: models are read from {MODEL_SOURCES}, "
        f"and responses from {RESPONSE_SOURCES}"
    )
