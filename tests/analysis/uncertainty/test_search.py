"""The search over ranges, against published margins, closed forms and brute force."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import pipeline
from tests.analysis.uncertainty import families
from tests.support import case_data, record_of, write_table


def ranged(**ranges):
    return {name: {"value": value, "range": [low, high]} for name, (value, low, high) in ranges.items()}


def worst_case(case):
    study = pipeline.analyse(pipeline.load_case(case))
    return study.to_dict()["designs"][0]["worst_case"]


def test_de_gaston_and_safonov():
    parameters = ranged(k=(800, 720, 880), a=(4, 3.8, 4.2), b=(6, 5.7, 6.3))
    found = worst_case({"plant": "k (s + 2)/(s (s + 10) (s + a) (s + b))", "parameters": parameters})
    assert found["range_factor"] == pytest.approx(3.4174, rel=3e-4)
    assert (found["verdict"], found["proved"]) == ("stable", True)


def test_the_two_carts():
    parameters = dict.fromkeys(("k", "m1", "m2"), "1 ± 20%")
    plant, compensator = "k/(s^2 (m1 m2 s^2 + k (m1 + m2)))", {"tf": "100 (s + 1)^3/(0.001s + 1)^3"}
    found = worst_case(case_data(plant, compensator, parameters=parameters))
    assert found["range_factor"] == pytest.approx(2.8864, rel=3e-4)


def test_an_unstable_island_that_no_corner_or_edge_touches():
    loop = families.island(0)
    assert max(map(loop.rightmost, loop.grid(2, 30) + loop.grid(30, 2))) < 0
    found = worst_case(loop.case)
    assert (found["verdict"], found["proved"]) == ("unstable", True)
    assert loop.rightmost(found["parameters"].values()) > 0 and found["range_factor"] < 1


@pytest.mark.costly
def test_the_worst_resonance_lies_inside_its_range():
    loop = families.resonance(7)
    figures = worst_case(loop.case)["figures"]
    oracles = {"phase_margin_deg": loop.phase_margin, "gain_margin_db": loop.gain_margin}
    for name, oracle in oracles.items():
        assert figures[name]["value"] == pytest.approx(oracle(figures[name]["parameters"].values()), rel=1e-5)
        assert figures[name]["value"] <= 1.001 * min(map(oracle, loop.grid(150, 1)))
    peak = figures["peak_sensitivity"]
    assert peak["value"] == pytest.approx(loop.peak_sensitivity(peak["parameters"].values()), rel=1e-5)
    assert peak["value"] >= 0.999 * max(map(loop.peak_sensitivity, loop.grid(150, 1)))
    assert peak["value"] > 1.1 * max(map(loop.peak_sensitivity, loop.grid(2, 2)))


def test_an_uncertain_dead_time():
    """exp(-Ts)/s crosses over at 1, so its phase margin is 90° less T radians, and it is stable up to T = π/2."""
    found = worst_case({"plant": "exp(-T s)/s", "parameters": ranged(T=(0.5, 0.2, 0.8))})
    margin = found["figures"]["phase_margin_deg"]
    assert (margin["value"], margin["parameters"]) == (pytest.approx(90 - math.degrees(0.8)), {"T": 0.8})
    assert found["range_factor"] == pytest.approx((math.pi / 2 - 0.5) / 0.3, rel=3e-4)


def test_an_uncertain_compensator_in_a_sampled_loop():
    """Behind a hold, k/s is k T/(z - 1), which is stable up to k = 2/T."""
    found = worst_case(case_data("1/s", {"gain": "k"}, sample_time=0.1, parameters=ranged(k=(5, 4, 10))))
    assert found["figures"]["gain_margin_db"]["value"] == pytest.approx(20 * math.log10(2))
    assert found["range_factor"] == pytest.approx(3, rel=3e-4)


def test_an_uncertain_sensor_on_measured_data(tmp_path):
    omega = np.geomspace(1e-3, 1e2, 300)
    plant = {"frd": {"file": write_table(tmp_path / "plant.csv", omega, (1j * omega + 1)[:, None, None] ** -3)}}
    design = record_of(plant, sensor={"gain": "h"}, parameters=ranged(h=(2, 1.5, 4)))
    assert design["worst_case"]["figures"]["gain_margin_db"]["value"] == pytest.approx(20 * math.log10(2), rel=2e-3)
    assert design["worst_case"]["parameters"] == {"h": 4}
    assert "cannot be judged" in design["unknown"]["worst_case.range_factor"]  # no row lies on the point -1


def test_a_range_factor_above_ten_is_null():
    assert worst_case({"plant": "1/(s + a)", "parameters": {"a": "1 ± 5%"}})["range_factor"] is None


def test_an_unstable_nominal_loop_is_its_own_worst_member():
    found = worst_case({"plant": "k/(s + 1)^3", "parameters": {"k": "10 ± 10%"}})
    assert (found["verdict"], found["range_factor"], found["parameters"]) == ("unstable", 0, {"k": 10})


def test_factors_that_come_from_the_plant_keep_their_nominal_values():
    """With the inverse of the nominal gain, a plant that is twice as strong doubles the loop."""
    factors = ({"dc_inverse": {}}, {"gain": 2})
    found = worst_case(case_data("g/(s + 1)^3", *factors, parameters=ranged(g=(5, 4, 10))))
    assert found["figures"]["gain_margin_db"]["value"] == pytest.approx(20 * math.log10(8 / 4))


def test_ranges_and_weights_grow_together():
    """The loop is stable as long as the weight times the peak of |T| is below 1."""
    omega = np.linspace(0, 3, 6001)

    def used(factor):
        gain = 2 + 0.5 * factor
        return 0.2 * factor * np.abs(gain / ((1j * omega + 1) ** 3 + gain)).max()

    dynamics = {"dynamics": [{"at": "actuators", "weight": 0.2}]}
    found = worst_case({"plant": "k/(s + 1)^3", "parameters": ranged(k=(2, 1.5, 2.5)), "uncertainty": dynamics})
    assert found["range_factor"] == pytest.approx(brentq(lambda factor: used(factor) - 1, 1, 5), rel=1e-3)
    assert (found["verdict"], found["proved"]) == ("stable", True)


def test_a_case_without_ranges_has_no_worst_case():
    assert not {"worst_case", "robust", "member"} & record_of("1/s", parameters={"k": {"value": 2}}).keys()
