"""Responses on time scales far apart, or beside modes that they do not show, against closed forms and simulations."""

import math

import control
import numpy as np
import pytest
from scipy import signal
from scipy.optimize import brentq

from pipeline import analyse, load_case
from pipeline.analysis.results import Results
from pipeline.analysis.time import step_response
from pipeline.core.errors import CaseError
from pipeline.core.unknown import Unknown
from tests.analysis.awkward_loops import Awkward, Entry
from tests.analysis.dense_oracle import assert_steps
from tests.support import results_of, ss, write_table


def delayed_integrator(gain, delay, t):
    """The step of the loop gain exp(-delay s)/s, echo by echo."""
    return -sum((-gain * (t - n * delay)) ** n / math.factorial(n) for n in range(1, int(t / delay) + 1))


@pytest.mark.parametrize("far", [10, 1e3])
def test_a_far_dead_time_leaves_the_early_response_as_it_is(far):
    (found,) = results_of(f"(8 exp(-0.1s) + 0.4 exp(-{far}s))/s").steps.transients
    top = max(delayed_integrator(8, 0.1, t) for t in np.linspace(0.2, 0.5, 601))
    begun, risen = (brentq(lambda t, y=y: delayed_integrator(8, 0.1, t) - y, 0.1, 0.3) for y in (0.1, 0.9))
    assert found.overshoot_percent == pytest.approx(100 * (top - 1), abs=0.05)
    assert found.rise_time == pytest.approx(risen - begun, rel=1e-3)


@pytest.mark.parametrize("far", [100, 1e4])
def test_a_late_echo_decides_the_settling_time(far):
    """With L = (1 + 0.1 exp(-far s))/s, the first echo is 0.1 t exp(-t), and the second stays within the band."""
    (found,) = results_of(f"(1 + 0.1 exp(-{far}s))/s").steps.transients
    leaves = brentq(lambda t: 0.1 * t * np.exp(-t) - 0.02, 1, 10)
    assert found.settling_time - far == pytest.approx(leaves, rel=2e-3)


def test_a_brief_pulse_behind_a_long_dead_time():
    """The first echo is 500 t exp(-1000 t), and the later ones are smaller."""
    found = results_of("500 s exp(-50s)/(s + 1000)^2", responses={"echo": {"from": "r", "to": "y"}})
    assert found.responses["echo"].step.peak[0, 0] == pytest.approx(0.5 / np.e, rel=1e-3)


def test_jumps_through_unrelated_dead_times_stay_sharp():
    """Each path through the two dead times adds a step, and the first to come back negative does so at time 2."""
    found = results_of("0.3 exp(-s) + 0.2 exp(-1.41421s)").steps
    assert found.peak[0, 0] == pytest.approx(0.5, rel=1e-9)
    assert np.interp([1.2, 2.2, 2.6], found.times, found.outputs[:, 0, 0]) == pytest.approx([0.3, 0.41, 0.29])


def test_many_early_kinks_do_not_pass_for_the_whole_run(monkeypatch):
    """Most points lie before the slow cross responses have moved. The simulation must pass its checks all the same."""
    monkeypatch.setattr(step_response, "_from_frequencies", lambda *_: Unknown("not simulated"))
    rng = np.random.default_rng(0)
    entries = [
        [Entry([x], [rng.uniform(3, 9), 1], round(rng.uniform(0.5, 3), 2)) for x in row] for row in np.eye(5) + 0.05
    ]
    steps = results_of([[x.text for x in row] for row in entries], {"scalar": "0.6 + 0.1/s"}).steps
    assert steps.final == pytest.approx(np.eye(5))


def test_a_run_that_does_not_reach_its_echoes_gives_no_figures(monkeypatch):
    monkeypatch.setattr(step_response, "PANELS", (10,))
    steps = results_of("(8 exp(-0.1s) + 0.4 exp(-1000s))/s").steps
    assert isinstance(steps, Unknown) and "echoes" in steps.reason


