"""Measured frequency responses, and products and sums that contain them."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.reasons import Frequency, Reason
from pipeline.core.wording import counted
from pipeline.models.base import Measurement, Model
from pipeline.numerics.matrices import inverse, is_singular
from pipeline.numerics.plane import Array
from pipeline.numerics.spectrum import BOUNDARY, Spectrum

# The data has settled at its low end when its phase is this close to the assumed one (radians), and the slope of
# its magnitude this close to the assumed slope (decades per decade).
SETTLED_PHASE = np.radians(30)
SETTLED_SLOPE = 0.35
# A row this close to a declared pole, relative to its frequency, says nothing about the rest of the response.
AT_THE_POLE = 1e-6
# An entry shows a pole on the axis if that makes up this share of it in the nearest row.
SHOWN_SHARE = 0.25
# It shows an integrator if, over the lowest octave, its imaginary part times the frequency varies by less than this
# share. Without one it would grow fourfold.
STEADY_RESIDUE = 0.6
FEWEST_TO_HALVE = 12  # rows
# Values turn steadily if they do so by more radians a row than this, at a rate that changes by less than that share.
WIDE_TURN, STEADY_RATE = 0.25, 0.1


@dataclass(frozen=True, eq=False)
class Table(Measurement):
    """A response given at ascending frequencies, with the poles that the user declares.

    Declared poles are subtracted before interpolating (cubic, in log frequency) and added back exactly. Below the
    band the response continues as R/s + G0 + G1 s with real coefficients; above it there is none.
    """

    name: str
    frequencies: Array
    values: Array
    unstable_poles: int = 0
    integrators: int = 0
    axis_poles: tuple[float, ...] = ()  # one entry for each conjugate pair
    dt: float = 0.0
    no_turns_beyond: bool = False
    lag: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        for pole in self.axis_poles:
            if not self.frequencies[1] < pole < self.frequencies[-2]:
                raise ModelError(Reason("the axis pole at ", Frequency(pole), " is not inside the measured band"))

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[2]

    @property
    def tables(self) -> tuple[Measurement, ...]:
        return (self,)

    @cached_property
    def spectrum(self) -> Spectrum:
        rates = np.r_[np.zeros(self.integrators), 1j * np.array(self.axis_poles), -1j * np.array(self.axis_poles)]
        places, sides = self.plane.points(rates), np.full(len(rates), BOUNDARY)
        return Spectrum(places, sides, 1e-15 * np.abs(places), self.dt, self.unstable_poles)

    def inverted(self, **declared: Any) -> "Table":
        """The inverse at each row. Its poles are this table's zeros, so they are declared afresh."""
        values = inverse(self.values)
        if len(bad := self.frequencies[~np.isfinite(values).all(axis=(1, 2))]):
            raise ModelError(Reason(f"{self.name} is singular at ", Frequency(bad[0]), " and has no inverse there"))
        blank = replace(self, unstable_poles=0, integrators=0, axis_poles=())
        return replace(blank, name=f"the inverse of {self.name}", values=values, **declared)

    @cached_property
    def halves(self) -> tuple[Model, Model] | None:
        def half(first: int) -> "Table":
            rows = np.union1d(np.arange(first, count, 2), [0, 1, count - 2, count - 1])  # the ends hold the poles in
            return replace(self, frequencies=self.frequencies[rows], values=self.values[rows])

        count = len(self.frequencies)
        return (half(0), half(1)) if count >= FEWEST_TO_HALVE else None

    @property
    def _powers(self) -> tuple[int, int]:
        """Integrators common to every channel, and the rank of those left over."""
        return divmod(self.integrators, min(self.shape))

    @cached_property
    def _parts(self) -> tuple[Array, Array, list[tuple[float, Array]]]:
        """Frequencies and values of the smooth part of s^q G, and (frequency, residue) of the poles taken out."""
        common, extra = self._powers
        usable = np.all([np.abs(self.frequencies / pole - 1) > AT_THE_POLE for pole in (np.inf, *self.axis_poles)], 0)
        omega = self.frequencies[usable]
        s = 1j * omega[:, None, None]
        smooth, poles = self.values[usable] * s**common, []
        for pole in sorted(set(self.axis_poles)):
            near = np.argsort(np.abs(omega - pole))[:4]
            offsets = omega[near] - pole
            weights = np.linalg.solve(np.vander(offsets / pole, increasing=True).T, np.eye(len(near))[0])
            residue = np.tensordot(weights * 1j * offsets, smooth[near], 1)
            is_shown = np.abs(residue) > SHOWN_SHARE * np.abs(offsets[0] * smooth[near[0]])
            poles.append((pole, _of_rank(residue, self.axis_poles.count(pole), is_shown)))
        if extra:
            poles.append((0.0, _of_rank(-omega[0] * smooth[0].imag, extra, _integrating(omega, smooth)) / 2))
        return omega, smooth - _pole_terms(poles, s), poles

    @cached_property
    def _slopes(self) -> Array:
        """Where a dead time turns the values steadily, the slopes are those of arcs, since chords cut the corner."""
        x, values = np.log(self._parts[0]), self._parts[1]
        slopes, widths = np.gradient(values, x, axis=0), np.diff(x)[:, None, None]
        with np.errstate(all="ignore"):
            rates = np.log(values[1:] / values[:-1]) / widths
            rate = (rates[1:] + rates[:-1]) / 2
            turn = np.abs(rate.imag) * np.minimum(widths[1:], widths[:-1])
            is_steady = (turn > WIDE_TURN) & (np.abs(np.diff(rates, axis=0)) < STEADY_RATE * np.abs(rate.imag))
            on_arc = values[1:-1] * rate * np.tan(turn / 4) / (turn / 4)  # puts the cubic's middle on the circle
        slopes[1:-1] = np.where(is_steady, on_arc, slopes[1:-1])
        return slopes

    def at(self, s: Array) -> Array:
        """scipy's `CubicHermiteSpline` gives the same, but its import costs ten times what it saves in a case."""
        s = np.asarray(s, complex)
        omega, smooth, poles = self._parts
        x = np.log(np.clip(np.abs(s), omega[0], omega[-1]))
        right = np.clip(np.searchsorted(omega, np.abs(s)), 1, len(omega) - 1)
        left = right - 1
        width = np.log(omega[right] / omega[left])[:, None, None]
        t = (x - np.log(omega[left]))[:, None, None] / width
        values = (1 - t) ** 2 * ((1 + 2 * t) * smooth[left] + t * width * self._slopes[left])
        values += t**2 * ((3 - 2 * t) * smooth[right] + (t - 1) * width * self._slopes[right])
        point = s[:, None, None]
        values = np.where(point.imag < 0, values.conj(), values)
        values = np.where(np.abs(point) < omega[0], smooth[0].real + smooth[0].imag * point / omega[0], values)
        with np.errstate(all="ignore"):
            values = (values + _pole_terms(poles, point)) / point ** self._powers[0]
        return np.where(np.abs(point) > omega[-1] * (1 + 1e-9), np.nan, values)

    def settled(self) -> bool:
        low = self.frequencies[0]
        omega = np.array([low, min(max(1.5 * low, self.frequencies[1]), self.frequencies[-1])])
        values = self.at(1j * omega)
        common, extra = self._powers
        sizes = np.linalg.norm(values, axis=(1, 2))
        if not sizes.all():
            return not sizes.any()
        turned = values[0] * 1j ** (common + bool(extra))
        phases = [np.arctan2(np.linalg.norm(turned.imag), np.linalg.norm(turned.real))]
        slopes = [np.log(sizes[1] / sizes[0]) / np.log(omega[1] / low) + common + bool(extra)]
        # A dead time may have turned the phase to 180° by chance. Its trend then shows how far it has come from d.c.
        come_from_dc = abs(np.angle(np.vdot(values[0], values[1]))) * low / (omega[1] - low)
        if not extra and come_from_dc > 2 * SETTLED_PHASE:
            return False
        if extra:  # the integrating part need not be the largest yet, so the norm says nothing
            phases, slopes = [], []
        if self.shape[0] == self.shape[1] and not is_singular(values[0]):
            first, second = np.linalg.det(values / sizes[0])
            phases.append(np.arcsin(abs(np.sin(np.angle(first * 1j**self.integrators)))))
            slopes.append(np.log(abs(second / first)) / np.log(omega[1] / low) + self.integrators)
        return bool(np.all(np.array(phases) < SETTLED_PHASE) and np.all(np.abs(slopes) < SETTLED_SLOPE))

    def assumptions(self) -> list[str]:
        integrators, pairs = counted(self.integrators, "integrator"), counted(len(self.axis_poles), "pair")
        below = f"behaves as {integrators}" if self.integrators else "levels off to a real constant"
        axis = f" and {pairs} of poles on the imaginary axis" if self.axis_poles else ""
        return [
            f"It is taken as given that {self.name} has {counted(self.unstable_poles, 'unstable pole')}{axis}.",
            f"Below its lowest frequency, {self.name} {below}.",
        ]


