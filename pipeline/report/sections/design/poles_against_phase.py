"""The poles that reach the stability boundary first, and the phase-root locus."""

import math
from dataclasses import dataclass
from functools import partial

from pipeline.analysis.margins.crossovers import Crossover
from pipeline.analysis.poles.diagnosis import diagnosis
from pipeline.analysis.stability.gains import Limit
from pipeline.core.unknown import Unknown
from pipeline.figures.plot import Plot
from pipeline.figures.poles import gain_plots, phase_root_locus
from pipeline.figures.poles.root_loci import RootLoci
from pipeline.report.digest.behaviour import GainRange, gain_ranges
from pipeline.report.scope import DesignScope

TAKES_PART, MOST_STATES = 0.1, 3  # states with a smaller share are not named
# An open-loop mode this small beside the pole that comes from it is an integrator.
AT_ORIGIN = 1e-7


@dataclass(frozen=True)
class CriticalPole:
    pole: complex
    origin: complex | None  # the open-loop mode that it comes from
    from_compensator: bool
    from_dead_time: bool
    states: list[tuple[str, float]]  # that take most part in it, with their shares


@dataclass(frozen=True)
class Facts:
    gain_limit: Limit | None
    has_no_gain_limit: bool  # rather than one that is unknown, or at which no pole can be shown
    gain_critical: CriticalPole | None
    crossover: Crossover | None
    phase_critical: CriticalPole | None
    stable_lags: tuple[tuple[float, float], ...] | None
    unknown: dict[str, Unknown]
    locus: Plot
    contours: Plot | None
    phase_plots: Plot | None


def facts(scope: DesignScope) -> Facts | None:
    root_loci, phase = scope.root_loci, scope.results.phase_domain
    if root_loci is None:
        return None
    return Facts(
        gain_limit=phase.gain_limit,
        has_no_gain_limit=gain_ranges(scope.results.stability.gains) in ([], [GainRange(0, math.inf, False)]),
        gain_critical=_critical(scope, root_loci, phase.gain_critical_pole),
        crossover=scope.results.margins.critical,
        phase_critical=_critical(scope, root_loci, phase.phase_critical_pole),
        stable_lags=phase.stable_lags,
        unknown=phase.unknown,
        locus=Plot("phase_root_locus", partial(phase_root_locus.phase_root_locus, root_loci)),
        contours=scope.extra("contours", partial(phase_root_locus.contours, root_loci)),
        phase_plots=scope.extra("phase_plots", partial(gain_plots.phase_plots, scope.subject, root_loci.over_lag)),
    )


def _critical(scope: DesignScope, root_loci: RootLoci, pole: complex | None) -> CriticalPole | None:
    if pole is None:
        return None
    loop = scope.results.loop
    found = diagnosis(loop, root_loci.domain.characteristic, pole)
    origin = found.origin
    if origin is not None and abs(origin) < AT_ORIGIN * abs(pole):
        origin = 0j
    states = [(label, share) for label, share in found.participation[:MOST_STATES] if share > TAKES_PART]
    return CriticalPole(
        pole=pole,
        origin=origin,
        from_compensator=found.origin_in_compensator,
        from_dead_time=origin is None and loop.model.has_endless_roots,
        states=states if len(found.participation) > 1 else [],
    )
