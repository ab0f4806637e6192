"""Transfer functions and constants: `tf`, `diag`, `scalar` and `gain`."""

import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pipeline.casefile import expression
from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.casefile.document import Place
from pipeline.casefile.kinds.kind import Kind, any_width
from pipeline.casefile.schema.quantities import (
    GainFormula,
    GainFormulas,
    TimeFormula,
    scope_of,
)
from pipeline.casefile.schema.section import Section
from pipeline.casefile.schema.spelling import lists
from pipeline.casefile.schema.values import Denominator, Points, Vector, as_transfer_rows
from pipeline.compensators import basic
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.language.notation import (
    MOST_ENTRIES,
    Formula,
    Fraction,
    Shape,
    Written,
    diagonal,
    fraction,
    matrix,
    polynomial,
    product,
    times,
    total,
    typeset,
)
from pipeline.language.tokens import PLAIN_SIGNS
from pipeline.models import sampling
from pipeline.models.base import Array, Model, System
from pipeline.models.polynomial import Transfer

_LOST_SUPERSCRIPT = re.compile(r"[-(\s]*(?P<term>(?P<gain>[\d.]+)e-(?P<delay>\d+) ?s)\)?\s*/")


class EntrySpec(Section):
    """A transfer function by coefficients or by roots. In s, unless `discrete` is set."""

    num: Vector | None = None
    den: Denominator | None = None
    zeros: Points | None = None
    poles: Points | None = None
    gain: GainFormula = 1.0
    delay: TimeFormula = 0.0
    discrete: bool = False

    @model_validator(mode="before")
    @classmethod
    def _numerator_like_denominator(cls, data: Any, info: ValidationInfo) -> Any:
        """Whoever parts `den` with commas means a product by [k wn^2]; whoever writes [m c k] means entries."""
        if not isinstance(data, dict) or not lists.is_ambiguous(data.get("num")):
            return data
        if lists.is_ambiguous(data.get("den")):
            return data | {"num": lists.as_entries(data["num"])}
        if not isinstance(data.get("den"), list) or len(data["den"]) < 2:
            return data
        scope_of(info).warn(
            f"num: [{data['num'][0]}] is read as one product. Write * within it, or commas between entries."
        )
        return data | {"num": lists.as_product(data["num"])}

    @field_validator("gain", mode="before")
    @classmethod
    def _pasted_dead_time(cls, value: Any, info: ValidationInfo) -> Any:
        """Copied from a paper, 2e^(-3s)/(10s + 1) loses its superscript. A washout repeats the term below the line."""
        text = value.translate(PLAIN_SIGNS) if isinstance(value, str) else ""
        if (found := _LOST_SUPERSCRIPT.match(text)) and text.count(found["term"]) == 1:
            scope_of(info).warn(
                f"{found['term']} is read as a small number times s. If a dead time is meant, write "
                f"{found['gain']} exp(-{found['delay']}s); if not, write * before the s."
            )
        return value

    @field_validator("num", "den", mode="before")
    @classmethod
    def _sums_among_commas(cls, value: Any, info: ValidationInfo) -> Any:
        """Whoever parts coefficients with commas means one by `c -k/m`."""
        if not isinstance(value, list) or len(value) < 2 or ";" in str(value):
            return value
        for cell in filter(lists.is_unspaced_sum, value):
            scope_of(info).warn(
                f"{cell} is read as one entry of `{info.field_name}`. "
                "Put a space on both sides of its sign, or a comma between entries."
            )
        return lists.with_whole_sums(value)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.num is None) != (self.den is None) or (self.num is not None and (self.zeros or self.poles)):
            raise ValueError("give either `num` and `den`, or `zeros`, `poles` and `gain`")
        if not self.model_fields_set or [] in (self.num, self.den):
            raise ValueError("the transfer function is empty")
        return self


def _as_entry(value: Any) -> Any:
    """An expression is an entry whose gain is that expression."""
    return value if isinstance(value, dict) else {"gain": value}


_Written = float | str | EntrySpec
Entry = Annotated[EntrySpec, BeforeValidator(_as_entry, json_schema_input_type=_Written)]
Entries = Annotated[
    list[list[Entry]],
    BeforeValidator(as_transfer_rows, json_schema_input_type=_Written | list[_Written | list[_Written]]),
]
Diagonal = Annotated[list[Entry], Field(min_length=1, max_length=limits.CHANNELS), BeforeValidator(lists.transfer_rows)]


