"""Models as the engineer typed them, so that a report can be checked against its source.

Nothing is multiplied out or rounded. Only the typography changes: signs, powers and fraction bars.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from pydantic import BaseModel

from pipeline.casefile.case import Case
from pipeline.casefile.document import Place
from pipeline.casefile.schema.models import EntrySpec, ModelSpec, PidSpec, StateSpaceSpec
from pipeline.core.wording import raised
from pipeline.report.notation.formulas import MOST_ENTRIES, PAGE_WIDTH, Formula, Fraction, Shape, lowered

MOST_STATES = 10
LONGEST_SETTINGS = 120  # characters
_BRACKETS = {"(": 1, "[": 1, ")": -1, "]": -1}
# The mantissa of 1e-3, whose sign is no operator.
_BEFORE_EXPONENT = re.compile(r"(?<![^\W\d])\d\.?[eE]$")

Written = float | str


def text(value: Written) -> str:
    if not isinstance(value, str):
        value = f"{value + 0.0:.15g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    value = " ".join(value.split()).replace("**", "^")
    value = re.sub(r"\s*\^\s*(?:(-?\d{1,3})(?![\d.eE])|\((-?\d{1,3})\))", lambda x: raised(int(x[1] or x[2])), value)
    return re.sub(r"\s*\*\s*", "·", value).replace("-", "−")


def formulas(name: str, spec: ModelSpec, known: Mapping[str, ModelSpec] | None = None) -> list[Formula]:
    """The model, then its parts. Empty for a factor that is computed from settings. `known` are shown elsewhere."""
    parts = spec.product or spec.sum or ([spec.inverse] if spec.inverse else [])
    if not parts:
        return [piece for formula in _plain(name, spec) for piece in _fitted(formula)]
    names, below, numbers = [], [], count(1)
    separator = "." if name[-1] in lowered(1234567890) else ""
    for part in parts:
        shown_as = next((other for other, same in (known or {}).items() if same == part), None)
        names.append(shown_as or f"{name}{separator}{lowered(next(numbers))}")
        below += [] if shown_as else formulas(names[-1], part, known)
    joined = f"{names[0]}⁻¹" if spec.inverse else (" + " if spec.sum else " ").join(names)
    return [Formula(name, [[Fraction(joined)]]), *below]


def settings_at(case: Case, place: Place) -> str:
    """What the case gave a computed factor. It is read from the document, which still has the units as typed."""
    written = case.source.document.data
    for step in place:
        if isinstance(written, dict):
            written = written.get(step, written if isinstance(step, int) else {})  # one item may stand for a list
        elif isinstance(written, list) and isinstance(step, int):
            written = written[step]
    return settings(written)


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
    return text(written) if isinstance(written, str | int | float) else "…"


def _plain(name: str, spec: ModelSpec) -> list[Formula]:
    if spec.tf:
        if len(spec.tf) * len(spec.tf[0]) > MOST_ENTRIES:
            return [Formula(name, shape=Shape.LARGE)]
        return [Formula(name, [[_entry(x) for x in row] for row in spec.tf])]
    if spec.diag:
        return [_diagonal(name, [_entry(x) for x in spec.diag])]
    if spec.scalar:
        return [Formula(name, [[_entry(spec.scalar)]])]
    if spec.pid:
        return [_diagonal(name, [_pid(x) for x in spec.pid])]
    if spec.gain is not None:
        return [_gain(name, spec.gain)]
    if spec.ss:
        return _state_space(name, spec.ss)
    if spec.file:
        return [Formula(name, shape=Shape.FILE, detail=_source(spec.file, spec.file.path))]
    if spec.frd:
        files = ", ".join(dict.fromkeys(file for row in spec.frd.file for file in row))
        return [Formula(name, shape=Shape.MEASURED, detail=_source(spec.frd, files))]
    return []


def _source(spec: BaseModel, files: str) -> str:
    """The files, with what picks the model out of them."""
    keys = ("variable", "trace", "inputs", "outputs", "input_delay", "output_delay")
    picked = {key: value for key in keys if (value := getattr(spec, key, None))}
    return f"{files} ({settings(picked)})" if picked else files


def _fitted(formula: Formula) -> list[Formula]:
    """A matrix that is wider than the page is given entry by entry."""
    rows = formula.entries
    if formula.fits or len(rows) == len(rows[0]) == 1:
        return [formula]
    if formula.shape == Shape.DIAGONAL:
        return [Formula(f"{formula.name}[{i}, {i}]", [[entry]]) for i, entry in enumerate(rows[0], 1)]
    if len(rows) * len(rows[0]) > MOST_ENTRIES:
        return [Formula(formula.name, shape=Shape.LARGE)]
    return [
        Formula(f"{formula.name}[{i}, {j}]", [[entry]])
        for i, row in enumerate(rows, 1)
        for j, entry in enumerate(row, 1)
    ]


def _diagonal(name: str, entries: list[Fraction]) -> Formula:
    return Formula(name, [entries], Shape.DIAGONAL if len(entries) > 1 else Shape.MATRIX)


def _matrix(name: str, rows: Sequence[Sequence[Written]]) -> Formula:
    return Formula(name, [[Fraction(text(value)) for value in row] for row in rows])


def _gain(name: str, written: Any) -> Formula:
    if not isinstance(written, list):
        return _matrix(name, [[written]])
    if isinstance(written[0], list):
        return _matrix(name, written)
    return _diagonal(name, [Fraction(text(value)) for value in written])


def _state_space(name: str, spec: StateSpaceSpec) -> list[Formula]:
    large = [Formula(name, shape=Shape.LARGE, detail=str(len(spec.A)))]
    if len(spec.A) > MOST_STATES:
        return large
    matrices = [_matrix(letter, rows) for letter in "ABCD" if (rows := getattr(spec, letter))]
    if not all(matrix.fits for matrix in matrices):
        return large
    whole = f"C ({'z' if spec.discrete else 's'}I − A)⁻¹ B" + (" + D" if spec.D else "")
    delays = [
        _matrix(key.replace("_", " "), [values])
        for key in ("input_delay", "output_delay")
        if (values := getattr(spec, key))
    ]
    return [Formula(name, [[Fraction(whole)]]), *matrices, *delays]


def _pid(spec: PidSpec) -> Fraction:
    filtered = f"/(1 + {_times(spec.filter, 's')})" if spec.filter else ""
    if spec.is_parallel:
        terms = [text(spec.kp)] if spec.kp else []
        terms += [f"{_factor(spec.ki)}/s"] if spec.ki else []
        terms += [_times(spec.kd, "s") + filtered] if spec.kd else []
        return Fraction(_sum(terms))
    gain, terms = 1.0 if spec.kp is None else spec.kp, ["1"]
    terms += [f"1/({_times(spec.ti, 's')})".replace("(s)", "s")] if spec.ti is not None else []
    terms += [_times(spec.td, "s") + filtered] if spec.td else []
    return Fraction(f"{_factor(gain)} ({_sum(terms)})" if len(terms) > 1 else text(gain))


def _entry(spec: EntrySpec) -> Fraction:
    variable = "z" if spec.discrete else "s"
    above = [_root(root, variable) for root in spec.zeros or []]
    below = [_root(root, variable) for root in spec.poles or []]
    if spec.num is not None and spec.den is not None:
        above, below = [_polynomial(spec.num, variable)], [_polynomial(spec.den, variable)]
    gain = _as_fraction(text(spec.gain))
    if gain.above != "1" or not above:
        above.insert(0, gain.above)
    if gain.below:
        below.insert(0, gain.below)
    if spec.delay:
        above = [*(x for x in above if x != "1"), f"exp(−{_times(spec.delay, 's')})"]
    return Fraction(_product(above), _product(below))


def _as_fraction(expression: str) -> Fraction:
    """Split at the division sign, if there is just one outside brackets and nothing is added there."""
    operators = list(_outer_operators(expression))
    slashes = [position for position, sign in operators if sign == "/"]
    if _is_sum(expression) or len(slashes) != 1 or len(expression) > 2 * PAGE_WIDTH:
        return Fraction(expression)
    slash = slashes[0]
    end = next((position for position, _ in operators if position > slash), len(expression))
    above = expression[:slash].strip() + expression[end:]  # in a/b·c, c multiplies
    return Fraction(_unwrapped(above.removeprefix("1·")), _unwrapped(expression[slash + 1 : end]))


def _outer_operators(expression: str) -> Iterator[tuple[int, str]]:
    """The positions of the signs of addition, multiplication and division that stand outside all brackets."""
    depth = 0
    for position, sign in enumerate(expression):
        depth += _BRACKETS.get(sign, 0)
        if depth or not position or sign not in "+−·×⋅/":
            continue
        if not (sign in "+−" and _BEFORE_EXPONENT.search(expression[:position])):
            yield position, sign


def _is_sum(expression: str) -> bool:
    return any(sign in "+−" for _, sign in _outer_operators(expression))


def _unwrapped(expression: str) -> str:
    """Without brackets that enclose all of it."""
    expression, depth = expression.strip(), 0
    for sign in expression[:-1]:
        depth += _BRACKETS.get(sign, 0)
        if not depth:
            return expression
    return expression[1:-1].strip() if depth else expression


def _factor(value: Written) -> str:
    written = text(value)
    needs_brackets = any(sign in "+−/" for _, sign in _outer_operators(written))
    return f"({written})" if needs_brackets else written


def _times(value: Written, power: str) -> str:
    coefficient = _factor(value)
    if not power:
        return coefficient
    if coefficient in ("1", "−1"):
        return coefficient.removesuffix("1") + power
    is_plain_number = not isinstance(value, str) and "e" not in coefficient
    return coefficient + power if is_plain_number else f"{coefficient}·{power}"


def _product(factors: list[str]) -> str:
    return " ".join(map(_factor, factors)) if len(factors) > 1 else "".join(factors)


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace(" + −", " − ") or "0"


def _polynomial(coefficients: Sequence[Written], variable: str) -> str:
    terms = []
    for power, value in reversed(list(enumerate(reversed(coefficients)))):
        if value != 0:
            terms.append(_times(value, {0: "", 1: variable}.get(power, variable + raised(power))))
    return _sum(terms)


def _root(root: tuple[Written, Written], variable: str) -> str:
    terms = [variable]
    for value, unit in zip(root, ("", "j"), strict=True):
        if value != 0:
            terms.append(_times(f"-({value})" if isinstance(value, str) else -value, unit))
    return _sum(terms)
