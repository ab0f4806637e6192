"""Estimates of whether candidates are stable, with safeguards that keep them from being so in name only."""

from dataclasses import dataclass

import numpy as np

from pipeline.models.base import Array
from pipeline.numerics.matrices import inverse
from pipeline.synthesis.estimates.curves import highest_in_stretches
from pipeline.synthesis.estimates.traces import Failure, Traces
from pipeline.synthesis.grid import Grid

HIGHEST_PEAK = 12.0  # of each loop's own sensitivity; a sharper one could hide a turn from the grid
TAIL_GAIN = 0.6
# Where the plant has fallen to this share, this far above the fastest trial crossover, the loop gain must be low too.
ROLLED_OFF, FAR_ABOVE = 0.1, 30
MOST_DRIFT = 0.012  # keeps every closed-loop pole some fifty indentation radii away from the origin
STAYED = 0.7  # a drift this large is a pole that has stayed at the origin
SLOWEST_POLE = 10  # in units of the grid's first frequency: a slower one would hide its tail from the estimates
LEAST_DAMPING = 1e-4  # leaves room for rounding
WATCHED_POLES = 8


@dataclass(frozen=True, eq=False)
class Soundness:
    """Arrays run over the candidates. The safeguards hold where their shortfalls are at most 0."""

    unstable: Array  # the number of poles that are not stable
    closeness: Array  # shortfalls that grow as a pole nears the stability boundary
    tail: Array  # the shortfall of the loop gain at high frequency


def by_turns(traces: Traces, grid: Grid, failure: Failure | None) -> Soundness:
    """The Nyquist criterion on the grid."""
    ratio = traces.ratio_after(failure)
    difference = np.eye(ratio.shape[-1]) + ratio
    determinant = difference[..., 0, 0] if ratio.shape[-1] == 1 else np.linalg.det(difference)
    own_sensitivities = np.diagonal(inverse(difference) if failure else traces.sensitivity, axis1=2, axis2=3)
    counted = determinant[:, : int(np.sum(~grid.tail)) + 1]
    half_turns = -np.angle(counted[:, 1:] / counted[:, :-1]) / np.pi
    unstable, integrators = traces.open_loop_counts(failure)
    # Round the origin each integrator turns det(I + L) by a quarter, unless a closed-loop pole has stayed there.
    shown = 2 * half_turns[:, : int(traces.on_axis[0])].sum(axis=1)
    drift = np.abs(integrators - shown)
    count = np.abs(np.round(half_turns.sum(axis=1)) + unstable) + (drift > STAYED)
    peaks = np.log(highest_in_stretches(np.abs(own_sensitivities).max(axis=2)) / HIGHEST_PEAK)
    if failure:
        peaks = peaks.max(axis=1)
    closeness = np.c_[peaks, 0.3 * np.log((drift + MOST_DRIFT) / (2 * MOST_DRIFT))]
    return Soundness(count, closeness, _tail_shortfall(ratio, grid.tail | _far_out(traces, grid)))


def by_poles(traces: Traces, grid: Grid, failure: Failure | None) -> Soundness:
    closeness = pole_shortfalls(traces, grid, failure)
    slowest = SLOWEST_POLE * grid.start
    unstable = np.array([np.sum(~(x.real < 0) | (np.abs(x) < slowest / 2)) for x in traces.poles(failure)])
    beyond = traces.s.imag > max(grid.trusted_to, traces.poles_hold_to)
    return Soundness(unstable, closeness, _tail_shortfall(traces.ratio_after(failure), beyond))


def pole_shortfalls(traces: Traces, grid: Grid, failure: Failure | None = None) -> Array:
    """How far the least stable poles lie beyond where they should, in units of the pace or of their own size."""
    slowest, rows = SLOWEST_POLE * grid.start, []
    for poles in traces.poles(failure):
        sizes = np.abs(poles)
        wanted = np.where(sizes < 10 * slowest, slowest, LEAST_DAMPING * sizes)
        beyond = np.nan_to_num((poles.real + wanted) / np.hypot(poles.imag, grid.pace), nan=1e3)
        rows.append(np.sort(np.r_[np.fmax(beyond, -1), -np.ones(WATCHED_POLES)])[-WATCHED_POLES:])
    return np.array(rows)


def _far_out(traces: Traces, grid: Grid) -> Array:
    sizes = np.abs(traces.parts[0][0]).max(axis=(1, 2))
    has_rolled_off = sizes < ROLLED_OFF * sizes[np.abs(grid.s) <= grid.pace].max()
    return has_rolled_off & (grid.s.imag > FAR_ABOVE * grid.trials[-1])


def _tail_shortfall(ratio: Array, where: Array) -> Array:
    gains = np.abs(np.diagonal(ratio[:, where], axis1=2, axis2=3))
    return np.log(gains.max(axis=(1, 2), initial=1e-3) / TAIL_GAIN)[:, None]
