"""`locibook design`: runs the search on a case file, says what it found, and writes the copy."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.casefile import writing as case_writing
from pipeline.casefile.assembly import NOMINAL
from pipeline.casefile.case import Case, read_document
from pipeline.casefile.document import SUFFIXES
from pipeline.casefile.file_names import file_names
from pipeline.casefile.kinds.weighting import KEYS as WEIGHT_KEYS
from pipeline.core.errors import CaseError, UsageError
from pipeline.core.stored import write_whole, writing
from pipeline.core.wording import suggestion
from pipeline.models import algebra
from pipeline.numerics.matrices import is_singular
from pipeline.readers.files import Files, locate
from pipeline.synthesis.controller_set import Step
from pipeline.synthesis.proposals import Proposal
from pipeline.synthesis.rules.tunings import tuned_by_rule
from pipeline.synthesis.schedules.points import best_design
from pipeline.synthesis.search import Search
from pipeline.synthesis.structures.sheet import sheet_of
from pipeline.synthesis.structures.structured import Choices
from pipeline.synthesis.words import account
from pipeline.synthesis.words.hazards import hazard_lines
from pipeline.synthesis.words.obstacles import obstacles
from pipeline.synthesis.workbench import Workbench

Tell = Callable[[str], None]


def design_case(path: Path, target: Path, start: str | None, diagonal: bool, say: Tell) -> bool:
    """Returns whether the design that was written meets the requirements."""

    def tell(line: str) -> None:
        say(_plain(line))

    files = Files(path.parent)
    case = Case(path.stem, read_document(path.name, files, str(path)), files, needs_designs=False)
    _check_target(case, path, target)
    _check_task(case, path, start, diagonal)
    design, is_tuned = case.spec.design, bool(case.spec.design.tune)
    choices = Choices() if is_tuned else _choices(case, start, diagonal, tell)
    decoupler = _decoupler(case) if design.decoupler else None
    parent = start or (case.spec.iterations[-1].name if is_tuned else None)

    def search_on(plants: Case) -> Search:
        return Search(Workbench(plants, parent, decoupler), choices, tell)

    if design.rule:
        return _apply_rule(search_on(case), path, target, tell)

    found = best_design(case, search_on, tell)
    search, bench, proposal = found.search, found.search.bench, found.proposal
    if search.start_is_better(proposal if found.is_met or not found.whole else None):
        _keep_start(bench, proposal, path, target, tell)
        return True
    if proposal is None:
        where = " within the ranges of `tune`" if is_tuned else ""
        tell(f"Not met: stability. No stable design was found{where}, so nothing was written.")
    else:
        *early, last = proposal.steps
        last = replace(last, note=_plain(f"{last.note} {account.note(proposal, case.units)}".strip()))
        _write(case, path, target, bench.iterations([*early, last]))
        _tell_result(search, proposal, target, tell)
        for line in found.remarks():
            tell(line)
    if found.is_met:
        return True
    _tell_obstacles(search, tell)
    return False


def _choices(case: Case, start: str | None, diagonal: bool, tell: Tell) -> Choices:
    """Factors that multiply an iteration are plain. Any others take the form of the last iteration's PID."""
    design, last = case.spec.design, case.final[0] if case.designs and start is None else None
    sheet = sheet_of(last) if last else None
    if sheet and sheet.needs_separate_loops and len(sheet.rows) > 1 and not design.rule:
        tell("The loops are kept separate, so that their settings can be typed in as the case's are.")
    if last and last.loop.withheld and not sheet:
        tell(f"The new design has no {WEIGHT_KEYS}, since the case's PID does not read the errors directly.")
    is_diagonal = bool(diagonal or design.decoupler or (sheet and sheet.needs_separate_loops))
    return Choices(design.structure, is_diagonal, bool(start or design.decoupler), design.first_factors, sheet)


def _decoupler(case: Case) -> Step:
    plant = case.assemblies[case.plants[0]].process.plant
    gain = algebra.dc_gain(plant)
    if gain is None or plant.shape[0] != plant.shape[1] or is_singular(gain):
        cause = "the plant has no d.c. inverse: it integrates, is not square, or is singular in the steady state"
        raise case.source.document.error(("design", "decoupler"), cause)
    return Step("start", "", case.spec.design.first_factors)


def _apply_rule(search: Search, path: Path, target: Path, tell: Tell) -> bool:
    """A rule knows nothing of the requirements, so its tuning is written whether or not it meets them."""
    bench, case, units = search.bench, search.bench.case, search.units
    with case.source.at(("design", "rule")):
        step = tuned_by_rule(case.spec.design, bench.designs[NOMINAL].loop, search.choices.sheet, units)
    step = replace(step, note=_plain(step.note))
    plants = [*bench.plants, *bench.worst_plants([step])]
    columns = {"after": bench.assess([step], plants)}
    if before := bench.before(plants):
        columns = {f"before ({before.name})": before.assessments} | columns
    _write(case, path, target, bench.iterations([step]))
    missed = account.misses([x for x in search.task.requirements if x not in search.held], columns["after"], units)
    table = account.comparison(search.task, columns, units, search.held)
    verdict = missed or ["It meets every requirement that is not waived, on every plant."]
    for line in (step.note, "", *table, "", f"Wrote {target}.", *verdict, *hazard_lines(case, columns["after"])):
        tell(line)
    return not missed


