"""The verdict after each failure, and the stable region of two loop gains."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.analysis.stability.gain_plane import GainPlane, gain_plane
from pipeline.analysis.stability.integrity import Failure
from pipeline.core.terms import FailureKind, Verdict
from pipeline.core.unknown import Unknown
from pipeline.figures import loci, pairing
from pipeline.figures.plot import Plot
from pipeline.report.digest.behaviour import Behaviour, FailureCase, behaviour_of, failure_case
from pipeline.report.scope import DesignScope
from pipeline.study.hazards import distinct_failures, has_margins, is_thin, lost_failures

MOST_ROWS = 15
# A gain plane spans this many decades either way: as few as show the nearest limit of the common gain.
LEAST_DECADES, MOST_DECADES = 2, 4


@dataclass(frozen=True)
class Left:
    """The margins after a failure."""

    case: FailureCase
    gain_margin_db: float
    phase_margin_deg: float
    peak_sensitivity: float
    is_thin: bool
    is_missed: bool  # a requirement has its worst value here, and is not met


@dataclass(frozen=True)
class Row:
    channels: list[int]  # from 1
    by_kind: dict[FailureKind, Behaviour]
    margins: dict[FailureKind, Left]


@dataclass(frozen=True)
class EvenPlane:
    """A gain plane that is all of one colour."""

    loops: tuple[int, int]  # from 1
    lowest: float
    highest: float
    is_stable: bool


@dataclass(frozen=True)
class Facts:
    count: int
    lost: list[FailureCase]
    closest: Left | None  # to -1, of those that have margins
    all_have_margins: bool
    kinds: list[FailureKind]
    rows: list[Row]
    unlisted: int
    limited_to: int | None
    has_idle: bool
    loci: Plot
    planes: Plot | None
    even_planes: list[EvenPlane]


def facts(scope: DesignScope) -> Facts | None:
    results, subject = scope.results, scope.subject
    failures, lost = distinct_failures(results), lost_failures(results)
    if not failures or not scope.has_loci:
        return None
    rows: dict[tuple[int, ...], Row] = {}
    crowded = len({failure.failed for failure in failures}) > MOST_ROWS
    left = {x: _left(scope, x) for x in failures if has_margins(scope.assessment, x)}
    survived = sorted((x for x in failures if x.stability.is_stable), key=lambda x: x.clearance)
    for failure in [*lost, *survived] if crowded else failures:
        row = rows.setdefault(failure.failed, Row([i + 1 for i in failure.failed], {}, {}))
        row.by_kind[failure.kind] = behaviour_of(failure.stability, results)
        if failure in left:
            row.margins[failure.kind] = left[failure]
    known = [x for x in left.values() if not isinstance(x.peak_sensitivity, Unknown)]
    planes = _gain_planes(scope)
    telling = [plane for plane in planes if pairing.shows_something(plane)]
    return Facts(
        count=len(failures),
        lost=[failure_case(failure, subject) for failure in lost],
        closest=max(known, key=lambda x: x.peak_sensitivity, default=None),
        all_have_margins=len(known) == len(survived),
        kinds=list(dict.fromkeys(failure.kind for failure in failures)),
        rows=list(rows.values())[:MOST_ROWS],
        unlisted=max(len(rows) - MOST_ROWS, 0),
        limited_to=results.integrity.limited_to,
        has_idle=any(failure.stability.idle for failure in failures),
        loci=Plot("integrity", partial(loci.failure_loci, subject, [*lost, *survived])),
        planes=Plot("gain_plane", partial(pairing.gain_planes, subject, telling)) if telling else None,
        even_planes=[_even(plane) for plane in planes if plane not in telling],
    )


def _left(scope: DesignScope, failure: Failure) -> Left:
    left = scope.results.after(failure)
    missed = [x.failure for x in scope.assessment.outcomes if not x.passed]
    return Left(
        case=failure_case(failure, scope.subject),
        gain_margin_db=left.margins.gain_margin_db,
        phase_margin_deg=left.margins.phase_deg,
        peak_sensitivity=left.peak_sensitivity.value,
        is_thin=is_thin(left),
        is_missed=(failure.kind, failure.failed) in missed,
    )


def _gain_planes(scope: DesignScope) -> list[GainPlane]:
    results = scope.results
    if not results.sweep or results.loop.is_multirate or results.stability.verdict == Verdict.UNDETERMINED:
        return []
    ends = [end.gain for interval in results.stability.gains.intervals for end in (interval.low, interval.high)]
    nearest = min((abs(np.log10(gain)) for gain in ends if 0 < gain < np.inf), default=0.0)
    reach = 10 ** float(np.clip(np.ceil(nearest + 0.5), LEAST_DECADES, MOST_DECADES))
    return [gain_plane(results.loop, results.sweep, pair, reach) for pair in scope.case.gain_pairs]


def _even(plane: GainPlane) -> EvenPlane:
    loops = (plane.pair[0] + 1, plane.pair[1] + 1)
    return EvenPlane(loops, float(plane.gains[0]), float(plane.gains[-1]), bool(plane.clearance[0, 0] > 0))
