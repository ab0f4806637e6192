"""The parser for numbers and transfer functions written as text. Nothing is ever passed to `eval`."""

import math
import re
from collections.abc import Callable, Mapping

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.core.wording import suggestion
from pipeline.models.polynomial import Transfer
from pipeline.readers.files import PLAIN_SIGNS

FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "sqrt": math.sqrt,
    "log": math.log,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
}
RESERVED = {"s", "z", "pi", *FUNCTIONS}
# A parameter may have one of these names, and then hides the built-in meaning.
FUNCTIONS |= {"log10": math.log10, "ln": math.log, "atan": math.atan, "abs": abs}
CONSTANTS = {"pi": math.pi, "π": math.pi}
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|\S")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
# Forms from other programs, and what to write instead.
_HABITS = (
    (r"\b(tf|TransferFunction|lti)\s*\(", "coefficients are written {num: [2], den: [10, 1]}, highest power first"),
    (r"^[-\d.]+( +[-\d.]+)+$", "numbers cannot stand side by side; coefficients are written {num: [2], den: [10, 1]}"),
    (r"\bzpk\s*\(", "roots are written {zeros: [-1], poles: [-2, -3], gain: 5}"),
    (r"\bss\s*\(.*,", "a state-space model is written ss: {A: ..., B: ..., C: ..., D: ...}"),
    (r"\bpid(std)?\s*\(", "a PID is written pid: {kp: 2, ki: 0.2, kd: 0.1}"),
    (r"=", "write only what follows the equals sign, as 2/(10s + 1)"),
    (r"\\", "LaTeX is not read; write 2/(10s + 1)"),
    (r"\b(np|numpy|math)\.", "write pi, sqrt and exp without a module's name"),
    (r"[^\d\s]\s*\.[*/^]", "write *, / and ^ without a dot"),
    (r";\s*$", "leave the semicolon out"),
)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"


def tokens(text: str) -> list[str]:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ModelError(f"the expression is longer than the limit of {limits.EXPRESSION_LENGTH} characters")
    digits = str.maketrans(_SUPERSCRIPTS, "0123456789-")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda match: f"^({match[0].translate(digits)})", text)
    return _TOKEN.findall(re.sub("[·×⋅]", "*", text.translate(PLAIN_SIGNS)))


def names(text: str) -> set[str]:
    return {token for token in tokens(text) if re.fullmatch(NAME, token)}


def variables(text: str) -> set[str]:
    """The names that are not built in."""
    return names(text) - FUNCTIONS.keys() - CONSTANTS.keys()


def transfer(text: str | float, parameters: Mapping[str, float]) -> Transfer:
    if not isinstance(text, str):
        return Transfer.constant(float(text))
    parser = _Parser(tokens(text), parameters)
    try:
        _refuse_lists(text)
        value = parser.sum()
        if parser.peek():
            raise parser.unexpected()
    except ModelError as error:
        cause = next((advice for habit, advice in _HABITS if re.search(habit, text)), error)
        raise ModelError(f"in {text if len(text) < 90 else text[:87] + '...'!r}: {cause}") from None
    return value


def _refuse_lists(text: str) -> None:
    """Square brackets only group, so [1 -5] must not quietly become -4."""
    for inside in re.findall(r"\[([^\[\]]*)\]", text.translate(PLAIN_SIGNS)):
        if re.search(r"[\w.)](\s+[-+]?|\s*,\s*-?)[\w.(]", inside) and not names(inside) & {"s", "z"}:
            raise ModelError(f"[{inside}] looks like a list; coefficients are written {{num: [2], den: [10, 1]}}")


def number(text: str | float, parameters: Mapping[str, float]) -> float:
    value = transfer(text, parameters).number() if isinstance(text, str) else float(text)
    if value is None:
        raise ModelError(f"{text!r} must be a plain number here, without s or z")
    return value


