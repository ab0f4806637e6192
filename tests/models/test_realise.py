import control
import numpy as np
import pytest

from pipeline.casefile.case import load_case
from pipeline.core.errors import CaseError
from pipeline.models import zeros
from pipeline.models.polynomial import roots
from tests.support import case_data, loop_of, random_system, response, same_points, ss

S = np.array([0.3 + 0.9j, 2j, 11j, 0.02j])


def plant_of(spec, **rest):
    loop = load_case({"plant": spec, **rest}).designs[0].loop
    return loop.process.plant


@pytest.mark.parametrize(
    ("entries", "poles"),
    [
        ([["1/(s + 2)", "1/(s + 2)"], ["1/(s + 2)", "1/(s + 2)"]], [-2]),
        ([["1/(s + 2)", "1/(s + 2)"], ["1/(s + 2)", "2/(s + 2)"]], [-2, -2]),
        ([["1/s^2", "1/s"], ["1/s", 1]], [0, 0]),
        ([["1/s^2", "1/s"], ["1/s", "1/s"]], [0, 0, 0]),
        ([["1/(s^2 + 1)^2", "s/(s^2 + 1)"], ["2/(s^4 + 2s^2 + 1)", "2s/(s^2 + 1)"]], [1j, 1j, -1j, -1j]),
        ([["1e9/(s - 1)", "1/(s - 1)"], ["1/(s - 1)", "2e-9/(s - 1)"]], [1, 1]),
        ("(s^3 + 3s^2 + 3s + 1)/((s + 1)^2 (s + 4)(s + 5))", [-4, -5]),
        ("(s - 1.000001)/((s - 1)(s + 1))", [1, -1]),
        ("(1 - exp(-s))/s", []),
        ([["exp(-s)/s", "exp(-2s)/s"], ["exp(-3s)/s", "exp(-7s)/s"]], [0]),
        ([["exp(-s)/(s - 1)", "exp(-2s)/(s - 1)"], ["exp(-3s)/(s - 1)", "exp(-4s)/(s - 1)"]], [1]),
        ([["exp(-s)/(s - 1)", "exp(-2s)/(s - 1)"], ["exp(-3s)/(s - 1)", "exp(-7s)/(s - 1)"]], [1, 1]),
    ],
)
def test_poles_count_by_their_true_multiplicity(entries, poles):
    same_points(plant_of({"tf": entries}).spectrum.values, poles, 1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_a_matrix_over_one_denominator_comes_back_to_its_order(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng, 2, 2, ("generic", "integrator", "oscillator", "feedthrough")[seed % 4])
    den = np.poly(system[0])
    a, b, c, d = system
    entries = [
        [{"num": np.poly(a - np.outer(b[:, j], c[i])) + (d[i, j] - 1) * den, "den": den} for j in (0, 1)]
        for i in (0, 1)
    ]
    plant = plant_of({"tf": entries})
    assert plant.order == len(a)
    assert plant.at(S) == pytest.approx(response(system, S), rel=1e-7)


def test_an_unstable_cancellation_is_noted():
    case = load_case({"plant": {"tf": "(s - 2)/((s - 2)(s + 1))"}})
    assert "s = 2, which is not stable, was cancelled" in case.notes[0].text
    assert not load_case({"plant": {"tf": "(s + 2)/((s + 2)(s + 1))"}}).notes


def test_a_copy_of_an_unstable_pole_made_by_rounding_is_noted():
    case = load_case({"plant": {"tf": [["1/(s - 1)", "0.333333/(s - 1)"], ["3/(s - 1)", "1/(s - 1)"]]}})
    assert "very faint" in case.notes[0].text


def test_repeated_and_boundary_roots_are_exact():
    assert roots(np.poly([-3.0] * 5)) == pytest.approx([-3] * 5, abs=1e-12)
    assert 1 in roots(np.array([1, -2.85606684253667, 2.71677481896173, -0.860707976425058]), discrete=True)
    assert len(set(roots(np.poly([-1, -1.0001])))) == 2


def test_a_steep_roll_off_keeps_its_digits():
    plant = plant_of({"tf": "1/((s + 1)^12 (s^2 + s + 4)^4)"})
    s = np.array([1e3j])
    assert plant.at(s)[0, 0, 0] == pytest.approx(1 / ((s + 1) ** 12 * (s**2 + s + 4) ** 4)[0], rel=1e-10, abs=0)


@pytest.mark.parametrize("defective", [False, True])
def test_the_response_of_a_large_model(defective):
    rng = np.random.default_rng(1)
    a = np.eye(60, k=1) - np.eye(60) if defective else rng.standard_normal((60, 60)) - 9 * np.eye(60)
    turn = np.linalg.qr(rng.standard_normal((60, 60)))[0]
    system = turn.T @ a @ turn, rng.standard_normal((60, 3)), rng.standard_normal((3, 60)), np.zeros((3, 3))
    assert plant_of(ss(*system)).at(S) == pytest.approx(response(system, S), rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_zeros_match_python_control(seed):
    system = random_system(np.random.default_rng(seed), 2, 2, ("generic", "feedthrough")[seed % 2])
    same_points(zeros.zeros(plant_of(ss(*system))), control.ss(*system).zeros(), 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_an_inverse_may_be_improper(seed):
    system = random_system(np.random.default_rng(seed), 2, 2, ("generic", "feedthrough")[seed % 2])
    compensator = loop_of(ss(*system), {"inverse": ss(*system)}, {"scalar": "1/(s + 7)^2"}).compensator
    assert compensator.at(S) == pytest.approx(
        np.linalg.inv(response(system, S)) / (S[:, None, None] + 7) ** 2, rel=1e-7
    )
    same_points(compensator.spectrum.values, [*control.ss(*system).zeros(), -7, -7, -7, -7], 1e-6)


def test_the_inverse_of_a_pid_and_of_a_steep_lag():
    same_points(plant_of({"inverse": {"tf": "(s + 1)(s + 2)/s"}}).spectrum.values, [-1, -2])
    compensator = loop_of("1/(s + 1)^4", {"inverse": {"tf": "(s + 5)/(s + 2)^4"}}).compensator
    assert compensator.at(S)[:, 0, 0] == pytest.approx((S + 2) ** 4 / (S + 5))
    same_points(compensator.spectrum.values, [-5], 1e-6)


@pytest.mark.parametrize("delay", ["input_delay", "output_delay"])
def test_an_ideal_derivative_passes_through_a_dead_time(delay):
    plant = ss([[-1, 1], [0, -2]], [[0], [1]], [[1, 0]], **{delay: [0.4]})
    wanted = np.exp(-0.4 * S) / ((S + 1) * (S + 2)) * (S + 3) * (S + 4) / S
    for loop in (loop_of(plant, {"tf": "(s + 3)(s + 4)/s"}), loop_of(plant, sensor={"tf": "(s + 3)(s + 4)/s"})):
        assert loop.ratio.system.at(S)[:, 0, 0] == pytest.approx(wanted)
        assert loop.ratio.system.order == 3


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"tf": "exp(-s)/(s + 1)"}, "predict"),
        ({"tf": [["1/(s + 1)", "1/(s + 1)"], ["1/(s + 2)", "1/(s + 2)"]]}, "singular"),
        ({"gain": [[1, 2], [2, 4]]}, "singular"),
        ({"gain": [[1, 2]]}, "square"),
    ],
)
def test_what_has_no_inverse_says_why(model, words):
    with pytest.raises(CaseError, match=words):
        load_case(case_data({"inverse": model}))
