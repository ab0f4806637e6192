"""Parts of a box, for a model that no single set of polynomials describes over the whole of it."""

import math
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from pipeline.casefile.symbolic.fractions import as_float
from pipeline.models.base import Array


@dataclass(frozen=True)
class Piece:
    spans: tuple[tuple[fmpq, fmpq], ...]  # the first and last share of each range

    @staticmethod
    def whole(parameters: int) -> "Piece":
        return Piece(((fmpq(0), fmpq(1)),) * parameters)

    @property
    def ends(self) -> Array:
        """The first shares in one row, and the last in another."""
        return np.array([[as_float(span[end]) for span in self.spans] for end in (0, 1)])

    @property
    def volume(self) -> float:
        return math.prod(as_float(last - first) for first, last in self.spans)

    def cut(self, parameter: int, share: fmpq) -> list["Piece"]:
        """At this share of its own span."""
        first, last = self.spans[parameter]
        middle = first + share * (last - first)
        before, after = self.spans[:parameter], self.spans[parameter + 1 :]
        return [Piece((*before, span, *after)) for span in ((first, middle), (middle, last))]
