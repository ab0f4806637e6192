"""The spread of the frequency and step responses over a box, from its worst members, its corners and a sample."""

from dataclasses import dataclass

import numpy as np

from pipeline.analysis.results import Results
from pipeline.analysis.stability.contour import resonance_grid
from pipeline.analysis.time.steps import Steps
from pipeline.analysis.uncertainty.members import AnalysedFamily
from pipeline.core.unknown import Unknown
from pipeline.models.base import Array
from pipeline.numerics.curves.search import log_grid
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.roots.tracking import track
from pipeline.parameters import samplers

SPREAD_MEMBERS, SPREAD_CORNERS = 24, 16
POINTS_PER_DECADE = 40


@dataclass(frozen=True, eq=False)
class Envelopes:
    """The nominal loop comes first in each array, and the worst members follow it."""

    omega: Array
    loci: Array  # members × frequencies × loci
    times: Array | None  # None if the nominal loop has no steps
    steps: Array  # members × times × stepped outputs; NaN for a member that has none


def envelopes(family: AnalysedFamily, worst: list[Results], span: tuple[float, float]) -> Envelopes:
    corners = samplers.corners(family.box)
    points = corners if len(corners) <= SPREAD_CORNERS else corners[:0]
    points = np.vstack([points, samplers.space_filling(family.box, SPREAD_MEMBERS - len(points))])
    members = [family.nominal, *worst, *(family.within(point).results for point in points)]

    resonances = np.concatenate([resonance_grid(x.marks.points) for x in members])
    omega = np.union1d(log_grid(*span, POINTS_PER_DECADE), resonances[(resonances > span[0]) & (resonances < span[1])])
    loci = np.array([track(eigenvalues(x.drawn()[0](1j * omega))) for x in members])

    nominal = family.nominal.steps
    if not isinstance(nominal, Steps):
        return Envelopes(omega, loci, None, np.zeros((len(members), 0, 0)))
    horizons = [x.steps.horizon for x in members[: 1 + len(worst)] if isinstance(x.steps, Steps)]
    end = min(max(horizons), 3 * nominal.horizon)
    times = np.union1d(np.linspace(0, end, 150), np.geomspace(min(nominal.quickest, end) / 20, end, 150))
    return Envelopes(omega, loci, times, np.array([_stepped(x.steps, times, len(nominal.final)) for x in members]))


def _stepped(steps: Steps | Unknown, times: Array, count: int) -> Array:
    if not isinstance(steps, Steps):
        return np.full((len(times), count), np.nan)
    return np.column_stack([np.interp(times, steps.times, steps.outputs[:, j, j]) for j in range(count)])
