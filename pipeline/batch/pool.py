"""Jobs shared out among worker processes. A worker that has no job takes over tasks that the others offer."""

import os
import queue
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import islice
from typing import Any

from pipeline.batch.faults import describe_fault
from pipeline.batch.job import Job, Product, failure, prepare_drawing, work
from pipeline.batch.workers import Watcher, Worker
from pipeline.core import sharing
from pipeline.core.errors import WorkerError
from pipeline.core.terms import ExitCode

WAKE_SECONDS = 0.25  # on Windows, Ctrl-C does not end a wait for a thread
MOST_SPARE = 15  # workers beyond one for each job. Each takes 100 MB, and starts only when a task finds no other
DRAWERS = 3  # spare workers that start at once, since so many draw figures as fast as one plans them

Products = Generator[tuple[Job, Product], None, None]  # in the order in which they are finished


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def products(jobs: Iterator[Job], do: Callable[[Job], Product], threads: Executor, at_once: int) -> Products:
    """No more than `at_once` jobs are started and not yet handed on, which bounds memory."""
    running: dict[Future[Product], Job] = {}
    while True:
        running |= {threads.submit(do, job): job for job in islice(jobs, at_once - len(running))}
        if not running:
            return
        for future in wait(running, WAKE_SECONDS, FIRST_COMPLETED).done:
            job = running.pop(future)
            yield job, _product_of(job, future)


def _product_of(job: Job, future: Future[Product]) -> Product:
    try:
        return future.result()
    except WorkerError as error:
        return failure(job, f"{job.path}: {error}", error.exit_code)
    except Exception as error:
        return failure(job, f"{job.path}: {describe_fault(error)}", ExitCode.FAULT)


def run_locally(jobs: list[Job], count: int, timeout: float | None, watcher: Watcher) -> Products:
    count = min(count, len(jobs) + MOST_SPARE)
    threads = ThreadPoolExecutor(count)
    idle = queue.LifoQueue[Worker]()  # the last in use comes first, so that no process is started without need

    def call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        worker = idle.get()
        try:
            return worker.call(name, function, *arguments, timeout=timeout)
        finally:
            idle.put(worker)

    share = partial(threads.submit, call, "a shared task", sharing.take_over)
    workers = [Worker(watcher, share) for _ in range(count)]
    for worker in workers:
        idle.put(worker)
    try:
        for _ in range(min(count - len(jobs), DRAWERS) if jobs[0].wants_report else 0):
            threads.submit(call, "a spare worker", prepare_drawing)  # any error recurs when a figure is due
        yield from products(iter(jobs), lambda job: call(job.id, work, job), threads, 2 * count)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()
