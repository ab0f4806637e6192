"""Which controller of a case is exported."""

from dataclasses import dataclass

import numpy as np

from pipeline.casefile.assembly import NOMINAL
from pipeline.casefile.case import Case, Design
from pipeline.core.errors import UsageError
from pipeline.core.wording import suggestion
from pipeline.models.base import Array, Model, System
from pipeline.models.diagram.equations import Signal
from pipeline.models.loop import Loop


@dataclass(frozen=True, eq=False)
class Controller:
    """It is K, from the errors to u, if u depends on nothing else. Otherwise it leads from every signal that its
    equations read to every actuator, with the signs as they were typed."""

    design: Design
    system: System
    channels: tuple[Signal, ...]  # of its inputs
    outputs: list[str]
    part: str = ""  # which factor or block it is, if it is not the whole

    @property
    def inputs(self) -> list[str]:
        return [str(channel) for channel in self.channels]

    @property
    def reads_errors(self) -> bool:
        return _reads_errors(self.design.loop) and not self.part

    def as_compensator(self, response: Array) -> Array:
        """The loop's K, given a response from all the inputs. The sensors are the last of those."""
        return response if self.reads_errors else -response[:, :, -self.design.loop.outputs :]


def chosen_design(case: Case, iteration: str | None, variant: str | None) -> Design:
    iteration = _known("iteration", iteration or case.designs[-1].iteration, [x.iteration for x in case.designs])
    variant = _known("variant", variant or NOMINAL, [x.variant for x in case.designs])
    return next(x for x in case.designs if (x.iteration, x.variant) == (iteration, variant))


def _known(noun: str, name: str, names: list[str]) -> str:
    if name not in names:
        hint = suggestion(name, names) or f"; it has {', '.join(dict.fromkeys(names))}"
        raise UsageError(f"the case has no {noun} {name!r}{hint}")
    return name


def controller_of(design: Design) -> Controller:
    if design.loop.is_multirate:
        slow = next(iter(design.loop.own_sample_times))
        raise UsageError(f"only a controller with one sample rate can be exported, and the block {slow} has its own")
    model, diagram = _model(design.loop), design.loop.diagram
    system = model.realisation
    if system is None or len(system.delays) or not system.is_proper:
        cause = "holds a dead time or measured data" if model.is_proper else "is improper; add a filter"
        raise UsageError(f"the compensator of {design.iteration!r} has no A, B, C, D: it {cause}")
    inputs = diagram.errors if _reads_errors(design.loop) else diagram.channels(*_sources(design.loop))
    return Controller(design, system, inputs, [str(x) for x in design.loop.wiring.actuators])


def _reads_errors(loop: Loop) -> bool:
    return bool(loop.diagram.errors) and not loop.withheld


def _sources(loop: Loop) -> list[str]:
    read = {name for equation in loop.diagram.controller for name in equation.reads}
    read -= set(loop.diagram.roles.noises)
    return [*(name for name in loop.diagram.external if name in read), *loop.diagram.sensors]


def _model(loop: Loop) -> Model:
    return loop.compensator if _reads_errors(loop) else loop.controller_from(_sources(loop))


def scheduled_variants(case: Case, controller: Controller) -> list[str]:
    """Those on which the same iteration has another controller."""
    rivals = [design for design in case.designs if design.iteration == controller.design.iteration]
    own = controller.system
    return [x.variant for x in rivals if x.loop.is_multirate or not _are_equal(_model(x.loop).realisation, own)]


def _are_equal(other: System | None, own: System) -> bool:
    if other is None or len(other.delays) or not other.is_proper:
        return False
    return all(np.array_equal(getattr(other, letter), getattr(own, letter)) for letter in "abcd")
