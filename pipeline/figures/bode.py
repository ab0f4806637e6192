"""Modulus and phase against frequency, with the crossovers and margins marked."""

from collections.abc import Iterable, Sequence

import numpy as np

from pipeline.analysis.margins.crossovers import Crossover
from pipeline.analysis.stability.gains import Limit
from pipeline.core.units import Units
from pipeline.core.wording import number
from pipeline.figures.canvas import looks
from pipeline.figures.canvas.artists import Shape, curve, level, marks
from pipeline.figures.canvas.notes import note
from pipeline.figures.canvas.plan import Limits, Panel
from pipeline.figures.canvas.scales import fitted, frequency_axis, y_axis
from pipeline.figures.subject import Subject
from pipeline.models.base import Array

NAMED_LOCI = 7  # the legend lists no more
NAMED_CROSSOVERS, APART = 2, 1.3  # how many get their numbers, and the least ratio of their frequencies
CLOSE_UP_DB = 30
ROUNDING_NOISE = 1e-11  # a locus this much smaller than the largest is not drawn


def locus_label(index: int, count: int) -> str:
    return f"locus {index + 1}" if 1 < count <= NAMED_LOCI else ""


def decibels(values: Array | float) -> Array:
    return 20 * np.log10(np.abs(values) + 1e-300)


def phases_deg(loci: Array) -> Array:
    """Unwrapped, and on the turn between -360° and 0° where the locus is closest to modulus 1 or larger."""
    phases = np.degrees(np.unwrap(np.angle(loci), axis=0))
    sizes = np.abs(loci)
    anchor = (sizes <= np.clip(1, sizes.min(axis=0) * 1.4, sizes.max(axis=0))).argmax(axis=0)
    return phases - 360 * np.ceil((phases[anchor, np.arange(loci.shape[1])] - 95) / 360)


def draw_bode(modulus: Panel, phase: Panel, subject: Subject, labelled: bool = True, close_up: bool = False) -> None:
    """The loci on two panels. Without `labelled`, a third panel below them names the frequencies.

    A `close_up` shows only what lies near the margins.
    """
    drawn, units, results = subject.curves, subject.units, subject.results
    sizes = np.abs(drawn.loci)
    is_noise = sizes <= ROUNDING_NOISE * sizes.max(axis=1, keepdims=True)
    gains = np.where(is_noise, np.nan, decibels(drawn.loci))
    phases = np.where(is_noise, np.nan, phases_deg(drawn.loci))

    span = _round_the_margins(subject) if close_up else subject.span
    frequency_axis(modulus, units, span, labelled=False)
    frequency_axis(phase, units, span, labelled)
    in_view = (drawn.omega >= span[0]) & (drawn.omega <= span[1])
    lowest_gain = min(-80, float(np.nanmax(gains, initial=0)) - 100)
    lag_that_matters = float(np.nanmin(phases[gains > -6], initial=-180))
    lead_that_matters = float(np.nanmax(phases[in_view[:, None] & (gains > -6)], initial=0))
    gain_range = (-CLOSE_UP_DB, CLOSE_UP_DB) if close_up and results.margins.crossovers else (lowest_gain, 140)
    lowest_phase = min(lag_that_matters, -180) - 45 if close_up else min(-360, lag_that_matters - 180)
    y_axis(modulus, "modulus (dB)", fitted(gains[in_view], 0, within=gain_range))
    y_axis(
        phase,
        "phase (°)",
        fitted(phases[in_view], -180, within=(lowest_phase, max(360, lead_that_matters))),
        angles=True,
    )
    level(modulus, 0)
    level(phase, -180)

    frequencies, count = units.shown(drawn.omega), drawn.loci.shape[1]
    for axes, values in ((modulus, gains), (phase, phases)):
        for i in range(count):
            curve(axes, frequencies, values[:, i], looks.series(i), f"locus {i + 1}", locus_label(i, count))
    for requirement in subject.limits("delay_margin", "min"):
        least = np.degrees(requirement.limit * drawn.omega) - 180
        curve(phase, frequencies, least, looks.limit(0.55), label="required delay margin")

    crossovers = results.margins.crossovers
    mark_crossovers(modulus, units, crossovers)
    if results.stability.is_stable:
        mark_phase_margins(phase, units, crossovers, drawn.omega, drawn.loci, _required(subject, "phase_margin_deg"))
        mark_gain_margins(modulus, units, _gain_limits(subject), _required(subject, "gain_margin_db"))


