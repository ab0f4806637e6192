"""An impedance study: the two sides, their stability together, their passivity, and the limit of each sweep."""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial

from pipeline.analysis.impedance.modes import CriticalMode
from pipeline.analysis.impedance.passivity import Passivity
from pipeline.analysis.stability.coverage import assumed_ends
from pipeline.casefile.assembly import NOMINAL
from pipeline.casefile.case import Case
from pipeline.casefile.network.assembly import NEEDED_AS
from pipeline.casefile.network.schema import NetworkSpec
from pipeline.core.unknown import Unknown
from pipeline.figures.canvas.plan import Panels
from pipeline.figures.plot import Plot
from pipeline.figures.rig import network as figures
from pipeline.figures.subject import Subject
from pipeline.language.notation import Formula
from pipeline.measures.values import Band
from pipeline.report.digest.behaviour import Behaviour, behaviour_of
from pipeline.report.notation import typed
from pipeline.report.scope import CaseScope, subject_of
from pipeline.report.sections import model
from pipeline.study.judged import Assessment
from pipeline.study.rig.limits import SweptNetwork

MOST_ROWS = 16
NO_NEARER = 1e-4  # a locus that comes no more than this nearer to -1 than the origin is does not turn towards it
TELLING_DISTANCE = 0.5  # an unstable network whose loci pass further from -1 need not oscillate where they do
SYMBOLS = {"impedance": "Z", "admittance": "Y"}


class Part(StrEnum):
    SIDES = "sides"
    STABILITY = "stability"
    PASSIVITY = "passivity"
    SWEEP = "sweep"


@dataclass(frozen=True, eq=False)
class State:
    """Of one design."""

    design: Assessment

    @property
    def behaviour(self) -> Behaviour:
        return behaviour_of(self.design.results.stability, self.design.results)

    @property
    def mode(self) -> CriticalMode | None:
        """None if it tells nothing: no locus turns towards -1, or an unstable one passes it far off."""
        mode, is_stable = self.design.results.critical_mode, self.design.results.stability.is_stable
        if isinstance(mode, Unknown) or mode.distance >= (1 - NO_NEARER if is_stable else TELLING_DISTANCE):
            return None
        return mode

    @property
    def distance(self) -> float:
        mode = self.design.results.critical_mode
        return mode if isinstance(mode, Unknown) else mode.distance

    @property
    def frequency(self) -> float | None:
        """Of the pole that grows, where that is known; or else of the nearest approach."""
        if self.behaviour.doubling_time:
            return self.behaviour.oscillation or 0.0
        return self.mode.frequency if self.mode else None

    @property
    def shares(self) -> list[tuple[str, float]]:
        """By channel, the largest first; none for a single port."""
        diagram, shares = self.design.results.loop.diagram, self.mode.shares if self.mode else ()
        names = [diagram.labels.get(x) or f"channel {x.channel}" for x in diagram.outputs]
        return sorted(zip(names, shares, strict=True), key=lambda x: -x[1]) if shares[1:] else []

    @property
    def sides(self) -> dict[str, Passivity]:
        return {name: self.design.results.passivity(name) for name in NEEDED_AS}


@dataclass(frozen=True, eq=False)
class Sweep:
    swept: SweptNetwork
    case: Case

    @property
    def designed(self) -> float:
        return self.case.final[0].assembly.parameters[self.swept.sweep.parameter]

    def as_typed(self, value: float) -> typed.ParameterValue:
        return typed.parameter_value(self.case, self.swept.sweep.parameter, value)

    def plan(self, subject: Subject) -> Panels:
        suffix = self.as_typed(self.designed).unit.strip()
        return figures.along_sweep(subject, self.swept, self.designed, lambda x: self.as_typed(x).amount, suffix)


@dataclass(frozen=True, eq=False)
class Overview:
    """What page one says, too."""

    deciding: State
    nearest: State  # to -1; or the one that decides, if that is not stable
    sweeps: list[Sweep]


@dataclass(frozen=True)
class Facts:
    part: Part
    overview: Overview
    variants: int
    plots: dict[str, Plot]
    stated: model.Facts | None = None
    formulas: dict[str, list[Formula]] | None = None  # by variant
    rows: list[State] | None = None
    unlisted: int = 0
    sweep: Sweep | None = None


def assumed_band(scope: CaseScope) -> Band | None:
    """Outside which the engineer vouches for the loci. Any case with measured data may have one."""
    bands = [x.results.loop.model.band for x in scope.study.plants if any(assumed_ends(x.results.loop.model))]
    return (max(x[0] for x in bands), min(x[1] for x in bands)) if bands else None


def overview(scope: CaseScope) -> Overview | None:
    if not scope.case.spec.network:
        return None
    deciding = State(scope.deciding)
    states = map(State, scope.study.final) if deciding.behaviour.is_stable else [deciding]
    nearest = min(states, key=lambda x: 0.0 if isinstance(x.distance, Unknown) else x.distance)
    return Overview(deciding, nearest, [Sweep(x, scope.case) for x in scope.study.swept_networks])


def facts(scope: CaseScope) -> list[Facts]:
    seen, study = overview(scope), scope.study
    if seen is None:
        return []
    subject, nominal = subject_of(study, scope.deciding), subject_of(study, study.final[0])
    section = partial(Facts, overview=seen, variants=len(study.final))
    kept = sorted(study.assessments, key=lambda x: (x is not scope.deciding, x not in study.final, x.passed))
    rows = [State(x) for x in study.assessments if x in kept[:MOST_ROWS]]

    def plots(*names: str) -> dict[str, Plot]:
        return {name: Plot(name, partial(getattr(figures, name), subject)) for name in names}

    found = [
        section(Part.SIDES, plots=plots("impedances"), stated=model.facts(scope), formulas=_formulas(scope)),
        section(Part.STABILITY, plots=plots("nyquist", "bode"), rows=rows, unlisted=len(kept) - len(rows)),
        section(Part.PASSIVITY, plots=plots("passivity"), rows=[x for x in rows if x.design in study.final]),
    ]
    for x in seen.sweeps:
        plot = Plot(f"sweep_{x.swept.sweep.parameter}", partial(x.plan, nominal))
        found.append(section(Part.SWEEP, plots={"sweep": plot}, sweep=x))
    return found


def _formulas(scope: CaseScope) -> dict[str, list[Formula]]:
    def written(network: NetworkSpec) -> list[Formula]:
        sides = [(name, side) for name, side in network if side]
        return [x for name, side in sides for x in typed.formulas(f"{SYMBOLS[side.given_as]} {name}", side.model)]

    spec = scope.case.spec
    networks = {NOMINAL: spec.network} | {name: variant.network for name, variant in spec.variants.items()}
    return {name: written(network) for name, network in networks.items() if network}
