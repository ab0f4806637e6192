"""Every piece of advice is pasted into its case, and must then do what it promised."""

import html
import json
import math
import re
import tomllib

import numpy as np
import pytest
from ruamel.yaml import YAML

import pipeline
from pipeline.advice import search
from pipeline.casefile.writing import serialised
from pipeline.synthesis.score import Scorer
from tests.advice.loops import checked_advice, generated, pasted, study_of
from tests.report.pages import figures_as_lettering, page_one, report_of, words
from tests.support import BLT, WOOD_BERRY, case_data, write_table

CUBIC = "1/(s + 1)^3"  # stable for gains below 8
MARGIN = {"phase_margin_deg": {"min": 40}}
WEIGHT = {"dynamics": [{"at": "actuators", "weight": 0.5}]}
NEEDS_LAG = {"plant": "0.5*(0.1s - 1)/(s^2 + 0.001s + 1)", "requirements": {"phase_margin_deg": {"min": 10}}}


def diagram(controller, blocks, requirements, **rest):
    return {
        "blocks": {"valve": "1/(0.2s + 1)", "vessel": "1/((5s + 1)(s + 1))"},
        "external": ["r"],
        "process": ["flow = valve * u", "y = vessel * flow"],
        "tracks": {"r": "y"},
        "iterations": [{"name": "first", "blocks": blocks, "controller": controller}],
        "requirements": requirements,
    } | rest


def only_iteration(data):
    (advice,) = checked_advice(data)
    return advice["iteration"]


def share_with_advice(seeds):
    failing = [(data, study) for data in map(generated, seeds) if (study := study_of(data)).status == "fail"]
    return np.mean([bool(checked_advice(data, study)) for data, study in failing])


def test_failing_single_loops_get_advice():
    assert share_with_advice(range(6)) >= 2 / 3


@pytest.mark.costly
def test_two_in_three_failing_single_loops_get_advice():
    assert share_with_advice(range(100, 190)) >= 2 / 3


@pytest.mark.parametrize("requirements", [{"requirements": {"phase_margin_deg": {"min": 20}}}, {}])
def test_only_a_failing_case_is_searched(requirements, monkeypatch):
    monkeypatch.delattr(search, "Search")
    assert study_of(case_data(CUBIC, {"gain": 4 if requirements else 10}, **requirements)).to_dict()["advice"] == []


def test_a_loop_that_lead_would_destabilise_is_given_lag():
    (factor,) = only_iteration(NEEDS_LAG)["factors"]
    assert factor["lead"]["phase_deg"] < 0
    assert re.search(r"Next: add \d+° of phase lag at 0.71 rad/s. Tried, that gives", page_one(NEEDS_LAG))


def test_a_gain_that_would_cost_another_requirement_is_not_advised():
    data = case_data(CUBIC, {"gain": 4}, requirements=MARGIN | {"error_percent": {"max": 21, "band": [0, 0.01]}})
    after = study_of(pasted(data, *checked_advice(data))).final[0]
    assert abs(after.results.loop.compensator.at(np.array([0j]))[0, 0, 0]) > 100 / 21 - 1


def test_the_advised_gain_is_stable_on_every_plant():
    variants = {"high": {"parameters": {"g": 2}}}
    data = case_data(f"g*{CUBIC}", {"gain": 10}, parameters={"g": 1}, variants=variants, requirements={"stable": True})
    assert only_iteration(data)["factors"][0]["gain"] < 0.4


def test_a_variant_that_passes_is_not_traded_for_one_that_fails():
    limits = {"bandwidth": {"min": 0.6, "variants": "nominal"}, "phase_margin_deg": {"min": 45}}
    variants = {"high": {"parameters": {"g": 2.6}}}
    data = case_data(f"g*{CUBIC}", {"gain": 1}, parameters={"g": 1}, variants=variants, requirements=limits)
    assert "lead" in only_iteration(data)["factors"][-1]


