"""The schema of a model: a plant, a sensor or a compensator factor. Its keys come from the table of kinds."""

from typing import TYPE_CHECKING, Any, Optional, Self

from pydantic import GetJsonSchemaHandler, create_model, model_validator
from pydantic_core import CoreSchema

from pipeline.casefile.builder import Role
from pipeline.casefile.kinds.kind import Kind
from pipeline.casefile.kinds.table import KINDS
from pipeline.casefile.schema.quantities import PositiveTime
from pipeline.casefile.schema.section import Section
from pipeline.casefile.schema.sources import DeclaredPoles
from pipeline.casefile.schema.spelling import shorthands

if TYPE_CHECKING:
    _Keys = Section
else:
    _Keys = create_model("_Keys", __base__=Section, **{key: (Optional[x.schema], None) for key, x in KINDS.items()})  # noqa: UP045


class ModelSpec(_Keys):
    """Exactly one way of giving a model. The keys from `elementary` on are for compensator factors only."""

    inverse_has: DeclaredPoles | None = None

    @classmethod
    def long_form(cls, data: Any) -> Any:
        return shorthands.long_form(data)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        written = handler(schema)
        shorthands.extend_json_schema(handler.resolve_ref_schema(written))
        return written

    def _given(self) -> list[str]:
        return [key for key in KINDS if getattr(self, key) is not None]

    @property
    def kind(self) -> str:
        return self._given()[0]

    @property
    def value(self) -> Any:
        return getattr(self, self.kind)

    @property
    def rules(self) -> Kind:
        return KINDS[self.kind]

    @property
    def role(self) -> Role:
        return self.rules.role

    @property
    def width(self) -> int | None:
        """As a block. None if it takes its size from the signal that it is given, as a bare number does."""
        return self.rules.width(self.value)

    @model_validator(mode="after")
    def _exactly_one(self) -> Self:
        if len(given := self._given()) > 1:
            raise ValueError(f"{' and '.join(given)} cannot stand together; list them one by one, or use `product`")
        if not given:
            empty = "".join(f"`{name}` is empty; " for name in sorted(self.model_fields_set))
            models = ", ".join(key for key, kind in KINDS.items() if kind.role is Role.MODEL)
            raise ValueError(f"{empty}a model needs one of {models} (or write `dc_inverse: {{}}`)")
        if self.inverse_has and given != ["inverse"]:
            raise ValueError("`inverse_has` belongs beside `inverse`")
        return self


class BlockSpec(ModelSpec):
    """A block of a diagram. In a controller it may have its own `sample_time`, a whole multiple of the case's."""

    sample_time: PositiveTime | None = None

    @classmethod
    def long_form(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "sample_time" not in data:
            return super().long_form(data)
        model = {key: value for key, value in data.items() if key != "sample_time"}
        return super().long_form(model) | {"sample_time": data["sample_time"]}
