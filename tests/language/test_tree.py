"""One tree serves every arithmetic, tells its names and prints itself."""

from dataclasses import dataclass
from fractions import Fraction

import pytest
from flint import arb, fmpq, fmpq_mpoly_ctx

from pipeline.casefile import expression
from pipeline.casefile.diagram.linear import Vocabulary
from pipeline.language.parser import formula, parse
from pipeline.language.tree import Sum


@dataclass
class Over:
    """The arithmetic of any type of number."""

    number: object
    values: dict

    def name(self, name):
        return self.values[name]

    def power(self, base, exponent):
        return base ** int(str(exponent).split(".")[0])

    def call(self, function, argument):
        return getattr(argument, function)()


def test_exact_numbers_keep_the_decimals_that_were_typed():
    tree = formula("(0.1 + 0.2 - 0.3) + 1e-1 a^-2/(3a - -1)", ("a",))
    assert tree.evaluate(Over(Fraction, {"a": Fraction(2)})) == Fraction(1, 280)


def test_parameters_can_stay_symbolic():
    ring = fmpq_mpoly_ctx.get(("s", "zeta", "w"))
    s, zeta, w = ring.gens()
    over = Over(lambda x: ring.constant(fmpq(*Fraction(x).as_integer_ratio())), {"s": s, "zeta": zeta, "w": w})
    tree = formula("(s² + 2 zeta w s + w**2)(0.1s + 1)/2", ("zeta", "w"))
    assert tree.evaluate(over) == (s**2 + 2 * zeta * w * s + w**2) * (s / 10 + 1) / 2


def test_an_interval_holds_the_value_at_each_of_its_points():
    text = "sqrt(k/m) e^(-m)"
    enclosure = formula(text, ("k", "m")).evaluate(Over(arb, {"k": arb(4, 0.1), "m": arb(1, 0.01)}))
    assert all(enclosure.contains(expression.number(text, {"k": k, "m": m})) for k in (3.91, 4.09) for m in (0.991, 1))
    assert enclosure.rad() < 0.05


def test_names_are_those_that_need_a_value():
    assert formula("k exp(-T s)/(abs(k) + pi)", ("k", "T", "unused")).names == ["k", "T", "s", "k", "pi"]


def test_a_parameter_hides_a_built_in_name():
    assert expression.number("abs(-2) + e^2", {"abs": 3, "e": 3}) == 3


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("12.80e^-2s / (16.7s+1)", "12.80exp(-2s)/(16.7s+1)"),
        ("−a·[s²  −  1] (s+a)**-2", "-a*[s^(2) - 1] (s+a)^-2"),
        ("2 a/-(s - -1)", "2 a/-(s - -1)"),
    ],
)
def test_what_is_printed_reads_back_the_same(typed, printed):
    tree = formula(typed, ("a",))
    assert str(tree) == printed and formula(printed, ("a",)) == tree


def test_a_sum_keeps_its_signs_as_typed():
    tree = parse("2 +- 1.8")
    assert isinstance(tree, Sum) and [operand.operator for operand in tree.operands] == ["", " +- "]


def test_a_gain_in_an_equation_does_not_run_together_into_another_number():
    equation = Vocabulary({"u"}, (), {"e"}).equation("y = (2e - 3) * u")
    assert expression.number(equation.expression.factor, {"e": 5}) == 7
