"""The single numbers by which designs are compared: their names, units, better direction and noise level."""

import math
from dataclasses import dataclass

from pipeline.core.units import Units
from pipeline.core.wording import number


@dataclass(frozen=True)
class Measure:
    label: str
    unit: str  # "{t}" stands for the case's time unit
    higher_is_better: bool
    phase: str  # of the characteristic locus method
    # A change counts when it exceeds absolute + relative × the old value. The defaults lie well above the
    # error of the computation and below what an engineer would act on.
    absolute: float = 0.0
    relative: float = 0.01

    def text(self, value: float | None, units: Units, digits: int = 3) -> str:
        """A value with its unit."""
        if value is None or not math.isfinite(value):
            return number(value)
        if self.unit == " rad/{t}":
            return units.frequency_text(value, digits)
        if self.unit == " {t}":
            return units.time_text(value, digits)
        return number(value, digits) + self.unit.replace(" ", "\u00a0")

    def change(self, before: float | None, after: float | None) -> str:
        """better, worse, or empty. None is unknown, which is worse than any value."""
        if before is None or after is None:
            return "" if before is after else "worse" if after is None else "better"
        if before == after or (
            math.isfinite(before) and abs(after - before) <= self.absolute + self.relative * abs(before)
        ):
            return ""
        return "better" if (after > before) == self.higher_is_better else "worse"


PHASES = ("stability", "integrity", "interaction", "accuracy")

MEASURES = {
    "gain_margin_db": Measure("gain margin", " dB", True, "stability", 0.1, 0),
    "phase_margin_deg": Measure("phase margin", "°", True, "stability", 0.25, 0),
    "delay_margin": Measure("delay margin", " {t}", True, "stability"),
    "disk_margin": Measure("disk margin", "", True, "stability"),
    "peak_sensitivity": Measure("peak sensitivity", "", False, "stability"),
    "damping": Measure("least damping", "", True, "stability", 0, 0.02),
    "crossover_misalignment_deg": Measure("misalignment at crossover", "°", False, "interaction", 0.5),
    "interaction_percent": Measure("peak interaction", " %", False, "interaction", 0.2),
    "steady_state_error_percent": Measure("steady-state error", " %", False, "accuracy", 0.01),
    "bandwidth": Measure("bandwidth", " rad/{t}", True, "accuracy"),
    "rise_time": Measure("rise time", " {t}", False, "accuracy", 0, 0.02),
    "overshoot_percent": Measure("overshoot", " %", False, "accuracy", 0.3),
    "settling_time": Measure("settling time", " {t}", False, "accuracy", 0, 0.03),
}
# These exist only where a requirement names their band.
BAND_MEASURES = {
    "misalignment_deg": Measure("misalignment", "°", False, "interaction", 0.5),
    "error_percent": Measure("error", " %", False, "accuracy"),
}
# These exist only where a requirement names them. A zone's figure is the factor by which it could grow.
LOOP_SHAPE_MEASURES = {
    "crossover": Measure("crossover", " rad/{t}", True, "stability"),
    "nichols_exclusion": Measure("clearance of the exclusion zone", "", True, "stability"),
}
# These exist for each named response, in the units of its signals.
RESPONSE_MEASURES = {
    "gain": Measure("peak gain", "", False, "accuracy"),
    "peak": Measure("step peak", "", False, "accuracy"),
    "iae": Measure("IAE", "", False, "accuracy", 0, 0.02),
    "h2": Measure("H2 norm", "", False, "accuracy"),
}
# These exist where a case states its uncertainty.
UNCERTAINTY_MEASURES = {
    "range_factor": Measure("range factor", "", True, "stability"),
    "mu_stability": Measure("μ for stability", "", False, "stability"),
    "mu_performance": Measure("μ for performance", "", False, "accuracy"),
}
ALL_MEASURES = MEASURES | BAND_MEASURES | LOOP_SHAPE_MEASURES | RESPONSE_MEASURES | UNCERTAINTY_MEASURES
