"""What a case is busy with. Long work names its steps here; without a listener that costs next to nothing.

The driving process shows the steps of a case that takes long, and names the last one if the case times out or its
process dies.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(frozen=True)
class Activity:
    steps: tuple[str, ...] = ()  # the outermost first
    file: str = ""  # the data file that is being parsed

    def __str__(self) -> str:
        return ", ".join(self.steps)


IDLE = Activity()
_activity = ContextVar("activity", default=IDLE)
_listener = ContextVar[Callable[[Activity], None] | None]("listener", default=None)


def listen(listener: Callable[[Activity], None] | None) -> None:
    """The listener hears of every change in this thread."""
    _listener.set(listener)
    _activity.set(IDLE)


def _become(activity: Activity) -> None:
    if listener := _listener.get():
        _activity.set(activity)
        listener(activity)


@contextmanager
def step(text: str, file: str = "") -> Iterator[None]:
    """Steps nest. Name those that take a millisecond or more, since each sends a message."""
    outer = _activity.get()
    _become(replace(outer, steps=(*outer.steps, text), file=file or outer.file))
    try:
        yield
    finally:
        _become(outer)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Round the parsing of a data file. If native code crashes meanwhile, the file is named as the likely cause."""
    with step(f"reading {name}", name):
        yield


def counted(items: Collection[Item], noun: str) -> Iterator[Item]:
    """The items, each as a step such as "failure case 3 of 762"."""
    if len(items) == 1:
        yield from items
        return
    for position, item in enumerate(items, 1):
        with step(f"{noun} {position} of {len(items)}"):
            yield item
