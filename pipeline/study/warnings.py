"""What may be a mistake in a case, and shows only once it has been analysed."""

from collections.abc import Iterator

import numpy as np

from pipeline.analysis.readings import value_of
from pipeline.analysis.results import Results
from pipeline.casefile.assembly import NOMINAL
from pipeline.core.reasons import Note
from pipeline.core.wording import number
from pipeline.measures.values import Key
from pipeline.models.diagram.equations import Side
from pipeline.numerics.matrices import eigenvalues
from pipeline.study.hazards import all_hazards
from pipeline.study.judged import Assessment, JudgedCase

# A relative gain, or an entry of K beside the largest of its row and column, that is smaller than this is rounding.
NEGLIGIBLE = 1e-9


def notes_on(study: JudgedCase) -> list[Note]:
    """How the case was understood, with every warning."""
    of_loops = [] if study.case.spec.network else [*_negative_pairing(study), *_crossover_of_one_loop(study)]
    found = [*of_loops, *_needless_acceptances(study)]
    return [*study.case.notes, *(study.survey.notes if study.survey else ()), *map(Note.warning, found)]


def _on(design: Assessment) -> str:
    return "" if design.plant == NOMINAL else f" on “{design.plant}”"


def _negative_pairing(study: JudgedCase) -> Iterator[str]:
    """For a stable plant. An unstable one may need such a pairing (Hovd and Skogestad, 1994)."""
    for design in study.plants if "iterations" in study.case.spec.model_fields_set else ():
        results = design.results
        pairs = _pairs(results)
        gains = results.pairing.rga_dc if pairs and results.loop.process.plant.spectrum.is_stable else None
        if gains is None or min(gains[pair] for pair in pairs) > -NEGLIGIBLE:
            continue
        output, drive = min(pairs, key=lambda pair: gains[pair])
        outputs, inputs = (results.loop.diagram.names(side) for side in (Side.OUTPUT, Side.INPUT))
        yield (
            f"{outputs[output] if outputs else f'output {output + 1}'} is paired with "
            f"{inputs[drive] if inputs else f'input {drive + 1}'} on a negative relative gain "
            f"({number(gains[output, drive])}){_on(design)}. That loop's steady gain changes sign as the others "
            "close. With integral action it is unstable alone, or the others are without it, or all are together."
        )
        return


def _pairs(results: Results) -> list[tuple[int, int]]:
    """Each output with the one input that it drives; none unless the controller is of several single loops."""
    loop, frequency = results.loop, results.working_frequency
    if not 1 < loop.inputs == loop.outputs == len(loop.diagram.outputs) or not loop.model.knows(frequency):
        return []
    if loop.is_multirate:  # its controller has no transfer function
        return []
    s = np.array([1j * frequency])
    sizes = np.abs(loop.compensator.at(s)[0] @ loop.process.sensor.at(s)[0])
    acts = sizes > NEGLIGIBLE * np.minimum(sizes.max(axis=0), sizes.max(axis=1, keepdims=True))
    is_one_to_one = np.all(acts.sum(axis=0) == 1) and np.all(acts.sum(axis=1) == 1)
    return [(int(output), int(drive)) for drive, output in np.argwhere(acts)] if is_one_to_one else []


def _crossover_of_one_loop(study: JudgedCase) -> Iterator[str]:
    """The measure is the highest crossover, so the fastest loop meets a minimum for all."""
    for design in study.plants:
        limits = [
            x
            for x in design.outcomes
            if x.applies and (x.requirement.name, x.requirement.bound) == ("crossover", "min")
        ]
        met = [x.requirement.limit for x in limits if x.passed]
        if not met or any(x.requirement.at for x in limits):
            continue
        if slower := _slower_loops(design.results, max(met)):
            yield (
                f"the least crossover of {study.case.units.frequency_text(max(met))} is met by the fastest loop"
                f"{_on(design)}, but not by {slower}. Name the loops with `at` if it is meant for each."
            )
            return


def _slower_loops(results: Results, limit: float) -> str:
    loop, diagram = results.loop, results.loop.diagram
    omega = results.axis.omega
    omega = np.r_[np.clip(limit, *omega[[0, -1]]), omega[omega > limit]]
    count = min(loop.inputs, loop.outputs)
    fast = max(int(np.sum(np.abs(eigenvalues(loop.at(1j * omega))) >= 1, axis=1).max()), 1)
    if fast < count:
        return "the other" if count == 2 else f"{count - fast} of the {count}"
    for output in (x.output for x in diagram.tracks if loop.outputs > count and x.output in diagram.watched_points):
        if value_of(Key("crossover", (str(output),)), results).number < limit:  # the outer loop of a cascade
            return f"that through {diagram.label(output)}"
    return ""


def _needless_acceptances(study: JudgedCase) -> Iterator[str]:
    accepted = study.case.spec.accepted_hazards
    found = {hazard.kind for hazard in all_hazards(study)} if accepted else set()
    for kind in (kind for kind in accepted if kind not in found):
        yield f"the hazard “{kind}” is accepted, but does not arise. Remove that, so that it shows if it does."
