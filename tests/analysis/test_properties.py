"""Seeded loops of every kind against oracles: closed-loop eigenvalues, dense sweeps and python-control."""

import control
import numpy as np
import pytest

from tests.support import (
    closed_loop_matrix,
    intervals,
    random_loop,
    random_system,
    response,
    results_of,
    same_points,
    ss,
    write_table,
)

GAINS = np.geomspace(1.1e-2, 0.9e2, 41)


def assert_gains_match(verdict, growth_at, gains=GAINS):
    """`growth_at(k)` is positive where the loop is unstable; where it is too small to tell, the gain is skipped."""
    for gain in gains[gains < verdict.gains.known_to]:
        if abs(growth := growth_at(gain)) > 1e-9:
            assert (verdict.gains.around(gain) is not None) == (growth < 0), (gain, intervals(verdict))
    for end in (x for pair in intervals(verdict) for x in pair if gains[0] < x < gains[-1]):
        assert growth_at(end * (1 - 1e-5)) * growth_at(end * (1 + 1e-5)) < 1e-22, end


@pytest.mark.parametrize("seed", range(300))
def test_both_routes_agree_with_the_eigenvalues(seed):
    plant, compensator = random_loop(seed)
    verdict = results_of(ss(*plant), ss(*compensator)).stability
    poles = np.linalg.eigvals(closed_loop_matrix(plant, compensator))
    assert verdict.closed_loop_unstable == verdict.poles.unstable == np.sum(poles.real > 1e-9), verdict.reason
    if np.abs(poles.real).min() > 1e-7:
        assert verdict.verdict == ("stable" if poles.real.max() < 0 else "unstable")
    assert_gains_match(verdict, lambda k: np.linalg.eigvals(closed_loop_matrix(plant, compensator, k)).real.max())


@pytest.mark.parametrize("seed", [*range(60), 230])
def test_failures_agree_with_the_eigenvalues(seed):
    plant, compensator = random_loop(seed)
    for failure in results_of(ss(*plant), ss(*compensator)).integrity.failures:
        count = plant[3].shape[failure.kind == "actuator"]
        mask = {"actuators" if failure.kind == "actuator" else "errors": ~np.isin(np.arange(count), failure.failed)}
        poles = np.linalg.eigvals(closed_loop_matrix(plant, compensator, **mask))
        on_boundary = np.sum(np.abs(poles.real) < 1e-9) - failure.stability.idle
        assert on_boundary >= 0
        expected = "unstable" if poles.real.max() > 1e-9 else "marginal" if on_boundary else "stable"
        assert failure.stability.closed_loop_unstable == np.sum(poles.real > 1e-9)
        assert failure.stability.verdict == expected, (failure.kind, failure.failed, failure.stability.reason)


@pytest.mark.parametrize("seed", range(72))
def test_a_change_of_basis_and_time_unit_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    rate = 10 ** rng.uniform(-6, 6)

    def disguised(a, b, c, d):
        basis = np.linalg.qr(rng.standard_normal(a.shape))[0] * 10 ** rng.uniform(-4, 4, len(a))
        return ss(rate * np.linalg.solve(basis, a @ basis), rate * np.linalg.solve(basis, b), c @ basis, d)

    systems = random_loop(seed)
    plain, other = results_of(*(ss(*x) for x in systems)), results_of(*(disguised(*x) for x in systems))
    assert other.stability.verdict == plain.stability.verdict, other.stability.reason
    assert other.stability.encirclements == plain.stability.encirclements
    for gain in GAINS:
        assert (other.stability.gains.around(gain) is None) == (plain.stability.gains.around(gain) is None)
    assert [x.frequency / rate for x in other.margins.crossovers] == pytest.approx(
        [x.frequency for x in plain.margins.crossovers], rel=1e-5
    )
    if plain.accuracy:
        assert other.margins.phase_deg == pytest.approx(plain.margins.phase_deg, abs=1e-3)
        assert other.margins.delay * rate == pytest.approx(plain.margins.delay, rel=1e-4)
        assert other.accuracy.peak_sensitivity.value == pytest.approx(plain.accuracy.peak_sensitivity.value, rel=1e-4)


