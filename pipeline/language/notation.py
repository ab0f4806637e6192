"""Formulas as a page shows them. Nothing is multiplied out or rounded; signs, powers and fraction bars are typeset."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from pipeline.core.errors import ModelError
from pipeline.core.wording import raised
from pipeline.language.parser import parse
from pipeline.language.tree import Brackets, Name, Node, Operand, Product, Sum

MOST_ENTRIES = 36
PAGE_WIDTH = 110  # in characters
LONGEST_SETTINGS = 120  # characters
# A small whole power. After a lone e the exponent goes on, as in 3e^-2s.
_POWER = re.compile(r"(?:(?<![e\s])|(?<=[^\W\d]e))\s*\^\s*(-?\d{1,3})(?![\d.eE])|\s*\^\s*\((-?\d{1,3})\)")

Written = float | str


class Fraction(NamedTuple):
    above: str
    below: str = ""  # empty if there is no fraction


class Shape(StrEnum):
    MATRIX = "matrix"
    DIAGONAL = "diagonal"  # the entries are one row, the diagonal
    FILE = "file"  # there are no entries, and `detail` names the file
    MEASURED = "measured"  # likewise
    LARGE = "large"  # there are no entries, and `detail` is the number of states, if that is known


@dataclass(frozen=True)
class Formula:
    name: str
    entries: list[list[Fraction]] = field(default_factory=list)
    shape: Shape = Shape.MATRIX
    detail: str = ""

    @property
    def fits(self) -> bool:
        """Whether it can stand in one piece on a page."""
        widths = [
            max(len(part) for entry in column for part in entry) + 3 for column in zip(*self.entries, strict=True)
        ]
        return sum(widths) <= PAGE_WIDTH


def typeset(value: Written) -> str:
    if not isinstance(value, str):
        value = f"{value + 0.0:.15g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    value = " ".join(value.split()).replace("**", "^")
    value = _POWER.sub(lambda x: raised(int(x[1] or x[2])), value)
    return re.sub(r"\s*\*\s*", "·", value).replace("-", "−")


def settings(written: Any) -> str:
    """As in "frequency: 10"."""
    whole = _flow(written)
    whole = whole[1:-1] if isinstance(written, dict) else whole
    return whole if len(whole) <= LONGEST_SETTINGS else f"{whole[:LONGEST_SETTINGS]}…"


def _flow(written: Any) -> str:
    if isinstance(written, dict):
        return "{" + ", ".join(f"{key}: {_flow(value)}" for key, value in written.items()) + "}"
    if isinstance(written, list):
        return "[" + ", ".join(map(_flow, written)) + "]"
    return typeset(written) if isinstance(written, str | int | float) else "…"


def diagonal(name: str, entries: list[Fraction]) -> Formula:
    return Formula(name, [entries], Shape.DIAGONAL if len(entries) > 1 else Shape.MATRIX)


def matrix(name: str, rows: Sequence[Sequence[Written]]) -> Formula:
    return Formula(name, [[Fraction(typeset(value)) for value in row] for row in rows])


def fraction(value: Written) -> Fraction:
    """Split at the division sign, if there is just one outside brackets and nothing is added there."""
    whole, (sign, node) = typeset(value), _signed_tree(value)
    factors = node.operands if isinstance(node, Product) else ()
    divisors = [x.node for x in factors if x.operator == "/"]
    if len(divisors) != 1 or len(whole) > 2 * PAGE_WIDTH:
        return Fraction(whole)
    above = [x.node for x in factors if x.operator != "/"]  # in a/b*c, c multiplies
    if len(above) > 1 and not sign and str(above[0]) == "1":
        del above[0]
    numerator = _unbracketed(above[0]) if len(above) == 1 and not sign else sign + "*".join(map(str, above))
    return Fraction(typeset(numerator), typeset(_unbracketed(divisors[0])))


def _signed_tree(value: Written) -> Operand:
    """A block that no design uses may hold any text. That is taken for a sum, which is never taken apart."""
    try:
        node = parse(str(value))
    except ModelError:
        return Operand("", Sum((Operand("", Name(str(value))),)))
    return node.operands[0] if isinstance(node, Sum) and len(node.operands) == 1 else Operand("", node)


def _unbracketed(node: Node) -> str:
    return str(node.items[0] if isinstance(node, Brackets) and len(node.items) == 1 else node)


def factor(value: Written) -> str:
    """In brackets, if what follows could be taken for a part of it."""
    written, node = typeset(value), _signed_tree(value).node
    is_quotient = isinstance(node, Product) and any(x.operator == "/" for x in node.operands)
    return f"({written})" if isinstance(node, Sum) or is_quotient or "^−" in written else written


def times(value: Written, power: str) -> str:
    coefficient = factor(value)
    if not power:
        return coefficient
    if coefficient in ("1", "−1"):
        return coefficient.removesuffix("1") + power
    is_plain_number = not isinstance(value, str) and "e" not in coefficient
    return coefficient + power if is_plain_number else f"{coefficient}·{power}"


def product(factors: list[str]) -> str:
    return " ".join(map(factor, factors)) if len(factors) > 1 else "".join(factors)


def total(terms: list[str]) -> str:
    return " + ".join(terms).replace(" + −", " − ") or "0"


def polynomial(coefficients: Sequence[Written], variable: str) -> str:
    terms = []
    for power, value in reversed(list(enumerate(reversed(coefficients)))):
        if value != 0:
            terms.append(times(value, {0: "", 1: variable}.get(power, variable + raised(power))))
    return total(terms)
