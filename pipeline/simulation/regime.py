"""The loop while every stage stays in one mode: a linear system without inputs, since the events are states too."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import expm, matrix_balance

from pipeline.core.errors import ModelError
from pipeline.models.base import Array
from pipeline.simulation.circuit import ONE, LimitedCircuit
from pipeline.simulation.stages import Clamp, Guard, Hold, Law, Mode, Rows

# What is below this share of the terms that were summed into it is rounding error.
CANCELLED = 1e-12
REMEMBERED_STEPS = 64


class Regimes:
    """All that a circuit has met, by the modes of its stages."""

    def __init__(self, circuit: LimitedCircuit) -> None:
        self.circuit = circuit
        wires, states = circuit.wire_count, circuit.state_count
        self.wires = circuit.wires.matrices(wires, wires, states)
        self.flows = circuit.flows.matrices(states, wires, states)
        self.updates = circuit.updates.matrices(states, wires, states)
        chains = circuit.chains
        # The trace of a run: each channel, then the demand on each limited one, then what enters each dead time.
        self.limited = [channel for channel in chains if channel in circuit.loop.operation.limits]
        self.traced = [chain.shown for chain in chains.values()] + [chains[x].demand for x in self.limited]
        self.traced += [x.wire for x in circuit.dead_times]
        self.known: dict[tuple[Mode, ...], Regime] = {}

    def of(self, modes: tuple[Mode, ...]) -> "Regime":
        if modes not in self.known:
            self.known[modes] = Regime(self, modes)
        return self.known[modes]


class Regime:
    """state' = `a` state. `wires`, `trace` and `guard_rows` multiply the state too."""

    def __init__(self, regimes: Regimes, modes: tuple[Mode, ...]) -> None:
        self.regimes, self.modes, self.circuit = regimes, modes, regimes.circuit
        stages, n = self.circuit.stages, self.circuit.state_count
        self._laws = [Law(kept=1) if x.is_digital else x.law(mode) for x, mode in zip(stages, modes, strict=True)]
        self._sliding = [i for i, law in enumerate(self._laws) if law.free_output or law.free_rate]

        wires = self._solved_wires(between_samples=True)
        rates = self._rates(wires)
        # Each sliding stage has a further column, for its free quantity. `whole` gives all columns from the state.
        surfaces = np.array([wires[stages[i].watched, :n] - np.eye(n)[stages[i].memory] for i in self._sliding])
        drift = surfaces.reshape(-1, n) @ rates
        self._whole = np.vstack([np.eye(n), -np.linalg.pinv(drift[:, n:]) @ drift[:, :n]])
        self.a, self.wires = _product(rates, self._whole), _product(wires, self._whole)
        self.trace = self.wires[regimes.traced]
        self.trace_terms = np.abs(self.trace)

        self.guards: list[tuple[int, Guard]] = [
            (index, guard)
            for index, (stage, mode) in enumerate(zip(stages, modes, strict=True))
            if not stage.is_digital
            for guard in stage.guards(mode, self._rows(index))
        ]
        self.guard_rows = np.array([guard.row for _, guard in self.guards]).reshape(-1, n)
        self.guard_terms = np.abs(self.guard_rows)
        self.bounding = {x.channel for x, mode in zip(stages, modes, strict=True) if x.bounds and mode is not Mode.FREE}
        self.kept = {x.channel for x, mode in zip(stages, modes, strict=True) if type(x) is Hold and mode is Mode.KEPT}
        self._balanced, (self._scaling, _) = matrix_balance(self.a, permute=False, separate=True)
        self.powers = lru_cache(REMEMBERED_STEPS)(lambda step: [self.transition(step).T])
        self.probes = lru_cache(REMEMBERED_STEPS)(self._probes)

    def _probes(self, step: float) -> tuple[Array, Array]:
        """Ever smaller shares of a step, down to its fastest motion, and what gives the trace there from the state."""
        shares = 4.0 ** -np.arange(1, math.ceil(math.log(self.speed * step, 4)) + 1)
        return shares, np.array([self.trace @ self.transition(share * step) for share in shares])

    def transition(self, time: float) -> Array:
        return expm(self._balanced * time) * self._scaling[:, None] / self._scaling

    @cached_property
    def poles(self) -> Array:
        return np.linalg.eigvals(self._balanced)

    @cached_property
    def growth(self) -> float:
        """The rate of its fastest growing motion."""
        return float(self.poles.real.max())

    @cached_property
    def speed(self) -> float:
        """Of its fastest motion."""
        return float(np.abs(self.poles).max())

    @cached_property
    def at_sample(self) -> Array:
        """The wires while the controller works."""
        return self._solved_wires(between_samples=False) @ self._whole

    @cached_property
    def update(self) -> Array:
        """The state after a sample, from the state before it."""
        of_wires, of_states = self.regimes.updates
        update, digital = np.eye(len(self.a)), self.circuit.digital_states
        update[digital] = (of_wires @ self.at_sample + of_states)[digital]
        return update

    @cached_property
    def is_linear(self) -> bool:
        """Whether small signals pass every stage as they do in the linear analyses."""
        pairs = zip(self.circuit.stages, self.modes, strict=True)
        return all(isinstance(x, Clamp) or (x.first is Mode.FREE and mode is Mode.FREE) for x, mode in pairs)

    def _solved_wires(self, between_samples: bool) -> Array:
        n, (of_wires, of_states) = self.circuit.state_count, self.regimes.wires
        links, given = of_wires.copy(), np.hstack([of_states, np.zeros((len(of_states), len(self._sliding)))])
        for index, (stage, law) in enumerate(zip(self.circuit.stages, self._laws, strict=True)):
            links[stage.output, stage.given] = law.gain
            given[stage.output, [stage.memory, ONE]] = law.kept, law.offset
            if law.free_output:
                given[stage.output, n + self._sliding.index(index)] = 1
        for wire, state in self.circuit.stored.items() if between_samples else ():
            links[wire], given[wire] = 0, 0
            given[wire, state] = 1
        return _substituted(links, given)

    def _rates(self, wires: Array) -> Array:
        n, (of_wires, of_states) = self.circuit.state_count, self.regimes.flows
        rates = _product(of_wires, wires)
        rates[:, :n] += of_states
        for index, (stage, law) in enumerate(zip(self.circuit.stages, self._laws, strict=True)):
            rates[stage.memory, ONE] = law.rate
            if law.free_rate:
                rates[stage.memory, n + self._sliding.index(index)] = 1
        return rates

    def _rows(self, index: int) -> Rows:
        stage, n = self.circuit.stages[index], self.circuit.state_count
        given, effect = self.wires[stage.given], self.a[:, stage.memory]
        free = self._whole[n + self._sliding.index(index)] if index in self._sliding else np.zeros(n)
        pushes_back = bool(given @ effect < -CANCELLED * (np.abs(given) @ np.abs(effect)))
        return Rows(given, self.wires[stage.watched], self._whole[stage.memory], self._whole[ONE], free, pushes_back)


def _product(left: Array, right: Array) -> Array:
    """With exact zeros where the terms cancel."""
    product = left @ right
    return np.where(np.abs(product) > CANCELLED * (np.abs(left) @ np.abs(right)), product, 0.0)


def _substituted(links: Array, given: Array) -> Array:
    """Solves wires = links wires + given. Without algebraic loops it only multiplies, which keeps zeros exact."""
    wires, power = given, links
    for _ in range(len(links).bit_length() + 1):
        if not power.any():
            return wires
        with np.errstate(all="ignore"):
            wires, power = wires + power @ wires, power @ power
    try:
        return np.linalg.solve(np.eye(len(links)) - links, given)
    except np.linalg.LinAlgError:
        raise ModelError("an algebraic loop has no unique solution") from None
