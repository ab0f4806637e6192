"""Short ways of writing a model, turned into the long ones before they are validated."""

import re
from typing import Any

from pipeline.casefile.schema.spelling.hints import about_spacing
from pipeline.casefile.schema.spelling.lists import transfer_rows
from pipeline.language.tokens import VARIABLES, names

_ENTRY_KEYS = {"num", "den", "zeros", "poles"}
_FILE_NAME = re.compile(r"[^*+^()]*\w\.(?P<suffix>[A-Za-z][A-Za-z0-9]{1,4})")
_MODEL_SUFFIXES = ("mat", "npz", "lin")


def long_form(model: Any) -> Any:
    if isinstance(model, str):
        return _from_text(model)
    if isinstance(model, int | float):
        return {"gain": model}
    if isinstance(model, list) and model and all(isinstance(row, list) for row in model):
        return {"tf": model}
    if not isinstance(model, dict):
        return model
    if _ENTRY_KEYS & model.keys() and "tf" not in model:
        return {"tf": model}
    if {"A", "B", "C"} <= model.keys():
        return long_form({"ss": {key: x for key, x in model.items() if key != "delay"}} | _only(model, "delay"))
    return _with_delay_inside(model) if "delay" in model else model


def _only(mapping: dict[str, Any], key: str) -> dict[str, Any]:
    return {key: mapping[key]} if key in mapping else {}


def _from_text(text: str) -> dict[str, Any]:
    """A constant scales every channel, as `gain` does."""
    if name := _FILE_NAME.fullmatch(text.strip()):
        form = f"{{file: {text}}}" if name["suffix"].lower() in _MODEL_SUFFIXES else f"{{frd: {{file: {text}}}}}"
        raise ValueError(f"a model from a file is written {form}")
    if ":" in text and (spacing := about_spacing(text)):
        raise ValueError(f"{text[:40]!r} is neither a formula nor a key with its value{spacing}")
    is_constant = not names(text) & VARIABLES and not re.search(r"[\[=]", text)
    return {"gain" if is_constant else "tf": text}


def _with_delay_inside(model: dict[str, Any]) -> dict[str, Any]:
    delay = model["delay"]
    rest = {key: value for key, value in model.items() if key != "delay"}
    if not rest or (rest.keys() == {"gain"} and not isinstance(rest["gain"], list)):
        return {"tf": model}
    for key in ("tf", "diag"):
        if key in rest:
            return rest | {key: _delayed(transfer_rows(rest[key]), delay)}
    if isinstance(rest.get("file"), str):
        rest["file"] = {"path": rest["file"]}
    for key in ("ss", "file"):
        if isinstance(rest.get(key), dict) and "input_delay" not in rest[key]:
            return rest | {key: rest[key] | {"input_delay": delay}}
    raise ValueError("`delay` cannot stand here; multiply by it, as {product: [MODEL, {delay: 2}]}")


def _delayed(entries: Any, delay: Any) -> Any:
    """`delay` is one dead time for all entries, or is laid out as they are."""
    if isinstance(entries, list):
        if not isinstance(delay, list):
            return [_delayed(entry, delay) for entry in entries]
        is_alike = len(delay) == len(entries) and isinstance(delay[0], list) == isinstance(entries[0], list)
        if not is_alike:
            raise ValueError("give one `delay` for all entries, or one for each, laid out as they are")
        return [_delayed(entry, own) for entry, own in zip(entries, delay, strict=True)]
    entry = entries if isinstance(entries, dict) else {"gain": entries}
    if "delay" in entry:
        raise ValueError("`delay` is given twice: in an entry, and beside it")
    return entry | {"delay": delay}


def extend_json_schema(model: dict[str, Any]) -> None:
    """Let an editor accept the shorthands too."""
    model["type"] = ["object", "string", "number", "array"]
    keys = (*sorted(_ENTRY_KEYS), "delay", "discrete", "A", "B", "C", "D", "input_delay", "output_delay")
    model["properties"] |= {key: {} for key in keys}
