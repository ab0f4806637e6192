"""The same jobs on a Dask cluster. Each job carries its files, so no file system need be shared."""

import itertools
import logging
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from pipeline.batch.cache import code_digest
from pipeline.batch.job import Job, Product, work
from pipeline.batch.pool import Products, products
from pipeline.batch.workers import Watcher, Worker
from pipeline.casefile.include import read_all
from pipeline.core import sharing
from pipeline.core.errors import UsageError, WorkerError
from pipeline.core.terms import ExitCode
from pipeline.readers.files import Files

CONNECT_SECONDS = 4
CHECK_SECONDS, WORKERLESS_SECONDS = 1, 30
IN_FLIGHT = 256  # jobs submitted at once

_OTHER_VERSION = "a cluster worker lacks locibook, or has another version than this machine"
_local = threading.local()


def run_on_cluster(address: str, jobs: list[Job], timeout: float | None) -> Products:
    with ThreadPoolExecutor(IN_FLIGHT) as threads, _connect(address) as client:
        yield from products(map(_packed, jobs), _Cluster(client, timeout).do, threads, IN_FLIGHT)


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
    def __init__(self, client: Any, timeout: float | None) -> None:
        self.client, self.timeout = client, timeout
        self.workers_last_seen = time.monotonic()

    def do(self, job: Job) -> Product:
        from distributed import wait

        try:
            self._check_health()
            future = _Task(job.id, work, job, self.timeout).submit(self.client)
            while not future.done():
                with suppress(TimeoutError):
                    wait(future, timeout=CHECK_SECONDS)
                self._check_health()
        except Exception as error:  # Dask has many ways of saying that the cluster is gone
            raise WorkerError(f"the cluster could not run it: {error}", ExitCode.BAD_INPUT) from None
        if isinstance(outcome := _outcome_of(future), WorkerError):
            raise outcome
        return outcome

    def _check_health(self) -> None:
        if self.client.status != "running":
            raise OSError("the connection to the scheduler was lost")
        unseen = time.monotonic() - self.workers_last_seen
        if unseen > CHECK_SECONDS and self.client.nthreads():
            self.workers_last_seen = time.monotonic()
        elif unseen > WORKERLESS_SECONDS:
            raise OSError(f"it has had no workers for {WORKERLESS_SECONDS} s")


@dataclass(frozen=True)
class _Task:
    """Unpickling it does the work. The scheduler opens all that it is given, and would need locibook to open a job;
    this way it sees only `pickle.loads` and some bytes."""

    name: str
    function: Callable[[Any], Any]
    argument: Job | bytes
    timeout: float | None

    def submit(self, client: Any, priority: int = 0) -> Any:
        return client.submit(pickle.loads, pickle.dumps(self), pure=False, priority=priority)

    def __reduce__(self) -> tuple[Any, ...]:
        return _do_remotely, (code_digest(), pickle.dumps((self.name, self.function, self.argument, self.timeout)))


def _do_remotely(code: str, task: bytes) -> bytes | None:
    """Runs on a Dask worker, in a process of its own, so that a case cannot take the worker down."""
    if code != code_digest():
        return None
    if not hasattr(_local, "worker"):
        _local.worker = Worker(Watcher())
    name, function, argument, timeout = pickle.loads(task)
    _local.worker.share = partial(_Offer, timeout, itertools.count(1))
    try:
        return pickle.dumps(_local.worker.call(name, function, argument, timeout=timeout))
    except WorkerError as error:
        return pickle.dumps(error)


class _Offer:
    """A task that a Dask worker offers to the others. They take all jobs first, and then the offers in their order.

    Whatever goes wrong with it, the worker that has the case does the task itself. That one waits only while the task
    is running, for one that is merely queued may be queued behind the case.
    """

    def __init__(self, timeout: float | None, ranks: Iterator[int], task: bytes) -> None:
        from distributed import get_client

        self.future: Any = None
        with suppress(Exception):
            self.future = _Task("a shared task", sharing.take_over, task, timeout).submit(get_client(), -next(ranks))

    def cancel(self) -> None:
        with suppress(Exception):
            if not self.future.done() and not self._is_running():
                self.future.cancel()

    def result(self, timeout: float | None) -> bytes:
        from distributed import wait

        deadline = time.monotonic() + (timeout or math.inf)
        while not self.future.done() and self._is_running() and time.monotonic() < deadline:
            with suppress(TimeoutError):
                wait(self.future, timeout=CHECK_SECONDS)
        outcome = _outcome_of(self.future) if self.future.status == "finished" else None
        return outcome if isinstance(outcome, bytes) else b""

    def _is_running(self) -> bool:
        return bool(self.future.client.call_stack(keys=[self.future.key]))


def _outcome_of(future: Any) -> Any:
    """What the task's function gave, or a WorkerError."""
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
    read_all(job.path.name, files)
    drawings = job.drawings.read_bytes() if isinstance(job.drawings, Path) else job.drawings
    path = PurePath(job.path)  # a pure path opens on any system
    return replace(job, path=path, contents=files.contents, drawings=drawings)
