"""The parser for the equations of a block diagram. Nothing is ever evaluated."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from pipeline.casefile import expression
from pipeline.casefile.expression import NAME
from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.models.diagram.equations import Block, Equation, Expression, Gain, Signal, Stack, Sum, Term

Words = list[str]
_CLOSERS = {"(": ")", "[": "]"}


@dataclass(frozen=True)
class Vocabulary:
    """The names that an equation may use."""

    signals: Collection[str]
    blocks: Collection[str]
    parameters: Collection[str]


def targets_of(text: str) -> tuple[str, ...]:
    if text.count("=") != 1:
        raise ModelError("an equation has one `=`, as in `y = G * u`; write one equation a line")
    left = text.split("=")[0].strip()
    if left[:1] + left[-1:] in ("[]", "()"):
        left = left[1:-1]
    names = tuple(name.strip() for name in left.split(","))
    if re.search(r"\[\s*\d+\s*\]", left):
        raise ModelError("a signal is made as a whole; give each channel a name, and stack them as `u = [a, b]`")
    if not all(re.fullmatch(NAME, name) for name in names):
        raise ModelError("the left side must be the name of a signal, or several names with commas between them")
    return names


def parse_equation(text: str, vocabulary: Vocabulary) -> Equation:
    targets, words = targets_of(text), expression.tokens(text.split("=")[1])
    _check_brackets(words)
    return Equation(targets, _Parser(vocabulary).sum(words), text)


def parse_signal(text: str) -> Signal:
    """`u` or `u[2]`."""
    parts = re.fullmatch(rf"\s*({NAME})\s*(?:\[\s*([0-9]{{1,4}})\s*\])?\s*", text)
    if parts is None:
        raise ModelError(f"{text[:40]!r} is not a signal; write its name, or one channel of it as u[2]")
    if parts[2] and not int(parts[2]):
        raise ModelError(f"channels are counted from 1, so the first is {parts[1]}[1]")
    return Signal(parts[1], int(parts[2]) if parts[2] else None)


class _Parser:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self.signals, self.blocks = vocabulary.signals, vocabulary.blocks
        self.constants = {*vocabulary.parameters, "pi", *expression.FUNCTIONS}

    def sum(self, words: Words) -> Expression:
        terms, sign = [], 1
        for operator, piece in _split(words, ("+", "-")):
            sign *= -1 if operator == "-" else 1
            if piece:
                terms.append(Term(sign, self.product(piece)))
                sign = 1
        if not words or words[-1] in ("+", "-"):
            raise ModelError("a signal is missing at the end of the equation or of a bracket")
        return terms[0].operand if len(terms) == 1 and terms[0].sign == 1 else Sum(tuple(terms))

    def product(self, words: Words) -> Expression:
        """Blocks and numbers, and then the signal that they act on. Numbers may follow it too."""
        factors = _split(words, ("*", "/"))
        if not all(piece for _, piece in factors):
            raise ModelError("something is missing beside `*` or `/`")
        position = self._signal_position([piece for _, piece in factors])
        operator, piece = factors[position]
        if operator == "/":
            raise ModelError(f"nothing can be divided by a signal, as here by {_text(piece)}")
        result = self.operand(piece)
        numbers: list[tuple[str, Words]] = factors[position + 1 :]
        for operator, piece in reversed(factors[:position]):
            if self._is_block(piece):
                if operator == "/":
                    raise ModelError(f"nothing can be divided by the block {piece[0]}; make a block with `inverse`")
                result, numbers = Block(piece[0], _scaled(numbers, result)), []
            else:
                self._require_number(piece)
                numbers.insert(0, (operator, piece))
        return _scaled(numbers, result)

    def operand(self, words: Words) -> Expression:
        first = words[0]
        if first in ("+", "-"):
            return self.sum(words)
        if _is_enclosed(words):
            parts = [self.sum(piece) for _, piece in _split(words[1:-1], (",", ";") if first == "[" else ())]
            return parts[0] if len(parts) == 1 else Stack(tuple(parts))
        if len(words) > 1 and words[1] == "[" and first in self.signals:
            return parse_signal("".join(words))
        if len(words) > 1:
            raise ModelError(f"cannot read {_text(words)}; write `*` between a block or a number and its signal")
        if first in self.signals:
            return Signal(first)
        if first in self.blocks:
            raise ModelError(f"{first} is a block, and must be followed by its input, as in `{first} * x`")
        if self._is_number(words):
            raise ModelError(f"{first} is a constant, not a signal; for a signal that stays at zero write `0 * x`")
        hint = suggestion(first, self.signals) or "; make it in an equation, or list it under `external`"
        raise ModelError(f"unknown signal {first!r}{hint}")

    def _signal_position(self, factors: list[Words]) -> int:
        """The last factor that is not a number."""
        if len(factors[-1]) == 1 and factors[-1][0] in self.signals:
            return len(factors) - 1
        others = [position for position, piece in enumerate(factors) if not self._is_number(piece)]
        return others[-1] if others else len(factors) - 1

    def _is_block(self, words: Words) -> bool:
        if len(words) == 1 and words[0] in self.blocks and words[0] in self.constants - {"pi", *expression.FUNCTIONS}:
            raise ModelError(f"{words[0]} names both a block and a parameter; rename one of them")
        return len(words) == 1 and words[0] in self.blocks

    def _is_number(self, words: Words) -> bool:
        return all(word in self.constants for word in words if re.fullmatch(NAME, word))

    def _require_number(self, words: Words) -> None:
        for word in words:
            if word in self.constants or not re.fullmatch(NAME, word):
                continue
            if word in self.signals:
                raise ModelError(f"the signal {word} cannot multiply; the equations are linear, as in `block * signal`")
            if word in self.blocks:
                raise ModelError(f"write the block {word} by itself before `*`, as in `A * B * x` or `A * x + B * x`")
            if word in ("s", "z"):
                raise ModelError(f"a formula in {word} belongs under `blocks`; an equation takes the block's name")
            hint = suggestion(word, [*self.blocks, *self.constants]) or "; define it under `blocks` or `parameters`"
            raise ModelError(f"unknown block {word!r}{hint}")


def _scaled(numbers: list[tuple[str, Words]], operand: Expression) -> Expression:
    if not numbers:
        return operand
    formula = "".join((operator or "*") + _joined(piece) for operator, piece in numbers)
    return Gain(formula[1:] if formula[0] == "*" else f"1{formula}", operand)


def _split(words: Words, operators: tuple[str, ...]) -> list[tuple[str, Words]]:
    """The pieces between the operators that stand outside all brackets, each with the operator before it."""
    pieces: list[tuple[str, Words]] = [("", [])]
    depth, previous = 0, ""
    for word in words:
        depth += (word in _CLOSERS) - (word in _CLOSERS.values())
        is_a_sign = word in ("+", "-") and previous in ("*", "/", "^", "**")
        if word in operators and not depth and not is_a_sign:
            pieces.append((word, []))
        else:
            pieces[-1][1].append(word)
        previous = word
    return pieces


def _is_enclosed(words: Words) -> bool:
    depth = 0
    for position, word in enumerate(words, 1):
        depth += (word in _CLOSERS) - (word in _CLOSERS.values())
        if not depth:
            return position == len(words) > 1
    return False


def _check_brackets(words: Words) -> None:
    expected: Words = []
    for word in words:
        if word in _CLOSERS:
            expected.append(_CLOSERS[word])
        elif word in _CLOSERS.values() and (not expected or expected.pop() != word):
            raise ModelError(f"{word!r} closes no bracket")
    if expected:
        raise ModelError("a bracket is not closed")
    if sum(word in ("(", "[", "*", "/") for word in words) > limits.OPERATIONS:
        raise ModelError(f"the equation has more than the limit of {limits.OPERATIONS} brackets and products; split it")


def _joined(words: Words) -> str:
    """With a space only where two words would otherwise run together."""
    return re.sub(r"(?<![\w.]) | (?![\w.])", "", " ".join(words))


def _text(words: Words) -> str:
    return f"`{_joined(words)[:40]}`"
