"""The one way in which a result is missing: a not-a-number that carries its reason.

It fits wherever a float does, and fails every comparison, so it cannot meet a limit. In results.json it becomes null,
and if it failed a check its reason is listed under `unknown`. Arithmetic loses the reason, and `min` and `max` may lose
the value itself, so derive measures with `derived`, `least` and `greatest`.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self


class Unknown(float):
    reason: str

    def __new__(cls, reason: str) -> Self:
        value = super().__new__(cls, math.nan)
        value.reason = reason
        return value

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (self.reason,)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.reason!r})"


class Unavailable(Unknown):
    """No check has failed: this loop has no such result, as an unstable one has no margins."""


class Unbounded(float):
    """Infinity, with what makes it so."""

    cause: str

    def __new__(cls, cause: str) -> Self:
        value = super().__new__(cls, math.inf)
        value.cause = cause
        return value

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Unbounded, (self.cause,)


def derived(formula: Callable[..., float], *values: float) -> float:
    """The formula applied to the values, or the first of them that is unknown."""
    for value in values:
        if isinstance(value, Unknown):
            return value
    return float(formula(*values))


def least(values: Iterable[float]) -> float:
    """Unknown if any value is, and infinite if there is none."""
    return derived(lambda *known: min(known, default=math.inf), *values)


def greatest(values: Iterable[float]) -> float:
    return derived(lambda *known: max(known, default=-math.inf), *values)


def reasons_in(record: dict[str, Any]) -> dict[str, str]:
    """Why each unknown figure of nested data is unknown, by a path such as `margins.gain_db[1]`."""
    return {path: reason for key, item in record.items() for path, reason in _reasons_below(key, item)}


def _reasons_below(path: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, Unknown) and not isinstance(value, Unavailable):
        yield path, value.reason
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _reasons_below(f"{path}.{key}", item)
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _reasons_below(f"{path}[{index}]", item)


def touches(unknown_paths: Iterable[str], path: str) -> bool:
    """Whether the figure at the path, a part of it, or what holds it, is among the unknown ones."""

    def is_within(inner: str, outer: str) -> bool:
        return inner == outer or inner.startswith((f"{outer}.", f"{outer}["))

    return any(is_within(unknown, path) or is_within(path, unknown) for unknown in unknown_paths)
