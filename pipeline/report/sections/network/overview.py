"""What both page one and the sections say of a network."""

from dataclasses import dataclass

from pipeline.analysis.impedance.modes import CriticalMode
from pipeline.analysis.impedance.passivity import Passivity
from pipeline.analysis.stability.coverage import assumed_ends
from pipeline.casefile.case import Case
from pipeline.casefile.network.assembly import NEEDED_AS
from pipeline.core.unknown import Unknown
from pipeline.figures.canvas.plan import Panels
from pipeline.figures.rig import network as figures
from pipeline.figures.subject import Subject
from pipeline.measures.values import Band
from pipeline.report.digest.behaviour import Behaviour, behaviour_of
from pipeline.report.notation import typed
from pipeline.report.scope import CaseScope
from pipeline.study.judged import Assessment
from pipeline.study.rig.limits import SweptNetwork

NO_NEARER = 1e-4  # a locus that comes no more than this nearer to -1 than the origin is does not turn towards it
TELLING_DISTANCE = 0.5  # an unstable network whose loci pass further from -1 need not oscillate where they do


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
    deciding: State
    nearest: State  # to -1; or the one that decides, if that is not stable
    sweeps: list[Sweep]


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
