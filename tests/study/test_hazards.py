"""No quiet pass: weak points, failures that are barely survived, and what a case may accept."""

import json

import pytest

import pipeline
from pipeline.core.errors import CaseError
from tests.report.pages import figures_as_lettering, report_of, words
from tests.study.test_failure_margins import record, thin_case
from tests.support import BLT, WOOD_BERRY, case_data, locibook_here
from tests.synthesis.support import designed_from


def cascade(**requirements):
    """The loop is (2s + 4)/s^2 at the valve, and 4/(s (s + 2)) at y."""
    return {
        "blocks": {"V": "1/s", "G": "1/s"},
        "external": ["r"],
        "tracks": {"r": "y"},
        "process": ["flow = V * u", "y = G * flow"],
        "iterations": [{"name": "k", "controller": "u = 4 * (r - y) - 2 * flow"}],
        "requirements": requirements,
    }


def of_kind(found, kind):
    return [x for x in found["hazards"] if x["kind"] == kind]


def inner_loop(**rest):
    """Opened at v, the loop is 7/(0.01s + 1)^3 and a little more, which is near its limit of 8."""
    blocks = {"C": "0.05/s", "F": "7/(0.01s + 1)^3"}
    return {
        "blocks": {"G": "1/(s + 1)"},
        "external": ["r"],
        "process": "y = G * u",
        "iterations": [{"name": "k", "blocks": blocks, "controller": ["v = F * (C * (r - y) - v)", "u = v"]}],
        **rest,
    }


def test_each_covers_margins_at_but_not_a_point_that_has_a_limit_of_its_own():
    each = {"min": 45, "at": "each"}
    found = record(inner_loop(margins_at=["v"], requirements={"phase_margin_deg": each}))
    outcome = found["designs"][0]["requirements"][1]
    assert (found["status"], outcome["point"]) == ("fail", "v") and outcome["value"] == pytest.approx(4.55, abs=0.1)
    found = record(inner_loop(requirements={"phase_margin_deg": [each, {"min": 3, "at": "v"}]}))
    assert found["status"] == "pass" and not of_kind(found, "weak_point")


def test_a_limit_that_another_point_would_miss_is_a_hazard():
    found = record(inner_loop(margins_at=["v"], requirements={"phase_margin_deg": {"min": 45}}))
    (hazard,) = of_kind(found, "weak_point")
    assert found["status"] == "pass" and (hazard["point"], hazard["name"]) == ("v", "phase_margin_deg")
    assert (hazard["limit"], hazard["value"]) == (45, pytest.approx(4.55, abs=0.1))


@pytest.mark.parametrize("limit", [{"min": 3}, {"min": 170}, {"max": 170}], ids=["met there", "missed", "no margin"])
def test_no_point_is_weak_for_other_limits(limit):
    assert not of_kind(record(inner_loop(margins_at=["v"], requirements={"phase_margin_deg": limit})), "weak_point")


def test_a_failure_that_is_barely_survived_is_a_hazard_until_a_distance_is_required():
    (hazard,) = of_kind(record(thin_case(requirements={"integrity": ["actuator", "transducer"]})), "thin_after_failure")
    assert hazard["failure"]["failed"] == [2]
    covering = {"peak_sensitivity": {"max": 100, "failures": ["actuator", "transducer"]}}
    assert not of_kind(record(thin_case(requirements=covering)), "thin_after_failure")
    assert not of_kind(record(thin_case(3)), "thin_after_failure")


def test_neither_units_nor_a_loop_that_was_thin_before_make_a_failure_thin():
    plant = [["1/(s + 1)", "100/(s + 1)", 0], [0, "1/(s + 1)", 0], [0, 0, "1/(s + 1)"]]
    found = record(case_data(plant, 2))
    assert found["designs"][0]["integrity"][2]["margins"]["peak_sensitivity"] > 10
    assert not of_kind(found, "thin_after_failure")
    kinds = [x["kind"] for x in record(case_data({"diag": ["7.6/(s + 1)^3", "1/(s + 1)"]}, 1))["hazards"]]
    assert kinds == ["thin margin"]


