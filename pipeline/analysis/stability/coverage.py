"""Whether measured data can decide stability, and which frequencies to measure if it cannot."""

import numpy as np

from pipeline.analysis.stability.loci import Sweep
from pipeline.core.reasons import Frequency, Reason, joined
from pipeline.models.base import Ending, Model
from pipeline.models.loop import Ratio
from pipeline.models.measured import data_frequencies
from pipeline.numerics.matrices import eigenvalues
from pipeline.numerics.plane import Array
from pipeline.numerics.roots.tracking import track
from pipeline.numerics.spectrum import STABLE

# The loop gain counts as safely low below this, after its trend has been carried on for one more octave.
LOW_GAIN = 0.9
# It has levelled off if its slope (decades per decade) is below this, over the last such factor in frequency.
LEVEL_SLOPE, LEVEL_SPAN = 0.25, 2.0
# Between two rows a locus may move by at most this share of its distance from -1 ...
SPARSE_STEP = 0.8
# ... and one of some size may not swing by more than this (radians): a resonance could lie between the rows.
SPARSE_TURN, SOME_SIZE = np.radians(100), 0.3
# Neither counts where half the rows give the same: det(I + L) to the first share of its size, and L to the second.
SAME_DETERMINANT, SAME_GAIN = 0.25, 0.05
SAME_END = 1.01  # two scans whose ends differ by no more than this factor end together


def doubts(ratio: Ratio, sweep: Sweep) -> list[str]:
    """Reasons why the data cannot decide."""
    if ratio.model.ending is not Ending.DATA_ENDS:
        return []
    omega = data_frequencies(ratio.model)
    for indent in sweep.contour.indents:
        omega = omega[np.abs(omega - indent.frequency) > indent.radius]
    loci = eigenvalues(ratio.at(1j * omega))
    finite = np.isfinite(loci).all(axis=1)
    omega, loci = omega[finite], track(loci[finite])
    gains, low, high = np.abs(loci).max(axis=1), omega[0], omega[-1]
    found: list[str] = []
    known = ratio.open_loop.take(ratio.open_loop.sides != STABLE).rates
    is_assumed_below, is_assumed_above = assumed_ends(ratio.model)
    if not is_assumed_above and _carried_on(np.log(omega), gains) >= LOW_GAIN:
        remedy = "measure on until it is well below 1 (try a decade more)"
        if _has_levelled_off(omega, gains):
            remedy = "it has levelled off, so the loop needs a roll-off within the band, or the plant a model"
        found.append(
            Reason("the data ends at ", Frequency(high), f", where the loop gain is still {gains[-1]:.3g}; {remedy}")
        )
    elif np.any(np.abs(known) >= high):
        enough = Frequency(10 * np.abs(known).max())
        found.append(Reason("a pole that is not stable lies above the band; measure up to ", enough))
    integrates = any(pole.frequency == 0 for pole in ratio.open_loop.boundary_poles)
    harmless = (
        not integrates and not ratio.open_loop.unstable and _carried_on(-np.log(omega[::-1]), gains[::-1]) < LOW_GAIN
    )
    harmless = harmless or (is_assumed_below and not integrates and not _turns_below(sweep, low))
    if not harmless and not ratio.model.knows_dc:
        fault = ", the response does not yet behave as the declared number of integrators implies; "
        remedy = Reason("measure down to ", Frequency(low / 10), ", or correct `integrators`")
        found.append(Reason("at ", Frequency(low), fault, remedy))
    return found + _sparse(ratio.model, sweep, omega, loci)


def assumed_ends(model: Model) -> tuple[bool, bool]:
    """Whether the engineer vouches for what lies below the band, and above. A wider scan cannot, for a narrower one."""
    low, high = model.band
    vouching = [table.frequencies for table in model.tables if table.no_turns_beyond]
    return any(x[0] >= low / SAME_END for x in vouching), any(x[-1] <= high * SAME_END for x in vouching)


