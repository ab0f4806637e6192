"""Parts of a case's work that an idle worker may take over. Without one, each is done when its result is asked for.

The function and its arguments must survive pickling, and must give the same result in any process.
"""

import logging
import pickle
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")
Claim = Callable[[], bytes]  # withdraws an offer; gives the pickled result, or nothing if no other worker has made it

offer: Callable[[bytes], Claim] | None = None  # set in a worker process


class Task(Generic[Value]):
    def __init__(self, function: Callable[..., Value], *arguments: Any) -> None:
        self._call = partial(function, *arguments)
        self._claim = offer(pickle.dumps(self._call)) if offer else None

    @cached_property
    def result(self) -> Value:
        """A task that failed elsewhere is done again here, so its error is raised where it would be without sharing."""
        made = self.made_elsewhere()
        return self._call() if made is None else made

    def made_elsewhere(self) -> Value | None:
        """Withdraws the offer, and waits if another worker has begun. None if none has, or if it failed."""
        claim, self._claim = self._claim, None
        made = claim() if claim else b""
        return pickle.loads(made) if made else None


def results(tasks: Sequence[Task[Value]]) -> list[Value]:
    """Other workers start at the first task and this one at the last, so that none waits until they meet."""
    return [task.result for task in reversed(tasks)][::-1]


def take_over(call: bytes) -> bytes:
    """Runs in the other worker. Warnings are left to the one that has the case, lest each be given twice."""
    logging.disable()
    try:
        return pickle.dumps(pickle.loads(call)())
    finally:
        logging.disable(logging.NOTSET)
