"""The process of a diagram with its models, as the controller sees it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from pipeline.core.terms import FailureKind
from pipeline.models import algebra
from pipeline.models.base import Model, System
from pipeline.models.diagram import cut
from pipeline.models.diagram.circuit import Use
from pipeline.models.diagram.equations import Signal
from pipeline.models.diagram.holding import analogue_nodes
from pipeline.models.diagram.network import Network, Unsolvable, solved
from pipeline.models.diagram.wiring import Wiring


class Process:
    """It is seen through a hold and a sampler if `dt` is set. `blocks` are as they were given, not yet sampled."""

    def __init__(self, wiring: Wiring, blocks: Mapping[Use, Model], dt: float = 0.0) -> None:
        self.wiring, self.blocks, self.dt = wiring, blocks, dt
        self.outputs = wiring.diagram.outputs
        self.models = {part: blocks[part.use] for part in wiring.process.parts}

    @cached_property
    def path(self) -> Model:
        """From the actuators to the sensors, with every state of the process: H G in the short form."""
        return self.path_without(())

    def path_without(self, lost: tuple[Signal, ...]) -> Model:
        """With these channels within the process carrying nothing."""
        wiring = self.wiring
        circuit = wiring.process.without(wiring.passed(lost)) if lost else wiring.process
        network = Network(circuit, self.models, wiring.passed(wiring.actuators), wiring.made(wiring.sensors))
        return cut.with_every_state(network, self.dt).concrete()

    @cached_property
    def plant(self) -> Model:
        """From the actuators to the outputs, with no state that lies off that path: G in the short form.

        It is zero if the equations of the process have no solution, which makes the verdict ill-posed.
        """
        return self._solved or System.static(np.zeros((len(self.outputs), len(self.wiring.actuators))), self.dt)

    @property
    def is_solvable(self) -> bool:
        return self._solved is not None

    @cached_property
    def _solved(self) -> Model | None:
        wiring = self.wiring
        network = Network(wiring.process, self.models, wiring.passed(wiring.actuators), wiring.made(self.outputs))
        try:
            return solved(cut.response(network, self.dt).concrete())
        except Unsolvable:
            return None

    @cached_property
    def given(self) -> Model:
        """The plant before it is sampled, unless a part of it is discrete."""
        if block := self._block(self.wiring.diagram.roles.plant):
            return block
        if not self.dt or any(model.plane.is_sampled for model in self.models.values()):
            return self.plant
        return Process(self.wiring, self.blocks).plant

    @property
    def failure_points(self) -> dict[FailureKind, tuple[Signal, ...]]:
        """The channels that each kind of failure cuts."""
        errors = {FailureKind.ERROR: self.wiring.sensors} if self.wiring.diagram.errors else {}
        return {FailureKind.TRANSDUCER: self.outputs, **errors, FailureKind.ACTUATOR: self.wiring.actuators}

    @property
    def has_sensor(self) -> bool:
        """Whether an H stands between the outputs and the controller."""
        return self.outputs != self.wiring.sensors

    @cached_property
    def sensor(self) -> Model:
        """H. It stays continuous where it is sampled as one with the plant."""
        given = self._block(self.wiring.diagram.roles.sensor)
        if given is None:
            return algebra.identity(len(self.outputs))
        is_held_alone = self.dt and not (given.is_static or given.plane.is_sampled or self.is_analogue(self.outputs[0]))
        return algebra.held(given, self.dt) if is_held_alone else given

    def is_analogue(self, channel: Signal) -> bool:
        """Whether it runs between two continuous blocks of a sampled process, where no sampled loop can be opened."""
        passed = self.wiring.links[channel].passed
        return bool(self.dt) and passed in analogue_nodes(self.wiring.process, self.models)

    def _block(self, name: str) -> Model | None:
        return next((model for use, model in self.blocks.items() if use.name == name), None)
