"""Models made of other models: `product`, `sum` and `inverse`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from pydantic import (
    Field,
)

from pipeline.casefile.builder import Builder, Role, Slot
from pipeline.casefile.kinds.kind import Kind
from pipeline.core.errors import ModelError
from pipeline.language.notation import Formula, Fraction
from pipeline.models import algebra
from pipeline.models.base import Model

if TYPE_CHECKING:
    from pipeline.casefile.schema.models import ModelSpec


def _parts(builder: Builder, specs: list["ModelSpec"], slot: Slot, is_product: bool) -> list[Model]:
    """A bare number takes its size from its neighbours."""
    place, size = slot.place, slot.size
    bare = [spec.kind == "gain" and not isinstance(spec.value, list) for spec in specs]
    sized = {i: builder.model(spec, (*place, i), size) for i, spec in enumerate(specs) if not bare[i]}
    size = sized[min(sized)].shape[0] if sized else size
    parts = []
    for i, spec in enumerate(specs):
        parts.append(sized.get(i) or builder.model(spec, (*place, i), size))
        size = parts[-1].shape[1] if is_product else size
    return parts


def _build_product(builder: Builder, specs: list["ModelSpec"], slot: Slot) -> Model:
    return builder.chain(_parts(builder, specs, slot, is_product=True))


def _build_sum(builder: Builder, specs: list["ModelSpec"], slot: Slot) -> Model:
    return builder.chain(_parts(builder, specs, slot, is_product=False), algebra.total)


def _build_inverse(builder: Builder, spec: "ModelSpec", slot: Slot) -> Model:
    inner, declared = builder.model(spec, slot.place, slot.size), slot.section.inverse_has
    if declared is None:
        return algebra.inverse(inner)
    if inner.can_give_poles:
        raise ModelError("`inverse_has` is for measured data; the poles of this inverse are computed")
    return algebra.inverse(inner, **dict(declared) | {"axis_poles": tuple(declared.axis_poles)})


def _joined(sign: str, suffix: str = "") -> Callable[[str, list[str]], list[Formula]]:
    return lambda name, parts: [Formula(name, [[Fraction(sign.join(parts) + suffix)]])]


def _width(specs: list["ModelSpec"]) -> int | None:
    return 1 if any(spec.width for spec in specs) else None


_Parts = Annotated[list["ModelSpec"], Field(min_length=1)]
PRODUCT = Kind(Role.MODEL, _Parts, _build_product, _joined(" "), _width, parts=list)
SUM = Kind(Role.MODEL, _Parts, _build_sum, _joined(" + "), _width, parts=list)
INVERSE = Kind(Role.MODEL, "ModelSpec", _build_inverse, _joined("", "⁻¹"), lambda x: _width([x]), parts=lambda x: [x])