@pytest.mark.parametrize("seed", range(0, 60, 2))
def test_peaks_crossovers_and_steps_match_dense_sweeps(seed):
    plant, compensator = random_loop(seed)
    results = results_of(ss(*plant), ss(*compensator))
    loop = control.ss(*plant) * control.ss(*compensator)
    one = np.eye(loop.noutputs)
    peak = control.linfnorm(control.feedback(control.ss([], [], [], one), loop), tol=1e-9)[0]
    assert results.accuracy.peak_sensitivity.value == pytest.approx(peak, rel=1e-5)
    omega = np.geomspace(1e-3, 1e3, 6000) * 1.0001
    above = (np.abs(np.linalg.eigvals(response(plant, 1j * omega) @ response(compensator, 1j * omega))) > 1).sum(axis=1)
    for i in np.flatnonzero(np.diff(above)):
        assert any(omega[i] <= x.frequency <= omega[i + 1] for x in results.margins.crossovers)
    steps, closed = results.steps, control.feedback(loop, one)
    for i in np.linspace(0, len(steps.times) - 1, 6).astype(int)[1:]:
        exact = control.step_response(closed, [0, steps.times[i]], squeeze=False).outputs[:, :, -1]
        assert steps.outputs[i] == pytest.approx(exact, abs=1e-6 * steps.peak.max())


def winding(values):
    return -np.diff(np.unwrap(np.angle(values)))[:].sum() / np.pi


@pytest.mark.parametrize("seed", range(40))
def test_dead_time_verdicts_match_a_brute_force_count(seed):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(1, 4))
    gains, lags, delays = (
        rng.normal(0, 1, (m, m)) + 2 * np.eye(m),
        rng.uniform(2, 20, (m, m)),
        rng.uniform(0, 6, (m, m)),
    )
    k, zero = np.linalg.inv(gains) * 10 ** rng.uniform(-0.7, 0.9), 0.1
    entries = [
        [{"num": [gains[i, j]], "den": [lags[i, j], 1], "delay": delays[i, j]} for j in range(m)] for i in range(m)
    ]
    verdict = results_of(entries, {"gain": k}, {"scalar": f"(s + {zero})/s"}).stability
    s = 1j * np.r_[0, np.geomspace(1e-5, 0.5, 3000), np.linspace(0.5, 400, 40000)][:, None, None]
    numerator = gains * np.exp(-s * delays) / (lags * s + 1) @ k * (s + zero)

    def count(gain):  # det(sI + N)/(s + 1)^m has no poles in the right half plane and tends to 1
        return round(winding(np.linalg.det((s * np.eye(m) + gain * numerator) / (s + 1))))

    assert verdict.closed_loop_unstable == count(1), verdict.reason
    assert verdict.verdict == ("unstable" if count(1) else "stable")
    for low, high in intervals(verdict):
        assert low == 0 and count(0.99 * high) == 0 and count(1.01 * high) > 0


@pytest.mark.parametrize("seed", range(60))
def test_sampled_loops_match_python_control(seed):
    plant, compensator = random_loop(seed)
    dt = 10 ** np.random.default_rng(seed).uniform(-2.5, -0.7)
    verdict = results_of(ss(*plant), ss(*compensator), sample_time=dt).stability
    parts = [control.ssdata(control.ss(*x).sample(dt, how)) for x, how in ((plant, "zoh"), (compensator, "tustin"))]
    poles = np.linalg.eigvals(closed_loop_matrix(*parts))
    same_points(verdict.poles.values, poles, 1e-6)
    assert verdict.closed_loop_unstable == np.sum(np.abs(poles) > 1 + 1e-10), verdict.reason
    assert_gains_match(verdict, lambda k: np.abs(np.linalg.eigvals(closed_loop_matrix(*parts, k))).max() - 1)


@pytest.mark.parametrize("seed", range(60))
def test_measured_data_gives_the_models_verdict_or_none(seed, tmp_path):
    rng = np.random.default_rng(seed)
    m, integrates = int(rng.integers(1, 4)), seed % 3 == 0
    plant = a, b, c, _ = random_system(rng, m, m, "integrator" if integrates else "generic")
    gain = np.linalg.pinv(c @ b) * 10 ** rng.uniform(-1, 1)
    compensator = (np.zeros((m, m)), np.eye(m), 0.2 * gain, gain)
    poles = np.linalg.eigvals(closed_loop_matrix(plant, compensator))
    truth = "unstable" if poles.real.max() > 0 else "stable"
    declared = {"unstable_poles": int(np.sum(np.linalg.eigvals(a).real > 0)), "integrators": int(integrates)}

    def judged(omega):
        file = write_table(tmp_path / "g.csv", omega, response(plant, 1j * omega))
        return results_of({"frd": {"file": file, **declared}}, ss(*compensator)).stability

    full = judged(np.geomspace(1e-5, 1e4, 2500))
    if full.verdict == "undetermined":  # only a closed-loop resonance as narrow as the grid excuses that
        assert np.min(np.abs(poles.real) / np.abs(poles)) < 0.015, full.reason
    else:
        assert (full.verdict, full.closed_loop_unstable) == (truth, np.sum(poles.real > 0))
    assert judged(np.geomspace(1e-5, 1e4, 30)).verdict in (truth, "undetermined")
