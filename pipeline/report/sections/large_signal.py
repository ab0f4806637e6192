"""Stability for signals of any size. Its analysis and its figure are imported only for a case with limits."""

from dataclasses import dataclass
from functools import partial

from pipeline.analysis.results import Results
from pipeline.figures.plot import Plot
from pipeline.models.limits import Protection
from pipeline.report.scope import CaseScope, subject_of
from pipeline.study.judged import Assessment, JudgedCase

MOST_PLANTS = 8


@dataclass(frozen=True)
class Facts:
    designs: list[Assessment]  # each iteration on the nominal plant, then the last on the others, the worst first
    more_plants: int
    several_plants: bool
    shown: Assessment  # the last iteration where it fares worst
    results: Results  # of that one
    ignores_clamp: bool
    not_covered: list[str]  # what else the case says that the plant may be
    harmonic_balance: Plot | None
    lost_step: Plot | None


def facts(scope: CaseScope) -> Facts | None:
    study = scope.study
    final = sorted((x for x in study.final if x.results.large_signal), key=_safety)
    if not final:
        return None
    from pipeline.figures.large_signal.charts import harmonic_balance, lost_step

    shown, subject = final[0], subject_of(study, final[0])
    found = shown.results.large_signal
    assert found
    nominal = [x for x in study.assessments if x.design.variant == scope.case.plants[0] and x.results.large_signal]
    others = [x for x in final if x not in nominal]
    return Facts(
        designs=[*nominal, *others[:MOST_PLANTS]],
        more_plants=len(others[MOST_PLANTS:]),
        several_plants=len(study.final) > 1,
        shown=shown,
        results=shown.results,
        ignores_clamp=shown.design.loop.operation.anti_windup.kind is Protection.CLAMP,
        not_covered=_not_covered(study),
        harmonic_balance=Plot("harmonic_balance", partial(harmonic_balance, subject, found)) if found.around else None,
        lost_step=Plot("lost_step", partial(lost_step, subject, found.lost)) if found.lost else None,
    )


def _not_covered(study: JudgedCase) -> list[str]:
    stated = {
        "the other plants within the ranges": any(x.design.family.space for x in study.final),
        "the unmodelled dynamics": any(x.perturbed and x.perturbed.dynamics for x in study.final),
        "the places between the points": study.survey is not None,
    }
    return [words for words, is_stated in stated.items() if is_stated]


def _safety(design: Assessment) -> tuple[int, float]:
    found = design.results.large_signal
    assert found
    return ["not stable", "undetermined", "stable"].index(found.verdict), abs(found.lost.size) if found.lost else 0.0
