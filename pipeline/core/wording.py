"""Numbers and text as a reader wants to see them."""

import difflib
import math
import re
from collections.abc import Iterable

from pipeline.core.unknown import Unavailable, Unknown

_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def raised(power: int) -> str:
    return str(power).translate(_RAISED)


def number(value: float | None, digits: int = 3) -> str:
    if isinstance(value, Unknown) and not isinstance(value, Unavailable):
        return "unknown"
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    mantissa, exponent = f"{value + 0.0:.{digits - 1}e}".split("e")
    if -4 <= int(exponent) < 5:
        text = f"{value + 0.0:.{max(digits - 1 - int(exponent), 0)}f}"
        return (text.rstrip("0").rstrip(".") if "." in text else text).replace("-", "−")
    short = f"{float(mantissa):g}".replace("-", "−")
    return f"{'' if short == '1' else short + '×'}10{raised(int(exponent))}"


def point(value: complex | None, pair: bool = True, digits: int = 3) -> str:
    """With `pair`, a complex value stands for itself and its conjugate."""
    if value is None or math.isnan(value.real):
        return "–"
    real = 0.0 if abs(value.real) < 1e-10 * abs(value) else value.real
    if abs(value.imag) <= 1e-7 * abs(value):
        return number(real, digits)
    sign, height = "±" if pair else "+" if value.imag > 0 else "−", number(abs(value.imag), digits)
    return f"{number(real, digits)} {sign} {height}j" if real else f"{sign.strip('+')}{height}j"


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"


def listing(items: list[str], most: int = 99) -> str:
    """a, b and c."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def suggestion(word: str, known: Iterable[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, 1)
    return f"; did you mean {by_lower[close[0]]!r}?" if close else ""


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def printable(text: str) -> str:
    """Without the control characters that XML forbids and that terminals obey."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def spreadsheet_text(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula, even if it splits the row at semicolons or tabs."""
    start_of_a_cell = r"(?:^|(?<=[;\t\n]))"
    formula_ahead = r"(?=[\s\"]*[-=+@＝＋－＠])"
    return re.sub(start_of_a_cell + formula_ahead, "'", printable(text))
