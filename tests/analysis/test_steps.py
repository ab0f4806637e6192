"""Step figures against closed forms, and the check of a response by its Laplace transform."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

from pipeline.analysis.time import simulation
from pipeline.analysis.time.step_check import transform_agrees
from tests.support import number_of, results_of, write_table


def second_order(damping):
    ringing = np.sqrt(1 - damping**2)
    return lambda t: 1 - np.exp(-damping * t) * np.sin(ringing * t + np.arccos(damping)) / ringing


@pytest.mark.parametrize("damping", [0.002, 0.05, 0.3, 0.7])
@pytest.mark.parametrize("speed", [1e-4, 1e6])
def test_a_second_order_loop(damping, speed):
    (found,) = results_of(f"{speed**2}/(s(s + {2 * damping * speed}))").steps.transients
    response, half_period = second_order(damping), np.pi / np.sqrt(1 - damping**2)
    begun, risen = (brentq(lambda t, level=level: response(t) - level, 0, half_period) for level in (0.1, 0.9))
    last_top = half_period * (np.log(50) / damping // half_period)
    settled = brentq(lambda t: abs(response(t) - 1) - 0.02, last_top, last_top + half_period / 2)
    assert found.overshoot_percent == pytest.approx(100 * np.exp(-damping * half_period), rel=1e-4)
    assert found.rise_time * speed == pytest.approx(risen - begun, rel=2e-3)
    assert found.settling_time * speed == pytest.approx(settled, rel=2e-3)


def test_a_response_that_starts_the_wrong_way():
    """The closed loop is (1 - 4s)/(s + 1)², and its step 1 - (1 + 5t) exp(-t) dips deeper than it rises."""
    steps = results_of("(1 - 4s)/(s(s + 6))").steps
    assert steps.peak[0, 0] == pytest.approx(5 * np.exp(-0.8) - 1, rel=1e-4)
    assert steps.transients[0].overshoot_percent == 0
    assert steps.transients[0].undershoot_percent == pytest.approx(100 * steps.peak[0, 0], rel=1e-9)


@pytest.mark.parametrize(
    ("plant", "rest", "percent"),
    [
        ("(1 - 0.5s)/(1.5s)", {}, 50),  # closes to (1 - 0.5s)/(1 + s), which jumps to -0.5
        ("(0.25s - 0.5)/(0.75s + 1.5)", {}, 50),  # closes to minus half of that, so the wrong way is up
        ("(0.3 - 0.2z)/(z(z - 1))", {"sample_time": 1}, 20),  # the first sample that moves is -0.2
        ("0.4 (1 - 0.5s) exp(-2s)/(s + 1)", {}, 70),  # jumps to -0.2, and ends at 0.4/1.4
        ("0.5 exp(-s)/s", {}, 0),
    ],
)
def test_undershoot_is_relative_to_the_final_value(plant, rest, percent):
    assert number_of(results_of(plant, **rest), "undershoot_percent") == pytest.approx(percent, rel=1e-4, abs=0)


def test_cross_responses_of_two_first_order_loci():
    """The loci 1/s and 3/s have the directions (1, 1) and (1, -1), so the cross step is (exp(-t) - exp(-3t))/2."""
    steps = results_of([["2/s", "-1/s"], ["-1/s", "2/s"]]).steps
    assert steps.interaction_percent == pytest.approx(100 / np.sqrt(27), rel=1e-4)
    assert steps.final == pytest.approx(np.eye(2))


@pytest.mark.parametrize(
    ("plant", "rest"), [("4/(s(s + 2))", {}), ("0.5 exp(-s)/s", {}), ("0.5/(z - 1)", {"sample_time": 0.1})]
)
def test_the_check_tells_a_right_response_from_a_wrong_one(plant, rest):
    results = results_of(plant, **rest)
    times, values, tracking = results.steps.times, results.steps.outputs, results.loop.tracking
    closed = results.loop.closed(tracking.references, tracking.outputs)
    assert transform_agrees(times, values, closed)
    assert not transform_agrees(times, 1.01 * values, closed)
    assert not transform_agrees(1.03 * times, values, closed)


def test_a_wrong_simulation_gives_way_to_the_frequency_response(monkeypatch):
    right = simulation.rational_steps
    monkeypatch.setattr(simulation, "rational_steps", lambda *args: (right(*args)[0], 1.05 * right(*args)[1]))
    (found,) = results_of("4/(s(s + 2))").steps.transients
    assert found.overshoot_percent == pytest.approx(100 * np.exp(-np.pi / np.sqrt(3)), abs=0.1)


@pytest.mark.parametrize("gain", [1.5, 1.57, 1.5707])
def test_long_ringing_behind_a_dead_time(gain):
    """The roots of s + k exp(-s) are Lambert's W(-k), and the first pair has the residues -1/(1 + W)."""
    root = lambertw(-gain)
    (found,) = results_of(f"{gain} exp(-s)/s").steps.transients
    envelope_settles = np.log(0.02 * abs(1 + root) / 2) / root.real
    assert found.settling_time == pytest.approx(envelope_settles, rel=5e-3, abs=np.pi / root.imag)


def test_a_measured_resonance_is_followed_until_it_has_settled(tmp_path):
    omega, damping = np.geomspace(5e-2, 30, 2000), 0.005
    table = write_table(tmp_path / "g.csv", omega, (1 / (1j * omega * (1j * omega + 2 * damping) + 0.5))[:, None, None])
    (found,) = results_of({"frd": {"file": table}}, {"gain": 0.5}).steps.transients
    assert found.settling_time == pytest.approx(np.log(50) / damping, rel=0.02)
    assert found.overshoot_percent == pytest.approx(100 * np.exp(-np.pi * damping), abs=0.5)
    assert found.undershoot_percent == 0


def test_a_final_value_that_is_small_beside_the_peak():
    """The closed loop is (s + a)/(s + 1)², whose step is a + ((1 - a) t - a) exp(-t)."""
    small = 1e-4
    (found,) = results_of(f"(s + {small})/(s^2 + s + {1 - small})").steps.transients
    settled = brentq(lambda t: ((1 - small) * t - small) * np.exp(-t) - 0.02 * small, 1, 100)
    assert (found.rise_time, found.settling_time) == pytest.approx((0.8 * small, settled), rel=1e-3)


def test_a_simulation_that_rounding_makes_grow_is_not_used():
    """Five integrators under four leads. The overshoot is that of the partial fractions of the closed loop."""
    num = [
        1.5464432838783386e18,
        1.100642644040688e20,
        2.9375816167408035e21,
        3.4845847365168986e22,
        1.5500417141734924e23,
    ]
    lags = [1.0, 51315.820604304376, 987492541.609931, 8445665018890.632, 2.708726443709004e16]
    plant = [0.0012831139502635378, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    steps = results_of({"tf": {"num": [1.0], "den": plant}}, {"tf": {"num": num, "den": lags}}).steps
    den = np.polyadd(np.polymul(plant, lags), num)
    poles = np.roots(den)
    residues = np.polyval(num, poles) / np.polyval(np.polyder(den), poles) / poles
    errors = (np.exp(np.outer(np.linspace(0, 0.2, 2000), poles)) @ residues).real
    assert steps.transients[0].overshoot_percent == pytest.approx(100 * errors.max(), abs=0.2)
