"""The limits, and the trends of each scenario. The simulator's figures are imported only for a case that has any."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from pipeline.figures.plot import Plot
from pipeline.measures.measure import Takes
from pipeline.models.diagram.equations import Signal
from pipeline.models.limits import AntiWindup, Event, Limit, Scenario
from pipeline.report.digest.compliance import Compliance
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.judged import Assessment

MOST_PANELS, MOST_COLUMNS, MOST_ITERATIONS, MOST_PLANTS, MOST_INSTANTS = 8, 4, 4, 8, 12


@dataclass(frozen=True)
class LimitRow:
    signal: str
    at_rest: float
    limit: Limit


@dataclass(frozen=True)
class Instant:
    at: float
    events: list[tuple[str, Event]]  # with the name of its channel


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    digits: int
    is_missed: bool


@dataclass(frozen=True)
class Row:
    iteration: str
    variant: str
    outcome: str
    reason: str  # why it is undecided, or has no values
    ends_at_limit: list[str]
    ranges: list[Range | None]
    at_limit: dict[str, float]  # for how long


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    instants: list[Instant]
    more_instants: int
    columns: list[str]
    rows: list[Row]
    more_plants: int
    plot: Plot | None
    undrawn: list[str]  # signals
    has_corridor: bool
    overlaid: list[str]  # iterations


@dataclass(frozen=True)
class Facts:
    limits: list[LimitRow]
    limits_vary: bool  # among the plants
    anti_windup: dict[str, AntiWindup]  # by iteration; empty for a diagram, which writes its own
    has_operating_point: bool
    time_unit: str
    is_sampled: bool
    several_plants: bool
    trials: list[Trial]


def facts(scope: CaseScope) -> Facts | None:
    study = scope.study
    loop = study.final[0].design.loop
    operation = loop.operation
    if not operation.limits and not operation.scenarios:
        return None
    nominal = [x for x in study.assessments if x.design.variant == scope.case.plants[0]]
    protections = {x.design.iteration: x.design.loop.operation.anti_windup for x in nominal}
    return Facts(
        limits=[LimitRow(loop.diagram.label(x), operation.at_rest(x), limit) for x, limit in operation.limits.items()],
        limits_vary=any(x.design.loop.operation.limits != operation.limits for x in study.assessments),
        anti_windup=protections if nominal[0].design.loop.diagram.errors else {},
        has_operating_point=bool(operation.operating_point),
        time_unit=scope.case.units.time,
        is_sampled=bool(loop.dt),
        several_plants=len(study.final) > 1,
        trials=[_trial(scope, nominal, name, number) for number, name in enumerate(operation.scenarios, 1)],
    )


def _trial(scope: CaseScope, nominal: list[Assessment], name: str, number: int) -> Trial:
    from pipeline.figures.scenarios import Line, trends

    last, loop = nominal[-1], nominal[-1].design.loop
    scenario = loop.operation.scenarios[name]
    others = sorted(scope.study.final[1:], key=partial(_tightness, name))
    worst = others[:1] if others and _tightness(name, others[0]) < _tightness(name, last) else []
    measured, driven = _channels(scope, last, name)
    above = measured[: max(MOST_PANELS // 2, MOST_PANELS - len(driven))]
    drawn = [*above, *driven][:MOST_PANELS]

    overlaid = nominal[-MOST_ITERATIONS:]
    lines = [Line(x.results.run(name), "other plants", None) for x in others[:MOST_PLANTS] if x not in worst]
    lines += [Line(x.results.run(name), x.design.iteration, i, 0.8) for i, x in enumerate(overlaid[:-1], 1)]
    lines += [Line(x.results.run(name), f"{x.design.iteration} on {x.design.variant}", len(overlaid)) for x in worst]
    lines.append(Line(last.results.run(name), last.design.iteration, 0, 1.2))
    has_trends = any(len(line.run.times) for line in lines)

    columns = [*measured, *driven][:MOST_COLUMNS]
    by_instant = groupby(scenario.events, lambda event: event.at)
    instants = [Instant(at, [(loop.diagram.label(x.channel), x) for x in events]) for at, events in by_instant]
    return Trial(
        scenario=scenario,
        instants=instants[:MOST_INSTANTS],
        more_instants=len(instants[MOST_INSTANTS:]),
        columns=[loop.diagram.label(x) for x in columns],
        rows=[_row(x, name, columns) for x in (*nominal, *others[:MOST_PLANTS])],
        more_plants=len(others[MOST_PLANTS:]),
        plot=Plot(f"scenario_{number}", partial(trends, subject_of(scope.study, last), lines, drawn))
        if has_trends
        else None,
        undrawn=[loop.diagram.label(x) for x in (*measured, *driven) if x not in drawn],
        has_corridor=any(x.scenario == name for x in loop.operation.watches.values()),
        overlaid=[x.design.iteration for x in overlaid],
    )


def _channels(scope: CaseScope, design: Assessment, name: str) -> tuple[list[Signal], list[Signal]]:
    """What is measured or watched; and what is driven or limited."""
    diagram, operation = design.design.loop.diagram, design.design.loop.operation
    watched = [channel for x in operation.watches.values() if x.scenario == name for channel in x.channels]
    asked = [channel for signal in scope.case.spec.scenarios[name].show for channel in diagram.find(signal)]
    outputs = diagram.channels(*(track.output for track in diagram.tracks)) or diagram.outputs
    driven = [x for x in dict.fromkeys([*diagram.channels(*diagram.actuators), *operation.limits]) if x not in outputs]
    return [x for x in dict.fromkeys([*outputs, *watched, *asked]) if x not in driven], driven


def _on_scenario(name: str, design: Assessment) -> list[Compliance]:
    operation = design.design.loop.operation
    own = [x for x in design.outcomes if x.applies and x.requirement.is_of_a_scenario]
    return [Compliance(x, design) for x in own if name == operation.scenario_of(x.requirement.of)]


def _tightness(name: str, design: Assessment) -> tuple[bool, tuple[int, float]]:
    """Sorts first what does not settle, and then what has least room."""
    tightest = min((x.tightness for x in _on_scenario(name, design)), default=(0, 0.0))
    return design.results.run(name).ending.fate == "settles", tightest


def _row(design: Assessment, name: str, columns: list[Signal]) -> Row:
    run, loop = design.results.run(name), design.design.loop
    failed = [x.requirement for x in _on_scenario(name, design) if not x.outcome.passed]
    watches = [loop.operation.watches[x.of] for x in failed if x.measure.takes is Takes.CORRIDOR]
    missed = {channel for watch in watches if len(watch.channels) == 1 for channel in watch.channels}

    def range_of(channel: Signal) -> Range | None:
        if run.missing is not None or channel not in run.deviations:
            return None
        low, high, *_ = run.summary(channel)
        low, high = (0.0 if abs(x) < 1e-4 * (high - low) else x for x in (low, high))  # below the run's accuracy
        offset = max(abs(low), abs(high)) / (high - low) if high > low else 1e3
        return Range(low, high, min(max(3, 2 + int(math.log10(offset))), 7), channel in missed)

    return Row(
        iteration=design.design.iteration,
        variant=design.design.variant,
        outcome=run.ending.fate,
        reason=run.ending.reason if run.missing is None else run.missing.reason,
        ends_at_limit=[loop.diagram.label(x) for x in run.ending.at_limit],
        ranges=[range_of(channel) for channel in columns],
        at_limit={loop.diagram.label(x): time for x, time in run.time_at_limit.items() if time and run.missing is None},
    )
