"""What a case asks of a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from pipeline.core.errors import ModelError
from pipeline.core.units import Units
from pipeline.core.wording import listing, suggestion
from pipeline.readers.files import decode

MOST_LISTED = 40  # choices in one message
# The fields of a request that only some formats use, with the keys under which a case gives them.
OPTIONS = {
    "variable": "variable",
    "trace": "trace",
    "renamed": "variables",
    "layout": "columns",
    "phase_unit": "phase_unit",
    "time_unit": "time_unit",
}

Label = int | str  # a number from 1, or a name
Item = TypeVar("Item")


@dataclass(frozen=True)
class Layout:
    """The columns of a table: for each entry of the response, its roles (re, im, db, ...) and their columns."""

    frequency: Label
    entries: list[list[dict[str, Label]]]


@dataclass(frozen=True)
class Request:
    name: str
    content: bytes = field(repr=False)
    units: Units  # of the case
    wants_response: bool
    variable: str | None = None
    trace: Label | None = None
    inputs: Sequence[Label] | None = None
    outputs: Sequence[Label] | None = None
    renamed: Mapping[str, str | None] = field(default_factory=dict)  # A, B, C, D, E or Ts; None for "there is none"
    time_unit: str | None = None
    frequency_unit: str | None = None
    phase_unit: str | None = None
    layout: Layout | None = None

    @property
    def picks_channels(self) -> bool:
        return self.inputs is not None or self.outputs is not None

    def text(self) -> str:
        try:
            return decode(self.content)[0]
        except ModelError as error:
            raise ModelError(f"{self.name}: {error}") from None

    def refuse(self, kind: str, *keys: str) -> None:
        """These keys mean nothing for this kind of file, so they must not seem to have had an effect."""
        for key in keys:
            if getattr(self, key) not in (None, {}):
                raise ModelError(f"{self.name} is {kind}, to which `{OPTIONS[key]}` does not apply")


def choices(names: Sequence[str], numbered: bool = False) -> str:
    shown = [f"{number} ({name})" for number, name in enumerate(names, 1)] if numbered else list(names)
    return listing(shown, MOST_LISTED) or "none"


def position(wanted: Label, names: Sequence[str], noun: str, owner: str) -> int:
    """From 0. A name may differ in letter case, or lack its first word, as long as only one fits."""
    if isinstance(wanted, int):
        if 1 <= wanted <= len(names):
            return wanted - 1
        raise ModelError(f"{owner} has no {noun} {wanted}; its {noun}s are numbered from 1 to {len(names)}")
    if not any(names):
        raise ModelError(f"{owner} does not name its {noun}s; give a number from 1 to {len(names)}")
    folded = wanted.strip().casefold()
    exact = [i for i, name in enumerate(names) if name == wanted]
    any_case = [i for i, name in enumerate(names) if name.casefold() == folded]
    shortened = [i for i, name in enumerate(names) if name.casefold().partition(" ")[2] == folded]
    found = exact or any_case or shortened
    if len(found) == 1 and folded:
        return found[0]
    cause = f"several {noun}s named {wanted!r}" if found else f"no {noun} {wanted!r}"
    hint = "" if found else suggestion(wanted, names)
    raise ModelError(f"{owner} has {cause}. Its {noun}s are {choices(names, numbered=True)}{hint}")


def only(found: Mapping[str, Item], noun: str, owner: str, key: str) -> Item:
    """With no choice made, there must be nothing to choose."""
    if len(found) > 1:
        raise ModelError(f"{owner} holds {len(found)} {noun}s: {choices(list(found))}; choose one with `{key}`")
    return next(iter(found.values()))
