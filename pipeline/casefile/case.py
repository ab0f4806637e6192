"""A loaded case: its designs, ready to analyse."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline.casefile.assembly import NOMINAL, Assembly, Factor, FromEquations, FromPlant, NamedBlock
from pipeline.casefile.assembly.lineage import parameter_setters
from pipeline.casefile.assembly.parameters import check_parameter_names
from pipeline.casefile.assembly.ranges import check_tolerances, sweep_range, tolerance_space
from pipeline.casefile.assembly.weights import uncertainty_of
from pipeline.casefile.builder import Builder, Source, channel
from pipeline.casefile.diagram.outline import check_form, warn_about_blocks
from pipeline.casefile.diagram.signals import check_named_signals
from pipeline.casefile.document import Document, parse
from pipeline.casefile.failure_limit import check_failure_count
from pipeline.casefile.include import with_includes
from pipeline.casefile.kinds import files as file_kinds
from pipeline.casefile.kinds import fitted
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
from pipeline.parameters.family import Family
from pipeline.parameters.space import Values
from pipeline.readers.files import Files
from pipeline.readers.foreign import as_case_data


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
    """A validated case. `id` and `title` are public; the rest serves locibook itself."""

    def __init__(self, case_id: str, document: Document, files: Files, needs_designs: bool = True) -> None:
        """Without `needs_designs`, a case that lists no iterations gets none: K = I may not fit its plant."""
        self.id = case_id
        scope = scope_for(document)
        self.spec = spec = validate(document, scope)
        self.units = scope.units
        self.title = spec.title or case_id
        self.source = Source(document, spec, files, self.units, dict.fromkeys([*document.notes, *scope.notes]))
        check_form(self.source)
        self.spec = self.source.spec = self._with_fitted_ranges()
        check_parameter_names(self.source)
        self._check_outline()
        has_designs = needs_designs or "iterations" in spec.model_fields_set
        self.spec = self.source.spec = self._with_names_from_file(has_designs)

        self._assemblies: dict[tuple[int, ...], dict[str, Assembly]] = {}
        self.assemblies = self._assemblies_of(len(spec.iterations) - 1)  # by variant, with the last iteration's values
        self.designs = [
            Design.of(assembly, index, assembly.variant)
            for index in range(len(spec.iterations) if has_designs else 0)
            for assembly in self._assemblies_of(index).values()
        ]
        self.final = self.designs[-len(self.assemblies) :]  # the last iteration on each variant, nominal first
        self._check_diagrams()
        self._check_failure_count()
        if spec.has_operation:
            from pipeline.casefile.assembly.scenarios import check_operation  # which loads the simulator

            check_operation(self.source, [(x.index, x.loop) for x in self.designs])
        self.uncertainties = {x.variant: self._uncertainty(x) for x in self.final}
        warn_about_mistakes(self.source, [x.loop for x in self.designs if x.variant == NOMINAL])
        self.notes = list(self.source.notes)
        self.sweeps = [sweep_range(x.assembly, x.family, i) for x in self.final[:1] for i in range(len(spec.sweeps))]

    @property
    def fits(self) -> list[Fit]:
        return [x.derivation for x in self.source.loaded.values() if isinstance(x.derivation, Fit)]

    def _with_fitted_ranges(self) -> CaseSpec:
        ranges = fitted.fitted_ranges(self.source)
        more = {name: ParameterSpec.model_construct(value=x.value, range=(x.low, x.high)) for name, x in ranges.items()}
        return self.spec.model_copy(update={"parameters": self.spec.parameters | more}) if more else self.spec

    def _with_names_from_file(self, has_designs: bool) -> CaseSpec:
        """A plant that is one file lends its channel names to a case that gives none."""
        spec, plant = self.spec, self.spec.plant
        if plant is None or plant.rules not in (file_kinds.FILE, file_kinds.FRD, fitted.FIT):
            return spec
        with self.source.at(("plant", plant.kind)):
            load = fitted.loaded if plant.rules is fitted.FIT else file_kinds.loaded
            loaded = load(Builder(self.source, {}, lambda model: model), plant.value, ("plant", plant.kind))
            outputs, inputs = loaded.model.shape
            if outputs != inputs and has_designs and "iterations" not in spec.model_fields_set:
                raise ModelError(
                    f"without a compensator the plant must be square; pick channels with `inputs` and `outputs` "
                    f"beside the file's name, or add `iterations`. {loaded.notes[0]}"
                )
        found = {"inputs": loaded.input_names, "outputs": loaded.output_names}
        names = [name for listed in found.values() for name in listed]
        are_usable = all(names) and len(set(names)) == len(names)
        missing = {key: listed for key, listed in found.items() if listed and getattr(spec, key) is None}
        return spec.model_copy(update=missing) if are_usable else spec

    def _assemblies_of(self, index: int) -> dict[str, Assembly]:
        setters = parameter_setters(self.source, index)
        if setters not in self._assemblies:
            form: type[Assembly] = FromPlant if self.spec.plant else FromEquations
            nominal = form(self.source, NOMINAL, setters)
            variants = {name: form(self.source, name, setters, nominal) for name in self.spec.variants}
            self._assemblies[setters] = {NOMINAL: nominal, **variants}
        return self._assemblies[setters]

    def _uncertainty(self, design: Design) -> Uncertainty:
        check_tolerances(design.assembly, design.family)
        return uncertainty_of(design.assembly, design.loop.diagram)

    def _check_diagrams(self) -> None:
        diagrams = [design.loop.diagram for design in self.designs if design.variant == NOMINAL]
        diagrams = diagrams or [self.assemblies[NOMINAL].process.wiring.diagram]
        check_named_signals(self.source, diagrams)
        warn_about_blocks(self.source, [block.place for x in self.designs for block in x.blocks], diagrams)
        self.gain_pairs = self._gain_pairs(diagrams[-1])

    def _check_outline(self) -> None:
        spec, error = self.spec, self.source.document.error
        names = [iteration.name for iteration in spec.iterations]
        if len(names) * (1 + len(spec.variants)) > limits.DESIGNS:
            raise error(("iterations",), f"iterations times variants is above the limit of {limits.DESIGNS} designs")
        for index, name in enumerate(names):
            if name in names[:index]:
                raise error(("iterations", index, "name"), f"two iterations are named {name!r}")
        if NOMINAL in spec.variants:
            raise error(("variants", NOMINAL), f"{NOMINAL!r} is the name of the case's own plant; choose another")
        for name in spec.tolerances:
            if name not in MEASURES:
                raise error(("tolerances", name), f"there is no figure {name!r}{suggestion(name, MEASURES)}")
        self._check_required_variants()
        known = [*names, *(f"{name}/{variant}" for name in names for variant in (NOMINAL, *spec.variants))]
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
                for process in [x.loop.process for x in self.designs] or [self.assemblies[NOMINAL].process]:
                    check_failure_count(process, most)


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
