"""Tuning rules against their papers, designs in the case's own form, and the aims that are raised."""

import json

import numpy as np
import pytest

from pipeline import load_case
from pipeline.batch.design import design_case
from pipeline.core.errors import CaseError, UsageError
from pipeline.synthesis.estimates.estimate import Estimate
from pipeline.synthesis.rules.reduction import Method, reduced
from pipeline.synthesis.rules.tunings import tuned_by_rule
from pipeline.synthesis.structures import story
from pipeline.synthesis.structures.candidate import Candidate, Structure
from pipeline.synthesis.structures.sheet import sheet_of
from pipeline.synthesis.structures.traces import CandidateTraces, GeneralisedPlant
from tests.support import WOOD_BERRY, case_data, loop_of, write_table
from tests.synthesis.support import designed_from, last_iteration

SHEET = {"tag": "TIC1", "form": "series", "band": "80%", "repeats": 0.2, "span": 200}
NO_KICK = {"derivative_on": "measurement", "setpoint_weight": 0.5}


def by_rule(plant, design, *factors, **rest):
    case = load_case(case_data(plant, *factors, design=design, **rest))
    step = tuned_by_rule(case.spec.design, loop_of(plant, **rest), sheet_of(case.final[0]), case.units)
    return step.factors[-1]["pid"][0]


@pytest.mark.parametrize(
    ("plant", "kp", "ti"),
    [  # Skogestad (2003), tables 3 and 4
        ("exp(-s)/s", 0.5, 8),
        ("1/((s + 1)(0.2s + 1))", 5.5, 0.8),
        ("1/(s + 1)^4", 0.3, 1.5),
        ("1/((s + 1)(0.2s + 1)(0.04s + 1)(0.008s + 1))", 3.72, 1.1),
        ("(-2s + 1)/(s + 1)^3", 0.214, 1.5),
    ],
)
def test_simc_gives_the_published_pi(plant, kp, ti):
    assert by_rule(plant, {"rule": "simc"}) == pytest.approx({"kp": kp, "ti": ti}, rel=2e-3)


def test_simc_gives_the_published_series_pid():
    found = by_rule("1/(s + 1)^4", {"rule": "simc", "structure": "pid"}, {"pid": {"kp": 1, "form": "series"}})
    assert found == {"form": "series", "kp": 0.5, "ti": 1.5, "td": 1, "filter": 0.1}
    slow = "exp(-s)/((20s + 1)(10s + 1))"
    found = by_rule(slow, {"rule": "simc", "structure": "pid"}, {"pid": {"kp": 1, "form": "series"}})
    assert found == {"form": "series", "kp": 10, "ti": 8, "td": 10, "filter": 1}
    ideal, s = by_rule(slow, {"rule": "simc", "structure": "pid"}), 1j * np.geomspace(0.01, 10, 7)
    series = 10 * (1 + 1 / (8 * s)) * (1 + 10 * s) / (1 + s)
    assert loop_of(slow, {"pid": ideal}).compensator.at(s)[:, 0, 0] == pytest.approx(series, rel=1e-3)


def test_lambda_gives_its_formulas_in_the_form_of_the_case():
    design = {"rule": "lambda", "lambda": 6}
    assert by_rule("-2*exp(-4s)/(50s + 1)", design) == {"kp": -2.5, "ti": 50}
    assert by_rule("0.1*exp(-4s)/s", design) == {"kp": 1.6, "ti": 16}
    assert by_rule("2*exp(-3s)/(50s + 1)", design, sample_time=2) == {"kp": 2.5, "ti": 50}
    in_percent = by_rule("2*exp(-4s)/(50s + 1)", design, {"pid": SHEET | NO_KICK})
    assert in_percent == SHEET | NO_KICK | {"band": "20%", "repeats": 0.02}
    assert by_rule("2*exp(-4s)/(50s + 1)", design, {"pid": {"ki": 1}}) == {"kp": 2.5, "ki": 0.05}


def test_measured_data_of_one_lag_and_a_dead_time_is_matched(tmp_path):
    omega = np.geomspace(1e-4, 3, 600)
    write_table(tmp_path / "g.csv", omega, (2 * np.exp(-4j * omega) / (50j * omega + 1))[:, None, None])
    (tmp_path / "a.json").write_text(json.dumps(case_data({"frd": {"file": "g.csv"}})))
    found = reduced(load_case(tmp_path / "a.json").final[0].loop.path, 0, 1, 0.0)
    assert (found.gain, found.lag, found.delay) == pytest.approx((2, 50, 4), rel=2e-3)
    assert found.method is Method.MATCHED


def test_a_rule_behind_a_decoupler_is_written_and_judged(tmp_path):
    design = {"rule": "lambda", "lambda": 15, "decoupler": "static"}
    case = {"plant": {"tf": WOOD_BERRY}, "design": design, "requirements": {"bandwidth": {"min": 1}}}
    study, said = designed_from(tmp_path, case)
    assert [next(iter(x)) for x in last_iteration(tmp_path)["factors"]] == ["dc_inverse", "pid"]
    assert study.final[0].results.stability.is_stable
    assert "For loop 2 the plant is taken as a gain of 1," in said and "Not met: bandwidth" in said


