"""Step responses of a system with dead times, in panels whose lengths follow the response.

The dead times are exact. Within a panel every signal is a polynomial, found by collocation at Radau's points (Hairer
and Wanner, 1996; for delays, Guglielmi and Hairer, 2001). Jumps fall on the edges of panels, so they stay sharp.
"""

import heapq
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pipeline.models.base import Array, System
from pipeline.numerics.curves.search import log_grid
from pipeline.numerics.matrices import balance, solve
from pipeline.numerics.plane import Points

DEGREE = 8
# A polynomial resolves a signal if its last two Chebyshev coefficients are below this share of the signal's peak.
# The error is then some fifty times smaller where the signal is smooth, and five times larger at a kink.
TOLERANCE = 5e-5
# A signal whose terms cancel counts as this share of their sizes, and a small one as that share of its neighbours.
CANCELLED, SMALL = 1e-4, 0.05
# A panel is at most this many times as long as the one before.
GROWTH = 8
# After a jump, a panel spans this many radians of the fastest mode. One this much shorter still is never refused.
FIRST_RADIANS, SHORTEST = 1.0, 1 / 64
# Times that differ by this share are one instant, and a panel spans at least so many instants.
INSTANT, LEAST_INSTANTS = 1e-12, 1e3
# A panel spans up to 3 radians, so a peak among so many points in it is within 0.05 % of the true one.
POINTS = 48
# Of those, only every so many is kept if the panel is straight to this share of the peak, and brief beside its time.
STRIDE, STRAIGHT, BRIEF = 8, 2e-5, 0.02
# A response has ended when its last part has moved by less than this share of its peak.
AT_REST, LAST_PART = 1e-4, 0.2

# Panels run from -1 to 1. The nodes are the start, and Radau's points.
_NODES = np.r_[-1, legendre.legroots([0] * (DEGREE - 1) + [-1, 1])[:-1], 1]
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))  # from values at the nodes to coefficients
_SLOPES = 2 * chebyshev.chebvander(_NODES, DEGREE - 1) @ chebyshev.chebder(_FIT)  # times the panel's length
_RATES, _SHAPES = np.linalg.eig(_SLOPES[1:, 1:])
_SIDES = np.r_[1, -np.ones(DEGREE)][:, None]  # the start is read after a jump, and the end before one


def _basis(places: Array) -> Array:
    """The Chebyshev polynomials at places in a panel, along a new last axis."""
    return np.cos(np.arccos(places.clip(-1, 1))[..., None] * np.arange(DEGREE + 1))


@dataclass(frozen=True, eq=False)
class _Panel:
    state: Array  # at its end
    values: Array  # nodes × [y; z] × inputs
    coefficients: Array
    sizes: Array  # of each entry, so far
    excess: Array  # of each signal: the error over the tolerance


