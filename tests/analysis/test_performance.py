"""Integrity, interaction, accuracy, robustness, steps and requirements against closed forms and published figures."""

import numpy as np
import pytest
import slycot

from pipeline import analyse, load_case
from pipeline.analysis.margins.mu import mu_bounds
from pipeline.analysis.poles import branches
from pipeline.analysis.poles.diagnosis import diagnosis
from pipeline.analysis.stability.gain_plane import gain_plane
from tests.support import (
    BLT,
    CAVICCHI,
    FLOWBOX,
    WOOD_BERRY,
    case_data,
    closed_loop_matrix,
    measures_of,
    number_of,
    random_loop,
    record_of,
    results_of,
    ss,
    write_table,
)

SATELLITE = ss([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]])
LV = [["87.8/(75s + 1)", "-86.4/(75s + 1)"], ["108.2/(75s + 1)", "-109.6/(75s + 1)"]]


def test_the_papers_last_design_is_lost_with_its_air_valve():
    plant = {"product": [{"ss": FLOWBOX}, {"diag": ["1/(1 + 5s)", "1/(1 + 2s)"]}]}
    pi = {"tf": [["11.72/s", 10.3], ["-9.66 - 0.012/s", "0.3362 + 0.011/s"]]}
    lead = {"diag": ["(1 + 0.2s)/(1 + 0.02s)", "0.5(1 + 2s)/(1 + 0.2s)"]}
    (lost,) = results_of(plant, {"gain": [1, -1]}, pi, {"gain": [10, 100]}, lead).integrity.lost()
    assert (lost.kind, lost.failed) == ("actuator", (1,))
    assert lost.stability.rightmost == pytest.approx(0.1707 + 0.8312j, abs=1e-4)


def test_a_sensor_makes_transducer_and_error_failures_differ():
    # H swaps the outputs and K swaps them back, so error channel 2 carries the unstable first output.
    swap = {"gain": [[0, 1], [1, 0]]}
    found = results_of({"diag": ["3/(s - 1)", "1/(s + 1)"]}, {"scalar": "1 + 1/s"}, swap, sensor=swap).integrity
    assert [(x.kind, x.failed) for x in found.lost()] == [("transducer", (0,)), ("error", (1,)), ("actuator", (0,))]
    assert {x.stability.idle for x in found.failures} == {1}


def test_many_channels_limit_the_simultaneous_failures():
    plant = {"diag": ["1/(s + 1)"] * 9}
    assert len(results_of(plant).integrity.failures) == 3 * (9 + 36)
    design = record_of(plant, max_failures=1)
    assert (len(design["integrity"]), design["integrity_limited_to"]) == (27, 1)


@pytest.mark.parametrize("seed", [s for s in range(40) if random_loop(s)[0][3].shape == (2, 2)][:8])
def test_the_plane_of_two_gains_matches_the_eigenvalues(seed):
    systems = random_loop(seed)
    results = results_of(*(ss(*x) for x in systems))
    plane = gain_plane(results.loop, results.sweep, (0, 1), 100)
    for row, column in np.ndindex(8, 8):
        gains = plane.gains[[8 * column, 8 * row]]
        poles = np.linalg.eigvals(closed_loop_matrix(*systems, errors=gains))
        if np.min(np.abs(poles.real) / (np.abs(poles) + 1e-3)) > 0.01:
            assert (plane.clearance[8 * row, 8 * column] > 0) == (poles.real.max() < 0), gains


@pytest.mark.parametrize(
    ("plant", "angles"),
    [
        ([["9/(0.99(s + 1))", "9/(0.99(s + 1))"], ["-9/(0.99(s + 1))", "99.9/(0.99(s + 1))"]], [5.7106, 5.7106]),
        ({"product": [{"tf": LV}, {"inverse": {"gain": [[87.8, -86.4], [108.2, -109.6]]}}]}, [0, 0]),
        ([["1/(s + 1)", "1/(s + 1)"], [0, "1/(s + 1)"]], [0, 90]),
        ({"gain": [[1, 0, 1], [0, 1, 1], [0, 0, 2]]}, [0, 0, np.degrees(np.arccos(3**-0.5))]),
    ],
)
def test_misalignment(plant, angles):
    assert results_of(plant).sample(0.5).misalignment_deg == pytest.approx(angles, abs=1e-4)


def test_scales_undo_a_change_of_units():
    units = [{"gain": [1, 1000]}, {"tf": WOOD_BERRY}]
    plain = results_of(WOOD_BERRY, BLT)
    scaled = results_of({"product": units}, BLT, {"gain": [1, 0.001]}, scales={"outputs": [1, 1000]})
    assert measures_of(scaled) == pytest.approx(measures_of(plain), rel=2e-3)


