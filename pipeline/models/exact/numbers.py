"""How floating-point numbers are read as exact ones.

A number stands for the shortest decimal that rounds to it, which is what was typed. A long decimal was not typed but
computed, and so rounded. To learn what depends on that rounding, a model is read again with such numbers *shaken*.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from threading import RLock
from zlib import crc32

from flint import ctx, fmpq

# A decimal with more significant digits than this counts as rounded.
TYPED_DIGITS = 12
# A rounded number is shaken by up to this share: fifteen printed digits, and the arithmetic that made them.
SHAKE = 1e-14
# Rounded poles are also moved by this share of the fastest one, since an integrator computed as 1e-17 is still one.
DUST = 1e-15
AS_GIVEN, SHAKES = 0, (1, 2)
_precision_lock = RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Of ball arithmetic. All threads share that setting, so they take turns."""
    with _precision_lock, ctx.workprec(bits):
        yield


@lru_cache(maxsize=256)
def decimal(value: float) -> fmpq:
    return fmpq(*Decimal(repr(float(value))).as_integer_ratio())


def is_rounded(value: float) -> bool:
    return float(f"{value:.{TYPED_DIGITS}g}") != value


class Reader:
    """Reads the numbers of one step in the making of a model, and remembers whether any was rounded."""

    def __init__(self, shake: int) -> None:
        self.shake = shake
        self.met_rounded = False

    def number(self, value: float) -> fmpq:
        return self.rounded(decimal(value)) if is_rounded(value) else decimal(value)

    def rounded(self, value: fmpq) -> fmpq:
        """Numbers of equal size are shaken alike, so that what they have in common stays so."""
        self.met_rounded = True
        if self.shake == AS_GIVEN:
            return value
        chance = crc32(repr(float(abs(value))).encode()) >> (16 * (self.shake - 1))
        share = (0.5 + chance % 1000 / 2000) * (1 if chance & 1024 else -1)
        return decimal(float(value) * (1 + SHAKE * share)) if float(value) else value

    def dust(self, speed: float) -> fmpq:
        """How far to move the rounded poles of a model whose fastest pole is about `speed`."""
        if self.shake == AS_GIVEN:
            return fmpq(0)
        return decimal(float(f"{DUST * speed:.1e}")) * (-1) ** self.shake
