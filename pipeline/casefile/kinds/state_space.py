"""`ss`: a model by its matrices."""

from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.casefile.document import Place
from pipeline.casefile.from_files import delayed
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.schema.sources import Timing
from pipeline.casefile.schema.spelling import lists
from pipeline.casefile.schema.values import Matrix
from pipeline.core.errors import ModelError
from pipeline.language.notation import Formula, Fraction, Shape, matrix
from pipeline.models.base import Model, System
from pipeline.readers.matrices import WrongSize, state_space

MOST_STATES = 10  # that a report writes out


class StateSpaceSpec(Timing):
    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix | None = None

    @classmethod
    def long_form(cls, data: Any) -> Any:
        return lists.resolved_state_space(data) if isinstance(data, dict) else data


def _build(builder: Builder, spec: StateSpaceSpec, slot: Slot) -> Model:
    matrices = {}
    for letter in "ABCD":
        if (rows := getattr(spec, letter)) is not None:
            with builder.source.at((*slot.place, letter)):
                matrices[letter] = builder.numbers(rows)
    if not all(matrices[letter].size for letter in "ABC"):
        raise ModelError("A, B and C cannot be empty; a constant is written with `gain`")
    try:
        body = state_space(matrices)
    except WrongSize as error:
        raise builder.source.document.error((*slot.place, error.letter), str(error)) from None
    dt = builder.sample_time() if spec.discrete else 0.0
    return with_states_and_delays(builder, System(body.a, body.b, body.c, body.d, dt=dt), spec, dt, slot.place)


def with_states_and_delays(builder: Builder, model: Model, timing: Timing, dt: float, place: Place) -> Model:
    """The case's `states` name those of a part of the plant that has as many."""
    names, system = builder.source.spec.states, model.realisation
    if system is not None and names and len(names) == system.order and "plant" in place:
        model = replace(system, labels=tuple(names))
    delays = []
    for key, count in (("input_delay", model.shape[1]), ("output_delay", model.shape[0])):
        with builder.source.at((*place, key)):
            written = getattr(timing, key)
            times = builder.numbers([0.0] if written is None else written)
            if len(times) not in (1, count) or (times < 0).any():
                raise ModelError(f"give {count} dead time(s), none of them negative")
            delays.append(times * np.ones(count))
    return delayed(model, delays[0], delays[1], dt)


def _write(name: str, spec: StateSpaceSpec) -> list[Formula]:
    large = [Formula(name, shape=Shape.LARGE, detail=str(len(spec.A)))]
    if len(spec.A) > MOST_STATES:
        return large
    matrices = [matrix(letter, rows) for letter in "ABCD" if (rows := getattr(spec, letter))]
    if not all(each.fits for each in matrices):
        return large
    whole = f"C ({'z' if spec.discrete else 's'}I − A)⁻¹ B" + (" + D" if spec.D else "")
    delays = [
        matrix(key.replace("_", " "), [values])
        for key in ("input_delay", "output_delay")
        if (values := getattr(spec, key))
    ]
    return [Formula(name, [[Fraction(whole)]]), *matrices, *delays]


SS = Kind(Role.MODEL, StateSpaceSpec, _build, _write)
