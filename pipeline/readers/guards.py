"""What stands between a damaged or oversized file and the parser of its format."""

import errno
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.core import limits, progress
from pipeline.core.errors import ModelError

NUMBERS_COMPARED = 20  # at the end of a file that may be cut off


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


def check_last_number(numbers: list[str]) -> None:
    """For a file without a last line end. Where numbers are printed to a fixed length, a shorter last one is cut."""
    *others, last = (len(re.sub(r"^[-+]?\d*", "", number)) for number in numbers[-NUMBERS_COMPARED:])
    if len(set(others)) == 1 and last < others[0]:
        raise ValueError("its last number is incomplete")


def cut_off_warnings(last_column: list[str]) -> list[str]:
    """The same where their lengths vary, so that a short last one is only suspect."""
    *others, last = (len(number.lstrip("+-")) for number in last_column[-NUMBERS_COMPARED:])
    return [f"the last number, {last_column[-1]}, looks cut off"] if last + 1 < min(others, default=0) else []