def test_a_second_order_loop_in_closed_form():
    figures, damping = measures_of(results_of("4/(s(s + 2))")), 0.5
    assert figures["damping"] == pytest.approx(damping)
    assert figures["overshoot_percent"] == pytest.approx(
        100 * np.exp(-np.pi * damping / np.sqrt(1 - damping**2)), abs=0.01
    )
    assert figures["bandwidth"] == pytest.approx(2 * np.sqrt(np.sqrt(3.25) - 1.5))
    assert figures["steady_state_error_percent"] == 0


def test_a_first_order_loop_in_closed_form():
    results = results_of("3/(s + 1)")
    assert number_of(results, "rise_time") == pytest.approx(np.log(9) / 4, rel=1e-3)
    assert number_of(results, "settling_time") == pytest.approx(np.log(50) / 4, rel=1e-3)
    assert number_of(results, "steady_state_error_percent") == pytest.approx(25)
    assert results.steps.control_peak == pytest.approx(np.ones((1, 1)))


def test_steps_with_dead_time_follow_the_method_of_steps():
    steps = results_of("0.5 exp(-s)/s").steps
    t = steps.times[steps.times < 4]
    exact = sum((-1) ** (n + 1) * (0.5 * np.maximum(t - n, 0)) ** n / [1, 1, 2, 6][n] for n in (1, 2, 3))
    assert steps.outputs[: len(t), 0, 0] == pytest.approx(exact, abs=1e-4)
    assert not steps.outputs[steps.times < 1 - 1e-9].any()


def test_jumps_through_a_dead_time_stay_sharp():
    steps = results_of("0.5 exp(-0.3s)").steps
    assert steps.peak[0, 0] == pytest.approx(0.5) and steps.final[0, 0] == pytest.approx(1 / 3)
    assert steps.outputs[(steps.times > 0.601) & (steps.times < 0.899), 0, 0] == pytest.approx(0.25)


def test_a_mode_that_rings_for_ever_does_not_upset_the_simulation():
    plant, compensator = random_loop(44)
    delayed = results_of(ss(*plant, input_delay=[1e-3] * plant[1].shape[1]), ss(*compensator))
    assert delayed.steps.peak == pytest.approx(results_of(ss(*plant), ss(*compensator)).steps.peak, rel=0.02)


def test_sampled_steps():
    steps = results_of("0.5/(z - 1)", sample_time=0.1).steps
    assert steps.outputs[:6, 0, 0] == pytest.approx(1 - 0.5 ** np.arange(6))
    assert steps.transients[0].settling_time == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("plant", "factors", "wanted"),
    [
        (SATELLITE, [], [0.099751, 0.099751, 0.049845]),
        (LV, [{"dc_inverse": {}}, {"scalar": "0.7(75s + 1)/s"}], [2, 2, 0.11983]),
        (WOOD_BERRY, [BLT], [0.62852, 0.62852, 0.31279]),
    ],
)
def test_disk_margins(plant, factors, wanted):
    assert [disk.alpha for disk in results_of(plant, *factors).robustness.disks.values()] == pytest.approx(
        wanted, rel=1e-3
    )


@pytest.mark.parametrize("seed", range(40))
def test_mu_matches_slicot(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 6
    scales = 10 ** rng.uniform(-2, 2, n)
    matrix = (rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n))) * scales / scales[:, None]
    assert mu_bounds(matrix[None])[0] == pytest.approx(
        slycot.ab13md(matrix, np.ones(n, int), np.full(n, 2))[0], rel=1e-3
    )


def test_one_loop_at_a_time():
    loops = results_of({"diag": ["2/(s(s + 1)(s + 2))", "4/(s - 1)"]}).robustness.single_loops
    assert loops[0].gain_db == pytest.approx((-np.inf, 20 * np.log10(3)))
    assert loops[1].gain_db == pytest.approx((20 * np.log10(0.25), np.inf))
    assert loops[1].phase_deg == pytest.approx(np.degrees(np.arccos(0.25)))


def test_rga_and_pairing():
    ranking = results_of(WOOD_BERRY, BLT).pairing
    assert ranking.rga_dc[0] == pytest.approx([2.0094, -1.0094], abs=1e-4)
    assert ranking.niederlinski == pytest.approx(0.49766, abs=1e-5)
    assert [(x.inputs, x.is_safe) for x in ranking.ranked] == [((0, 1), True), ((1, 0), False)]


def outcomes(plant, *factors, **requirements):
    return {x["name"]: x for x in record_of(plant, *factors, requirements=requirements)["requirements"]}


def test_a_band_is_judged_between_its_grid_points():
    # A very narrow notch takes the loop gain away at 0.0123.
    found = outcomes(
        "10/s",
        {"tf": "(s^2 + 2e-11s + 0.0123^2)/(s^2 + 2e-6s + 0.0123^2)"},
        error_percent={"max": 5, "band": [0.001, 0.1]},
    )
    assert not found["error_percent"]["passed"] and found["error_percent"]["value"] > 99


