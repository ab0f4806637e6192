"""The verdict by each route, the stable gains and the margins of the loci."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.analysis.margins.crossovers import Margins
from pipeline.analysis.readings import failed_checks
from pipeline.figures import loci
from pipeline.figures.plot import Plot
from pipeline.models.base import Array
from pipeline.report.digest.behaviour import Behaviour, behaviour_of
from pipeline.report.scope import DesignScope


@dataclass(frozen=True)
class Poles:
    values: Array  # least stable first
    unstable: int
    on_boundary: int


@dataclass(frozen=True)
class Facts:
    behaviour: Behaviour
    conduct: Behaviour  # the same, under the name by which house styles were shown it
    encirclements: int | None
    open_loop_unstable: int
    poles: Poles | None
    is_measured: bool
    has_dead_time: bool
    loops: int
    margins: Margins
    unknown: dict[str, str]  # why figures are unknown, by measure
    loci: Plot | None
    nichols: Plot | None


def facts(scope: DesignScope) -> Facts:
    results, subject = scope.results, scope.subject
    stability, margins, model = results.stability, results.margins, results.loop.model
    poles = None
    if (found := stability.poles) is not None:
        poles = Poles(found.values[np.argsort(-found.rates.real, kind="stable")], found.unstable, found.on_boundary)
    behaviour = behaviour_of(stability, results)
    return Facts(
        behaviour=behaviour,
        conduct=behaviour,
        encirclements=stability.encirclements,
        open_loop_unstable=stability.open_loop_unstable,
        poles=poles,
        is_measured=not model.can_give_poles,
        has_dead_time=model.has_endless_roots,
        loops=results.loop.size,
        margins=margins,
        unknown=failed_checks(results),
        loci=Plot("loci", partial(loci.nyquist, subject)) if scope.has_loci else None,
        nichols=scope.extra("nichols", partial(loci.nichols, subject)) if scope.has_loci else None,
    )
