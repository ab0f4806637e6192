"""How a system was made from what the user gave: the steps that give its exact form when that is asked for."""

from collections.abc import Callable

import numpy as np

from pipeline.models.exact import matrix, sampled, sources
from pipeline.models.exact.matrix import RationalMatrix, Untraceable
from pipeline.models.exact.numbers import AS_GIVEN, Reader, precision
from pipeline.models.exact.roots import BITS
from pipeline.models.polynomial import Rational
from pipeline.numerics.plane import Array


class Recipe:
    """One step, which takes a `Reader` and the exact forms of the parts. Dead times count as further channels."""

    def __init__(self, step: Callable[..., RationalMatrix], *parts: "Recipe") -> None:
        self._step, self._parts = step, parts
        self._read: dict[int, RationalMatrix | None] = {}
        self.is_rounded = False  # whether any of its numbers is; known once it has been read

    def read(self, shake: int = AS_GIVEN) -> RationalMatrix:
        if shake != AS_GIVEN and self.read() and not self.is_rounded:
            return self.read()
        if shake not in self._read:
            self._read[shake] = None  # a failure is not tried again
            parts = [part.read(shake) for part in self._parts]
            reader = Reader(shake)
            with precision(max([BITS, *(part.bits for part in parts)])):
                self._read[shake] = self._step(reader, *parts)
            self.is_rounded = reader.met_rounded or any(part.is_rounded for part in self._parts)
        if (result := self._read[shake]) is None:
            raise Untraceable
        return result

    @staticmethod
    def state_space(a: Array, b: Array, c: Array, direct: tuple[Array, ...]) -> "Recipe":
        return Recipe(lambda reader: sources.state_space(reader, a, b, c, direct))

    @staticmethod
    def transfer_matrix(shape: tuple[int, int], terms: list[tuple[int, int, Rational]]) -> "Recipe":
        return Recipe(lambda reader: sources.transfer_matrix(reader, shape, terms))

    @staticmethod
    def diagonal(parts: "list[Recipe]") -> "Recipe":
        return Recipe(lambda _, *matrices: matrix.diagonal(list(matrices)), *parts)

    def times(self, other: "Recipe") -> "Recipe":
        return Recipe(lambda _, left, right: left @ right, self, other)

    def scaled(self, left: Array, right: Array) -> "Recipe":
        return Recipe(lambda reader, x: sources.constant(reader, left) @ x @ sources.constant(reader, right), self)

    def select(self, rows: Array, columns: Array) -> "Recipe":
        return Recipe(lambda _, x: x.select(np.asarray(rows, int).tolist(), np.asarray(columns, int).tolist()), self)

    def transposed(self) -> "Recipe":
        return Recipe(lambda _, x: x.transposed(), self)

    def feedback(self, gain: Array, inner: int = 0) -> "Recipe":
        """The gain does not reach the last `inner` channels."""
        return Recipe(lambda reader, x: matrix.ClosedLoop(x, sources.constant(reader, np.pad(gain, (0, inner)))), self)

    def inverse(self) -> "Recipe":
        return Recipe(lambda _, x: matrix.inverse(x), self)

    def short_circuited(self, inner: int) -> "Recipe":
        return Recipe(lambda _, x: matrix.short_circuited(x, inner), self)

    def tustin(self, dt: float) -> "Recipe":
        return Recipe(lambda reader, x: sampled.tustin(reader, x, dt), self)

    def hold(self, delays: Array, dt: float, order: int) -> "Recipe":
        return Recipe(lambda reader, x: sampled.hold(reader, x, delays.tolist(), dt, order), self)


def _give_up(reader: Reader) -> RationalMatrix:
    raise Untraceable


LOST = Recipe(_give_up)  # of a system that was changed in floating point
