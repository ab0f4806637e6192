"""First guesses in the order of the characteristic locus method: pairing and signs, alignment, balance, gain."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from pipeline.analysis.interaction.pairing import pairing
from pipeline.compensators.inverses import align, real_inverse
from pipeline.core.errors import ModelError
from pipeline.models import algebra
from pipeline.models.base import Array, Model, System
from pipeline.synthesis.grid import Grid
from pipeline.synthesis.structures.candidate import STRONGEST_LEAD, Candidate, Networks, Structure, corners

MOST_PAIRINGS = 6
OFF_ROUND = 1.0123  # keeps a trial frequency off the round numbers at which models have poles
AIMED_MARGIN_DEG, MOST_LEAD_DEG = 70, 72


def starts(q: Model, structure: Structure, grid: Grid, is_fixed: bool) -> list[Candidate]:
    """`q` is the plant with the fixed part of the compensator; `is_fixed` keeps that part's pairing."""
    steady = q.at(np.array([grid.start + 0j]))[0].real
    found = [x for trial in grid.trials for x in _crossing_at(OFF_ROUND * trial, q, structure, steady, is_fixed)]
    if is_fixed:  # the iteration as it stands
        one, slow = np.eye(*q.shape[::-1]), 0.1 * grid.trials[0] * structure.integral
        found += [Candidate.plain(k * one, k * slow * one, grid.trials[-1]) for k in (0.3, 1, 3)]
    return [_lead_as_derivative(x) for x in found] if structure.derivative else found


def inherited(simpler: Candidate, structure: Structure, grid: Grid) -> list[Candidate]:
    """The result of a simpler structure, as starts for this one."""
    if not structure.derivative:
        return [] if simpler.kd.any() else [simpler]
    times = 0.2 / grid.trials
    filters = np.ones(len(simpler.filters)) / 5
    return [replace(simpler, kd=simpler.kp * time, filters=filters * time) for time in times]


def _crossing_at(
    frequency: float, q: Model, structure: Structure, steady: Array, is_fixed: bool
) -> Iterator[Candidate]:
    value = q.at(np.array([1j * frequency]))[0]
    if not np.isfinite(value).all():
        return
    gains = [x for pairs in _pairings(q, frequency, is_fixed) for x in _loop_gains(q, pairs, frequency, steady)]
    inverses = []
    if structure.full:
        gains = [_aligned(q, frequency), _aligned(q, 5 * frequency), np.linalg.pinv(steady), *gains[:2]]
        inverses = [np.linalg.pinv(x) for x in (steady, q.at(np.array([0.1 * frequency + 0j]))[0].real)]
    for gain in gains:
        sizes = np.abs(np.diag(value @ gain))
        unit = gain / np.where(sizes > 0, sizes, 1)
        pairs = [(unit, 0 * unit)]
        if structure.integral:
            pairs = [(unit / np.hypot(1, x), unit * frequency * x / np.hypot(1, x)) for x in (0.04, 0.3, 3)]
            pairs += [(unit, inverse * frequency * share) for inverse in inverses for share in (0.1, 0.7)]
        for (kp, ki), level, leads in product(pairs, (0.3, 1), _leads(np.diag(value @ unit), structure)):
            yield Candidate.plain(level * kp, level * ki, frequency, leads)


def _leads(loops: Array, structure: Structure) -> list[Array | float]:
    """Ratios worth trying, for loops that have these values at their crossover."""
    if not structure.networks and not structure.derivative:
        return [1.0]
    margins_deg = np.angle(-1j * loops, deg=True) % 360 - 90
    lacking = np.sin(np.radians(np.clip(AIMED_MARGIN_DEG - margins_deg, 0, MOST_LEAD_DEG)))
    needed = np.clip((1 + lacking) / (1 - lacking), 1.3, STRONGEST_LEAD / 1.1)
    return [needed, 5.0, 0.1] if structure.networks is Networks.LEAD_LAG else [needed, 5.0]


def _lead_as_derivative(candidate: Candidate) -> Candidate:
    zero, pole = corners(candidate.after)
    return replace(candidate, kd=candidate.kp * (zero - pole), filters=pole, after=candidate.after * [[1], [0]])


def _pairings(q: Model, frequency: float, is_fixed: bool) -> list[Array]:
    """Matrices that connect each error to one input."""
    outputs, inputs = q.shape
    if is_fixed and inputs == outputs:
        return [np.eye(outputs)]
    if inputs == outputs > 3:
        ranked = [x.inputs for x in pairing(q, frequency).ranked]
        return _distinct(np.eye(outputs)[:, order] for order in [*ranked, tuple(range(outputs))])
    sizes = np.abs(q.at(np.array([1j * frequency]))[0]).T
    count = max(outputs, inputs)
    orders = permutations(range(count)) if count <= 5 else [tuple(range(count))]
    options = _distinct(np.eye(count)[:, order][:inputs, :outputs] for order in orders)
    return sorted(options, key=lambda pairs: -np.log(sizes[pairs > 0] + 1e-300).sum())[:MOST_PAIRINGS]


def _loop_gains(q: Model, pairs: Array, frequency: float, steady: Array) -> list[Array]:
    """Unit loop gain at the frequency, with the signs that suit that frequency or those that suit d.c."""
    outputs = q.shape[0]
    gains = np.zeros(outputs)
    for i in np.flatnonzero(pairs.any(axis=0)):
        single = algebra.product(System.static(np.eye(outputs)[[i]]), q, System.static(pairs[:, [i]]))
        try:
            gains[i] = align(single, frequency)[0, 0]
        except ModelError:
            return []
    options = [gains, np.abs(gains) * np.where(np.diag(steady @ pairs) < 0, -1, 1)]
    if q.spectrum.unstable and outputs <= 3:
        options = [gains * signs for signs in product((1, -1), repeat=outputs)]
    return _distinct(pairs * option for option in options)


def _distinct(matrices: Iterable[Array]) -> list[Array]:
    return list({matrix.tobytes(): matrix for matrix in matrices}.values())


def _aligned(q: Model, frequency: float) -> Array:
    try:
        return align(q, frequency)
    except ModelError:  # too few inputs, or beyond the data
        return real_inverse(np.nan_to_num(q.at(np.array([1j * frequency / 5]))[0]))
