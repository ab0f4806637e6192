"""One design, analysed and judged; and for an uncertain one, the worst members, which become designs too."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

from pipeline.analysis.guarantees.production import Production
from pipeline.analysis.multirate.choice import results_of
from pipeline.analysis.readings import value_of
from pipeline.analysis.requirements import Outcome, Requirement
from pipeline.analysis.results import Results
from pipeline.analysis.uncertainty.dynamics import Perturbed
from pipeline.analysis.uncertainty.goals import goal_of, goals_of
from pipeline.analysis.uncertainty.judging import judge_perturbed
from pipeline.analysis.uncertainty.members import AnalysedFamily, perturbed
from pipeline.analysis.uncertainty.paths import paths_of
from pipeline.analysis.uncertainty.worst_case import Parameters, WorstCase, worst_case
from pipeline.casefile.assembly import NOMINAL
from pipeline.casefile.assembly.ranges import check_tolerances, undefined_within_range
from pipeline.casefile.assembly.weights import uncertainty_of
from pipeline.casefile.case import Case, Design
from pipeline.core.errors import CaseError
from pipeline.core.terms import Status, Verdict
from pipeline.core.unknown import Unavailable, Unknown
from pipeline.measures.values import End, Key, Over, Value, worst
from pipeline.models.diagram.equations import NamedResponse, Signal
from pipeline.models.loop import Loop
from pipeline.models.loop.uncertainty import Uncertainty
from pipeline.parameters.envelope import AtPoint
from pipeline.parameters.family import Undefined
from pipeline.study.guarantees import production_of, prover_for, with_proofs_required
from pipeline.study.requirements import requirements_of


@dataclass(frozen=True, eq=False)
class Assessment:
    design: Design
    results: Results
    outcomes: tuple[Outcome, ...]
    perturbed: Perturbed | None = None  # the loop under its unmodelled dynamics
    worst_case: WorstCase | None = None  # of a variant that has ranges or unmodelled dynamics
    member: Parameters | None = None  # the values that make this a worst member of its variant
    not_searched: str = ""  # why the case's uncertainty cannot be applied to this earlier iteration
    production: Production | None = None  # of the last iteration, if the case asks for it

    @property
    def plant(self) -> str:
        """The variant that the case names: this design's own, or the one of which it is a member."""
        return self.design.assembly.variant

    @property
    def verdict(self) -> Verdict:
        """With the unmodelled dynamics."""
        return self.perturbed.verdict if self.perturbed else self.results.stability.verdict

    @property
    def is_proved(self) -> bool:
        """Its verdict. Stability that a search failed to disprove is not."""
        return self.results.stability.proved and (self.worst_case is None or self.worst_case.is_proved)

    @property
    def growth(self) -> float:
        """The rate of the fastest mode that diverges; 0 if there is none, or if it is not known."""
        stability = self.results.stability
        return max(stability.rightmost.real, 0.0) if not stability.is_stable and stability.rightmost else 0.0

    def value(self, key: Key) -> Value:
        """Without the unmodelled dynamics."""
        value = value_of(key, self.results)
        return replace(value, place=replace(value.place, iteration=self.design.iteration, plant=self.design.variant))

    def gain_limit(self, point: Signal, end: End) -> Value:
        """How far the gain at a point of a stable loop may fall, or rise."""
        down, up = self.results.points.margins(point).gain_limits_db
        margin = self.value(Key("gain_margin_db", (str(point),)))
        return replace(margin, number=down if end is End.LOWER else up, place=replace(margin.place, end=end))

    @cached_property
    def sought(self) -> set[Key]:
        """The measures whose worst values over the uncertainty its search looked for."""
        goals = goals_of([x.requirement for x in self.outcomes if x.applies]) if self.worst_case else []
        return {x.key for x in goals if x.bound and x == goal_of(Requirement.met_by_any(x.key))}

    @property
    def passed(self) -> bool:
        return all(outcome.passed for outcome in self.outcomes)

    @property
    def status(self) -> Status:
        if not self.outcomes:
            return Status.UNCHECKED
        if self.passed:
            return Status.PASS
        return Status.WAIVED if all(x.passed or x.is_waived for x in self.outcomes) else Status.FAIL


@dataclass(frozen=True)
class Searched:
    """What the search over a design's uncertainty found. It holds no model, so it can come from another worker."""

    worst_case: dict[str, Any]  # the fields of a `WorstCase`, but for its family
    production: Production | None

    @staticmethod
    def of(own: Assessment) -> "Searched | None":
        if own.worst_case is None:
            return None
        names = [x.name for x in fields(WorstCase) if x.name != "family"]
        return Searched({name: getattr(own.worst_case, name) for name in names}, own.production)


def worst_value(designs: Sequence[Assessment], key: Key) -> Value:
    """Over the designs of one iteration. A gain that was sought includes the unmodelled dynamics, as no member does."""
    values = [design.value(key) for design in designs]
    searched = [x for x in designs if x.worst_case]
    values += [found for x in searched if key in x.sought and (found := _with_dynamics(x, key))]
    if searched and all(key in x.sought for x in searched):
        return worst(values, Over.RANGES)
    return worst(values, Over.VARIANTS if len(designs) > 1 else Over.ONE_PLANT)