def _plain(text: str) -> str:
    """With spaces that can be searched for."""
    return text.replace("\u00a0", " ")


def _check_target(case: Case, path: Path, target: Path) -> None:
    if target.suffix.lower() not in SUFFIXES:
        raise UsageError(f"{target} must end in {', '.join(SUFFIXES)}")
    if target.exists() and any(target.samefile(locate(path.parent, name)) for name in case.source.files.hashes):
        raise UsageError(f"{target} is the input and will not be overwritten; choose another name")


def _check_task(case: Case, path: Path, start: str | None, diagonal: bool) -> None:
    spec, error = case.spec, case.source.document.error
    names = list(dict.fromkeys(design.iteration for design in case.designs))
    if spec.requirements is None and not spec.design.model_fields_set:
        raise CaseError(
            f"{path}: the case has no `requirements`, so there is nothing to design for; add some, such as "
            f"peak_sensitivity: {{max: 1.5}}"
        )
    if timed := [block for x in case.designs if x.loop.is_multirate for block in x.blocks if block.spec.sample_time]:
        raise error((*timed[0].place, "sample_time"), "`design` only tunes loops with one sample rate")
    if start is not None and start not in names:
        raise UsageError(f"{path} has no iteration {start!r}{suggestion(start, names)}")
    if spec.network:
        raise error(("network",), "a network has no controller to design; `sweeps` finds the limit of a part")
    if spec.plant is None and not spec.design.tune:
        raise error(
            ("design",) if spec.design.model_fields_set else ("process",),
            "a block diagram keeps its own structure: put parameters in its blocks, and name those that are to be "
            "tuned with their ranges, as `design: {tune: {kp: [0, 5]}}`",
        )
    for key in ("rule", "decoupler"):
        if start is not None and getattr(spec.design, key):
            raise UsageError(f"--from builds on an iteration, but `design.{key}` in {path} starts from the plant")
    if not spec.design.tune and any(x.iteration == start and x.loop.withheld for x in case.designs):
        raise UsageError(
            f"new factors cannot multiply {start!r}, whose PID has {WEIGHT_KEYS}; leave out --from to tune it anew"
        )
    if spec.design.maximise == "bandwidth" and case.designs and not case.final[0].loop.tracking.count:
        raise error(("design", "maximise"), "a bandwidth needs a commanded output, as `tracks: {r: y}`")
    if spec.design.rule and case.envelope:
        raise error(("design", "rule"), "a rule tunes for one plant, and the case has an envelope; use `structure`")
    if spec.design.tune and not names:
        raise error(("design", "tune"), "`tune` adjusts the parameters of an iteration, and the case has none")
    if spec.design.tune and diagonal:
        raise UsageError(f"--diagonal chooses a structure, but `design.tune` in {path} keeps that of the iteration")


def _keep_start(bench: Workbench, proposal: Proposal | None, path: Path, target: Path, tell: Tell) -> None:
    name = bench.start_name
    kept = Step("kept", f"The same as “{name}”: the search found nothing better that passes.")
    _write(bench.case, path, target, bench.iterations([kept], name))
    if proposal and proposal.missed:
        tell(f"The best design that was found is not written. {account.restraints(proposal, bench.case.units)}")
    tell(f"Wrote {target}, which keeps “{name}”: that passes, and the search found nothing better that does.")


def _tell_result(search: Search, proposal: Proposal, target: Path, tell: Tell) -> None:
    bench, scorer, units = search.bench, proposal.scorer, search.units
    columns = {"after": proposal.assessments}
    if before := bench.before(proposal.plants):
        columns = {f"before ({before.name})": before.assessments} | columns
    for line in ("", *account.comparison(scorer.task, columns, units, search.held), ""):
        tell(line)
    tell(f"Wrote {target}: {scorer.controllers}, with {account.settings(proposal)}.")
    if proposal.missed:
        for line in account.shortfalls(proposal, units):
            tell(line)
    else:
        waived = account.waived_misses(proposal, units)
        scope = "every requirement that is not waived" if waived else "every requirement"
        plants = "on the plants of the search" if bench.case.envelope else "on every plant"
        for line in (f"It meets {scope} {plants}. {account.restraints(proposal, units)}", *waived):
            tell(line)
    for line in hazard_lines(bench.case, proposal.assessments):
        tell(line)


def _tell_obstacles(search: Search, tell: Tell) -> None:
    plants, requirements = search.bench.plants, search.task.requirements
    reasons = dict.fromkeys(x for plant in plants for x in obstacles(plant.loop, requirements, search.units))
    if reasons:
        tell(f"In the plant: {'; '.join(reasons)}.")
    elif not search.impossibilities:
        tell("No single limit of the plant explains it; the requirements may conflict.")


def _write(case: Case, path: Path, target: Path, iterations: list[dict[str, Any]]) -> None:
    moved = {}
    if target.resolve().parent != path.parent.resolve():  # data files are named relative to the case
        for_each_point = [x.text for x in file_names(case.source.document.data) if "{" in x.text]
        for name in (
            name
            for name in (*case.source.files.hashes, *for_each_point)
            if name != path.name and not Path(name).is_absolute()
        ):
            file = locate(path.parent, name).resolve()
            is_same_drive = file.drive == target.resolve().drive
            moved[name] = Path(os.path.relpath(file, target.resolve().parent) if is_same_drive else file).as_posix()
    with writing(target):
        write_whole(target, case_writing.extended(case.source.document, iterations, moved, target))
