"""The same jobs on a Dask cluster. Each job carries its files, so no file system need be shared."""

import logging
import pickle
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from pipeline.batch.cache import code_digest
from pipeline.batch.job import Job, Product, failure
from pipeline.batch.pool import attempt, product_of
from pipeline.batch.workers import Watcher, Worker
from pipeline.casefile.document import parse
from pipeline.casefile.file_names import file_names
from pipeline.core import limits
from pipeline.core.errors import CaseError, ModelError, UsageError, WorkerError
from pipeline.core.terms import ExitCode
from pipeline.readers.files import Files

CONNECT_SECONDS = 4
WORKERLESS_SECONDS = 30
IN_FLIGHT = 256  # jobs submitted at once, which bounds memory

_OTHER_VERSION = "a cluster worker lacks locibook, or has another version than this machine"
_local = threading.local()


def run_on_cluster(address: str, jobs: list[Job], timeout: float | None) -> Generator[tuple[Job, Product], None, None]:
    with _connect(address) as client:
        cluster = _Cluster(client, jobs, timeout)
        while cluster.unfinished:
            try:
                finished = cluster.advance()
            except Exception as error:  # Dask has many ways of saying that the cluster is gone
                for job in cluster.unfinished:
                    yield job, failure(job, f"{job.path}: the cluster could not run it: {error}", ExitCode.BAD_INPUT)
                return
            for future, job in finished.items():
                yield job, product_of(job, _outcome_of(future))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs Dask: install locibook with its `cluster` extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UsageError(f"the Dask scheduler at {address} cannot be reached ({error})") from None


class _Cluster:
    def __init__(self, client: Any, jobs: list[Job], timeout: float | None) -> None:
        self.client, self.timeout = client, timeout
        self.waiting = jobs[::-1]
        self.running: dict[Any, Job] = {}  # by future
        self.workers_last_seen = time.monotonic()

    @property
    def unfinished(self) -> list[Job]:
        return [*self.running.values(), *self.waiting]

    def advance(self) -> dict[Any, Job]:
        """Submits what fits, waits up to a second, and returns what has finished."""
        from distributed import wait

        while self.waiting and len(self.running) < IN_FLIGHT:
            task = pickle.dumps(_Task(_packed(self.waiting[-1]), self.timeout))
            future = self.client.submit(pickle.loads, task, pure=False)
            self.running[future] = self.waiting.pop()
        with suppress(TimeoutError):
            wait(list(self.running), timeout=1, return_when="FIRST_COMPLETED")
        self._check_health()
        finished = [future for future in self.running if future.done()]
        return {future: self.running.pop(future) for future in finished}

    def _check_health(self) -> None:
        if self.client.status != "running":
            raise OSError("the connection to the scheduler was lost")
        if self.client.nthreads():
            self.workers_last_seen = time.monotonic()
        elif time.monotonic() - self.workers_last_seen > WORKERLESS_SECONDS:
            raise OSError(f"it has had no workers for {WORKERLESS_SECONDS} s")


@dataclass(frozen=True)
class _Task:
    """Unpickling it does the job. The scheduler opens all that it is given, and would need locibook to open a job;
    this way it sees only `pickle.loads` and some bytes."""

    job: Job
    timeout: float | None

    def __reduce__(self) -> tuple[Any, ...]:
        return _do_remotely, (code_digest(), pickle.dumps((self.job, self.timeout)))


def _do_remotely(code: str, task: bytes) -> bytes | None:
    """Runs on a Dask worker, in a process of its own, so that a case cannot take the worker down."""
    if code != code_digest():
        return None
    if not hasattr(_local, "worker"):
        _local.worker = Worker(Watcher())
    return pickle.dumps(attempt(_local.worker, *pickle.loads(task)))


def _outcome_of(future: Any) -> Product | WorkerError:
    try:
        answer = future.result()
    except (ImportError, AttributeError) as error:
        return WorkerError(f"{_OTHER_VERSION} ({error})", ExitCode.BAD_INPUT)
    except Exception as error:
        return WorkerError(f"the cluster could not finish it: {type(error).__name__}: {error}")
    return pickle.loads(answer) if answer else WorkerError(_OTHER_VERSION, ExitCode.BAD_INPUT)


def _packed(job: Job) -> Job:
    """What cannot be read here is left out, and the worker reports it in its place in the case."""
    files = Files(Path(job.path.parent))
    with suppress(CaseError, ModelError):
        document = parse(job.path.name, files.read(job.path.name, limits.CASE_BYTES))
        for name in file_names(document.data):
            with suppress(ModelError):
                files.read(name.text)
    drawings = job.drawings.read_bytes() if isinstance(job.drawings, Path) else job.drawings
    path = PurePath(job.path)  # a pure path opens on any system
    return replace(job, path=path, contents=files.contents, drawings=drawings)
