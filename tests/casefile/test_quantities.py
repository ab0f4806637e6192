"""Units and expressions in keys, and prefixes and units in parameters."""

from math import pi

import pytest

from pipeline import CaseError, analyse, load_case
from pipeline.core.reasons import in_units


def case_with(**keys):
    return load_case({"plant": "1/(s + 1)", **keys})


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *[("4.7k", 4700), ("4k7", 4700), ("4.7 kΩ", 4700), ("470 µF", 470e-6), ("100u", 1e-4), ("1Meg", 1e6)],
        *[("2m", 2e-3), ("5 mm", 5e-3), ("2 kg", 2), ("−5 mV", -5e-3), ("1e3k", 1e6), ("2 min", 120)],
        *[("12 kN/m", 12e3), ("3 N s/m", 3), ("20 g·cm²", 2e-6), ("3 1/min", 0.05), ("2*pi*50 rad/s", 100 * pi)],
        *[("45°", pi / 4), ("20%", 0.2), ("60 dB", 1000)],
    ],
)
def test_parameters(written, value):
    case = case_with(parameters={"x": written, "mass": 1, "m": 7} if "/m" in written else {"x": written}, plant="x/s")
    assert case.designs[0].loop.at([1j])[0, 0, 0] * 1j == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("written", "cause"),
    [("10 kHz", r"2\*pi"), ("300K", "kelvin"), ("2 m", "metres"), ("2/s", "without s"), ("5 psi", "leave it out")],
)
def test_unclear_parameters_are_refused(written, cause):
    with pytest.raises(CaseError, match=f"parameters.x: .*{cause}"):
        case_with(parameters={"x": written})


def test_a_prefix_that_is_a_parameter_stays_a_product_and_gets_a_warning():
    case = case_with(parameters={"k": 5, "R": "1k"}, plant="R/s")
    assert case.designs[0].loop.at([1j])[0, 0, 0] == pytest.approx(-5j)
    assert any("1k is read as 1 times k" in note.text for note in case.notes)


def test_bare_frequencies_are_in_the_cases_unit_and_formulas_are_not():
    case = case_with(
        frequency_unit="Hz",
        parameters={"fs": "20k"},
        report_at=[1, "2 kHz", "fs/10", "10 rad/s", "1k", "60 rpm"],
        requirements={"bandwidth": {"min": 5}, "error_percent": {"max": "10%", "band": "[0 2]"}},
        tolerances={"bandwidth": 3, "settling_time": "5%", "overshoot_percent": "2%", "delay_margin": "1 ms"},
    )
    spec = case.spec
    assert spec.report_at == pytest.approx([2 * pi, 4000 * pi, 4000 * pi, 10, 2000 * pi, 2 * pi])
    assert spec.requirements.bandwidth[0].min == pytest.approx(10 * pi)
    assert (spec.requirements.error_percent[0].max, *spec.requirements.error_percent[0].band) == (10, 0, 4 * pi)
    assert [tuple(dict(x).values()) for x in spec.tolerances.values()] == [(6 * pi, 0), (0, 0.05), (2, 0), (1e-3, 0)]
    assert case.designs[0].loop.at([1j])[0, 0, 0] == pytest.approx(1 / (1 + 1j))
    assert case.units.frequency_text(200 * pi) == "100\u00a0Hz"


@pytest.mark.parametrize("written", ["100 us", "100u", "0.1ms", "1/10e3", "1/(10 kHz)", "1/10k", "1/fs", "1e6/fs us"])
def test_times(written):
    assert case_with(sample_time=written, parameters={"fs": 1e4}).spec.sample_time == pytest.approx(1e-4, rel=1e-15)


def test_everything_is_converted_to_the_time_unit():
    case = case_with(time_unit="min", sample_time="30 s", report_at=["0.01 Hz", "1 rad/s"], parameters={"t": "2 h"})
    assert (case.spec.sample_time, *case.spec.report_at) == pytest.approx((0.5, 1.2 * pi, 60))
    assert case.spec.parameters["t"].value == 120


def test_a_ratio_may_be_given_in_decibels():
    limit = case_with(requirements={"peak_sensitivity": {"max": "6 dB"}}).spec.requirements.peak_sensitivity[0]
    assert limit.max == pytest.approx(10**0.3)


CHANGED = {"parameters": {"fs": 10}, "variants": {"fast": {"parameters": {"fs": 20}}}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sample_time": "20 kHz"}, "takes a time"),
        ({"sample_time": "5m"}, "minutes or milliseconds"),
        ({"sample_time": "1 + 2 ms"}, r"\(1 \+ 2\) ms"),
        ({"report_at": ["2 mhz"]}, "mHz or MHz"),
        ({"requirements": {"gain_margin_db": {"min": "45°"}}}, "takes decibels"),
        ({"time_unit": "samples", "report_at": ["1 Hz"]}, "cannot be converted"),
        ({"time_unit": "ms", "parameters": {"C": "1 uF"}}, "implies seconds"),
        ({"frequency_unit": "Hz", "parameters": {"w": "9 rad/s", "v": "2*w"}, "report_at": ["v"]}, "write v rad/s"),
        ({"parameters": {"a": "45°"}, "requirements": {"phase_margin_deg": {"min": "a"}}}, "write a rad"),
        (CHANGED | {"sample_time": "1/fs"}, "one sample time"),
        (CHANGED | {"requirements": {"bandwidth": {"min": "fs/10"}}}, "cannot follow fs"),
    ],
)
def test_what_could_be_misread_is_refused(keys, cause):
    with pytest.raises(CaseError, match=cause):
        case_with(**keys)


def test_errors_and_reasons_give_every_frequency_in_the_cases_unit(tmp_path):
    (tmp_path / "g.csv").write_text("f (Hz),re,im\n1,9,0\n2,9,0\n30,-9,-1\n400,0.1,0\n800,0.01,0\n")
    keys = {"frequency_unit": "Hz", "plant": {"frd": {"file": str(tmp_path / "g.csv")}}}
    with pytest.raises(CaseError, match=r"900\u00a0Hz is outside .* 1\u00a0Hz to 800\u00a0Hz"):
        case_with(**keys, iterations=[{"name": "a", "factors": [{"align": {"frequency": 900}}]}])
    study = analyse(case_with(**keys))
    assert "between 2\u00a0Hz and 400\u00a0Hz" in in_units(
        study.assessments[0].results.stability.reason, study.case.units
    )
