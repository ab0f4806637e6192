"""One loop's PID controller, in the forms in which it is typed into a control system.

It gives u = K (r - y) - F r. F is what a set-point weight, or a derivative on the measurement, withholds from r.
"""

from dataclasses import dataclass
from enum import StrEnum

from pipeline.compensators import basic
from pipeline.core.errors import ModelError
from pipeline.models.polynomial import Transfer


class Form(StrEnum):
    IDEAL = "ideal"
    SERIES = "series"


class DerivativeOn(StrEnum):
    ERROR = "error"
    MEASUREMENT = "measurement"


@dataclass(frozen=True)
class Pid:
    """kp + ki/s + kd s/(1 + filter s), and the shares of kp and of kd that do not act on the reference."""

    kp: float
    ki: float
    kd: float
    filter: float
    withheld_kp: float = 0.0
    withheld_kd: float = 0.0

    @property
    def withheld(self) -> Transfer:
        """F."""
        return basic.parallel_pid(self.withheld_kp, 0.0, self.withheld_kd, self.filter)


def parallel(kp: float, ki: float, kd: float, lag: float, weight: float, on: DerivativeOn) -> Pid:
    return Pid(kp, ki, kd, lag, (1 - weight) * kp, kd if on is DerivativeOn.MEASUREMENT else 0.0)


def series(kp: float, repeats: float, td: float, lag: float, weight: float, on: DerivativeOn) -> Pid:
    """The reference passes through kp (weight + repeats/s), and through the lead only if that acts on the error."""
    lead = td - lag  # (1 + td s)/(1 + lag s) = 1 + lead s/(1 + lag s)
    interaction, kd = kp * repeats * lead, kp * lead * (1 - repeats * lag)
    unweighted = (1 - weight) * kp
    withheld = (unweighted + interaction, kd) if on is DerivativeOn.MEASUREMENT else (unweighted, unweighted * lead)
    return Pid(kp + interaction, kp * repeats, kd, lag, *withheld)


def series_transfer(kp: float, ti: float | None = None, td: float = 0.0, filter: float = 0.0) -> Transfer:
    """kp (1 + 1/(ti s)) (1 + td s)/(1 + filter s), with its factors as they were typed."""
    lead = Transfer.polynomial([td, 1], "s") / Transfer.polynomial([filter, 1], "s")
    return basic.standard_pid(kp, ti) * lead


def gain_of_band(percent: float) -> float:
    if percent == 0:
        raise ModelError("`band` cannot be 0 %, which would be an infinite gain")
    return 100 / percent


def per_percent_of(span: float) -> float:
    """What turns a gain for each percent of the span into one for each unit of the measurement."""
    if span <= 0:
        raise ModelError("`span` is the width of the measurement's range, so it must be above zero")
    return 100 / span
