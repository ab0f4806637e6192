"""Each factor has its defining property."""

import numpy as np
import pytest

from pipeline import CaseError, load_case
from pipeline.compensators.rules import broken_rules
from tests.support import AIRCRAFT, FLOWBOX, WOOD_BERRY, case_data, loop_of, random_system, same_points, ss

BOX = {"ss": FLOWBOX}
S = np.array([0.7j])


def k_at(*factors, plant=BOX, s=S):
    return loop_of(plant, *factors).compensator.at(s)[0]


def test_the_plain_factors():
    s = S[0]
    assert k_at({"elementary": {"row": 1, "column": 2, "tf": "1/(s + 3)"}}) == pytest.approx(
        np.array([[1, 1 / (s + 3)], [0, 1]])
    )
    assert k_at({"scalar": "2/s"}) == pytest.approx(2 / s * np.eye(2))
    assert k_at({"permutation": [2, 3, 1]}, plant={"ss": AIRCRAFT}) == pytest.approx(np.eye(3)[:, [1, 2, 0]])
    pids = [{"kp": 2, "ti": 3, "td": 0.5, "filter": 0.1}, {"kp": -1}]
    assert k_at({"pid": pids}) == pytest.approx(np.diag([2 * (1 + 1 / (3 * s) + 0.5 * s / (1 + 0.1 * s)), -1]))


@pytest.mark.parametrize("plant", [BOX, WOOD_BERRY])
def test_the_dc_inverse_makes_q_the_identity(plant):
    assert loop_of(plant, {"gain": [2, -3]}, {"dc_inverse": {}}).at(np.zeros(1))[0] == pytest.approx(
        np.eye(2), abs=1e-9
    )


def test_the_papers_matrix_pi():
    factors = (
        load_case(case_data(BOX, {"gain": [1, -1]}, {"matrix_pi": {"D1": [10, 0.01], "D2": [1, 1]}})).designs[0].factors
    )
    pi = factors[1].model
    assert pi.d == pytest.approx(np.array([[0, 10.35], [-9.634, 0.3353]]), rel=1e-3)
    assert pi.c @ pi.b == pytest.approx(np.array([[11.39, 0], [-0.01172, 0.01103]]), rel=1e-3, abs=1e-12)


def test_k_infinity_takes_each_row_at_its_own_relative_degree():
    plant = [["1/(s + 1)", "2/(s + 2)"], ["3/(s + 1)^2", "1/(s + 3)^2"]]
    s = np.array([1e7j])
    q = loop_of(plant, {"matrix_pi": {"D1": [1, 1], "D2": [1, 1]}}).at(s)[0]
    assert q * np.array([s, s**2]) == pytest.approx(np.eye(2), abs=1e-5)


def test_a_factor_derived_from_q_is_the_same_on_every_variant():
    data = case_data("k/(s + 1)", {"dc_inverse": {}}, parameters={"k": 4}, variants={"v": {"parameters": {"k": 8}}})
    assert [design.loop.compensator.d.item() for design in load_case(data).designs] == [0.25, 0.25]


def assert_is_a_real_stable_network(model):
    assert np.isrealobj(model.a) and not model.slopes and not model.spectrum.unstable and not model.spectrum.on_boundary


@pytest.mark.parametrize("sampling", [{}, {"sample_time": 0.1}])
@pytest.mark.parametrize("seed", range(8))
def test_the_adjustment_factors_hit_their_targets(seed, sampling):
    plant = ss(*random_system(np.random.default_rng(seed), 2, 2))
    s = np.array([2j])
    before = loop_of(plant, **sampling).at(s)[0]
    moved = loop_of(plant, {"eigenvalues": {"frequency": 2, "targets": [[0.3, -1], "-0.2-2j"]}}, **sampling)
    after = moved.at(s)[0]
    same_points(np.linalg.eigvals(after), [0.3 - 1j, -0.2 - 2j])
    assert after @ before == pytest.approx(before @ after)  # the directions have stayed
    turned = loop_of(plant, {"eigenvectors": {"frequency": 2, "directions": [[1, 0], [1, 2]]}}, **sampling)
    after = turned.at(s)[0]
    same_points(np.linalg.eigvals(after), np.linalg.eigvals(before))
    assert abs(after[1, 0]) < 1e-9 and (after @ [1, 2])[1] == pytest.approx(2 * (after @ [1, 2])[0])
    assert_is_a_real_stable_network(moved.compensator)
    assert_is_a_real_stable_network(turned.compensator)


