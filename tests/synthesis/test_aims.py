"""What `locibook design` lowers, against published optima and closed forms."""

import json

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from pipeline.batch.design import design_case
from pipeline.core.errors import CaseError
from tests.support import ss
from tests.synthesis.support import LOAD, compensator, designed_from, last_iteration

OMEGA = np.geomspace(1e-3, 1e3, 4000)


def test_the_pi_of_astrom_panagopoulos_and_hagglund(tmp_path):
    case = {
        "plant": "1/(s + 1)^3",
        "responses": LOAD,
        "requirements": {"peak_sensitivity": {"max": 1.4}},
        "design": {"structure": "pi", "minimise": {"iae": "load"}},
    }
    _, said = designed_from(tmp_path, case)
    written = last_iteration(tmp_path)
    (gains,) = written["factors"][0]["pid"]
    closed = np.polyadd([1, 3, 3, 1, 0], [gains["kp"], gains["kp"] / gains["ti"]])
    times, output = scipy.signal.step(([1, 0], closed), T=np.linspace(0, 60, 1500))
    assert np.trapezoid(np.abs(output), times) == pytest.approx(3.08, rel=0.005)
    assert np.abs(np.polyval([1, 3, 3, 1, 0], 1j * OMEGA) / np.polyval(closed, 1j * OMEGA)).max() <= 1.4
    assert "Held back by peak sensitivity ≤ 1.4" in written["note"]
    assert all(words in said for words in ("before", "after a load step", "control effort", "offset"))


def test_the_default_aim_keeps_the_noise_bound_that_it_states(tmp_path):
    case = {"plant": "1/((s + 1)(0.1s + 1))", "frequency_unit": "Hz", "requirements": {"phase_margin_deg": {"min": 50}}}
    study, said = designed_from(tmp_path, case | {"design": {"structure": "pi"}})
    stated = float(said.split("to the actuators) ≤ ")[1].split()[0])
    k, s = compensator(study, OMEGA), 1j * OMEGA
    assert np.abs(k / (1 + k / ((s + 1) * (0.1 * s + 1)))).max() <= stated
    assert "summed IAE after load steps" in said.splitlines()[0] and " Hz" in said and "rad/s" not in said


def test_state_feedback_from_an_unstable_start_reaches_the_riccati_optimum(tmp_path):
    a, b = np.array([[0, 1], [4, 0]]), np.array([[0], [1]])
    case = {
        "parameters": {"k1": 0, "k2": 0},
        "blocks": {"P": ss(a.tolist(), b.tolist(), np.eye(2).tolist())},
        "external": ["w"],
        "process": ["x = P * (u + w)"],
        "iterations": [{"name": "a", "blocks": {"K": {"gain": [["k1", "k2"]]}}, "controller": "u = K * x"}],
        "responses": {"cost": {"from": "w", "to": ["x", "u"]}},
        "design": {"tune": {"k1": [-100, 100], "k2": [-100, 100]}, "minimise": {"h2": "cost"}},
    }
    designed_from(tmp_path, case)
    written = last_iteration(tmp_path)
    optimum = -b.T @ scipy.linalg.solve_continuous_are(a, b, np.eye(2), np.eye(1))
    assert written["extends"] == "a"
    assert list(written["parameters"].values()) == pytest.approx(optimum[0], rel=0.03)


def test_a_resistor_is_found_over_six_decades(tmp_path):
    # The loop is k/(s (s + 1)) with k = R/10k. More gain lowers the load's effect, and 45° allows k = √2.
    case = {
        "parameters": {"R": "10"},
        "plant": "1/(s (s + 1))",
        "iterations": [{"name": "a", "factors": [{"gain": "R/10000"}]}],
        "responses": LOAD,
        "requirements": {"phase_margin_deg": {"min": 45}},
        "design": {"tune": {"R": [10, "10M"]}, "minimise": {"gain": "load"}},
    }
    designed_from(tmp_path, case)
    assert last_iteration(tmp_path)["parameters"]["R"] == pytest.approx(1e4 * np.sqrt(2), rel=0.005)


def tuned_gain(low, high, name="k"):
    return {
        "parameters": {"k": 0.1},
        "plant": "1/(s - 1)",
        "iterations": [{"name": "a", "factors": [{"gain": "k"}]}],
        "design": {"tune": {name: [low, high]}},
    }


def test_nothing_is_written_without_a_stable_design(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(tuned_gain(-5, 0.9)))
    said = []
    assert not design_case(tmp_path / "case.json", tmp_path / "new.json", None, False, said.append)
    assert "No stable design" in " ".join(said) and not (tmp_path / "new.json").exists()


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (tuned_gain(0, 5, "kk"), "no parameter 'kk'"),
        (tuned_gain(5, 0), "is empty"),
        (tuned_gain(0, 5) | {"parameters": {"k": {"value": 2, "range": [1, 3]}}}, "give it a `tolerance`"),
        (tuned_gain(0, 5) | {"design": {"minimise": {"iae": "laod"}}}, "no response 'laod'"),
    ],
)
def test_a_wrong_task_is_explained(tmp_path, case, words):
    with pytest.raises(CaseError, match=words):
        designed_from(tmp_path, case)
