"""The poles of a system: in floating point, and from its exact form where that leaves them in doubt."""

from typing import TYPE_CHECKING

import numpy as np

from pipeline.models.base import Array
from pipeline.models.exact.delayed import roots_within
from pipeline.numerics.roots.delayed import delay_spectrum, listed_radius
from pipeline.numerics.roots.eigen import classify, classify_lone, coupled_groups
from pipeline.numerics.spectrum import Spectrum

if TYPE_CHECKING:
    from pipeline.models.system import System


class Blocks:
    """The sets of states and dead times that feed each other. Each is solved apart, so it keeps its own accuracy."""

    def __init__(self, system: "System") -> None:
        p, m = system.shape
        self.system = system
        self.b, self.c, self.d = system.b[:, m:], system.c[p:], system.d[p:, m:]  # round the dead times
        self.sizes = np.abs(system.a) if system.rounding is None else system.rounding
        self.groups = coupled_groups(np.block([[self.sizes, self.b], [self.c, self.d]]) != 0)

    def spectrum(self) -> Spectrum:
        system, computed = self.system, self.computed(quick=False)
        if computed.sharp or not computed.complete or (core := system.exact_core) is None:
            return computed
        if not any(map(self._is_loop_round_delay, self.groups)):
            return _without_spurious(core.poles, system.spurious_poles)
        radius = listed_radius(system.a, self.b, self.c, self.d, system.delays)
        if not np.isfinite(radius) or (near := roots_within(core, system.delays, radius)) is None:
            return computed
        far = computed.take(np.abs(computed.values) > radius)
        return Spectrum.join([_without_spurious(near, system.spurious_poles), far], 0.0)

    def computed(self, quick: bool) -> Spectrum:
        """In floating point. `quick` seeks few of the stable roots that a dead time brings."""
        system, a, n = self.system, self.system.a, self.system.order
        floor = np.finfo(float).eps * float(np.abs(np.diag(a)).max(initial=0))
        lone = np.array([group[0] for group in self.groups if len(group) == 1 and group[0] < n], int)
        parts = [classify_lone(a[lone, lone], self.sizes[lone, lone], system.plane, floor)]
        for group in self.groups:
            if self._is_loop_round_delay(group):
                x, w = group[group < n], group[group >= n] - n
                links = self.b[np.ix_(x, w)], self.c[np.ix_(w, x)], self.d[np.ix_(w, w)]
                parts.append(delay_spectrum(a[np.ix_(x, x)], *links, system.delays[w], floor, quick))
            elif len(group) > 1:
                states = np.ix_(group, group)
                parts.append(classify(a[states], self.sizes[states], system.dt, floor))
        return _without_spurious(Spectrum.join(parts, system.dt), system.spurious_poles)

    def _is_loop_round_delay(self, group: Array) -> bool:
        last = group[-1] - self.system.order  # the dead times are numbered after the states
        return last >= 0 and (len(group) > 1 or bool(self.d[last, last]))


def _without_spurious(spectrum: Spectrum, spurious_poles: Array) -> Spectrum:
    """A fast stable spurious pole may lie beyond the roots that were found; no true root may go in its place."""
    for pole in spurious_poles:
        gaps = np.abs(spectrum.values - pole)
        if np.any(gaps <= 1e-3 * abs(pole) + 8 * spectrum.spreads):
            spectrum = spectrum.without(np.array([pole]))
    return spectrum
