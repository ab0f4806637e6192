"""Factors that invert the plant at some frequency: `dc_inverse`, `matrix_pi` and `align`."""

from pipeline.casefile.builder import Builder, Q, Role, Slot
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.schema.quantities import AtFrequency, GainFormulas
from pipeline.casefile.schema.section import Section
from pipeline.compensators import inverses
from pipeline.core.errors import ModelError
from pipeline.models.base import Model, System


class MatrixPiSpec(Section):
    D1: GainFormulas
    D2: GainFormulas


def _dc_inverse(builder: Builder, spec: Section, slot: Slot) -> Model:
    return System.static(inverses.dc_inverse(slot.q(Q.CONTINUOUS)))


def _matrix_pi(builder: Builder, spec: MatrixPiSpec, slot: Slot) -> Model:
    weights = [builder.constant(value, slot.size) for value in (spec.D1, spec.D2)]
    if any(weight.shape != (slot.size, slot.size) for weight in weights):
        raise ModelError(f"D1 and D2 need {slot.size} entries each")
    return builder.realised(inverses.matrix_pi(slot.q(Q.CONTINUOUS), *weights))


def _align(builder: Builder, spec: AtFrequency, slot: Slot) -> Model:
    return System.static(inverses.align(slot.q(Q.AS_IT_RUNS), builder.number(spec.frequency)))


DC_INVERSE = Kind(Role.FROM_PLANT, Section, _dc_inverse, None)
MATRIX_PI = Kind(Role.FROM_PLANT, MatrixPiSpec, _matrix_pi, None)
ALIGN = Kind(Role.FROM_PLANT, AtFrequency, _align, None)
