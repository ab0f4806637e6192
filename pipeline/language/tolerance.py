"""`2 +- 1.8`, which arithmetic reads as 0.2 and an engineer as a tolerance."""

import re
from typing import NamedTuple

from pipeline.core.errors import ModelError
from pipeline.language.parser import parse
from pipeline.language.tokens import NUMBER, PLAIN_SIGNS, VARIABLES
from pipeline.language.tree import Sum

_SPREAD = re.compile(rf"(?P<value>-?{NUMBER})\s*\+-\s*(?P<deviation>{NUMBER})(?P<unit>\s*(?:°|[^\W\d][\w/]*))?")


class Spread(NamedTuple):
    """Each as text, with the unit that was typed."""

    value: str
    low: str
    high: str


def spread(written: object) -> Spread | None:
    """Of two plain numbers with +- between them, and perhaps a unit.

    A range that would change the value's sign is none: the model may be undefined in it, and the case must still open.
    """
    parts = _SPREAD.fullmatch(written.translate(PLAIN_SIGNS).strip()) if isinstance(written, str) else None
    if parts is None:
        return None
    value, deviation, unit = float(parts["value"]), float(parts["deviation"]), parts["unit"] or ""
    if 0 < abs(value) < deviation:
        return None
    return Spread(parts["value"] + unit, f"{value - deviation:.12g}{unit}", f"{value + deviation:.12g}{unit}")


def looks_like_a_tolerance(text: str) -> bool:
    """Whether +- stands between two constants of a formula. Programs write `s+-3`, and mean what arithmetic does."""
    if "+-" not in text.translate(PLAIN_SIGNS):
        return False
    try:
        sums = [node for node in parse(text).walk() if isinstance(node, Sum)]
    except ModelError:
        return False
    return any(
        "+-" in operator and not VARIABLES.intersection([*before.names, *term.names])
        for node in sums
        for before, (operator, term) in zip(node.children, node.operands[1:], strict=False)
    )
