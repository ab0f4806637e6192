"""A case under design: it gives the search its plants, builds loops for it, and tries out what it proposes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.casefile.assembly.limits import anti_windup_place
from pipeline.casefile.builder import Role
from pipeline.casefile.case import Case, Design
from pipeline.core.errors import CaseError
from pipeline.models.loop import Loop
from pipeline.parameters.family import Family
from pipeline.parameters.space import ParameterSpace, Values
from pipeline.study.assessment import Assessment, assess, assess_with_members
from pipeline.synthesis.aims import standard_responses
from pipeline.synthesis.controller_set import Step
from pipeline.synthesis.task import Plant

KEPT_TRIALS = 2  # loops for each plant: a search comes back to its latest point alone
RECENT_MODELS = 200  # kept for each variant, so that its members and the steps of a slope share what is the same


@dataclass(frozen=True)
class Before:
    name: str
    assessments: list[Assessment]


class Workbench:
    """`parent` is the iteration that the new ones extend, if there is one.

    A `template` is a step whose own parameters are to be tuned; the plants then have its loop.
    """

    def __init__(self, case: Case, parent: str | None, template: Step | None = None) -> None:
        self.case, self.parent = case, parent
        outputs, inputs = case.assemblies[case.plants[0]].process.given.shape
        unchanged = Step("start", "", [] if parent else [{"gain": np.eye(inputs, outputs).tolist()}])
        start = self.trial([template or unchanged])
        designs = start.final
        self.designs = {design.variant: design for design in designs}
        for design in designs:
            design.assembly.keeps_recent = RECENT_MODELS
        self.plants = [Plant(x.variant, x.loop, start.uncertainties[x.variant].dynamics) for x in designs]
        self.boxes = {design.variant: design.family.space for design in designs}
        tuned = [x for x in designs[0].factors if template is None or x.iteration == designs[0].iteration]
        self._follows_q = any(factor.spec.role is Role.FROM_PLANT for factor in tuned)

    def iterations(self, steps: list[Step], parent: str | None = None) -> list[dict[str, Any]]:
        """As they stand in a case file, under names that the case does not use yet."""
        taken = {iteration.name for iteration in self.case.spec.iterations}
        suffixes = ("", *(f"_{n}" for n in range(2, len(taken) + 3)))
        suffix = next(x for x in suffixes if all(step.name + x not in taken for step in steps))
        parent, written = parent or self.parent, []
        for step in steps:
            name = step.name + suffix
            keys = {
                "extends": None if step.stands_alone else parent,
                "note": step.note,
                "factors": step.factors,
                "parameters": step.parameters,
                **step.further,
            }
            written.append({"name": name} | {key: value for key, value in keys.items() if value})
            parent = name
        return written if "extends" in written[0] else self._with_anti_windup(written)

    def _with_anti_windup(self, written: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """A fresh design keeps that of the last iteration, or says that it cannot."""
        *early, last = written
        place = anti_windup_place(self.case.source, len(self.case.spec.iterations) - 1)
        if place is None or "anti_windup" in last:
            return written
        protected = [*early, last | {"anti_windup": self.case.source.document.data["iterations"][place[1]][place[2]]}]
        try:
            self._with_iterations(protected)
        except CaseError:
            note = f"{last.get('note', '')} It cannot take the anti-windup of {self.start_name}, and has none."
            return [*early, last | {"note": note.strip()}]
        return protected

    def trial(self, steps: list[Step], parent: str | None = None) -> Case:
        """The case with these steps added. Raises CaseError."""
        return self._with_iterations(self.iterations(steps, parent))

    def _with_iterations(self, written: list[dict[str, Any]]) -> Case:
        data = dict(self.case.source.document.data)
        data["iterations"] = [*(data.get("iterations") or []), *written]
        return self.case.with_data(data)

    def assess(self, steps: list[Step], plants: list[Plant], parent: str | None = None) -> list[Assessment]:
        """With the responses that every design is given. Raises CaseError."""
        trial = self.trial(steps, parent)
        designs = {design.variant: design for design in trial.final}
        on_plants = [_on_plant(designs[plant.variant], plant) for plant in plants]
        return [assess(trial, design, standard_responses(design.loop)) for design in on_plants]

    def analyse(self, steps: list[Step], plants: list[Plant], parent: str | None = None) -> list[Assessment] | None:
        try:
            return self.assess(steps, plants, parent)
        except CaseError:  # rounding has made a factor singular, say
            return None

    @cached_property
    def start(self) -> list[Assessment]:
        """The iteration that is extended, or else the last, as a run would judge it. Empty if there is none."""
        if not self.case.designs:
            return []
        try:
            trial = self.trial([Step("start", "")], self.start_name)
            return [x for design in trial.final for x in assess_with_members(trial, design)]
        except CaseError:
            return []

    @property
    def start_name(self) -> str:
        return self.parent or self.case.spec.iterations[-1].name

    def before(self, plants: list[Plant]) -> Before | None:
        """The iteration that is extended, or else the last, or else K = I if that fits."""
        outputs, inputs = self.plants[0].loop.path.shape
        if self.case.designs:
            parent, factors = self.start_name, []
        elif inputs == outputs:
            parent, factors = None, [{"gain": np.eye(inputs).tolist()}]
        else:
            return None
        assessments = self.analyse([Step("before", "", factors)], plants, parent)
        return Before(parent or "K = I", assessments) if assessments else None

    def worst_plants(self, steps: list[Step]) -> list[Plant]:
        """Those that a run of the new case reports. Raises CaseError if a member cannot be built."""
        if not any(self.boxes.values()):
            return []
        trial, found = self.trial(steps), []
        for design, plant in zip(trial.final, self.plants, strict=True):
            members = [x.member for x in assess_with_members(trial, design) if x.member]
            found += [self.member(plant, values, design.assembly.parameters) for values in members]
        return found

    def tuning_family(self, space: ParameterSpace, plant: Plant) -> Family:
        """The plant's loop, as an iteration that sets values within the space would give it."""
        design = self.designs[plant.variant]
        assembly = design.assembly

        def build(values: Values) -> Loop:
            tuned = {name: value for name, value in values.items() if name.split()[0] not in assembly.own.parameters}
            changes = tuned | plant.changes(assembly.changed(tuned).parameters if plant.factors else {})
            changed = assembly.redesigned(values, changes) if self._follows_q else assembly.changed(changes)
            loop = changed.loop(design.index, is_checked=False)
            _ = loop.path, loop.compensator
            return loop

        return Family(space, build, KEPT_TRIALS)

    def member(self, plant: Plant, values: Values, nominal: Values | None = None) -> Plant:
        """The plant with these values of the uncertain parameters, found round the `nominal` or the given ones."""
        design = self.designs[plant.variant]
        nominal = nominal or design.assembly.parameters
        relative = {x.name for x in self.boxes[plant.variant].ranges if x.is_relative}
        factors = {name: float(f"{values[name] / nominal[name]:.12g}") for name in values if name in relative}
        fixed = {name: value for name, value in values.items() if name not in relative}
        member = replace(plant, parameters=fixed, factors=factors)
        return replace(member, loop=_on_plant(design, member).loop)


def _on_plant(design: Design, plant: Plant) -> Design:
    changes = plant.changes(design.assembly.parameters)
    return design.changed(design.variant, changes) if changes else design
