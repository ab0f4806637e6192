"""A controller's entries as cascades of second-order sections, in scipy's layout: rows of b0 b1 b2 a0 a1 a2.

Sampled sections are in powers of 1/z with a0 = 1. Continuous ones are in falling powers of s.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.signal

from pipeline.export.rounding import ROUNDING, entry_of
from pipeline.models.base import Array, System
from pipeline.models.polynomial import Zpk
from pipeline.numerics.plane import Plane

# Poles of different entries that agree to this many decimals are the same pole.
SAME_POLE_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Sections:
    """`cascades[i][j]` leads from input j to output i."""

    cascades: list[list[Array]]
    plane: Plane

    @cached_property
    def padded(self) -> Array:
        """All in one array, with sections that change nothing after the shorter cascades."""
        longest = max(len(cascade) for row in self.cascades for cascade in row)
        table = np.tile(_constant(1.0, self.plane), (len(self.cascades), len(self.cascades[0]), longest, 1))
        for i, row in enumerate(self.cascades):
            for j, cascade in enumerate(row):
                table[i, j, : len(cascade)] = cascade
        return table

    def at(self, s: Array) -> Array:
        """The response, like that of any model."""
        x = self.plane.points(s)
        powers = np.array([x * x, x, np.ones_like(x)])
        with np.errstate(all="ignore"):
            factors = (self.padded[..., :3] @ powers) / (self.padded[..., 3:] @ powers)
        return np.moveaxis(factors.prod(axis=2), -1, 0)

    def in_single_precision(self) -> "Sections":
        return Sections([[single(cascade) for cascade in row] for row in self.cascades], self.plane)


def for_cmsis(cascade: Array) -> Array:
    """Rows of b0 b1 b2 -a1 -a2, since the biquads of CMSIS-DSP add their feedback terms."""
    return cascade[..., [0, 1, 2, 4, 5]] * [1, 1, 1, -1, -1] + 0.0


def single(values: Array) -> Array:
    with np.errstate(over="ignore"):
        return values.astype(np.float32).astype(float)


def entries_of(system: System) -> list[list[Zpk]]:
    rows, columns = system.shape
    return [[entry_of(system, i, j) for j in range(columns)] for i in range(rows)]


def sections_of(entries: list[list[Zpk]], plane: Plane) -> Sections:
    return Sections([[_cascade(entry, plane) for entry in row] for row in entries], plane)


def _constant(gain: float, plane: Plane) -> Array:
    return np.array([[gain, 0, 0, 1, 0, 0] if plane.is_sampled else [0, 0, gain, 0, 0, 1]], float)


def _cascade(entry: Zpk, plane: Plane) -> Array:
    if not len(entry.poles):
        return _constant(entry.gain, plane)
    if not plane.is_sampled:
        return scipy.signal.zpk2sos(entry.zeros, entry.poles, entry.gain, analog=True)
    is_integrator = np.abs(entry.poles - 1) <= ROUNDING
    integrators, other_zeros = _integrator_sections(int(is_integrator.sum()), entry.zeros[entry.zeros != 0])
    other_poles = entry.poles[~is_integrator & (entry.poles != 0)]
    others = list(scipy.signal.zpk2sos(other_zeros, other_poles, 1.0)) if len(other_zeros) + len(other_poles) else []
    cascade = np.array(_delayed([*others, *integrators], len(entry.poles) - len(entry.zeros)))
    cascade[0, :3] *= entry.gain
    return cascade + 0.0  # without negative zeros


def _integrator_sections(count: int, zeros: Array) -> tuple[list[Array], Array]:
    """Each has a section of its own, in which its pole is exactly 1 at any precision, with the nearest real zero.

    Also returns the zeros that are left.
    """
    sections = []
    for _ in range(count):
        real, zero = np.flatnonzero(zeros.imag == 0), 0.0
        if len(real):
            nearest = real[np.abs(zeros[real] - 1).argmin()]
            zero, zeros = zeros[nearest].real, np.delete(zeros, nearest)
        sections.append(np.array([1, -zero, 0, 1, -1, 0], float))
    return sections, zeros


def _delayed(sections: list[Array], samples: int) -> list[Array]:
    """zpk2sos leaves out the delay of an entry with more poles than zeros. It goes where numerators have room."""
    sections = [section.copy() for section in sections]
    for _ in range(samples):
        roomy = next((section for section in sections if section[2] == 0), None)
        if roomy is None:
            sections.append(roomy := np.array([1.0, 0, 0, 1, 0, 0]))
        roomy[:3] = 0, roomy[0], roomy[1]
    return sections or [np.array([1.0, 0, 0, 1, 0, 0])]


def can_diverge(entries: list[list[Zpk]], system: System) -> bool:
    """Whether separate cascades hold copies of a pole that can grow while the loop sees only their sum.

    That is so for any copy of an unstable pole. Copies of an integrator are harmless if they share their input, but
    not if, say, one integrates the reference and another the measurement.
    """
    plane, spectrum = system.plane, system.spectrum
    unstable = sum(np.sum(plane.beyond(entry.poles) > ROUNDING) for row in entries for entry in row)
    on_boundary = 0
    for column in zip(*entries, strict=True):
        shared: Counter[complex] = Counter()
        for entry in column:
            poles = entry.poles[np.abs(plane.beyond(entry.poles)) <= ROUNDING]
            shared |= Counter(np.round(poles, SAME_POLE_DECIMALS).tolist())
        on_boundary += shared.total()
    return bool(unstable > spectrum.unstable or on_boundary > spectrum.on_boundary)
