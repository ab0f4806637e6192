"""Factors that move the characteristic loci or directions: `eigenvalues`, `eigenvectors` and `commutative`."""

from dataclasses import replace

import numpy as np

from pipeline.casefile.builder import Builder, Q, Role, Slot
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.kinds.transfer import Diagonal, build_diagonal
from pipeline.casefile.schema.quantities import AtFrequency
from pipeline.casefile.schema.values import Points
from pipeline.compensators import frames
from pipeline.core.errors import ModelError
from pipeline.models import algebra
from pipeline.models.base import Model, System


class EigenvaluesSpec(AtFrequency):
    targets: Points


class EigenvectorsSpec(AtFrequency):
    directions: list[Points]


class CommutativeSpec(AtFrequency):
    diag: Diagonal


def _eigenvalues(builder: Builder, spec: EigenvaluesSpec, slot: Slot) -> Model:
    return frames.move_loci(slot.q(Q.AS_IT_RUNS), builder.number(spec.frequency), builder.points(spec.targets))


def _eigenvectors(builder: Builder, spec: EigenvectorsSpec, slot: Slot) -> Model:
    if any(len(direction) != slot.size for direction in spec.directions):
        raise ModelError(f"each direction needs {slot.size} entries")
    directions = np.array([builder.points(direction) for direction in spec.directions]).T
    return frames.move_directions(slot.q(Q.AS_IT_RUNS), builder.number(spec.frequency), directions)


def _commutative(builder: Builder, spec: CommutativeSpec, slot: Slot) -> Model:
    frame, dual = frames.real_frame(slot.q(Q.AS_IT_RUNS), builder.number(spec.frequency))
    gains = build_diagonal(builder, spec.diag, replace(slot, place=(*slot.place, "diag")))
    return algebra.product(System.static(frame), gains, System.static(dual))


EIGENVALUES = Kind(Role.FROM_PLANT, EigenvaluesSpec, _eigenvalues, None)
EIGENVECTORS = Kind(Role.FROM_PLANT, EigenvectorsSpec, _eigenvectors, None)
COMMUTATIVE = Kind(Role.FROM_PLANT, CommutativeSpec, _commutative, None)
