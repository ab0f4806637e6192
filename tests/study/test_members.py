"""The worst members as designs: what they decide, and what the report says of them."""

import math
import re

import pytest
import yaml

import pipeline
from pipeline.regression.changes import compare
from pipeline.regression.snapshots import snapshot
from tests.report.pages import page_one, report_of, study_of, words

# Its gain margin is 8 R/g: 12 dB at the nominal values, and 6.4 dB at worst.
CASE = {
    "plant": "g/(R (s + 1)^3)",
    "parameters": {"g": "4k ± 25%", "R": {"value": "2 kΩ", "range": ["1.3 kΩ", "2.1 kΩ"]}},
    "requirements": {"gain_margin_db": {"min": 8}},
    "report": {"sections": ["uncertainty"]},
}
WORST_MARGIN = 20 * math.log10(8 * 1300 / 5000)


@pytest.fixture(scope="module")
def reported():
    return report_of(CASE)


@pytest.fixture(scope="module")
def figures(reported):
    return reported[0].figures()


def test_a_member_fails_a_design_whose_nominal_loop_passes(reported):
    nominal, member = reported[0].to_dict()["designs"]
    assert [x.status for x in reported[0].final] == ["pass", "fail"] and reported[0].status == "fail"
    assert member["member"] == {"of": "nominal", "parameters": {"g": 5000, "R": 1300}}
    assert nominal["worst_case"]["figures"]["gain_margin_db"]["value"] == pytest.approx(WORST_MARGIN)


def test_the_report_states_the_proof_and_keeps_the_typed_units(reported):
    text, found = words(reported[1].screen), reported[0].to_dict()["designs"][0]["worst_case"]
    assert "Proved stable for every plant within the ranges" in text and "no proof" not in text
    assert "R in kΩ 2 1.3 to 2.1 1.3 low" in text and "Gain margin 12 dB 6.36 dB ≥ 6.2 dB worst 1" in text
    factor = (8 * 2000 - 4000) / (1000 + 8 * 700)
    assert found["range_factor"] == pytest.approx(factor, rel=3e-4) and f"by a factor of {factor:.3g}" in text


def test_the_bars_rank_the_parameters_by_their_harm(figures):
    (axes,) = figures["influence"].axes
    assert [label.get_text().replace("\u00a0", " ") for label in axes.get_yticklabels()] == ["R = 1.3 kΩ", "g = 5k"]
    worst = [min(line.get_xdata()) for line in axes.lines[:2]]
    assert worst == pytest.approx([20 * math.log10(8 * 1300 / 4000), 20 * math.log10(8 * 2000 / 5000)])


def test_the_envelope_holds_the_extreme_members(figures):
    moduli = figures["envelopes"].axes[0]
    (band,) = moduli.patches
    frequencies, gains = band.get_path().vertices.T
    at_the_start = gains[frequencies == frequencies.min()] + 30 * math.log10(1 + frequencies.min() ** 2)
    wanted = (20 * math.log10(3000 / 2100), 20 * math.log10(5000 / 1300))
    assert (at_the_start.min(), at_the_start.max()) == pytest.approx(wanted)


def test_a_member_can_be_copied_into_the_variants_as_printed(reported):
    (line,) = re.findall(r"worst 1: \{parameters: \{.*?\}\}", words(reported[1].screen))
    fixed = CASE | {"parameters": {"g": 4000, "R": 2000}, "variants": yaml.safe_load(line)}
    assert study_of(fixed).to_dict()["designs"][1]["margins"] == reported[0].to_dict()["designs"][1]["margins"]


def test_each_variant_is_searched_and_its_waiver_covers_its_members():
    limit = {"min": 8, "waiver": {"reason": "rare", "variants": ["hot"]}}
    case = {
        "plant": "g h/(s + 1)^3",
        "parameters": {"g": "2 ± 25%", "h": 1},
        "variants": {"hot": {"parameters": {"h": 1.5}}, "trimmed": {"parameters": {"g": 2.2}}},
        "requirements": {"gain_margin_db": limit},
    }
    study = study_of(case)
    statuses, record = {x.design.variant: x.status for x in study.final}, study.to_dict()
    assert statuses == {
        "nominal": "pass",
        "hot": "pass",
        "trimmed": "pass",
        "worst 1": "pass",
        "hot, worst 1": "waived",
    }
    assert record["status"] == "waived" and any("“trimmed” fixes g" in note for note in record["notes"])


def test_page_one_names_an_unstable_member_although_nothing_is_required():
    text = page_one({"plant": "g/(s + 1)^3", "parameters": {"g": {"value": 4, "range": [2, 12]}}})
    assert "is unstable, at g = 12. The ranges would have to shrink to 50 %" in text and "Hazard" in text


