"""Which columns of a table belong together. A magnitude is never joined to the phase of another channel."""

import re
from dataclasses import dataclass, field

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.readers.tables.headings import Role
from pipeline.readers.tables.text import TextTable

Columns = dict[Role, int]

# In order of preference, where a table gives more than one.
FORMS = ((Role.COMPLEX,), (Role.RE, Role.IM), (Role.DB, Role.PHASE), (Role.MAGNITUDE, Role.PHASE))
# Two headings name different channels if each has a word of one such kind that the other lacks. Other words, such
# as "unwrapped", may only describe their column.
_LABELS = (r"\d+|\w|[vi]?(in|out)(put)?|ref(erence)?", "open|closed", "plant|controller|compensator|loop")


@dataclass(eq=False)
class Channel:
    place: tuple[int, int] | None  # its output and input, where the headings number them
    name: tuple[str, ...]
    columns: Columns = field(default_factory=dict)

    @property
    def response(self) -> Columns:
        """The columns of its best form. Empty if no form is complete."""
        form = next((form for form in FORMS if self.columns.keys() >= set(form)), ())
        return {role: self.columns[role] for role in form}


def channels_in(table: TextTable, indices: list[int]) -> list[Channel]:
    has_complex = bool(np.nan_to_num(table.values.imag).any())
    channels: list[Channel] = []
    for index in indices:
        heading = table.meaning(index)
        if (role := Role.COMPLEX if has_complex else heading.role) is None:
            continue
        place, name = heading.entry, () if heading.entry else heading.channel
        namesakes = [x for x in channels if (x.place, x.name) == (place, name)]
        channel = next((x for x in namesakes if role not in x.columns), None)
        if channel is None and place and namesakes:
            raise ModelError(f"{table.name} has two `{role}` columns for entry {place}; set `columns`")
        if channel is None:
            channels.append(channel := Channel(place, name))
        channel.columns[role] = index
    return _with_halves_joined(channels)


def _with_halves_joined(channels: list[Channel]) -> list[Channel]:
    """Headings that are worded differently, as "Loop gain" and "Phase", are joined if each is the other's best fit.

    Where several fit equally well, they are joined in their order, but only if that leaves none over.
    """
    halves = [x for x in channels if not x.place and not x.response]
    fits = {half: _best_fits(half, halves) for half in halves}
    for half, others in fits.items():
        rivals = fits[others[0]] if others else []
        if half in rivals and len(rivals) == len(others):
            other = others[rivals.index(half)]
            if half in channels and other in channels and not other.response and not half.response:
                half.columns |= other.columns
                channels.remove(other)
    return channels


def _best_fits(half: Channel, halves: list[Channel]) -> list[Channel]:
    words = set(half.name)
    shared = {
        other: len(words & set(other.name))
        for other in halves
        if half.columns.keys().isdisjoint(other.columns)
        and Channel(None, (), half.columns | other.columns).response
        and not _are_told_apart(words - set(other.name), set(other.name) - words)
    }
    return [other for other, count in shared.items() if count == max(shared.values())]


def _are_told_apart(*own_words: set[str]) -> bool:
    return any(all(any(re.fullmatch(label, x) for x in words) for words in own_words) for label in _LABELS)


def can_be_left_out(table: TextTable, half: Channel, whole: list[Channel]) -> bool:
    """Whether an incomplete channel is plainly another's, such as the level of a reference, or repeats a column."""
    return not half.place and all(
        role in other.columns and np.array_equal(table.values[:, index], table.values[:, other.columns[role]])
        for other in whole
        if other.name == half.name
        for role, index in half.columns.items()
    )
