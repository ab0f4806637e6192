"""The uncertainty of one design, checked so that the search does not begin on a wrong case."""

from pipeline.casefile.assembly.base import NOMINAL, Assembly
from pipeline.casefile.assembly.parameters import Written, written_parameters
from pipeline.casefile.document import Place
from pipeline.casefile.schema.models import ModelSpec
from pipeline.core import limits
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.wording import counted, listing, suggestion
from pipeline.models import algebra
from pipeline.models.diagram.equations import Diagram, Signal
from pipeline.models.loop.box import Box, Range
from pipeline.models.loop.uncertainty import Perturbation, Uncertainty, Weight


def uncertainty_of(assembly: Assembly, index: int, diagram: Diagram) -> Uncertainty:
    """Of the iteration with this index and this diagram."""
    box = _box(assembly, index)
    spec = assembly.spec.uncertainty
    if spec is None:
        return Uncertainty(box)
    performance = None
    if spec.performance:
        sensors = diagram.channels(*diagram.sensors)
        performance = _weight(assembly, spec.performance, ("uncertainty", "performance"), len(sensors), True)
    return Uncertainty(box, _dynamics(assembly, diagram), performance)


def undefined_member(assembly: Assembly, values: dict[str, float], cause: str) -> CaseError:
    """The error for values within their ranges at which the loop cannot be built."""
    written = written_parameters(assembly.source, assembly.variant, assembly.setters)
    moved = {name: value for name, value in values.items() if value != assembly.parameters[name]} or values
    stated = listing([f"{name} = {value:g}" for name, value in moved.items()])
    place = written[next(iter(moved))].range_place
    cause = cause.removeprefix(assembly.source.document.name).lstrip(",: ")
    return assembly.source.document.error(place, f"the model is undefined within the range, at {stated} ({cause})")


def _box(assembly: Assembly, index: int) -> Box:
    source, ranges = assembly.source, []
    written = written_parameters(source, assembly.variant, assembly.setters)
    for name, parameter in written.items():
        with source.at(parameter.range_place):
            found = _range(name, assembly.parameters[name], parameter)
        if found and found.low < found.high:
            ranges.append(found)
    if len(ranges) > limits.UNCERTAIN_PARAMETERS:
        first_surplus = ranges[limits.UNCERTAIN_PARAMETERS].name
        raise source.document.error(
            written[first_surplus].range_place,
            f"{len(ranges)} parameters have a range, above the limit of {limits.UNCERTAIN_PARAMETERS}; "
            "fix those that matter least, or combine some into one",
        )
    for each in ranges:
        _check_defined(assembly, index, each)
    _note_fixed(assembly, written)
    return Box(tuple(ranges))


def _range(name: str, value: float, written: Written) -> Range | None:
    if written.spread is None:
        return None
    if written.spread.range:
        low, high = written.spread.range
    else:
        assert written.spread.tolerance
        if not value:
            raise ModelError(f"{name} is 0, so a tolerance in percent gives it no range; give `range: [low, high]`")
        low, high = sorted(
            float(f"{value * (1 + share):.12g}") if share else value for share in written.spread.tolerance
        )
    if not low <= value <= high:
        raise ModelError(f"the value of {name}, {value:g}, lies outside its range from {low:g} to {high:g}")
    return Range(name, value, low, high)


def _check_defined(assembly: Assembly, index: int, each: Range) -> None:
    """At the ends, and at zero, which a search would step over although the model may divide by it."""
    notes = dict(assembly.source.notes)
    through_zero = [0.0] if each.low < 0 < each.high else []
    for value in (each.low, each.high, *through_zero):
        try:
            assembly.changed({each.name: value}).loop(index)
        except CaseError as error:
            raise undefined_member(assembly, {each.name: value}, str(error)) from None
    assembly.source.notes = notes  # what is remarked of these trial models is not about the case


def _note_fixed(assembly: Assembly, written: dict[str, Written]) -> None:
    own = written_parameters(assembly.source, NOMINAL, assembly.setters)
    if fixed := [name for name, parameter in own.items() if parameter.spread and not written[name].spread]:
        assembly.source.note(f"The variant “{assembly.variant}” fixes {listing(fixed, 8)}: no range applies there.")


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
