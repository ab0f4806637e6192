"""The closed-loop poles of a rational loop in exact or ball arithmetic, and the verdict that they prove."""

from dataclasses import replace

import numpy as np

from pipeline.core.terms import Verdict
from pipeline.models.loop import Ratio
from pipeline.numerics.roots.delayed import ROOT_ERROR
from pipeline.numerics.spectrum import BOUNDARY, Spectrum

# A pole that rounding could carry to the boundary counts as on it only if it is placed this well, beside the slowest
# of the other poles. A triple integrator with fifteen-digit coefficients scatters by 2e-5.
PLACED = 1e-3
# An oscillating pole is on the boundary if it is this near it, beside its size: a few roundings of its last digit.
ON_THE_AXIS = 1e-13
# Up to this many states the exact roots cost no more than the eigenvalues and Routh's test.
FEW_STATES = 16


def exact_poles(ratio: Ratio) -> Spectrum | None:
    """Without the idle integrators. None if the loop has no exact form, or is not well posed."""
    form = ratio.system.exact if ratio.system and not len(ratio.system.spurious_poles) else None
    closed = form.closed(1.0) if form else None
    if closed is None:
        return None
    if not closed.is_cheap or closed.order > FEW_STATES:  # then Routh's test alone is enough for poles that are clear
        computed = ratio.closed(quick=True)
        if computed and computed.sharp and closed.unstable_count(ratio.idle) == computed.unstable:
            return replace(computed, proved=True)
    return closed.poles.without_integrators(ratio.idle)


def verdict_of(poles: Spectrum) -> Verdict:
    if poles.unstable:
        return Verdict.UNSTABLE
    return Verdict.MARGINAL if poles.on_boundary else Verdict.STABLE


def is_too_close_to_tell(poles: Spectrum) -> bool:
    """Whether some pole counts as on the boundary only because the model's numbers do not say where it is."""
    on_boundary = poles.sides == BOUNDARY
    others = np.abs(poles.values[~on_boundary] - poles.plane.centre)
    own = np.abs(poles.values[on_boundary] - poles.plane.centre)
    scales = np.maximum(own, others.min(initial=1.0 if poles.plane.is_sampled else np.inf))
    return bool(np.any(np.abs(poles.plane.beyond(poles.values[on_boundary])) > PLACED * scales))


def is_only_beside_the_boundary(poles: Spectrum) -> bool:
    """Whether each root of a loop with dead time that counts as on the boundary is merely very near it."""
    values = poles.values[poles.sides == BOUNDARY]
    gaps, sizes = np.abs(values.real), np.abs(values)
    return bool(np.all((ON_THE_AXIS * sizes < gaps) & (gaps <= ROOT_ERROR * sizes)))
