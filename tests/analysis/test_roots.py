"""Poles, zeros, fixed modes, gain limits and break points of awkward loops, against far more precise arithmetic."""

import numpy as np
import pytest

from pipeline import analyse, load_case
from pipeline.analysis.stability.gains import traced_gains
from pipeline.numerics.spectrum import partnered
from pipeline.report.notation.formulas import computed
from tests.analysis.ball_oracle import Delayed, Modal
from tests.support import intervals, loop_of, results_of, ss


def assert_same(found, wanted, centre, share):
    assert len(found) == len(wanted)
    assert partnered(wanted + 0j, found, share * np.abs(wanted - centre) + 1e-15).all(), (found, wanted)


@pytest.mark.parametrize("seed", [1, 5, 6, 8, 10, 11, 14, 16])
def test_modal_plants_with_fast_sampling_tiny_feedthrough_and_hidden_modes(seed):
    model = Modal.random(np.random.default_rng(seed), 6)
    arguments, sampling = model.case()
    results, integrates = results_of(*arguments, **sampling), 0 in model.hidden
    verdict, domain = results.stability, results.gain_domain
    assert verdict.verdict == ("unstable" if not model.is_stable() else "marginal" if integrates else "stable")
    assert verdict.proved or (integrates and model.dt)
    assert_same(results.poles, np.r_[model.poles(), model.fixed_modes], model.centre, 1e-6)
    assert_same(domain.zeros, model.zeros(), model.centre, 1e-4)
    assert_same(domain.fixed_modes, model.fixed_modes, model.centre, 1e-6)
    assert results.pairing.rga_dc == pytest.approx(model.rga_dc)
    for limit in [end for interval in intervals(verdict) for end in interval if 0 < end < np.inf]:
        for gain in (0.999 * limit, 1.001 * limit):
            assert (verdict.gains.around(gain) is not None) == model.is_stable(gain)


@pytest.mark.parametrize("seed", range(6))
def test_expanded_polynomials_of_high_order_behind_a_dead_time(seed):
    model = Delayed.random(np.random.default_rng(seed))
    results, poles = results_of(model.plant()), model.closed_poles()
    verdict = results.stability
    assert verdict.verdict == ("stable" if poles.real.max() < 0 else "unstable"), verdict.reason
    assert verdict.rightmost.real == pytest.approx(poles.real.max(), rel=1e-5)
    assert len(results.gain_domain.zeros) == len(model.zeros)
    assert np.poly(results.gain_domain.zeros) == pytest.approx(np.poly(model.zeros), rel=1e-4)
    assert len(results.gain_domain.fixed_modes) == 0
    assert not results.phase_domain.unknown and len(results.poles)
    limits = [end for interval in intervals(verdict) for end in interval if 0 < end < np.inf]
    for gain in [0.1, 3, *np.outer(limits, [0.999, 1.001]).ravel()]:
        assert (verdict.gains.around(gain) is not None) == (model.closed_poles(gain).real.max() < 0), gain


def test_a_zero_close_to_a_pole_of_a_large_quickly_sampled_plant_is_no_fixed_mode():
    rates = np.geomspace(1e-3, 10, 40).round(5)
    weights = np.where(np.arange(40) == 3, 1e-3, 1) * rates
    plant = ss(np.diag(-rates).tolist(), weights.round(12)[:, None].tolist(), [[1] * 40])
    domain = results_of(plant, sample_time=1e-6).gain_domain
    assert (len(domain.zeros), len(domain.fixed_modes)) == (39, 0)


def test_a_double_pole_that_a_computed_inverse_cancels_is_fixed_twice():
    plant = [["87.8/(75s + 1)", "-86.4/(75s + 1)"], ["108.2/(75s + 1)", "-109.6/(75s + 1)"]]
    inverse = [
        ["(20.9693877551023s + 0.279591836734698)/s", "(-16.5306122448982s - 0.220408163265309)/s"],
        ["(20.7015306122452s + 0.276020408163269)/s", "(-16.7984693877553s - 0.223979591836738)/s"],
    ]
    domain = results_of(plant, {"tf": inverse}).gain_domain
    assert len(domain.zeros) == 0
    assert domain.fixed_modes == pytest.approx([-1 / 75] * 2)


