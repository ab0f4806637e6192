"""PID settings as a control system takes them, against their defining formulas."""

import json
import re
from itertools import product

import numpy as np
import pytest
from scipy import signal

from pipeline import load_case
from pipeline.analysis.results import Results
from pipeline.core.errors import CaseError
from pipeline.models.diagram.equations import Signal
from tests.advice.loops import checked_advice
from tests.report.pages import figures_as_lettering, report_of, words
from tests.support import case_data, locibook_here, loop_of, results_of, write_case

PLANT = "1.1/((4.63s + 1)(s + 1)(0.3s + 1))"
SHEET = {"tag": "21TIC-101", "band": "87.4%", "repeats": 0.261, "td": 0.433, "filter": 0.05, "span": 200}
NO_KICK = {"derivative_on": "measurement", "setpoint_weight": 0.3}
KP = 100 / 87.4 * 100 / 200
S = 1j * np.geomspace(0.01, 20, 9)


def plant_at(s):
    return 1.1 / ((4.63 * s + 1) * (s + 1) * (0.3 * s + 1))


def by_definition(s, form="ideal", on="measurement", weight=0.3, lag=0.05):
    """u = first r - second y."""
    if form == "series":
        lead = (1 + 0.433 * s) / (1 + lag * s)
        return KP * (weight + 0.261 / s) * (lead if on == "error" else 1), KP * (1 + 0.261 / s) * lead
    derivative = 0.433 * s / (1 + lag * s)
    return KP * (weight + 0.261 / s + derivative * (on == "error")), KP * (1 + 0.261 / s + derivative)


@pytest.mark.parametrize(
    ("form", "on", "weight", "lag"), list(product(["ideal", "series"], ["error", "measurement"], [1, 0.3], [0.05, 0]))
)
def test_each_form_is_its_formula(form, on, weight, lag):
    settings = SHEET | {"form": form, "derivative_on": on, "setpoint_weight": weight, "filter": lag}
    loop = loop_of(PLANT, {"pid": settings})
    on_r, on_y = by_definition(S, form, on, weight, lag)
    assert loop.compensator.at(S)[:, 0, 0] == pytest.approx(on_y)
    assert loop.closed(["r"], ["u"]).at(S)[:, 0, 0] == pytest.approx(on_r / (1 + plant_at(S) * on_y))


def test_the_parallel_form_takes_a_span_and_weights():
    gains = {"kp": 2 * KP, "ki": 2 * KP * 0.261, "kd": 2 * KP * 0.433, "filter": 0.05, "span": 200}
    loop = loop_of(PLANT, {"pid": gains | NO_KICK})
    on_r, on_y = by_definition(S)
    assert loop.closed(["r"], ["u"]).at(S)[:, 0, 0] == pytest.approx(on_r / (1 + plant_at(S) * on_y))


def test_band_and_repeats_take_units():
    loop = loop_of(PLANT, {"pid": {"band": 50, "repeats": "3 1/min"}}, time_unit="s")
    assert loop.compensator.at(S)[:, 0, 0] == pytest.approx(2 * (1 + 0.05 / S))


@pytest.mark.parametrize("lag", [0.05, 0])
def test_weights_change_steps_and_bandwidth_but_no_margin_or_pole(lag):
    notch = {"notch": {"frequency": 8, "depth_db": 1e-6, "damping": 0.1}}  # its poles must not be counted twice
    plain, weighted = (results_of(PLANT, notch, {"pid": SHEET | x | {"filter": lag}}) for x in ({}, NO_KICK))
    assert weighted.margins.phase_deg == plain.margins.phase_deg
    assert weighted.peak_sensitivity.value == plain.peak_sensitivity.value
    assert np.array_equal(weighted.stability.poles.values, plain.stability.poles.values)

    s = 1j * weighted.accuracy.bandwidth
    on_r, on_y = by_definition(s, lag=lag)
    assert abs(1 - plant_at(s) * on_r / (1 + plant_at(s) * on_y)) == pytest.approx(2**-0.5, rel=1e-5)

    x = np.poly1d([1, 0])
    lags = (4.63 * x + 1) * (x + 1) * (0.3 * x + 1)
    closed = lags * x * (lag * x + 1) + 1.1 * KP * ((x + 0.261) * (lag * x + 1) + 0.433 * x * x)
    above = KP * (0.3 * x + 0.261) * (lag * x + 1) * lags
    _, effort = signal.step((above.coeffs, closed.coeffs), T=np.linspace(0, 60, 3001))
    assert weighted.steps.control_peak[0, 0] == pytest.approx(effort.max(), rel=1e-4)


