"""The syntax tree of a formula, or of the right side of an equation. `str` gives text that reads back the same."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from pipeline.language.tokens import BRACKETS


class Arithmetic(Protocol):
    """What a tree is evaluated to. The values bring their own +, * and /, and a minus sign."""

    def number(self, digits: str, /) -> Any: ...
    def name(self, name: str, /) -> Any: ...
    def power(self, base: Any, exponent: Any, /) -> Any: ...
    def call(self, function: str, argument: Any, /) -> Any: ...


class Node:
    @property
    def children(self) -> tuple["Node", ...]:
        return tuple(x for x in vars(self).values() if isinstance(x, Node))

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        raise NotImplementedError

    def walk(self) -> Iterator["Node"]:
        """This node and all within it, from left to right."""
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def names(self) -> list[str]:
        return [node.name for node in self.walk() if isinstance(node, Name)]


@dataclass(frozen=True)
class Number(Node):
    digits: str  # as typed, so that 0.1 can be exactly a tenth

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        return arithmetic.number(self.digits)

    def __str__(self) -> str:
        return self.digits


@dataclass(frozen=True)
class Name(Node):
    name: str

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        return arithmetic.name(self.name)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Call(Node):
    function: str
    argument: Node

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        return arithmetic.call(self.function, self.argument.evaluate(arithmetic))

    def __str__(self) -> str:
        return f"{self.function}({self.argument})"


@dataclass(frozen=True)
class Power(Node):
    base: Node
    exponent: Node

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        return arithmetic.power(self.base.evaluate(arithmetic), self.exponent.evaluate(arithmetic))

    def __str__(self) -> str:
        return f"{self.base}^{self.exponent}"


@dataclass(frozen=True)
class Brackets(Node):
    opening: str
    items: tuple[Node, ...]  # several only where an equation stacks signals

    @property
    def children(self) -> tuple[Node, ...]:
        return self.items

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        (item,) = self.items
        return item.evaluate(arithmetic)

    def __str__(self) -> str:
        return self.opening + ", ".join(map(str, self.items)) + BRACKETS[self.opening]


class Operand(NamedTuple):
    operator: str  # before it, as typed
    node: Node


@dataclass(frozen=True)
class Chain(Node):
    operands: tuple[Operand, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return tuple(node for _, node in self.operands)

    def __str__(self) -> str:
        return "".join(f"{operator}{node}" for operator, node in self.operands)


class Sum(Chain):
    """An operator is every sign and space before its term: " +- " in `2 +- 1.8`. A negation is a sum of one term."""

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        terms = [-x.evaluate(arithmetic) if is_minus(signs) else x.evaluate(arithmetic) for signs, x in self.operands]
        return sum(terms[1:], terms[0])


class Product(Chain):
    """An operator is * or /, and empty for the first factor."""

    def evaluate(self, arithmetic: Arithmetic) -> Any:
        value = self.operands[0].node.evaluate(arithmetic)
        for operator, node in self.operands[1:]:
            for factor in node.children if isinstance(node, Juxtaposition) else (node,):
                value = value / factor.evaluate(arithmetic) if operator == "/" else value * factor.evaluate(arithmetic)
        return value


class Juxtaposition(Product):
    """Factors side by side, as in `2s (s + 1)`. An operator is a space, or empty."""


def is_minus(signs: str) -> bool:
    return signs.count("-") % 2 == 1
