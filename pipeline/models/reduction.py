"""Removal of modes that are known to be surplus, and the inverse of a system, which needs it."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from pipeline.core.errors import ModelError
from pipeline.models.base import System
from pipeline.models.connect import diagonal, scaled, series
from pipeline.models.exact.origin import Origin
from pipeline.numerics.matrices import balance, equilibrate, is_singular
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.eigen import coupled_groups
from pipeline.numerics.spectrum import STABLE

# A mode is hidden when the Popov-Belevitch-Hautus matrix, scaled to unit norm, is this close to losing rank.
HIDDEN = 1e-9
# Singular values of an equilibrated feedthrough matrix below this are taken as zero.
NO_FEEDTHROUGH = 1e-10
# Without its hidden modes, a response must be the same to this share, at this share of its slowest rate from them.
SAME_RESPONSE, BESIDE_A_POLE = 1e-4, 1e-3


def drop_mode(system: System, pole: complex, only_if_hidden: bool = False) -> System:
    """Remove one uncontrollable or unobservable mode at `pole`, with its conjugate."""
    if not system.order:
        return system
    a, b, c, _ = balance(system.a, system.b, system.c)
    balanced = replace(system, a=a, b=b, c=c, rounding=None)
    sides = [balanced, balanced.transposed()]
    (gap, vector), flipped = min(((_least_seen(x, pole), i) for i, x in enumerate(sides)), key=lambda t: t[0][0])
    if only_if_hidden and gap > HIDDEN:
        return system
    side = sides[flipped]
    basis = np.column_stack([vector.real, vector.imag]) if pole.imag else vector.real[:, None]
    basis[np.abs(basis) < 1e-13] = 0
    # Elimination, unlike a rotation, keeps the block-triangular pattern of the other states.
    pivots = scipy.linalg.qr(basis.T, pivoting=True)[2][: basis.shape[1]]
    kept = np.setdiff1d(np.arange(system.order), pivots)
    projection = (np.eye(system.order) - basis @ np.linalg.solve(basis[pivots], np.eye(system.order)[pivots]))[kept]
    labels = tuple(system.labels[i] for i in kept)
    smaller = replace(side, a=projection @ side.a[:, kept], b=projection @ side.b, c=side.c[:, kept], labels=labels)
    return smaller.transposed() if flipped else smaller


def stable_part(system: System) -> System | None:
    """The same response without the poles on the stability boundary; None if it shows one, or is unstable."""
    spectrum, (p, m) = system.spectrum, system.shape
    leads_on = np.r_[np.ones(p, bool), system.b[:, m:].any(axis=0) | system.d[:, m:].any(axis=0)]
    reduced = replace(system, c=system.c * leads_on[:, None])  # a dead time that leads nowhere shows no mode
    for pole in spectrum.boundary_poles:
        place = complex(system.plane.points(np.array([1j * pole.frequency]))[0])
        for _ in range(pole.count):
            reduced = drop_mode(reduced, complex(np.real_if_close(place)), only_if_hidden=True)
    if not reduced.spectrum.is_stable:
        return None
    decays = np.minimum(-spectrum.rates[spectrum.sides == STABLE].real, system.plane.highest_frequency)
    decays = decays if len(decays) else np.ones(1)
    probes = np.array([BESIDE_A_POLE * decays.min() + 1j * pole.frequency for pole in spectrum.boundary_poles], complex)
    sizes = np.abs(reduced.at(np.r_[probes, decays])).max(axis=0)
    is_same = np.abs(reduced.at(probes) - system.at(probes)) <= SAME_RESPONSE * sizes + HIDDEN * sizes.max()
    return reduced if is_same.all() else None


def _least_seen(system: System, pole: complex) -> tuple[float, Array]:
    shifted = system.a - (pole if pole.imag else pole.real) * np.eye(system.order)
    size = max(float(np.linalg.norm(system.a, 1)), abs(pole)) or 1.0
    rows, _ = equilibrate(np.abs(system.c))
    _, values, vectors = np.linalg.svd(np.vstack([shifted / size, system.c / rows[:, None]]), full_matrices=False)
    return float(values[-1]), vectors[-1].conj()


def within_loops(system: System) -> System:
    """A square system without the channels, states and dead times that lie on no loop closed round it."""
    n, channels = system.order, system.shape[0]
    links = np.block([[system.a, system.b], [system.c, system.d]]) != 0
    kept = np.zeros(len(links), bool)
    for group in coupled_groups(links):
        has_channel = np.any((group >= n) & (group < n + channels))
        kept[group] = has_channel and links[np.ix_(group, group)].any()
    states, signals = kept[:n], kept[n:]
    if kept.all() or not signals.any():
        return system
    return replace(
        system,
        a=system.a[np.ix_(states, states)],
        b=system.b[np.ix_(states, signals)],
        c=system.c[np.ix_(signals, states)],
        d=system.d[np.ix_(signals, signals)],
        delays=system.delays[signals[channels:]],
        rounding=None,
    )


def spare_pole(system: System) -> float:
    """A stable real point of the system's own scale that is unlikely to be one of its poles or zeros."""
    sizes = np.abs(np.linalg.eigvals(system.a))
    return 0.1370519 if system.dt else -1.370519 * float(np.median(sizes[sizes > 0]) if sizes.any() else 1.0)


