"""The syntax tree of an equation, read as blocks and gains that act on signals."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.language import parser, tree
from pipeline.language.tokens import FUNCTIONS, NAME, VARIABLES, is_name, tokens
from pipeline.models.diagram.equations import Block, Equation, Expression, Gain, Signal, Stack, Sum, Term

# What the parser stumbles over, in the words of an equation.
_HINTS = (
    (r"(^|[-+(\[,;])\s*($|[)\],;])", "a signal is missing at the end of the equation or of a bracket"),
    (r"(^|[-+(\[,;])\s*[*/]|[*/]\s*($|[/)\],;])", "something is missing beside `*` or `/`"),
    (r"[\w)\]]\s+\d", "write `*` between a block or a number and its signal"),
    (r"\([^()\[]*[^\d\s]\s*,", "signals are stacked in square brackets, as `[a, b]`"),
)


def targets_of(text: str) -> tuple[str, ...]:
    if text.count("=") != 1:
        raise ModelError("an equation has one `=`, as in `y = G * u`; write one equation a line")
    left = text.split("=")[0].strip()
    if left[:1] + left[-1:] in ("[]", "()"):
        left = left[1:-1]
    names = tuple(name.strip() for name in left.split(","))
    if re.search(r"\[\s*\d+\s*\]", left):
        raise ModelError("a signal is made as a whole; give each channel a name, and stack them as `u = [a, b]`")
    if not all(is_name(name) for name in names):
        raise ModelError("the left side must be the name of a signal, or several names with commas between them")
    return names


def parse_signal(text: str) -> Signal:
    """`u` or `u[2]`."""
    parts = re.fullmatch(rf"\s*({NAME})\s*(?:\[\s*([0-9]{{1,4}})\s*\])?\s*", text)
    if parts is None:
        raise ModelError(f"{text[:40]!r} is not a signal; write its name, or one channel of it as u[2]")
    if parts[2] and not int(parts[2]):
        raise ModelError(f"channels are counted from 1, so the first is {parts[1]}[1]")
    return Signal(parts[1], int(parts[2]) if parts[2] else None)


@dataclass(frozen=True)
class Vocabulary:
    """The names that an equation may use."""

    signals: Collection[str]
    blocks: Collection[str]
    parameters: Collection[str]

    def equation(self, text: str) -> Equation:
        targets, right = targets_of(text), text.split("=")[1]
        if sum(word in ("(", "[", "*", "/") for _, word in tokens(right)) > limits.OPERATIONS:
            raise ModelError(
                f"the equation has more than the limit of {limits.OPERATIONS} brackets and products; split it"
            )
        try:
            node = parser.parse(right)
        except ModelError as error:
            raise ModelError(
                next((cause for pattern, cause in _HINTS if re.search(pattern, right)), str(error))
            ) from None
        return Equation(targets, self._linear(node), text)

    def _linear(self, node: tree.Node) -> Expression:
        match node:
            case tree.Sum(operands):
                terms = [Term(-1 if tree.is_minus(signs) else 1, self._linear(term)) for signs, term in operands]
                return terms[0].operand if len(terms) == 1 and terms[0].sign == 1 else Sum(tuple(terms))
            case tree.Brackets(_, items):
                return self._linear(items[0]) if len(items) == 1 else Stack(tuple(map(self._linear, items)))
            case tree.Juxtaposition([(_, tree.Name(name)), (_, tree.Brackets("[")), *_]) if name in self.signals:
                return parse_signal(_compact(node))
            case tree.Juxtaposition() | tree.Power():
                raise ModelError(
                    f"cannot read `{_compact(node)[:40]}`; write `*` between a block or a number and its signal"
                )
            case tree.Product(operands):
                return self._product(operands)
        word = str(node)
        if word in self.signals:
            return Signal(word)
        if word in self.blocks:
            raise ModelError(f"{word} is a block, and must be followed by its input, as in `{word} * x`")
        if not self._varying(node):
            raise ModelError(f"{word} is a constant, not a signal; for a signal that stays at zero write `0 * x`")
        hint = suggestion(word, self.signals) or "; make it in an equation, or list it under `external`"
        raise ModelError(f"unknown signal {word!r}{hint}")

    def _product(self, factors: Sequence[tree.Operand]) -> Expression:
        """Blocks and numbers, and then the signal that they act on. Numbers may follow it too."""
        position = len(factors) - 1
        if str(factors[-1].node) not in self.signals:
            position = max((i for i, (_, node) in enumerate(factors) if self._varying(node)), default=position)
        operator, signal = factors[position]
        if operator == "/":
            raise ModelError(f"nothing can be divided by a signal, as here by `{_compact(signal)[:40]}`")
        result, numbers = self._linear(signal), list(factors[position + 1 :])
        for factor in reversed(factors[:position]):
            word = str(factor.node)
            if word not in self.blocks:
                self._require_number(factor.node)
                numbers.insert(0, factor)
            elif word in self.parameters and word not in FUNCTIONS:
                raise ModelError(f"{word} names both a block and a parameter; rename one of them")
            elif factor.operator == "/":
                raise ModelError(f"nothing can be divided by the block {word}; make a block with `inverse`")
            else:
                result, numbers = Block(word, _scaled(numbers, result)), []
        return _scaled(numbers, result)

    def _varying(self, node: tree.Node) -> list[str]:
        """The names in it that stand for no number."""
        return [name for name in node.names if name not in self.parameters and name not in ("pi", *FUNCTIONS)]

    def _require_number(self, node: tree.Node) -> None:
        for word in self._varying(node):
            if word in self.signals:
                raise ModelError(f"the signal {word} cannot multiply; the equations are linear, as in `block * signal`")
            if word in self.blocks:
                raise ModelError(f"write the block {word} by itself before `*`, as in `A * B * x` or `A * x + B * x`")
            if word in VARIABLES:
                raise ModelError(f"a formula in {word} belongs under `blocks`; an equation takes the block's name")
            known = [*self.blocks, *self.parameters, "pi", *FUNCTIONS]
            hint = suggestion(word, known) or "; define it under `blocks` or `parameters`"
            raise ModelError(f"unknown block {word!r}{hint}")


def _scaled(numbers: list[tree.Operand], operand: Expression) -> Expression:
    if not numbers:
        return operand
    formula = "".join((operator or "*") + _compact(node) for operator, node in numbers)
    return Gain(formula[1:] if formula[0] == "*" else f"1{formula}", operand)


def _compact(node: tree.Node) -> str:
    """With a space only where two words would otherwise run together."""
    return re.sub(r"(?<![\w.]) | (?![\w.])", "", " ".join(word for _, word in tokens(str(node))))