@pytest.mark.parametrize("lead_deg", [-100, -30, 50, 120])
def test_a_phase_adjustment_is_minimum_phase(lead_deg):
    target = np.exp(1j * np.radians(lead_deg)) / (1 + 1j)
    factor = {"eigenvalues": {"frequency": 1, "targets": [[target.real, target.imag]]}}
    assert broken_rules(loop_of("1/(s + 1)", factor).compensator) == []


def test_align_on_the_aircraft():
    loop = loop_of({"ss": AIRCRAFT}, {"align": {"frequency": 10}})
    wanted = np.array([[-71.5, 0.004, -3.67], [-8.54, 10.0, -0.538], [-189, -0.007, -69.4]])
    assert loop.compensator.d == pytest.approx(wanted, rel=5e-3, abs=1e-3)
    plant = loop.process.plant.at(np.array([10j]))[0]

    def residual(gain):
        return np.linalg.norm(np.abs(plant @ gain) - np.eye(3))

    nearby = loop.compensator.d * (1 + 0.01 * np.random.default_rng(0).standard_normal((50, 3, 3)))
    assert residual(loop.compensator.d) < min(map(residual, nearby))
    assert np.all(np.diag(loop.at(np.array([100 + 0j]))[0]).real > 0)  # negative feedback


def test_a_commutative_factor_multiplies_each_locus_by_its_own_function():
    plant = {
        "product": [
            {"gain": [[2, 1], [1, 3]]},
            {"diag": ["1/(s + 1)", "5/(s + 2)"]},
            {"inverse": {"gain": [[2, 1], [1, 3]]}},
        ]
    }
    loop = loop_of(plant, {"commutative": {"frequency": 1, "diag": ["1/s", "(s + 1)/(s + 9)"]}})
    s = S[0]
    same_points(np.linalg.eigvals(loop.at(S)[0]), [1 / (s + 1) / s, 5 / (s + 2) * (s + 1) / (s + 9)])


@pytest.mark.parametrize(
    ("plant", "factor", "words"),
    [
        ("1/s", {"dc_inverse": {}}, "integrates"),
        ("s/(s + 1)", {"dc_inverse": {}}, "singular"),
        ([["1/(s + 1)", "1/(s + 2)"], ["2/(s + 2)", "1/(s + 2)"]], {"dc_inverse": {}}, "singular"),
        (
            [["1/(s + 1)", "1/(s + 2)"], ["1/(s + 3)", "1/(s + 5)"]],
            {"matrix_pi": {"D1": 1, "D2": 1}},
            "K∞ does not exist",
        ),
        ([["1/(s + 1)", "1/(s + 2)"]], {"dc_inverse": {}}, "square"),
        (BOX, {"permutation": [1, 1]}, "each of the numbers"),
        (BOX, {"elementary": {"row": 3, "column": 1, "tf": 1}}, "outside"),
        (BOX, {"pid": [{"kp": 1}]}, "each of the 2 loops"),
        (BOX, {"eigenvectors": {"frequency": 1, "directions": [[1, 1], [2, 2]]}}, "independent"),
    ],
)
def test_a_factor_that_cannot_be_built_says_why(plant, factor, words):
    with pytest.raises(CaseError, match=words):
        loop_of(plant, factor)


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ({"scalar": "1/(s - 1)"}, "unstable"),
        ({"diag": ["(s - 2)/(s + 1)", 1]}, "right half plane"),
        ({"gain": [1, 0]}, "singular"),
    ],
)
def test_the_papers_rules(factor, words):
    assert words in " ".join(broken_rules(loop_of(BOX, factor).compensator))
