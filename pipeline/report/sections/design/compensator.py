"""The controller as it was typed: the factors of K and their product, or the equations and blocks of a diagram."""

from dataclasses import dataclass

from pipeline.casefile.assembly import Factor, NamedBlock, lineage
from pipeline.casefile.case import Case, Design
from pipeline.casefile.document import Place
from pipeline.compensators.loop_shaping import Gamma
from pipeline.compensators.rules import broken_rules
from pipeline.language.notation import Formula
from pipeline.report.notation import typed
from pipeline.report.notation.formulas import computed, lowered
from pipeline.report.scope import DesignScope


@dataclass(frozen=True)
class Part:
    name: str
    kind: str
    iteration: str  # that introduces it; empty if all parts come from one
    settings: str  # as typed, where the formula had to be computed from them
    formulas: list[Formula]
    broken_rules: list[str]
    gamma: Gamma | None  # of H∞ loop shaping
    sheet: list[str]  # the settings of each loop of a PID, as typed


@dataclass(frozen=True)
class Facts:
    equations: list[str]  # empty for the short form
    parameters: dict[str, float]  # that this iteration sets or inherits
    on_this_plant: dict[str, float]  # those of them that a variant or a tolerance has changed
    factors: list[Part]
    whole: Formula | None  # where it says more than the factors do
    is_sampled: bool
    withheld: Formula | None = None  # F of u = K e - F r


def facts(scope: DesignScope) -> Facts:
    case, design, loop = scope.case, scope.assessment.design, scope.results.loop
    is_sampled, parameters = loop.compensator.plane.is_sampled, _own_parameters(case, design)
    moved = {name: own for name, x in parameters.items() if (own := design.assembly.parameters[name]) != x}
    if not loop.diagram.errors:
        blocks = [block for block in design.blocks if block.iteration]
        parts = _parts(case, {block.name: block for block in blocks})
        return Facts(
            [equation.text for equation in loop.diagram.controller], parameters, moved, parts, None, is_sampled
        )
    factors = design.factors
    is_converted = any(x.model.plane.is_sampled != is_sampled and not x.model.is_static for x in factors)
    has_product = len(factors) > 1 or is_converted
    names = [f"K{lowered(position + 1)}" if has_product else "K" for position in range(len(factors))]
    product = computed("K", loop.compensator) if has_product else None
    whole = product if product and product.entries else None
    parts = _parts(case, dict(zip(names, factors, strict=True)))
    withheld = computed("F", loop.withheld) if loop.withheld else None
    return Facts([], parameters, moved, parts, whole, is_sampled, withheld)


def _own_parameters(case: Case, design: Design) -> dict[str, float]:
    setters = [case.spec.iterations[index] for index in lineage(case.source, design.index)]
    nominal = next(x for x in case.designs if x.index == design.index).assembly.parameters
    own = design.assembly.parameters if case.envelope else nominal
    return {name: own[name] for iteration in setters for name in iteration.parameters}


def _parts(case: Case, named: dict[str, Factor | NamedBlock]) -> list[Part]:
    has_history = len({part.iteration for part in named.values()}) > 1
    parts = []
    for name, part in named.items():
        formulas = typed.formulas(name, part.spec)
        parts.append(
            Part(
                name=name,
                kind=part.spec.kind,
                iteration=part.iteration if has_history else "",
                settings="" if formulas else typed.settings_at(case, (*_place(case, part), part.spec.kind)),
                formulas=formulas or [computed(name, part.model)],
                broken_rules=broken_rules(part.model) if isinstance(part, Factor) else [],
                gamma=part.gamma if isinstance(part, Factor) else None,
                sheet=typed.tuning_sheet(case, _place(case, part), part.spec),
            )
        )
    return parts


def _place(case: Case, part: Factor | NamedBlock) -> Place:
    if isinstance(part, NamedBlock):
        return part.place
    index = [iteration.name for iteration in case.spec.iterations].index(part.iteration)
    return "iterations", index, "factors", part.number - 1
