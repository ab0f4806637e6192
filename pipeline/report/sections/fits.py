"""How each model was found from data, and how far it can be trusted: one section for each."""

from dataclasses import dataclass
from functools import partial

from pipeline.figures.plot import Plot
from pipeline.figures.rig import fits
from pipeline.identification.fit import LEAST_COHERENCE, POOR_PERCENT, Fit, Spectral
from pipeline.report.scope import CaseScope


@dataclass(frozen=True)
class Facts:
    fit: Fit | None
    spectral: Spectral | None
    plot: Plot
    poor_percent: float = POOR_PERCENT
    least_coherence: float = LEAST_COHERENCE


def facts(scope: CaseScope) -> list[Facts]:
    found, units = [], scope.case.units
    derivations = [x.derivation for x in scope.case.source.loaded.values() if x.derivation]
    for number, derivation in enumerate(derivations, 1):
        name = f"fit_{number}" if derivations[1:] else "fit"
        if isinstance(derivation, Spectral):
            found.append(Facts(None, derivation, Plot(name, partial(fits.with_coherence, derivation, units))))
        else:
            draw = fits.against_log if derivation.experiment else fits.against_response
            found.append(Facts(derivation, None, Plot(name, partial(draw, derivation, units))))
    return found
