"""`loop_shaping`: the H∞ controller that makes the shaped plant robust."""

from pipeline.casefile.builder import Builder, Q, Role, Slot
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.schema.quantities import PlainFormula
from pipeline.casefile.schema.section import Section
from pipeline.compensators.loop_shaping import Shaped, loop_shaping


class LoopShapingSpec(Section):
    factor: PlainFormula = 1.1


def _build(builder: Builder, spec: LoopShapingSpec, slot: Slot) -> Shaped:
    shaped = loop_shaping(slot.q(Q.WITH_SENSOR), builder.number(spec.factor))
    if order := shaped.gamma.pade_order:
        builder.source.note(
            f"A loop-shaping factor and its γ were computed with Padé approximants of order {order} for the dead "
            "time. The loop itself is analysed with the exact dead time."
        )
    return shaped


LOOP_SHAPING = Kind(Role.FROM_PLANT, LoopShapingSpec, _build, None)
