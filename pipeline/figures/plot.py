"""A figure that has not been planned yet."""

from collections.abc import Callable
from dataclasses import dataclass

from pipeline.figures.canvas.plan import Panels


@dataclass(frozen=True, eq=False)
class Plot:
    """It costs nothing if a report leaves it out."""

    name: str
    plan: Callable[[], Panels]
