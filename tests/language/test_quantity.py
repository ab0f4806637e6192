"""A quantity is shown in the unit in which it was typed."""

import math
import pickle

import pytest

from pipeline import load_case
from pipeline.report.notation.typed import parameter_value
from tests.report.pages import report_of, words


@pytest.mark.parametrize(
    ("typed", "shown"),
    [("-40 dB", "≤ −40 dB"), ("0.01", "≤ 0.01"), ("floor", "≤ −20 dB"), ("1.9952623149688795", "≤ 1.99526")],
)
def test_a_limit_is_printed_as_it_was_typed(tmp_path, typed, shown):
    (tmp_path / "case.yaml").write_text(
        "plant: 1/s\nparameters: {floor: -20 dB}\nreport: {sections: []}\nresponses: {error: {from: r, to: y}}\n"
        f"requirements: {{gain: {{of: error, max: {typed}, band: [200, 300]}}}}"
    )
    assert shown in words(report_of(tmp_path / "case.yaml")[1].screen)


@pytest.mark.parametrize(
    ("typed", "value", "amount", "unit"),
    [
        ("4.7k ± 10%", 5170, 5.17, "k"),
        ("470 µF", 1e-3, 1000, "\u00a0µF"),
        ("0°", math.pi, 180, "°"),
        ("10%", 0.2, 20, "%"),
        ("6 dB", 3, 3, ""),
        ("2*3", 7, 7, ""),
    ],
)
def test_other_values_of_a_parameter_take_its_unit(typed, value, amount, unit):
    shown = parameter_value(load_case({"plant": "a/s + 1/(s + 1)", "parameters": {"a": typed}}), "a", value)
    assert (shown.amount, shown.unit) == (pytest.approx(amount), unit)


def test_a_quantity_is_its_value_and_keeps_its_unit_between_processes():
    period = pickle.loads(pickle.dumps(load_case({"plant": "1/s", "sample_time": "20 ms"}).spec.sample_time))
    assert period == 0.02 and (period.unit.amount(period), period.unit.typed) == (20, " ms")
