"""What a kind of model or factor must say about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.compensators.loop_shaping import Shaped
from pipeline.language.notation import Formula
from pipeline.models.base import Model


@dataclass(frozen=True)
class Kind:
    """Each function is given what stands under the kind's key, as `schema` has validated it."""

    role: Role
    schema: Any  # a type for pydantic
    build: Callable[[Builder, Any, Slot], Model | Shaped]
    notation: Callable[[str, Any], list[Formula]] | None  # None shows the settings, and the formula as computed
    width: Callable[[Any], int | None] = lambda _: 1  # the `size` to build a block with; None takes that of its signal
    parts: Callable[[Any], list[Any]] = lambda _: []  # the models within it, whose names `notation` is then given


def any_width(_: Any) -> None:
    return None
