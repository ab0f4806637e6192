"""Closed-loop poles as branches over gain and over added phase, with their sensitivities."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.poles.gain_domain import GainDomain
from pipeline.analysis.poles.stand_in import StandIn
from pipeline.analysis.results import Results
from pipeline.analysis.stability.crossings import negative_real_crossings
from pipeline.analysis.stability.loci import NOISE, STEP, trace
from pipeline.numerics.curves.search import log_grid
from pipeline.numerics.matrices import inverse
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.tracking import follow, track_poles

# A root locus is continued by these factors on its lowest and highest gain, in coarse steps.
DOWN, UP = np.geomspace(1, 1e-6, 25), np.geomspace(1, 1e3, 25)


@dataclass(frozen=True, eq=False)
class Branches:
    steps: Array  # gains, or degrees of added lag
    poles: Array  # steps × branches; NaN where a branch is out of reach

    def at(self, step: float) -> Array:
        return self.poles[np.abs(self.steps - step).argmin()]

    def through(self, pole: complex, step: float) -> Array:
        """The branch that passes through this pole at this step."""
        return self.poles[:, np.nan_to_num(np.abs(self.at(step) - pole), nan=np.inf).argmin()]


def gain_range(results: Results, domain: GainDomain) -> tuple[float, float]:
    """Whole decades that hold the design gain, the stability limits and the break points."""
    limits = [end.gain for x in results.stability.gains.intervals for end in (x.low, x.high)]
    highest = 100 * max(limits, default=np.inf)  # what happens far beyond the last stable gain is of no use
    events = [k for k in (1.0, *limits, *(x.gain for x in domain.break_points if x.gain < highest)) if 1e-4 < k < 1e5]
    spare = 10 if results.loop.model.has_endless_roots else 100
    return 10 ** np.floor(np.log10(min(events) / 30)), 10 ** np.ceil(np.log10(max(events) * spare) - 1e-6)


def view_radii(results: Results, domain: GainDomain) -> tuple[float, float]:
    """How much of the s-plane to show: enough for the crossovers and the gain limit, and for the features near them."""
    limit, poles = results.phase_domain.gain_limit, results.stability.poles
    core = [x.frequency for x in results.margins.crossovers]
    if limit and limit.frequency and limit.frequency < 30 * max(core, default=np.inf):  # a remote one has its close-up
        core.append(limit.frequency)
    core += [abs(x) for x in (results.phase_domain.gain_critical_pole, results.phase_domain.phase_critical_pole) if x]
    if poles is not None:
        core += np.abs(poles.rates[poles.sides >= 0][:4]).tolist()
    features = np.abs(np.r_[domain.characteristic.singular, [x.pole for x in domain.break_points]])
    if not results.margins.crossovers and features.any():
        core.append(float(np.median(features[features > 0])))
    base = max(core, default=0.0) or 1.0
    return base, float(max(base, features[features < 5 * base].max(initial=0)))


def over_gain(
    domain: GainDomain, limits: tuple[float, float], floor: float, marked: Array, lag_deg: float = 0.0
) -> Branches:
    """The root locus. `marked` gains become steps; moves below `floor` in the plane are not resolved."""
    assert domain.stand_in
    small, turn = domain.stand_in, np.exp(-1j * np.radians(lag_deg)) if lag_deg else 1.0
    gains = np.r_[log_grid(*limits, small.budget / 3 / np.log10(limits[1] / limits[0])), marked, 1.0]
    gains = np.r_[gains, [x.gain for x in domain.break_points]]
    logs = np.unique(np.log(gains[(gains >= limits[0]) & (gains <= limits[1])]).round(12))
    logs, poles = follow(lambda x: small.poles(np.exp(x) * turn), logs, floor, small.budget + len(marked))
    return Branches(np.exp(logs), _on_the_true_model(domain, small, poles, np.exp(logs) * turn))


def continued(domain: GainDomain, locus: Branches) -> Branches:
    """The same branches, out to their open-loop poles and towards their zeros. Only exact ones are cheap enough."""
    small = domain.stand_in
    if small is None or not small.is_exact or locus.poles.shape[1] != small.system.order:
        return locus

    def beyond(end: int, factors: Array) -> Array:
        poles = np.vstack([locus.poles[end], small.poles(locus.steps[end] * factors[1:])])
        with np.errstate(invalid="ignore"):
            return track_poles(np.log(factors), poles, 1e-300)[1:]

    steps = np.r_[locus.steps[0] * DOWN[:0:-1], locus.steps, locus.steps[-1] * UP[1:]]
    return Branches(steps, np.vstack([beyond(0, DOWN)[::-1], locus.poles, beyond(-1, UP)]))


def over_lag(domain: GainDomain, floor: float, marked: Array, gain: float = 1.0) -> Branches:
    """The phase-root locus: the poles of I + exp(-j lag) gain L. There, a characteristic gain has modulus 1."""
    assert domain.stand_in
    small = domain.stand_in

    def gains(lags: Array) -> Array:
        return gain * np.exp(-1j * np.radians(lags))

    lags = np.unique(
        np.r_[np.linspace(-180, 180, 2 * (small.budget // 10) + 1), marked[np.abs(marked) < 180], 0].round(9)
    )
    lags, poles = follow(lambda x: small.poles(gains(x)), lags, floor, small.budget // 2 + len(marked))
    return Branches(lags, _on_the_true_model(domain, small, poles, gains(lags)))


def _on_the_true_model(domain: GainDomain, small: StandIn, poles: Array, gains: Array) -> Array:
    poles = poles[:, np.isfinite(poles).any(axis=0)]
    if small.is_exact:
        return poles
    rough, each = poles.ravel(), np.repeat(gains, poles.shape[1]).astype(complex)
    refined = domain.characteristic.polished(rough, each)
    with np.errstate(invalid="ignore"):
        failed = ~(np.abs(refined - rough) < 0.05 * np.abs(rough))
        # Newton's method stalls at break points and fixed modes; there the stand-in's pole is kept if it nearly fits.
        value = domain.characteristic.near(rough[failed], -1 / each[failed])[0]
        fits = np.abs(1 + each[failed] * value) < 0.05 if small.dropped else rough[failed].real > -small.radius / 2
    refined[failed] = np.where(fits, rough[failed], complex(np.nan, np.nan))
    return refined.reshape(poles.shape)


def sensitivities(domain: GainDomain, branches: Branches) -> Array:
    """d ln(pole) / d ln(gain) along each branch: from eigenvectors, or for refined poles from the slope of λ."""
    assert domain.stand_in
    small, gains, poles = domain.stand_in, branches.steps, branches.poles
    with np.errstate(all="ignore"):
        if not small.is_exact:
            slopes = domain.characteristic.near(poles.ravel(), -1 / np.repeat(gains, poles.shape[1]))[1]
            return -1 / (slopes.reshape(poles.shape) * poles)
        system, matrices = small.system, small.matrices(gains)
        values, vectors = np.linalg.eig(np.nan_to_num(matrices))
        through = inverse(np.eye(len(system.d)) + gains[:, None, None] * system.d)
        change = -gains[:, None, None] * (system.b @ through @ through @ system.c)
        moves = np.einsum("kij,kji->ki", inverse(vectors), change @ vectors)
        which = np.nan_to_num(np.abs(poles[:, :, None] - values[:, None, :]), nan=np.inf).argmin(axis=2)
        return np.take_along_axis(moves, which, axis=1) / poles


def gains_along(results: Results, rates: Array) -> list[tuple[float, complex]]:
    """The gains at which a closed-loop pole lies on a ray or an arc about the origin, each with that pole."""

    def at(logs: Array) -> Array:  # in log s both kinds of path are straight
        return results.loop.at(np.exp(logs))

    loci = trace(at, np.log(rates), STEP, 10 * NOISE * min(1.0, results.marks.typical_gain), 1.0)
    crossings = negative_real_crossings(at, loci)
    places, values = crossings.s, crossings.values
    found = {float(f"{-1 / value:.9g}"): complex(place) for place, value in zip(np.exp(places), values, strict=True)}
    return sorted(found.items(), key=lambda item: item[0])


def gains_for_damping(results: Results, damping: float) -> list[tuple[float, complex]]:
    model = results.loop.model
    top = min(100 * results.marks.fastest, 10 * model.delay_frequency)
    if model.plane.is_sampled:
        top = 0.999 * model.plane.highest_frequency / np.sqrt(1 - damping**2)
    return gains_along(
        results, log_grid(min(results.marks.slowest, top) / 100, top, 20) * np.exp(1j * np.arccos(-damping))
    )


def gains_for_frequency(results: Results, frequency: float) -> list[tuple[float, complex]]:
    """Stable poles only."""
    return gains_along(results, frequency * np.exp(1j * np.linspace(np.pi / 2, np.pi, 40)))
