"""From text to its syntax tree."""

import re
from functools import lru_cache

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.language.tokens import (
    BRACKETS,
    CONSTANTS,
    FUNCTIONS,
    NUMBER,
    PLAIN_SIGNS,
    VARIABLES,
    is_name,
    names,
    tokens,
)
from pipeline.language.tree import Brackets, Call, Juxtaposition, Name, Node, Number, Operand, Power, Product, Sum


@lru_cache(maxsize=4096)  # a search evaluates the same formulas at many values of the parameters
def formula(text: str, parameters: tuple[str, ...]) -> Node:
    """A tree that can be evaluated: each name in it is one of the parameters, s, z or pi."""
    for inside in re.findall(r"\[([^\[\]]*)\]", text.translate(PLAIN_SIGNS)):  # [1 -5] must not quietly become -4
        if re.search(r"[\w.)](\s+[-+]?|\s*,\s*-?)[\w.(]", inside) and not names(inside) & VARIABLES:
            raise ModelError(f"[{inside}] looks like a list; coefficients are written {{num: [2], den: [10, 1]}}")
    return _FormulaParser(text, parameters).whole()


def parse(text: str) -> Node:
    """A tree in which no name has a meaning yet, so that `sqrt(2)` and `u[2]` are both juxtapositions."""
    return _Parser(text).whole()


class _Parser:
    deepest = limits.OPERATIONS + 1
    separators: tuple[str, ...] = (",", ";")  # within square brackets

    def __init__(self, text: str) -> None:
        self.words, self.depth = tokens(text)[::-1], 0

    def peek(self) -> str:
        return self.words[-1][1] if self.words else ""

    def take(self, *options: str) -> str:
        return self.words.pop()[1] if self.peek() in options else ""

    def unexpected(self) -> ModelError:
        hint = "; decimals are written with a point" if self.peek() == "," else ""
        return ModelError(f"unexpected {self.peek()!r}{hint}" if self.words else "the expression ends too early")

    def whole(self) -> Node:
        tree = self.sum()
        if self.peek() in BRACKETS.values():
            raise ModelError(f"unexpected {self.peek()!r}, which closes no bracket")
        if self.words:
            raise self.unexpected()
        return tree

    def signs(self) -> str:
        """With the spaces around them."""
        signs = ""
        while self.peek() in ("+", "-"):
            signs += self.gap() + self.take("+", "-")
        return signs and signs + self.gap()

    def sum(self) -> Node:
        terms = [Operand(self.signs().strip(), self.product())]
        while signs := self.signs():
            terms.append(Operand(signs, self.product()))
        return _joined(Sum, terms)

    def product(self) -> Node:
        factors = [Operand("", self.juxtaposition())]
        while operator := self.take("*", "/"):
            factor = self.divisor if operator == "/" else self.juxtaposition
            factors.append(Operand(operator, _signed(self.signs().strip(), factor())))
        return _joined(Product, factors)

    def has_neighbour(self) -> bool:
        return self.peek() in BRACKETS or is_name(self.peek())

    def gap(self) -> str:
        return " " if self.words and self.words[-1][0] else ""

    def juxtaposition(self) -> Node:
        factors = [Operand("", self.power())]
        while self.has_neighbour():
            factors.append(Operand(self.gap(), self.power()))
        return _joined(Juxtaposition, factors)

    def divisor(self) -> Node:
        return self.juxtaposition()

    def descend(self) -> None:
        self.depth += 1
        if self.depth > self.deepest:
            raise ModelError(f"the nesting is deeper than the limit of {self.deepest} levels")

    def power(self) -> Node:
        self.descend()
        node = self.atom()
        if self.take("^"):
            node = Power(node, _signed(self.signs().strip(), self.power()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if re.fullmatch(NUMBER, self.peek()):
            return Number(self.words.pop()[1])
        return self.named(self.words.pop()[1]) if is_name(self.peek()) else self.brackets()

    def named(self, name: str) -> Node:
        return Name(name)

    def brackets(self) -> Brackets:
        opening = self.take(*BRACKETS)
        if not opening:
            raise self.unexpected()
        items = [self.sum()]
        while opening == "[" and self.take(*self.separators):
            items.append(self.sum())
        if not self.take(BRACKETS[opening]):
            raise self.unexpected() if self.words else ModelError("a bracket is not closed")
        return Brackets(opening, tuple(items))


class _FormulaParser(_Parser):
    deepest = limits.NESTING
    separators = ()

    def __init__(self, text: str, parameters: tuple[str, ...]) -> None:
        super().__init__(text)
        self.parameters = parameters

    def divisor(self) -> Node:
        node = self.power()
        if self.has_neighbour():
            raise ModelError(
                "it is ambiguous how much stands under the division sign; write a/(b c) or (a/b) c with brackets"
            )
        return node

    def named(self, name: str) -> Node:
        if name in self.parameters or name in VARIABLES or name in CONSTANTS:
            return Name(name)
        if name in FUNCTIONS:
            return Call(name, self.brackets().items[0])
        if name == "e" and self.take("^"):
            return Call("exp", self.brackets().items[0] if self.peek() in BRACKETS else self.bare_exponent())
        raise ModelError(f"unknown name {name!r}{_hint(name, self.parameters)}")

    def bare_exponent(self) -> Node:
        """Of e. It runs to the s, as in e^-2s."""
        self.descend()
        sign, factors = self.take("-"), [Operand("", self.atom())]
        while not VARIABLES.intersection(factors[-1].node.names) and is_name(self.peek()):
            factors.append(Operand(self.gap(), self.atom()))
        self.depth -= 1
        is_constant = not VARIABLES.intersection(factors[-1].node.names)
        if self.peek() == "^" or (is_constant and (len(factors) > 1 or self.peek() in ("*", *BRACKETS))):
            raise ModelError("it is ambiguous where the exponent ends; write e^(-2s) with brackets")
        return _signed(sign, _joined(Juxtaposition, factors))


def _joined(chain: type[Sum | Product], operands: list[Operand]) -> Node:
    return chain(tuple(operands)) if operands[-1].operator or len(operands) > 1 else operands[0].node


def _signed(signs: str, node: Node) -> Node:
    return _joined(Sum, [Operand(signs, node)])


def _hint(name: str, parameters: tuple[str, ...]) -> str:
    if name == "e":
        return "; a dead time is written exp(-2s) or e^(-2s)"
    if power := re.fullmatch(r"([sz])(\d+)", name):
        return f"; a power is written {power[1]}^{power[2]}"
    if re.fullmatch(r"[ij]\d*|j[wω]", name):
        return "; formulas are real and in s. A complex root is written -1+2j, or [real part, imaginary part]"
    if pieces := _run_together(name, [*parameters, "s", "z", "pi"]):
        return f"; did you mean '{'*'.join(pieces)}'?"
    if re.fullmatch(r"[pnuµμmkKMG]|[pnuµμm]s|[kKMG]?Hz", name):
        return "; define it under `parameters`. A formula takes no prefix or unit, but a parameter does, as R: 4.7k"
    return suggestion(name, [*parameters, "s", "z", "exp"]) or "; define it under `parameters`"


def _run_together(word: str, known: list[str]) -> list[str]:
    """The known names that spell a word such as RCs, the longest first; empty if they do not."""
    pieces = []
    while word:
        piece = max((name for name in known if word.startswith(name)), key=len, default="")
        if not piece:
            return []
        pieces.append(piece)
        word = word.removeprefix(piece)
    return pieces
