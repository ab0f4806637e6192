"""What may be a mistake in a case, and shows only once it has been analysed."""

from collections.abc import Iterator

from pipeline.core.reasons import Note
from pipeline.study.hazards import all_hazards
from pipeline.study.judged import JudgedCase


def notes_on(study: JudgedCase) -> list[Note]:
    """How the case was understood, with every warning."""
    return [*study.case.notes, *map(Note.warning, _needless_acceptances(study))]


def _needless_acceptances(study: JudgedCase) -> Iterator[str]:
    found = {hazard.kind for hazard in all_hazards(study)}
    for kind in study.case.spec.accepted_hazards:
        if kind not in found:
            yield f"the hazard “{kind}” is accepted, but does not arise. Remove that, so that it shows if it ever does."