class Simulation:
    """It can be carried on for as long as is needed. It does not end before `until`."""

    def __init__(self, system: System, until: float) -> None:
        a, b, c, _ = balance(system.a, system.b, system.c)
        self.system = System(a, b, c, system.d, system.delays)
        (p, m), q = system.shape, len(system.delays)
        self.has_ended = False
        self._lag = max(system.lag, float(system.delays.max()))
        self._end = 2 * self._lag + until
        self._first = FIRST_RADIANS / float(np.r_[np.abs(np.linalg.eigvals(a)), 1 / system.delays].max())
        self._time, self._wanted, self._follows_jump = 0.0, self._first, False
        self._jumps = sorted(map(float, system.delays))  # a heap of the times at which they leave a dead time
        self._maps: dict[float, Array] = {}
        at_rest, sizes = np.zeros((DEGREE + 1, p + q, m)), _least_peaks(self.system, 1 / self._end, 1 / self._first)
        self._last = _Panel(np.zeros((len(a), m)), at_rest, at_rest, sizes, np.zeros(p + q))
        # For each panel, after one for the rest before the step: its start, its length and its polynomials, and the
        # longest panel that would resolve what goes into each dead time during it.
        self._count = 1
        self._starts, self._lengths = np.array([-2 * self._lag]), np.array([2 * self._lag])
        self._polynomials, self._room = np.zeros((1, p + q, DEGREE + 1, m)), np.full((1, q), np.inf)

    def carry_on(self, panels: int) -> tuple[Array, Array]:
        """Until it ends or has so many panels. Returns times, and outputs shaped (times, outputs, inputs)."""
        self._starts, self._lengths, self._polynomials, self._room = (
            np.resize(x, (panels + 1, *x.shape[1:]))
            for x in (self._starts, self._lengths, self._polynomials, self._room)
        )
        while self._count <= panels and not self.has_ended:
            self._keep(*self._next_panel())
            if self._time >= self._end:
                self.has_ended, self._end = self._is_at_rest(), (1 + LAST_PART) * self._time
        return self._outputs()

    def _next_panel(self) -> tuple[float, _Panel]:
        """The longest that resolves what it is given and what it gives. Lengths recur, so that their maps do."""
        shortest = max(SHORTEST * self._first, LEAST_INSTANTS * INSTANT * self._time)
        length = self._first * 2 ** np.floor(np.log2(max(self._wanted, shortest) / self._first))
        while True:
            span = min(length, self._jumps[0] - self._time) if self._jumps else length
            past = self._time + span * (_NODES[:, None] + 1) / 2 - self.system.delays
            nudged = past + _SIDES * INSTANT * (self._time + span)
            sources = np.searchsorted(self._starts[: self._count], nudged) - 1
            if span <= shortest or self._has_room(span, sources):
                panel = self._solved(span, past, sources)
                if span <= shortest or not panel.excess.max() > 1:
                    return span, panel
            length /= 2 ** max(1, np.ceil(np.log2(length / span)))

    def _has_room(self, length: float, sources: Array) -> bool:
        """Without this, a brief echo could come and go between two nodes."""
        ends = zip(self._room.T, sources[0].tolist(), sources[-1].tolist(), strict=True)
        return all(room[first : last + 1].min(initial=np.inf) >= length for room, first, last in ends)

    def _solved(self, length: float, past: Array, sources: Array) -> _Panel:
        system, (p, m), n = self.system, self.system.shape, self.system.order
        basis = _basis(2 * (past - self._starts[sources]) / self._lengths[sources] - 1)
        late = (basis[:, :, None] @ self._polynomials[sources, p + np.arange(len(system.delays))])[:, :, 0]
        key = float(f"{length:.11g}")
        if key not in self._maps:
            self._maps[key] = _panel_map(system, length)
        result = self._maps[key] @ np.concatenate([self._last.state, np.eye(m), late.reshape(-1, m)])
        state, values = result[:n], result[n:].reshape(DEGREE + 1, -1)
        coefficients = (_FIT @ values).reshape(DEGREE + 1, -1, m)
        values = values.reshape(coefficients.shape)
        terms = np.abs(system.c) @ np.abs(state) + np.abs(system.d[:, m:]) @ np.abs(late[-1])
        sizes = np.maximum(np.maximum(self._last.sizes, CANCELLED * terms + 1e-300), np.abs(values).max(axis=0))
        excess = (np.abs(coefficients[-2:]).sum(axis=0) / sizes).max(axis=1) / TOLERANCE
        return _Panel(state, values, coefficients, sizes, excess)

    def _keep(self, length: float, panel: _Panel) -> None:
        k, p = self._count, self.system.shape[0]
        room = length * np.maximum(panel.excess, 1e-30) ** (-1 / DEGREE)
        self._starts[k], self._lengths[k], self._room[k] = self._time, length, room[p:]
        self._polynomials[k] = panel.coefficients.swapaxes(0, 1)
        if self._follows_jump:
            has_jumped = np.abs(panel.values[0] - self._last.values[-1]) > TOLERANCE * panel.sizes
            for delay in self.system.delays[has_jumped[p:].any(axis=1)]:
                heapq.heappush(self._jumps, self._time + delay)
        self._count, self._time, self._last = k + 1, self._time + length, panel
        self._wanted, self._follows_jump = min(float(room.min()), GROWTH * length), False
        while self._jumps and self._jumps[0] <= self._time * (1 + INSTANT):
            heapq.heappop(self._jumps)
            self._wanted, self._follows_jump = self._first, True

    def _is_at_rest(self) -> bool:
        """For longer than the longest dead time, so that no echo is still on its way."""
        p, since = self.system.shape[0], self._time - max(LAST_PART * self._time, self._lag)
        first = int(np.searchsorted(self._starts[: self._count], since)) - 1
        values = _basis(_NODES) @ self._polynomials[first : self._count, :p]
        return not np.any(np.ptp(values, axis=(0, 2)) > AT_REST * self._last.sizes[:p])

    def _outputs(self) -> tuple[Array, Array]:
        """A jump has two points at one time."""
        p, panels, places = self.system.shape[0], slice(1, self._count), np.linspace(-1, 1, POINTS + 1)
        values = (_basis(places) @ self._polynomials[panels, :p]).swapaxes(1, 2)
        edges = np.r_[self._starts[panels], self._time]
        times = np.linspace(edges[:-1], edges[1:], POINTS + 1, axis=1)
        jumps = np.abs(values[1:, 0] - values[:-1, -1]) > TOLERANCE * self._last.sizes[:p]
        bulges = np.abs(np.diff(values, 2, axis=1)).max(axis=1) * STRIDE**2 / 8
        is_plain = np.all(bulges <= STRAIGHT * self._last.sizes[:p], axis=(1, 2)) & (np.diff(edges) < BRIEF * edges[1:])
        kept = ~is_plain[:, None] | (np.arange(POINTS + 1) % STRIDE == 0)
        kept[:-1, -1] = jumps.any(axis=(1, 2))
        return times[kept], values[kept]


