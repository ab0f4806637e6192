"""Fitted models within cases: their records, tolerances, reports and errors, and the case that `new` writes."""

import json
from unittest import mock

import numpy as np
import pytest

from pipeline import CaseError, load_case
from pipeline.casefile.case import Case
from pipeline.identification import process
from tests.identification.logs import lag_step, noise, poles_step, response, step_test, write
from tests.report.pages import page_one, study_of
from tests.support import case_data, locibook_here, number_of, results_of, write_table

PI = {"pid": {"kp": 0.6, "ti": 12}}


@pytest.fixture
def fit(tmp_path):
    return {"log": step_test(tmp_path / "test.csv"), "model": "first_order"}


def test_the_loop_is_that_of_the_recorded_numbers(fit):
    record = study_of(case_data({"fit": fit}, PI)).to_dict()
    (entry,) = record["fits"][0]["entries"]
    assert (entry["output"], entry["input"], record["hazards"]) == ("flow", "valve", [])
    assert all(entry["ranges"][x][0] < true < entry["ranges"][x][1] for x, true in (("gain", 2), ("delay", 3.4)))
    typed = results_of(f"{entry['gain']} exp(-{entry['delay']}s)/({entry['lag']}s + 1)", PI)
    assert record["designs"][0]["margins"]["phase_deg"] == pytest.approx(number_of(typed, "phase_margin_deg"), abs=1e-3)


def test_ranges_become_tolerances_and_the_fit_is_done_once(fit):
    data = case_data({"fit": fit | {"tolerances": True}}, PI, variants={"hot": {"parameters": {"fit_gain": 3}}})
    with mock.patch.object(process, "fit_process", wraps=process.fit_process) as fitting:
        case = load_case(data)
        Case("again", case.source.document, case.source.files)
        family = case.final[0].family
        doubled = family.loop({"fit_gain": 4.0})
    assert fitting.call_count == 1 and not any(note.is_warning for note in case.notes)
    estimates = case.fits[0].entries[0].estimates
    ranges = {x.name.removeprefix("fit_"): [x.low, x.high] for x in family.space.ranges}
    assert ranges == {name: pytest.approx([x.low, x.high], rel=1e-5) for name, x in estimates.items()}
    gains = [x.process.given.at(np.zeros(1))[0, 0, 0] for x in (doubled, case.final[1].loop)]
    assert gains == pytest.approx([4, 3])


def test_a_fit_stands_in_a_sampled_diagram(fit):
    iteration = {"name": "k", "blocks": {"K": PI}, "controller": "u = -K * y"}
    data = {"blocks": {"G": {"fit": fit}}, "process": "y = G * u", "iterations": [iteration], "sample_time": 1}
    fitted, typed = (study_of(x).to_dict() for x in (data, data | {"blocks": {"G": "2 exp(-3.4s)/(12s + 1)"}}))
    assert fitted["designs"][0]["margins"]["phase_deg"] == pytest.approx(
        typed["designs"][0]["margins"]["phase_deg"], abs=0.5
    )


def test_a_poor_fit_is_a_hazard_and_the_verdict_names_its_basis(tmp_path):
    log = step_test(tmp_path / "test.csv", poles_step(1, [-0.005 + 0.2j, -0.005 - 0.2j]))
    data = case_data({"fit": {"log": log, "model": "first_order"}}, 0.1, report={"sections": ["fits"]})
    record = study_of(data).to_dict()
    assert [(x["kind"], x["file"]) for x in record["hazards"]] == [("poor_fit", log["file"])]
    words, percent = page_one(data), np.floor(10 * record["fits"][0]["outputs"][0]["fit_percent"]) / 10
    assert f"Poor fit: the model fits flow in {log['file']} to only {percent:g} %" in words
    assert f"This rests on a model fitted to {log['file']}; the uncertainty of the fit is not included." in words


