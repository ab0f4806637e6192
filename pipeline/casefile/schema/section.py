"""The base of every mapping in a case file, and of lists for which one item may stand."""

from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler, model_validator
from pydantic_core import CoreSchema, core_schema

from pipeline.casefile.schema.spelling.hints import about_key
from pipeline.casefile.schema.values import listed


class UnknownKey(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        self.key = key
        super().__init__(f"unknown key {key!r}{about_key(key, known)}")


class Section(BaseModel):
    """A mapping that refuses unknown keys and suggests the right one."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    @classmethod
    def long_form(cls, data: Any) -> Any:
        """What a section that has shorthands makes of them."""
        return data

    @classmethod
    @cache
    def _keys(cls) -> tuple[str, ...]:
        return tuple(field.alias or name for name, field in cls.model_fields.items())

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        data = cls.long_form(data)
        for key in data if isinstance(data, dict) else ():
            if key not in cls._keys():
                raise UnknownKey(str(key), list(cls._keys()))
        return data


class _LoneItemAllowed:
    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(listed, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        as_list = handler(schema)
        return {"anyOf": [as_list["items"], as_list]}


_Item = TypeVar("_Item")
OneOrMore = Annotated[list[_Item], _LoneItemAllowed()]
