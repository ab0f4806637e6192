"""Verdicts and margins against the papers' numbers and closed forms."""

import mpmath
import numpy as np
import pytest
from scipy.special import lambertw

from pipeline.core.unknown import Unavailable
from tests.support import (
    BLT,
    CAVICCHI,
    FLOWBOX,
    WOOD_BERRY,
    intervals,
    measures_of,
    results_of,
    same_points,
    write_table,
)

INF = np.inf
COUPLED = [["(s - 1)/((s + 1)(s + 2))", "s/((s + 1)(s + 2))"], ["-6/((s + 1)(s + 2))", "(s - 2)/((s + 1)(s + 2))"]]


def horner(coefficients, s):
    return sum(x * s**power for power, x in enumerate(reversed(coefficients)))


def assert_intervals(verdict, wanted, tolerance=1e-5):
    assert np.ravel(intervals(verdict)) == pytest.approx(np.ravel(wanted), rel=tolerance), verdict.reason


@pytest.mark.parametrize(
    ("plant", "verdict", "gains"),
    [
        ("(s + 1)/(s(s - 1)(s^2 + 4s + 16))", "unstable", [(23.3153, 35.6847)]),
        ("(s + 1)/(s(s - 1)(s + 10)^2)", "unstable", [(132.033, 1226.97)]),
        (COUPLED, "marginal", [(0, 1), (2, INF)]),
        ({"ss": FLOWBOX}, "unstable", [(0, 0.011031)]),
        ("6/(s(s + 1)(s + 2))", "marginal", [(0, 1)]),
        ("8/(s + 1)^3", "marginal", [(0, 1)]),
        ([["8/(s + 1)^3", 0], [0, "8/(s + 1)^3"]], "marginal", [(0, 1)]),
        ("1/(s^2 + 100)", "marginal", []),
        ("1/s^2", "marginal", []),
        ("1/s^3", "unstable", []),
        ("(s + 1)^2/s^3", "stable", [(0.5, INF)]),
        ("1e-12/(s(s + 1)(s + 2))", "stable", [(0, 6e12)]),
        ("1e12/s", "stable", [(0, INF)]),
        ("-1e-12/s", "unstable", []),
        ("(1 - s/1e6)/(s + 1)^2", "stable", [(0, 2e6)]),
        ("-(s + 2)/(s + 1)", "ill-posed", [(0, 0.5), (1, INF)]),
        ("-0.5", "stable", [(0, 2), (2, INF)]),
        ("0", "stable", [(0, INF)]),
        ("s/(s + 1)^3", "stable", [(0, INF)]),
        ("(s^2 + 1)/(s + 1)^3", "stable", [(0, INF)]),
        ("0.3/(s - 0.1*3)", "marginal", [(1, INF)]),
        ("exp(-s)/s", "stable", [(0, np.pi / 2)]),
        ("pi/2 * exp(-s)/s", "marginal", [(0, 1)]),
        ("0.5 exp(-s)", "stable", [(0, 2)]),
        ("2 exp(-s)", "unstable", [(0, 0.5)]),
        ("exp(-s)", "undetermined", [(0, 1)]),
        ("0.5 exp(-s) (s + 1)/(s + 2)", "stable", [(0, 2)]),
        ("2 exp(-1.2s)/(s - 1)", "unstable", []),
        ("1e4 exp(-1e-6 s)/s", "stable", [(0, np.pi / 2 * 100)]),
        ("1e-4 exp(-s)/s", "stable", [(0, np.pi / 2 * 1e4)]),
        ("300 exp(-s)/s", "unstable", [(0, np.pi / 600)]),
        ("1e6 exp(-s)/s", "unstable", [(0, np.pi / 2e6)]),
    ],
)
def test_verdicts_and_stable_gains(plant, verdict, gains):
    found = results_of(plant).stability
    assert found.verdict == verdict, found.reason
    assert_intervals(found, gains, 5e-5)


@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-9])
def test_a_very_narrow_unstable_interval_is_found(gap):
    # Routh: s^3 + (1 + k)s^2 + (1 + k)s + (4 + gap)k is unstable where (1 + k)^2 < (4 + gap)k.
    found = results_of(f"(s^2 + s + {4 + gap!r})/(s^3 + s^2 + s)", {"gain": 0.37}).stability
    low, high = np.sort(np.roots([1, -2 - gap, 1])) / 0.37
    assert_intervals(found, [(0, low), (high, INF)], 1e-7)


