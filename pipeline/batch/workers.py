"""A worker process, seen from its parent. It can be timed out, and its death costs one call.

It is a plain subprocess, so a script that calls `pipeline.run` needs no main guard and may have threads.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import IO, Any, Protocol, Self, TypeVar

from pipeline.batch.faults import describe_end, is_crash
from pipeline.batch.serving import Claim, Message, Offer, Outcome, Said
from pipeline.core.errors import WorkerError
from pipeline.core.process import ONE_THREAD
from pipeline.core.progress import IDLE, Activity
from pipeline.core.terms import ExitCode

Value = TypeVar("Value")
GRACE_SECONDS = 5  # for a process that has closed its pipe to end by itself, with its own exit code


class Watcher:
    """Hears what a worker is doing. This one keeps quiet."""

    def said(self, message: str, error: bool = True) -> None: ...

    def busy(self, name: str, seconds: float, activity: Activity) -> None: ...


class Offered(Protocol):
    """A task that other workers may take over."""

    def cancel(self) -> object:
        """Withdraws it, unless it has been begun."""

    def result(self, timeout: float | None) -> bytes: ...


class Worker:
    """The process starts with the first call, and again after each death."""

    def __init__(self, watcher: Watcher, share: Callable[[bytes], Offered] = lambda task: Future()) -> None:
        """`share` offers a task to other workers. By default there are none."""
        self.watcher, self.share = watcher, share
        self.process: _Process | None = None
        self.is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Any thread may call this; a call under way then fails."""
        self.is_closed = True
        if process := self.process:
            process.end()

    def call(self, name: str, function: Callable[..., Value], *arguments: Any, timeout: float | None = None) -> Value:
        """Raises the function's CaseError or UsageError, and WorkerError for all else. `name` is for the watcher."""
        process = self._running_process()
        activity, start = IDLE, time.monotonic()
        offered: dict[int, Offered] = {}
        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), process.expire)
        timer.daemon = True
        if timeout:
            timer.start()
        try:
            process.send(pickle.dumps((function, arguments)))
            while not isinstance(message := process.receive(), Outcome):
                seconds = time.monotonic() - start
                match message:
                    case Said(text, error):
                        self.watcher.said(text, error)
                    case Offer(number, task):
                        offered[number] = self.share(task)
                    case Claim(number):
                        process.send(_claimed(offered.pop(number), timeout and timeout - seconds))
                    case Activity():
                        activity = message
                        self.watcher.busy(name, seconds, activity)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            process.end(GRACE_SECONDS)
            raise _death(process, activity, timeout) from None
        finally:
            timer.cancel()
            for left in offered.values():
                left.cancel()
        if message.error:
            raise message.error
        return message.value

    def _running_process(self) -> "_Process":
        if self.process and not self.process.is_usable:
            self.process.end()
            self.process = None
        try:
            self.process = self.process or _Process(self.watcher)
        except OSError as error:
            raise WorkerError(f"no worker process could be started ({error})") from None
        if self.is_closed:  # asked last, since another thread may close it while the process starts
            self.process.end()
            raise WorkerError("the run was stopped")
        return self.process


def _claimed(task: Offered, timeout: float | None) -> bytes:
    """Its result if another worker has begun it and succeeds; otherwise nothing."""
    task.cancel()
    with suppress(Exception):
        return task.result(timeout)
    return b""


def _death(process: "_Process", activity: Activity, timeout: float | None) -> WorkerError:
    where = f" at: {activity}" if activity.steps else ""
    if process.has_expired:
        return WorkerError(f"timed out after {timeout:g} s (--timeout){where}", ExitCode.BAD_INPUT)
    code = process.popen.returncode
    if activity.file and is_crash(code):
        cause = f"{activity.file} is probably damaged: its reader crashed ({describe_end(code)}); save the file again"
        return WorkerError(cause, ExitCode.BAD_INPUT)
    last_words = f"; its last words: {process.last_words}" if process.last_words else ""
    return WorkerError(f"its worker process died ({describe_end(code)}){where}{last_words}")


class _Process:
    def __init__(self, watcher: Watcher) -> None:
        search_path = os.pathsep.join(path or os.getcwd() for path in sys.path)
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-c", "from pipeline.batch.serving import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": search_path, "PYTHONIOENCODING": "utf-8"},
            # Ctrl-C is for the parent alone. The first setting does that on POSIX systems, the second on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self.popen.stdin and self.popen.stdout
        self.calls, self.replies = self.popen.stdin, self.popen.stdout
        self.has_expired = False
        self.last_words = ""
        self.listener = threading.Thread(target=self._listen, args=(self.popen.stderr, watcher), daemon=True)
        self.listener.start()

    @property
    def is_usable(self) -> bool:
        return not self.has_expired and self.popen.poll() is None

    def send(self, call: bytes) -> None:
        pickle.dump(call, self.calls)
        self.calls.flush()

    def receive(self) -> Message:
        return pickle.load(self.replies)

    def expire(self) -> None:
        self.has_expired = True
        self.popen.kill()

    def end(self, grace: float = 0) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(grace)
        self.popen.kill()
        self.popen.wait()
        self.listener.join(GRACE_SECONDS)
        for pipe in (self.calls, self.replies):
            with suppress(OSError):
                pipe.close()

    def _listen(self, errors: IO[bytes], watcher: Watcher) -> None:
        """Libraries' warnings are passed on. Of a traceback only the last line is kept, for the report of the death."""
        in_traceback = False
        with errors:
            for raw in errors:
                line = raw.decode(errors="replace").rstrip()
                in_traceback = in_traceback or line.startswith("Traceback (most recent call last)")
                self.last_words = line.strip() or self.last_words
                if line and not in_traceback:
                    watcher.said(line)
