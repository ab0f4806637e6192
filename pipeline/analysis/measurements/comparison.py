"""The differences between a measurement and its model, and what they mean for stability."""

from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from pipeline.analysis.margins.crossovers import Margins, margins, phase_margin
from pipeline.analysis.stability.contour import landmarks
from pipeline.analysis.stability.verdict import Stability, stability
from pipeline.casefile.measurements.bench import Measured
from pipeline.casefile.measurements.responses import MeasuredResponse
from pipeline.casefile.measurements.runs import MeasuredRun, Trend
from pipeline.core.terms import Verdict
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.measures.values import Band
from pipeline.models.base import Array
from pipeline.models.loop import Ratio
from pipeline.models.measured import data_frequencies
from pipeline.numerics.curves.search import Peak
from pipeline.numerics.matrices import inverse

NONE = Peak(Unavailable("this kind of measurement has no such figure"), np.nan)
# A phase that is nowhere nearer to the model's than this (degrees) has most likely the other sign.
OTHER_SIGN = 120.0
ROUNDING = 1e-12  # an entry this much smaller than the largest, at every frequency, is zero


@dataclass(frozen=True, eq=False)
class Judged:
    """One return ratio."""

    ratio: Ratio
    stability: Stability
    margins: Margins

    @staticmethod
    def of(ratio: Ratio) -> "Judged":
        verdict, sweep = stability(ratio, landmarks(ratio))
        return Judged(ratio, verdict, margins(ratio, sweep, verdict))

    @property
    def phase_margin_deg(self) -> float:
        """Data that cannot decide stability still show the phase at their crossovers, as an analyser does."""
        if self.stability.verdict is Verdict.UNDETERMINED and self.margins.crossovers:
            return self.margins.missing or phase_margin(self.margins.crossovers)
        return self.margins.phase_deg


@dataclass(frozen=True, eq=False)
class Differences:
    """At each row, for each entry that the model has."""

    omega: Array
    entries: list[tuple[int, int]]
    modelled: Array
    measured: Array
    threat: Array | None

    @property
    def gain_db(self) -> Array:
        with np.errstate(divide="ignore"):
            return 20 * np.log10(np.abs(self.measured / self.modelled))

    def phase_deg(self, band: Band) -> Array:
        """Unwrapped, on the turn that is nearest to zero where the band starts."""
        phases = np.unwrap(np.angle(self.measured / self.modelled, deg=True), period=360, axis=0)
        return phases - 360 * np.round(phases[self.within(band).argmax()] / 360)

    def within(self, band: Band) -> Array:
        return (self.omega >= band[0]) & (self.omega <= band[1])


@dataclass(frozen=True, eq=False)
class Overlay:
    trend: Trend
    times: Array  # of the simulation
    simulated: Array

    @cached_property
    def residual(self) -> Array:
        return self.trend.values - np.interp(self.trend.times, self.times, self.simulated)

    @property
    def largest(self) -> float:
        return float(np.abs(self.residual).max())

    @property
    def rms_percent(self) -> float:
        """100 less what a fit calls its `fit_percent`."""
        return float(100 * np.linalg.norm(self.residual) / np.linalg.norm(self.trend.values - self.trend.values.mean()))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each figure is the largest over the band, or over the logged signals."""

    gain_db: Peak = NONE
    phase_deg: Peak = NONE
    threat: Peak = NONE
    rms_percent: float = NONE.value
    differences: Differences | None = None
    modelled: Judged | None = None
    measured: Judged | None = None
    has_other_sign: bool = False
    overlays: list[Overlay] = field(default_factory=list)

    @property
    def is_threatening(self) -> bool:
        """To a loop that is stable by the model."""
        if not self.modelled or not self.measured or not self.modelled.stability.is_stable:
            return False
        return self.measured.stability.verdict not in (Verdict.STABLE, Verdict.UNDETERMINED) or self.threat.value >= 1


_MADE: WeakKeyDictionary[Measured, Comparison] = WeakKeyDictionary()  # all designs of an iteration share one


def compare(measured: Measured) -> Comparison:
    if measured not in _MADE:
        _MADE[measured] = _of_run(measured) if isinstance(measured, MeasuredRun) else _of_response(measured)
    return _MADE[measured]


def _of_response(measured: MeasuredResponse) -> Comparison:
    found, loops = _differences(measured), measured.loops
    rows = found.within(measured.band)
    if not found.entries or not rows.any():
        why = Peak(Unknown("the model is zero or infinite over the whole band"), np.nan)
        return Comparison(why, why, why if loops else NONE)

    def largest(values: Array) -> Peak:
        sizes = np.abs(values[rows]).reshape(rows.sum(), -1).max(axis=1)
        return Peak(float(sizes.max()), float(found.omega[rows][sizes.argmax()]))

    phases = found.phase_deg(measured.band)
    return Comparison(
        gain_db=largest(found.gain_db),
        phase_deg=largest(phases),
        threat=NONE if found.threat is None else largest(found.threat),
        differences=found,
        modelled=Judged.of(loops.modelled) if loops else None,
        measured=Judged.of(loops.measured) if loops else None,
        has_other_sign=bool(np.abs(phases[rows]).min() > OTHER_SIGN),
    )


def _differences(measured: MeasuredResponse) -> Differences:
    omega = np.union1d(data_frequencies(measured.data), measured.band)
    omega = omega[(omega >= measured.known[0]) & (omega <= measured.known[1])]
    model, data = measured.model.at(1j * omega), measured.data.at(1j * omega)
    is_finite = np.isfinite(model + data).all(axis=(1, 2))
    sizes = np.abs(model[is_finite]).max(axis=0, initial=0)
    has_entry = sizes > ROUNDING * sizes.max()
    usable = is_finite & model[:, has_entry].all(axis=1)
    omega, entries = omega[usable], [(int(i), int(j)) for i, j in np.argwhere(has_entry)]
    threat = None
    if measured.loops and len(omega):
        by_model, by_data = measured.loops.reference.at(1j * omega), measured.loops.measured.at(1j * omega)
        relative = (by_data - by_model) @ inverse(np.eye(by_model.shape[1]) + by_model)
        relative = relative if measured.spec.at else measured.loop.in_scaled_units(relative)
        is_bounded = np.isfinite(relative).all(axis=(1, 2))
        threat = np.full(len(omega), np.inf)
        threat[is_bounded] = np.linalg.norm(relative[is_bounded], 2, axis=(1, 2))
    return Differences(omega, entries, model[usable][:, has_entry], data[usable][:, has_entry], threat)


def _of_run(measured: MeasuredRun) -> Comparison:
    from pipeline.simulation.run import simulate  # a case without scenarios never loads it

    run = simulate(measured.loop, measured.scenario)
    if run.missing is not None:
        return Comparison(rms_percent=run.missing)
    overlays = [Overlay(trend, run.times, run.trend(trend.channel)) for trend in measured.trends]
    return Comparison(rms_percent=max(x.rms_percent for x in overlays), overlays=overlays)