def test_an_accepted_hazard_leaves_the_headline_the_console_and_the_index(tmp_path):
    reason = "Loop <2> is never in manual."
    data = thin_case(5.5, accepted_hazards={"thin after failure": reason}, report={"sections": ["design", "integrity"]})
    (tmp_path / "a.json").write_text(json.dumps(data))
    with figures_as_lettering():
        said = locibook_here("run", "a.json", "-o", "out", "--format", "html", cwd=tmp_path).stdout
    (hazard,) = json.loads((tmp_path / "out/a/results.json").read_text())["hazards"]
    assert hazard["accepted"] == reason and "hazard" not in said
    assert "Hazard:" not in (tmp_path / "out/index.html").read_text("utf-8")
    page = (tmp_path / "out/a/report.html").read_text("utf-8")
    assert "<b>Hazard</b>" not in page and "Loop &lt;2&gt; is never in manual." in page
    assert "close to instability if transducer 2 fails" in words(page) and "GM 3.25 dB" in words(page)


def test_page_one_names_the_weak_point():
    data = inner_loop(
        margins_at=["v"], requirements={"phase_margin_deg": {"min": 45}}, report={"sections": ["methods"]}
    )
    with figures_as_lettering():
        text = words(report_of(data)[1].screen)
    assert "Opened at v, the loop has a phase margin of 4.5" in text and "(≥ 45°) is met where it is judged" in text


def test_page_one_asks_for_a_limit_that_would_cover_the_thin_failure():
    with figures_as_lettering():
        text = words(report_of(thin_case(report={"sections": ["methods"]}))[1].screen)
    assert "its gain margin 0.45 dB" in text and "failures: [transducer, actuator]" in text
    assert "failure cases are stable, but not all by much" in text


def test_a_needless_acceptance_is_a_warning():
    found = record(case_data("1/s", 1, accepted_hazards={"large_signal": "It is tested on the rig."}))
    assert "“large_signal” is accepted, but does not arise" in found["warnings"][0]
    assert found["notes"][-1] == f"Warning: {found['warnings'][0]}"


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ({"failures": "Duplicated."}, "did you mean 'failure'"),
        ({"failure": "no"}, "say why"),
        ({"failure": True}, "say why"),
        ({"failure": " "}, "say why"),
        (["failure"], "with its reason"),
    ],
)
def test_an_acceptance_needs_a_kind_and_a_reason(written, cause):
    with pytest.raises(CaseError, match=f"accepted_hazards.*{cause}"):
        pipeline.load_case(case_data("1/s", 1, accepted_hazards=written))


def test_a_pairing_on_a_negative_relative_gain_is_a_warning():
    """The relative gain of the Wood and Berry column is 2.01 on the diagonal, and so -1.01 off it."""
    (warning,) = record(case_data(WOOD_BERRY, {"gain": [[0, 0.05], [-0.02, 0]]}))["warnings"]
    assert "negative relative gain (−1.01)" in warning
    assert not record(case_data(WOOD_BERRY, BLT))["warnings"]
    assert not record(case_data(WOOD_BERRY, {"gain": [[0.01, 0.05], [-0.02, 0]]}))["warnings"]


def test_a_least_crossover_that_one_loop_meets_is_a_warning():
    def warnings(*limits):
        return record(case_data({"diag": ["10/s", "1/s"]}, 1, requirements={"crossover": list(limits)}))["warnings"]

    assert "is met by the fastest loop, but not by the other" in warnings({"min": 5})[0]
    assert not warnings({"min": 0.9}) and not warnings({"min": 20}) and not warnings({"min": 5, "at": "y[1]"})
    assert "not by that through y" in record(cascade(crossover={"min": 2}))["warnings"][0]  # 2.54 at u, and 1.57


@pytest.mark.costly
def test_design_tells_of_a_failure_that_is_barely_survived(tmp_path):
    limits = {"integrity": "actuator", "crossover": {"min": 1.09, "at": "u[1]"}}
    data = thin_case("k", parameters={"k": 1}, design={"tune": {"k": [0.1, 20]}}, requirements=limits)
    study, said = designed_from(tmp_path, data)
    assert study.status == "pass" and "Hazard: if transducer 2 fails, the gain margin is" in said


@pytest.mark.costly
def test_design_keeps_a_margin_that_is_required_after_failures(tmp_path):
    data = thin_case("k (1 + 0.2/s)", parameters={"k": 0.1}, responses={"load": {"from": "d[1]", "to": "y[1]"}})
    data["requirements"] = {"gain_margin_db": {"min": 18, "failures": "actuator"}}
    study, said = designed_from(tmp_path, data | {"design": {"tune": {"k": [0.01, 5]}, "minimise": {"iae": "load"}}})
    last = study.to_dict()["designs"][-1]
    assert 18 <= last["integrity"][-1]["margins"]["gain_db"][1] < 18.2 and last["margins"]["gain_db"][1] > 20
    assert "Held back by gain margin through actuator failures" in said
