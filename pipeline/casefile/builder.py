"""From a validated model section to a model: what all kinds of model are built with."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.casefile import expression
from pipeline.casefile.document import Document, Place
from pipeline.casefile.from_files import Loaded
from pipeline.compensators import basic
from pipeline.compensators.loop_shaping import Gamma, Shaped
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.reasons import Note, in_units
from pipeline.core.units import Units
from pipeline.core.wording import suggestion
from pipeline.models import algebra
from pipeline.models.base import Array, Model, System
from pipeline.models.loop.noise import PowerTable
from pipeline.models.realise import realise
from pipeline.parameters.table import Table
from pipeline.readers.files import Files

if TYPE_CHECKING:  # the schema is made from the kinds, which build with this module
    from pipeline.casefile.schema.case import CaseSpec
    from pipeline.casefile.schema.models import ModelSpec


@dataclass
class Source:
    """What all models of one case share."""

    document: Document
    spec: "CaseSpec"
    files: Files
    units: Units
    notes: dict[Note, None] = field(default_factory=dict)  # an ordered set
    loaded: dict[str, Loaded] = field(default_factory=dict)
    spectra: dict[Place, PowerTable] = field(default_factory=dict)
    tables: dict[Place, Table] = field(default_factory=dict)

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Give the place to any model error raised inside."""
        try:
            yield
        except ModelError as error:
            raise self.document.error(place, in_units(error.reason, self.units)) from None

    def note(self, *notes: str | Note) -> None:
        self.notes |= dict.fromkeys(x if isinstance(x, Note) else Note(x) for x in notes)

    def warn(self, text: str) -> None:
        self.note(Note.warning(text))


class Role(Enum):
    MODEL = auto()  # it may stand anywhere
    FACTOR = auto()  # a compensator factor or a block of a diagram
    FROM_PLANT = auto()  # a compensator factor that is worked out from Q


class Q(Enum):
    """Ways to take Q, the nominal plant times the earlier factors."""

    CONTINUOUS = auto()  # unless a part of it is given as sampled
    AS_IT_RUNS = auto()
    WITH_SENSOR = auto()  # as it runs


@dataclass(frozen=True)
class Slot:
    """Where a model or a factor is to stand."""

    section: "ModelSpec"
    place: Place
    size: int  # the number of rows that it needs
    q: Callable[[Q], Model]


class Builder:
    """Builds models with one set of parameter values. `sample` turns a continuous part into a sampled one.

    `prewarps` says that this is the Tustin rule, for which a notch or a lead must be moved beforehand.
    """

    def __init__(
        self, source: Source, parameters: Mapping[str, float], sample: Callable[[Model], Model], prewarps: bool = True
    ) -> None:
        self.source, self.parameters, self.sample, self.prewarps = source, parameters, sample, prewarps
        self.dt = source.spec.sample_time or 0.0

    def model(self, spec: "ModelSpec", place: Place, size: int) -> Model:
        """`size` is that of a bare number, which scales every channel."""
        if spec.role is not Role.MODEL:
            cause = f"`{spec.kind}` can only stand directly in the `factors` of an iteration, or as one of the `blocks`"
            raise self.source.document.error((*place, spec.kind), cause)
        return self.factor(spec, place, size)[0]

    def factor(
        self, spec: "ModelSpec", place: Place, size: int, q: Callable[[Q], Model] | None = None
    ) -> tuple[Model, Gamma | None]:
        """A compensator factor with `size` rows or, without `q`, a block of a diagram. Loop shaping has a γ."""

        def no_plant(_: Q) -> Model:
            raise ModelError(
                f"`{spec.kind}` is worked out from the plant, so it needs a case with `plant` and `factors`"
            )

        slot = Slot(spec, (*place, spec.kind), size, q or no_plant)
        with self.source.at(slot.place):
            built = spec.rules.build(self, spec.value, slot)
            if isinstance(built, Shaped):
                return built.controller, built.gamma
            if spec.role is Role.MODEL and not 0 < min(built.shape) <= max(built.shape) <= limits.CHANNELS:
                raise ModelError(f"the model is {algebra.size(built)}; the limit is 1 to {limits.CHANNELS} channels")
            return built, None

    def number(self, value: str | float) -> float:
        return expression.number(value, self.parameters)

    def numbers(self, values: Sequence[Any]) -> Array:
        if set(map(type, values)) <= {float}:
            return np.array(values, float)
        return np.array([self.numbers(x) if isinstance(x, list) else self.number(x) for x in values], float)

    def points(self, values: Sequence[tuple[str | float, str | float]]) -> Array:
        return np.array([complex(self.number(real), self.number(imag)) for real, imag in values], complex)

    def constant(self, value: Any, size: int) -> Array:
        """A number, a diagonal or a matrix, as a matrix."""
        if not isinstance(value, list):
            return self.number(value) * np.eye(size)
        array = self.numbers(value)
        return np.diag(array) if array.ndim == 1 else array

    def realised(self, entries: basic.Entries) -> System:
        variables = {entry.variable for row in entries for entry in row} - {""}
        if len(variables) > 1:
            raise ModelError("one matrix cannot mix s and z; split it with `sum` or `product`")
        system, notes = realise(entries, self.sample_time() if variables == {"z"} else 0.0)
        self.source.note(*notes)
        return system

    def chain(self, models: Sequence[Model], combine: Callable[..., Model] = algebra.product) -> Model:
        """Combine models. Beside a sampled one, each run of continuous models is first combined and then sampled."""
        if not any(model.plane.is_sampled for model in models):
            return combine(*models)
        parts = []
        for is_sampled, run in groupby(models, lambda model: model.plane.is_sampled):
            part = combine(*run)
            parts.append(part if is_sampled or part.is_static else self.sample(part))
        return combine(*parts)

    def sample_time(self) -> float:
        if not self.dt:
            raise ModelError("this is a sampled model, so the case needs `sample_time`")
        return self.dt


def with_state_names(model: Model, names: list[str]) -> Model:
    """Number the states that have no name yet."""
    system = model.realisation
    if system is None:
        return model
    if len(names) == system.order and not any(system.labels):
        return replace(system, labels=tuple(names))
    return system.named("the plant's other states" if any(system.labels) else "the plant")


def channel(given: int | str, *name_lists: list[str]) -> int:
    """The number, from 1, of a channel given by number or by name."""
    if isinstance(given, int):
        return given
    for names in name_lists:
        if given in names:
            return names.index(given) + 1
    raise ModelError(f"there is no channel {given!r}{suggestion(given, [x for names in name_lists for x in names])}")
