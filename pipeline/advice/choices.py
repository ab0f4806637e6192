"""Which changes suit a case: those in the engineer's own terms first."""

import math
from collections.abc import Iterator

from pipeline.advice.changes import Change, EquationShaping, OwnParameters, PidBlock, PidFactor, Protecting, Shaping
from pipeline.analysis.results import Results
from pipeline.analysis.stability.gains import Gains
from pipeline.casefile.assembly.lineage import lineage
from pipeline.casefile.assembly.parameters import names_in
from pipeline.casefile.builder import Role
from pipeline.casefile.case import Case, Design
from pipeline.casefile.schema.models import ModelSpec
from pipeline.core.errors import CaseError, ModelError
from pipeline.models.diagram.equations import Equation
from pipeline.parameters.envelope import point_of
from pipeline.study.judged import JudgedCase

MOST_PARAMETERS, MOST_PIDS, MOST_EQUATIONS = 6, 3, 3
CLEARANCE = 2.0  # a first gain keeps this factor (6 dB) from the ends of a stable range that is wide enough
PROBE = 1.01  # a parameter is multiplied by this to see what reads it


def changes_for(study: JudgedCase) -> Iterator[Change]:
    case, design = study.case, study.case.final[0]
    unsteady = [x for x in study.final if not x.results.stability.is_stable]
    results = (unsteady or study.final)[0].results
    stable_gain = safe_gain([x.results.stability.gains for x in study.final]) if unsteady else _survivable_gain(study)
    gains = [stable_gain] if stable_gain else [1.0, -1.0]

    misses_a_scenario = any(not x.passed and x.requirement.is_of_a_scenario for y in study.final for x in y.outcomes)
    if misses_a_scenario and design.loop.diagram.errors and design.loop.operation.anti_windup.kind == "none":
        yield Protecting(case, _crossover(results))
    if parameters := _controller_parameters(case):
        yield OwnParameters(case, parameters)
    if design.loop.diagram.errors:  # one compensator, made of factors
        pids = [i for i, x in enumerate(design.factors) if _has_own_settings(x.spec, parameters)]
        if _can_be_restated(case, design):
            yield from (PidFactor(case, design, i, gains[0]) for i in pids[:MOST_PIDS])
        yield from (Shaping(case, _crossover(results), gain) for gain in gains)
        return
    used = {name for equation in design.loop.diagram.controller for name in equation.blocks}
    blocks = [x for x in design.blocks if x.name in used and _has_own_settings(x.spec, parameters)]
    yield from (PidBlock(x.spec.value, x.name, gains[0]) for x in blocks[:MOST_PIDS])
    for gain in gains:
        for equation in _equations_in_loops(design)[:MOST_EQUATIONS]:
            yield EquationShaping(case, design, equation, _crossover(results, equation), gain)


def _survivable_gain(study: JudgedCase) -> float:
    """One at which every failure that must be survived is, or else 1. No walk finds it: a lost case has no slope."""
    failures = [
        failure.stability
        for design in study.final
        for outcome in design.outcomes
        if outcome.applies and outcome.requirement.kinds and not outcome.is_waived
        for failure in design.results.integrity.of(outcome.requirement.kinds)
    ]
    if all(x.is_stable for x in failures):
        return 1.0
    return safe_gain([x.gains for x in (*failures, *(x.results.stability for x in study.final))]) or 1.0


def _controller_parameters(case: Case) -> dict[str, float]:
    """Those that the controller alone reads, so that no advice changes the plant. Any under `design.tune` are first."""
    spec, assembly = case.spec, case.final[0].assembly
    elsewhere = {name for variant in spec.variants.values() for name in variant.parameters}
    elsewhere |= {name for name, x in assembly.written.items() if x.table or name in point_of(assembly.variant)}
    elsewhere |= names_in(spec.uncertainty) if spec.uncertainty else set()
    found = {}
    for name in sorted(assembly.written, key=lambda name: name not in (spec.design.tune or {})):
        written, value = assembly.written[name], assembly.parameters[name]
        is_free = not isinstance(written.value, str) and not (written.spread and written.spread.range)
        if is_free and value and name not in elsewhere and _moves_controller_alone(case, name):
            found[name] = value
        if len(found) == MOST_PARAMETERS:
            break
    return found


def _moves_controller_alone(case: Case, name: str) -> bool:
    """An assembly builds anew only what reads a changed parameter."""
    for design in case.final:
        try:
            changed = design.assembly.changed({name: PROBE * design.assembly.parameters[name]})
            loop = changed.loop(design.index, is_checked=False)
        except (CaseError, ModelError):
            return False
        if loop.process is not design.loop.process or loop.blocks == design.loop.blocks:
            return False
    return True


def _has_own_settings(spec: ModelSpec, parameters: dict[str, float]) -> bool:
    """Whether it is a PID with a gain or an integral time that is not simply one of the parameters."""
    if spec.kind != "pid":
        return False
    settings = [getattr(loop, key) for loop in spec.value for key in ("kp", "band", "ti", "repeats", "ki")]
    return any(x is not None and x not in parameters for x in settings)


def _can_be_restated(case: Case, design: Design) -> bool:
    """A tolerance that an earlier iteration gives could be lost, and a factor worked out from Q would move."""
    iterations = [case.spec.iterations[x] for x in lineage(case.source, design.index)]
    has_tolerance = any(x.is_uncertain for iteration in iterations for x in iteration.parameters.values())
    return not has_tolerance and all(x.spec.role is not Role.FROM_PLANT for x in design.factors)


def _equations_in_loops(design: Design) -> list[Equation]:
    """Those that make an actuator, or a signal at which margins are taken."""
    diagram = design.loop.diagram
    signals = {*diagram.actuators, *(x.name for x in diagram.watched_points)}
    return [x for x in diagram.controller if signals & set(x.targets)]


def _crossover(results: Results, equation: Equation | None = None) -> float:
    """That of the least phase margin."""
    points = [x for x in results.loop.diagram.watched_points if equation and x.name in equation.targets]
    margins = results.points.margins(points[0]) if points and results.stability.is_stable else results.margins
    frequency = margins.critical.frequency if margins.critical else 0.0
    return frequency if 0 < frequency < math.inf else results.working_frequency


def safe_gain(each: list[Gains]) -> float | None:
    """The gain factor nearest to 1 that lies well inside a stable range of every one of these loops."""
    common = [(0.0, math.inf)]
    for gains in each:
        overlaps = [
            (max(low, interval.low.gain), min(high, interval.high.gain, gains.known_to))
            for low, high in common
            for interval in gains.intervals
        ]
        common = [(low, high) for low, high in overlaps if low < high]
    candidates = [_well_inside(low, high) for low, high in common]
    return min(candidates, key=lambda gain: abs(math.log(gain)), default=None)


def _well_inside(low: float, high: float) -> float:
    """With as few digits as keep it inside."""
    if low * CLEARANCE < high / CLEARANCE:
        gain = min(max(1.0, low * CLEARANCE), high / CLEARANCE)
    else:
        gain = math.sqrt(low * high)
    return next((short for digits in range(2, 9) if low < (short := float(f"{gain:.{digits}g}")) < high), gain)
