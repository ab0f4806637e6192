"""A case under design: it gives the search its plants, builds loops for it, and tries out what it proposes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.analysis.frequency.named import ResponseFigures
from pipeline.casefile.assembly import NOMINAL, Assembly
from pipeline.casefile.assembly.parameters import names_in, written_parameters
from pipeline.casefile.case import Case, Design
from pipeline.casefile.document import Document
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.wording import suggestion
from pipeline.models.loop import Loop
from pipeline.study.assessment import Assessment, assess, assess_with_members
from pipeline.synthesis.aims import standard_responses
from pipeline.synthesis.family import Step
from pipeline.synthesis.ranges import Ranges
from pipeline.synthesis.task import Plant

RECENT_MODELS = 200  # kept for each variant, so that its members and the steps of a slope share what is the same


@dataclass(frozen=True)
class Before:
    name: str
    assessments: list[Assessment]


class Workbench:
    """`parent` is the iteration that the new ones extend, if there is one."""

    def __init__(self, case: Case, parent: str | None) -> None:
        self.case, self.parent = case, parent
        outputs, inputs = case.assemblies[NOMINAL].process.given.shape
        start = self.trial([Step("start", "", [] if parent else [{"gain": np.eye(inputs, outputs).tolist()}])])
        designs = _last(start)
        self.designs = {design.variant: design for design in designs}
        for design in designs:
            design.assembly.keeps_recent = RECENT_MODELS
        self.plants = [Plant(x.variant, x.loop, start.uncertainties[x.variant].dynamics) for x in designs]
        self.boxes = {variant: uncertainty.box for variant, uncertainty in start.uncertainties.items()}
        self._follows_q = any(factor.spec.kind in factor.spec.FROM_Q for factor in designs[0].factors)

    def iterations(self, steps: list[Step], parent: str | None = None) -> list[dict[str, Any]]:
        """As they stand in a case file, under names that the case does not use yet."""
        taken = {iteration.name for iteration in self.case.spec.iterations}
        suffixes = ("", *(f"_{n}" for n in range(2, len(taken) + 3)))
        suffix = next(x for x in suffixes if all(step.name + x not in taken for step in steps))
        parent, written = parent or self.parent, []
        for step in steps:
            name = step.name + suffix
            keys = {"extends": parent, "note": step.note, "factors": step.factors, "parameters": step.parameters}
            written.append({"name": name} | {key: value for key, value in keys.items() if value})
            parent = name
        return written

    def trial(self, steps: list[Step], parent: str | None = None) -> Case:
        """The case with these steps added. Raises CaseError."""
        source = self.case.source
        data = dict(source.document.data)
        data["iterations"] = [*(data.get("iterations") or []), *self.iterations(steps, parent)]
        return Case(self.case.id, Document(source.document.name, data), source.files)

    def assess(self, steps: list[Step], plants: list[Plant], parent: str | None = None) -> list[Assessment]:
        """Raises CaseError."""
        trial = self.trial(steps, parent)
        designs = {design.variant: design for design in _last(trial)}
        return [_assessed(trial, designs[plant.variant], plant) for plant in plants]

    def analyse(self, steps: list[Step], plants: list[Plant], parent: str | None = None) -> list[Assessment] | None:
        try:
            return self.assess(steps, plants, parent)
        except CaseError:  # rounding has made a factor singular, say
            return None

    def before(self, plants: list[Plant]) -> Before | None:
        """The iteration that is extended, or else the last, or else K = I if that fits."""
        outputs, inputs = self.plants[0].loop.path.shape
        if self.case.designs:
            parent, factors = self.parent or self.case.spec.iterations[-1].name, []
        elif inputs == outputs:
            parent, factors = None, [{"gain": np.eye(inputs).tolist()}]
        else:
            return None
        assessments = self.analyse([Step("before", "", factors)], plants, parent)
        return Before(parent or "K = I", assessments) if assessments else None

    def worst_members(self, steps: list[Step]) -> list[Plant]:
        """Those that a run of the new case reports. Raises CaseError if a member cannot be built."""
        if not any(self.boxes.values()):
            return []
        trial, found = self.trial(steps), []
        for design, plant in zip(_last(trial), self.plants, strict=True):
            members = [x.member for x in assess_with_members(trial, design) if x.member]
            found += [self.member(plant, values, design.assembly.parameters) for values in members]
        return found

    def build(self, plant: Plant, values: Mapping[str, float]) -> Loop | None:
        """As an iteration that sets these values would give it."""
        design = self.designs[plant.variant]
        try:
            tuned = {name: value for name, value in values.items() if name not in design.assembly.own.parameters}
            nominal = design.assembly.changed(tuned).parameters if plant.factors else {}
            loop = self._changed(design.assembly, values, tuned | plant.changes(nominal)).loop(design.index, False)
            _ = loop.path, loop.compensator
        except (CaseError, ModelError):
            return None
        return loop

    def _changed(self, assembly: Assembly, values: Mapping[str, float], changes: Mapping[str, float]) -> Assembly:
        """Factors that are derived from Q follow the tuned `values`, but not the other `changes`."""
        if not self._follows_q:
            return assembly.changed(changes)
        form, source, setters = type(assembly), assembly.source, assembly.setters
        return form(source, assembly.variant, setters, form(source, NOMINAL, setters, changes=values), changes=changes)

    def member(self, plant: Plant, values: Mapping[str, float], nominal: Mapping[str, float] | None = None) -> Plant:
        """The plant with these values of the uncertain parameters, found round the `nominal` or the given ones."""
        design = self.designs[plant.variant]
        nominal = nominal or design.assembly.parameters
        written = written_parameters(self.case.source, plant.variant, design.assembly.setters)
        follows = {name for name in values if (spread := written[name].spread) and spread.tolerance}
        factors = {name: float(f"{values[name] / nominal[name]:.12g}") for name in values if name in follows}
        fixed = {name: value for name, value in values.items() if name not in follows}
        member = replace(plant, parameters=fixed, factors=factors)
        return replace(member, loop=_member_loop(design, member))

    def ranges(self) -> Ranges:
        """Of `design.tune`."""
        source, assembly = self.case.source, self.designs[NOMINAL].assembly
        wanted = source.spec.design.tune or {}
        written = written_parameters(source, NOMINAL, assembly.setters)
        read = names_in(source.spec.model_copy(update={"design": None, "sweeps": []}))
        for name, (low, high) in wanted.items():
            with source.at(("design", "tune", name)):
                if name not in written:
                    hint = suggestion(name, written) or "; give it a first value under `parameters`"
                    raise ModelError(f"the iteration {self.parent!r} has no parameter {name!r}{hint}")
                if name not in read:
                    raise ModelError(f"nothing uses the parameter {name!r}, so tuning it would change nothing")
                if not low < high:
                    raise ModelError(f"the range from {low:g} to {high:g} is empty; give [low, high]")
                if (spread := written[name].spread) and spread.range:
                    raise ModelError(f"{name} has a fixed `range` of uncertainty; to tune it, give it a `tolerance`")
        low_ends, high_ends = np.array(list(wanted.values()), float).T
        return Ranges(tuple(wanted), np.array([assembly.parameters[name] for name in wanted]), low_ends, high_ends)


def _last(case: Case) -> list[Design]:
    return case.designs[-len(case.assemblies) :]


def _assessed(case: Case, design: Design, plant: Plant) -> Assessment:
    """With the responses that every design is given."""
    assessment = assess(case, replace(design, loop=_member_loop(design, plant)))
    results = assessment.results
    for response in standard_responses(results.loop) if results.stability.is_stable else ():
        results.responses[response.name] = ResponseFigures(response, results.loop, results.stability, results.axis)
    return assessment


def _member_loop(design: Design, plant: Plant) -> Loop:
    changes = plant.changes(design.assembly.parameters)
    return design.assembly.changed(changes).loop(design.index) if changes else design.loop
