"""Formulas that are computed from a model because nobody typed them."""

import numpy as np

from pipeline.core.wording import number, raised
from pipeline.export.rounding import digits_needed, entry_of
from pipeline.language.notation import MOST_ENTRIES, Formula, Fraction, Shape
from pipeline.models import zeros
from pipeline.models.base import Array, Model, System
from pipeline.models.polynomial import Zpk

LARGEST_ORDER = 16
DIGITS = 4
# A coefficient this small beside its neighbours is what rounding has left of zero.
NOISE = 1e-12


def lowered(index: int) -> str:
    return str(index).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def constant(name: str, matrix: Array) -> Formula:
    tidy = np.where(np.abs(matrix) < NOISE * np.abs(matrix).max(), 0, matrix)
    return Formula(name, [[Fraction(number(x, DIGITS)) for x in row] for row in tidy])


def computed(name: str, model: Model) -> Formula:
    """In lowest terms, to four digits (in z, as many as it takes). It has no entries if they would be unreadable."""
    system, (rows, columns) = model.realisation, model.shape
    if system is None:
        return Formula(name, shape=Shape.MEASURED)
    large = Formula(name, shape=Shape.LARGE, detail=str(system.order))
    if system.order > LARGEST_ORDER or rows * columns > MOST_ENTRIES:
        return large
    if system.is_static:
        return constant(name, system.d)
    variable = "z" if system.plane.is_sampled else "s"
    entries = [[_entry(system, i, j, variable) for j in range(columns)] for i in range(rows)]
    if any(None in row for row in entries):
        return large
    formula = Formula(f"{name}({variable})", [[entry for entry in row if entry] for row in entries])
    return formula if formula.fits else large


def _entry(system: System, row: int, column: int, variable: str) -> Fraction | None:
    """None unless the entry is a rational function times one dead time."""
    plain = zeros.undelayed(system)
    if plain is None:
        return None
    entry = entry_of(plain, row, column) if variable == "z" else zeros.entry(plain, row, column)
    above, below = _fraction(_without_noise(entry, plain), variable)
    if not system.has_endless_roots:
        return Fraction(above, below)
    s = 1j * np.array([0.71, 2.37, 9.1]) * system.delay_frequency
    whole, rational = system.at(s), entry.value(s)
    true = whole[:, row, column]
    delay = -float(np.angle(true[0] * rational[0].conj())) / s[0].imag
    if not np.allclose(true, rational * np.exp(-delay * s), rtol=1e-5, atol=NOISE * np.abs(whole).max()):
        return None
    if delay * system.delay_frequency > 1e-7:
        above = f"{above} exp(−{number(delay, DIGITS)}s)".removeprefix("1 ")
    return Fraction(above, below)


def _without_noise(entry: Zpk, system: System) -> Zpk:
    """Rounding can leave a trace of feedthrough where there is none, which shows as a zero very far out."""
    is_trace = 0 < abs(entry.gain) < NOISE * np.abs(system.d).max()
    if not is_trace or not len(entry.zeros) or len(entry.zeros) != len(entry.poles):
        return entry
    farthest = int(np.abs(entry.zeros).argmax())
    far_zero, others = entry.zeros[farthest], np.delete(entry.zeros, farthest)
    if abs(far_zero) * NOISE < np.abs([*others, *entry.poles, 1]).max():
        return entry
    return Zpk(-entry.gain * far_zero.real, others, entry.poles)


def _fraction(entry: Zpk, variable: str) -> Fraction:
    above, below = _factors(entry.zeros, variable), _factors(entry.poles, variable)
    gain = number(entry.gain, DIGITS)
    if below.startswith("(") and below.endswith(")") and below.count("(") == 1:
        below = below[1:-1]
    if not above:
        return Fraction(gain, below)
    return Fraction({"1": "", "−1": "−"}.get(gain, f"{gain} ") + above, below)


def _factors(roots: Array, variable: str) -> str:
    """One for each real root and for each pair, with equal ones as a power."""
    texts = [_factor(root, variable) for root in sorted(roots[roots.imag >= 0], key=abs)]
    return "".join(text + (raised(texts.count(text)) if texts.count(text) > 1 else "") for text in dict.fromkeys(texts))


def _factor(root: complex, variable: str) -> str:
    leading, terms = variable, [(-root.real, "")]
    if root.imag:
        leading, terms = f"{variable}²", [(-2 * root.real, variable), (abs(root) ** 2, "")]
    digits = digits_needed(root) if variable == "z" else DIGITS
    rest = "".join(
        f" {'+' if coefficient > 0 else '−'} {number(abs(coefficient), digits)}{power}"
        for coefficient, power in terms
        if abs(coefficient) > NOISE * abs(root)
    )
    return f"({leading}{rest})" if rest else leading
