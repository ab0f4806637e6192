"""What a system remembers of how it was typed, beside its realisation."""

from dataclasses import dataclass, replace

from pipeline.models.exact.recipe import LOST, Recipe
from pipeline.numerics.plane import Array
from pipeline.numerics.resolvent import Evaluator


@dataclass(frozen=True, eq=False)
class Origin:
    """It describes the matrices of the first system that is given it, and lapses in a copy that has others."""

    recipe: Recipe
    response: Evaluator | None = None  # from the typed factors and dead times
    matrices: tuple[object, ...] | None = None
    delays: Array | None = None

    def describing(self, matrices: tuple[object, ...], delays: Array) -> "Origin":
        if self.matrices is None:
            return Origin(self.recipe, self.response, matrices, delays)
        if any(mine is not theirs for mine, theirs in zip(self.matrices, matrices, strict=True)):
            return Origin(LOST, None, matrices, delays)
        return self if delays is self.delays else replace(self, response=None, delays=delays)
