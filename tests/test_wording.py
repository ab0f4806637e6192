import csv
import io
import random

import pytest

from pipeline.core.wording import number, point, spreadsheet_text


def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits_the_row():
    rng = random.Random(0)
    names = ["@x;=2+2", *("".join(rng.choices('a=+-@;,\t\n\r" ', k=rng.randint(1, 8))) for _ in range(3000))]
    for name in names:
        file = io.StringIO()
        csv.writer(file).writerow([spreadsheet_text(name), "x", spreadsheet_text(name), 1])
        for delimiter in ",;\t":
            cells = [cell for row in csv.reader(io.StringIO(file.getvalue()), delimiter=delimiter) for cell in row]
            assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells), (name, delimiter)


def test_ordinary_names_are_left_alone():
    for name in ("k = 2, lag -10°", "hot; dry", "a-b"):
        assert spreadsheet_text(name) == name


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (-0.012345, "−0.0123"), (999.7, "1000"), (2.5e-7, "2.5×10⁻⁷"), (None, "–")]
)
def test_numbers(value, text):
    assert number(value) == text


def test_complex_numbers():
    assert (point(-1 + 2j), point(-1 - 2j, pair=False), point(3j)) == ("−1 ± 2j", "−1 − 2j", "±3j")
