"""The variables of a .mat file of any version: first what they are and how large, then only those that are wanted."""

import io
import math
import struct
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.readers.guards import check_unpacked, on_disk

# From MathWorks' "MAT-File Format".
HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15
CELL, STRUCT, OLD_OBJECT, SPARSE, OPAQUE = 1, 2, 3, 5, 17
LISTING_BYTES = 1024  # a variable's class, size and name lie within these
CHUNK_BYTES = 1 << 16


@dataclass(frozen=True)
class Listed:
    is_container: bool  # a struct, a cell or an object
    size: int  # in bytes, once unpacked
    element: memoryview | None = None  # as the file has it, if it is compressed


class Workspace:
    """Version 4, which is small and plain. The later versions override what differs."""

    def __init__(self, name: str, content: bytes) -> None:
        self.name, self.content = name, content
        self.shared = Listed(False, 0)  # the block in which all objects keep their properties
        self.listing = self._listing()

    @staticmethod
    def of(name: str, content: bytes) -> "Workspace":
        if content[124:HEADER_BYTES] in (b"\0\2IM", b"\2\0MI"):
            return Hdf5Workspace(name, content)
        return Workspace(name, content) if 0 in content[:4] else TaggedWorkspace(name, content)

    def load(self, names: Collection[str]) -> dict[str, Any]:
        for name in names:
            check_unpacked(f"{name} in {self.name}", self.listing[name].size)
        has_objects = bool(self.shared.size) and any(self.listing[name].is_container for name in names)
        needed = [self.listing[name] for name in names] + ([self.shared] if has_objects else [])
        check_unpacked(self.name, sum(listed.size for listed in needed))
        for listed in needed:
            _verify(listed)
        loaded = self._loaded(list(names), has_objects) if names else {}
        return {name: loaded[name] for name in names}

    def _listing(self) -> dict[str, Listed]:
        import scipy.io

        listing = {}
        for name, shape, kind in scipy.io.whosmat(io.BytesIO(self.content)):
            if kind != "sparse" and math.prod(map(int, shape)) > len(self.content):
                raise ValueError(f"{name} is larger than the file")
            listing[name] = Listed(False, 0)
        return listing

    def _loaded(self, names: list[str], has_objects: bool) -> dict[str, Any]:
        if has_objects:
            try:
                import matio  # brings in pandas and h5py, so plain matrices do without it
            except ImportError as error:
                raise ModelError(
                    f"{self.name} holds MATLAB objects or is of version 7.3, which takes the library mat-io, and that "
                    f"cannot be loaded ({error}). Install it with `pip install mat-io`, which may need a C compiler, "
                    "or save only the matrices A, B, C and D, with -v7"
                ) from error
            with on_disk(self.content) as path:
                return matio.load_from_mat(path, variable_names=names, spmatrix=False)
        import scipy.io

        return scipy.io.loadmat(io.BytesIO(self.content), variable_names=names)


class TaggedWorkspace(Workspace):
    """Versions 5 to 7. The libraries can list variables, but not their unpacked sizes, so the tags are read here."""

    def _listing(self) -> dict[str, Listed]:
        order = {b"IM": "<", b"MI": ">"}.get(self.content[126:HEADER_BYTES])
        if order is None:
            raise ValueError("its header is incomplete")
        listing, start = {}, HEADER_BYTES
        while start < len(self.content):
            kind, length = struct.unpack(f"{order}2I", self.content[start : start + 8].ljust(8, b"\0"))
            end = start + 8 + length
            if end > len(self.content) or kind not in (MATRIX, COMPRESSED):
                raise ValueError("a variable is incomplete")
            element = memoryview(self.content)[start + 8 : end] if kind == COMPRESSED else None
            head = self.content[start : start + LISTING_BYTES]
            if element is not None:
                head = zlib.decompressobj().decompress(element[: 4 * LISTING_BYTES], LISTING_BYTES)
            name, listed = _described(head, order, element)
            if name:
                listing[name] = listed
            else:
                self.shared = listed
            start = end
        if self.content[116:124].strip(b"\0 ") and not self.shared.size:
            raise ValueError("the properties of its objects are missing")
        return listing


def _described(head: bytes, order: str, element: memoryview | None) -> tuple[str, Listed]:
    size = 8 + struct.unpack_from(f"{order}I", head, 4)[0]
    fields = _fields(head[8:], order)
    matlab_class = struct.unpack_from(f"{order}I", next(fields))[0] & 0xFF
    if matlab_class != OPAQUE:
        lengths = next(fields)
        count = math.prod(struct.unpack(f"{order}{len(lengths) // 4}I", lengths))
        if matlab_class != SPARSE and count > size:
            raise ValueError("a variable is larger than its data")
    is_container = matlab_class in (CELL, STRUCT, OLD_OBJECT, OPAQUE)
    return next(fields).decode("latin-1"), Listed(is_container, size, element)


def _fields(data: bytes, order: str) -> Iterator[bytes]:
    """The tagged fields at the start of a variable. One of up to four bytes shares a word with its tag."""
    start = 0
    while True:
        first, second = struct.unpack_from(f"{order}2I", data, start)
        if short_length := first >> 16:
            yield data[start + 4 : start + 4 + short_length]
            start += 8
        else:
            yield data[start + 8 : start + 8 + second]
            start += 8 + 8 * math.ceil(second / 8)


def _verify(listed: Listed) -> None:
    """Check zlib's checksum before native code trusts the data."""
    if listed.element is None:
        return
    stream, size = zlib.decompressobj(), 0
    for start in range(0, len(listed.element), CHUNK_BYTES):
        size += len(stream.decompress(listed.element[start : start + CHUNK_BYTES]))
        if size > listed.size:
            raise ValueError("a variable is longer than it says")
    if not stream.eof:
        raise ValueError("a variable is incomplete")


class Hdf5Workspace(Workspace):
    """Version 7.3."""

    def _listing(self) -> dict[str, Listed]:
        import h5py

        listing = {}
        with h5py.File(io.BytesIO(self.content), "r") as file:
            for name, item in _members(file):
                if name == "#subsystem#":
                    self.shared = Listed(False, _unpacked_size(item))
                elif not name.startswith("#"):
                    is_container = isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs
                    is_container |= item.attrs.get("MATLAB_class") == b"cell" or "MATLAB_object_decode" in item.attrs
                    listing[name] = Listed(is_container, _unpacked_size(item))
        check_unpacked(self.name, self.shared.size)  # it is always read
        return listing

    def _loaded(self, names: list[str], has_objects: bool) -> dict[str, Any]:
        return super()._loaded(names, has_objects=True)  # scipy cannot read this version


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    import h5py

    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.ExternalLink):
            raise ValueError(f"{name} points to another file")
        yield name, group[name]


def _unpacked_size(root: Any) -> int:
    """Of an HDF5 item and all that it refers to; counting stops at the limit."""
    import h5py

    size, pending, seen = 0, [root], set()
    while pending and size <= limits.UNPACKED_BYTES:
        item = pending.pop()
        if item in seen:
            continue
        seen.add(item)
        if isinstance(item, h5py.Group):
            pending += [member for _, member in _members(item)]
            continue
        if item.external or item.is_virtual:
            raise ValueError(f"{item.name} points to another file")
        size += item.nbytes
        if h5py.check_ref_dtype(item.dtype) and size <= limits.UNPACKED_BYTES:
            pending += [item.file[reference] for reference in item[()].flat if reference]
    return size
