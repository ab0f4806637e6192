"""Worker processes that can be timed out, and whose death costs one case.

They are plain subprocesses, so a script that calls `pipeline.run` needs no main guard and may have threads.
Jobs and products cross the pipe as pickles; both ends are locibook.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Generator
from contextlib import suppress

from pipeline.batch.job import BAD_INPUT, FAULT, Job, Product, failure, work
from pipeline.process import ONE_THREAD, tune


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> "subprocess.Popen[bytes]":
        if self.process is None:
            environment = (
                os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path or os.getcwd() for path in sys.path)}
            )
            command = [sys.executable, "-P", "-c", "from pipeline.batch.workers import serve; serve()"]
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, start_new_session=True
            )
        return self.process

    def do(self, job: Job, timeout: float | None) -> Product:
        process, expired = self.start(), threading.Event()
        assert process.stdin and process.stdout

        def expire() -> None:
            expired.set()
            process.kill()

        timer = threading.Timer(timeout or 0, expire)
        timer.daemon = True
        try:
            if timeout:
                timer.start()
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.stop()
            if expired.is_set():
                return failure(job, f"{job.path}: timed out after {timeout:g} s (--timeout)", BAD_INPUT)
            return failure(
                job, f"{job.path}: its worker process died (exit code {process.returncode}); is memory short?", FAULT
            )
        finally:
            timer.cancel()
            if expired.is_set():
                self.stop()

    def stop(self) -> None:
        process, self.process = self.process, None
        if process:
            process.kill()
            process.wait()
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    if pipe:
                        pipe.close()


def run_locally(jobs: list[Job], count: int, timeout: float | None) -> Generator[tuple[Job, Product], None, None]:
    """Products in the order in which they are finished."""
    waiting, workers = queue.SimpleQueue[Job](), [Worker() for _ in range(min(count, len(jobs)))]
    done, stopping = queue.Queue[tuple[Job, Product]](2 * len(workers)), threading.Event()
    for job in jobs:
        waiting.put(job)

    def drive(worker: Worker) -> None:
        with suppress(queue.Empty):
            while not stopping.is_set():
                job = waiting.get_nowait()
                try:
                    product = worker.do(job, timeout)
                except Exception as error:  # no process could be started, say; the run must not wait for ever
                    product = failure(job, f"{job.path}: no worker could run it ({error})", FAULT)
                done.put((job, product))

    try:
        for worker in workers:
            threading.Thread(target=drive, args=(worker,), daemon=True).start()
        for _ in jobs:
            yield done.get()
    finally:
        stopping.set()
        for worker in workers:
            worker.stop()


def serve() -> None:
    """The worker's side. It ends as soon as its parent does, even in the middle of a case."""
    tune()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies, jobs = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[Job]()
    os.dup2(2, 1)  # stray prints must not reach the pipe

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        product = work(jobs.get())
        with suppress(BrokenPipeError):
            pickle.dump(product, replies)
            replies.flush()