def _turns_below(sweep: Sweep, low: float) -> bool:
    """Whether the loci, as they are carried on below the band, meet the real axis to the left of -1."""
    shifted = 1 + sweep.loci.values[np.abs(sweep.loci.s) <= low]
    leaps = np.abs(np.diff(np.angle(shifted), axis=0)) > np.pi
    return bool(leaps.any() or np.isclose(np.abs(np.angle(shifted)), np.pi).any())


def _carried_on(position: Array, gains: Array) -> float:
    """The gain an octave past the last point, if it keeps rising as over the last third of an octave."""
    start = min(int(np.searchsorted(position, position[-1] - np.log(2) / 3)), len(gains) - 2)
    recent = np.maximum(gains[start:], 1e-300)
    slope = np.polyfit(position[start:] - position[-1], np.log(recent), 1)[0]
    return float(max(recent[-1] * 2 ** np.clip(slope, 0, 4), np.median(recent)))


def _has_levelled_off(omega: Array, gains: Array) -> bool:
    """More of the same would then decide nothing."""
    start = min(int(np.searchsorted(omega, omega[-1] / LEVEL_SPAN)), len(omega) - 2)
    slope = np.polyfit(np.log(omega[start:]), np.log(np.maximum(gains[start:], 1e-300)), 1)[0]
    return bool(abs(slope) < LEVEL_SLOPE)


def _sparse(model: Model, sweep: Sweep, omega: Array, loci: Array) -> list[str]:
    before, after = loci[:-1], loci[1:]
    smaller, turn = np.minimum(np.abs(before), np.abs(after)), np.abs(np.angle(after * before.conj()))
    near = np.abs(after - before) > SPARSE_STEP * np.minimum(np.abs(1 + before), np.abs(1 + after))
    steady = (smaller > 3) & (turn < SPARSE_TURN / 2)
    gaps = ((near & ~steady) | ((turn > SPARSE_TURN) & (smaller > SOME_SIZE))).any(axis=1)
    for pole in (indent.frequency for indent in sweep.contour.indents):  # a declared pole explains the leap beside it
        index = int(np.searchsorted(omega, pole))
        gaps[max(index - 2, 0) : index + 1] &= not pole
    where = np.flatnonzero(gaps)
    where = where[~_has_rows_to_spare(model, sweep, omega, where)]
    if not len(where):
        return []
    runs = np.split(where, np.flatnonzero(np.diff(where) > 1) + 1)
    ranges = joined(", ", (Reason(Frequency(omega[x[0]]), " and ", Frequency(omega[x[-1] + 1])) for x in runs[:3]))
    rest = " and more" if len(runs) > 3 else ""
    return [Reason("the data is too sparse near -1; measure more frequencies between ", ranges, rest)]


def _has_rows_to_spare(model: Model, sweep: Sweep, omega: Array, gaps: Array) -> Array:
    """For each gap. The loci may leap because an exact part resonates, while the data are smooth."""
    if not len(gaps) or not model.halves:
        return np.zeros(len(gaps), bool)
    points = np.union1d(omega, sweep.omega)
    points = points[np.isin(np.searchsorted(omega, points, "right") - 1, gaps) | np.isin(points, omega[gaps + 1])]
    whole, identity = model.at(1j * points), np.eye(model.shape[0])
    agrees = np.ones(len(points), bool)
    for half in (x.at(1j * points) for x in model.halves):
        with np.errstate(all="ignore"):
            agrees &= np.abs(np.linalg.det(identity + half) / np.linalg.det(identity + whole) - 1) < SAME_DETERMINANT
            agrees &= np.linalg.norm(half - whole, axis=(1, 2)) < SAME_GAIN * np.linalg.norm(whole, axis=(1, 2))
    is_thinned = (gaps > 1) & (gaps < len(omega) - 3)  # both halves keep the rows at the ends
    return is_thinned & [agrees[(points >= omega[gap]) & (points <= omega[gap + 1])].all() for gap in gaps]
