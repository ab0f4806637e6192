"""`dq`: one phase of a balanced three-phase element, seen from the rotating frame."""

from math import comb
from typing import Literal

import numpy as np

from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.kinds.transfer import TF, Entry, build_entry
from pipeline.casefile.schema.quantities import FrequencyFormula
from pipeline.casefile.schema.section import Section
from pipeline.core.errors import ModelError
from pipeline.core.wording import number
from pipeline.language.notation import Formula, typeset
from pipeline.models.base import Array, Model, System

# What j becomes when a complex signal is written as its d and q parts.
QUARTER_TURN = {"leads": np.array([[0.0, -1.0], [1.0, 0.0]]), "lags": np.array([[0.0, 1.0], [-1.0, 0.0]])}


class DqSpec(Section):
    frequency: FrequencyFormula
    tf: Entry
    q: Literal["leads", "lags"] = "leads"


def in_rotating_frame(phase: System, frequency: float, quarter_turn: Array) -> System:
    """H(s + jω) as a real 2×2 system (Harnefors, 2007). Its poles are those of H, moved by ±jω."""

    def real(matrix: Array) -> Array:
        return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, quarter_turn)

    shift, old = 1j * frequency, (phase.d, *phase.slopes)
    turns = np.r_[1, np.exp(-shift * phase.delays)]  # a dead time also turns its signal
    d, *slopes = (
        real(turns * sum(comb(k, power) * shift ** (k - power) * old[k] for k in range(power, len(old))))
        for power in range(len(old))
    )
    return System(
        real(phase.a - shift * np.eye(phase.order)),
        real(phase.b * turns),
        real(phase.c),
        d,
        np.repeat(phase.delays, 2),
        lag=phase.lag,
        slopes=tuple(slopes),
        spurious_poles=np.r_[phase.spurious_poles - shift, phase.spurious_poles + shift],
    )


def _build(builder: Builder, spec: DqSpec, slot: Slot) -> Model:
    entry, frequency = build_entry(builder, spec.tf, (*slot.place, "tf")), builder.number(spec.frequency)
    if entry.variable == "z":
        raise ModelError("`dq` takes a function of s")
    if frequency <= 0:
        raise ModelError("the `frequency` of the frame must be above zero")
    return in_rotating_frame(builder.realised([[entry]]), frequency, QUARTER_TURN[spec.q])


def _write(name: str, spec: DqSpec) -> list[Formula]:
    assert TF.notation
    frame = typeset(spec.frequency) if isinstance(spec.frequency, str) else number(spec.frequency, 5)
    return TF.notation(f"{name}, for one phase (ω = {frame}, q {spec.q} d)", [[spec.tf]])


DQ = Kind(Role.MODEL, DqSpec, _build, _write)