def test_parameters_of_the_plant_are_never_advised():
    data = case_data(f"g*{CUBIC}", {"gain": "k"}, parameters={"g": 2, "k": 2}, requirements=MARGIN)
    assert list(only_iteration(data)["parameters"]) == ["k"]


def test_an_integral_time_is_advised_in_the_pid_itself():
    limits = {"overshoot_percent": {"max": 10}, "crossover": {"min": 0.45}}
    data = case_data("1/(10s + 1)", {"pid": {"kp": 5, "ti": 2}}, requirements=limits)
    (factor,) = only_iteration(data)["factors"]
    assert factor["pid"]["kp"] == 5 and factor["pid"]["ti"] > 2


def test_factors_that_are_stated_anew_keep_their_anti_windup():
    data = case_data(CUBIC, {"pid": {"kp": 3, "ti": 4}}, requirements=MARGIN, limits={"u": {"min": -1, "max": 1}})
    data["iterations"][-1]["anti_windup"] = "clamp"
    assert only_iteration(data)["anti_windup"] == "clamp"


def test_a_wrong_sign_is_reversed():
    assert only_iteration(case_data("-1/s", {"gain": 1}, requirements={"stable": True}))["factors"] == [{"gain": -1}]


def test_a_loop_that_no_gain_stabilises_gets_lead():
    data = case_data("1/(s^2 (s + 1))", {"gain": 1}, requirements={"stable": True})
    assert only_iteration(data)["factors"][-1]["lead"]["phase_deg"] > math.degrees(math.atan(0.5))


def test_without_advice_the_report_says_what_was_tried():
    text = page_one(case_data("1/(s - 2)", {"tf": "(s - 2)/(s + 5)"}, requirements={"stable": True}))
    assert "No gain moves this pole" in text and "the gain, phase lead, phase lag and the sign were tried" in text


def test_a_waived_figure_is_not_given_away():
    limits = MARGIN | {"bandwidth": {"min": 5, "waiver": "agreed"}}
    data = case_data(CUBIC, {"gain": 4}, requirements=limits)
    before, after = (study_of(x).final[0].results.accuracy for x in (data, pasted(data, *checked_advice(data))))
    assert after.bandwidth >= before.bandwidth


def test_a_part_is_mended_where_the_whole_cannot_be():
    limits = {"gain_margin_db": {"min": 8}, "bandwidth": {"min": 50}}
    data = case_data("exp(-s)/(10s + 1)", {"gain": 9}, requirements=limits)
    assert [x["mends"] for x in checked_advice(data)] == [["gain_margin_db"]]


def test_a_diagram_gets_its_pid_retuned_or_its_equation_changed():
    with_pid = diagram(["u = C * (r - y)"], {"C": {"pid": {"kp": 5, "ki": 1}}}, {"phase_margin_deg": {"min": 45}})
    assert only_iteration(with_pid)["blocks"]["C"]["pid"]["kp"] < 5
    bare = diagram(["e = r - y", "u = 15 * e"], {}, MARGIN | {"crossover": {"min": 1.45}})
    iteration = only_iteration(bare)
    assert iteration["controller"][0] == "e = r - y" and iteration["controller"][1].endswith("lead * (15 * e)")


@pytest.mark.costly
@pytest.mark.parametrize(
    "data",
    [
        case_data(f"g*{CUBIC}", {"gain": 2.5}, parameters={"g": "1 ± 50%"}, requirements=MARGIN),
        case_data(f"g*{CUBIC}", {"gain": "k"}, parameters={"g": "1 ± 50%", "k": "6 ± 10%"}, requirements=MARGIN),
        case_data(CUBIC, {"gain": 4}, uncertainty=WEIGHT, requirements={"peak_sensitivity": {"max": 3}}),
        case_data(CUBIC, {"pid": {"kp": 3, "ti": 4}}, sample_time=0.2, frequency_unit="Hz", requirements=MARGIN),
        case_data(WOOD_BERRY, BLT, {"gain": 1.5}, requirements={"peak_sensitivity": {"max": 2}}),
    ],
    ids=["ranges", "an unstable member", "dynamics", "sampled", "two loops"],
)
def test_advice_holds_with_other_features(data):
    assert checked_advice(data)


