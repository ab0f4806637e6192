"""The noise budgets of the last iteration, each on the plant where it is largest."""

import math
from dataclasses import dataclass
from functools import partial

from pipeline.analysis.frequency.budgets import BULK, Tally
from pipeline.figures.budgets import cumulative_rms
from pipeline.figures.plot import Plot
from pipeline.measures.values import Key
from pipeline.models.loop.noise import Budget
from pipeline.report.digest.worst import Worst, worst
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.judged import Assessment

IN_A_FIGURE = 4


@dataclass(frozen=True)
class Share:
    name: str  # of a source
    at: list[str]
    rms: float
    of_variance: float | None
    band: tuple[float, float] | None


@dataclass(frozen=True)
class Row:
    budget: Budget
    of: list[str]
    total: Worst
    band: tuple[float, float] | None
    sources: list[Share]  # the largest first
    channels: dict[str, float]
    unbounded: list[str]  # sources


@dataclass(frozen=True)
class Facts:
    iteration: str
    left_out: list[str]  # the plants that are not stable
    is_sampled: bool
    bulk: float  # the share of the variance that lies within a row's band
    rows: list[Row]
    plots: list[Plot]


def facts(scope: CaseScope) -> Facts | None:
    final = scope.study.final
    loop, stable = final[0].design.loop, [x for x in final if x.results.stability.is_stable]
    if not loop.noise.budgets or not stable:
        return None
    rows = [_row(budget, stable) for budget in loop.noise.budgets.values()]
    drawn = [(x.budget.name, subject_of(scope.study, x.total.assessment)) for x in rows if x.band]
    groups = [drawn[first : first + IN_A_FIGURE] for first in range(0, len(drawn), IN_A_FIGURE)]
    return Facts(
        iteration=final[0].design.iteration,
        left_out=[x.design.variant for x in final if x not in stable],
        is_sampled=bool(loop.dt),
        bulk=BULK[1] - BULK[0],
        rows=rows,
        plots=[Plot(f"budgets_{i}", partial(cumulative_rms, group)) for i, group in enumerate(groups, 1)],
    )


def _row(budget: Budget, designs: list[Assessment]) -> Row:
    key = Key("rms", of=budget.name)
    is_missed = any(not x.passed and x.requirement.key == key for design in designs for x in design.outcomes)
    total = worst(designs, key, is_missed)
    loop, whole = total.assessment.design.loop, total.assessment.results.budget(budget.name)
    sources = [_share(x.name, loop.diagram.short_names(x.channels), whole) for x in loop.noise.sources]
    return Row(
        budget=budget,
        of=loop.diagram.short_names(budget.channels),
        total=total,
        band=whole.band(),
        sources=sorted(sources, key=lambda x: -math.inf if math.isnan(x.rms) else -x.rms),
        channels={loop.diagram.label(channel): own.rms for channel, own in whole.by_channel.items()},
        unbounded=whole.unbounded,
    )


def _share(name: str, at: list[str], whole: Tally) -> Share:
    own = whole.by_source[name]
    return Share(name, at, own.rms, (own.rms / whole.rms) ** 2 if whole.band() else None, own.band())
