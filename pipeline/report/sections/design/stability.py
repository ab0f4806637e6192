"""The verdict by each route, the stable gains and the margins of the loci."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.analysis.margins.crossovers import Margins
from pipeline.analysis.readings import failed_checks
from pipeline.figures import loci
from pipeline.figures.plot import Plot
from pipeline.models.base import Array
from pipeline.report.digest.behaviour import ENDLESS_GAIN, Behaviour, behaviour_of
from pipeline.report.scope import DesignScope


@dataclass(frozen=True)
class Poles:
    values: Array  # least stable first
    unstable: int
    on_boundary: int


@dataclass(frozen=True)
class Facts:
    behaviour: Behaviour
    encirclements: int | None
    open_loop_unstable: int
    poles: Poles | None
    is_measured: bool
    has_dead_time: bool
    loops: int
    margins: Margins
    gain_known_to_db: float | None  # where no upper limit was found, but higher gains cannot be judged
    unknown: dict[str, str]  # why figures are unknown, by measure
    loci: Plot | None
    nichols: Plot | None


def facts(scope: DesignScope) -> Facts:
    results, subject = scope.results, scope.subject
    stability, margins, model = results.stability, results.margins, results.loop.model
    poles = None
    if (found := stability.poles) is not None:
        poles = Poles(found.values[np.argsort(-found.rates.real, kind="stable")], found.unstable, found.on_boundary)
    is_open = margins.gain_db and math.isinf(margins.gain_db[1]) and 0 < stability.gains.known_to < ENDLESS_GAIN
    return Facts(
        behaviour=behaviour_of(stability, results),
        encirclements=stability.encirclements,
        open_loop_unstable=stability.open_loop_unstable,
        poles=poles,
        is_measured=not model.can_give_poles,
        has_dead_time=model.has_endless_roots,
        loops=model.shape[0],
        margins=margins,
        gain_known_to_db=20 * math.log10(stability.gains.known_to) if is_open else None,
        unknown=failed_checks(results),
        loci=Plot("loci", partial(loci.nyquist, subject)) if scope.has_loci else None,
        nichols=scope.extra("nichols", partial(loci.nichols, subject)) if scope.has_loci else None,
    )