class _Parser:
    def __init__(self, words: list[str], parameters: Mapping[str, float]) -> None:
        self.words, self.parameters = words[::-1], parameters
        self.depth = 0

    def peek(self) -> str:
        return self.words[-1] if self.words else ""

    def take(self, *options: str) -> str:
        return self.words.pop() if self.peek() in options else ""

    def unexpected(self) -> ModelError:
        hint = "; decimals are written with a point" if self.peek() == "," else ""
        return ModelError(f"unexpected {self.peek()!r}{hint}" if self.words else "the expression ends too early")

    def sum(self) -> Transfer:
        value = self.product()
        while sign := self.take("+", "-"):
            value += self.product() if sign == "+" else -self.product()
        return value

    def product(self) -> Transfer:
        value, divided = self.signed(), False
        while True:
            if operator := self.take("*", "/"):
                divided = operator == "/"
                value = value / self.signed() if divided else value * self.signed()
            elif self.peek() in _BRACKETS or re.fullmatch(NAME, self.peek()):
                if divided:
                    raise ModelError(
                        "it is ambiguous how much stands under the division sign; "
                        "write a/(b c) or (a/b) c with brackets"
                    )
                value *= self.power()
            else:
                return value

    def signed(self) -> Transfer:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise ModelError(f"the nesting is deeper than the limit of {limits.NESTING} levels")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.depth -= 1
        return -value if sign == "-" else value

    def power(self) -> Transfer:
        base = self.atom()
        if not self.take("^", "**"):
            return base
        exponent, constant = self.signed().number(), base.number()
        if exponent is not None and constant is not None:
            return _computed(lambda x: math.pow(x, exponent), constant)
        if exponent is None or exponent != round(exponent):
            raise ModelError("the power of s or z must be a whole number; a dead time is written exp(-2s) or e^(-2s)")
        if abs(exponent) > limits.DEGREE:
            raise ModelError(f"the power is above the limit of {limits.DEGREE}")
        value = Transfer.constant(1.0)
        for _ in range(abs(round(exponent))):
            value = value * base if exponent > 0 else value / base
        return value

    def bracket(self) -> Transfer:
        opening = self.take(*_BRACKETS)
        if not opening:
            raise self.unexpected()
        value = self.sum()
        if not self.take(_BRACKETS[opening]):
            raise self.unexpected() if self.words else ModelError("a bracket is not closed")
        return value

    def atom(self) -> Transfer:
        if re.fullmatch(NUMBER, self.peek()):
            return Transfer.constant(float(self.words.pop()))
        if not re.fullmatch(NAME, self.peek()):
            return self.bracket()
        name = self.words.pop()
        if name in ("s", "z"):
            return Transfer.polynomial([1, 0], name)
        if name in self.parameters:
            return Transfer.constant(self.parameters[name])
        if name in FUNCTIONS:
            return _call(name, self.bracket())
        if name in CONSTANTS:
            return Transfer.constant(CONSTANTS[name])
        if name == "e" and self.take("^", "**"):
            return _call("exp", self.exponent())
        raise ModelError(f"unknown name {name!r}{self.hint(name)}")

    def exponent(self) -> Transfer:
        """Of e. Without brackets it runs to the s, as in e^-2s."""
        if self.peek() in _BRACKETS:
            return self.bracket()
        value = -self.atom() if self.take("-") else self.atom()
        is_product = False
        while value.number() is not None and re.fullmatch(NAME, self.peek()):
            value, is_product = value * self.atom(), True
        goes_on = self.peek() in ("*", "^", "**", *_BRACKETS)
        if self.peek() in ("^", "**") or (value.number() is not None and (is_product or goes_on)):
            raise ModelError("it is ambiguous where the exponent ends; write e^(-2s) with brackets")
        return value

    def hint(self, name: str) -> str:
        if name == "e":
            return "; a dead time is written exp(-2s) or e^(-2s)"
        if power := re.fullmatch(r"([sz])(\d+)", name):
            return f"; a power is written {power[1]}^{power[2]}"
        if re.fullmatch(r"[ij]\d*|j[wω]", name):
            return "; formulas are real and in s. A complex root is written -1+2j, or [real part, imaginary part]"
        if pieces := _run_together(name, [*self.parameters, "s", "z", "pi"]):
            return f"; did you mean '{'*'.join(pieces)}'?"
        if re.fullmatch(r"[pnuµμmkKMG]|[pnuµμm]s|[kKMG]?Hz", name):
            return "; define it under `parameters`. A formula takes no prefix or unit, but a parameter does, as R: 4.7k"
        return suggestion(name, [*self.parameters, "s", "z", "exp"]) or "; define it under `parameters`"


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


def _computed(function: Callable[[float], float], argument: float) -> Transfer:
    try:
        return Transfer.constant(function(argument))
    except OverflowError:
        raise ModelError("the value is above the limit of floating-point numbers") from None
    except ValueError:
        raise ModelError("the value is not a real number") from None


def _call(name: str, argument: Transfer) -> Transfer:
    constant = argument.number()
    if constant is not None:
        return _computed(FUNCTIONS[name], constant)
    line = argument.straight_line()
    if name != "exp" or argument.variable != "s" or line is None:
        raise ModelError(f"{name}() takes a number; only exp(-T s), a dead time, may hold s")
    slope, offset = line
    return Transfer.delay(-slope) * _computed(math.exp, offset)
