"""Measurements that are made from a known system, against closed forms."""

import json

import numpy as np
import pytest

from pipeline import CaseError, analyse, load_case
from pipeline.regression.changes import compare
from pipeline.regression.snapshots import snapshot
from tests.report.pages import figures_as_lettering, page_one, report_of, words
from tests.support import case_data, write_table

ROWS = np.geomspace(0.01, 30, 160)
S = 1j * ROWS


def frd(tmp_path, values, name="rig.csv", **options):
    values = values[:, None, None] if values.ndim == 1 else values
    return {"file": write_table(tmp_path / name, ROWS, values), **options}


def bench(tmp_path, gain=1.2, delay=0.1, of="loop", sign=1, more=None, **rest):
    """The model's loop is 1/s."""
    values = sign * gain * np.exp(-delay * S) / (S if of == "loop" else S + 1)
    data = frd(tmp_path, values, integrators=int(of == "loop"))
    measurement = {"of": of, "band": [0.1, 5], "frd": data} | (more or {})
    return case_data("1/(s + 1)", "(s + 1)/s", measurements={"board": measurement}, **rest)


def record(data):
    return analyse(load_case(data)).to_dict()


def measured(data, design=0):
    return record(data)["designs"][design]["measurements"][0]


@pytest.mark.parametrize(
    "options", [{}, {"sign": -1, "more": {"sign": "analyser"}}, {"more": {"at": "u"}}, {"of": "plant"}], ids=str
)
def test_each_way_to_measure_a_loop_gives_its_closed_forms(tmp_path, options):
    found, s = measured(bench(tmp_path, **options)), 1j * np.geomspace(0.1, 5, 2000)
    assert (found["gain_db"], found["phase_deg"]) == pytest.approx((20 * np.log10(1.2), np.degrees(0.5)), rel=1e-3)
    assert found["threat"] == pytest.approx(np.abs((1.2 * np.exp(-0.1 * s) - 1) / (s + 1)).max(), rel=1e-3)
    assert found["margins"]["phase_deg"] == pytest.approx(90 - np.degrees(0.12), abs=0.01)
    assert found["margins"]["gain_db"][1] == pytest.approx(20 * np.log10(5 * np.pi / 1.2), abs=0.01)


def test_a_named_response_has_differences_but_no_threat(tmp_path):
    measurements = {"rig": {"of": "follow", "frd": frd(tmp_path, 2 / (S + 1))}}
    data = case_data("1/s", 1, responses={"follow": {"from": "r", "to": "y"}}, measurements=measurements)
    found = measured(data)
    assert (found["gain_db"], found["phase_deg"]) == pytest.approx((6.0206, 0), abs=1e-4) and "threat" not in found
    with pytest.raises(CaseError, match="has only gain_db and phase_deg"):
        load_case(data | {"requirements": {"mismatch": {"of": "rig", "threat": 1}}})


def test_coupling_that_the_model_lacks_counts_in_the_threat(tmp_path):
    values = np.array([[1, 0.3], [0, 1]]) / (S + 1)[:, None, None]
    data = case_data(
        {"diag": ["1/(s + 1)"] * 2}, 3, measurements={"rig": {"of": "plant", "frd": frd(tmp_path, values)}}
    )
    found = measured(data)
    assert found["gain_db"] == pytest.approx(0, abs=1e-9) and found["threat"] == pytest.approx(0.9 / 4, rel=1e-3)


def test_the_plant_of_a_sampled_diagram_is_held(tmp_path):
    iteration = {"name": "k", "blocks": {"K": 2}, "controller": "u = -K * y"}
    data = {"blocks": {"G": "1/(s + 1)"}, "process": "y = G * u", "iterations": [iteration], "sample_time": 0.05}
    found = record(data | {"measurements": {"rig": {"of": "plant", "frd": frd(tmp_path, 1 / (S + 1))}}})["designs"][0]
    (own,) = found["measurements"]
    assert own["phase_deg"] < 1e-6 and own["threat"] < 1e-9
    assert own["margins"]["phase_deg"] == pytest.approx(found["margins"]["phase_deg"], abs=0.05)


