"""Shares the drawing of one report with an idle core.

Which figures a report has is known only as its templates run. So a forked copy of the process, the twin, runs the
same templates, and the two take turns at the figures. The twin sends its figures over and keeps nothing. Should it
fail or fall out of step, the first process draws the rest, and so meets and reports any error itself.
"""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import cycle
from multiprocessing.connection import Connection, Pipe
from typing import TypeVar

from pipeline.core import progress

Made = TypeVar("Made")


class Turns:
    """Without a link to a twin, every turn is one's own."""

    def __init__(self, link: Connection | None = None, is_twin: bool = False) -> None:
        self.link, self.is_twin = link, is_twin
        self._whose = cycle((False, True))  # True for the twin

    def take(self, name: str, make: Callable[[], Made], stand_in: Made) -> Made:
        """What `make` gives, whichever process runs it. The twin goes on with the stand-in, and so never waits."""
        is_twins_turn = next(self._whose)
        if self.link and is_twins_turn:
            if self.is_twin:
                self.link.send((name, make()))
            else:
                with suppress(EOFError, OSError):
                    twins_name, made = self.link.recv()
                    if twins_name == name:
                        return made
                self.link = None
        return stand_in if self.is_twin else make()


@contextmanager
def taking_turns(has_spare_core: bool) -> Iterator[Turns]:
    """Both processes run the body, and the twin ends with it. Only on Linux is it safe to fork this process."""
    if not has_spare_core or sys.platform != "linux":
        yield Turns()
        return
    receiver, sender = Pipe()
    twin = _fork()
    if twin == 0:
        try:
            receiver.close()
            progress.listen(None)  # the first process tells the user all that there is to tell
            logging.disable()
            yield Turns(sender, is_twin=True)
        finally:
            os._exit(0)
    sender.close()
    try:
        yield Turns(receiver)
    finally:
        receiver.close()
        if twin:
            os.kill(twin, signal.SIGKILL)
            os.waitpid(twin, 0)


def _fork() -> int | None:
    """None if no process can be had."""
    with warnings.catch_warnings(), suppress(OSError):
        # Python warns of other threads. A worker's only one is its heartbeat, whose lock the twin never takes.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork()
    return None