def _required(subject: Subject, margin: str) -> float:
    return max((requirement.limit for requirement in subject.limits(margin, "min")), default=0.0)


def _gain_limits(subject: Subject) -> list[Limit]:
    stable = subject.results.stability.gains.around(1.0)
    return [stable.low, stable.high] if stable else []


def _round_the_margins(subject: Subject) -> Limits:
    low, high = subject.span
    crossovers = _named(subject.results.margins.crossovers)
    frequencies = [x.frequency for x in crossovers]
    frequencies += [x.frequency for x in _gain_limits(subject) if x.frequency and abs(decibels(x.gain)) < CLOSE_UP_DB]
    inside = [frequency for frequency in frequencies if low <= frequency <= high]
    return (max(low, min(inside) / 6), min(high, max(inside) * 6)) if inside else (low, high)


def _named(crossovers: Iterable[Crossover]) -> list[Crossover]:
    """Those with the least phase margins. Of two that nearly coincide, nobody could tell whose label is whose."""
    named: list[Crossover] = []
    for crossover in sorted(crossovers, key=lambda x: abs(x.phase_margin_deg)):
        if all(not 1 / APART < crossover.frequency / other.frequency < APART for other in named):
            named.append(crossover)
    return named[:NAMED_CROSSOVERS]


def _bar(axes: Panel, x: float, start: float, end: float, text: str, required: float) -> None:
    """A margin, with a tick where it must reach."""
    curve(axes, [x, x], [start, end], looks.line(looks.ink(), 1.3), label="margin")
    if required:
        marks(axes, x, start + np.copysign(required, end - start), Shape.TICK, looks.alarm(), "required margin")
    note(axes, x, (start + end) / 2, text)


def mark_crossovers(modulus: Panel, units: Units, crossovers: Sequence[Crossover]) -> None:
    frequencies = units.shown(np.array([crossover.frequency for crossover in crossovers]))
    marks(modulus, frequencies, np.zeros(len(frequencies)), Shape.DOT, label="crossover")
    for crossover in _named(crossovers):
        note(modulus, units.shown(crossover.frequency), 0, units.frequency_text(crossover.frequency))


def mark_phase_margins(
    phase: Panel, units: Units, crossovers: Sequence[Crossover], omega: Array, loci: Array, required: float = 0
) -> None:
    """A bar from the crossing locus to the nearest odd multiple of 180°. `loci` are drawn by `phases_deg`."""
    phases, guides = phases_deg(loci), {-180.0}
    for crossover in _named(crossovers):
        margin, row = crossover.phase_margin_deg, np.abs(omega - crossover.frequency).argmin()
        crossing = np.abs(loci[row] + np.exp(1j * np.radians(margin))).argmin()
        critical = 360.0 * np.round((phases[row, crossing] - margin + 180) / 360) - 180
        if critical not in guides:
            guides.add(critical)
            level(phase, critical)
        bottom, top = phase.y.limits
        if not bottom < critical < top:
            phase.y.limits = fitted(bottom, top, critical)
        frequency = units.shown(crossover.frequency)
        _bar(phase, frequency, critical, critical + margin, f"{number(abs(margin))}°", required)
        marks(phase, frequency, critical + margin, Shape.DOT)


def mark_gain_margins(modulus: Panel, units: Units, limits: Iterable[Limit], required: float = 0) -> None:
    """A bar from the locus to 0 dB at each end of the stable range of gain that is met at a finite frequency."""
    for limit in limits:
        if limit.frequency and 0 < limit.gain < np.inf and np.isfinite(limit.frequency):
            margin = 20 * np.log10(limit.gain)
            _bar(modulus, units.shown(limit.frequency), 0, -margin, signed_decibels(margin), required)


def signed_decibels(margin: float) -> str:
    return f"{'+' if margin > 0 else ''}{number(margin)} dB"
