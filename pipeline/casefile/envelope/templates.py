"""{NAME} in the name of a file or of a variable, which gives each point a model of its own."""

import re
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

from pipeline.parameters.envelope import coordinate
from pipeline.parameters.space import Values

_FIELD = re.compile(r"\{([^\W\d]\w*)\}")
_KEYS = ("path", "file", "variable", "sheet", "variables", "log")

Spec = TypeVar("Spec")


def filled(spec: Spec, parameters: Values) -> Spec:
    """Braces round anything but a parameter stay, as in MATLAB's models{2}."""

    def value(field: re.Match[str]) -> str:
        return coordinate(parameters[field[1]]) if field[1] in parameters else field[0]

    def within(item: Any) -> Any:
        if isinstance(item, str):
            return _FIELD.sub(value, item)
        if isinstance(item, BaseModel):
            return item.model_copy(update={key: within(x) for key, x in item if key in _KEYS})
        if isinstance(item, dict):
            return {key: within(x) for key, x in item.items()}
        return [within(x) for x in item] if isinstance(item, list) else item

    return within(spec)


def has_a_model_for_each_point(data: Any, parameters: Values) -> bool:
    return any(name in parameters for name in _fields_in(data))


def _fields_in(data: Any, is_a_name: bool = False) -> Iterator[str]:
    """What stands in braces, in the names that the data of a case file hold."""
    if isinstance(data, str) and is_a_name:
        yield from _FIELD.findall(data)
    elif isinstance(data, dict):
        for key, item in data.items():
            yield from _fields_in(item, is_a_name or key in _KEYS)
    elif isinstance(data, list):
        for item in data:
            yield from _fields_in(item, is_a_name)
