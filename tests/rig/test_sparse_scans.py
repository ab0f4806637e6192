"""Rows that are far apart beside a sharp filter: the verdict is that of the roots, or there is none."""

import numpy as np
import pytest

from pipeline import load_case
from pipeline.analysis.results import Results
from tests.support import write_table

SEEDS = 120


@pytest.mark.costly
def test_a_scan_never_gives_the_wrong_count(tmp_path):
    decided = 0
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        damping, own_damping = 10 ** rng.uniform(-2.5, -1), 10 ** rng.uniform(-1.5, 0)
        speed, gain = 10 ** rng.uniform(-0.5, 0.5), -2 * damping * 10 ** rng.uniform(-0.5, 0.7)
        source = [1, 0], [1, 2 * damping, 1]
        load = [gain * speed**2], [1, 2 * own_damping * speed, speed**2]
        rows = np.geomspace(0.01, 100, rng.integers(25, 200))
        values = np.polyval(load[0], 1j * rows) / np.polyval(load[1], 1j * rows)
        values *= 1 + rng.choice([0, 0.003]) * (rng.standard_normal((len(rows), 2)) @ [1, 1j])
        scan = {"frd": {"file": write_table(tmp_path / "y.csv", rows, values[:, None, None])}}
        sides = {"source": {"impedance": {"num": source[0], "den": source[1]}}, "load": {"admittance": scan}}
        count = Results(load_case({"network": sides}).designs[0].loop).stability.closed_loop_unstable
        roots = np.roots(np.polyadd(np.polymul(source[0], load[0]), np.polymul(source[1], load[1])))
        assert count in (None, np.sum(roots.real > 0)), seed
        decided += count is not None
    assert decided > SEEDS / 2
