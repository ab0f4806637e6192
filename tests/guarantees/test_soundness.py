"""The proof alone, with a search that is blind or wrong, against independent arithmetic."""

import numpy as np
import pytest
from scipy.linalg import expm

from pipeline.casefile.symbolic.loop import SymbolicLoop
from pipeline.casefile.symbolic.taylor import Taylor, monomials
from tests.guarantees import boxes
from tests.guarantees.boxes import bounds_of, ranged, speck, unaided
from tests.support import case_data, write_case, write_table

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.costly) for seed in (1, 2))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("late", [0, 0.1])
def test_a_planted_speck_is_never_proved(seed, late):
    found = unaided(speck(seed, 1e-8, late), work=600_000)
    assert not found.is_proved and found.share < 1
    assert late or found.share > 0.99


@pytest.mark.parametrize("seed", SEEDS)
def test_a_near_miss_is_proved(seed):
    assert unaided(speck(seed, -1e-8), work=900_000).is_proved


def test_an_unstable_part_of_the_box_is_not_counted_as_proved():
    """The gain of 8 is a quarter of the way from the top; no pole is on the boundary above it either."""
    found = unaided({"plant": "k/(s + 1)^3", "parameters": {"k": {"value": 3, "range": [2, 10]}}}, work=500_000)
    assert 0.74 < found.share <= 0.75


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", boxes.KINDS)
def test_bounds_are_close_to_a_dense_sample_and_never_passed_by_it(kind, seed):
    box = kind(np.random.default_rng(seed))
    worst = box.worst()
    bounds = bounds_of(unaided(box.case, worst, work=15_000_000))
    for name, value in worst.items():
        assert 0 < (bounds[name] / value - 1) * (1 if name == "peak_sensitivity" else -1) < 0.03


@pytest.mark.costly
@pytest.mark.parametrize("kind", boxes.KINDS)
def test_a_bound_that_one_plant_just_passes_is_not_proved(kind):
    box = kind(np.random.default_rng(3))
    worst = box.worst()
    believed = {name: x * (0.974 if name == "peak_sensitivity" else 1 / 0.974) for name, x in worst.items()}
    bounds = bounds_of(unaided(box.case, believed, work=6_000_000))
    assert bounds["phase_margin_deg"] < worst["phase_margin_deg"] and bounds["gain_margin_db"] < worst["gain_margin_db"]
    assert bounds["peak_sensitivity"] > worst["peak_sensitivity"]


@pytest.mark.parametrize(("weight", "is_proved"), [(0.49, True), (0.51, False)])
def test_dynamics_on_two_channels_are_proved_up_to_their_limit(weight, is_proved):
    """The second loop is k/(s + 1 - k) in positive feedback. Its peak, k/(1 - k), is 2 at most."""
    plant = {"tf": [["1/(s + 1)", "5/(s + 2)"], [0, "-k/(1.5s + 1.5)"]]}
    uncertainty = {"dynamics": {"at": "actuators", "weight": weight}}
    case = {"plant": plant, "parameters": ranged(k=(0.5, 1)), "uncertainty": uncertainty}
    assert unaided(case, work=400_000).is_proved is is_proved


def test_a_mode_that_the_loop_cannot_see_is_not_overlooked():
    plant = {"ss": {"A": [[-1, 0], [0, "a"]], "B": [[1], [0]], "C": [[1, 0]]}}
    assert not unaided({"plant": plant, "parameters": ranged(a=(-1, 1e-6))}, work=300_000).is_proved


@pytest.mark.parametrize(
    ("plant", "low", "why"),
    [
        ("1/(s^2 + sqrt(a) s + 1)", 0.5, "not rational in its parameters: one stands in sqrt()"),
        ("1/((a s + 1) (s + 1))", 0, "where a lag shrinks to zero"),
    ],
)
def test_what_is_not_covered_says_why(plant, low, why):
    assert why in unaided({"plant": plant, "parameters": ranged(a=(low, 1))}, work=200_000).why_not


def test_a_sampled_integrator_that_two_paths_share_says_why():
    case = case_data({"tf": [["k/s", "1/s"]]}, {"gain": [[1], [1]]}, parameters=ranged(k=(1, 2)), sample_time=0.1)
    assert "share an integrator" in unaided(case, work=600_000).why_not


def test_a_sampled_model_whose_range_is_unstable_at_one_end_is_not_proved():
    """Behind a hold, k/(a s + 1) is stable just for k < coth(dt/2a), which is 2.164 at a = 1."""
    for most, is_proved in ((2.16, True), (2.165, False)):
        case = {"plant": "k/(a s + 1)", "parameters": ranged(k=(1, most), a=(1, 2)), "sample_time": 1}
        assert unaided(case, work=900_000).is_proved is is_proved


def test_measured_data_are_never_proved(tmp_path):
    omega = np.geomspace(1e-3, 1e3, 200)
    write_table(tmp_path / "plant.csv", omega, 1 / (1j * omega[:, None, None] + 1))
    path = write_case(
        tmp_path / "case.json", {"frd": {"file": "plant.csv"}}, {"gain": "k"}, parameters=ranged(k=(1, 2))
    )
    assert "measured data" in unaided(path).why_not


def test_a_misread_model_is_declined(monkeypatch):
    read = SymbolicLoop._block

    def misread(self, use, model):
        return read(self, use, model) + read(self, use, model) if use.in_process else read(self, use, model)

    monkeypatch.setattr(SymbolicLoop, "_block", misread)
    assert "does not match" in unaided({"plant": "k/(s + 1)", "parameters": ranged(k=(1, 2))}).why_not


def test_taylor_models_enclose_an_exponential_of_a_quotient():
    rng, basis = np.random.default_rng(0), monomials(4)
    constant, slope = rng.normal(size=(3, 3)), 0.2 * rng.normal(size=(3, 3))
    matrix, divisor = Taylor.constant(basis, constant), Taylor.constant(basis, np.ones((1, 1)))
    matrix.terms[basis.places[1, 0, 0, 0]], divisor.terms[basis.places[0, 1, 0, 0]] = slope, 0.3
    found = (matrix @ (divisor.reciprocal() * np.eye(3))).exp_less_one()
    for x in [np.ones(4), -np.ones(4), *rng.uniform(-1, 1, (10, 4))]:
        exact = expm((constant + slope * x[0]) / (1 + 0.3 * x[1])) - np.eye(3)
        centre = np.tensordot((x**basis.powers).prod(axis=1), found.terms, 1)
        assert (np.abs(exact - centre) <= found.radius).all()
    assert found.radius.max() < 0.01 * found.size.max()
