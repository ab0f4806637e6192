"""How the required figures have moved from night to night. The index shows the same panels, each by itself."""

import math
from dataclasses import dataclass
from functools import partial

from pipeline.core.units import Units
from pipeline.figures import trends as plots
from pipeline.figures.plot import Plot
from pipeline.regression.changes import Tolerances
from pipeline.regression.drift import drifts
from pipeline.regression.trends import Series, Stretch, day_of, input_changes, series_of
from pipeline.report.scope import CaseScope

MOST_PANELS = 12
PANELS_IN_A_FIGURE = 6  # so that it fits a page


@dataclass(frozen=True)
class Facts:
    first_day: str
    last_day: str
    drifts: list[str]
    plots: list[Plot]
    unplotted: int


def facts(scope: CaseScope) -> Facts | None:
    stretches, units, tolerances = scope.trend, scope.case.units, scope.record.get("tolerances", {})
    if not stretches:
        return None
    chosen, edits = _chosen(stretches, tolerances, units), input_changes(stretches)
    groups = [chosen[first : first + PANELS_IN_A_FIGURE] for first in range(0, len(chosen), PANELS_IN_A_FIGURE)]
    return Facts(
        day_of(stretches[0].first),
        day_of(stretches[-1].first),
        list(drifts(stretches, tolerances, units).values()),
        [Plot(f"trends_{n}", partial(plots.trends, group, edits, units)) for n, group in enumerate(groups, 1)],
        len(series_of(stretches)) - len(chosen),
    )


def single_plots(stretches: list[Stretch], tolerances: Tolerances, units: Units) -> list[Plot]:
    """Named by what they show."""
    edits = input_changes(stretches)
    return [
        Plot(x.label(units), partial(plots.trends, [x], edits, units)) for x in _chosen(stretches, tolerances, units)
    ]


def _chosen(stretches: list[Stretch], tolerances: Tolerances, units: Units) -> list[Series]:
    """Those that drift, then those that have moved, each the closer to its limit the sooner."""
    drifting = drifts(stretches, tolerances, units)

    def calm(series: Series) -> tuple[bool, bool, float]:
        now = series.points[-1]
        room = (now.value - now.limit) / (abs(now.limit) or 1) * (1 if series.bound == "min" else -1)
        return series.figure not in drifting, not series.has_moved, -math.inf if math.isnan(room) else room

    return sorted(series_of(stretches), key=calm)[:MOST_PANELS]