def test_a_zero_on_an_unstable_plant_pole_is_unstable():
    found = results_of("1/(s - 1)", {"tf": "5(s - 1)/(s + 2)"}).stability
    assert (found.verdict, found.encirclements, found.closed_loop_unstable, intervals(found)) == ("unstable", 0, 1, [])


def test_an_integrator_on_a_plant_zero_is_marginal():
    assert results_of("s/(s + 1)^2", {"tf": "1/s"}).stability.verdict == "marginal"


def test_routes_that_disagree_give_no_verdict(monkeypatch):
    monkeypatch.setattr("pipeline.analysis.stability.loci.Sweep.turns", 2.0)
    results = results_of("exp(-s)/(s + 1)")
    assert results.stability.verdict == "undetermined" and "disagree" in results.stability.reason
    assert isinstance(results.margins.phase_deg, Unavailable)


def test_a_proof_stands_where_the_loci_fail(monkeypatch):
    monkeypatch.setattr("pipeline.analysis.stability.loci.Sweep.turns", 2.0)
    verdict = results_of("1/(s + 1)").stability
    assert (verdict.verdict, verdict.proved, verdict.encirclements) == ("stable", True, 0)
    assert "proved poles" in verdict.reason


@pytest.mark.parametrize(("gain", "margins"), [(5, [14.40]), (80, [49.67]), (210, [-43.71])])
def test_cavicchis_phase_margins(gain, margins):
    results = results_of(CAVICCHI, {"gain": gain})
    assert results.margins.crossovers[-1].phase_margin_deg == pytest.approx(margins[0], abs=0.006)
    assert len(results.margins.crossovers) == (3 if gain == 210 else 1)


def test_an_unstable_loop_shows_no_margin():
    results = results_of(CAVICCHI, {"gain": 210})
    assert not results.margins.gain_db and isinstance(results.margins.delay, Unavailable)
    assert set(measures_of(results).values()) == {None}


def test_loci_of_equal_modulus_each_have_their_crossover():
    margins = results_of([["0.8/s", "0.6/s"], ["-0.6/s", "0.8/s"]]).margins
    turn = np.degrees(np.arctan2(0.6, 0.8))
    assert sorted(x.phase_margin_deg for x in margins.crossovers) == pytest.approx([90 - turn, 90 + turn])
    assert margins.delay == pytest.approx(np.radians(90 - turn))


def test_a_gain_that_does_not_roll_off_has_no_delay_margin():
    assert results_of("2(s + 1)/(s + 3)").margins.delay == 0


def test_dead_time_roots_are_lamberts():
    roots = results_of("exp(-s)/s").stability.poles.values
    same_points(roots[np.argsort(-roots.real)[:4]], [lambertw(-1, k) for k in (0, -1, 1, -2)], 1e-10)


def test_a_resonance_that_low_order_pade_approximants_miss():
    num, den = [0.3, 0.00675, 8.250015, 0.165], [1, 1.03, 255.18, 254.9075, 63.725]
    found = results_of({"tf": {"num": num, "den": den, "delay": 1}}).stability
    assert (found.verdict, found.closed_loop_unstable) == ("unstable", 2)

    def root(k):
        return mpmath.findroot(lambda s: horner(den, s) + k * mpmath.exp(-s) * horner(num, s), 15.96j)

    assert found.rightmost == pytest.approx(complex(root(1)), rel=1e-9)
    assert_intervals(found, [(0, float(mpmath.findroot(lambda k: root(k).real, 0.11)))], 1e-7)


def test_wood_berry_with_the_blt_tuning():
    results = results_of(WOOD_BERRY, BLT)
    assert_intervals(results.stability, [(0, 3.0397)], 1e-4)
    assert results.margins.phase_deg == pytest.approx(47.011, abs=1e-3)
    assert [(x.stability.verdict, x.stability.idle) for x in results.integrity.failures] == [("stable", 1)] * 6


