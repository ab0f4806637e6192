"""The searches for peaks, sign changes, roots and integrals: what they find, and that they say when they fail."""

import numpy as np
import pytest

from pipeline.analysis.frequency.pencils import Pencils
from pipeline.core.unknown import Unknown
from pipeline.models.base import System
from pipeline.numerics.curves.brackets import bracketed_roots
from pipeline.numerics.curves.quadrature import integral
from pipeline.numerics.curves.search import sign_changes, supremum

GRID = np.geomspace(0.1, 10, 30)


def resonance(damping):
    return lambda omega: 1 / np.abs(1 - omega**2 + 2j * damping * omega)


def noise(omega):
    return np.random.default_rng(len(omega)).standard_normal(len(omega))


@pytest.mark.parametrize("damping", [0.3, 1e-2, 1e-5])
def test_a_peak_between_the_grid_points(damping):
    peak = supremum(resonance(damping), GRID)
    assert peak.value == pytest.approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-6)
    assert peak.frequency == pytest.approx(np.sqrt(1 - 2 * damping**2), abs=2e-3 * damping)


def test_a_peak_that_the_grid_shows_lower_than_another():
    def curve(omega):
        return np.maximum(
            1 - np.log(omega / GRID[5]) ** 2, 1.001 - 5 * np.log(omega / np.sqrt(GRID[20] * GRID[21])) ** 2
        )

    assert supremum(curve, GRID).value == pytest.approx(1.001, rel=1e-6)


@pytest.mark.parametrize("curve", [noise, lambda omega: np.full(len(omega), np.nan)])
def test_a_peak_that_cannot_be_found_is_unknown(curve):
    assert isinstance(supremum(curve, GRID).value, Unknown)


@pytest.mark.parametrize("gap", [1e-2, 1e-5])
def test_a_close_pair_of_sign_changes_is_told_from_a_near_miss(gap):
    found = sign_changes(lambda omega: np.log(omega / 2)[:, None] ** 2 + [-(gap**2), gap**2], GRID)
    assert found.frequencies == pytest.approx(2 * np.exp([-gap, gap]), rel=1e-9)
    assert (found.columns.tolist(), found.rising.tolist(), found.doubts) == ([0, 0], [False, True], {})


def test_sign_changes_in_noise_are_in_doubt_for_that_column_alone():
    found = sign_changes(lambda omega: np.column_stack([np.log(omega / 2), noise(omega)]), GRID)
    assert list(found.doubts) == [1]
    assert found.frequencies[found.columns == 0] == pytest.approx([2])


def test_roots_that_defeat_the_secant_rule_and_one_that_cannot_be_evaluated():
    functions = [
        lambda t: (t - 0.3) ** 3,
        lambda t: np.expm1(60 * (t - 0.3)),
        lambda t: t - 0.3 if t in (0, 1) else np.nan,
    ]
    ends = (np.array([function(t) for function in functions]) for t in (0, 1))
    found = bracketed_roots(
        lambda which, at: np.array([functions[i](t) for i, t in zip(which, at, strict=True)]), *ends
    )
    assert found == pytest.approx([0.3, 0.3, np.nan], abs=1e-4, nan_ok=True)


def test_an_integral_knows_its_error():
    found = integral(lambda x: 1 / (1e-4 + (x - 1) ** 2), GRID)
    exact = 100 * (np.arctan(900) + np.arctan(90))
    assert abs(found.value - exact) <= found.error <= 1e-6 * exact
    assert integral(lambda x: np.sin(1e7 * x) ** 2, GRID).error > 0.1


def test_level_crossings_without_a_grid():
    """For 1/(s² + 0.2s + 1), both conditions are quadratic in ω²."""
    pencils = Pencils(
        System(np.array([[0, 1], [-1, -0.2]]), np.array([[0], [1.0]]), np.array([[1.0, 0]]), np.zeros((1, 1)))
    )
    assert pencils.gain_equals(2) == pytest.approx(np.sqrt(np.sort(np.roots([1, -1.96, 0.75]))))
    assert pencils.real_part_equals(0, 2) == pytest.approx(np.sqrt(np.sort(np.roots([2, -2.92, 1]))))
