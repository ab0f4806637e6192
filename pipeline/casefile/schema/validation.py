"""Validation of a case file, into errors that name the place."""

from typing import Any

from pydantic import ValidationError

from pipeline.casefile.document import Document, Place
from pipeline.casefile.schema.case import CASE_FORMAT, CaseSpec
from pipeline.casefile.schema.section import UnknownKey
from pipeline.casefile.schema.spelling.hints import about_spacing
from pipeline.casefile.scope import Scope
from pipeline.core.errors import CaseError, ModelError
from pipeline.core.units import Units
from pipeline.core.wording import suggestion


def scope_for(document: Document) -> Scope:
    data = document.data if isinstance(document.data, dict) else {}
    time, frequency = data.get("time_unit") or "s", data.get("frequency_unit")
    try:
        return Scope.of(data, Units.named(str(time), None if frequency is None else str(frequency)))
    except ModelError as error:
        raise document.error(("frequency_unit",), str(error)) from None


def validate(document: Document, scope: Scope) -> CaseSpec:
    data = document.data
    if not isinstance(data, dict):
        found = "is empty" if data is None else "is not a mapping of keys"
        raise CaseError(f"{document.name}: the file {found}; a case needs at least `plant`{about_spacing(str(data))}")
    if isinstance(data.get("format"), int) and data["format"] > CASE_FORMAT:
        cause = (
            f"case format {data['format']} is newer than this locibook, which reads format {CASE_FORMAT}; upgrade it"
        )
        raise document.error(("format",), cause)
    if "requirements" in data and data["requirements"] is None:
        raise document.error(("requirements",), "the block is empty; list requirements under it, or remove it")
    try:
        return CaseSpec.model_validate({key: value for key, value in data.items() if key != "$schema"}, context=scope)
    except ValidationError as errors:
        raise error_of(document, errors) from None


def error_of(document: Document, errors: ValidationError, above: Place = ()) -> CaseError:
    """The first of them. `above` is the place of what was validated."""
    first = errors.errors(include_url=False)[0]
    place, context, cause = above + first["loc"], first.get("ctx", {}), first["msg"].removeprefix("Value error, ")
    if isinstance(context.get("error"), UnknownKey):
        place += (context["error"].key,)
    elif first["type"] == "missing":
        cause = f"`{place[-1]}` is missing" if isinstance(place[-1], str) else "give two numbers, [low, high]"
    elif first["type"] in ("model_type", "dict_type"):
        cause = f"expected a mapping of keys, such as {_example(place)}, not {str(first['input'])[:40]!r}"
        cause += about_spacing(str(first["input"]))
    elif first["input"] is None:
        cause = "the value is empty"
    elif first["type"] == "list_type":
        cause = (
            f"expected a list: put [ ] round the value, or a dash before each item, not {str(first['input'])[:40]!r}"
        )
    elif first["type"] == "too_long":
        cause = f"the list is longer than the limit of {context['max_length']}"
    elif first["type"] != "value_error":
        known = [word.strip(" ,") for word in str(context.get("expected", "")).split("'")[1::2]]
        cause = (
            f"{cause[0].lower()}{cause[1:]}, not {str(first['input'])[:40]!r}{suggestion(str(first['input']), known)}"
        )
    return document.error(place, cause)


def _example(place: tuple[Any, ...]) -> str:
    forms = {
        "pid": "{kp: 2, ti: 10}",
        "notch": "{frequency: 50 Hz, depth_db: 20, damping: 0.5}",
        "lead": "{frequency: 10, phase_deg: 45}",
        "frd": "{file: response.csv}",
        "ss": "{A: [[-1]], B: [[1]], C: [[1]]}",
        "iterations": "{name: first, factors: [{gain: 2}]}",
    }
    key = next((step for step in reversed(place) if isinstance(step, str)), "")
    if key in forms:
        return forms[key]
    if place[:1] == ("requirements",):
        return "{min: 45} or {max: 2}"
    return '{tf: "1/(s + 1)"}' if {"plant", "sensor", "factors"} & set(place) else "{key: value}"


def json_schema() -> dict[str, Any]:
    schema = CaseSpec.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "locibook case"}
