"""Parts of one case's analysis, offered to idle workers. Each loads the case anew, so it is the same to all."""

import gc
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pipeline.casefile.case import Case, read_document
from pipeline.core import sharing
from pipeline.core.reasons import Note
from pipeline.readers.files import Files

Item = TypeVar("Item")
Value = TypeVar("Value")

TRIAL_SECONDS = 0.3  # of work, from which the rest is estimated
WORTH_SECONDS = 3.0  # less work than this is done before another worker has loaded its libraries
BATCH_SECONDS = 1.0  # long beside the loading of the case, and short enough for the workers to end together
MOST_BATCHES = 128
COLLECTED_AFTER = 50  # items. Their models refer to themselves, and a worker would else keep thousands
MOST_BYTES = 50_000_000  # of all offers together, each of which carries the case's files


def spread(
    case: Case, work: Callable[[Case, Item], Value], items: Sequence[Item], seconds_each: float = 0.0
) -> Iterator[Value | None]:
    """For each item in turn, the result of the work if another worker has done it, or None if the caller is to.

    Without `seconds_each`, the caller's first few items are timed. A case with fits is not spread: they are slow to
    load, and it lists each that it has met.
    """
    for count, value in enumerate(_shared_out(case, work, items, seconds_each), 1):
        yield value
        if count % COLLECTED_AFTER == 0:
            gc.collect(0)


def _shared_out(
    case: Case, work: Callable[[Case, Item], Value], items: Sequence[Item], seconds_each: float
) -> Iterator[Value | None]:
    if sharing.offer is None or case.fits:
        yield from [None] * len(items)
        return
    start, done = time.process_time(), 0
    while done < len(items) and seconds_each * (len(items) - done) < WORTH_SECONDS:
        yield None
        done += 1
        if (elapsed := time.process_time() - start) >= TRIAL_SECONDS:
            seconds_each = elapsed / done
    if done < len(items):
        yield from _offered(case, work, items[done:], seconds_each)


def _offered(
    case: Case, work: Callable[[Case, Item], Value], items: Sequence[Item], seconds_each: float
) -> Iterator[Value | None]:
    """The others begin at the last batch. The caller meets files and notes in the same order as it would alone."""
    packed = _PackedCase.of(case)
    most = min(MOST_BATCHES, MOST_BYTES // sum(map(len, packed.contents.values())) + 1)
    size = math.ceil(max(BATCH_SECONDS / seconds_each, len(items) / most))
    own, *batches = (items[i : i + size] for i in range(0, len(items), size))
    tasks = [sharing.Task(_done, packed, work, batch) for batch in reversed(batches)]
    yield from [None] * len(own)
    for batch in batches:
        if done := tasks.pop().made_elsewhere():
            case.source.files.hashes |= done.hashes
            case.source.note(*done.notes)
            yield from done.values
        else:
            yield from [None] * len(batch)


@dataclass(frozen=True)
class _PackedCase:
    id: str
    file: str
    shown: str  # the name that errors give
    folder: Path | None
    contents: dict[str, bytes]
    data: Any  # None if it is that of the file alone

    @staticmethod
    def of(case: Case) -> "_PackedCase":
        document, files = case.source.document, case.source.files
        data = None if document.text else document.data
        return _PackedCase(case.id, next(iter(files.hashes)), document.name, files.folder, files.contents, data)

    def loaded(self) -> Case:
        files = Files(self.folder, self.contents)
        document = read_document(self.file, files, self.shown)
        return Case(self.id, document if self.data is None else document.changed(self.data), files)


@dataclass(frozen=True)
class _Done(Generic[Value]):
    values: list[Value]
    hashes: dict[str, str]  # of the files that were read
    notes: list[Note]


def _done(packed: _PackedCase, work: Callable[[Case, Item], Value], batch: Sequence[Item]) -> _Done[Value]:
    case = packed.loaded()
    return _Done([work(case, item) for item in batch], case.source.files.hashes, list(case.source.notes))