def build_entry(builder: Builder, spec: EntrySpec, place: Place) -> Transfer:
    with builder.source.at(place):
        variable, delay = "z" if spec.discrete else "s", builder.number(spec.delay)
        value = expression.transfer(spec.gain, builder.parameters)
        if spec.num is not None and spec.den is not None:
            value *= Transfer.polynomial(builder.numbers(spec.num), variable)
            value /= Transfer.polynomial(builder.numbers(spec.den), variable)
        value *= _from_roots(builder.points(spec.zeros or []), variable)
        value /= _from_roots(builder.points(spec.poles or []), variable)
        if builder.dt and (spec.den or spec.zeros or spec.poles) and "discrete" not in spec.model_fields_set:
            builder.source.note(
                "Coefficients and roots without `discrete` were taken in s, although the case is sampled. "
                "Set `discrete: true` if they are in z, or `discrete: false` if s is meant."
            )
        if delay < 0:
            raise ModelError("a dead time cannot be negative")
        if not spec.discrete and value.variable != "z":
            return value * Transfer.delay(delay)
        samples = sampling.whole_shifts(np.array([delay]), builder.sample_time()).order
        return value / _from_roots(np.zeros(samples, complex), "z")


def _from_roots(roots: Array, variable: str) -> Transfer:
    if not np.allclose(np.sort_complex(roots), np.sort_complex(roots.conj()), rtol=1e-9, atol=0):
        raise ModelError("complex zeros and poles must be listed together with their conjugates")
    return Transfer.from_roots(roots, variable)


def build_diagonal(builder: Builder, entries: list[EntrySpec], slot: Slot) -> Model:
    return builder.realised(basic.diagonal([build_entry(builder, x, (*slot.place, i)) for i, x in enumerate(entries)]))


def _build_matrix(builder: Builder, rows: list[list[EntrySpec]], slot: Slot) -> Model:
    return builder.realised(
        [[build_entry(builder, x, (*slot.place, i, j)) for j, x in enumerate(row)] for i, row in enumerate(rows)]
    )


def _build_scalar(builder: Builder, entry: EntrySpec, slot: Slot) -> Model:
    return builder.realised(basic.diagonal([build_entry(builder, entry, slot.place)] * slot.size))


def _build_gain(builder: Builder, gain: Any, slot: Slot) -> Model:
    return System.static(builder.constant(gain, slot.size))


def _write_entry(spec: EntrySpec) -> Fraction:
    variable = "z" if spec.discrete else "s"
    above = [_write_root(root, variable) for root in spec.zeros or []]
    below = [_write_root(root, variable) for root in spec.poles or []]
    if spec.num is not None and spec.den is not None:
        above, below = [polynomial(spec.num, variable)], [polynomial(spec.den, variable)]
    gain = fraction(spec.gain)
    if gain.above != "1" or not above:
        above.insert(0, gain.above)
    if gain.below:
        below.insert(0, gain.below)
    if spec.delay:
        above = [*(x for x in above if x != "1"), f"exp(−{times(spec.delay, 's')})"]
    return Fraction(product(above), product(below))


def _write_root(root: tuple[Written, Written], variable: str) -> str:
    terms = [variable]
    for value, unit in zip(root, ("", "j"), strict=True):
        if value != 0:
            terms.append(times(f"-({value})" if isinstance(value, str) else -value, unit))
    return total(terms)


def _write_gain(name: str, gain: Any) -> list[Formula]:
    entries = gain if isinstance(gain, list) else [gain]
    if isinstance(entries[0], list):
        return [matrix(name, entries)]
    return [diagonal(name, [Fraction(typeset(value)) for value in entries])]


def _write_matrix(name: str, rows: list[list[EntrySpec]]) -> list[Formula]:
    if len(rows) * len(rows[0]) > MOST_ENTRIES:
        return [Formula(name, shape=Shape.LARGE)]
    return [Formula(name, [[_write_entry(x) for x in row] for row in rows])]


def _write_diagonal(name: str, entries: list[EntrySpec]) -> list[Formula]:
    return [diagonal(name, [_write_entry(x) for x in entries])]


TF = Kind(Role.MODEL, Entries, _build_matrix, _write_matrix)
DIAG = Kind(Role.MODEL, Diagonal, build_diagonal, _write_diagonal)
SCALAR = Kind(Role.FACTOR, Entry, _build_scalar, lambda name, entry: _write_diagonal(name, [entry]), any_width)
GAIN = Kind(Role.MODEL, GainFormulas, _build_gain, _write_gain, lambda gain: 1 if isinstance(gain, list) else None)
