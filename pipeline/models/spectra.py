"""The poles of a realisation: in floating point, and from its exact form where that leaves them in doubt."""

import numpy as np

from pipeline.models.exact.delayed import roots_within
from pipeline.models.exact.form import ExactForm
from pipeline.numerics.plane import Array, Plane
from pipeline.numerics.roots.delayed import delay_spectrum, listed_radius
from pipeline.numerics.roots.eigen import classify, classify_lone, coupled_groups
from pipeline.numerics.spectrum import Spectrum


class PoleProblem:
    """x' = A x + B w and z = C x + D w, where w is z after the `delays`. `sizes` are those of the terms summed into A.

    Each group of states and dead times that feed each other is solved apart, so it keeps its own accuracy.
    """

    def __init__(self, a: Array, b: Array, c: Array, d: Array, delays: Array, sizes: Array, spurious: Array) -> None:
        self.a, self.b, self.c, self.d = a, b, c, d
        self.delays, self.sizes, self.spurious = delays, sizes, spurious
        self.groups = coupled_groups(np.block([[sizes, b], [c, d]]) != 0)

    def computed(self, plane: Plane, quick: bool) -> Spectrum:
        """In floating point. `quick` seeks few of the stable roots that a dead time brings."""
        a, n = self.a, len(self.a)
        floor = np.finfo(float).eps * float(np.abs(np.diag(a)).max(initial=0))
        lone = np.array([group[0] for group in self.groups if len(group) == 1 and group[0] < n], int)
        parts = [classify_lone(a[lone, lone], self.sizes[lone, lone], plane, floor)]
        for group in self.groups:
            if self._is_loop_round_delay(group):
                x, w = group[group < n], group[group >= n] - n
                links = self.b[np.ix_(x, w)], self.c[np.ix_(w, x)], self.d[np.ix_(w, w)]
                parts.append(delay_spectrum(a[np.ix_(x, x)], *links, self.delays[w], floor, quick))
            elif len(group) > 1:
                states = np.ix_(group, group)
                parts.append(classify(a[states], self.sizes[states], plane.dt, floor))
        return self._without_spurious(Spectrum.join(parts, plane.dt))

    def sharpened(self, computed: Spectrum, core: ExactForm) -> Spectrum:
        """With the roots of the exact form in place of those computed, as far out as they can be found."""
        if not any(map(self._is_loop_round_delay, self.groups)):
            return self._without_spurious(core.poles)
        radius = listed_radius(self.a, self.b, self.c, self.d, self.delays)
        if not np.isfinite(radius) or (near := roots_within(core, self.delays, radius)) is None:
            return computed
        far = computed.take(np.abs(computed.values) > radius)
        return Spectrum.join([self._without_spurious(near), far], 0.0)

    def _is_loop_round_delay(self, group: Array) -> bool:
        last = group[-1] - len(self.a)  # the dead times are numbered after the states
        return last >= 0 and (len(group) > 1 or bool(self.d[last, last]))

    def _without_spurious(self, spectrum: Spectrum) -> Spectrum:
        """A fast stable one may lie beyond the roots that were found; no true root may be dropped in its place."""
        for pole in self.spurious:
            gaps = np.abs(spectrum.values - pole)
            if np.any(gaps <= 1e-3 * abs(pole) + 8 * spectrum.spreads):
                spectrum = spectrum.without(np.array([pole]))
        return spectrum