def test_weights_hold_between_other_factors_in_a_sampled_loop_with_dead_time():
    plant = {"tf": [["exp(-0.3s)/(4s + 1)", "0.3/(s + 1)"], ["0.2/(s + 1)", "1/(2s + 1)"]]}
    before, after = np.array([[1, -0.3], [-0.2, 1]]), np.array([[1, 0.1], [0, 2]])
    factors = {"gain": before.tolist()}, {"pid": [SHEET | NO_KICK, {"kp": 2}]}, {"gain": after.tolist()}
    loop = loop_of(plant, *factors, sample_time=0.1)
    on_r, _ = by_definition(20 * np.tanh(S * 0.05))
    wanted = np.array([before @ np.diag([x, 2]) @ after for x in on_r])
    assert loop.controller_from(["r"]).at(S) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        ([SHEET | {"kp": 1}], "`band` stands for `kp`"),
        ([SHEET | {"ti": 1}], "`repeats` stands for `ti`"),
        ([{"ki": 1, "form": "series"}], "`form` does not go with"),
        ([SHEET | {"band": 0}], "infinite gain"),
        ([SHEET | {"span": 0}], "above zero"),
        ([SHEET | NO_KICK, {"kp": 1, "setpoint_weight": 0}], "only one factor"),
        ([SHEET | NO_KICK, {"kp": 1, "ti": 9}], "factor 2 integrates"),
    ],
)
def test_what_cannot_be_meant_is_refused(factors, cause):
    with pytest.raises(CaseError, match=cause):
        loop_of(PLANT, *({"pid": x} for x in factors))


def test_a_block_cannot_weight_the_reference(tmp_path):
    iteration = {"name": "k", "blocks": {"K": {"pid": SHEET | NO_KICK}}, "controller": "u = K * (r - y)"}
    data = {"blocks": {"G": PLANT}, "process": "y = G * u", "external": ["r"], "iterations": [iteration]}
    (tmp_path / "a.json").write_text(json.dumps(data))
    assert "a block has one input" in locibook_here("check", "a.json", cwd=tmp_path).stderr


def limited(anti_windup):
    scenarios = {"up": {"duration": 30, "events": [{"at": 0, "step": {"r": 1}}]}}
    data = case_data("2/(5s + 1)", {"pid": SHEET | NO_KICK | {"repeats": 2}}, limits={"u": {"max": 0.6}})
    data["iterations"][0]["anti_windup"] = anti_windup
    return data | {"scenarios": scenarios}


@pytest.mark.parametrize("anti_windup", ["clamp", {"tracking": 0.7}])
def test_a_scenario_runs_the_weighted_controller_as_a_control_system_would(anti_windup):
    run = Results(load_case(limited(anti_windup)).designs[0].loop).run("up")
    dt, outputs = 1e-3, []
    y = integral = filtered = 0.0
    for _ in range(30_000):
        outputs.append(y)
        slope = (y - filtered) / 0.05
        wanted = KP * (0.3 - y - 0.433 * slope) + integral
        u, push = min(wanted, 0.6), 2 * KP * (1 - y)
        push = push * (wanted < 0.6 or push < 0) if anti_windup == "clamp" else push + (u - wanted) / 0.7
        y, integral, filtered = y + dt * (2 * u - y) / 5, integral + dt * push, filtered + dt * slope
    assert run.time_at_limit[Signal("u")] > 1
    assert run.trend(Signal("y")) == pytest.approx(np.interp(run.times, dt * np.arange(30_000), outputs), abs=1e-3)


def test_conditioning_is_refused():
    with pytest.raises(CaseError, match="works on the error alone"):
        load_case(limited("conditioning"))


def test_advice_keeps_the_form_and_the_weights():
    given = SHEET | NO_KICK | {"form": "series", "band": "9%"}
    data = case_data(PLANT, {"pid": given}, requirements={"peak_sensitivity": {"max": 1.5}})
    advice = checked_advice(data)[0]
    (advised,) = (x["pid"] for x in advice["iteration"]["factors"])
    assert advised["band"] > 9
    assert advised | {"band": "9%"} == given
    assert re.search(r"band from 9 to [\d.]+ in 21TIC-101", json.dumps(advice))


def test_export_takes_the_reference_and_the_measurement_apart(tmp_path):
    write_case(tmp_path / "a.json", PLANT, {"pid": SHEET | NO_KICK})
    assert locibook_here("export", "a.json", "-o", "k.json", cwd=tmp_path).returncode == 0
    written = json.loads((tmp_path / "k.json").read_text())
    a, b, c, d = (np.array(written[key]) for key in "ABCD")
    on_r, on_y = by_definition(S)
    assert written["inputs"] == ["r", "y"]
    found = np.array([(c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d)[0] for s in S])
    assert found == pytest.approx(np.c_[on_r, -on_y])


def test_the_report_prints_the_settings_as_typed():
    data = case_data(
        PLANT, {"pid": SHEET | NO_KICK | {"form": "series"}}, report={"sections": ["model", "compensator"]}
    )
    with figures_as_lettering():
        text = words(report_of(data)[1].screen)
    assert "K = (100/87.4) (100/200) (1 + 0.261/s) (1 + 0.433s)/(1 + 0.05s)" in text
    assert "tag: 21TIC-101, band: 87.4%, repeats: 0.261, td: 0.433, filter: 0.05, span: 200, derivative_on" in text
    assert "u = K e − F r" in text
