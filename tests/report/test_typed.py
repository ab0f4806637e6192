"""Models are shown as they were typed, and what is shown still means the same."""

import random
import re

import numpy as np
import pytest

from pipeline.casefile.case import load_case
from pipeline.report.markdown import html
from pipeline.report.notation import typed
from pipeline.report.notation.formulas import computed
from tests.support import FLOWBOX, WOOD_BERRY, case_data, loop_of


def shown(factor, **rest):
    spec = load_case(case_data("1/(s + 1)^4", factor, **rest)).designs[0].factors[0].spec
    return typed.formulas("K", spec)


@pytest.mark.parametrize(
    ("factor", "fraction"),
    [
        ({"tf": "12.8/(16.7s + 1)"}, ("12.8", "16.7s + 1")),
        ({"tf": "2/(s^2 + 1e-3*s + 1)*exp(-s)"}, ("2·exp(−s)", "s² + 1e−3·s + 1")),
        ({"tf": "1 + 1/(2s)"}, ("1 + 1/(2s)", "")),
        ({"tf": "-3e^-2s/[s+1]"}, ("−3e^−2s", "s+1")),
        ({"tf": "(s + 1)/((s + 2)(s + 3))"}, ("s + 1", "(s + 2)(s + 3)")),
        ({"tf": {"num": [2, 0], "den": [1, -0.5, 1], "delay": 3}}, ("2s exp(−3s)", "s² − 0.5s + 1")),
        ({"tf": {"zeros": [-1], "poles": [0, -2.123456789], "gain": 5}}, ("5 (s + 1)", "s (s + 2.123456789)")),
        ({"pid": {"kp": 0.375, "ti": 8.29}}, ("0.375 (1 + 1/(8.29s))", "")),
        ({"pid": {"kp": 2, "ki": 3, "kd": 0.5, "filter": 0.1}}, ("2 + 3/s + 0.5s/(1 + 0.1s)", "")),
    ],
)
def test_an_entry_keeps_its_form_and_its_digits(factor, fraction):
    assert shown(factor)[0].entries == [[fraction]]


def random_expression(rng, depth=2):
    if not depth:
        return rng.choice(["(s + 2)", "(3s + 1)", "2.5e-1", "a", "(s^2 + s + 4)", "4", "(s + 1)^2", "a^-1", "2**2"])
    parts = [random_expression(rng, rng.randrange(depth)) for _ in range(rng.randint(2, 3))]
    text = parts[0] + "".join(rng.choice(["*", "*", "/", "/", " + ", " - 3*"]) + part for part in parts[1:])
    return text if depth == 2 else f"({text})"


def random_factor(rng):
    def value():
        return rng.choice([1, -1, 2.5, 1e-5, "a", "a + 1", "1/a", "-a"])

    return rng.choice(
        [
            {"tf": random_expression(rng)},
            {"tf": {"num": [value(), value()], "den": [value(), 0, value()], "gain": value()}},
            {"tf": {"zeros": [value()], "poles": [value(), [-1, 2], [-1, -2]], "gain": value(), "delay": "a + 1"}},
            {"pid": {"kp": value(), "ti": value(), "td": value(), "filter": "a/9"}},
            {"pid": {"kp": value(), "ki": value(), "kd": value(), "filter": 0.1}},
        ]
    )


def as_python(text):
    """An independent reading of what is printed."""
    text = re.sub("[⁻⁰¹²³⁴]+", lambda x: f"**({x[0].translate(str.maketrans('⁻⁰¹²³⁴', '-01234'))})", text)
    text = re.sub(r"(?<=[\d)sa]) ?(?=[(sa]|exp)", "*", text.replace("−", "-").replace("·", "*").replace("^", "**"))
    return text or "1"


def test_what_is_printed_is_the_model_that_is_analysed():
    rng, s = random.Random(1), 0.3 + 0.7j
    for _ in range(80):
        data = case_data("1/(s + 1)^12", random_factor(rng), parameters={"a": 1.7})
        factor = load_case(data).designs[0].factors[0]
        above, below = (as_python(part) for part in typed.formulas("K", factor.spec)[0].entries[0][0])
        value = eval(f"({above})/({below})", {"s": s, "a": 1.7, "exp": np.exp})
        assert value == pytest.approx(factor.model.at(np.array([s]))[0, 0, 0], rel=1e-8), data


def test_parts_are_named_and_a_known_part_is_not_repeated():
    nominal = load_case({"plant": {"ss": FLOWBOX}}).spec.plant
    lagged = load_case({"plant": {"product": [{"ss": FLOWBOX}, {"diag": ["1/(5s + 1)", 1]}]}}).spec.plant
    assert [formula.name for formula in typed.formulas("G", nominal)] == ["G", "A", "B", "C"]
    whole, lags = typed.formulas("G", lagged, {"G₀": nominal})
    assert whole.entries == [[("G₀ G₁", "")]] and lags.entries == [[("1", "5s + 1"), ("1", "")]]


def test_computed_formulas_are_in_lowest_terms():
    loop = loop_of({"ss": FLOWBOX}, {"gain": [1, -1]}, {"matrix_pi": {"D1": [10, 0.01], "D2": [1, 1]}})
    assert computed("K", loop.compensator).entries[0] == [("11.39", "s"), ("10.35", "")]
    assert computed("G", loop_of(WOOD_BERRY).process.plant).entries[1][0] == ("0.6055 exp(−7s)", "s + 0.09174")


@pytest.mark.parametrize(
    ("written", "rendered"),
    [
        ("**bold** and `a*b`", "<strong>bold</strong> and <code>a*b</code>"),
        ("kp*s + ki*(2)", "kp*s + ki*(2)"),
        ("<script>x</script>", "&lt;script&gt;x&lt;/script&gt;"),
        ("[a](https://example.com/x)", '<a href="https://example.com/x">a</a>'),
        ("[a](JavaScript:alert(1))", "[a](JavaScript:alert(1))"),
        (
            "[a](file:///etc/passwd) [b](data:text/html,x) [c](../x)",
            "[a](file:///etc/passwd) [b](data:text/html,x) [c](../x)",
        ),
        ("![a](https://example.com/x.png)", '!<a href="https://example.com/x.png">a</a>'),
    ],
)
def test_markdown_has_no_raw_html_images_or_unsafe_links(written, rendered):
    assert html(written, inline=True) == rendered
