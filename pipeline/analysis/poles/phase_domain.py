"""Closed-loop poles against added phase (Cavicchi, 1996): the critical poles and the stable ranges of phase."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.analysis.margins.crossovers import Margins
from pipeline.analysis.poles.characteristic import Characteristic, Path, gain_path, lag_path
from pipeline.analysis.stability.limits import Limit
from pipeline.analysis.stability.verdict import Stability
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unknown
from pipeline.models.loop import Ratio
from pipeline.numerics.spectrum import Spectrum

# A pole that was followed to the design must end this close, beside its distance from d.c., to one of the design's.
ARRIVED = 1e-5
HEAD_START = 1e-3  # as a share of the gain
LOST = Unknown("the pole could not be followed from the stability boundary to the design")


@dataclass(frozen=True)
class PhaseDomain:
    gain_critical_pole: complex | None  # the pole that reaches the boundary at `gain_limit`
    phase_critical_pole: complex | None  # the pole that reaches it at the crossover of least phase margin
    gain_limit: Limit | None
    stable_lags: tuple[tuple[float, float], ...] | None  # degrees of added lag; negative is lead
    unknown: dict[str, Unknown]  # by their keys in results.json, the fields that are None because they failed a check


def stable_lags(verdict: Stability, margins: Margins) -> tuple[tuple[float, float], ...] | None:
    """A pair of poles crosses the boundary at each crossover's phase margin: outwards if the locus is falling."""
    count = verdict.closed_loop_unstable
    if count is None or margins.missing or verdict.verdict not in (Verdict.STABLE, Verdict.UNSTABLE):
        return None
    events = [(x.phase_margin_deg, -2 * x.direction) for x in margins.crossovers]
    ranges = []
    for low, high in pairwise(sorted({-180.0, 180.0, *(lag for lag, _ in events)})):
        middle = (low + high) / 2
        passed = sum(change * ((0 < lag < middle) - (middle < lag < 0)) for lag, change in events)
        if count + passed == 0 and high - low > 1e-9:
            ranges.append((low, high))
    return tuple(ranges)


def phase_domain(characteristic: Characteristic | None, verdict: Stability, margins: Margins) -> PhaseDomain:
    """Without a model there are no poles, but the stable ranges still follow from the loci."""
    limit, lags = _gain_limit(verdict), stable_lags(verdict, margins)
    unknown = {"stable_lags_deg": margins.missing} if margins.missing is not None else {}
    journeys: dict[str, tuple[float, Path]] = {}  # each from a frequency on the boundary
    if limit and limit.frequency is not None:
        journeys["gain_critical_pole"] = limit.frequency, gain_path(limit.gain, 1.0)
    if crossover := margins.critical:
        journeys["phase_critical_pole"] = crossover.frequency, lag_path(crossover.phase_margin_deg, 0)
    poles = {}
    for name, (frequency, path) in journeys.items():
        if characteristic is None or verdict.poles is None:
            break
        start = characteristic.system.plane.boundary_point(frequency)
        end = characteristic.carried(start, path)
        if end is None and limit and name == "gain_critical_pole":
            end = _from_beside_the_limit(characteristic, start, limit.gain)
        if (pole := _among(verdict.poles, characteristic, end)) is None:
            unknown[name] = LOST
        else:
            poles[name] = complex(pole.real, 0 if abs(pole.imag) < 1e-9 * abs(pole) else abs(pole.imag))
    return PhaseDomain(poles.get("gain_critical_pole"), poles.get("phase_critical_pole"), limit, lags, unknown)


def _from_beside_the_limit(characteristic: Characteristic, start: complex, limit: float) -> complex | None:
    """No pole can be followed from a point that is also a pole or a zero of the loop. Set out a little way on."""
    system, gain = characteristic.system, limit * (1 + HEAD_START) ** np.sign(1 - limit)
    poles = Ratio.of(system).closed(gain)
    if poles is None or not len(poles.values):
        return None
    return characteristic.carried(poles.values[np.abs(poles.values - start).argmin()], gain_path(gain, 1.0))


def _among(poles: Spectrum, characteristic: Characteristic, end: complex | None) -> complex | None:
    """The closed-loop pole at which a journey has ended. With dead time it may be one that is not listed."""
    if end is None:
        return None
    gaps = np.abs(poles.values - end)
    if gaps.min(initial=np.inf) <= ARRIVED * abs(end - poles.plane.centre) + 4 * poles.spreads.max(initial=0):
        return complex(poles.values[gaps.argmin()])
    polished = characteristic.polished(np.array([end]), np.ones(1, complex))[0]
    return complex(polished) if characteristic.system.has_endless_roots and np.isfinite(polished) else None


def _gain_limit(verdict: Stability) -> Limit | None:
    """The next limit as the gain rises, else as it falls. For an unstable loop, the nearest."""
    around = verdict.gains.around(1.0)
    ends = [around.high, around.low] if around else [end for x in verdict.gains.intervals for end in (x.low, x.high)]
    ends = [end for end in ends if 0 < end.gain < np.inf and end.frequency is not None and end.frequency < np.inf]
    return min(ends, key=lambda end: 0 if around else abs(np.log(end.gain)), default=None)