@pytest.mark.parametrize("gain", [0.3, 3e-3, 1e-5])
def test_times_under_fast_sampling_are_those_of_the_samples(gain):
    """The samples are 1 - (1 - gain)^k."""
    (found,) = results_of(f"{gain}/(z - 1)", sample_time=1).steps.transients
    begun, risen, settled = np.ceil(np.log([0.9, 0.1, 0.02]) / np.log1p(-gain))
    assert (found.rise_time, found.settling_time) == pytest.approx((risen - begun, settled), rel=5e-4)


SHARING = {
    "row": [[([3], [1, -1], 0.03), ([0.1], [0.1, 0.9, -1], 0.02)], [([1], [0.2, 1], 0.05), ([2], [1, 1], 0.04)]],
    "column": [[([3], [1, -1], 0.03), ([1], [0.2, 1], 0.05)], [([0.1], [0.1, 0.9, -1], 0.02), ([2], [1, 1], 0.04)]],
    "both": [
        [([3], [1, -1], 0.03), ([0.1], [0.1, 0.9, -1], 0.02), ([0.1], [1, 1], 0.01)],
        [([1], [0.2, 1], 0.05), ([2], [1, 1], 0.04), ([0.2], [1, -0.5], 0.07)],
        [([0.1], [1, 1], 0.01), ([0.1], [1, 1], 0.02), ([3], [1, -0.5], 0.02)],
    ],
}


@pytest.mark.parametrize("way", SHARING)
def test_entries_with_unrelated_dead_times_share_an_unstable_pole(way):
    entries, pi = [[Entry(*x) for x in row] for row in SHARING[way]], Entry([2, 2], [1, 0])
    plant = [[x.text for x in row] for row in entries]

    def at(omega):
        return np.moveaxis([[x.at(omega) * pi.at(omega) for x in row] for row in entries], 2, 0)

    results = results_of(plant, {"scalar": pi.text})
    assert_steps(results, Awkward(plant, at, np.array([1e4])))
    assert way == "both" or results.steps.control_peak is not None


def servo_case(source):
    return {
        "sample_time": 0.005,
        "blocks": {"G": "1/(s + 1)", "servo": "400/(s^2 + 28s + 400)", "ddt": "s"},
        "external": ["r"],
        "process": ["angle = servo * u", "rate = ddt * angle", "y = G * angle"],
        "iterations": [{"name": "k", "controller": "u = r - y"}],
        "responses": {"rate": {"from": source, "to": "rate"}},
    }


def test_a_derivative_after_a_servo_is_sampled_with_it():
    servo = control.tf([400], [1, 28, 400])
    rate, plant = (control.ss(servo * x).sample(0.005) for x in (control.tf("s"), control.tf([1], [1, 1])))
    samples = control.step_response(rate * control.feedback(1, plant), 1).outputs
    found = Results(load_case(servo_case("r")).designs[0].loop).responses["rate"]
    assert found.step.largest_peak == pytest.approx(samples.max(), rel=1e-6)


def test_a_held_signal_that_goes_straight_into_a_derivative_is_refused():
    with pytest.raises(CaseError, match="the response rate cannot be sampled"):
        _ = load_case(servo_case("angle")).designs


def rate_loop(blocks, process, **rest):
    return {
        "blocks": blocks,
        "external": ["r"],
        "process": process,
        "iterations": [{"name": "k", "controller": "u = r - q"}],
        "responses": {"rate": {"from": "r", "to": "q"}, "attitude": {"from": "r", "to": "theta"}},
        "requirements": {"peak": {"of": "rate", "max": 1}},
        **rest,
    }


BODY = ss([[0, 1], [0, -1]], [[0], [1]], [[0, 1], [1, 0]])
FREE_ATTITUDE = {
    "a block of its own": ({"G": "1/(s + 1)", "int": "1/s"}, ["q = G * u", "theta = int * q"]),
    "a state": ({"G": BODY}, ["x = G * u", "q = x[1]", "theta = x[2]"]),
    "an undamped mode": ({"G": "1/(s + 1)", "slosh": "1/(s^2 + 4)"}, ["q = G * u", "theta = slosh * q"]),
}