def test_unbounded_margins_pass_and_an_unstable_loop_passes_nothing():
    limits = {"gain_margin_db": {"min": 60}, "phase_margin_deg": {"min": 60}, "peak_sensitivity": {"max": 100}}
    assert all(x["passed"] for x in outcomes("0.5/(s + 1)", **limits).values())
    assert not any(x["passed"] for x in outcomes("0.5/(s - 1)", **limits).values())


def test_measured_data_passes_nothing_that_it_does_not_cover(tmp_path):
    omega = np.geomspace(0.01, 30, 200)
    plant = {"frd": {"file": write_table(tmp_path / "g.csv", omega, 3 / (1j * omega[:, None, None] + 1))}}
    found = outcomes(
        plant, gain_margin_db={"min": 40}, damping={"min": 0.1}, error_percent={"max": 90, "band": [0.001, 1]}
    )
    assert [name for name, x in found.items() if x["passed"]] == ["stable"]


def test_the_last_iteration_on_every_variant_decides():
    data = {"plant": {"tf": "k/(s - 1)"}, "parameters": {"k": 1}, "requirements": {"stable": True}}
    data["iterations"] = [{"name": "weak", "factors": [{"gain": 0.1}]}, {"name": "strong", "factors": [{"gain": 2}]}]
    assert analyse(load_case(data)).status == "pass"
    assert analyse(load_case(data | {"variants": {"low": {"parameters": {"k": 0.3}}}})).status == "fail"
    assert analyse(load_case(case_data("1/(s - 2)"))).status == "unchecked"


@pytest.mark.parametrize("plant", [*(random_loop(seed) for seed in range(12)), "exp(-2s)/(s + 1)"])
def test_sensitivities_are_the_slopes_of_the_gain_plots(plant):
    results = results_of(plant) if isinstance(plant, str) else results_of(*(ss(*x) for x in plant))
    locus = branches.over_gain(results.gain_domain, (0.69999, 0.70001), 1e-3, np.zeros(0))
    slopes = np.log(locus.poles[-1] / locus.poles[0]) / np.log(locus.steps[-1] / locus.steps[0])
    found = branches.sensitivities(results.gain_domain, locus)[len(locus.steps) // 2]
    shown = np.abs(locus.poles[0]) > 1e-6
    assert shown.any() and found[shown] == pytest.approx(slopes[shown], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_loci_and_the_poles_tell_one_story(seed):
    results = results_of(*(ss(*x) for x in random_loop(seed)))
    domain, crossovers = results.gain_domain, results.margins.crossovers
    lags = branches.over_lag(domain, 0.1, np.array([x.phase_margin_deg for x in crossovers]))
    for x in crossovers:  # the phase-root locus meets the axis at each crossover
        assert np.abs(lags.at(x.phase_margin_deg) - 1j * x.frequency).min() < 1e-6 * x.frequency
    locus = branches.over_gain(domain, (0.011, 90), 0.1, np.zeros(0))
    for gain, poles in zip(locus.steps, locus.poles, strict=True):
        if np.abs(poles.real).min() > 1e-7:
            assert (results.stability.gains.around(gain) is not None) == (poles.real.max() < 0)


def test_branches_go_straight_through_a_crossing_and_through_infinity():
    crossing = branches.over_gain(
        results_of({"diag": ["3/(s + 1)", "1/(s + 2)"]}).gain_domain, (0.01, 10), 0.1, np.zeros(0)
    )
    assert crossing.through(-4, 1) == pytest.approx(-1 - 3 * crossing.steps)
    far = branches.over_gain(
        results_of({"diag": ["-0.3(s + 2)/(s + 1)", "1/(s + 9)"]}).gain_domain, (0.01, 100), 0.1, np.zeros(0)
    )
    assert far.through(-10, 1) == pytest.approx(-9 - far.steps)


def test_gains_for_a_wanted_damping_or_frequency():
    results = results_of("1/(s(s + 2))")
    assert branches.gains_for_damping(results, 0.5) == [(pytest.approx(4), pytest.approx(-1 + 3**0.5 * 1j))]
    assert [gain for gain, _ in branches.gains_for_frequency(results, 3)] == pytest.approx([9])


def test_the_diagnosis_names_the_mode_and_the_states():
    results = results_of(CAVICCHI, {"gain": 80})
    characteristic, phase = results.gain_domain.characteristic, results.phase_domain
    assert diagnosis(results.loop, characteristic, phase.gain_critical_pole).origin == pytest.approx(
        -0.5 + 9.75**0.5 * 1j
    )
    assert diagnosis(results.loop, characteristic, phase.phase_critical_pole).origin == 0
    results = results_of(ss([[-1, 0], [0, -50]], np.eye(2), np.eye(2)), states=["slow", "fast"])
    assert diagnosis(results.loop, results.gain_domain.characteristic, -51).participation[0] == (
        "fast",
        pytest.approx(1),
    )
