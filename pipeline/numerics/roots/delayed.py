"""The rightmost roots of a system whose dead times lie inside a feedback loop.

Each delay is first replaced by a Chebyshev collocation of its transport equation, with enough nodes for the
region that can hold unstable roots. The eigenvalues that result are only starting points: Newton's method
refines them on the true characteristic equation, and those that do not converge are dropped.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pipeline.numerics.matrices import balancing, solve, spectral_radius
from pipeline.numerics.plane import Array, Points
from pipeline.numerics.resolvent import resolvent
from pipeline.numerics.roots.eigen import classify
from pipeline.numerics.spectrum import BOUNDARY, Spectrum

NODES_PER_RADIAN = 0.65  # collocation needs half a node per radian of delay phase; the rest is reserve
SPARE_NODES = 7
LISTED_RADIANS = 9  # of the longest delay: how far stable roots are sought
# Where only the unstable roots matter, the collocation need only bring Newton's method close.
QUICK_SPARE_NODES, QUICK_STABLE_ROOTS = 3, 4
# An eigenvalue may be on the boundary, and is looked at closely, within these shares of its own and the matrix's size.
NEAR_AXIS, NEAR_ORIGIN = 1e-3, 1e-5
# A root that rounding could carry to the axis is taken to be there if it lies this close, beside the slowest other.
PLAINLY_ON_AXIS = 1e-6
AGREEMENT = 1e-6  # between the collocation and Newton's method, well within the radius, unless rounding interferes
NODE_BUDGET = 360  # over all delays; beyond its reach, roots are sought by Newton's method alone
KEPT_STABLE_ROOTS = 24
NEWTON_STARTS = 1500
FAR_STARTS = 60  # for stable roots beyond the radius, where the gain is highest: some ten turns of the longest delay
NEARLY_LOUD = 0.9  # a gain above this on a coarse grid may reach 1 between its points
ROOT_ERROR = 1e-10  # relative size of the last Newton step of an accepted root


def transport(delays: Array, radius: float, spare: int = SPARE_NODES) -> tuple[Array, Array, Array]:
    """A, B, C of a rational stand-in for diag(exp(-s delay)), accurate for |s| up to `radius`."""
    counts = np.ceil(NODES_PER_RADIAN * radius * delays).astype(int) + spare
    ends = np.cumsum(counts)
    a, b, c = np.zeros((ends[-1], ends[-1])), np.zeros((ends[-1], len(delays))), np.zeros((len(delays), ends[-1]))
    for i, (delay, count, end) in enumerate(zip(delays, counts, ends, strict=True)):
        slope, states = _differentiation(count) * 2 / delay, slice(end - count, end)
        a[states, states], b[states, i], c[i, end - 1] = slope[1:, 1:], slope[1:, 0], 1
    return a, b, c


@lru_cache(maxsize=64)
def _differentiation(n: int) -> Array:
    """The matrix that differentiates a polynomial given at the n + 1 Chebyshev points from 1 to -1."""
    nodes = np.cos(np.pi * np.arange(n + 1) / n)
    weights = np.r_[2.0, np.ones(n - 1), 2.0] * (-1.0) ** np.arange(n + 1)
    slope = np.outer(weights, 1 / weights) / (nodes[:, None] - nodes + np.eye(n + 1))
    return slope - np.diag(slope.sum(axis=1))


def delay_spectrum(a: Array, b: Array, c: Array, d: Array, delays: Array, floor: float, quick: bool) -> Spectrum:
    """Roots of x' = Ax + Bw, z = Cx + Dw, w(t) = z(t - delays): every unstable one, and the slowest stable ones.

    `quick` seeks few of the stable ones.
    """
    needed = _unstable_radius(a, b, c, d, delays)
    radius = max(needed, (1 if quick else LISTED_RADIANS) / delays.max())
    radius = min(radius, NODE_BUDGET / NODES_PER_RADIAN / delays.sum())
    if not np.isfinite(needed):
        radius = min(radius, 60 / delays.max())
    rough = _collocated_roots(a, b, c, d, transport(delays, radius, QUICK_SPARE_NODES if quick else SPARE_NODES), floor)
    fixed = rough.take((rough.sides == BOUNDARY) & (np.abs(rough.values) <= radius))
    starts = rough.values[(rough.values.imag >= 0) & (rough.sides != BOUNDARY)]
    count = int(np.sum(starts.real > 0)) + (QUICK_STABLE_ROOTS if quick else KEPT_STABLE_ROOTS)
    starts = starts[np.argsort(-starts.real)][:count]
    trusted = np.abs(starts) <= radius
    if radius < needed < np.inf:
        far = 1j * np.linspace(radius, needed, min(NEWTON_STARTS, int((needed - radius) * delays.max()) + 2))
        starts, trusted = np.r_[starts, far], np.r_[trusted, np.zeros(len(far), bool)]
    refined, converged = _newton(a, b, c, d, delays, starts)
    upper = _accepted(starts, trusted, refined, converged, radius)
    if not quick:
        upper = np.r_[upper, _slower_roots_beyond(a, b, c, d, delays, upper, radius)]
    values = np.r_[upper, upper[upper.imag != 0].conj()]
    spreads = ROOT_ERROR * np.abs(values)
    sides = np.where(np.abs(values.real) <= spreads, BOUNDARY, np.sign(values.real)).astype(int)
    slowest = np.abs(values).min(initial=1 / delays.max())
    near = trusted & (np.abs(starts) <= radius / 4)
    is_sharp = bool(
        converged[trusted].all()
        and np.all(np.abs(refined - starts)[near] <= AGREEMENT * np.abs(starts[near]))
        and np.all(np.abs(fixed.values.real) <= PLAINLY_ON_AXIS * slowest)
    )
    found = Spectrum.join([fixed, Spectrum(values, sides, spreads, complete=needed <= radius)], 0.0)
    return replace(found, sharp=is_sharp)


def listed_radius(a: Array, b: Array, c: Array, d: Array, delays: Array) -> float:
    """It holds every unstable root, and the slowest stable ones."""
    return max(_unstable_radius(a, b, c, d, delays), LISTED_RADIANS / delays.max())


def _collocated_roots(
    a: Array, b: Array, c: Array, d: Array, lines: tuple[Array, Array, Array], floor: float
) -> Spectrum:
    line_a, line_b, line_c = lines
    matrix = np.block([[a, b @ line_c], [line_b @ c, line_a + line_b @ d @ line_c]])
    values = np.linalg.eigvals(matrix).astype(complex)
    if np.any(np.abs(values.real) <= NEAR_AXIS * np.abs(values) + NEAR_ORIGIN * np.abs(values).max()):
        return classify(matrix, np.abs(matrix), 0.0, floor)
    return Spectrum(values, np.sign(values.real).astype(int), np.zeros(len(values)))


def _accepted(starts: Array, trusted: Array, refined: Array, converged: Array, radius: float) -> Array:
    """The roots that stayed by a trusted start, and the new ones that were found beyond the radius."""
    moves = np.abs(refined - starts)
    stayed = trusted & (moves <= 0.02 * np.abs(starts))
    # Newton's method stalls on a repeated root, which the collocation has already placed well.
    roots = list(refined[stayed & (converged | (moves <= 1e-3 * np.abs(starts)))])
    _add_new(roots, refined[converged & ~stayed & (np.abs(refined) > radius)])
    return np.array(roots, complex)


def _add_new(roots: list[complex], found: Array) -> None:
    for root in found:
        root = complex(root.real, abs(root.imag))
        if all(abs(root - known) > 1e-6 * abs(root) for known in roots):
            roots.append(root)


def _slower_roots_beyond(a: Array, b: Array, c: Array, d: Array, delays: Array, known: Array, radius: float) -> Array:
    """Stable roots that outlast the slowest known pair, as a resonance beyond the radius can give.

    Seen from the line through that pair they are unstable, so the small-gain theorem tells where they can be.
    """
    line = known.real[known.imag != 0].max(initial=-np.inf)
    if not -LISTED_RADIANS < line * delays.max() < 0 or np.any(known.real > 0):
        return np.zeros(0)
    growth = np.exp(-line * delays)
    reach = _unstable_radius(a - line * np.eye(len(a)), b * growth, c, d * growth, delays)
    if not radius < reach < np.inf:
        return np.zeros(0)
    starts = line + 1j * np.linspace(radius, reach, min(NEWTON_STARTS, int((reach - radius) * delays.max()) + 2))
    gains = np.abs(resolvent(a, b, c)(Points(starts)) + d) * growth
    loudest = np.argsort(-np.nan_to_num(spectral_radius(gains)))[:FAR_STARTS]
    refined, converged = _newton(a, b, c, d, delays, starts[loudest])
    roots = list(known)
    _add_new(roots, refined[converged & (np.abs(refined) > radius) & (line < refined.real) & (refined.real < 0)])
    return np.array(roots[len(known) :], complex)


def _unstable_radius(a: Array, b: Array, c: Array, d: Array, delays: Array) -> float:
    """A radius beyond which the right half plane holds no root, by the small-gain theorem round the delays."""
    if _reach_one(np.abs(d)[None])[0]:
        return np.inf
    if not len(a):
        return 0.0
    response, poles = resolvent(a, b, c), np.linalg.eigvals(a)

    def loud(s: Array, level: float = 1.0) -> Array:
        return _reach_one(np.abs(response(Points(s)) + d) / level)

    sizes = np.r_[np.abs(poles), 1 / delays]
    omega = np.r_[np.geomspace(0.1 / delays.max(), 1e4 * sizes.max(), 120), np.unique(np.abs(poles.imag))]
    nearly = omega[loud(1j * omega, NEARLY_LOUD) & ~loud(1j * omega)]
    omega = np.r_[omega, np.outer(nearly, np.geomspace(1 / 1.2, 1.2, 24)).ravel()]
    radius = 1.3 * max(omega[loud(1j * omega)].max(initial=0), np.abs(poles[poles.real > 0]).max(initial=0))
    radius = max(radius, 1 / delays.max())
    while loud(radius * np.exp(1j * np.linspace(0, np.pi / 2, 12))).any():
        radius *= 1.5
    return radius


def _reach_one(gains: Array) -> Array:
    """Which matrices M ≥ 0 have a spectral radius of 1 or more. For the others, (I - M) x = 1 has a positive x."""
    size = gains.shape[1]
    return ~np.all(solve(np.eye(size) - gains, np.ones((len(gains), size, 1))) > 0, axis=(1, 2))


def _newton(a: Array, b: Array, c: Array, d: Array, delays: Array, starts: Array) -> tuple[Array, Array]:
    n = len(a)
    system = np.block([[a, b], [c, d]])
    scales = balancing(np.abs(system))
    system = system / scales[:, None] * scales
    lags, is_state = np.r_[np.zeros(n), delays], np.arange(len(system)) < n
    roots, converged = starts.astype(complex), np.zeros(len(starts), bool)
    active = np.arange(len(starts))
    with np.errstate(all="ignore"):
        for _ in range(25):
            if not len(active):
                break
            s = roots[active, None]
            delayed = system * np.exp(-s * lags)[:, None, :]
            matrix = np.where(is_state, s, 1)[:, :, None] * np.eye(len(system)) - delayed
            step = 1 / np.trace(solve(matrix, np.diag(is_state * 1.0) + delayed * lags), axis1=1, axis2=2)
            exact = np.isnan(step)
            exact[exact] = np.linalg.slogdet(matrix[exact])[0] == 0
            step = np.where(exact, 0, np.where(s[:, 0].imag == 0, step.real, step))
            roots[active] -= step
            # Far out, a step can be small beside the root and still be a whole turn of a delay.
            converged[active] = np.abs(step) <= ROOT_ERROR * np.minimum(np.abs(roots[active]), 1e5 / delays.max())
            active = active[~converged[active] & np.isfinite(step)]
    return roots, converged
