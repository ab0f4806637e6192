"""Every measure, in the order in which requirements and results list them.

The thresholds lie well above the error of the computation, and below what an engineer would act on.
"""

import math

from pipeline.language.quantity import Dimension
from pipeline.measures.measure import Aspect, Better, Measure, Surrogate, Takes, Threshold, View

# An error limit is taken to need a crossover at most this far above its band: steeper loci do the rest.
FARTHEST_CROSSOVER = 30


def _crossover_for_error(percent: float, band: tuple[float, float] | None) -> float:
    return band[1] * min(100 / percent, FARTHEST_CROSSOVER) if band and 0 < percent < 100 else 0.0


# fmt: off
_MEASURES = (
    Measure(
        "gain_margin_db", "gain margin", Dimension.DECIBELS, Better.HIGHER, Aspect.STABILITY, Takes.POINTS,
        is_routine=True, threshold=Threshold(0.1, 0), view=View.BODE,
        read=lambda loop: loop.margins.gain_margin_db,
        surrogate=Surrogate(lambda quick, x: quick.loci(x).gain_margin_db()),
    ),
    Measure(
        "phase_margin_deg", "phase margin", Dimension.ANGLE, Better.HIGHER, Aspect.STABILITY, Takes.POINTS,
        is_routine=True, threshold=Threshold(0.25, 0), view=View.BODE,
        read=lambda loop: loop.margins.phase_deg,
        surrogate=Surrogate(lambda quick, x: quick.loci(x).phase_margin_deg()),
    ),
    Measure(
        "delay_margin", "delay margin", Dimension.TIME, Better.HIGHER, Aspect.STABILITY, Takes.POINTS,
        is_routine=True, view=View.BODE,
        read=lambda loop: loop.margins.delay,
        surrogate=Surrogate(lambda quick, x: quick.loci(x).delay_margin()),
    ),
    Measure(
        "disk_margin", "disk margin", Dimension.PLAIN, Better.HIGHER, Aspect.STABILITY, Takes.POINTS,
        is_routine=True, view=View.DISK_MARGIN,
        read=lambda loop: loop.disk_margin(),
        surrogate=Surrogate(lambda quick, x: quick.disk_margin(x)),
    ),
    Measure(
        "peak_sensitivity", "peak sensitivity", Dimension.GAIN, Better.LOWER, Aspect.STABILITY, Takes.POINTS,
        is_routine=True, view=View.ERROR,
        read=lambda loop: loop.peak_sensitivity(),
        surrogate=Surrogate(lambda quick, x: quick.peak_sensitivity(x)),
    ),
    Measure(
        "crossover", "crossover", Dimension.FREQUENCY, Better.HIGHER, Aspect.STABILITY, Takes.POINTS,
        view=View.BODE,
        read=lambda loop: loop.highest_crossover(),
        surrogate=Surrogate(lambda quick, x: quick.highest_crossover(x), crossover=lambda x: x.limit),
    ),
    Measure(
        "nichols_exclusion", "clearance of the exclusion zone", Dimension.PLAIN, Better.HIGHER, Aspect.STABILITY,
        Takes.ZONE,
        view=View.NICHOLS,
        read=lambda loop: loop.zone_clearance(),
        surrogate=Surrogate(lambda quick, x: quick.zone_clearance(x)),
    ),
    Measure(
        "damping", "least damping", Dimension.PLAIN, Better.HIGHER, Aspect.STABILITY, Takes.LIMIT,
        is_routine=True, threshold=Threshold(0, 0.02), view=View.POLES,
        read=lambda loop: loop.results.damping,
        surrogate=Surrogate(lambda quick, _: quick.damping(), softening=0.2),
    ),
    Measure(
        "misalignment_deg", "misalignment", Dimension.ANGLE, Better.LOWER, Aspect.INTERACTION, Takes.BAND,
        needs_stability=False, threshold=Threshold(0.5), view=View.MISALIGNMENT,
        read=lambda loop: loop.misalignment(),
        surrogate=Surrogate(lambda quick, x: quick.misalignment(x), softening=10),
    ),
    Measure(
        "crossover_misalignment_deg", "misalignment at crossover", Dimension.ANGLE, Better.LOWER, Aspect.INTERACTION,
        is_routine=True, threshold=Threshold(0.5),
        read=lambda loop: loop.results.crossover_misalignment,
    ),
    Measure(
        "interaction_percent", "peak interaction", Dimension.PERCENT, Better.LOWER, Aspect.INTERACTION, Takes.LIMIT,
        is_routine=True, needs_tracks=True, threshold=Threshold(0.2), view=View.CROSS_STEP,
        read=lambda loop: loop.worst_step(lambda step: step.interaction_percent),
        surrogate=Surrogate(lambda quick, _: quick.interaction_percent(), softening=10),
    ),
    Measure(
        "steady_state_error_percent", "steady-state error", Dimension.PERCENT, Better.LOWER, Aspect.ACCURACY,
        is_routine=True, needs_tracks=True, threshold=Threshold(0.01),
        read=lambda loop: loop.accuracy.steady_state_error_percent,
    ),
    Measure(
        "error_percent", "error", Dimension.PERCENT, Better.LOWER, Aspect.ACCURACY, Takes.BAND,
        needs_tracks=True, view=View.ERROR,
        read=lambda loop: loop.error_percent(),
        surrogate=Surrogate(
            lambda quick, x: quick.error_percent(x), crossover=lambda x: _crossover_for_error(x.limit, x.band)
        ),
    ),
    Measure(
        "bandwidth", "bandwidth", Dimension.FREQUENCY, Better.HIGHER, Aspect.ACCURACY, Takes.LIMIT,
        is_routine=True, needs_tracks=True, view=View.ERROR,
        read=lambda loop: loop.accuracy.bandwidth,
        surrogate=Surrogate(lambda quick, x: quick.bandwidth(x.limit), is_indirect=True, crossover=lambda x: x.limit),
    ),
    Measure(
        "rise_time", "rise time", Dimension.TIME, Better.LOWER, Aspect.ACCURACY, Takes.LIMIT,
        is_routine=True, needs_tracks=True, threshold=Threshold(0, 0.02), view=View.STEP,
        read=lambda loop: loop.worst_step(lambda step: step.rise_time),
        surrogate=Surrogate(lambda quick, _: quick.rise_time(), crossover=lambda x: math.log(9) / (x.limit or 1)),
    ),
    Measure(
        "overshoot_percent", "overshoot", Dimension.PERCENT, Better.LOWER, Aspect.ACCURACY, Takes.LIMIT,
        is_routine=True, needs_tracks=True, threshold=Threshold(0.3), view=View.STEP,
        read=lambda loop: loop.worst_step(lambda step: step.overshoot_percent),
        surrogate=Surrogate(lambda quick, _: quick.overshoot_percent(), softening=10),
    ),
    Measure(
        "undershoot_percent", "undershoot", Dimension.PERCENT, Better.LOWER, Aspect.ACCURACY, Takes.LIMIT,
        is_routine=True, needs_tracks=True, threshold=Threshold(0.3), view=View.STEP,
        read=lambda loop: loop.worst_step(lambda step: step.undershoot_percent),
        surrogate=Surrogate(lambda quick, _: quick.undershoot_percent(), softening=10),
    ),
    Measure(
        "settling_time", "settling time", Dimension.TIME, Better.LOWER, Aspect.ACCURACY, Takes.LIMIT,
        is_routine=True, needs_tracks=True, threshold=Threshold(0, 0.03), view=View.STEP,
        read=lambda loop: loop.worst_step(lambda step: step.settling_time),
        surrogate=Surrogate(
            lambda quick, x: quick.settling_time(x.limit), is_indirect=True, crossover=lambda x: 4 / (x.limit or 1)
        ),
    ),
    Measure(
        "gain", "peak gain", Dimension.GAIN, Better.LOWER, Aspect.ACCURACY, Takes.MASK,
        view=View.RESPONSE_GAIN,
        read=lambda loop: loop.response_gain(),
        surrogate=Surrogate(lambda quick, x: quick.response_gain(x)),
    ),
    Measure(
        "peak", "step peak", Dimension.PLAIN, Better.LOWER, Aspect.ACCURACY, Takes.RESPONSE,
        view=View.RESPONSE_STEP,
        read=lambda loop: loop.response.step.largest_peak,
        surrogate=Surrogate(lambda quick, x: quick.step_peak(x.of)),
    ),
    Measure(
        "iae", "IAE", Dimension.PLAIN, Better.LOWER, Aspect.ACCURACY, Takes.RESPONSE,
        threshold=Threshold(0, 0.02), view=View.RESPONSE_STEP,
        read=lambda loop: loop.response.step.summed_iae,
        surrogate=Surrogate(lambda quick, x: quick.iae(x.of)),
    ),
    Measure(
        "h2", "H2 norm", Dimension.PLAIN, Better.LOWER, Aspect.ACCURACY, Takes.RESPONSE,
        view=View.RESPONSE_GAIN,
        read=lambda loop: loop.response.h2,
        surrogate=Surrogate(lambda quick, x: quick.h2(x.of)),
    ),
    Measure(
        "rms", "RMS", Dimension.PLAIN, Better.LOWER, Aspect.ACCURACY, Takes.BUDGET,
        view=View.BUDGET,
        read=lambda loop: loop.results.budget(loop.requirement.of).rms,
        surrogate=Surrogate(lambda quick, x: quick.rms(x.of)),
    ),
    Measure(
        "lowest", "lowest value", Dimension.PLAIN, Better.HIGHER, Aspect.ACCURACY, Takes.CORRIDOR,
        stated_as="within", needs_stability=False, threshold=Threshold(0, 0.002), view=View.SCENARIO,
        read=lambda loop: loop.in_scenario(),
        surrogate=Surrogate(lambda quick, x: quick.in_scenario(x)),
    ),
    Measure(
        "highest", "highest value", Dimension.PLAIN, Better.LOWER, Aspect.ACCURACY, Takes.CORRIDOR,
        stated_as="within", needs_stability=False, threshold=Threshold(0, 0.002), view=View.SCENARIO,
        read=lambda loop: loop.in_scenario(),
        surrogate=Surrogate(lambda quick, x: quick.in_scenario(x)),
    ),
    Measure(
        "settles", "outcome", Dimension.PLAIN, Better.HIGHER, Aspect.STABILITY, Takes.SCENARIO,
        needs_stability=False, view=View.SCENARIO,
        read=lambda loop: loop.in_scenario(),
        surrogate=Surrogate(lambda quick, x: quick.in_scenario(x)),
    ),
    Measure(
        "mismatch_gain_db", "gain mismatch", Dimension.DECIBELS, Better.LOWER, Aspect.ACCURACY, Takes.MEASUREMENT,
        stated_as="mismatch", needs_stability=False, threshold=Threshold(0.3, 0), view=View.MISMATCH,
        read=lambda loop: loop.comparison.gain_db,
    ),
    Measure(
        "mismatch_phase_deg", "phase mismatch", Dimension.ANGLE, Better.LOWER, Aspect.ACCURACY, Takes.MEASUREMENT,
        stated_as="mismatch", needs_stability=False, threshold=Threshold(2, 0), view=View.MISMATCH,
        read=lambda loop: loop.comparison.phase_deg,
    ),
    Measure(
        "mismatch_threat", "threat index", Dimension.PLAIN, Better.LOWER, Aspect.ACCURACY, Takes.MEASUREMENT,
        stated_as="mismatch", needs_stability=False, threshold=Threshold(0.03, 0), view=View.MISMATCH,
        read=lambda loop: loop.comparison.threat,
    ),
    Measure(
        "mismatch_rms_percent", "RMS mismatch", Dimension.PERCENT, Better.LOWER, Aspect.ACCURACY, Takes.MEASUREMENT,
        stated_as="mismatch", needs_stability=False, threshold=Threshold(2, 0), view=View.MISMATCH,
        read=lambda loop: loop.comparison.rms_percent,
    ),
    Measure(
        "passivity", "passivity index", Dimension.PLAIN, Better.HIGHER, Aspect.ACCURACY, Takes.SIDE,
        needs_stability=False, threshold=Threshold(0.005, 0), view=View.PASSIVITY,
        read=lambda loop: loop.results.passivity(loop.requirement.of).least(loop.requirement.band),
    ),
    Measure("range_factor", "range factor", Dimension.PLAIN, Better.HIGHER, Aspect.STABILITY),
    Measure("mu_stability", "μ for stability", Dimension.PLAIN, Better.LOWER, Aspect.STABILITY),
    Measure("mu_performance", "μ for performance", Dimension.PLAIN, Better.LOWER, Aspect.ACCURACY),
)
# fmt: on

MEASURES = {x.name: x for x in _MEASURES}
ROUTINE = tuple(x.name for x in _MEASURES if x.is_routine)
OF_RESPONSES = tuple(x.name for x in _MEASURES if x.takes in (Takes.RESPONSE, Takes.MASK))


def stated_as(name: str) -> str:
    """The key in a case file of the requirement with this name."""
    return (name in MEASURES and MEASURES[name].stated_as) or name
