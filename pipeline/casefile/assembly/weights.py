"""The weights of a design's unmodelled dynamics, checked so that the search does not begin on a wrong case."""

from pipeline.casefile.assembly.base import Assembly
from pipeline.casefile.document import Place
from pipeline.casefile.schema.models import ModelSpec
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.wording import counted, suggestion
from pipeline.models import algebra
from pipeline.models.diagram.equations import Diagram, Signal
from pipeline.models.loop.uncertainty import Perturbation, Uncertainty, Weight


def uncertainty_of(assembly: Assembly, diagram: Diagram) -> Uncertainty:
    spec = assembly.spec.uncertainty
    if spec is None:
        return Uncertainty()
    performance = None
    if spec.performance:
        sensors = diagram.channels(*diagram.sensors)
        performance = _weight(assembly, spec.performance, ("uncertainty", "performance"), len(sensors), True)
    return Uncertainty(_dynamics(assembly, diagram), performance)


def _dynamics(assembly: Assembly, diagram: Diagram) -> tuple[Perturbation, ...]:
    assert assembly.spec.uncertainty
    perturbations: list[Perturbation] = []
    taken: list[Signal] = []
    for position, spec in enumerate(assembly.spec.uncertainty.dynamics):
        place: Place = ("uncertainty", "dynamics", position)
        with assembly.source.at((*place, "at")):
            channels = tuple(channel for name in spec.at for channel in _channels(diagram, name))
            taken += channels
            if twice := [channel for channel in taken if taken.count(channel) > 1]:
                raise ModelError(f"{twice[0]} has two weights; give it one that covers both")
            if len(taken) > limits.UNCERTAIN_CHANNELS:
                raise ModelError(
                    f"dynamics on {len(taken)} channels are above the limit of {limits.UNCERTAIN_CHANNELS}"
                )
        weight = _weight(assembly, spec.weight, (*place, "weight"), len(channels), False)
        perturbations.append(Perturbation(channels, weight, spec.structure == "full"))
    return tuple(perturbations)


def _channels(diagram: Diagram, name: str) -> tuple[Signal, ...]:
    groups = {"actuators": diagram.actuators, "sensors": diagram.sensors}
    channels = diagram.find(name) or diagram.channels(*groups.get(name, ()))
    if not channels:
        hint = suggestion(name, [*groups, *diagram.spellings]) or "; give `actuators`, `sensors` or a signal"
        raise ModelError(f"the last iteration has no signal {name!r}{hint}")
    if channels[0].name in diagram.external:
        raise ModelError(f"{name} comes from outside, so no loop passes through it")
    return channels


def _weight(assembly: Assembly, spec: ModelSpec, place: Place, size: int, may_integrate: bool) -> Weight:
    model = assembly.plants.model(spec, place, size)
    with assembly.source.at(place):
        if model.shape not in ((1, 1), (size, size)):
            raise ModelError(
                f"the weight is {algebra.size(model)}, but stands on {counted(size, 'channel')}; "
                "give one function for all, or one for each under `diag`"
            )
        if not model.can_give_poles:
            raise ModelError("a weight must be a formula, since it has to hold at every frequency")
        if model.spectrum.unstable:
            raise ModelError("the weight is unstable; only its gain counts, so mirror its poles to the stable side")
        if model.spectrum.on_boundary and not may_integrate:
            raise ModelError("the weight is not stable: with a pole on the boundary it allows an infinite error")
    return Weight(model, size)
