"""The analysis that fits a loop. A case with one rate imports no other module of this folder."""

from pipeline.analysis.results import Results
from pipeline.models.diagram.equations import NamedResponse
from pipeline.models.loop import Loop


def results_of(
    loop: Loop,
    named_frequencies: tuple[float, ...] = (),
    max_failures: int | None = None,
    more_responses: tuple[NamedResponse, ...] = (),
) -> Results:
    if not loop.is_multirate:
        return Results(loop, named_frequencies, max_failures, more_responses)
    from pipeline.analysis.multirate.results import LiftedResults

    return LiftedResults(loop, named_frequencies, max_failures, more_responses)