def _least_peaks(system: System, slowest: float, fastest: float) -> Array:
    """Of the steps of [y; z], by their transforms on the real axis. Early motions need be no finer than these are."""
    (p, m), s = system.shape, log_grid(slowest, fastest, 1)
    opened = system.realised_response(Points(s + 0j)).real
    late = opened[:, :, m:] * np.exp(-s[:, None, None] * system.delays)
    closed = opened[:, :, :m] + late @ solve(np.eye(len(system.delays)) - late[:, p:], opened[:, p:, :m])
    peaks = np.abs(np.nan_to_num(closed, posinf=0, neginf=0)).max(axis=0)
    return np.maximum(peaks, SMALL * np.minimum(peaks[:p].max(axis=0), peaks.max(axis=1, keepdims=True)))


def _panel_map(system: System, length: float) -> Array:
    """From (x at the start, u, w at each node as read from the past) to (x at the end, [y; z] at each node)."""
    (p, m), n, q, nodes = system.shape, system.order, len(system.delays), DEGREE + 1
    opened = _opened_map(system, length)
    # A dead time shorter than the panel makes w at the later nodes depend on z within this very panel.
    places = _NODES[:, None] - 2 * system.delays / length
    is_inside = places > -1 + LEAST_INSTANTS * INSTANT
    if not is_inside.any():
        return opened
    z = opened[n:].reshape(nodes, p + q, -1)[:, p:]
    w = np.einsum("ikj,jkc->ikc", _basis(places) @ _FIT, z)[is_inside]
    inside = n + m + np.flatnonzero(is_inside)
    on_itself, on_outputs = w[:, inside], opened[:, inside]
    w[:, inside] = opened[:, inside] = 0
    return opened + on_outputs @ np.linalg.solve(np.eye(len(inside)) - on_itself, w)


def _opened_map(system: System, length: float) -> Array:
    """The same if all of w is given. In the eigenvectors of the collocation, each node is one resolvent."""
    (p, m), n, q, nodes = system.shape, system.order, len(system.delays), DEGREE + 1
    rates, from_nodes = _RATES[:, None, None] / length, np.linalg.inv(_SHAPES)
    states = np.linalg.solve(rates * np.eye(n) - system.a, np.hstack([np.eye(n), system.b])[None])
    states[:, :, :n] *= rates
    signals = np.concatenate([states, system.c @ states], axis=1)
    signals[:, n:, n:] += system.d
    held = np.einsum("ik,k,krc->irc", _SHAPES, from_nodes.sum(axis=1), signals[:, :, : n + m]).real
    moved = np.tensordot(_SHAPES[:, None] * from_nodes.T, signals[:, :, n + m :], axes=1).real
    later = np.concatenate([held, np.zeros((DEGREE, n + p + q, q)), np.concatenate(moved.swapaxes(0, 1), axis=2)], 2)
    start = np.hstack([system.c, system.d, np.zeros((p + q, (nodes - 1) * q))])
    return np.vstack([later[-1, :n], start, *later[:, n:]])
