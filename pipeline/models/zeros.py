"""Transmission zeros, and the entries of a system as zeros, poles and gain."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from pipeline.core.unknown import Unknown
from pipeline.models.base import Model, System
from pipeline.models.exact import structure
from pipeline.models.exact.origin import Origin
from pipeline.models.modes import has_full_rank, hidden_modes
from pipeline.models.polynomial import Zpk
from pipeline.models.reduction import drop_mode, rolled_off, spare_pole
from pipeline.numerics.matrices import is_singular
from pipeline.numerics.plane import Array
from pipeline.numerics.roots import checks
from pipeline.numerics.slicot import invariant_zeros
from pipeline.numerics.spectrum import unmatched

# Computed poles and zeros of one entry cancel when this close; repeated roots are only good to about 1e-8.
COMPUTED_ROOT = 1e-6
# A computed zero must be this far beyond the boundary, relative to its size, to be called non-minimum-phase.
CLEARLY_BEYOND = 1e-7
NOTHING = Zpk(0.0, np.zeros(0, complex), np.zeros(0, complex))
UNCHECKED = Unknown("the computed zeros do not lower the model's rank, for it is too badly conditioned")


@dataclass(frozen=True, eq=False)
class _Found:
    """The zeros of a system's undelayed part."""

    values: Array
    are_confirmed: bool  # exact, or checked against the response


_found: WeakKeyDictionary[System, _Found | None] = WeakKeyDictionary()  # they cost a large model many seconds


def undelayed(system: System) -> System | None:
    """The system with every dead time set to zero, or None if that leaves an algebraic loop without a solution."""
    (p, m), count = system.shape, len(system.delays)
    if not count:
        return system
    try:
        through = np.linalg.inv(np.eye(count) - system.d[p:, m:])
    except np.linalg.LinAlgError:
        return None
    b, d = system.b[:, m:] @ through, system.d[:p, m:] @ through
    return System(
        system.a + b @ system.c[p:],
        system.b[:, :m] + b @ system.d[p:, :m],
        system.c[:p] + d @ system.c[p:],
        system.feedthrough + d @ system.d[p:, :m],
        slopes=tuple(x[:p, :m] + x[:p, m:] @ through @ system.d[p:, :m] for x in system.slopes),
        origin=Origin(system.recipe.short_circuited(count)),
    )


def zeros(system: System) -> Array | None:
    """Finite zeros with the hidden modes, even if they fail their check. None if dead times leave no finite list."""
    found = _undelayed_zeros(system)
    return None if found is None else found.values[unmatched(found.values, system.spurious_poles)]


def transmission_zeros(system: System, fixed: Array | None = None) -> Array | Unknown | None:
    """Where the transfer matrix loses rank, rightmost first. The `fixed` modes help to tell the hidden ones."""
    found, listed = _undelayed_zeros(system), zeros(system)
    if found is None or listed is None:
        return None
    if not found.are_confirmed:
        return UNCHECKED
    shown = listed[unmatched(listed, hidden_modes(system, listed, fixed))]
    return shown[np.lexsort((shown.imag, -shown.real))]


def _undelayed_zeros(system: System) -> _Found | None:
    if system not in _found:
        plain = undelayed(system)
        _found[system] = _zeros_of(plain) if plain and _delays_add_no_zeros(system, plain) else None
    return _found[system]


def _zeros_of(plain: System) -> _Found:
    """Exactly if that is cheap, or if floating point fails."""
    if (form := plain.exact_if_cheap) and (exact := structure.invariant_zeros(form)) is not None:
        return _Found(exact, True)
    proper = rolled_off(plain, spare_pole(plain)) if plain.slopes else plain
    computed = invariant_zeros(proper.a, proper.b, proper.c, proper.d)
    if _are_its_zeros(plain, computed):
        return _Found(computed, True)
    if plain.exact and (exact := structure.invariant_zeros(plain.exact)) is not None:
        return _Found(exact, True)
    return _Found(computed, False)


def _delays_add_no_zeros(system: System, plain: System) -> bool:
    """They add none if they only turn the determinant."""
    if plain is system:
        return True
    if system.shape[0] != system.shape[1]:
        return False
    s = 1j * np.array([0.371, 1.113, 2.971, 7.313]) / system.lag
    with np.errstate(all="ignore"):
        growth = np.linalg.slogdet(system.at(s))[1] - np.linalg.slogdet(plain.at(s))[1]
    return bool(np.all(np.abs(growth) <= 1e-8))


def _are_its_zeros(plain: System, found: Array) -> bool:
    poles, centre = plain.spectrum.values, plain.plane.centre
    if has_full_rank(plain):
        if not plain.slopes and not is_singular(plain.d) and len(found) != plain.order:
            return False
        return checks.determinant_has(plain.value, found, poles, centre)
    return checks.rank_drops_at(plain.value, found, poles, centre)


def non_minimum_phase(model: Model) -> Array:
    """The zeros beyond the stability boundary, as far as the model has a list of zeros."""
    found = transmission_zeros(model.realisation) if model.realisation else None
    if found is None or isinstance(found, Unknown):
        return np.zeros(0, complex)
    return found[model.plane.beyond(found) > CLEARLY_BEYOND * np.abs(found)]


def entry(system: System, row: int, column: int) -> Zpk:
    """One entry of a delay-free system, in lowest terms."""
    if system.exact and system.exact.entries is not None:
        exact = system.exact.entries.get((row, column), NOTHING)
        if system.exact.is_literal:
            return exact
        return Zpk(exact.gain, _tidy(exact.zeros), _tidy(exact.poles)).cancelled(COMPUTED_ROOT)[0]
    return _computed_entry(system, row, column)


def _computed_entry(system: System, row: int, column: int) -> Zpk:
    single = system.select(np.array([row]), np.array([column]))
    poles = system.spectrum.values
    scale = float(np.abs(poles).max(initial=0)) or 1.0
    for pole in poles[poles.imag >= 0]:  # repeated hidden modes would scatter too far to cancel as roots
        single = drop_mode(single, complex(pole), only_if_hidden=True)
    poles = single.spectrum.values
    probe = np.array([scale * (0.31 + 0.83j)])
    value = single.value(probe)[0, 0, 0]
    bound = replace(single, c=np.abs(single.c), b=np.abs(single.b), d=np.abs(single.d)).value(probe)[0, 0, 0]
    found = zeros(single)
    if found is None or abs(value) <= 1e-13 * abs(bound):
        return NOTHING
    shape, _ = Zpk(1.0, _tidy(found, scale), _tidy(poles, scale)).cancelled(COMPUTED_ROOT)
    return replace(shape, gain=float((value / shape.value(probe)[0]).real))


def _tidy(roots: Array, scale: float = 0.0) -> Array:
    """Undo the scatter of repeated roots. `scale` is the size of the matrix from which they were computed."""
    together = np.abs(roots[:, None] - roots) <= 30 * COMPUTED_ROOT * np.abs(roots) + 1e-7 * scale
    roots = together @ roots / together.sum(axis=1)
    roots = np.where(np.abs(roots.imag) <= COMPUTED_ROOT * np.abs(roots), roots.real, roots).astype(complex)
    return np.where(np.abs(roots) <= 1e-12 * scale, 0, roots)
