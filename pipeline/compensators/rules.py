"""MacFarlane and Belletrutti's rules for a factor: stable, no right-half-plane zeros, not singular."""

import numpy as np

from pipeline.core.wording import counted
from pipeline.models.base import Model
from pipeline.models.zeros import non_minimum_phase
from pipeline.numerics.matrices import is_singular


def broken_rules(factor: Model) -> list[str]:
    """What is wrong with the factor, as phrases that follow its name. Integrators are allowed."""
    broken = []
    if count := factor.spectrum.unstable:
        broken.append(f"is unstable, with {counted(count, 'pole')} beyond the stability boundary")
    system = factor.realisation
    if system is None:
        return broken
    speed = float(np.abs(system.spectrum.values).max(initial=0)) or 1.0
    if all(is_singular(value) for value in system.value(speed * np.array([0.3 + 0.7j, 0.02 + 0.05j]))):
        return [*broken, "is singular at every frequency, so some direction gets no feedback"]
    if len(beyond := non_minimum_phase(system)):
        where = "outside the unit circle" if system.plane.is_sampled else "in the right half plane"
        size = np.abs(beyond).min()
        zeros, which = ("a zero", "of") if len(beyond) == 1 else (f"{len(beyond)} zeros", "the nearest of")
        broken.append(f"has {zeros} {where} ({which} modulus {size:.3g}), which limits the bandwidth")
    return broken