@pytest.mark.costly
def test_a_measurement_stays_with_its_iteration_and_its_plant(tmp_path):
    data = bench(tmp_path, more={"iteration": "k"}, requirements={"mismatch": {"of": "board", "gain_db": 2}})
    data["iterations"].append({"name": "faster", "extends": "k", "factors": [5]})
    data |= {"plant": "g/(s + 1)", "parameters": {"g": {"value": 1, "range": [0.5, 1]}}}
    data["uncertainty"] = {"prove": "required"}
    found = record(data | {"variants": {"weak": {"parameters": {"g": 0.1}}}})
    assert found["status"] == "pass"
    assert {x["variant"] for x in found["designs"] if x["measurements"]} == {"nominal"}


def test_a_measured_loop_that_is_unstable_is_a_hazard(tmp_path):
    data = bench(tmp_path, delay=1.5, requirements={"stable": True})
    assert [(x["kind"], x["measurement"]) for x in record(data)["hazards"]] == [("mismatch", "board")]
    assert "By the measurement the loop is unstable" in page_one(data)


@pytest.mark.costly
def test_page_one_tells_of_a_margin_that_only_the_model_has(tmp_path):
    text = page_one(bench(tmp_path, delay=0.3, requirements={"phase_margin_deg": {"min": 75}}))
    assert "The measured phase margin is 69.4°, and would miss the limit of ≥ 75° that the model meets" in text


@pytest.mark.costly
def test_a_forgotten_sign_is_pointed_out(tmp_path):
    assert "check the sign with sign" in page_one(bench(tmp_path, sign=-1))


def test_a_newer_measurement_that_drifts_is_a_regression(tmp_path):
    def night(gain):
        (tmp_path / "case.json").write_text(json.dumps(bench(tmp_path, gain)))
        return snapshot(record(tmp_path / "case.json"))

    old, repeated, drifted = map(night, (1.2, 1.21, 1.4))
    assert compare(old, repeated, {}).changes == []
    worse = [x.figure for x in compare(old, drifted, {}).changes if x.change == "worse"]
    assert "rig.csv" in compare(old, drifted, {}).cause
    assert worse == ["mismatch_gain_db of board", "mismatch_threat of board"]


def logged(tmp_path, **rest):
    """The rig moves 10 % further than the model, from a level of 20."""
    times = np.linspace(0, 8, 81)
    moved = 1.1 * (1 - np.exp(-np.maximum(times - 1, 0)))
    np.savetxt(tmp_path / "run.csv", np.c_[times + 100, 20 + moved], delimiter=",", header="time (s),PV", comments="")
    run = {"of": "up", "log": {"file": str(tmp_path / "run.csv"), "outputs": ["PV"]}}
    scenario = {"duration": 8, "events": [{"at": 1, "step": {"r": 1}}]}
    expected = 100 * np.linalg.norm(moved / 11) / np.linalg.norm(moved - moved.mean())
    return case_data("1/s", 1, scenarios={"up": scenario}, measurements={"run": run}, **rest), expected


@pytest.mark.parametrize("point", [{}, {"y": 20}])
def test_a_log_is_compared_with_its_scenario(tmp_path, point):
    data, expected = logged(tmp_path, operating_point=point)
    assert measured(data)["rms_percent"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "more, cause",
    [
        ({"band": [1, 50]}, r"board\.band.*outside the data: .*rig\.csv is known from 0.01.rad/s to 30.rad/s"),
        ({"of": "lop"}, "'lop' is none.*loop"),
        ({"at": "v"}, "unknown signal 'v'"),
        ({"at": "r"}, "comes from outside"),
        ({"iteration": "j"}, "there is no iteration 'j'"),
        ({"of": "plant", "sign": "analyser"}, "`sign` belongs beside `of: loop`"),
    ],
)
def test_bad_measurements_are_refused(tmp_path, more, cause):
    with pytest.raises(CaseError, match=cause):
        load_case(bench(tmp_path, more=more))


@pytest.mark.costly
def test_the_report_lays_each_measurement_over_its_model(tmp_path):
    limits = [{"of": "run", "rms_percent": 5}, {"of": "board", "threat": 0.9}]
    data, _ = logged(tmp_path, requirements={"mismatch": limits})
    data["measurements"]["board"] = {"of": "plant", "frd": frd(tmp_path, np.exp(-0.1 * S) / S, integrators=1)}
    with figures_as_lettering():
        study, report = report_of(data)
    assert study.to_dict()["status"] == "fail"
    assert "The logged run over the scenario “up”" in words(report.screen)
    assert "measured 84.3°" in report.screen and "model 90°" in report.screen