def _integrating(omega: Array, values: Array) -> Array:
    """The entries that show an integrator at the low end: it rules their phase, or stands out from the noise."""
    count = max(3, int(np.searchsorted(omega, 2 * omega[0])) + 1)
    lowest = values[:count]
    residues = omega[:count, None, None] * lowest.imag
    rules = np.all(lowest.imag * np.sign(lowest[0].imag) > np.abs(lowest.real), axis=0)
    return rules | (np.ptp(residues, axis=0) < STEADY_RESIDUE * np.abs(residues.mean(axis=0)))


def _of_rank(residue: Array, rank: int, is_shown: Array) -> Array:
    """A row or column that does not show the pole gets none of it, or a trace would pass for feedback round it."""
    rows, columns = is_shown.any(axis=1), is_shown.any(axis=0)
    has_pole = np.outer(rows, columns) | (min(rows.sum(), columns.sum()) < rank)
    left, values, right = np.linalg.svd(residue * has_pole)
    rank = min(rank, len(values))
    return (left[:, :rank] * values[:rank]) @ right[:rank] * has_pole


def _pole_terms(poles: list[tuple[float, Array]], s: Array) -> Array | int:
    return sum(residue / (s - 1j * pole) + residue.conj() / (s + 1j * pole) for pole, residue in poles)


