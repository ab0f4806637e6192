"""A chain of factors in which one PID treats the reference otherwise than the measurement: u = K e - F r."""

from pipeline.casefile.builder import Builder
from pipeline.casefile.kinds import pid
from pipeline.casefile.schema.models import ModelSpec
from pipeline.core.errors import ModelError
from pipeline.models.base import Model
from pipeline.models.diagram import short_form
from pipeline.models.diagram.wiring import Wiring

KEYS = "`setpoint_weight` or `derivative_on: measurement`"


def weights_the_reference(spec: ModelSpec) -> bool:
    return spec.kind == "pid" and any(loop.weights_the_reference for loop in spec.value)


def withheld(builder: Builder, specs: list[ModelSpec], models: list[Model]) -> Model | None:
    """F is the chain with that PID's own F in its place. It lies outside the loop, so it must be stable."""
    places = [place for place, spec in enumerate(specs) if weights_the_reference(spec)]
    if not places:
        return None
    if len(places) > 1:
        raise ModelError(f"only one factor can have {KEYS}; write a cascade as a block diagram")
    chain = list(models)
    chain[places[0]] = pid.withheld(builder, specs[places[0]].value)
    for number, model in enumerate(chain, 1):
        if not model.spectrum.is_stable:
            raise ModelError(
                f"factor {number} integrates or is unstable, so it cannot stand beside a PID with {KEYS}; "
                "write this controller as a block diagram"
            )
    return builder.chain(chain)


def rewired(wiring: Wiring) -> Wiring:
    """That of the short form, with F."""
    outputs = {part.use.name: len(part.outputs) for part in wiring.whole.parts}
    outputs[short_form.WITHHELD] = outputs[short_form.COMPENSATOR]
    return Wiring(short_form.with_weighted_reference(wiring.diagram), outputs)
