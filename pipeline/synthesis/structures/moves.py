"""The ways in which a candidate can move within its structure. They do not depend on the units of the plant."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from pipeline.models.base import Array
from pipeline.synthesis.controller_set import Coordinates
from pipeline.synthesis.structures.candidate import STRONGEST_LEAD, Candidate, Networks, Structure


@dataclass(frozen=True, eq=False)
class Move:
    """Of one field of a candidate."""

    field: str
    values: Callable[[Array], Array]  # from rows of steps
    low: Array
    high: Array


def coordinates(candidate: Candidate, structure: Structure, shortest_filter: float) -> Coordinates:
    moves = [_gain_move("kp", candidate, structure)]
    if structure.integral:
        moves.append(_gain_move("ki", candidate, structure))
    if structure.derivative:
        moves += [_derivative_move(candidate, structure), _filter_move(candidate, shortest_filter)]
    moves += [_network_move(side, candidate, structure) for side in ("after", "before")[: structure.networks]]
    edges = np.cumsum([len(move.low) for move in moves[:-1]], dtype=int)

    def points(steps: Array) -> Array:
        copies = Candidate.from_points(np.tile(candidate.as_points(), (len(steps), 1)), *candidate.kp.shape)
        moved = {move.field: move.values(own) for move, own in zip(moves, np.split(steps, edges, axis=1), strict=True)}
        return replace(copies, **moved).as_points()

    low, high = np.concatenate([x.low for x in moves]), np.concatenate([x.high for x in moves])
    return Coordinates(points, low, high, np.ones(len(low)))


def _column_sizes(gain: Array) -> Array:
    return np.linalg.norm(gain, axis=0) + 1e-300


def _mixing(gain: Array, sizes: Array, structure: Structure) -> tuple[Array, Callable[[Array], Array], int]:
    """Directions in which the columns can move, the matrices of weights that steps give them, and how many there are.

    The directions are the columns themselves and, where inputs are to spare, those that the columns leave out.
    """
    inputs, outputs = gain.shape
    if not structure.full:
        return gain, lambda steps: steps[:, :, None] * np.eye(outputs), outputs
    spare = null_space(gain.T)[:, : inputs - outputs] if inputs > outputs else np.zeros((inputs, 0))
    lengths = np.r_[sizes, np.ones(spare.shape[1])]
    if spare.size:
        spare, lengths[outputs:] = spare * _column_sizes(gain).mean(), sizes.mean()

    def weights(steps: Array) -> Array:
        return steps.reshape(len(steps), -1, outputs) * sizes / lengths[:, None]

    return np.hstack([gain, spare]), weights, len(lengths) * outputs


def _gain_move(field: str, candidate: Candidate, structure: Structure) -> Move:
    """Each column grows by a factor, so that it keeps its sign, and takes in some of the others."""
    directions, weights, count = _mixing(getattr(candidate, field), _column_sizes(candidate.kp), structure)
    own = np.eye(directions.shape[1], candidate.kp.shape[1], dtype=bool)

    def values(steps: Array) -> Array:
        mix = weights(steps)
        return directions @ np.where(own, np.exp(mix * own), mix)

    return Move(field, values, np.full(count, -np.inf), np.full(count, np.inf))


def _derivative_move(candidate: Candidate, structure: Structure) -> Move:
    """Kd takes in some of Kp, times about the derivative time. That of a separate loop may not turn negative."""
    sizes = _column_sizes(candidate.kp)
    derivative_times = np.linalg.norm(candidate.kd, axis=0) / sizes
    times = np.maximum(derivative_times, candidate.filters)
    directions, weights, count = _mixing(candidate.kp, sizes, structure)
    is_separate = not structure.full
    low = -derivative_times / times if is_separate else np.full(count, -np.inf)
    return Move("kd", lambda steps: candidate.kd + directions @ weights(steps) * times, low, np.full(count, np.inf))


def _filter_move(candidate: Candidate, shortest: float) -> Move:
    filters = candidate.filters
    return Move("filters", lambda steps: filters * np.exp(steps), np.log(shortest / filters), np.inf * filters)


def _network_move(side: str, candidate: Candidate, structure: Structure) -> Move:
    network, strongest = getattr(candidate, side), np.log(STRONGEST_LEAD)
    weakest = 0 if structure.networks is Networks.LEAD else -strongest
    anywhere = np.full(network.shape[1], np.inf)
    low, high = np.r_[-anywhere, weakest - network[1]], np.r_[anywhere, strongest - network[1]]
    return Move(side, lambda steps: network + steps.reshape(len(steps), *network.shape), low, high)