@pytest.mark.parametrize(
    ("plant", "design", "cause"),
    [
        ("1/(s + 1)", {"rule": "simc"}, "no dead time to set the pace"),
        ("exp(-0.1s)/(s - 1)", {"rule": "simc"}, "unstable"),
        ("exp(-s)", {"rule": "simc"}, "no lag"),
        ("exp(-s)/s^2", {"rule": "simc"}, "no steady gain"),
        ("1/s", {"decoupler": "static"}, "no d.c. inverse"),
        ("1/s", {"rule": "lambda"}, "closed-loop time constant"),
        ("1/s", {"rule": "simc", "maximise": "bandwidth"}, "only one of them"),
    ],
)
def test_what_no_rule_covers_is_refused(tmp_path, plant, design, cause):
    with pytest.raises(CaseError, match=cause):
        designed_from(tmp_path, {"plant": plant, "design": design})
    assert not (tmp_path / "new.json").exists()


def test_new_factors_do_not_multiply_a_weighted_pid(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(case_data("1/s", {"pid": SHEET | NO_KICK}, design={"structure": "pi"})))
    with pytest.raises(UsageError, match="leave out --from"):
        design_case(tmp_path / "a.json", tmp_path / "b.json", "k", False, print)


@pytest.mark.parametrize("form", ["ideal", "series"])
@pytest.mark.parametrize("on", ["error", "measurement"])
@pytest.mark.parametrize("kd", [0.5, 9.0])  # the larger would give complex zeros
def test_the_estimates_are_those_of_the_settings_that_are_written(form, on, kd):
    plant, typed = "exp(-0.2s)/((3s + 1)(s + 1))", SHEET | NO_KICK | {"form": form, "derivative_on": on}
    sheet = sheet_of(load_case(case_data(plant, {"pid": typed})).final[0])
    idle = Candidate.plain(np.array([[2.0]]), np.array([[0.6]]), 10.0)
    candidate = sheet.typable(Candidate(idle.kp, idle.ki, np.array([[kd]]), idle.filters, idle.before, idle.after))
    (step,) = story.at_once(candidate, Structure(False, True, True), 12, sheet)
    written, s = loop_of(plant, *step.factors), 1j * np.geomspace(0.01, 30, 20)
    traces = CandidateTraces(GeneralisedPlant(loop_of(plant), s), candidate.as_points()[None], (1, 1), sheet)
    ends = written.diagram.channels("r", "d", "n"), written.diagram.channels("y", "u", "e")
    assert traces.closed(*ends)[0] == pytest.approx(written.closed(*ends).at(s), rel=1e-6)
    assert Estimate(traces)._errors[0] == pytest.approx(np.abs(written.tracking.error_at(s.imag))[:, 0, 0], rel=1e-6)


@pytest.mark.costly
def test_a_search_keeps_the_form_and_meets_a_limit_on_the_weighted_step(tmp_path):
    requirements = {"peak_sensitivity": {"max": 1.6}, "overshoot_percent": {"max": 2}, "settling_time": {"max": 12}}
    design = {"structure": "pid", "maximise": "bandwidth"}
    case = case_data("exp(-0.5s)/((5s + 1)(s + 1))", {"pid": SHEET | NO_KICK}, requirements=requirements, design=design)
    study, said = designed_from(tmp_path, case)
    ((loop,),) = (x["pid"] for x in last_iteration(tmp_path)["factors"])
    assert study.status == "pass" and said.startswith("Raising the bandwidth")
    assert loop.keys() == {*SHEET, *NO_KICK, "td", "filter"}
    assert study.final[0].results.peak_sensitivity.value == pytest.approx(1.6, rel=0.01)


@pytest.mark.parametrize("aim", ["crossover", pytest.param("bandwidth", marks=pytest.mark.costly)])
def test_the_greatest_speed_is_that_of_the_least_phase_margin(tmp_path, aim):
    """k exp(-s)/s crosses over at k, with a phase margin of 90° - k."""
    case = case_data("exp(-s)/s", {"gain": "k"}, parameters={"k": 0.1}, requirements={"phase_margin_deg": {"min": 45}})
    designed_from(tmp_path, case | {"design": {"maximise": aim, "tune": {"k": [0.01, 3]}}})
    assert last_iteration(tmp_path)["parameters"]["k"] == pytest.approx(np.pi / 4, rel=3e-3)


@pytest.mark.costly
def test_a_search_behind_a_decoupler(tmp_path):
    design = {"structure": "pi", "decoupler": "static", "maximise": "bandwidth"}
    case = {"plant": {"tf": WOOD_BERRY}, "design": design, "requirements": {"peak_sensitivity": {"max": 2}}}
    study, _ = designed_from(tmp_path, case)
    assert [next(iter(x)) for x in last_iteration(tmp_path)["factors"]] == ["dc_inverse", "pid"]
    assert study.final[0].results.peak_sensitivity.value == pytest.approx(2, rel=0.01)
