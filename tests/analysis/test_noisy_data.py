"""Tables with noise, judged by the model that they were measured from."""

import numpy as np
import pytest

from pipeline.analysis.readings import failed_checks
from tests.analysis.awkward_loops import Awkward, Entry, decades, dense, mode
from tests.analysis.dense_oracle import crossovers, gain_limits, unstable_poles
from tests.support import number_of, results_of, write_table

# The true loop decides a question if it passes the critical point at this many times the noise.
CLEAR = 8


def measure(seed, folder):
    """A lag with a mode and a dead time in one or two channels. The noise has a share and a floor."""
    rng = np.random.default_rng(seed)
    size, frequency = int(rng.integers(1, 3)), decades(rng, 0.7, 1.5)
    den = np.polymul(np.polymul([1, 1], [decades(rng, -2, -0.5), 1]), mode(frequency, decades(rng, -1.3, -0.3)))
    entry, coupling = Entry([1.0], den, decades(rng, -2.5, -1.3)), np.eye(size) + rng.uniform(-0.3, 0.3, (size, size))
    pi = Entry(np.array([1, 1]) * decades(rng, -0.3, 0.9), [1, 0])
    share, floor = decades(rng, -3, -1.4), decades(rng, -6, -3)
    omega = np.geomspace(0.02, decades(rng, 2, 3), int(decades(rng, 2.3, 3.2)))
    plant = coupling * entry.at(omega)[:, None, None]
    noise = rng.standard_normal((*plant.shape, 2)) @ [1, 1j] / np.sqrt(2)
    table = write_table(folder / f"{seed}.csv", omega, plant + noise * (share * np.abs(plant) + floor))
    truth = Awkward(None, None, dense(1e-3, 1e3, [frequency], 3000))
    truth.loci = lambda omega: np.outer(entry.at(omega) * pi.at(omega), np.linalg.eigvals(coupling))
    truth.noise = share * np.abs(truth.loci(truth.grid)) + floor * np.abs(pi.at(truth.grid))[:, None]
    truth.share = share + floor * np.abs(pi.at(100.0))
    return results_of({"frd": {"file": table}}, {"scalar": pi.text}), truth


def assert_true_within_noise(results, truth):
    loci, verdict = truth.loci(truth.grid), results.stability

    def clearance(gain):
        return (np.abs(loci + 1 / gain) / truth.noise).min()

    if "too sparse near -1" not in verdict.reason:
        assert verdict.verdict == ("unstable" if unstable_poles(truth, loci) else "stable"), verdict.reason
    for gain in np.geomspace(0.01, 1e5, 29):
        if gain < verdict.gains.known_to and clearance(gain) > CLEAR:
            assert bool(verdict.gains.around(gain)) == (unstable_poles(truth, loci, gain) == 0), gain
    assert all(
        x.low.gain == 0 or x.holds(1) or not unstable_poles(truth, loci, x.trial_gain) for x in verdict.gains.intervals
    )
    if verdict.is_stable and clearance(1) > CLEAR:
        assert failed_checks(results) == {}
        sensitivity = 1 / np.abs(1 + loci).min()
        limit = gain_limits(truth.loci, truth.grid, loci)[1]
        assert number_of(results, "gain_margin_db") == pytest.approx(limit, abs=0.02 + 60 * truth.share)
        assert number_of(results, "peak_sensitivity") >= sensitivity * (1 - 4 / clearance(1)) - 1e-3
        if abs(np.abs(loci[truth.grid > 5]).max() - 1) > 0.2:
            phase = min(abs(x) for _, x in crossovers(truth.loci, truth.grid, loci))
            assert number_of(results, "phase_margin_deg") == pytest.approx(phase, abs=0.1 + 500 * truth.share)


@pytest.mark.parametrize("seed", range(1, 4))
def test_figures_are_true_within_the_noise(seed, tmp_path):
    assert_true_within_noise(*measure(seed, tmp_path))