def test_a_break_point_between_two_zeros_that_nearly_coincide():
    a, b = np.diag([-0.359637, -8.12554]), np.array([[0.665847, 0.643408], [0.507909, 0.744083]])
    c = np.array([[-1.02249, -0.570696], [-1.79318, 1.41912]])
    ki, kp = np.array([[4.51655, -2.7608], [-4.74124, 2.83007]]), np.array([[22.5828, -13.804], [-23.7062, 14.1503]])
    pi = ss([[0, 0], [0, 0]], np.eye(2).tolist(), ki.tolist(), kp.tolist())
    found = results_of(ss(a.tolist(), b.tolist(), c.tolist()), pi).gain_domain.break_points

    def real_poles(gain):
        closed = np.block([[a - gain * b @ kp @ c, b @ ki], [-gain * c, np.zeros((2, 2))]])
        return np.sum(np.linalg.eigvals(closed).imag == 0)

    assert [x.gain for x in found] == pytest.approx([3963.28, 38016.5], rel=1e-5)
    assert all(real_poles(0.99 * x.gain) != real_poles(1.01 * x.gain) for x in found)


@pytest.mark.parametrize(
    ("gain", "verdict"),
    [("1.5707963", "stable"), ("pi/2", "marginal"), ("1.570796327", "undetermined"), ("1.5707964", "unstable")],
)
def test_a_pole_merely_near_the_boundary_behind_a_dead_time_is_not_marginal(gain, verdict):
    assert results_of(f"{gain} * exp(-s)/s").stability.verdict == verdict


@pytest.mark.parametrize("seed", range(4))
def test_noise_in_measured_data_invents_no_stable_range(seed, tmp_path):
    rng, omega = np.random.default_rng(seed), np.geomspace(0.01, 1000, 400)
    values = 2 / (1j * omega + 1) ** 3 + 1e-4 * (rng.standard_normal(400) + 1j * rng.standard_normal(400))
    table = np.c_[omega, values.real, values.imag]
    np.savetxt(tmp_path / "plant.csv", table, delimiter=",", header="frequency (rad/s),re,im", comments="")
    (tmp_path / "case.yaml").write_text("plant: {frd: {file: plant.csv}}")
    (found,) = analyse(load_case(tmp_path / "case.yaml")).to_dict()["designs"][0]["stability"]["stable_gains"]
    assert found == pytest.approx([0, 4], rel=0.01)


def test_the_printed_model_has_fast_zeros_over_slow_poles_in_their_places():
    zeros = -np.arange(1.0, 6)
    plant = loop_of({"tf": {"num": np.poly(zeros).tolist(), "den": np.poly(zeros / 997).tolist()}}).process.plant
    ((entry,),) = computed("G", plant).entries
    assert entry.above == "(s + 1)(s + 2)(s + 3)(s + 4)(s + 5)"


def test_a_repeated_pole_stays_real_behind_a_hold():
    ((entry,),) = computed("G", loop_of("1/(s + 1)^3", sample_time=1e-5).process.plant).entries
    assert entry.below == "(z − 0.99999)³"


def test_the_grid_does_not_chase_the_noise_of_a_nearly_nilpotent_loop():
    into, back = [[1, 1], [1, 2]], [[2, -1], [-1, 1]]
    chain = [["4/(s(s + 2))", "1/(0.0003s + 1)"], [0, "0.2/(s(s + 1))"]]
    results = results_of({"product": [{"gain": into}, {"tf": chain}, {"gain": back}]})
    assert (results.stability.verdict, intervals(results.stability)) == ("stable", [(0, np.inf)])
    assert len(results.sweep.loci.s) < 30_000
    traced = traced_gains(results.loop.ratio, results.sweep, 0, lambda gain: True)
    assert 1e4 < traced.known_to <= 1 / results.sweep.loci.floor.min()  # nothing is claimed of loci that were given up


@pytest.mark.parametrize("delay", [15, 19.9, 40, 150])
def test_the_slowest_pole_may_lie_at_a_resonance_many_turns_away(delay):
    """Root k of 1 + G exp(-s delay) is the fixed point of s = (log G(s) + (2k + 1) π j)/delay."""
    turns = 1j * np.pi * np.arange(1, 4 * delay / np.pi, 2)
    roots = turns / delay
    for _ in range(500):
        roots = (np.log(0.3 / (roots**2 / 2.25 + 0.4 * roots / 1.5 + 1)) + turns) / delay
    found = results_of(f"0.3 exp(-{delay}s)/(s^2/2.25 + 0.4s/1.5 + 1)").poles[0]
    assert found == pytest.approx(roots[roots.real.argmax()], rel=1e-6)
