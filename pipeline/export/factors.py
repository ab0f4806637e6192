"""The factors of a compensator, or the blocks of a diagram's controller, each as a controller of its own."""

from pipeline.casefile.case import Design
from pipeline.core.errors import UsageError
from pipeline.export.controller import Controller
from pipeline.models import sampling
from pipeline.models.base import Model
from pipeline.models.diagram.equations import Signal


def factors_of(design: Design) -> dict[str, Controller]:
    """By a name for the file. They are numbered, since names alone may differ only in their letter case."""
    loop, equations = design.loop, "; ".join(x.text for x in design.loop.diagram.controller)
    if loop.diagram.errors:
        product = " ".join(f"K{number}" for number in range(1, len(design.factors) + 1))
        law = f"{equations}, with K = {product}" + (", so the last factor acts first" if design.factors[1:] else "")
        parts = [(x.spec.kind, f"K{number} ({x.spec.kind})", x.model) for number, x in enumerate(design.factors, 1)]
        parts += [("F", "F", loop.withheld)] if loop.withheld else []
    else:
        law, blocks = equations, {use.name: model for use, model in loop.blocks.items() if not use.is_gain}
        parts = [(name, f"the block {name}", model) for name, model in blocks.items()]
    if not parts:
        raise UsageError(f"the controller of {design.iteration!r} has no factors or blocks; leave out --factors")
    return {
        f"{number}_{name}": _alone(design, model, label, law) for number, (name, label, model) in enumerate(parts, 1)
    }


def _alone(design: Design, model: Model, label: str, law: str) -> Controller:
    system, dt = model.realisation, design.loop.dt
    if system is not None and dt and not system.plane.is_sampled and not system.is_static:
        system = sampling.tustin(system, dt)
    if system is None or len(system.delays) or not system.is_proper:
        raise UsageError(f"{label} is improper or holds a dead time, so it cannot stand alone; leave out --factors")
    outputs, inputs = system.shape
    channels = tuple(Signal("input", number) for number in range(1, inputs + 1))
    names = [str(Signal("output", number)) for number in range(1, outputs + 1)]
    return Controller(design, system, channels, names, part=f"{label} of {law}")
