"""The gain and phase domains against Kurfess and Nagurka's and Cavicchi's examples."""

import numpy as np
import pytest

from pipeline.analysis.poles.stand_in import stand_in
from pipeline.api import analyse
from pipeline.casefile.case import load_case
from pipeline.models.base import System
from tests.support import CAVICCHI, case_data, closed_loop_matrix, random_loop, results_of, same_points, ss


def break_points(plant, **rest):
    return [(x.gain, x.pole) for x in results_of(plant, **rest).gain_domain.break_points]


def patterns(plant, *factors):
    return results_of(plant, *factors).gain_domain.asymptotes


@pytest.mark.parametrize(
    ("plant", "wanted"),
    [
        ("(s + 3)/((s + 1)(s + 2))", [(3 - 8**0.5, -3 + 2**0.5), (3 + 8**0.5, -3 - 2**0.5)]),
        ("1/(s(s + 2)(s^2 + 2s + 5))", [(4, -1), (6.25, -1 + 1.5**0.5 * 1j), (6.25, -1 - 1.5**0.5 * 1j)]),
        ("(s + 1)/(s^2 (s + 9))", [(27, -3)]),
        ("exp(-s)/s", [(1 / np.e, -1)]),
        ("1/(s^2 - 1)", [(1, 0)]),
        ([["1/(s + 1)", 0], [0, "2/(s + 2)"]], []),
        ([["1/(s(s + 2))", 0], [0, "1/(s(s + 2))"]], [(1, -1)]),
    ],
)
def test_break_points(plant, wanted):
    assert np.ravel(break_points(plant)) == pytest.approx(np.ravel(wanted), rel=1e-4, abs=1e-7)


def test_a_sampled_break_point():
    assert np.ravel(break_points("1/(z(z - 1))", sample_time=1)) == pytest.approx([0.25, 0.5])


@pytest.mark.parametrize("seed", range(25))
def test_every_break_point_of_a_single_loop_is_found(seed):
    rng = np.random.default_rng(seed)
    num, den = np.poly(rng.uniform(-10, 2, rng.integers(1, 3))), np.poly(rng.uniform(-10, 2, rng.integers(3, 6)))
    places = np.roots(np.polysub(np.polymul(np.polyder(num), den), np.polymul(num, np.polyder(den))))
    places = places[places.imag == 0].real
    places = places[np.polyval(den, places) / np.polyval(num, places) < 0]
    same_points([pole for _, pole in break_points({"tf": {"num": num, "den": den}})], places, 1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_a_break_point_lies_wherever_poles_leave_or_reach_the_real_axis(seed):
    systems = random_loop(seed)
    found = [x.gain for x in results_of(*(ss(*x) for x in systems)).gain_domain.break_points]
    gains = np.geomspace(0.01, 100, 500)
    poles = np.linalg.eigvals([closed_loop_matrix(*systems, k) for k in gains])
    for i in np.flatnonzero(np.diff((poles.imag == 0).sum(axis=1))):
        assert any(gains[i] <= k <= gains[i + 1] for k in found), gains[i]


def test_several_patterns_with_one_leading_term_keep_their_own_pivots():
    found = patterns([["1/(s(s + 1))", 0], [0, "1/(s(s + 3))"]])
    assert [(x.order, x.angles_deg) for x in found] == [(2, (90, -90))] * 2
    same_points([x.pivot for x in found], [-0.5, -1.5])


def test_a_chain_of_couplings_gives_a_fractional_order():
    (found,) = patterns([[0, "1/(s + 1)"], ["-1/(s + 1)^2", 0]])
    assert (found.order, sorted(found.angles_deg), found.pivot) == (1.5, pytest.approx([-60, 60, 180]), None)


@pytest.mark.parametrize("seed", range(36))
def test_far_poles_lie_on_the_asymptotes(seed):
    systems = random_loop(seed)
    results = results_of(*(ss(*x) for x in systems))
    poles, found = np.linalg.eigvals(closed_loop_matrix(*systems, 1e9)), results.gain_domain.asymptotes
    assert sum(len(x.angles_deg) for x in found) + len(results.gain_domain.zeros) == len(poles)
    for x in found:
        for angle in x.angles_deg:
            place = x.pivot + x.unit_gain_radius * 1e9 ** (1 / x.order) * np.exp(1j * np.radians(angle))
            assert np.abs(poles - place).min() < 0.02 * abs(x.pivot) + 1e-5 * abs(place)


def test_a_hidden_mode_is_fixed_and_is_no_transmission_zero():
    domain = results_of("(s + 4)/((s + 1)(s + 2))", {"tf": "(s + 1)/s"}).gain_domain
    same_points(domain.fixed_modes, [-1])
    same_points(domain.zeros, [-4])


def test_cavicchis_critical_poles_differ():
    phase = results_of(CAVICCHI, {"gain": 80}).phase_domain
    assert phase.gain_critical_pole == pytest.approx(-0.27186 + 3.0136j, abs=1e-4)
    assert phase.phase_critical_pole == pytest.approx(-0.24773 + 0.38619j, abs=1e-4)


def test_cavicchis_conditionally_unstable_gain():
    (_, lead), (lag, _) = results_of(CAVICCHI, {"gain": 170.7}).phase_domain.stable_lags
    assert (lead, lag) == pytest.approx((-20.1, 18.0), abs=0.05)


@pytest.mark.parametrize("seed", range(0, 48, 2))
def test_critical_poles_are_closed_loop_poles(seed):
    results = results_of(*(ss(*x) for x in random_loop(seed)))
    phase = results.phase_domain
    assert (phase.gain_critical_pole is None) == (phase.gain_limit is None)
    assert (phase.phase_critical_pole is None) == (not results.margins.crossovers)
    for pole in {phase.gain_critical_pole, phase.phase_critical_pole} - {None}:
        assert np.abs(results.stability.poles.values - pole).min() < 1e-6 * abs(pole)
    if crossover := results.margins.critical:  # follow it by brute force too
        pole = 1j * crossover.frequency
        gains = np.exp(-1j * np.radians(np.linspace(crossover.phase_margin_deg, 0, 1500)))
        for poles in results.gain_domain.stand_in.poles(gains):
            pole = poles[np.abs(poles - pole).argmin()]
        assert phase.phase_critical_pole == pytest.approx(complex(pole.real, abs(pole.imag)), rel=1e-6)


@pytest.mark.parametrize(
    ("plant", "limits", "stable"),
    [("exp(-p*s)/s", [0, 3], [0, np.pi / 2]), ("3/(s(s + 1)(p*s + 1))", [0.01, 100], [0.01, 0.5])],
)
def test_the_stable_range_of_a_parameter(plant, limits, stable):
    data = case_data(plant, parameters={"p": 0.2}, sweeps=[{"parameter": "p", "range": limits}])
    (sweep,) = analyse(load_case(data)).sweeps
    assert np.ravel(sweep.stable) == pytest.approx(stable, rel=1e-5)


def test_many_small_loops_keep_every_branch_of_their_root_locus():
    """The two poles of each loop k/((s + a)(s + a + 1)) meet half way at k = 1/4."""
    rates = np.arange(1.0, 49.0)
    reading = np.kron(np.eye(24), [1, -1])
    whole = stand_in(System(np.diag(-rates), np.abs(reading.T), reading, np.zeros((24, 24))), 1.0)
    assert whole.is_exact and not whole.dropped
    assert np.sort(whole.poles(np.array([0.25]))[0].real) == pytest.approx(np.repeat(-0.5 - rates[-2::-2], 2), abs=1e-6)
