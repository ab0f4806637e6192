"""The plant as it was typed, and what locibook made of it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.casefile.assembly import NOMINAL, Assembly
from pipeline.casefile.assembly.lineage import lineage
from pipeline.casefile.assembly.parameters import names_in
from pipeline.casefile.case import Case, Design
from pipeline.casefile.schema.case import CaseSpec, VariantSpec
from pipeline.casefile.schema.models import ModelSpec
from pipeline.core.unknown import Unknown
from pipeline.core.wording import listing
from pipeline.figures.diagram.drawing import block_diagram
from pipeline.figures.plot import Plot
from pipeline.language.notation import Formula, settings, typeset
from pipeline.language.tokens import names
from pipeline.models import zeros
from pipeline.models.base import Array
from pipeline.parameters.envelope import point_of, variant_of
from pipeline.report.notation import typed
from pipeline.report.notation.formulas import computed
from pipeline.report.scope import CaseScope
from pipeline.study.warnings import notes_on

MOST_TYPED_VARIANTS = 4


@dataclass(frozen=True)
class Parameter:
    name: str
    typed: str
    value: float | None  # only if it is computed from other parameters
    spread: str  # its tolerance or range
    set_by: str  # the iteration that gives it its value in the last one; empty if the case or the variant does


@dataclass(frozen=True)
class Plant:
    name: str
    note: str
    changes: list[Parameter]
    is_solvable: bool
    states: int | None  # None for measured data
    dead_time: float
    poles: Array  # least stable first
    unstable: int
    on_boundary: int
    zeros: Array | Unknown | None  # None if there is no finite list


@dataclass(frozen=True)
class Facts:
    description: str
    equations: list[str]  # of the process; empty for the short form
    inputs: int
    outputs: int
    input_names: list[str]  # the actuators and sensors of a diagram
    output_names: list[str]
    tracks: list[tuple[str, str]]  # each reference of a diagram, with the output that should follow it
    has_sensor: bool
    has_disturbance: bool
    weights_reference: bool  # in the last iteration
    sample_time: float | None
    scales: list[float]
    parameters: list[Parameter]
    retired: frozenset[str]  # the names that only earlier iterations read
    formulas: list[Formula]
    variant_formulas: dict[str, list[Formula]]
    plants: list[Plant]
    assumptions: list[str]
    data_ends_at: float | None
    diagram: Plot | None  # where page one has a map in its place


def facts(scope: CaseScope) -> Facts:
    case, spec, results = scope.case, scope.case.spec, scope.deciding.results
    loop, diagram = results.loop, results.loop.diagram
    is_short = spec.plant is not None
    assumptions = [sentence for x in scope.study.final for sentence in x.results.loop.model.assumptions()]
    return Facts(
        description=spec.description,
        diagram=Plot("diagram", partial(block_diagram, diagram, loop.operation.limits)) if case.envelope else None,
        equations=[] if is_short else [equation.text for equation in diagram.process],
        inputs=loop.inputs,
        outputs=loop.outputs,
        input_names=(spec.inputs or []) if is_short else list(diagram.actuators),
        output_names=(spec.outputs or []) if is_short else list(diagram.sensors),
        tracks=[] if is_short else list(dict.fromkeys((x.reference.name, x.output.name) for x in diagram.tracks)),
        has_sensor=loop.process.has_sensor,
        has_disturbance=spec.disturbance is not None,
        weights_reference=bool(case.final[0].loop.withheld),
        sample_time=spec.sample_time,
        scales=spec.scales.outputs if spec.scales else [],
        parameters=_parameters(case, case.plants[0], NOMINAL),
        retired=_retired(case),
        formulas=_formulas(scope.study.final[0].design, _models_of(spec), {}),
        variant_formulas=_variant_formulas(scope),
        plants=[_plant(case, name, assembly) for name, assembly in case.assemblies.items()],
        assumptions=list(dict.fromkeys([*map(str, notes_on(scope.study)), *assumptions])),
        data_ends_at=None if loop.model.can_give_poles else results.axis.known[1],
    )


def _parameters(case: Case, plant: str, variant: str) -> list[Parameter]:
    """As the last iteration has them; of a variant, those that it sets. The document has them with their units."""
    data, assembly = case.source.document.data, case.assemblies[plant]
    sections = [("", data), *((case.spec.iterations[i].name, data["iterations"][i]) for i in assembly.setters)]
    if variant != NOMINAL:
        sections = [("", data["variants"][variant] or {})]
    values, found = assembly.parameters, dict[str, Parameter]()
    for iteration, section in sections:
        for name, given in (section.get("parameters") or {}).items():
            keys = given if isinstance(given, dict) else {"value": given}
            spread = settings({key: value for key, value in keys.items() if key in ("tolerance", "range")})
            spread = spread or (found[name].spread if name in found else "")
            if "over" in keys or name in point_of(plant):
                axes = [keys["over"]] if isinstance(keys.get("over"), str) else list(keys.get("over", ()))
                typed_as = f"a table over {listing(axes)}" if axes else "that of each point"
                found[name] = Parameter(name, typed_as, None, spread, iteration)
                continue
            is_formula = (
                not case.envelope and isinstance(keys["value"], str) and bool(names(keys["value"]) & values.keys())
            )
            found[name] = Parameter(
                name, typeset(keys["value"]), values[name] if is_formula else None, spread, iteration
            )
    return list(found.values())


def _retired(case: Case) -> frozenset[str]:
    spec, design = case.spec, case.final[0]
    inherited = [spec.iterations[i].model_copy(update={"blocks": {}}) for i in lineage(case.source, design.index)]
    current = [spec.model_copy(update={"iterations": inherited}), *(x.spec for x in design.blocks)]
    return names_in(spec).difference(*map(names_in, current))


def _models_of(section: CaseSpec | VariantSpec) -> dict[str, ModelSpec]:
    short_form = {"G": section.plant, "H": section.sensor, "Gd": section.disturbance}
    return {name: spec for name, spec in short_form.items() if spec} | section.blocks


def _formulas(design: Design, specs: dict[str, ModelSpec], known: dict[str, ModelSpec]) -> list[Formula]:
    """A block that is given by its settings, as a notch is, has to be computed."""
    models = {block.name: block.model for block in design.blocks}
    formulas = []
    for name, spec in specs.items():
        formulas += typed.formulas(name, spec, known) or ([computed(name, models[name])] if name in models else [])
    return formulas


def _variant_formulas(scope: CaseScope) -> dict[str, list[Formula]]:
    """Within a variant's model, the case's own G is called G₀."""
    spec = scope.case.spec
    known = {f"{name}₀": model for name, model in _models_of(spec).items()}
    designs = {variant_of(x.design.variant): x.design for x in reversed(scope.study.final)}
    changed = {name: models for name, variant in spec.variants.items() if (models := _models_of(variant))}
    if len(changed) > MOST_TYPED_VARIANTS:
        return {}
    return {name: _formulas(designs[name], models, known) for name, models in changed.items()}


def _plant(case: Case, name: str, assembly: Assembly) -> Plant:
    plant = assembly.process.given
    spectrum, system = plant.spectrum, plant.realisation
    at_origin = np.abs(spectrum.values) <= 4 * spectrum.spreads
    return Plant(
        name=name,
        note=assembly.own.note,
        changes=[] if variant_of(name) == NOMINAL else _parameters(case, name, variant_of(name)),
        is_solvable=assembly.process.is_solvable,
        states=system.order - len(system.spurious_poles) if system else None,
        dead_time=system.lag if system else 0.0,
        poles=np.where(at_origin, 0, spectrum.values)[np.argsort(-spectrum.rates.real, kind="stable")],
        unstable=spectrum.unstable,
        on_boundary=spectrum.on_boundary,
        zeros=zeros.transmission_zeros(system) if system else None,
    )
