"""What stands between a damaged or oversized file and the parser of its format."""

import errno
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.core import limits, progress
from pipeline.core.errors import ModelError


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
