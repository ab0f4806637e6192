"""Branch and bound: a cell on which a claim cannot be shown is cut in two, until none is left or the work is spent."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.guarantees.cells import Cells
from pipeline.analysis.guarantees.claims import NoZero

# Cells are examined together up to this much work, which bounds the memory; and each such batch costs this besides.
BATCH_WORK, ROUND_WORK = 300_000, 12_000
# A claim is first pursued for this much work, or this many cells. Each later spell is as long as all before it.
FIRST_SPELL, FIRST_CELLS = 400_000, 150


@dataclass
class Work:
    """In control points examined, so that no result depends on the machine or its load."""

    allowed: int
    spent: int = 0

    @property
    def left(self) -> int:
        return max(self.allowed - self.spent, 0)


class Subdivision:
    def __init__(self, cells: Cells, work: Work, keeps_settled: bool = False) -> None:
        self.open, self.work, self.spent = cells, work, 0
        self.settled = cells[:0] if keeps_settled else None

    def spells(self, claim: NoZero, allowed: int) -> Iterator[None]:
        """It pauses after each spell that leaves cells open."""
        while len(self.open) and self.spent < allowed:
            self.advance(claim, allowed - self.spent)
            if len(self.open):
                yield

    def settles(self, claim: NoZero, allowed: int) -> bool:
        for _ in self.spells(claim, allowed):
            pass
        return not len(self.open)

    def advance(self, claim: NoZero, most: int) -> None:
        """For one spell, after which the caller may look for a plant that breaks the claim."""
        end = self.spent + min(most, max(self.spent, FIRST_SPELL, FIRST_CELLS * claim.work))
        while len(self.open) and self.spent < end:
            count = max(1, min(BATCH_WORK, end - self.spent) // claim.work)
            batch, waiting = self.open[:count], self.open[count:]
            holds, axes = claim.examine(batch)
            with np.errstate(all="ignore"):
                self.open = waiting + batch[~holds].halved(axes)
            if self.settled is not None:
                self.settled += batch[holds]
            cost = len(batch) * claim.work + ROUND_WORK
            self.spent += cost
            self.work.spent += cost
