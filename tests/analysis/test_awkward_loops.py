"""Loops with dead time, sampling, resonances and several channels, against brute force.

`make test` takes one loop of each family that is quick to judge, and `make costly` eight of every family.
`LOCIBOOK_SEEDS=50 make costly` takes fifty.
"""

import math
import os

import numpy as np
import pytest

from pipeline.analysis.readings import failed_checks
from tests.analysis.awkward_loops import (
    COSTLY_FAMILIES,
    QUICK_FAMILIES,
    far_hump,
    unstable_with_delay,
)
from tests.analysis.dense_oracle import assert_figures, assert_steps
from tests.support import results_of

SEEDS = int(os.environ.get("LOCIBOOK_SEEDS", 8))


def marked(family, seed):
    marks = [pytest.mark.costly] if seed or family in COSTLY_FAMILIES else []
    return pytest.param(family, seed, marks=marks)


LOOPS = [marked(family, seed) for family in QUICK_FAMILIES + COSTLY_FAMILIES for seed in range(SEEDS)]


def analysed(family, seed):
    loop = family(np.random.default_rng(seed))
    return results_of(loop.plant, *loop.factors, **loop.rest), loop


@pytest.mark.parametrize(("family", "seed"), LOOPS)
def test_every_figure_is_known_and_right(family, seed):
    results, loop = analysed(family, seed)
    assert_figures(results, loop)
    assert failed_checks(results) == {}
    if results.stability.is_stable:
        assert_steps(results, loop)


def test_the_top_of_a_broad_hump_sets_the_gain_limit_and_the_peak():
    assert_figures(*analysed(far_hump, 5))


def test_a_slow_tail_outlasts_the_simulation():
    assert_steps(*analysed(unstable_with_delay, 8))


def test_the_energy_of_a_loop_whose_dead_time_dwarfs_its_lag():
    """The echoes do not overlap, so their energies add: that of k^n/(s + 1)^n is k^2n C(2n - 2, n - 1)/2^(2n - 1)."""
    results = results_of("0.7 exp(-1400s)/(s + 1)", responses={"echoes": {"from": "r", "to": "y"}})
    energy = sum(0.7 ** (2 * n) * math.comb(2 * n - 2, n - 1) / 2 ** (2 * n - 1) for n in range(1, 40))
    assert results.responses["echoes"].h2 == pytest.approx(np.sqrt(energy), rel=1e-3)