def rolled_off(system: System, pole: float) -> System:
    """The system times 1/(s - pole), as often as it takes to be proper."""
    m = system.shape[1]
    lag = System(pole * np.eye(m), np.eye(m), np.eye(m), np.zeros((m, m)), dt=system.dt)
    return series(system, *[lag] * len(system.slopes))


def invert(system: System) -> System:
    """The inverse, improper where it must be."""
    result = _inverted(system)
    return result if len(system.delays) else replace(result, origin=Origin(system.recipe.inverse()))


def _inverted(system: System) -> System:
    """Silverman's structure algorithm, 1969."""
    m = system.shape[0]
    if not system.slopes and not is_singular(system.feedthrough):
        return _invert_biproper(system)
    if len(system.delays):
        raise ModelError("the inverse would have to predict: part of the model must act without dead time or lag")
    if system.is_static:
        raise ModelError("the matrix is singular and has no inverse")
    pole = spare_pole(system)
    shaped, weight = rolled_off(system, pole), System.static(np.eye(m))
    lead = replace(System.static(np.array([[-pole]])), slopes=(np.eye(1),), dt=system.dt)
    for _ in range(shaped.order + 1):
        rows, columns = equilibrate(np.abs(shaped.d))
        basis, values, _ = np.linalg.svd(shaped.d / rows[:, None] / columns)
        rank = int(np.sum(values > NO_FEEDTHROUGH))
        if rank == m:
            break
        mix = basis.T / rows
        shaped = scaled(mix, shaped, np.eye(m))
        shaped = replace(shaped, d=shaped.d * (np.arange(m) < rank)[:, None])
        leads = diagonal([System.static(np.eye(rank))] + [lead] * (m - rank))
        noise = NO_FEEDTHROUGH * np.abs(shaped.c) @ np.abs(shaped.b)
        shaped, weight = series(leads, shaped), series(leads, scaled(mix, weight, np.eye(m)))
        shaped.d[rank:][np.abs(shaped.d[rank:]) <= noise[rank:]] = 0
    else:
        raise ModelError("the model is singular at every frequency and has no inverse")
    lags = rolled_off(replace(System.static(np.eye(m), system.dt), slopes=(np.zeros((m, m)),)), pole)
    result = series(*[lags] * len(system.slopes), _invert_biproper(shaped), weight)
    while (smaller := drop_mode(result, complex(pole), only_if_hidden=True)) is not result:
        result = smaller
    return result


def _invert_biproper(system: System) -> System:
    m = system.shape[0]
    b, c, d = system.b, system.c, system.d
    inverse = np.linalg.inv(system.feedthrough)
    to_states, to_delays = b[:, :m] @ inverse, d[m:, :m] @ inverse
    return replace(
        system,
        a=system.a - to_states @ c[:m],
        b=np.hstack([to_states, b[:, m:] - to_states @ d[:m, m:]]),
        c=np.vstack([-inverse @ c[:m], c[m:] - to_delays @ c[:m]]),
        d=np.block([[inverse, -inverse @ d[:m, m:]], [to_delays, d[m:, m:] - to_delays @ d[:m, m:]]]),
        rounding=np.abs(system.a) + np.abs(to_states) @ np.abs(c[:m]),
    )
