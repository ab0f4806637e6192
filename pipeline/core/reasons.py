"""Why something is as it is, and what a reader should know about a case."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from pipeline.core.units import Units


@dataclass(frozen=True)
class Frequency:
    """A frequency within a reason."""

    omega: float

    def __str__(self) -> str:
        return f"{self.omega:.6g} rad per time unit"


class Reason(str):
    """Words with frequencies among them. An analysis knows no units, so it leaves those to whoever shows the reason.

    As a string it is what results.json stores. Build a longer one with `Reason` or `joined`: an f-string would turn
    the frequencies into mere text.
    """

    parts: tuple[str | Frequency, ...]

    def __new__(cls, *parts: str | Frequency) -> Self:
        reason = super().__new__(cls, "".join(map(str, parts)))
        reason.parts = parts
        return reason


def joined(separator: str, reasons: Iterable[str]) -> Reason:
    parts = [part for reason in reasons for part in (separator, reason)]
    return Reason(*parts[1:])


def in_units(reason: str | Frequency, units: Units) -> str:
    """With its frequencies in the case's own unit."""
    if isinstance(reason, Frequency):
        return units.frequency_text(reason.omega, 4)
    if isinstance(reason, Reason):
        return "".join(in_units(part, units) for part in reason.parts)
    return reason


@dataclass(frozen=True)
class Note:
    """A sentence on how a case was understood."""

    text: str
    is_warning: bool = False  # it may point to a mistake

    @classmethod
    def warning(cls, text: str) -> Self:
        return cls(text, is_warning=True)

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.is_warning else self.text