def measured(tmp_path, response, gain):
    omega = np.geomspace(0.01, 100, 300)
    table = write_table(tmp_path / "g.csv", omega, response(1j * omega)[:, None, None])
    return case_data({"frd": {"file": table}}, {"gain": gain}, requirements=MARGIN)


def test_measured_data_gets_advice(tmp_path):
    assert checked_advice(measured(tmp_path, lambda s: 1 / (s + 1) ** 3, 4))


@pytest.mark.parametrize(("floor", "is_level"), [(0, False), (1, True)])
def test_more_data_is_asked_for_only_while_the_gain_still_falls(tmp_path, floor, is_level):
    text = page_one(measured(tmp_path, lambda s: floor + 1 / (s + 1), 300))
    assert ("a decade more" in text) != is_level and ("levelled off" in text) == is_level
    assert "not stable" not in text.split("Findings")[1] and "were tried" not in text


@pytest.mark.parametrize("suffix", ["yaml", "toml", "json"])
def test_the_printed_iteration_can_be_pasted(tmp_path, suffix):
    data = case_data(CUBIC, {"gain": 4}, requirements=MARGIN, report={"sections": ["advice"]})
    (path := tmp_path / f"case.{suffix}").write_bytes(serialised(data, path))
    with figures_as_lettering():
        study, report = report_of(path)
    text = html.unescape(re.search(r'<p class="equations"><code>(.*?)</code>', report.screen, re.S)[1])
    readers = {
        "yaml": lambda: YAML(typ="safe").load(text)[0],
        "toml": lambda: tomllib.loads(text)["iterations"][0],
        "json": lambda: json.loads(text),
    }
    (advice,) = study.to_dict()["advice"]
    assert readers[suffix]() == advice["iteration"]
    after = pipeline.analyse(pipeline.load_case(pasted(data, advice))).final[0].results.margins.phase_deg
    assert f"Phase margin ≥ 40° 27.1° {after:.1f}° pass" in words(report.screen)


def test_advice_names_the_included_file_that_lists_the_iterations(tmp_path):
    """A list in the case itself would replace that one."""
    (tmp_path / "family.json").write_text(json.dumps(case_data(CUBIC, {"gain": 4})))
    data = {"include": "family.json", "requirements": MARGIN, "report": {"sections": ["advice"]}}
    (path := tmp_path / "case.yaml").write_bytes(serialised(data, path))
    with figures_as_lettering():
        text = words(report_of(path)[1].screen)
    assert "end of iterations in family.json" in text and "replace the included ones" in text
    assert '"name": "advised"' in text


def test_a_lost_failure_case_is_mended_by_a_gain_that_lies_far_off():
    """The loci are 3 and 5 times the cubic. The second loop alone is -6 times it, which needs a gain below 1/6."""
    plant = {"tf": [[f"{x}*{CUBIC}" for x in row] for row in [[14, -10], [9.9, -6]]]}
    iteration = only_iteration(case_data(plant, {"gain": 1}, requirements={"integrity": ["actuator"]}))
    assert iteration["factors"][0]["gain"] < 1 / 6


def test_the_budget_counts_every_estimate(monkeypatch):
    scored, sheets = [], Scorer.sheets
    monkeypatch.setattr(Scorer, "sheets", lambda self, points: scored.append(len(points)) or sheets(self, points))
    monkeypatch.setattr(search, "WORK", 0)
    blocks = {"outer": {"pid": {"kp": 1, "ti": 5}}, "inner": {"pid": {"kp": 1, "ti": 0.2}}}
    data = diagram("u = inner * (outer * (r - y) - flow)", blocks, {"crossover": {"min": 1e4}})
    assert study_of(data).to_dict()["advice"] == []
    assert search.LEAST_WORK / 2 < sum(scored) <= search.LEAST_WORK
