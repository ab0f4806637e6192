"""Formulas evaluated to transfer functions and numbers."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pipeline.core import limits
from pipeline.core.errors import ModelError
from pipeline.language import parser
from pipeline.language.tokens import CONSTANTS, FUNCTIONS, VARIABLES
from pipeline.models.polynomial import Transfer

# Forms from other programs, and what to write instead.
_HINTS = (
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


def transfer(text: str | float, parameters: Mapping[str, float]) -> Transfer:
    if not isinstance(text, str):
        return Transfer.constant(float(text))
    try:
        return parser.formula(text, tuple(parameters)).evaluate(_Transfers(parameters))
    except ModelError as error:
        hints = _HINTS if len(text) <= limits.EXPRESSION_LENGTH else ()
        cause = next((advice for pattern, advice in hints if re.search(pattern, text)), error)
        raise ModelError(f"in {text if len(text) < 90 else text[:87] + '...'!r}: {cause}") from None


def number(text: str | float, parameters: Mapping[str, float]) -> float:
    value = transfer(text, parameters).number() if isinstance(text, str) else float(text)
    if value is None:
        raise ModelError(f"{text!r} must be a plain number here, without s or z")
    return value


@dataclass(frozen=True)
class _Transfers:
    """The arithmetic of transfer functions."""

    parameters: Mapping[str, float]

    def number(self, digits: str) -> Transfer:
        return Transfer.constant(float(digits))

    def name(self, name: str) -> Transfer:
        if name in VARIABLES:
            return Transfer.polynomial([1, 0], name)
        return Transfer.constant(self.parameters[name] if name in self.parameters else CONSTANTS[name])

    def power(self, base: Transfer, power: Transfer) -> Transfer:
        exponent, constant = power.number(), base.number()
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

    def call(self, name: str, argument: Transfer) -> Transfer:
        constant = argument.number()
        if constant is not None:
            return _computed(FUNCTIONS[name], constant)
        line = argument.straight_line()
        if name != "exp" or argument.variable != "s" or line is None:
            raise ModelError(f"{name}() takes a number; only exp(-T s), a dead time, may hold s")
        slope, offset = line
        return Transfer.delay(-slope) * _computed(math.exp, offset)


def _computed(function: Callable[[float], float], argument: float) -> Transfer:
    try:
        return Transfer.constant(function(argument))
    except OverflowError:
        raise ModelError("the value is above the limit of floating-point numbers") from None
    except ValueError:
        raise ModelError("the value is not a real number") from None
