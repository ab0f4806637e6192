"""Designs for uncertain plants, against closed forms."""

import numpy as np
import pytest

import pipeline
from pipeline.study.assessment import assess
from pipeline.study.requirements import requirements_of
from pipeline.synthesis.estimates.estimate import Estimate
from pipeline.synthesis.estimates.traces import LoopTraces
from tests.support import case_data
from tests.synthesis.support import LOAD, compensator, designed_from, last_iteration

WEIGHT = "(s + 0.2)/(0.5s + 1)"


@pytest.mark.costly
def test_a_tolerance_follows_the_tuned_value(tmp_path):
    # The loop is a k/(s (s + 1)), and 45° allows a k = √2 on the member with the most gain.
    case = {
        "parameters": {"a": {"value": 1, "range": [0.5, 3]}, "k": {"value": 50, "tolerance": "10%"}},
        "plant": "a/(s (s + 1))",
        "iterations": [{"name": "p", "factors": [{"gain": "k"}]}],
        "responses": LOAD,
        "requirements": {"phase_margin_deg": {"min": 45}},
        "design": {"tune": {"k": [0.01, 100]}, "minimise": {"peak": "load"}},
    }
    study, _ = designed_from(tmp_path, case)
    written = last_iteration(tmp_path)
    assert study.status == "pass" and "on the worst members" in written["note"]
    assert written["parameters"]["k"] == pytest.approx(np.sqrt(2) / 3 / 1.1, rel=0.005)


def test_a_limit_holds_with_the_unmodelled_dynamics(tmp_path):
    case = {
        "plant": "1/(s + 1)^3",
        "uncertainty": {"dynamics": [{"at": "actuators", "weight": WEIGHT}]},
        "requirements": {"peak_sensitivity": {"max": 2}},
        "design": {"structure": "pi"},
    }
    study, _ = designed_from(tmp_path, case)
    omega = np.geomspace(1e-3, 1e3, 4000)
    s = 1j * omega
    loop = compensator(study, omega) / (s + 1) ** 3
    nearest = np.abs(1 + loop) - np.abs(loop * (s + 0.2) / (0.5 * s + 1))
    assert 1.98 < 1 / nearest.min() <= 2


@pytest.mark.parametrize(("at", "structure"), [("actuators", "diagonal"), ("sensors", "full")])
def test_the_estimates_of_worst_gains_follow_the_analysis(at, structure):
    data = case_data(
        [["2/(s + 1)", "1/(2s + 1)"], ["-1/(s + 2)", "3/(3s + 1)"]],
        {"scalar": "0.5 + 0.4/s"},
        uncertainty={"dynamics": [{"at": at, "weight": WEIGHT, "structure": structure}]},
        responses=LOAD,
        requirements={"peak_sensitivity": {"max": 9}, "gain": {"of": "load", "max": 9}},
    )
    case = pipeline.load_case(data)
    found = assess(case, design := case.designs[0])
    traces = LoopTraces([design.loop], 1j * np.geomspace(1e-3, 1e3, 150), design.loop)
    estimate = Estimate(traces, dynamics=found.perturbed.dynamics)
    assert estimate.mu_peaks.max() == pytest.approx(found.perturbed.stability_bound.value, rel=0.01)
    for requirement, outcome in zip(requirements_of(case.spec), found.outcomes, strict=True):
        if requirement.bound:
            assert estimate.pieces(requirement).max() == pytest.approx(outcome.value, rel=0.05)
