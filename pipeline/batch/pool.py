"""Jobs shared out among worker processes on this machine. A worker that has no job takes over others' tasks."""

import os
import queue
import threading
from collections.abc import Generator
from contextlib import suppress

from pipeline.batch.faults import describe_fault
from pipeline.batch.job import Job, Product, failure, prepare_drawing, work
from pipeline.batch.workers import SharedTask, Watcher, Worker
from pipeline.core import sharing
from pipeline.core.errors import WorkerError
from pipeline.core.terms import ExitCode

WAKE_SECONDS = 0.25  # on Windows, Ctrl-C does not end a wait for a queue
MOST_SPARE = 3  # workers beyond one for each job; so many draw figures as fast as one plans them


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def attempt(worker: Worker, job: Job, timeout: float | None) -> Product | WorkerError:
    try:
        return worker.call(job.id, work, job, timeout=timeout)
    except WorkerError as error:
        return error
    except Exception as error:  # the run must not wait for ever for this job
        return WorkerError(describe_fault(error), ExitCode.FAULT)


def product_of(job: Job, outcome: Product | WorkerError) -> Product:
    if isinstance(outcome, WorkerError):
        return failure(job, f"{job.path}: {outcome}", outcome.exit_code)
    return outcome


def run_locally(
    jobs: list[Job], count: int, timeout: float | None, watcher: Watcher
) -> Generator[tuple[Job, Product], None, None]:
    """Products in the order in which they are finished."""
    shared = queue.SimpleQueue[SharedTask | None]()  # None ends a wait for a task
    workers = [Worker(watcher, shared.put) for _ in range(min(count, len(jobs) + MOST_SPARE))]
    waiting = queue.SimpleQueue[Job]()
    done = queue.Queue[tuple[Job, Product | WorkerError]](2 * len(workers))
    for job in jobs:
        waiting.put(job)

    def drive(worker: Worker) -> None:
        if worker in workers[len(jobs) :] and jobs[0].wants_report:
            with suppress(Exception):  # it is reported when a figure is due
                worker.call("", prepare_drawing)
        with suppress(queue.Empty):
            while not worker.is_closed:
                job = waiting.get_nowait()
                done.put((job, attempt(worker, job, timeout)))
        while task := shared.get():
            if task.set_running_or_notify_cancel():
                task.set_result(_taken_over(worker, task, timeout))

    def next_done() -> tuple[Job, Product | WorkerError]:
        while True:
            with suppress(queue.Empty):
                return done.get(timeout=WAKE_SECONDS)

    try:
        for worker in workers:
            threading.Thread(target=drive, args=(worker,), daemon=True).start()
        for _ in jobs:
            job, outcome = next_done()
            yield job, product_of(job, outcome)
    finally:
        for worker in workers:
            worker.close()
            shared.put(None)


def _taken_over(worker: Worker, task: SharedTask, timeout: float | None) -> bytes:
    try:
        return worker.call("a shared task", sharing.take_over, task.call, timeout=timeout)
    except Exception:  # the worker that offered it does it again, and reports what is wrong
        return b""
