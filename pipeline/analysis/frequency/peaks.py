"""Stable closed-loop responses, their values at d.c., and the peaks of their gain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.analysis.frequency.axis import ALL_FREQUENCIES, Axis, resolving
from pipeline.analysis.frequency.pencils import Pencils, points_between
from pipeline.analysis.stability.contour import DELAY_STEP, ROUND, TURNS
from pipeline.core.unknown import Unknown
from pipeline.models import connect
from pipeline.models.base import Array, Model, System
from pipeline.models.measured import data_frequencies
from pipeline.numerics.curves.search import PEAK_ERROR, Curve, Peak, supremum
from pipeline.numerics.matrices import inverse, singular_values

# A value at d.c. is the mean on a ring round it. Two rings must agree to this share of the response on them.
RING_ERROR = 1e-4
MOST_RINGS = 5
MOST_LEVELS = 8


@dataclass(frozen=True, eq=False)
class Response:
    """A stable transfer matrix. Values are read from `at`; the states only show where to look."""

    at: Curve  # from frequencies to matrices
    system: System | None = None

    @staticmethod
    def of(model: Model) -> "Response":
        return Response(lambda omega: model.at(1j * omega), model.realisation)

    @staticmethod
    def sensitivity_of(return_ratio_at: Curve, system: System | None) -> "Response":
        """(I + L)^-1, for L at frequencies and in state space."""
        closed = None
        if system is not None and system.is_proper:
            one = np.eye(system.shape[0])
            closed = _plus(connect.scaled(-one, connect.feedback(system, one), one), 1.0)
        return Response(lambda omega: sensitivity(return_ratio_at(omega)), closed)

    def shifted(self, by: float) -> "Response":
        """A square response plus this multiple of I."""

        def at(omega: Array) -> Array:
            values = self.at(omega)
            return values + by * np.eye(values.shape[1])

        return Response(at, self.system and _plus(self.system, by))

    def gain(self, omega: Array) -> Array:
        return singular_values(self.at(omega))[:, 0]

    @cached_property
    def pencils(self) -> Pencils | None:
        return Pencils.of(self.system)

    def at_dc(self, axis: Axis) -> Array | Unknown:
        """The limit towards d.c., where an integrator in the loop may leave the response undefined."""
        if not axis.omega[0] and np.isfinite(direct := self.at(np.zeros(1))[0]).all():
            return direct.real
        radii = axis.omega[axis.omega > 0][0] / 3 ** np.arange(MOST_RINGS)
        rings = self.at(np.outer(radii, ROUND).ravel())
        rings = rings.reshape(len(radii), len(ROUND), *rings.shape[1:])
        means, sizes = rings.mean(axis=1).real, np.abs(rings).max(axis=(1, 2, 3))
        agree = np.abs(np.diff(means, axis=0)).max(axis=(1, 2)) <= RING_ERROR * sizes[:-1] + 1e-12
        return means[agree.argmax()] if agree.any() else Unknown("the response does not settle towards d.c.")


def _plus(system: System, multiple: float) -> System:
    """With this multiple of I added to its feedthrough."""
    d, channels = system.d.copy(), np.arange(system.shape[0])
    d[channels, channels] += multiple
    return replace(system, d=d)


def sensitivity(values: Array) -> Array:
    return inverse(np.eye(values.shape[1]) + values)


def loop_peak(response: Response, axis: Axis, band: tuple[float, float] = ALL_FREQUENCIES) -> Peak:
    """The peak of the largest singular value, over the part of the band in which the loop is known.

    The axis must resolve the response's poles. A rational response is then cut just above the peak that was found.
    If it crosses that level, the search goes on.
    """
    omega = axis.grid(band)
    for _ in range(MOST_LEVELS):
        peak = supremum(response.gain, omega, resolved_to=axis.resolved_to)
        if response.pencils is None or not 0 < peak.value < np.inf:
            break
        level = peak.value * (1 + 10 * PEAK_ERROR)
        middles = points_between(response.pencils.gain_equals(level))
        middles = middles[(middles > omega[0]) & (middles < omega[-1])]
        if not len(middles) or not np.any(response.gain(middles) > level):
            break
        omega = np.union1d(omega, middles)
    else:
        return Peak(Unknown("the search for the peak keeps finding higher values"), peak.frequency)
    if band[0] == 0 and peak.frequency == omega[0] > 0 and not isinstance(dc := response.at_dc(axis), Unknown):
        at_dc = Peak(float(np.linalg.norm(dc, 2)), 0.0)
        return at_dc if at_dc.value >= peak.value else peak
    return peak


def axis_of_path(closed: Model, axis: Axis) -> Axis:
    """The loop's axis for a path through the closed diagram, which is known wherever the blocks on it are."""
    omega, band = axis.omega, closed.band
    if not closed.can_give_poles:
        omega = np.union1d(omega[omega <= band[1]], data_frequencies(closed))
    return _with_own_features(closed.realisation, replace(axis, omega=omega, known=band))


def _with_own_features(system: System | None, axis: Axis) -> Axis:
    """The axis with the frequencies that the system's own poles and dead times need."""
    if system is None:
        return axis
    omega, resolved_to = resolving(axis.omega, system.spectrum, axis.known[1]), axis.resolved_to
    if system.has_endless_roots:
        step = DELAY_STEP * system.delay_frequency
        turns = np.arange(step, min(2 * np.pi * TURNS * system.delay_frequency, axis.known[1]), step)
        lacking = turns[np.diff(omega)[np.searchsorted(omega, turns).clip(1, len(omega) - 1) - 1] > 1.01 * step]
        omega = np.union1d(omega, lacking)
        long_steps = np.flatnonzero(np.diff(omega) > 1.01 * step)
        resolved_to = float(omega[long_steps].min(initial=resolved_to))
    return replace(axis, omega=omega, resolved_to=resolved_to)
