"""The root locus and the gain plots."""

from dataclasses import dataclass
from functools import partial

from pipeline.analysis.poles import branches
from pipeline.analysis.poles.break_points import BreakPoint
from pipeline.analysis.poles.gain_domain import GainDomain
from pipeline.figures.plot import Plot
from pipeline.figures.poles import extras, gain_plots, root_locus
from pipeline.report.scope import DesignScope


@dataclass(frozen=True)
class Hit:
    gain: float
    pole: complex
    is_stable: bool  # the whole loop, at that gain


@dataclass(frozen=True)
class Facts:
    domain: GainDomain
    break_points: list[BreakPoint]  # one of each conjugate pair
    has_dead_time: bool
    is_sampled: bool
    by_damping: dict[float, list[Hit]]
    by_frequency: dict[float, list[Hit]]
    kept_branches: int | None  # if the model is too large to draw them all
    drawn_radius: float | None  # if the roots are endless
    root_locus: Plot
    gain_plots: Plot
    four_panel: Plot | None
    three_d: Plot | None


def facts(scope: DesignScope) -> Facts | None:
    root_loci, results, options = scope.root_loci, scope.results, scope.case.spec.report
    if root_loci is None:
        return None
    domain, stand_in = root_loci.domain, root_loci.domain.stand_in
    assert stand_in

    def hits(found: list[tuple[float, complex]]) -> list[Hit]:
        return [Hit(gain, pole, bool(results.stability.gains.around(gain))) for gain, pole in found]

    required = [x.limit for x in scope.subject.limits("damping", "min") if 0 < x.limit < 1]
    return Facts(
        domain=domain,
        break_points=[x for x in domain.break_points if x.pole.imag >= 0],
        has_dead_time=results.loop.model.has_endless_roots,
        is_sampled=results.loop.model.plane.is_sampled,
        by_damping={x: hits(branches.gains_for_damping(results, x)) for x in (*options.damping, *required)},
        by_frequency={x: hits(branches.gains_for_frequency(results, x)) for x in options.natural_frequency},
        kept_branches=stand_in.system.order if stand_in.dropped else None,
        drawn_radius=None if stand_in.dropped or stand_in.is_exact else stand_in.radius,
        root_locus=Plot("root_locus", partial(root_locus.root_locus, root_loci)),
        gain_plots=Plot("gain_plots", partial(gain_plots.gain_plots, root_loci)),
        four_panel=scope.extra("four_panel", partial(extras.four_panel, root_loci)),
        three_d=scope.extra("three_d", partial(extras.three_d, root_loci)),
    )