class Hold(Model):
    """The response of a zero-order hold, aliasing neglected: all that can be applied to measured data."""

    def __init__(self, count: int, dt: float) -> None:
        self.count, self.dt, self.lag = count, dt, 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, self.count

    @property
    def spectrum(self) -> Spectrum:
        return Spectrum.join([], self.dt)

    def at(self, s: Array) -> Array:
        x = np.asarray(s, complex)[:, None, None] * self.dt
        return np.where(x == 0, 1, -np.expm1(-x) / np.where(x == 0, 1, x)) * np.eye(self.count)


class Combination(Model):
    """A product or a sum with measured parts. The other parts stay exact between the data points."""

    def __init__(self, parts: list[Model], is_product: bool) -> None:
        self.parts, self.is_product = parts, is_product
        self.dt = max(part.dt for part in parts)
        self.lag = (sum if is_product else max)(part.lag for part in parts)
        low, high = self.band
        if low >= high:
            raise ModelError("the measured bands do not overlap")

    @property
    def shape(self) -> tuple[int, int]:
        return self.parts[0].shape[0], self.parts[-1].shape[1]

    @property
    def tables(self) -> tuple[Measurement, ...]:
        return tuple(table for part in self.parts for table in part.tables)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.join([part.spectrum for part in self.parts], self.dt)

    @property
    def halves(self) -> tuple[Model, Model] | None:
        pairs = [pair for part in self.parts if (pair := part.halves)]
        if len(pairs) < len(self.parts):
            return None
        return Combination([x[0] for x in pairs], self.is_product), Combination([x[1] for x in pairs], self.is_product)

    def at(self, s: Array) -> Array:
        with np.errstate(all="ignore"):
            return reduce(np.matmul if self.is_product else np.add, (part.at(s) for part in self.parts))


def data_frequencies(model: Model) -> Array:
    """Every measured frequency inside the band."""
    low, high = model.band
    omega = np.unique(np.concatenate([[low, high], *(table.frequencies for table in model.tables)]))
    return omega[(omega >= low) & (omega <= high)]
