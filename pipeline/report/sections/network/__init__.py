"""An impedance study: the two sides, their stability together, their passivity, and the limit of each sweep."""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial

from pipeline.casefile.assembly import NOMINAL
from pipeline.casefile.network.schema import NetworkSpec
from pipeline.figures.plot import Plot
from pipeline.figures.rig import network as figures
from pipeline.language.notation import Formula
from pipeline.report.notation import typed
from pipeline.report.scope import CaseScope, subject_of
from pipeline.report.sections import model
from pipeline.report.sections.network.overview import Overview, State, Sweep, overview

MOST_ROWS = 16
SYMBOLS = {"impedance": "Z", "admittance": "Y"}


class Part(StrEnum):
    SIDES = "sides"
    STABILITY = "stability"
    PASSIVITY = "passivity"
    SWEEP = "sweep"


@dataclass(frozen=True)
class Facts:
    part: Part
    overview: Overview
    variants: int
    plots: dict[str, Plot]
    stated: model.Facts | None = None
    formulas: dict[str, list[Formula]] | None = None  # by variant
    rows: list[State] | None = None
    unlisted: int = 0
    sweep: Sweep | None = None


def facts(scope: CaseScope) -> list[Facts]:
    seen, study = overview(scope), scope.study
    if seen is None:
        return []
    subject, nominal = subject_of(study, scope.deciding), subject_of(study, study.final[0])
    section = partial(Facts, overview=seen, variants=len(study.final))
    kept = sorted(study.assessments, key=lambda x: (x is not scope.deciding, x not in study.final, x.passed))
    rows = [State(x) for x in study.assessments if x in kept[:MOST_ROWS]]

    def plots(*names: str) -> dict[str, Plot]:
        return {name: Plot(name, partial(getattr(figures, name), subject)) for name in names}

    found = [
        section(Part.SIDES, plots=plots("impedances"), stated=model.facts(scope), formulas=_formulas(scope)),
        section(Part.STABILITY, plots=plots("nyquist", "bode"), rows=rows, unlisted=len(kept) - len(rows)),
        section(Part.PASSIVITY, plots=plots("passivity"), rows=[x for x in rows if x.design in study.final]),
    ]
    for x in seen.sweeps:
        plot = Plot(f"sweep_{x.swept.sweep.parameter}", partial(x.plan, nominal))
        found.append(section(Part.SWEEP, plots={"sweep": plot}, sweep=x))
    return found


def _formulas(scope: CaseScope) -> dict[str, list[Formula]]:
    def written(network: NetworkSpec) -> list[Formula]:
        sides = [(name, side) for name, side in network if side]
        return [x for name, side in sides for x in typed.formulas(f"{SYMBOLS[side.given_as]} {name}", side.model)]

    spec = scope.case.spec
    networks = {NOMINAL: spec.network} | {name: variant.network for name, variant in spec.variants.items()}
    return {name: written(network) for name, network in networks.items() if network}
