"""Robustness that the loci alone hide: changes that differ from loop to loop."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from pipeline.analysis.frequency.axis import Axis
from pipeline.analysis.frequency.peaks import loop_peak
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

Found = TypeVar("Found")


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


class Robustness:
    """Of a stable loop. Each measure is computed when it is first read. With one channel the two sides are the same."""

    def __init__(self, loop: Loop, axis: Axis, margins: Margins, peak_sensitivity: Peak, points: Points) -> None:
        self._loop, self._axis, self._margins, self._points = loop, axis, margins, points
        self._peak_sensitivity, self._opened = peak_sensitivity, loop.diagram.opened_side
        self._is_single = loop.inputs * loop.outputs == 1

    def _on_each_side(self, measure: Callable[[str], Found]) -> dict[str, Found]:
        return dict.fromkeys(SIDES, measure(self._opened)) if self._is_single else {x: measure(x) for x in SIDES}

    @cached_property
    def side_disks(self) -> dict[str, Disk]:
        """At the input and at the output."""
        return self._on_each_side(lambda side: disk(self._loop, side, self._axis))

    @cached_property
    def disks(self) -> dict[str, Disk]:
        return self.side_disks | {"both": disk(self._loop, "both", self._axis)}

    @property
    def disk_margin(self) -> float:
        return least(x.alpha for x in self.side_disks.values())

    @cached_property
    def single_loops(self) -> tuple[SingleLoop, ...]:
        return tuple(
            SingleLoop(side, channel, x.gain_db, x.phase_deg, x.gains_known_to)
            for side in (() if self._is_single else SIDES)
            for channel, x in enumerate(self._points.group(side).margins)
        )

    @cached_property
    def peaks(self) -> dict[str, float]:
        """Of sensitivity and complementary sensitivity, at the input and the output."""

        def both_peaks(side: str) -> tuple[float, float]:
            sensitivity = self._points.group(side).sensitivities
            own = self._peak_sensitivity if side == self._opened else loop_peak(sensitivity, self._axis)
            return own.value, loop_peak(sensitivity.shifted(-1), self._axis).value

        peaks = self._on_each_side(both_peaks)
        plain = {f"sensitivity_{side}": peaks[side][0] for side in SIDES}
        return plain | {f"complementary_{side}": peaks[side][1] for side in SIDES}

    @cached_property
    def direction_condition(self) -> float | None:
        """The worst at a crossover."""
        omega = np.array([crossover.frequency for crossover in self._margins.crossovers])
        worst = float(np.nanmax(direction_condition(self._loop, omega))) if len(omega) else None
        return self._margins.missing or worst

    @cached_property
    def unit_free_sensitivity(self) -> float:
        """The peak of S if the outputs had the units that suit it best."""
        omega = self._axis.omega
        near_peak = np.r_[omega[:: max(1, len(omega) // 100)], self._peak_sensitivity.frequency]
        return float(np.nanmax(mu_bounds(sensitivity_at(self._loop, self._opened, near_peak))))


def off_centre(loop: Loop, side: str, omega: Array) -> Array:
    """S - I/2, whose structured singular value is the inverse of the disk margin."""
    values = sensitivity_at(loop, side, omega)
    return values - np.eye(values.shape[1]) / 2


def disk(loop: Loop, side: str, axis: Axis) -> Disk:
    peak = mu_peak(partial(off_centre, loop, side), axis.omega, resolved_to=axis.resolved_to)
    return Disk(disk_size(peak), peak.frequency)
