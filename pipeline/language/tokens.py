"""The words of a formula, and the names that are built in."""

import math
import re
from collections.abc import Callable

from pipeline.core import limits
from pipeline.core.errors import ModelError

FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "sqrt": math.sqrt,
    "log": math.log,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
}
VARIABLES = {"s", "z"}
RESERVED = {*VARIABLES, "pi", *FUNCTIONS}
# A parameter may have one of these names, and then hides the built-in meaning.
FUNCTIONS |= {"log10": math.log10, "ln": math.log, "atan": math.atan, "abs": abs}
CONSTANTS = {"pi": math.pi, "π": math.pi}
BRACKETS = {"(": ")", "[": "]", "{": "}"}
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# What word processors and spreadsheets put in place of a minus sign or a space.
PLAIN_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_TOKEN = re.compile(rf"(\s?)({NUMBER}|{NAME}|\S)")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"


def tokens(text: str) -> list[tuple[str, str]]:
    """Each word in its plain spelling, after the space that stands before it, if any."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ModelError(f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH} characters")
    digits = str.maketrans(_SUPERSCRIPTS, "0123456789-")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda match: f"^({match[0].translate(digits)})", text)
    return _TOKEN.findall(re.sub("[·×⋅]", "*", text.translate(PLAIN_SIGNS)).replace("**", "^"))


def is_name(word: str) -> bool:
    return bool(re.fullmatch(NAME, word))


def names(text: str) -> set[str]:
    """Of any text, which need not be a formula."""
    return {word for _, word in tokens(text) if is_name(word)}


def free_names(text: str) -> set[str]:
    """Those that are no built-in function or constant."""
    return names(text) - FUNCTIONS.keys() - CONSTANTS.keys()