def _with_dynamics(design: Assessment, key: Key) -> Value | None:
    """None if the members tell it all."""
    search, own, goal = design.worst_case, design.value(key), goal_of(Requirement.met_by_any(key))
    if search is None or not search.family.uncertainty.dynamics or own.known is None:
        return None
    is_a_gain = bool(paths_of(goal, design.results.loop))
    found = next((x.outcome for x in search.measures if x.goal == goal), None)
    if found is None:  # the search ended at a member that is not stable
        return replace(own, number=Unavailable("it has no worst case")) if is_a_gain or search.family.box else None
    number = Unknown(found.remark) if found.value is None else found.value
    return replace(own, number=number, place=replace(own.place, point=found.point)) if is_a_gain else None


def assess(case: Case, design: Design, more_responses: tuple[NamedResponse, ...] = ()) -> Assessment:
    """With its unmodelled dynamics, but at its own values of the parameters alone. Raises CaseError."""
    return _assessed(case, design, _uncertainty(case, design), more_responses)


def assess_with_members(
    case: Case, design: Design, is_reported: bool = False, known: Searched | None = None
) -> list[Assessment]:
    """The design, and then the worst members within its ranges.

    Raises CaseError if the uncertainty does not fit the last iteration. An earlier one may lack a signal that has a
    weight, say; it decides nothing, so it is judged without the uncertainty, and says why.
    """
    if _is_last(case, design):
        return _searched(case, design, _uncertainty(case, design), is_reported, known)
    try:
        uncertainty = _uncertainty(case, design)
    except CaseError:
        return [_not_searched(case, design, "the weights do not fit its signals")]
    try:
        check_tolerances(design.assembly, design.family)
        return _searched(case, design, uncertainty, False, known)
    except CaseError:
        return [_not_searched(case, design, "its loop is not defined over the whole of the ranges")]


def _not_searched(case: Case, design: Design, why: str) -> Assessment:
    return replace(_assessed(case, design, Uncertainty()), not_searched=why)


def _assessed(
    case: Case, design: Design, uncertainty: Uncertainty, more_responses: tuple[NamedResponse, ...] = ()
) -> Assessment:
    results, variant = _analysed(case, design.loop, more_responses), design.assembly.variant
    results.measured = case.bench.of_iteration(design.index)
    dynamics = perturbed(results, uncertainty)
    outcomes = [judge_perturbed(x, results, dynamics, variant) for x in requirements_of(case.spec)]
    return Assessment(design, results, tuple(outcomes), dynamics)


def _searched(
    case: Case, design: Design, uncertainty: Uncertainty, is_reported: bool, known: Searched | None
) -> list[Assessment]:
    own = _assessed(case, design, uncertainty)
    if not (design.family.space or uncertainty.dynamics):
        return [own]
    family = AnalysedFamily(design.family, own.results, uncertainty, partial(_analysed, case))
    try:
        required = [x.requirement for x in own.outcomes if x.applies]
        if known:
            found, sampled = WorstCase(**known.worst_case, family=family), known.production
        else:
            found = worst_case(family, required, prover_for(case, design, is_reported))
            sampled = production_of(case, family, required, is_reported)
    except Undefined as error:
        raise undefined_within_range(design.assembly, error) from None
    members = [
        replace(_assessed(case, design.changed(_name(case, design, number), values), uncertainty), member=values)
        for number, values in enumerate(_worst_members(found, own), 1)
    ]
    outcomes = with_proofs_required(case, own.outcomes, found, own.plant)
    return [replace(own, outcomes=outcomes, worst_case=found, production=sampled), *members]


def _analysed(case: Case, loop: Loop, more_responses: tuple[NamedResponse, ...] = ()) -> Results:
    requirements: list[Requirement] = requirements_of(case.spec)
    named = (*case.spec.report_at, *(edge for requirement in requirements for edge in requirement.band or ()))
    return results_of(loop, named, case.spec.max_failures, more_responses)


def _uncertainty(case: Case, design: Design) -> Uncertainty:
    if _is_last(case, design) and design.assembly.variant in case.uncertainties:
        return case.uncertainties[design.assembly.variant]
    return uncertainty_of(design.assembly, design.loop.diagram)


def _is_last(case: Case, design: Design) -> bool:
    return design.index == len(case.spec.iterations) - 1


def _worst_members(found: WorstCase, own: Assessment) -> list[Parameters]:
    """Each once, and not the nominal one. With dynamics, the member of the highest μ counts even if it is stable."""
    members = [worst.parameters for worst in found.measures]
    if found.verdict is not Verdict.STABLE or found.family.uncertainty.dynamics:
        members.append(found.parameters)
    nominal = {name: own.design.assembly.parameters[name] for name in found.parameters}
    return [values for i, values in enumerate(members) if values != nominal and values not in members[:i]]


def _name(case: Case, design: Design, number: int) -> str:
    if isinstance(at := design.variant, AtPoint):
        return AtPoint.of(at.variant, at.point, at.is_between, f"worst {number}")
    name = f"worst {number}" if design.variant == NOMINAL else f"{design.variant}, worst {number}"
    while name in case.spec.variants:
        name += "′"
    return name
