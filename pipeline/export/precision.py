"""Whether a sampled controller survives having its coefficients stored in single precision."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.results import Results
from pipeline.core.units import Units
from pipeline.core.wording import number, point
from pipeline.export.rounding import move
from pipeline.export.sections import Sections, single
from pipeline.models.base import Array, System
from pipeline.numerics.matrices import inverse, spectral_radius

# A relative change of this size in a response is noticeable: in the return difference at crossover it is worth half a
# degree of phase margin.
NOTICEABLE = 0.01


@dataclass(frozen=True, eq=False)
class Rounded:
    """A controller with its coefficients in single precision."""

    at: Callable[[Array], Array]
    poles: list[tuple[Array, Array]]  # of each part, before and after
    zeros: list[tuple[Array, Array]]


def rounded_matrices(system: System) -> Rounded:
    rounded = System(single(system.a), single(system.b), single(system.c), single(system.d), dt=system.plane.dt)
    return Rounded(rounded.at, [(np.linalg.eigvals(system.a), np.linalg.eigvals(rounded.a))], [])


def rounded_sections(sections: Sections) -> Rounded:
    rounded = sections.in_single_precision()
    pairs = list(zip(sections.padded.reshape(-1, 6), rounded.padded.reshape(-1, 6), strict=True))
    poles = [(np.roots(before[3:]), np.roots(after[3:])) for before, after in pairs]
    zeros = [(np.roots(before[:3]), np.roots(after[:3])) for before, after in pairs]
    return Rounded(rounded.at, poles, [(before, after) for before, after in zeros if len(before) == len(after)])


def fits_single_precision(coefficients: Array) -> bool:
    return bool(np.isfinite(single(coefficients)).all())


def effects(
    rounded: Rounded, compensator: Callable[[Array], Array] | None, results: Results, units: Units
) -> list[str]:
    """What would change noticeably, each as a phrase. `compensator` takes the loop's K out of the whole response.

    Without it, as for one factor, the margins are not judged.
    """
    phrases = list(_root_moves(rounded, results, units))
    if compensator and results.stability.is_stable:
        phrases += _margin_moves(lambda s: compensator(rounded.at(s)), results, units)
    return phrases


def _root_moves(rounded: Rounded, results: Results, units: Units) -> Iterator[str]:
    plane = results.loop.model.plane
    slowest = results.axis.span[0] * plane.dt
    for noun, parts in (("pole", rounded.poles), ("zero", rounded.zeros)):
        worst = max((move(*part, slowest) for part in parts), key=lambda x: x.error, default=None)
        if worst and worst.error > NOTICEABLE:
            rates = units.shown(plane.rates(np.array([worst.before, worst.after])))
            before, after = (point(rate, digits=4) for rate in rates)
            yield f"a {noun} moves from s = {before} to {after} {units.frequency}"


def _margin_moves(compensator_at: Callable[[Array], Array], results: Results, units: Units) -> Iterator[str]:
    """Every margin is a property of the return difference, so none can move unless that does."""
    loop, grid = results.loop, results.axis.between(results.axis.span[0], np.inf)
    path, exact = loop.parts(1j * grid)
    with np.errstate(all="ignore"):
        before, after = (
            np.eye(loop.size) + loop.in_scaled_units(np.matmul(*loop.in_loop_order(path, k)))
            for k in (exact, compensator_at(1j * grid))
        )
    known = np.isfinite(before).all(axis=(1, 2)) & np.isfinite(after).all(axis=(1, 2))
    grid, before, after = grid[known], before[known], after[known]
    change = spectral_radius(inverse(before) @ (after - before))
    if change.max() <= NOTICEABLE:
        return
    yield (
        f"the return difference, on which the margins rest, changes by {number(100 * change.max(), 2)} % at "
        f"{units.frequency_text(grid[change.argmax()])}"
    )
    old_peak, new_peak = (1 / np.linalg.svd(x, compute_uv=False).min() for x in (before, after))
    if change.max() >= 1:
        yield "the loop may no longer be stable"
    elif abs(new_peak / old_peak - 1) > NOTICEABLE:
        yield f"the peak sensitivity goes from about {number(old_peak)} to {number(new_peak)}"
