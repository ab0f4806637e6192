"""Modes that feedback does not move: from the exact form, or else as poles that coincide with zeros."""

import numpy as np

from pipeline.models import connect
from pipeline.models.base import System
from pipeline.models.exact import structure
from pipeline.models.reduction import drop_mode
from pipeline.numerics.matrices import equilibrate, singular_values
from pipeline.numerics.plane import Array
from pipeline.numerics.spectrum import partnered

# Two computed roots coincide within this share of their distance from d.c.; a repeated one scatters further.
SAME_PLACE, SAME_PLACE_IF_REPEATED = 1e-10, 1e-6
# A computed zero is less accurate than a pole, by up to this factor.
ZERO_ERROR = 100
# A pole within this many times those distances of a zero is suspect, and the exact form decides even if it is dear.
SUSPECT = 1e3
# Above this many states, a mode that coincides with a zero is taken as hidden without a rank test.
RANK_TEST_STATES = 120
# A response in its best units is regular if its least singular value is above this, clear of any evaluation error.
FULL_RANK = 1e-9


def fixed_modes(system: System, zeros: Array | None, typical_gain: float) -> Array:
    """The poles that no gain, the same in every loop, can move. `zeros` include the hidden modes."""
    form = system.exact
    is_asked = form and (form.is_cheap or len(_unmoved(system, zeros, typical_gain, SUSPECT)))
    if form and is_asked and (exact := structure.fixed_modes(form)) is not None:
        return exact
    return _unmoved(system, zeros, typical_gain, 1.0)


def _unmoved(system: System, zeros: Array | None, typical_gain: float, slack: float) -> Array:
    poles = system.spectrum.values
    if zeros is not None and has_full_rank(system):  # then a fixed mode is where a very large gain leaves a pole
        poles = _coinciding(system, poles, zeros, slack * ZERO_ERROR)
    for gain in (1.0,) if system.has_endless_roots else (1.0, 0.7310585 * typical_gain):
        matrix = gain * np.eye(system.shape[0])
        if len(poles) and connect.is_well_posed(system, matrix):
            poles = _coinciding(system, poles, connect.feedback(system, matrix).spectrum.values, slack)
    return poles


def hidden_modes(system: System, zeros: Array, fixed: Array | None = None) -> Array:
    """The poles that the transfer matrix does not show. They are among the zeros, and among the `fixed` modes."""
    form, poles = system.exact, system.spectrum.values if fixed is None else fixed
    is_asked = form and (form.is_cheap or len(_coinciding(system, poles, zeros, SUSPECT * ZERO_ERROR)))
    if form and is_asked and (exact := structure.hidden_modes(form)) is not None:
        return exact
    candidates = _coinciding(system, poles, zeros, ZERO_ERROR)
    if system.order > RANK_TEST_STATES:
        return candidates
    hidden: list[complex] = []
    for pole in map(complex, candidates[candidates.imag >= 0]):
        if (smaller := drop_mode(system, pole, only_if_hidden=True)) is not system:
            system, hidden = smaller, [*hidden, *{pole, pole.conjugate()}]
    return np.array(hidden, complex)


def has_full_rank(system: System) -> bool:
    """Whether it is square, and regular at some point among its poles."""
    if system.shape[0] != system.shape[1]:
        return False
    if (form := system.exact_if_cheap) and form.gain_polynomials:
        return bool(form.gain_polynomials[-1])
    speeds = np.abs(system.spectrum.values - system.plane.centre)
    speeds = np.quantile(speeds[speeds > 0], [0, 0.5, 1]) if speeds.any() else np.ones(1)
    for value in system.value(system.plane.centre + speeds * (0.3 + 0.7j)):
        rows, columns = equilibrate(np.abs(value))
        if singular_values(value[None] / rows[:, None] / columns)[0, -1] > FULL_RANK:
            return True
    return False


def _coinciding(system: System, poles: Array, others: Array, slack: float = 1.0) -> Array:
    every = system.spectrum.values
    scale = float(np.abs(every).max(initial=0))
    sizes = np.abs(poles - system.plane.centre) + 1e-3 * scale
    is_repeated = (np.abs(poles[:, None] - every) <= SAME_PLACE_IF_REPEATED * sizes[:, None]).sum(axis=1) > 1
    allowed = slack * np.where(is_repeated, SAME_PLACE_IF_REPEATED, SAME_PLACE) * sizes
    return poles[partnered(poles, others, allowed)]
