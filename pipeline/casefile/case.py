"""A loaded case: its designs, ready to analyse."""

import os
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pipeline.casefile.assembly import NOMINAL, Assembly, Factor, FromEquations, FromPlant, NamedBlock
from pipeline.casefile.assembly.lineage import parameter_setters
from pipeline.casefile.assembly.parameters import check_parameter_names, parameter_values, written_parameters
from pipeline.casefile.assembly.ranges import check_tolerances, sweep_range, tolerance_space
from pipeline.casefile.assembly.weights import uncertainty_of
from pipeline.casefile.builder import Builder, Role, Source, channel
from pipeline.casefile.diagram.outline import check_form, warn_about_blocks
from pipeline.casefile.diagram.signals import check_named_signals
from pipeline.casefile.document import Document, parse
from pipeline.casefile.envelope.points import check_use, read_envelope
from pipeline.casefile.failure_limit import check_failure_count
from pipeline.casefile.include import with_includes
from pipeline.casefile.kinds import files as file_kinds
from pipeline.casefile.kinds import fitted
from pipeline.casefile.measurements.bench import Bench
from pipeline.casefile.network.assembly import FromNetwork
from pipeline.casefile.network.checks import check_passivity_bands
from pipeline.casefile.schema.case import CaseSpec
from pipeline.casefile.schema.uncertainty import ParameterSpec
from pipeline.casefile.schema.validation import scope_for, validate
from pipeline.casefile.warnings import warn_about_mistakes
from pipeline.core import limits
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.wording import suggestion
from pipeline.identification.fit import Fit
from pipeline.measures.registry import MEASURES
from pipeline.models.diagram.equations import Diagram
from pipeline.models.loop import Loop
from pipeline.models.loop.uncertainty import Uncertainty
from pipeline.parameters.envelope import AtPoint
from pipeline.parameters.family import Family
from pipeline.parameters.space import Values
from pipeline.readers.files import Files
from pipeline.readers.foreign import as_case_data

MOST_FIRST_POINTS = 20  # if so many cannot be built, spread over the envelope, the case is wrong
MOST_FAULTS = 5  # that a message spells out


@dataclass(frozen=True, eq=False)
class Design:
    """One iteration on one variant."""

    iteration: str
    variant: str
    index: int  # of the iteration
    loop: Loop
    factors: tuple[Factor, ...]  # of the short form
    blocks: tuple[NamedBlock, ...]  # of a diagram
    assembly: Assembly  # which has its parameters

    @staticmethod
    def of(assembly: Assembly, index: int, variant: str) -> "Design":
        parts = assembly.loop(index), assembly.factors(index), assembly.blocks(index)
        return Design(assembly.spec.iterations[index].name, variant, index, *parts, assembly)

    def changed(self, variant: str, values: Values) -> "Design":
        """Under another name, with other values for these parameters."""
        return Design.of(self.assembly.changed(values), self.index, variant)

    @cached_property
    def family(self) -> Family:
        """Its loop with any other values; the space is that of its tolerances. Factors derived from Q stay put."""
        assembly, index = self.assembly, self.index
        return Family(tolerance_space(assembly), lambda values: assembly.changed(values).loop(index))


