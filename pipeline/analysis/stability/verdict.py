"""The verdict, proved where that can be done, and otherwise by two routes that must agree: the loci and the poles."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.analysis.stability import coverage, proof
from pipeline.analysis.stability.contour import Landmarks, landmarks
from pipeline.analysis.stability.gains import NO_GAINS, Gains, exact_gains, traced_gains
from pipeline.analysis.stability.loci import Sweep, sweep
from pipeline.core.reasons import Frequency, Reason, joined
from pipeline.core.terms import Verdict
from pipeline.models.connect import is_well_posed
from pipeline.models.loop import Ratio
from pipeline.numerics.spectrum import BOUNDARY, BoundaryPole, Spectrum

# The turns of the loci must add up to a whole number this closely.
WHOLE_TURNS = 0.05
# The feedback round a measured integrator must take hold within this factor below the band.
BELOW_THE_BAND = 30


@dataclass(frozen=True, eq=False)
class Stability:
    verdict: Verdict
    open_loop_unstable: int
    encirclements: int | None = None
    poles: Spectrum | None = None
    gains: Gains = NO_GAINS
    reason: str = ""
    idle: int = 0
    proved: bool = False  # in exact or ball arithmetic

    @property
    def is_stable(self) -> bool:
        return self.verdict == Verdict.STABLE

    @property
    def closed_loop_unstable(self) -> int | None:
        return None if self.encirclements is None else self.encirclements + self.open_loop_unstable

    @property
    def rightmost(self) -> complex | None:
        """The least stable pole as a rate, from the upper half plane."""
        if self.poles is None or not len(self.poles.values):
            return None
        rates = self.poles.rates
        pole = rates[np.lexsort((np.abs(rates.imag), rates.real, self.poles.sides))[-1]]
        return complex(pole.real, abs(pole.imag))


def stability(
    ratio: Ratio, marks: Landmarks, with_gains: bool = True, prove: bool = True
) -> tuple[Stability, Sweep | None]:
    """The sweep is None if the contour cannot be closed. Without `prove` the quick way is tried first."""
    system = ratio.system
    blank = Stability(Verdict.UNDETERMINED, ratio.open_loop.unstable, idle=ratio.idle)
    if ratio.unsolvable:
        return replace(blank, verdict=Verdict.ILL_POSED, reason=ratio.unsolvable), None
    if ratio.inner:
        counted = _with_inner_poles(ratio)
        if isinstance(counted, str):
            return replace(blank, reason=counted), None
        return stability(counted, marks, with_gains, prove)
    if system and system.slopes:
        return replace(blank, reason="what is left of the loop is not proper"), None
    if system and not is_well_posed(system, np.eye(system.shape[0])):
        reason = "I + HGK is singular at infinite frequency, so the loop's equations have no unique solution"
        gains = _by_rescaling(ratio, marks, 0.7310585) if with_gains else NO_GAINS
        return replace(blank, verdict=Verdict.ILL_POSED, gains=gains, reason=reason), None
    poles = (proof.exact_poles(ratio) if prove else None) or ratio.closed(quick=not prove)
    if poles is not None and not prove and poles.on_boundary > ratio.open_loop.on_boundary:
        return stability(ratio, marks, with_gains)
    for careful in (False, True):
        traced = sweep(ratio, marks, careful)
        result = _judged(ratio, traced, poles)
        if traced.touches and poles is not None and not prove:
            return stability(ratio, marks, with_gains)
        if not result.reason or poles is None or traced.contour.closing.doubt:
            break
        if not prove:
            return stability(ratio, marks, with_gains)
    if traced.contour.closing.doubt:
        gains = _by_rescaling(ratio, marks, traced.contour.closing.ceiling) if with_gains else NO_GAINS
        return replace(result, gains=gains), None
    if poles is not None and poles.proved:
        result = _proved(result, poles)
    if with_gains and (result.proved or not result.reason):
        result = replace(result, gains=_gains(ratio, result, traced, careful, prove))
    return _with_rounding_in_mind(result, ratio), traced


def _with_inner_poles(ratio: Ratio) -> Ratio | str:
    """With the unstable poles of its inner loops round measured data counted; or why they cannot be."""
    unstable = ratio.open_loop.unlocated
    for inner in ratio.inner:
        found = stability(inner, landmarks(inner), with_gains=False)[0]
        if found.closed_loop_unstable is None or found.verdict not in (Verdict.STABLE, Verdict.UNSTABLE):
            return joined(": ", filter(None, [f"an inner loop round measured data is {found.verdict}", found.reason]))
        unstable += found.closed_loop_unstable
    return replace(ratio, open_loop=replace(ratio.open_loop, unlocated=unstable), inner=())


def _proved(by_loci: Stability, poles: Spectrum) -> Stability:
    """A proof needs no second route. Where the loci fail, N follows from Z = N + P."""
    is_counted = not by_loci.reason and by_loci.closed_loop_unstable == poles.unstable
    return replace(
        by_loci,
        verdict=proof.verdict_of(poles),
        encirclements=poles.unstable - by_loci.open_loop_unstable,
        poles=poles,
        reason="" if is_counted else "rounding error hides the path of the loci, so N is taken from the proved poles",
        proved=True,
    )


def _with_rounding_in_mind(result: Stability, ratio: Ratio) -> Stability:
    """Say so where a loop is marginal only as far as the digits of its numbers go."""
    poles = result.poles
    if result.verdict != Verdict.MARGINAL or result.proved or poles is None:
        return result
    if proof.is_too_close_to_tell(poles):
        reason = "stability turns on the last digits of the model's numbers; give it by its factors or in state space"
        return replace(result, verdict=Verdict.UNDETERMINED, encirclements=None, gains=NO_GAINS, reason=reason)
    if not poles.on_boundary or (ratio.model.has_endless_roots and proof.is_only_beside_the_boundary(poles)):
        reason = "a pole lies too close to the stability boundary to tell on which side"
        return replace(result, verdict=Verdict.UNDETERMINED, encirclements=None, reason=reason)
    if poles.plane.beyond(poles.values[poles.sides == BOUNDARY]).any():
        return replace(result, reason="a pole lies on the boundary to within the rounding of the model's numbers")
    return result


def _gains(ratio: Ratio, result: Stability, traced: Sweep, was_careful: bool, prove: bool) -> Gains:
    def is_stable(gain: float) -> bool:
        if gain == 1:
            return result.is_stable
        closed = ratio.closed(gain, quick=not prove)
        return ratio.system is None if closed is None else closed.is_stable

    if (gains := exact_gains(ratio, is_stable, only_if_quick=not prove)) is not None:
        return gains
    count = None if traced.touches else result.closed_loop_unstable
    gains = traced_gains(ratio, traced, count, is_stable)
    if gains.may_continue and not was_careful and (longer := sweep(ratio, traced.contour.marks, True)).loci.resolved:
        gains = traced_gains(ratio, longer, count, is_stable)
    return gains


def _by_rescaling(ratio: Ratio, marks: Landmarks, factor: float) -> Gains:
    """The stable gains of a loop that cannot be analysed at k = 1."""
    if not 0 < factor < 1:
        return NO_GAINS
    gains = stability(ratio.times(factor), marks)[0].gains
    return Gains(tuple(interval.times(factor) for interval in gains.intervals), gains.known_to * factor)


def _judged(ratio: Ratio, traced: Sweep, poles: Spectrum | None) -> Stability:
    unstable = ratio.open_loop.unstable
    unknown = Stability(Verdict.UNDETERMINED, unstable, poles=poles, idle=ratio.idle)

    def uncounted(doubt: str) -> Stability:
        if poles is not None and poles.unstable:  # one pole that is certainly beyond the boundary is proof enough
            return replace(unknown, verdict=Verdict.UNSTABLE, reason=f"the loci cannot be counted: {doubt}")
        return replace(unknown, reason=doubt)

    if doubt := traced.contour.closing.doubt:
        return uncounted(doubt)
    if doubts := coverage.doubts(ratio, traced):
        return replace(unknown, reason=joined("; ", doubts))
    turns = traced.turns
    if not traced.loci.resolved or not abs(turns - np.round(turns)) < WHOLE_TURNS or len(traced.loci.stuck):
        return uncounted("rounding error hides the path of the loci, for the model is too badly conditioned")
    if not ratio.open_loop.complete:
        return replace(unknown, reason="a loop round a dead time inside the model has roots that cannot all be counted")
    count = round(turns) + unstable
    counted = replace(unknown, encirclements=round(turns))
    if poles is None:
        if count < 0:
            reason = (
                f"the loci encircle -1 anticlockwise {-round(turns)} time(s), so `unstable_poles` must be at least that"
            )
            return replace(unknown, reason=reason)
        if not count and traced.touches:
            return replace(unknown, reason="a locus passes through -1, which measured data cannot resolve")
        on_boundary = not count and _hidden_boundary_poles(ratio, traced)
        if not count and not on_boundary and (doubt := _faint_integrator(ratio)):
            return replace(unknown, reason=doubt)
    elif poles.unstable != count and (poles.complete or not 0 < poles.unstable < count):
        reason = (
            f"the two routes disagree: the loci give {count} unstable pole(s), the closed loop shows {poles.unstable}"
        )
        return uncounted(reason) if count > 0 else replace(counted, reason=reason)
    else:
        on_boundary = bool(poles.on_boundary or traced.touches)
    if count:
        return replace(counted, verdict=Verdict.UNSTABLE)
    return replace(counted, verdict=Verdict.MARGINAL if on_boundary else Verdict.STABLE)


def _hidden_boundary_poles(ratio: Ratio, traced: Sweep) -> bool:
    """Without closed-loop poles to look at: does det(I + L) show every boundary pole that is not idle?"""
    for pole, indent in zip(ratio.open_loop.boundary_poles, traced.contour.indents, strict=False):
        if _is_hidden(ratio, pole, 1j * indent.frequency, indent.radius):
            return True
    return False


def _is_hidden(ratio: Ratio, pole: BoundaryPole, place: complex, distance: float) -> bool:
    """By how fast the determinant grows at this distance from the pole."""
    values = ratio.at(place + distance * np.array([0.5, 1]))
    near, far = np.linalg.slogdet(np.eye(values.shape[1]) + values)[1]
    return bool((near - far) / np.log(2) < pole.count - (0 if pole.frequency else ratio.idle) - 0.5)


def _faint_integrator(ratio: Ratio) -> str:
    """The direction of an integrator in a table is estimated, so paths that should cancel it leave a trace."""
    has_direction = any(table.spectrum.integrators % min(table.shape) for table in ratio.model.tables)
    lowest = ratio.model.band[0] / BELOW_THE_BAND
    if not has_direction or not ratio.open_loop.integrators:
        return ""
    if not _is_hidden(ratio, ratio.open_loop.boundary_poles[0], 0, lowest):
        return ""
    fault = "the data cannot tell whether an integrator has weak feedback or none; measure down to "
    return Reason(fault, Frequency(lowest))