def test_a_response_from_a_log_is_used_as_it_is_or_fitted(tmp_path):
    rng, times = np.random.default_rng(0), np.arange(1500.0)
    u = np.r_[0, noise(rng, 1499, 1)]
    y = response(times, u, lag_step(2, 6, 0)) + noise(rng, 1500, 0.02)
    frd = {"log": {"file": write(tmp_path / "run.csv", t=times, u=u, y=y), "inputs": "u", "outputs": "y"}}
    for plant in ({"frd": frd}, {"fit": {"frd": frd, "order": 1, "band": [0, 0.5]}}):
        assert loop_response(plant, 0.2j) == pytest.approx(2 / (1 + 1.2j), rel=0.02)


def loop_response(plant, s):
    return load_case(case_data(plant, 0.1)).designs[0].loop.process.given.at(np.array([s]))[0, 0, 0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": None}, "give either a `model`"),
        ({"model": None, "order": 50}, r"test\.csv cannot carry order 50"),
        ({"model": None, "order": 2, "tolerances": True}, "only a `log` with a `model` has ranges"),
        ({"log": {"before": {"steam": 0}}}, "`before` names 'steam', but the inputs are valve"),
        ({"log": {"outputs": ["flwo"]}}, r"test\.csv has no column 'flwo'.*3 \(flow\); did you mean 'flow'"),
        ({"log": {"outputs": []}}, "name the columns"),
        ({"log": {"from": 900}}, "too few rows between `from` and `to`; it runs from 0.s to 299"),
    ],
)
def test_bad_input_names_its_cause(fit, change, cause):
    with pytest.raises(CaseError, match=cause):
        load_case({"plant": {"fit": fit | change | {"log": fit["log"] | change.get("log", {})}}})


def test_a_band_outside_the_data_is_refused(tmp_path):
    omega = np.geomspace(1, 100, 30)
    frd = {"file": write_table(tmp_path / "scan.csv", omega, 1 / (1j * omega[:, None, None] + 3))}
    with pytest.raises(CaseError, match=r"`band` lies outside .*scan\.csv, which runs from 1.rad/s to 100"):
        load_case({"plant": {"fit": {"frd": frd, "order": 1, "band": [200, 300]}}})


def test_new_guesses_the_columns_and_the_form(tmp_path):
    times = np.arange(200.0)
    heat = 30 + lag_step(25, 30, 7.5)(times) + noise(np.random.default_rng(0), 200, 0.05)
    write(tmp_path / "a b.csv", Time=times, SP=0 * times + 60, T1=heat, Q1=0 * times + 50, Q2=0 * times)
    (tmp_path / "cases").mkdir()
    done = locibook_here("new", "cases/loop.json", "--log", "a b.csv", cwd=tmp_path)
    assert done.returncode == 0 and "a step from 0 at the first row is assumed" in done.stdout
    written = json.loads((tmp_path / "cases/loop.json").read_text())["plant"]["fit"]
    assert written["log"] == {"file": "../a b.csv", "inputs": ["Q1"], "outputs": ["T1"], "before": {"Q1": 0}}
    found = load_case(tmp_path / "cases/loop.json").fits[0].entries[0].estimates
    assert {name: x.value for name, x in found.items()} == pytest.approx(
        {"gain": 0.5, "lag": 30, "delay": 7.5}, rel=0.02
    )
    refused = locibook_here("new", "other.yaml", "--log", "a b.csv", "--inputs", "Q3", cwd=tmp_path)
    assert refused.returncode == 2 and "no column 'Q3'" in refused.stderr and not (tmp_path / "other.yaml").exists()


@pytest.mark.costly
def test_a_log_becomes_a_tuned_loop_in_three_commands(tmp_path):
    step_test(tmp_path / "test.csv")
    for command in ("new a.yaml --log test.csv", "design a.yaml -o tuned.yaml", "run tuned.yaml --format html"):
        assert locibook_here(*command.split(), cwd=tmp_path).returncode == 0
    assert json.loads((tmp_path / "output/tuned/results.json").read_text())["status"] == "pass"
