"""The SIMC and lambda rules, and the iteration that they make for a case."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pipeline.casefile.schema.design import DesignSpec, Rule
from pipeline.compensators import pid
from pipeline.core.errors import ModelError
from pipeline.core.units import Units
from pipeline.core.wording import number
from pipeline.models import algebra
from pipeline.models.base import Model
from pipeline.models.loop import Loop, Process
from pipeline.synthesis.controller_set import Step
from pipeline.synthesis.rules.reduction import Reduced, reduced
from pipeline.synthesis.structures.sheet import Row, Sheet

DIGITS = 4
FILTER_SHARE = 0.1  # of the derivative time
NAMES = {Rule.SIMC: "SIMC", Rule.LAMBDA: "lambda"}


class Pi(NamedTuple):
    kp: float
    ti: float


def simc(plant: Reduced, closed_loop: float) -> Pi:
    """S. Skogestad, J. Process Control 13 (2003) 291, table 1."""
    time = closed_loop + plant.delay
    return Pi((1 if plant.integrates else plant.lag) / (plant.gain * time), min(plant.lag, 4 * time))


def lambda_rule(plant: Reduced, closed_loop: float) -> Pi:
    """The IMC settings of Chien and Fruehauf, Chem. Eng. Progress 86 (1990) 33."""
    time = closed_loop + plant.delay
    if plant.integrates:
        return Pi((closed_loop + time) / (plant.gain * time**2), closed_loop + time)
    return Pi(plant.lag / (plant.gain * time), plant.lag)


RULES: dict[Rule, Callable[[Reduced, float], Pi]] = {Rule.SIMC: simc, Rule.LAMBDA: lambda_rule}


def tuned_by_rule(design: DesignSpec, loop: Loop, sheet: Sheet | None, units: Units) -> Step:
    """The K of `loop` is the decoupler, or else I. Raises ModelError."""
    assert design.rule
    if loop.inputs != loop.outputs:
        raise ModelError("a rule tunes one loop for each output, so the plant needs as many inputs as outputs")
    plant, hold = _plant(loop)
    loops, remarks = [], []
    for channel, row in enumerate(sheet.rows if sheet else [Row()] * loop.outputs):
        name = row.typed.tag or (f"loop {channel + 1}" if loop.outputs > 1 else "the loop")
        try:
            model = reduced(plant, channel, 2 if design.structure == "pid" else 1, hold)
            loops.append(_settings(design.rule, model, design.closed_loop_time or model.delay, row, loop.dt))
        except ModelError as error:
            raise ModelError(f"the {NAMES[design.rule]} rule cannot tune {name}: {error}") from None
        remarks.append(f"For {name} the plant is taken as {_described(model, units)}, by {model.method}.")
    time = units.time_text(design.closed_loop_time) if design.closed_loop_time else "the dead time"
    others = ", each loop with the others in manual" if loop.outputs > 1 else ""
    heading = f"Tuned by the {NAMES[design.rule]} rule{others}, for a closed-loop time constant equal to {time}."
    return Step(str(design.rule), " ".join([heading, *remarks]), [*design.first_factors, {"pid": loops}])


def _plant(loop: Loop) -> tuple[Model, float]:
    """With its sensor. It is continuous if it can be, and then comes with the sample time that it lacks."""
    process = loop.process
    if loop.dt and not any(model.plane.is_sampled for model in process.blocks.values()):
        return algebra.product(Process(process.wiring, process.blocks).path, *loop.blocks.values()), loop.dt
    return algebra.product(loop.path, loop.compensator), 0.0


def _settings(rule: Rule, plant: Reduced, closed_loop: float, row: Row, dt: float) -> dict[str, Any]:
    """A derivative cancels the second lag, in the series form."""
    if not closed_loop:
        raise ModelError("it has no dead time to set the pace; give the closed-loop time constant as `lambda`")
    if not plant.lag:
        raise ModelError("it has no lag, and so gets no proportional gain")
    kp, ti = RULES[rule](plant, closed_loop)
    lag = max(FILTER_SHARE * plant.second_lag, dt / 2)  # in a sampled loop a shorter filter would ring
    if plant.second_lag <= lag:
        return row.settings(kp, kp / ti, 0.0, 0.0, DIGITS)
    if row.typed.form is pid.Form.SERIES:
        return row.standard_settings(kp, 1 / ti, plant.second_lag, lag, DIGITS)
    gains = pid.series(kp, 1 / ti, plant.second_lag, lag, 1.0, pid.DerivativeOn.ERROR)
    return row.settings(gains.kp, gains.ki, gains.kd, lag, DIGITS)


def _described(plant: Reduced, units: Units) -> str:
    first = "an integrator" if plant.integrates else f"a lag of {units.time_text(plant.lag)}"
    second = f", a lag of {units.time_text(plant.second_lag)}" if plant.second_lag else ""
    delay = f"a dead time of {units.time_text(plant.delay)}" if plant.delay else "no dead time"
    return f"a gain of {number(plant.gain)}, {first}{second} and {delay}"
