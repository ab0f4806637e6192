"""What the report says of large signals."""

import pytest

from tests.report.pages import figures_as_lettering, report_of, words
from tests.support import case_data


def said(plant, gain, low=-1, **rest):
    limits = {"u": {"min": low, "max": 1}}
    data = case_data(plant, {"gain": gain}, limits=limits, report={"sections": ["large_signal"]}, **rest)
    with figures_as_lettering():
        study, page = report_of(data)
    return study.to_dict()["designs"][0]["large_signal"], words(page.screen)


def test_page_one_names_the_command_that_is_lost():
    found, text = said("(s + 1)^2/s^3", 5)
    assert f"Hazard A command to y above {found['step']['recovered']} is not recovered" in text
    assert f"diverges after a command to y of {found['step']['size']}" in text
    assert "It keeps the first harmonic alone, and is no proof" in text


@pytest.mark.costly
@pytest.mark.parametrize(
    ("plant", "gain", "options", "sentence"),
    [
        ("1/(s + 1)^3", 6, {}, "stable for signals of any size, as the Popov criterion proves"),
        ("1/(s + 1)^3", 12, {}, "is not stable: the loop is unstable without its limits"),
        ("(2s + 1)/(s^2 (0.1s + 1))", 1, {}, "That is evidence, and no proof"),
        ("0.1 z/(z^2 - 1.8z + 0.81)", 13.4, {"sample_time": 1}, "does not cover a lasting command or load"),
        ("1/(s - 1)", 3, {"low": 0}, "is not recovered"),
    ],
)
def test_each_verdict_says_what_it_covers(plant, gain, options, sentence):
    assert sentence in said(plant, gain, **options)[1]
