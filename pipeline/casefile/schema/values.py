"""Field types of the schema: numbers, vectors and matrices in the forms that people type."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from pipeline.casefile.schema.spelling.lists import COMPLEX, from_matlab, refuse_bare_list, resolved_rows, transfer_rows
from pipeline.core import limits
from pipeline.language.tokens import PLAIN_SIGNS


def scalar(value: Any) -> float | str:
    """A finite number, or text to be read as an expression."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number or an expression, not {_described(value)}")
    if abs(value) > 1e300 or not math.isfinite(value):
        raise ValueError(f"{str(value)[:20]} is not a finite number")
    return float(value)


def _described(value: Any) -> str:
    return {list: "a list", dict: "a mapping", type(None): "an empty value"}.get(type(value), repr(value)[:30])


def _flat(value: Any) -> Any:
    """A column, as [-1; -2], stands for a list."""
    is_column = isinstance(value, list) and all(isinstance(row, list) and len(row) == 1 for row in value)
    return [row[0] for row in value] if is_column else value


def vector(value: Any, has_units: bool = False, is_polynomial: bool = False) -> list[float | str]:
    refuse_bare_list(value, is_polynomial)
    value = _flat(from_matlab(value, has_units, is_polynomial))
    if not isinstance(value, list):
        return [scalar(value)]
    if len(value) > limits.STATES:
        raise ValueError(f"{len(value)} entries are above the limit of {limits.STATES}")
    if set(map(type, value)) == {float} and math.isfinite(sum(value)):
        return value
    entries = []
    for index, entry in enumerate(value, 1):
        try:
            entries.append(scalar(entry))
        except ValueError as error:
            raise ValueError(f"entry {index}: {error}") from None
    return entries


def rectangular(rows: list[Any]) -> None:
    for index, row in enumerate(rows, 1):
        if not isinstance(row, list):
            raise ValueError(f"row {index} is not a list; a matrix is a list of rows, as [[1, 2], [3, 4]]")
        if len(row) != len(rows[0]):
            raise ValueError(f"row {index} has {len(row)} entries, but row 1 has {len(rows[0])}")


def matrix(value: Any, has_units: bool = False) -> list[list[float | str]]:
    """A number is 1×1 and a flat list is one row."""
    value = from_matlab(value, has_units)
    if not isinstance(value, list) or not any(isinstance(row, list) for row in value):
        return [vector(value, has_units)] if value != [] else []
    if len(value) > limits.STATES:
        raise ValueError(f"{len(value)} rows are above the limit of {limits.STATES}")
    rows = []
    for index, row in enumerate(value if has_units else resolved_rows(value), 1):
        try:
            rows.append(vector(row, has_units) if isinstance(row, list) else row)
        except ValueError as error:
            raise ValueError(f"row {index}, {error}") from None
    rectangular(rows)
    return rows


def gain(value: Any) -> Any:
    """A number, a diagonal or a matrix, each kept as what it is."""
    value = from_matlab(value, has_units=True)
    if not isinstance(value, list):
        return scalar(value)
    if not value or value[0] == []:
        raise ValueError("the list is empty")
    shape = matrix if any(isinstance(row, list) for row in value) else vector
    return shape(value, has_units=True)


def point(value: Any) -> tuple[float | str, float | str]:
    """A complex number, as a real one, as [re, im], or as text like -1+2j."""
    if isinstance(value, list):
        if len(value) != 2:
            raise ValueError("a complex number is [real part, imaginary part]")
        return scalar(value[0]), scalar(value[1])
    if isinstance(value, str) and COMPLEX.fullmatch(text := value.translate(PLAIN_SIGNS).strip()):
        try:
            parsed = complex(text.replace(" ", "").replace("i", "j"))
        except ValueError:
            raise ValueError(f"{value[:40]!r} is not a complex number such as -1+2j") from None
        return scalar(parsed.real), scalar(parsed.imag)
    return scalar(value), 0.0


def points(value: Any) -> list[Any]:
    """A list of complex numbers, in which -1±2j stands for a pair."""
    refuse_bare_list(value, are_roots=True)
    found = []
    for item in listed(_flat(from_matlab(value))):
        is_pair = isinstance(item, str) and item.count("±") == 1
        found += [item.replace("±", sign) for sign in "+-"] if is_pair else [item]
    return found


def _plain(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value.translate(PLAIN_SIGNS) if isinstance(value, str) else value


def listed(value: Any) -> Any:
    """One item may stand for a list of one."""
    return value if isinstance(value, list) else [value]


def _spaced(value: Any) -> Any:
    return value if value is None else listed(from_matlab(value, has_units=True))


def as_transfer_rows(value: Any) -> Any:
    is_pair = isinstance(value, list) and len(value) == 2
    try:
        return as_rows(transfer_rows(value))
    except ValueError as error:
        hint = "; coefficients are written {num: [2], den: [10, 1]}" if is_pair and "row" in str(error) else ""
        raise ValueError(f"{error}{hint}") from None


def as_rows(value: Any) -> Any:
    rows = listed(value)
    rows = rows if any(isinstance(row, list) for row in rows) else [rows]
    rectangular(rows)
    if not rows[0] or max(len(rows), len(rows[0])) > limits.CHANNELS:
        raise ValueError(f"a matrix here needs at least one channel, and at most the limit of {limits.CHANNELS}")
    return rows


def ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError("the range is empty; give [low, high]")
    return pair


SCALAR = {"type": ["number", "string"]}
NESTED = {"anyOf": [SCALAR, {"type": "array", "items": {"anyOf": [SCALAR, {"type": "array", "items": SCALAR}]}}]}

SPACED = BeforeValidator(_spaced)  # for a list of numbers that may be typed [1 10 100]

Scalar = Annotated[float | str, PlainValidator(scalar), WithJsonSchema(SCALAR)]
Vector = Annotated[list[float | str], PlainValidator(lambda value: vector(value)), WithJsonSchema(NESTED)]
Denominator = Annotated[
    list[float | str], PlainValidator(lambda value: vector(value, is_polynomial=True)), WithJsonSchema(NESTED)
]
Matrix = Annotated[list[list[float | str]], PlainValidator(lambda value: matrix(value)), WithJsonSchema(NESTED)]
Point = Annotated[tuple[float | str, float | str], PlainValidator(point), WithJsonSchema(NESTED)]
Points = Annotated[list[Point], Field(max_length=limits.DEGREE), BeforeValidator(points), WithJsonSchema(NESTED)]
Count = Annotated[int, Field(ge=0, le=limits.STATES), BeforeValidator(_plain)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
