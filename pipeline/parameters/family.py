"""The one way from values of the parameters to a loop."""

from collections.abc import Callable
from functools import lru_cache

from pipeline.core.errors import CaseError, ModelError
from pipeline.models.loop import Loop
from pipeline.parameters.space import ParameterSpace, Values

# Searches for different measures meet at the same corners. More loops than this are not kept, to bound memory.
KEPT_LOOPS = 80


class Undefined(Exception):
    """There is no loop with these values: a dead time would be negative, say."""

    def __init__(self, values: Values, cause: str) -> None:
        self.values, self.cause = values, cause


class Family:
    """The loops of one design. `space` has the ranges over which it varies, but any parameter may be given any value.

    `build` takes those that are changed. The loops that were last asked for are kept, with all that they have computed.
    """

    def __init__(self, space: ParameterSpace, build: Callable[[Values], Loop], kept: int = KEPT_LOOPS) -> None:
        self.space = space

        @lru_cache(kept)
        def loop_or_cause(values: frozenset[tuple[str, float]]) -> Loop | str:
            try:
                return build(dict(values))
            except (CaseError, ModelError) as error:
                return str(error)

        self._loop_or_cause = loop_or_cause

    def loop(self, values: Values) -> Loop:
        """Raises Undefined."""
        found = self._loop_or_cause(frozenset(values.items()))
        if isinstance(found, str):
            raise Undefined(values, found)
        return found

    def get(self, values: Values) -> Loop | None:
        """For a caller that expects gaps."""
        found = self._loop_or_cause(frozenset(values.items()))
        return None if isinstance(found, str) else found