@pytest.mark.parametrize("form", FREE_ATTITUDE)
@pytest.mark.parametrize("rest", [{}, {"sample_time": 1e-3}])
def test_a_response_that_does_not_show_a_free_mode_is_given(form, rest):
    """The rate answers with 1/(s + 2)."""
    record = analyse(load_case(rate_loop(*FREE_ATTITUDE[form], **rest))).to_dict()
    (design,) = record["designs"]
    rate, attitude = design["responses"]
    assert (record["status"], design["stability"]["verdict"]) == ("fail", "marginal")
    assert (rate["peak_gain"], rate["step"]["peak"][0][0]) == pytest.approx((0.5, 0.5))
    assert rate["step"]["iae"][0][0] == pytest.approx(0.25, rel=2e-3)
    assert rate["h2"] == pytest.approx(0.5 * np.sqrt(rest.get("sample_time", 1)), rel=2e-3)
    assert attitude["step"] is None
    assert [x["passed"] for x in design["requirements"]] == [False, True]


def test_a_free_mode_behind_dead_times():
    body = {"tf": [["0.8 exp(-s)/(s + 1)"], ["exp(-2s)/(s(s + 1))"]]}
    case = load_case(rate_loop({"G": body}, ["x = G * u", "q = x[1]", "theta = x[2]"]))
    found = Results(case.designs[0].loop).responses
    assert list(found) == ["rate"]
    assert found["rate"].step.peak == pytest.approx(results_of("0.8 exp(-s)/(s + 1)").steps.peak, rel=1e-3)


def test_a_mode_that_shows_faintly_leaves_the_response_unbounded():
    faint = ss([[0, 1], [0, -1]], [[0], [1]], [[0, 1], [1e-6, 1]])
    case = load_case(rate_loop({"G": faint}, ["x = G * u", "q = x[1]", "theta = x[2]"]))
    assert list(Results(case.designs[0].loop).responses) == ["rate"]


def failures_of(tmp_path, omega, entries, *factors, noise=0.0, rest=None, **declared):
    values = np.moveaxis([[signal.freqs(*x, omega)[1] for x in row] for row in entries], 2, 0)
    values = values * (1 + noise * np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j])
    plant = {"frd": {"file": write_table(tmp_path / "g.csv", omega, values), **declared}}
    results = results_of(plant, *factors, **(rest or {}))
    assert results.stability.is_stable
    return {(str(x.kind), *x.failed): x.stability.verdict for x in results.integrity.failures}


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("kind", ["transducer", "actuator"])
def test_a_measured_integrator_without_feedback_is_marginal(tmp_path, kind, noise):
    """Only the first output integrates, or only the first input."""
    integrating, lagging = ([0.2], [1, 0]), ([0.2], [1, 1])
    across = (integrating, lagging) if kind == "transducer" else (lagging, integrating)
    entries = [[([1], [1, 0]), across[0]], [across[1], ([1], [1, 1])]]
    verdicts = failures_of(tmp_path, np.geomspace(1e-3, 100, 101), entries, noise=noise, integrators=1)
    assert verdicts == {(name, channel): "stable" if channel else "marginal" for name, channel in verdicts}
    assert len(verdicts) == 6


def test_a_measured_undamped_mode_without_feedback_is_marginal(tmp_path):
    entries = [[([1, 1], [1, 0, 4]), ([0.2, 0.2], [1, 0, 4])], [([0.2], [1, 1]), ([1], [1, 1])]]
    verdicts = failures_of(tmp_path, np.geomspace(1e-2, 100, 301), entries, axis_poles=[2])
    assert (verdicts["transducer", 0], verdicts["transducer", 1]) == ("marginal", "stable")


def test_a_measured_integrator_that_the_sensor_cancels_is_not_called_stable(tmp_path):
    """Both outputs hold the same level, and the second error is their difference."""
    entries = [[([1], [1, 0]), ([0.2], [1, 0])], [([1.3, 1], [1, 1, 0]), ([1.2, 0.2], [1, 1, 0])]]
    rest = {"sensor": {"gain": [[1, 0], [-1, 1]]}}
    verdicts = failures_of(tmp_path, np.geomspace(1e-3, 100, 101), entries, rest=rest, integrators=1)
    assert verdicts["error", 0] in ("marginal", "undetermined") and verdicts["error", 1] == "stable"
