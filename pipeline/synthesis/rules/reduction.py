"""One loop's plant as a gain, one or two lags and a dead time."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.optimize import brentq

from pipeline.core.errors import ModelError
from pipeline.models import algebra, zeros
from pipeline.models.base import Array, Model, System
from pipeline.models.polynomial import Zpk
from pipeline.numerics.curves.search import log_grid
from pipeline.synthesis import pace

# A multiple pole is split by rounding. One whose imaginary part is below this share of its size counts as real.
REAL_ROOT = 1e-3
SAME_RESPONSE = 1e-6  # the share by which lags and one dead time may differ from the plant that they are said to be
# A response is matched where it first lags by 90°, since a PI loop crosses over near or below that; or else by 45°.
MATCHED_LAGS = (np.pi / 2, np.pi / 4)
REACH = 1e3  # that frequency is sought within this factor of the plant's own dynamics


class Method(StrEnum):
    HALF_RULE = "the half rule"
    MATCHED = "matching its steady gain and one point of its frequency response"


@dataclass(frozen=True)
class Reduced:
    """gain exp(-delay s)/((lag s + 1)(second_lag s + 1)). An infinite `lag` stands for the factor 1/s."""

    gain: float
    lag: float
    second_lag: float
    delay: float
    method: Method

    @property
    def integrates(self) -> bool:
        return np.isinf(self.lag)


def reduced(plant: Model, channel: int, lags: int, hold: float) -> Reduced:
    """The path from one input to the output of the same number. `hold` is a sample time that the plant lacks.

    Raises ModelError if no such model stands for it.
    """
    system, pick = plant.realisation, np.eye(plant.shape[0])[[channel]]
    entry = algebra.product(System.static(pick), plant, System.static(pick.T))
    plain = zeros.undelayed(system) if system is not None and not system.plane.is_sampled else None
    if plain is not None:
        rational = zeros.entry(plain, channel, channel)
        if not rational.gain:
            raise ModelError("its input does not move its output; put the plant's inputs in the order of its outputs")
        if _is_made_of_lags(rational) and (delay := _lone_delay(entry, rational)) is not None:
            return _by_half_rule(rational, delay + hold / 2, lags)
    return _matched(entry, hold / 2)


def _is_made_of_lags(rational: Zpk) -> bool:
    """Stable lags, one integrator at most, and inverse responses."""
    roots = np.r_[rational.zeros, rational.poles]
    are_real = np.all(np.abs(roots.imag) <= REAL_ROOT * np.abs(roots))
    are_lags = np.all(rational.poles.real <= 0) and np.sum(rational.poles == 0) <= 1
    return bool(are_real and are_lags and np.all(rational.zeros.real > 0))


def _lone_delay(entry: Model, rational: Zpk) -> float | None:
    """None unless the entry is the rational function times one dead time."""
    if not entry.lag:
        return 0.0
    s = 1j * np.array([0.1, 0.71, 2.37, 9.1]) / entry.lag
    ratios = entry.at(s)[:, 0, 0] / rational.value(s)
    delay = float(-np.angle(ratios[0]) / s[0].imag)
    if not np.allclose(ratios, np.exp(-delay * s), rtol=SAME_RESPONSE, atol=0):
        return None
    return delay if delay > SAME_RESPONSE * entry.lag else 0.0


def _by_half_rule(rational: Zpk, delay: float, lags: int) -> Reduced:
    """Skogestad (2003): the largest lag that is dropped is shared between the last that is kept and the dead time."""
    moving = rational.poles[rational.poles != 0]
    gain = float((rational.gain * np.prod(-rational.zeros) / np.prod(-moving)).real)
    times = [np.inf] * (len(rational.poles) - len(moving)) + sorted(-1 / moving.real, reverse=True) + [0.0] * 3
    kept, (shared, *dropped) = times[:lags], times[lags:]
    kept[-1] += shared / 2
    kept.sort(reverse=True)
    delay += shared / 2 + sum(dropped) + float(np.sum(1 / rational.zeros.real))
    return Reduced(gain, float(kept[0]), float(sum(kept[1:])), float(delay), Method.HALF_RULE)


def _matched(entry: Model, delay: float) -> Reduced:
    """With one lag. It is exact for a plant that is one lag and a dead time."""
    gain = algebra.dc_gain(entry)
    if entry.spectrum.unstable or pace.axis_frequencies(entry):
        raise ModelError("the plant is unstable or undamped")
    if gain is None:
        raise ModelError("it has no steady gain, and is not simply an integrator with lags and a dead time")
    steady = float(gain[0, 0])
    if not steady:
        raise ModelError("its steady gain is zero")

    def response(omega: Array) -> Array:
        return entry.at(1j * omega)[:, 0, 0] * np.exp(-1j * omega * delay) / steady

    sizes = np.r_[pace.natural_frequency([entry]), np.abs(pace.moving_poles(entry))]
    omega = log_grid(max(sizes.min() / REACH, entry.band[0]), min(sizes.max() * REACH, entry.band[1]), 80)
    lost = -np.unwrap(np.angle(response(omega)))
    phase = next((x for x in MATCHED_LAGS if lost[0] < x <= lost.max()), None)
    if phase is None:
        raise ModelError("it is not made of lags alone, and its phase does not fall through 45° of lag")
    beyond = int(np.argmax(lost >= phase))

    def miss(log_omega: float) -> float:
        return float(np.angle(response(np.exp([log_omega]))[0] * np.exp(1j * phase)))

    frequency = np.exp(brentq(miss, *np.log(omega[beyond - 1 : beyond + 1])))
    size = float(np.abs(response(np.array([frequency]))[0]))
    if size >= 1:
        raise ModelError(f"its gain has not fallen where it lags by {np.degrees(phase):.0f}°, so no lag describes it")
    lag = np.sqrt(1 / size**2 - 1) / frequency
    return Reduced(steady, lag, 0.0, max(phase - np.arctan(lag * frequency), 0) / frequency, Method.MATCHED)
