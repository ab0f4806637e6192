"""The inside of a worker process: it takes calls from its parent, one at a time, and answers with messages.

Calls and messages cross the pipes as pickles; both ends are locibook.
"""

import itertools
import os
import pickle
import signal
import threading
import time
from dataclasses import dataclass
from typing import Any, BinaryIO

from pipeline.batch.faults import describe_fault
from pipeline.core import progress, sharing
from pipeline.core.errors import CaseError, UsageError, WorkerError
from pipeline.core.process import tune
from pipeline.core.progress import Activity

HEARTBEAT_SECONDS = 0.5


@dataclass(frozen=True)
class Said:
    """A line for the user."""

    text: str
    error: bool


@dataclass(frozen=True)
class Outcome:
    """The last message of a call."""

    value: Any = None
    error: Exception | None = None


@dataclass(frozen=True)
class Offer:
    """A task for any idle worker; see `core.sharing`."""

    number: int
    task: bytes


@dataclass(frozen=True)
class Claim:
    """The parent replies with the result of that offer, or with nothing if the worker is to make it itself."""

    number: int


Message = Activity | Said | Offer | Claim | Outcome


class _Parent:
    """The worker ends as soon as its parent is found to be gone, even in the middle of a call."""

    def __init__(self, calls: BinaryIO, replies: BinaryIO) -> None:
        self.calls, self.replies = calls, replies
        self.activity: Activity | None = None  # None between calls
        self.sending = threading.RLock()
        self.offer_numbers = itertools.count()

    def receive(self) -> bytes:
        try:
            return pickle.load(self.calls)
        except (EOFError, OSError, pickle.UnpicklingError):
            os._exit(0)

    def offer(self, task: bytes) -> sharing.Claim:
        number = next(self.offer_numbers)
        self.send(Offer(number, task))

        def claim() -> bytes:
            self.send(Claim(number))
            return self.receive()

        return claim

    def send(self, message: Message) -> None:
        data = pickle.dumps(message)
        with self.sending:
            try:
                self.replies.write(data)
                self.replies.flush()
            except OSError:
                os._exit(0)

    def answer(self, call: bytes) -> None:
        self.activity = progress.IDLE
        outcome = _outcome_of(call)
        with self.sending:
            self.activity = None
            self.send(outcome)

    def note(self, activity: Activity) -> None:
        """The next heartbeat is soon enough, but for the name of a file: its reader may crash before that."""
        before, self.activity = self.activity, activity
        if before and activity.file != before.file:
            self.send(activity)

    def beat(self) -> None:
        """Waiting on the parent's pipe would notice its end too, but on Windows a pending read of a pipe can stall
        the loading of numpy's libraries (numpy issue 24290). So no other thread reads while a call runs."""
        while True:
            time.sleep(HEARTBEAT_SECONDS)
            with self.sending:
                if self.activity:
                    self.send(self.activity)


_parent: _Parent | None = None


def say(text: str, error: bool = False) -> None:
    """Within a worker: have the parent show a line."""
    assert _parent
    _parent.send(Said(text, error))


def serve() -> None:
    global _parent
    tune()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _parent = _Parent(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # stray reads and prints must not reach the pipes
    os.dup2(2, 1)
    progress.listen(_parent.note)
    sharing.offer = _parent.offer
    threading.Thread(target=_parent.beat, daemon=True).start()
    while True:
        _parent.answer(_parent.receive())


def _outcome_of(call: bytes) -> Outcome:
    try:
        function, arguments = pickle.loads(call)  # this imports the function's module, which may fail
        return Outcome(function(*arguments))
    except (CaseError, UsageError) as error:
        return Outcome(error=error)
    except Exception as error:
        return Outcome(error=WorkerError(describe_fault(error)))
