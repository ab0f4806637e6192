"""Which format a file is in, told by its content, and how each format's parser is guarded."""

import errno
import io
import re
import struct
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path

from pipeline.core import limits, progress
from pipeline.core.errors import ModelError

HEAD_BYTES = 20_000  # every format shows itself within these


class Format(Enum):
    MATLAB = "a MATLAB file"
    NPZ = "a NumPy .npz file"
    OPENFAST = "an OpenFAST linearisation"
    SPICE = "a SPICE raw file"
    TOUCHSTONE = "a Touchstone file"
    UNIVERSAL = "a universal file"
    WORKBOOK = "a workbook"
    TEXT = "a text table"


_READ = (
    "models are read from MATLAB, .npz, Dymola and OpenFAST files, and responses from text tables, workbooks, "
    "and MATLAB, SPICE raw, Touchstone and universal files"
)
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
_TOUCHSTONE_OPTIONS = re.compile(r"#(\s*([kmg]?hz|[syzgh]|db|ma|ri|r\s+\S+)\b)*\s*(!.*)?", re.I)


def identify(name: str, content: bytes) -> Format:
    if not content.strip():
        raise ModelError(f"{name} is empty")
    if content.startswith((b"MATLAB 5.0", b"MATLAB 7.3")) or re.fullmatch(b"\0[\1\2]IM|[\1\2]\0MI", content[124:128]):
        return Format.MATLAB
    if _is_matlab_4(content):
        return Format.MATLAB
    if content.startswith(b"PK\3\4"):
        return _inside_zip(name, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return Format.WORKBOOK
    for start, what in _UNREAD.items():
        if content.startswith(start):
            raise unknown(name, what)
    return _by_first_lines(name, content)


def unknown(name: str, what: str) -> ModelError:
    return ModelError(f"{name} is {what}. That format is not read: {_READ}")


def _is_matlab_4(content: bytes) -> bool:
    """It has no signature, but starts with five small integers and a variable's name."""
    for order in "<>" if len(content) > 20 else "":
        kind, _, _, is_complex, length = struct.unpack(f"{order}5I", content[:20])
        if kind < 2000 and is_complex < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", content[20 : 20 + min(length, 200)]):
            return True
    return False


def _inside_zip(name: str, content: bytes) -> Format:
    with parsing(name, "a workbook or an .npz file"):
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    if any(member.endswith(".npy") for member in members):
        return Format.NPZ
    if "content.xml" in members or any(member.startswith("xl/") for member in members):
        return Format.WORKBOOK
    if any(member.startswith("simulink/") for member in members):
        raise unknown(name, "a Simulink model (linearise it, and save the result)")
    raise unknown(name, "a ZIP archive, but neither a workbook nor an .npz file")


def _by_first_lines(name: str, content: bytes) -> Format:
    head = content[:HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    lines = [line.strip() for line in re.split("[\r\n]", head) if line.strip()] or [""]
    if lines[0].startswith("Title:") and any(line.startswith("Plotname:") for line in lines):
        return Format.SPICE
    if lines[0] == "-1":
        return Format.UNIVERSAL
    if lines[0].startswith("Linearized model"):
        return Format.OPENFAST
    first = next((line for line in lines if not line.startswith("!")), "")
    has_options = _TOUCHSTONE_OPTIONS.fullmatch(first) and re.search(r"\b[syzgh]\b", first, re.I)
    if has_options or first.lower().startswith("[version]") or re.search(r"\.s\d+p$", name, re.I):
        return Format.TOUCHSTONE
    controls = len(re.findall("[\1-\10\16-\31]", head))
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    if controls > len(head) / 50 and not is_wide:
        raise unknown(name, "in an unknown binary format, or is damaged")
    return Format.TEXT


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Parsers raise a dozen types on damaged files. A shortage of memory says nothing about the file, and passes."""
    try:
        with progress.reading(name), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ModelError, MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error.__cause__, MemoryError):
            raise error.__cause__ from None
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.ENOMEM):
            raise
        detail = str(error).strip()[:100] or type(error).__name__
        raise ModelError(f"{name} looks like {kind}, but is damaged or cut off ({detail})") from None


@contextmanager
def on_disk(content: bytes) -> Iterator[str]:
    """For libraries that read only from a path. A worker may have been sent the content alone."""
    with tempfile.TemporaryDirectory(prefix="locibook-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "data")
        path.write_bytes(content)
        yield str(path)


def check_unpacked(what: str, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise ModelError(
            f"{what} unpacks to more than the limit of {limits.UNPACKED_BYTES // 1_000_000} MB; "
            "save the model in a file of its own"
        )
