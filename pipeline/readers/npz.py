"""A, B, C and D from NumPy's .npz files. Nothing is unpickled."""

import io
import math
import zipfile
from typing import Any

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.readers import variables
from pipeline.readers.guards import check_unpacked
from pipeline.readers.request import Request
from pipeline.readers.stored import Stored

_SPARSE_PARTS = ("data", "indices", "indptr", "shape")


def read(request: Request) -> Stored:
    archive = zipfile.ZipFile(io.BytesIO(request.content))
    for member in archive.infolist():
        archive.open(member).close()  # compares its two copies of the name, lest a damaged D be passed over
    keys = [member.removesuffix(".npy") for member in archive.namelist() if member.endswith(".npy")]
    sparse = [key.removesuffix("_indptr") for key in keys if key.endswith("_indptr")]
    parts = {f"{name}_{part}" for name in sparse for part in _SPARSE_PARTS}
    wanted = {*variables.USUAL_NAMES, *(name.lower() for name in request.renamed.values() if name)}
    found: dict[str, Any] = dict.fromkeys([*sparse, *(key for key in keys if key not in parts)])
    for name in found:
        if wanted & {name.lower(), name.lower().rpartition(".")[2]}:
            found[name] = (_sparse if name in sparse else _array)(archive, name, request.name)
    return variables.read(found, None, request)


def _sparse(archive: zipfile.ZipFile, key: str, name: str) -> Any:
    import scipy.sparse

    data, indices, pointers, shape = (_array(archive, f"{key}_{part}", name) for part in _SPARSE_PARTS)
    return scipy.sparse.csr_array((data, indices, pointers), shape=tuple(shape))


def _array(archive: zipfile.ZipFile, key: str, name: str) -> Any:
    size = archive.getinfo(f"{key}.npy").file_size
    check_unpacked(f"{key} in {name}", size)
    stream = io.BytesIO(archive.read(f"{key}.npy"))  # reading it whole checks its CRC
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise ModelError(
            f"{key} in {name} is a pickled object, which is never loaded; save a sparse matrix with .toarray(), "
            f"or as the CSR arrays {key}_data, {key}_indices, {key}_indptr and {key}_shape"
        )
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError(f"{key} is shorter than it says")
    stream.seek(0)
    return np.load(stream, allow_pickle=False)
