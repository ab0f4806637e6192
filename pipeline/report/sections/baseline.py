"""What has changed since the baseline."""

from dataclasses import dataclass
from functools import partial

from pipeline.figures import overlays
from pipeline.figures.plot import Plot
from pipeline.regression.changes import Change
from pipeline.regression.relaxations import Relaxation
from pipeline.report.scope import CaseScope

MOST_CHANGES = 40


@dataclass(frozen=True)
class Facts:
    is_new: bool
    cause: str
    changes: list[Change]
    unlisted: int
    drawn_design: str
    curves: Plot | None
    relaxed: list[Relaxation]
    warnings: list[str]


def facts(scope: CaseScope) -> Facts | None:
    comparison = scope.comparison
    if comparison is None:
        return None
    design, curves = "", None
    if comparison.curves:
        design = comparison.curves[0]
        curves = Plot("baseline", partial(overlays.against_baseline, *comparison.curves[1:], scope.case.units))
    changes = comparison.changes
    return Facts(
        comparison.is_new,
        comparison.cause,
        changes[:MOST_CHANGES],
        len(changes[MOST_CHANGES:]),
        design,
        curves,
        comparison.relaxed,
        comparison.warnings,
    )
