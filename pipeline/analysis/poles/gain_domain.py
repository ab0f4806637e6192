"""The fixed points of the root locus: zeros, unmoved modes, break points and asymptotes."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.poles.asymptotes import Asymptote, asymptotes
from pipeline.analysis.poles.break_points import BreakPoint, break_points, exact_break_points
from pipeline.analysis.poles.characteristic import Characteristic
from pipeline.analysis.poles.stand_in import StandIn, stand_in
from pipeline.analysis.stability.loci import Sweep
from pipeline.core.unknown import Unknown
from pipeline.models.base import System
from pipeline.models.modes import fixed_modes
from pipeline.models.zeros import transmission_zeros, zeros
from pipeline.numerics.plane import Array


@dataclass(frozen=True, eq=False)
class GainDomain:
    zeros: Array | None  # None if dead times leave no finite list
    fixed_modes: Array
    break_points: tuple[BreakPoint, ...]
    asymptotes: tuple[Asymptote, ...] | None  # None with dead time
    characteristic: Characteristic
    stand_in: StandIn | None
    unknown: dict[str, Unknown]  # the fields that are None or empty because they failed their check


def gain_domain(system: System, sweep: Sweep | None, frequency: float) -> GainDomain:
    """`frequency` is the highest that matters to the design."""
    gains, with_hidden = _telling_gains(sweep), zeros(system)
    fixed = fixed_modes(system, with_hidden, float(np.sqrt(gains[0] * gains[-1])))
    unknown = {}
    shown = transmission_zeros(system, fixed)
    if isinstance(shown, Unknown):
        unknown["zeros"], shown, with_hidden = shown, None, None
    patterns = None if system.has_endless_roots else asymptotes(system, with_hidden)
    if isinstance(patterns, Unknown):
        unknown["asymptotes"], patterns = patterns, None
    characteristic = Characteristic(system, np.zeros(0) if shown is None else shown)
    small = stand_in(system, frequency)
    if small is None and system.order:
        unknown["break_points"] = Unknown("the model is too large to search, and cannot be cut down to its modes")
    meetings = exact_break_points(system)
    if meetings is None:
        meetings = break_points(characteristic, small, gains) if small else ()
    return GainDomain(shown, fixed, meetings, patterns, characteristic, small, unknown)


def _telling_gains(sweep: Sweep | None) -> tuple[float, float]:
    """The range of gains over which the poles do anything but start and finish."""
    if sweep is None:
        return 1e-4, 1e2
    marks, loci = sweep.contour.marks, sweep.loci
    sizes = np.abs(loci.values)
    among = (np.abs(loci.s) > marks.slowest / 10) & (np.abs(loci.s) < 10 * marks.fastest)
    sizes = sizes[(sizes > loci.floor[:, None]) & among[:, None]]
    if not len(sizes):
        return 1e-4, 1e2
    return 1e-3 / float(np.quantile(sizes, 0.98)), 1e2 / float(np.quantile(sizes, 0.02))