def test_page_one_claims_a_proof_from_mu_alone():
    text = page_one({"plant": "1/s", "uncertainty": {"dynamics": {"at": "actuators", "weight": 0.4}}})
    assert "Proved stable for all the unmodelled dynamics (μ = 0.4). The weights could grow by a factor of 2.5" in text


def gains(*values):
    return [{"name": f"k{value}", "factors": [{"gain": value}]} for value in values]


@pytest.fixture(scope="module")
def detuned():
    return study_of(CASE | {"iterations": gains(1, 0.5)}).to_dict()


def test_every_iteration_has_its_own_worst_case(detuned):
    worst = [x["worst_case"]["figures"]["gain_margin_db"]["value"] for x in detuned["designs"][:2]]
    assert worst == pytest.approx([WORST_MARGIN, WORST_MARGIN + 20 * math.log10(2)])
    assert detuned["status"] == "pass" and [x["iteration"] for x in detuned["designs"][2:]] == ["k1", "k0.5"]


def test_a_baseline_that_searched_only_the_last_iteration_shows_no_change(detuned):
    first, last, _, member = detuned["designs"]
    old = detuned | {"designs": [{key: x for key, x in first.items() if key != "worst_case"}, last, member]}
    assert compare(snapshot(old), snapshot(detuned), {}).changes == []
    assert [list(x["requirements"].values())[-1] for x in snapshot(detuned)["designs"]] == [False, True]


def test_the_last_design_is_of_the_last_iteration_although_that_has_no_members():
    case = {"plant": "g/(s + 1)", "parameters": {"g": "2 ± 10%"}, "iterations": gains(1, -1)}
    designs = study_of(case).to_dict()["designs"]
    assert [x["iteration"] for x in designs] == ["k1", "k1", "k-1"]


def test_an_earlier_iteration_that_the_uncertainty_does_not_fit_says_so():
    iterations = [
        {"name": "plain", "controller": "u = -y"},
        {"name": "named", "controller": "e = -y\nu = 2 * e"},
    ]
    case = {"blocks": {"G": "1/(s + 1)"}, "process": "y = G * u", "iterations": iterations} | dynamics(0.1, "e")
    plain, named = study_of(case).to_dict()["designs"]
    assert plain["not_searched"] == "the weights do not fit its signals" and "worst_case" not in plain
    assert named["worst_case"]["verdict"] == "stable"


def dynamics(weight, at="actuators"):
    return {"uncertainty": {"dynamics": [{"at": at, "weight": weight}]}}


MANY = {f"p{i}": "1 ± 1%" for i in range(25)}


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"parameters": {"mass": {"value": 3, "range": [1, 2]}}}, "the value of mass, 3, lies outside its range"),
        ({"parameters": {"mass": {"value": 1.5, "range": [2, 1]}}}, r"parameters\.mass\.range.*reversed"),
        ({"parameters": {"mass": {"value": 1, "tolerance": 20}}}, r"parameters\.mass\.tolerance.*write 20%"),
        ({"parameters": {"mass": {"value": 1, "range": [0, 2]}}}, "undefined within the range, at mass = 0"),
        ({"parameters": {"mass": {"value": 1, "range": [-1, 2]}}}, "undefined within the range, at mass = 0"),
        ({"parameters": {"mass": [1, 2]}}, r"parameters\.mass.*needs its nominal value"),
        ({"parameters": {"mass": 1} | MANY}, r"parameters\.p24.*above the limit of 24"),
        (dynamics("1/(s - 1)"), r"uncertainty\.dynamics.*weight is unstable"),
        (dynamics("1/s"), r"uncertainty\.dynamics.*not stable"),
        (dynamics(0.1, "actuator"), "no signal 'actuator'.*actuators"),
    ],
)
def test_bad_uncertainty_is_refused_with_its_place_and_cause(keys, told):
    with pytest.raises(pipeline.CaseError, match=told):
        pipeline.load_case({"plant": "(1/mass)/(s + 1)", "parameters": {"mass": 1}} | keys)


def test_a_model_that_is_undefined_only_in_a_corner_names_both_parameters():
    parameters = {"a": {"value": 1, "range": [0.4, 1]}, "b": {"value": 0.1, "range": [0.1, 0.6]}}
    with pytest.raises(pipeline.CaseError, match=r"undefined within the range, at a = 0\.4 and b = 0\.6"):
        study_of({"plant": "exp(-(a - b) s)/(9s + 1)", "parameters": parameters})
