"""How closely the outputs follow, and the loop at the frequencies that the case names."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.analysis.frequency.accuracy import Accuracy
from pipeline.analysis.results import Sample
from pipeline.figures import frequency
from pipeline.figures.plot import Plot
from pipeline.models.diagram.equations import Side
from pipeline.report.scope import DesignScope

# A peak this many times above the drawn frequencies is the limit at high frequency, and has no place of its own.
FAR_ABOVE = 100


@dataclass(frozen=True)
class Row:
    sample: Sample
    is_known: bool


@dataclass(frozen=True)
class Facts:
    loops: int
    commanded: int
    is_diagram: bool
    accuracy: Accuracy | None
    peak_frequency: float | None
    bounds: Plot
    rows: list[Row]


def facts(scope: DesignScope) -> Facts | None:
    results, accuracy = scope.results, scope.results.accuracy
    samples = [results.sample(omega) for omega in scope.case.spec.report_at]
    if accuracy is None and not samples:
        return None
    peak = accuracy.peak_sensitivity.frequency if accuracy else np.inf
    return Facts(
        loops=results.loop.size,
        commanded=results.loop.tracking.count,
        is_diagram=results.loop.diagram.opened_side is Side.INPUT,
        accuracy=accuracy,
        peak_frequency=peak if peak < FAR_ABOVE * results.axis.span[1] else None,
        bounds=Plot("accuracy", partial(frequency.accuracy, scope.subject)),
        rows=[Row(sample, bool(np.isfinite(sample.loci).all())) for sample in samples],
    )