class Case:
    """A validated case. `id` and `title` are public; the rest serves locibook itself.

    Its `designs` are those of its `plants`, which are the variants. With an envelope there are too many to keep, so
    they are at first the variants at one point. `all_plants` names the others, and `on` builds them.
    """

    def __init__(self, case_id: str, document: Document, files: Files, needs_designs: bool = True) -> None:
        """Without `needs_designs`, a case that lists no iterations gets none: K = I may not fit its plant."""
        self.id = case_id
        scope = scope_for(document)
        self.envelope = read_envelope(document, files, scope)
        self.spec = spec = validate(document, scope)
        self.units = scope.units
        self.title = spec.title or case_id
        self.source = Source(document, spec, files, self.units, dict.fromkeys([*document.notes, *scope.notes]))
        check_form(self.source)
        self.spec = self.source.spec = self._with_fitted_ranges()
        check_use(self.source, self.envelope)
        check_parameter_names(self.source)
        self._check_outline()
        has_designs = needs_designs or "iterations" in spec.model_fields_set
        self._iterations = range(len(spec.iterations) if has_designs else 0)
        self._first: dict[tuple[int, ...], Assembly] = {}  # of the first plant, by the iterations that set parameters
        self._begin()
        self._check_diagrams()
        self._check_failure_count()
        if spec.has_operation:
            from pipeline.casefile.assembly.scenarios import check_operation  # which loads the simulator

            check_operation(self.source, [(x.index, x.loop) for x in self.designs])
        check_passivity_bands(self.source, ((x.variant, x.loop) for x in self.final))
        self.bench = Bench(self.source, {(x.index, x.variant): (x.assembly.plants, x.loop) for x in self.designs})
        self._find_uncertainties()
        warn_about_mistakes(self.source, [x.loop for x in self.designs if x.variant == self.plants[0]])
        self.notes = list(self.source.notes)
        self.sweeps = [sweep_range(x.assembly, x.family, i) for x in self.final[:1] for i in range(len(spec.sweeps))]

    def all_plants(self) -> list[str]:
        variants = [NOMINAL, *self.spec.variants]
        return [AtPoint.of(x, point) for x in variants for point in self.envelope.points] if self.envelope else variants

    def on(self, plants: Sequence[str]) -> "Case":
        """The same case, with the designs of these plants. Raises CaseError."""
        case = copy(self)
        case._build(plants)
        case._find_uncertainties()
        return case

    def design(self, index: int, plant: str) -> Design:
        """Raises CaseError."""
        return Design.of(self._assembly(plant, parameter_setters(self.source, index)), index, plant)

    def with_data(self, data: Any) -> "Case":
        """From other data for its file, on the same plants. Raises CaseError."""
        case = Case(self.id, self.source.document.changed(data), self.source.files)
        return case.on(self.plants) if self.envelope else case

    def check_points(self) -> None:
        """Raises CaseError, naming each point that cannot be built."""
        faults = {}
        for plant in (x for x in self.all_plants() if isinstance(x, AtPoint)):
            try:
                self.on([plant])
            except CaseError as error:
                faults[plant] = str(error)
        if faults:
            raise CaseError(fault_message(faults))

    def _begin(self) -> None:
        """With an envelope, at the first point that can be built: one that cannot must not hide the others."""
        variants = [NOMINAL, *self.spec.variants]
        if self.envelope is None:
            self.spec = self.source.spec = self._with_names_from_file(NOMINAL)
            return self._build(variants)
        spec, notes, points, faults = self.spec, self.source.notes, self.envelope.points, dict[AtPoint, str]()
        for point in points[:: max(len(points) // MOST_FIRST_POINTS, 1)]:
            self.spec, self.source.spec, self.source.notes, self._first = spec, spec, dict(notes), {}
            plants = [AtPoint.of(variant, point) for variant in variants]
            try:
                self.spec = self.source.spec = self._with_names_from_file(plants[0])
                self._build(plants)
            except CaseError as error:
                faults[plants[0]] = str(error)
                continue
            if any(x.spec.role is Role.FROM_PLANT for design in self.designs for x in design.factors):
                self.source.note(f"Factors worked out from the plant are those of {plants[0]}, at every point.")
            return None
        is_of_the_case = len(set(faults.values())) == 1
        raise CaseError(next(iter(faults.values())) if is_of_the_case else fault_message(faults))

    def _build(self, plants: Sequence[str]) -> None:
        assemblies_for = cache(lambda setters: {plant: self._assembly(plant, setters) for plant in plants})
        self.plants = list(plants)
        # By plant, with the last iteration's values.
        self.assemblies = assemblies_for(parameter_setters(self.source, len(self.spec.iterations) - 1))
        self.designs = [
            Design.of(assembly, index, plant)
            for index in self._iterations
            for plant, assembly in assemblies_for(parameter_setters(self.source, index)).items()
        ]
        self.final = self.designs[-len(plants) :]  # the last iteration on each plant

    def _assembly(self, plant: str, setters: tuple[int, ...]) -> Assembly:
        form: type[Assembly] = FromPlant if self.spec.plant else FromEquations
        form = FromNetwork if self.spec.network else form
        if setters not in self._first:
            self._first[setters] = form(self.source, plant, setters)
        first = self._first[setters]
        return first if plant == first.variant else form(self.source, plant, setters, first)

    def _find_uncertainties(self) -> None:
        self.uncertainties = {x.variant: self._uncertainty(x) for x in self.final}

    @property
    def fits(self) -> list[Fit]:
        return [x.derivation for x in self.source.loaded.values() if isinstance(x.derivation, Fit)]

    def _with_fitted_ranges(self) -> CaseSpec:
        ranges = fitted.fitted_ranges(self.source)
        more = {name: ParameterSpec.model_construct(value=x.value, range=(x.low, x.high)) for name, x in ranges.items()}
        return self.spec.model_copy(update={"parameters": self.spec.parameters | more}) if more else self.spec

    def _with_names_from_file(self, first: str) -> CaseSpec:
        """A plant that is one file lends its channel names to a case that gives none."""
        spec, plant = self.spec, self.spec.plant
        if plant is None or plant.rules not in (file_kinds.FILE, file_kinds.FRD, fitted.FIT):
            return spec
        setters = parameter_setters(self.source, len(spec.iterations) - 1)
        values = parameter_values(self.source, written_parameters(self.source, first, setters), {})
        with self.source.at(("plant", plant.kind)):
            load = fitted.loaded if plant.rules is fitted.FIT else file_kinds.loaded
            loaded = load(Builder(self.source, values, lambda model: model), plant.value, ("plant", plant.kind))
            outputs, inputs = loaded.model.shape
            if outputs != inputs and self._iterations and "iterations" not in spec.model_fields_set:
                raise ModelError(
                    f"without a compensator the plant must be square; pick channels with `inputs` and `outputs` "
                    f"beside the file's name, or add `iterations`. {loaded.notes[0]}"
                )
        found = {"inputs": loaded.input_names, "outputs": loaded.output_names}
        names = [name for listed in found.values() for name in listed]
        are_usable = all(names) and len(set(names)) == len(names)
        missing = {key: listed for key, listed in found.items() if listed and getattr(spec, key) is None}
        return spec.model_copy(update=missing) if are_usable else spec

    def _uncertainty(self, design: Design) -> Uncertainty:
        check_tolerances(design.assembly, design.family)
        return uncertainty_of(design.assembly, design.loop.diagram)

    def _check_diagrams(self) -> None:
        diagrams = [design.loop.diagram for design in self.designs if design.variant == self.plants[0]]
        diagrams = diagrams or [self.assemblies[self.plants[0]].process.wiring.diagram]
        check_named_signals(self.source, diagrams)
        warn_about_blocks(self.source, [block.place for x in self.designs for block in x.blocks], diagrams)
        self.gain_pairs = self._gain_pairs(diagrams[-1])

    def _check_outline(self) -> None:
        spec, error = self.spec, self.source.document.error
        names = [iteration.name for iteration in spec.iterations]
        if len(names) * (1 + len(spec.variants)) > limits.DESIGNS:
            raise error(("iterations",), f"iterations times variants is above the limit of {limits.DESIGNS} designs")
        if self.envelope and len(names) * len(self.all_plants()) > limits.DESIGNS_AT_POINTS:
            cause = f"iterations times variants times points is above the limit of {limits.DESIGNS_AT_POINTS} designs"
            raise error(("envelope",), cause)
        for index, name in enumerate(names):
            if name in names[:index]:
                raise error(("iterations", index, "name"), f"two iterations are named {name!r}")
        if NOMINAL in spec.variants:
            raise error(("variants", NOMINAL), f"{NOMINAL!r} is the name of the case's own plant; choose another")
        for name in spec.tolerances:
            if name not in MEASURES:
                raise error(("tolerances", name), f"there is no figure {name!r}{suggestion(name, MEASURES)}")
        self._check_required_variants()
        plants = self.all_plants() if spec.report.detail else []
        known = [*names, *(f"{name}/{variant}" for name in names for variant in plants)]
        for name in [] if spec.report.detail == "all" else spec.report.detail:
            if name not in known:
                raise error(("report", "detail"), f"there is no design {name!r}{suggestion(name, known)}")

    def _check_required_variants(self) -> None:
        known = [NOMINAL, *self.spec.variants]
        for name, listed in self.spec.requirements or ():
            for index, limit in enumerate(listed):
                named = {"variants": limit.variants, "waiver": limit.waiver.variants if limit.waiver else []}
                for key, variants in named.items():
                    if unknown := [variant for variant in variants if variant not in known]:
                        cause = f"there is no variant {unknown[0]!r}{suggestion(unknown[0], known)}"
                        raise self.source.document.error(("requirements", name, index, key), cause)

    def _gain_pairs(self, diagram: Diagram) -> list[tuple[int, int]]:
        """The pairs of loops, from 0, whose gains a report varies together."""
        channels = diagram.opened
        names = self.spec.outputs or [str(x) for x in channels]
        with self.source.at(("report", "gain_pairs")):
            pairs = [[channel(x, names) - 1 for x in pair] for pair in self.spec.report.gain_pairs]
            if any(i == j or not {i, j} <= set(range(len(channels))) for i, j in pairs):
                raise ModelError(f"each pair needs two different loops from 1 to {len(channels)}")
        return [(i, j) for i, j in pairs] or ([(0, 1)] if len(channels) > 1 else [])

    def _check_failure_count(self) -> None:
        if most := self.spec.max_failures:
            with self.source.at(("max_failures",)):
                for process in [x.loop.process for x in self.designs] or [self.assemblies[self.plants[0]].process]:
                    check_failure_count(process, most)


def fault_message(faults: Mapping[AtPoint, str]) -> str:
    """From the error at each plant that cannot be built."""
    lines = [f"{message} (at {plant})" for plant, message in list(faults.items())[:MOST_FAULTS]]
    if others := list(faults)[MOST_FAULTS:]:
        lines.append(f"It cannot be built at {len(others)} more: {'; '.join(others[:MOST_FAULTS])}")
        lines[-1] += "; …" if others[MOST_FAULTS:] else ""
    return "\n".join(lines)


def read_document(name: str, files: Files, shown: str | None = None) -> Document:
    """`shown` is the name that errors give."""
    try:
        return with_includes(parse(shown or name, files.read(name, limits.CASE_BYTES)), files)
    except ModelError as error:
        raise CaseError(f"{shown or name}: {error}") from None


def load_case(path: str | os.PathLike[str] | Mapping[str, Any]) -> Case:
    """Read and validate a case file. Raises CaseError.

    A mapping with the keys of a case file works too; in it, python-control and scipy.signal systems may stand
    wherever a model does, and paths are relative to the working folder.
    """
    if isinstance(path, Mapping):
        data, tables = as_case_data(path)
        files = Files(Path(), tables)
        return Case("case", with_includes(Document("case", data), files), files)
    file = Path(path)
    files = Files(file.parent)
    return Case(file.stem, read_document(file.name, files, str(file)), files)