def test_a_smith_predictor_has_the_poles_of_the_undelayed_loop():
    predictor = {"inverse": {"sum": [{"tf": "s/(2s + 3)"}, {"tf": "(1 - exp(-4s))/(s + 1)"}]}}
    results = results_of("exp(-4s)/(s + 1)", predictor)
    assert results.stability.verdict == "stable", results.stability.reason
    for pole in np.roots([1, 3, 3]):
        assert np.abs(results.stability.poles.values - pole).min() < 1e-6
    steps, t = results.steps, np.maximum(results.steps.times - 4, 0)
    exact = 1 - np.exp(-1.5 * t) * (np.cos(0.75**0.5 * t) - 0.5 / 0.75**0.5 * np.sin(0.75**0.5 * t))
    assert steps.outputs[:, 0, 0] == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize(
    ("plant", "verdict", "gains"),
    [
        ("1/(z - 1)", "stable", [(0, 2)]),
        ("2/(z - 1)", "marginal", [(0, 1)]),
        ("-1/(z + 1)", "stable", [(0, 2)]),
        ("1/(z - 1.5)", "stable", [(0.5, 2.5)]),
        ("1/z^3", "marginal", [(0, 1)]),
        ("0.1/((z - 1) z^9)", "stable", [(0, 20 * np.sin(np.pi / 38))]),
        ("(z - 0.5)/(z - 1)^2", "stable", [(0, 8 / 3)]),
        ("0.5 z/(z^2 + 1)", "marginal", []),
    ],
)
def test_sampled_gain_limits(plant, verdict, gains):
    found = results_of(plant, sample_time=0.1).stability
    assert found.verdict == verdict, found.reason
    assert_intervals(found, gains)


def measured(tmp_path, function, omega, *factors, **declared):
    values = function(1j * omega[:, None, None])
    return results_of({"frd": {"file": write_table(tmp_path / "g.csv", omega, values), **declared}}, *factors)


def test_measured_margins_and_steps_match_the_model(tmp_path):
    data = measured(tmp_path, lambda s: 2 / (s * (s + 1) * (s + 2)), np.geomspace(1e-3, 100, 200), integrators=1)
    model = results_of("2/(s(s + 1)(s + 2))")
    for name, value in measures_of(model).items():
        if name not in ("damping", "crossover_misalignment_deg"):  # data has no poles, and one loop no directions
            assert measures_of(data)[name] == pytest.approx(value, rel=0.01, abs=1e-6), name


@pytest.mark.parametrize(
    ("function", "omega", "declared", "words"),
    [
        (lambda s: 50 / (s + 1) ** 3, np.geomspace(0.01, 1, 80), {}, "measure on"),
        (lambda s: 7.9 / (s + 1) ** 3, np.geomspace(0.01, 100, 25), {}, "more frequencies between"),
        (lambda s: 1 / (s * (s + 1)), np.geomspace(0.01, 100, 200), {}, "integrators"),
        (lambda s: 500 / (s + 1) ** 3, np.geomspace(3, 100, 200), {}, "measure down"),
        (lambda s: 3 / (s - 1), np.geomspace(0.01, 100, 200), {}, "unstable_poles"),
    ],
)
def test_data_that_cannot_decide_says_what_to_measure(tmp_path, function, omega, declared, words):
    found = measured(tmp_path, function, omega, **declared).stability
    assert found.verdict == "undetermined" and words in found.reason


@pytest.mark.parametrize(("sign", "verdict"), [(1, "stable"), (-1, "unstable")])
def test_a_declared_pole_on_the_axis(tmp_path, sign, verdict):
    def function(s):
        return sign * s / (s**2 + 25) * np.array([[1, 2], [0.5, 1]]) + 0.3 / (s + 1) * np.eye(2)

    found = measured(tmp_path, function, np.geomspace(0.01, 1000, 900), axis_poles=[5]).stability
    assert found.verdict == verdict, found.reason


def test_a_measured_integrator_left_without_feedback_is_marginal(tmp_path):
    results = measured(
        tmp_path, lambda s: np.eye(2) / (s + np.array([0, 1])), np.geomspace(1e-3, 1e3, 300), integrators=1
    )
    assert results.stability.verdict == "stable"
    assert [x.stability.verdict for x in results.integrity.failures[:2]] == ["marginal", "stable"]
