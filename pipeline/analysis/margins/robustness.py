"""Robustness that the loci alone hide: changes that differ from loop to loop."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.peaks import Response, loop_peak
from pipeline.analysis.interaction.directions import direction_condition
from pipeline.analysis.margins.crossovers import Margins
from pipeline.analysis.margins.mu import mu_bounds, mu_peak
from pipeline.analysis.margins.points import Points
from pipeline.analysis.margins.sides import SIDES, sensitivity_at
from pipeline.analysis.margins.single_loop import disk_size
from pipeline.core.unknown import derived, least
from pipeline.models.base import Array
from pipeline.models.loop import Loop
from pipeline.numerics.curves.search import Peak


@dataclass(frozen=True)
class Disk:
    """A disk margin with skew 0: every loop may be multiplied by its own (1 + δ/2)/(1 - δ/2) with |δ| < alpha."""

    alpha: float
    frequency: float

    @property
    def gain_db(self) -> float:
        return derived(
            lambda alpha: 20 * np.log10((2 + alpha) / (2 - alpha)) if alpha < 2 - 1e-6 else np.inf, self.alpha
        )

    @property
    def phase_deg(self) -> float:
        return derived(lambda alpha: np.degrees(2 * np.arctan(alpha / 2)), self.alpha)


@dataclass(frozen=True)
class SingleLoop:
    """Margins at one break point while all other loops stay closed."""

    side: str
    channel: int
    gain_db: tuple[float, ...]
    phase_deg: float
    gains_known_to: float  # as in `Margins`


@dataclass(frozen=True, eq=False)
class Robustness:
    disks: dict[str, Disk]  # input, output, both
    single_loops: tuple[SingleLoop, ...]
    peaks: dict[str, float]  # of sensitivity and complementary sensitivity, at the input and the output
    direction_condition: float | None  # the worst at a crossover
    unit_free_sensitivity: float  # the peak of S if the outputs had the units that suit it best

    @property
    def disk_margin(self) -> float:
        return least(self.disks[side].alpha for side in SIDES)


def off_centre(loop: Loop, side: str, omega: Array) -> Array:
    """S - I/2, whose structured singular value is the inverse of the disk margin."""
    values = sensitivity_at(loop, side, omega)
    return values - np.eye(values.shape[1]) / 2


def disk(loop: Loop, side: str, axis: Axis) -> Disk:
    peak = mu_peak(partial(off_centre, loop, side), axis.omega, resolved_to=axis.resolved_to)
    return Disk(disk_size(peak), peak.frequency)


def robustness(loop: Loop, axis: Axis, margins: Margins, peak_sensitivity: Peak, points: Points) -> Robustness:
    """For a stable loop."""
    is_single, opened = loop.inputs * loop.outputs == 1, loop.diagram.opened_side
    sensitivities = {side: points.group(side).sensitivities for side in ([opened] if is_single else SIDES)}
    disks = {side: disk(loop, side, axis) for side in (*sensitivities, "both")}
    crossovers = np.array([crossover.frequency for crossover in margins.crossovers])
    near_peak = np.r_[axis.omega[:: max(1, len(axis.omega) // 100)], peak_sensitivity.frequency]
    return Robustness(
        {side: disks.get(side, disks[opened]) for side in (*SIDES, "both")},
        () if is_single else _single_loops(points),
        _peaks(sensitivities, axis, {opened: peak_sensitivity}, is_single),
        margins.missing or (float(np.nanmax(direction_condition(loop, crossovers))) if len(crossovers) else None),
        float(np.nanmax(mu_bounds(sensitivity_at(loop, opened, near_peak)))),
    )


def _peaks(sensitivities: dict[str, Response], axis: Axis, known: dict[str, Peak], is_single: bool) -> dict[str, float]:
    """`known` has the peak of the sensitivity on one side. With a single channel the two sides are the same."""
    peaks = {}
    for side in known if is_single else SIDES:
        own = known.get(side) or loop_peak(sensitivities[side], axis)
        peaks[side] = own.value, loop_peak(sensitivities[side].shifted(-1), axis).value
    if is_single:
        peaks = dict.fromkeys(SIDES, *peaks.values())
    plain = {f"sensitivity_{side}": peaks[side][0] for side in SIDES}
    return plain | {f"complementary_{side}": peaks[side][1] for side in SIDES}


def _single_loops(points: Points) -> tuple[SingleLoop, ...]:
    return tuple(
        SingleLoop(side, channel, x.gain_db, x.phase_deg, x.gains_known_to)
        for side in SIDES
        for channel, x in enumerate(points.group(side).margins)
    )
