"""A circuit with a model in each part, seen from some wires to others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from pipeline.core.errors import ModelError
from pipeline.models import algebra, connect
from pipeline.models.base import Array, Measurement, Model, System
from pipeline.models.diagram.circuit import Circuit, Node, Part, Wire, far_end
from pipeline.models.diagram.plan import Plan, plan
from pipeline.models.exact.origin import Origin
from pipeline.numerics.matrices import solve
from pipeline.numerics.plane import Points
from pipeline.numerics.spectrum import Spectrum

# At a block's own pole, data has no states to fall back on. It is read this share of its lowest frequency away.
BESIDE_A_POLE = 1e-9
UNUSED: Wire = 0  # no circuit has a wire of this number


class Unsolvable(ModelError):
    """An algebraic loop has no unique solution."""


@dataclass(frozen=True, eq=False)
class Network(Model):
    """Its response is worked out block by block, and its states are only put together when they are asked for.

    The sources, times `sign`, drive wires that the circuit leaves undriven. `tear_choices` are good places at which to
    tear its loops, the best first.
    """

    circuit: Circuit
    models: Mapping[Part, Model]
    sources: tuple[Wire, ...]
    targets: tuple[Wire, ...]
    dt: float = 0.0
    sign: int = 1
    tear_choices: tuple[tuple[Wire, ...], ...] = ((),)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.targets), len(self.sources)

    @cached_property
    def tables(self) -> tuple[Measurement, ...]:
        return tuple(dict.fromkeys(table for part in self.circuit.parts for table in self.models[part].tables))

    @cached_property
    def lag(self) -> float:  # type: ignore[override]
        return self._longest_lag(self._plan(self.tear_choices[0]))

    @property
    def is_proper(self) -> bool:
        return bool(self.tables) or (self.realisation is not None and self.realisation.is_proper)

    @cached_property
    def realisation(self) -> System | None:
        """None also if an ideal derivative keeps a loop from being closed in state space."""
        if self.tables:
            return None
        for tears in self._tear_attempts():
            try:
                if closed := self._closed_system(self._plan(tears)):
                    return closed
            except Unsolvable:
                raise
            except ModelError:
                if all(self.models[part].is_proper for part in self.circuit.parts):
                    raise
        return None

    def at(self, s: Array) -> Array:
        s = np.asarray(s, complex)
        values = self._block_by_block(s)
        on_pole = ~np.isfinite(values).all(axis=(1, 2))
        if on_pole.any():  # a pole of one block, which a loop round it may have moved
            if self.realisation is not None:
                values[on_pole] = self.realisation.at(s[on_pole])
            elif self.tables:
                values[on_pole] = self._block_by_block(s[on_pole] + BESIDE_A_POLE * self.band[0])
        return values

    @cached_property
    def spectrum(self) -> Spectrum:
        """Without the poles of the `measured_loops`, which can only be counted."""
        if not self.tables:
            return self.concrete().spectrum
        looped = {node for loop in self._loops for node in loop}
        spectra = [self.models[part].spectrum for part in self.circuit.parts if part not in looped]
        spectra += [loop.spectrum for loop in map(self._alone, self._loops) if not loop.tables]
        return Spectrum.join(spectra, self.dt)

    @cached_property
    def measured_loops(self) -> tuple[Model, ...]:
        """The return ratio of each loop that is closed round measured data within this network."""
        ratios = []
        for loop in map(self._alone, self._loops if self.tables else ()):
            if loop.tables:
                tears = loop._plan(()).tears
                ends = tuple(map(far_end, tears))
                ratios.append(Network(loop.circuit.torn(tears), self.models, tears, ends, self.dt, sign=-1))
        return tuple(ratios)

    def concrete(self) -> Model:
        """The plainest model of the same thing: a lone block itself, or else state space if it can be had."""
        chain = self._plan(())
        is_lone = len(chain.stages) == 1 and _is_identity(chain.stages[0].gather) and _is_identity(chain.reading)
        if is_lone and not chain.tears and not chain.stages[0].carried:
            lone = self.models[chain.stages[0].part]
            if lone.dt == self.dt or not lone.is_static:
                return lone
        if self.tables:
            if self.band[0] >= self.band[1]:
                raise ModelError("the measured bands do not overlap")
            return self
        if self.realisation is None:
            raise ModelError("a derivative without a filter acts inside an inner loop; give it a `filter`")
        return self.realisation

    def _plan(self, preferred_tears: tuple[Wire, ...]) -> Plan:
        return plan(self.circuit, self.sources, self.targets, self.sign, preferred_tears)

    def _tear_attempts(self) -> Iterator[tuple[Wire, ...]]:
        """A loop can be closed in state space at a tear that no derivative leads to or from."""
        yield from self.tear_choices
        improper = [part for part in self.circuit.parts if not self.models[part].is_proper]
        yield tuple(wire for part in improper for wire in part.inputs)
        outputs = {wire for part in improper for wire in part.outputs}
        yield tuple(wire for wire, mix in self.circuit.sums.items() if outputs & mix.keys())

    def _block_by_block(self, s: Array) -> Array:
        # A target that is itself torn comes out of the solution, and not as a small difference of large terms.
        chain = self._plan(self.targets)
        (p, m), tears = self.shape, len(chain.tears)
        with np.errstate(all="ignore"):
            values = {model: model.at(s) for model in {self.models[stage.part] for stage in chain.stages}}
            opened = chain.opened(len(s), lambda part: values[self.models[part]])
            if not tears:
                return opened
            torn = solve(np.eye(tears) - opened[:, p:, m:], opened[:, p:, :m])
            return opened[:, :p, :m] + opened[:, :p, m:] @ torn

    def _closed_system(self, chain: Plan) -> System | None:
        (p, m), tears = self.shape, len(chain.tears)
        system = self._opened_system(chain)
        if tears:
            if any(slope[p:].any() or slope[:, m:].any() for slope in system.slopes):
                return None
            closing = -block_diag(np.zeros((m, p)), np.eye(tears))
            if not connect.is_well_posed(system, closing):
                raise Unsolvable("an algebraic loop has no unique solution")
            system = connect.feedback(system, closing).select(np.arange(p), np.arange(m))
        return replace(system, dt=self.dt, lag=self._longest_lag(chain))

    def _opened_system(self, chain: Plan) -> System:
        systems = {stage.part: system for stage in chain.stages if (system := self.models[stage.part].realisation)}

        def response(points: Points) -> Array:
            values = {system: system.evaluate(points) for system in set(systems.values())}
            return chain.opened(len(points.x), lambda part: values[systems[part]])

        whole = self._multiplied_out(chain, systems)
        if whole.typed_response is None or len(systems) < 2:
            return whole
        return replace(whole, origin=Origin(whole.recipe, response))

    @staticmethod
    def _multiplied_out(chain: Plan, systems: Mapping[Part, System]) -> System:
        bus: list[System] = []
        for stage in chain.stages:
            block = systems[stage.part]
            if stage.carried:
                block = connect.diagonal([algebra.identity(stage.carried), block])
            if not _is_identity(stage.gather):
                block = connect.series(block, System.static(stage.gather))
            bus = [connect.series(block, *bus)]
        if bus and _is_identity(chain.reading):
            return bus[0]
        return connect.series(System.static(chain.reading), *bus)

    def _longest_lag(self, chain: Plan) -> float:
        lags, longest = np.zeros(len(self.sources) + len(chain.tears)), 0.0
        for stage in chain.stages:
            gathered = np.where(stage.gather != 0, lags, 0.0).max(axis=1, initial=0.0)
            behind = float(gathered[stage.carried :].max()) + self.models[stage.part].lag
            lags = np.r_[gathered[: stage.carried], np.full(len(stage.part.outputs), behind)]
            longest = max(longest, behind)
        return longest

    @cached_property
    def _loops(self) -> list[set[Node]]:
        loops: list[set[Node]] = []
        for tear in self._plan(()).tears:
            if not any(tear in loop for loop in loops):
                loops.append(self.circuit.loop_through(tear))
        return loops

    def _alone(self, loop: set[Node]) -> "Network":
        """The loop by itself, with nothing led in or out."""
        return Network(self.circuit.only(loop), self.models, (UNUSED,), (UNUSED,), self.dt)


def solved(model: Model) -> Model:
    """Raises Unsolvable now. Beside measured data, loops are otherwise only closed when their poles are asked for."""
    if model.tables:
        _ = model.spectrum
    return model


def _is_identity(matrix: Array) -> bool:
    return np.array_equal(matrix, np.eye(len(matrix)))
