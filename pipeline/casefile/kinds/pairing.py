"""Factors that act between channels: `elementary` and `permutation`."""

from typing import Annotated

from pydantic import Field

from pipeline.casefile.builder import Builder, Role, Slot, channel
from pipeline.casefile.kinds.kind import Kind, any_width
from pipeline.casefile.kinds.transfer import Entry, build_entry
from pipeline.casefile.schema.section import Section
from pipeline.compensators import basic
from pipeline.core import limits
from pipeline.models.base import Model


class ElementarySpec(Section):
    row: int | str
    column: int | str
    tf: Entry


def _channel(builder: Builder, given: int | str) -> int:
    case = builder.source.spec
    return channel(given, case.inputs or [], case.outputs or [])


def _elementary(builder: Builder, spec: ElementarySpec, slot: Slot) -> Model:
    row, column = _channel(builder, spec.row), _channel(builder, spec.column)
    entry = build_entry(builder, spec.tf, (*slot.place, "tf"))
    return builder.realised(basic.elementary(slot.size, row, column, entry))


def _permutation(builder: Builder, order: list[int | str], slot: Slot) -> Model:
    return basic.permutation([_channel(builder, entry) for entry in order])


_Order = Annotated[list[int | str], Field(min_length=1, max_length=limits.CHANNELS)]
ELEMENTARY = Kind(Role.FACTOR, ElementarySpec, _elementary, None, any_width)
PERMUTATION = Kind(Role.FACTOR, _Order, _permutation, None)
