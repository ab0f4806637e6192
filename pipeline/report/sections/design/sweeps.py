"""The closed-loop poles against a parameter: one section for each sweep."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.analysis.poles.parameter_sweep import ParameterSweep
from pipeline.figures.plot import Plot
from pipeline.figures.poles import gain_plots
from pipeline.report.scope import DesignScope, subject_of


@dataclass(frozen=True)
class Facts:
    sweep: ParameterSweep
    value: float  # in the nominal design
    has_variants: bool
    is_all_undetermined: bool
    poles: Plot | None


def facts(scope: DesignScope) -> list[Facts]:
    """Sweeps are always of the last iteration on the nominal plant."""
    if not scope.decides:
        return []
    study, found = scope.study, []
    subject = subject_of(study, study.final[0])
    for sweep in study.sweeps:
        value = scope.case.final[0].assembly.parameters[sweep.parameter]
        poles = Plot(f"sweep_{sweep.parameter}", partial(gain_plots.parameter_plots, subject, sweep, value))
        is_all_undetermined = any(np.allclose(ends, sweep.range, atol=0) for ends in sweep.undetermined)
        drawn = poles if np.isfinite(sweep.poles).any() else None
        found.append(Facts(sweep, value, len(study.final) > 1, is_all_undetermined, drawn))
    return found
