"""Models as formulas that an engineer can read and type in again."""

import numpy as np

from pipeline.models import zeros
from pipeline.models.base import Array, Model
from pipeline.models.polynomial import Zpk
from pipeline.models.system import System
from pipeline.report.blocks import Formula, Text
from pipeline.wording import counted, number, raised

LARGEST_ORDER, MOST_ENTRIES = 16, 36
DIGITS = 4


def _factors(roots: Array, variable: str) -> str:
    texts = []
    for root in sorted(roots[roots.imag >= 0], key=abs):
        coefficients = [-2 * root.real, abs(root) ** 2] if root.imag else [-root.real]
        powers = [variable, ""] if root.imag else [""]
        terms = "".join(
            f" {'+' if x > 0 else '−'} {number(abs(x), DIGITS)}{power}"
            for x, power in zip(coefficients, powers, strict=True)
            if abs(x) > 1e-12 * abs(root)
        )
        texts.append(f"({variable}{'²' if root.imag else ''}{terms})" if terms else variable)
    return "".join(text + (raised(texts.count(text)) if texts.count(text) > 1 else "") for text in dict.fromkeys(texts))


def fraction(entry: Zpk, variable: str) -> tuple[str, str]:
    above, below, gain = _factors(entry.zeros, variable), _factors(entry.poles, variable), number(entry.gain, DIGITS)
    if below.startswith("(") and below.endswith(")") and below.count("(") == 1:
        below = below[1:-1]
    return f"{ ({'1': '', '−1': '−'}.get(gain, gain + ' ')) }{above}" if above else gain, below


def constant(name: str, matrix: Array, remark: str = "") -> Formula:
    tidy = np.where(np.abs(matrix) < 1e-13 * np.abs(matrix).max(), 0, matrix)
    return Formula(name, [[(number(x, DIGITS), "") for x in row] for row in tidy], remark)


def formula(name: str, model: Model, remark: str = "") -> Formula | Text:
    """A sentence instead, where a formula would be unreadable."""
    rows, columns = model.shape
    if isinstance(model, System) and model.order <= LARGEST_ORDER and rows * columns <= MOST_ENTRIES:
        if model.is_static:
            return constant(name, model.d, remark)
        variable = "z" if model.dt else "s"
        entries = [[_entry(model, i, j, variable) for j in range(columns)] for i in range(rows)]
        known = [[entry for entry in row if entry] for row in entries]
        if (
            sum(map(len, known)) == rows * columns
            and sum(max(max(map(len, x)) for x in column) for column in zip(*known, strict=True)) < 135
        ):
            return Formula(f"{name}({variable})", known, remark)
    kind = "measured" if not isinstance(model, System) else f"has {counted(model.order, 'state')}"
    kind = "is measured data" if kind == "measured" else kind + (" and dead time" if model.lag else "")
    return Text(
        f"{name} ({rows}×{columns}{f'; {remark}' if remark else ''}) {kind}; see the case file for its definition.",
        "muted",
    )


def _entry(system: System, row: int, column: int, variable: str) -> tuple[str, str] | None:
    """None unless the entry is a rational function times one dead time."""
    plain = zeros.undelayed(system)
    if plain is None:
        return None
    entry = zeros.entry(plain, row, column)
    above, below = fraction(entry, variable)
    if not system.lag:
        return above, below
    s = 1j * np.array([0.71, 2.37, 9.1]) / system.lag
    true, rational = system.at(s)[:, row, column], entry.value(s)
    delay = -float(np.angle(true[0] * rational[0].conj())) / s[0].imag
    if not np.allclose(true, rational * np.exp(-delay * s), rtol=1e-5, atol=1e-12 * np.abs(system.at(s)).max()):
        return None
    return f"{above} exp(−{number(delay, DIGITS)}s)".removeprefix("1 ").replace(
        "(−1s)", "(−s)"
    ) if delay > 1e-7 * system.lag else above, below
