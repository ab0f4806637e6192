"""The exact form through every connection, and responses that a realisation would spoil."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
from flint import arb_poly, fmpq_poly

from pipeline.core.unknown import Unknown
from pipeline.models import algebra, connect, sampling, zeros
from pipeline.models.base import System
from pipeline.models.exact.roots import located, routh_count
from tests.support import loop_of, same_points, ss

POINTS = np.array([0.3 + 0.9j, 2j, -0.4 + 0.1j])


def plant_of(plant, **rest):
    return loop_of(plant, **rest).process.plant


def typed_system(rng, size=2):
    a, b, c, d = (rng.standard_normal(shape).round(2) for shape in ((3, 3), (3, size), (size, 3), (size, size)))
    return System(a, b, c, d)


CONNECTIONS = {
    "series": connect.series,
    "parallel": lambda x, y: connect.parallel([x, y]),
    "diagonal": lambda x, y: connect.diagonal([x, y, x]).select(np.array([4, 0]), np.array([1, 5, 2])),
    "feedback": lambda x, y: connect.feedback(x, y.d).transposed(),
    "inverse": lambda x, y: algebra.inverse(connect.series(x, y)),
    "improper inverse": lambda x, y: algebra.inverse(System(x.a, x.b, x.c, 0 * x.d)),
    "tustin": lambda x, y: sampling.tustin(algebra.inverse(System(x.a, x.b, x.c, 0 * x.d)), 0.1),
    "hold": lambda x, y: connect.feedback(sampling.hold(x, 0.2), y.d),
    "hold of delays": lambda x, y: sampling.hold(connect.series(x, System.delay(np.array([0.3, 0.4])), y), 0.2),
    "undelayed": lambda x, y: zeros.undelayed(connect.feedback(connect.series(x, System.delay(np.ones(2))), y.d)),
}


@pytest.mark.parametrize("name", CONNECTIONS)
@pytest.mark.parametrize("seed", range(3))
def test_the_exact_form_follows_each_connection(name, seed):
    rng = np.random.default_rng(seed)
    system = CONNECTIONS[name](typed_system(rng), typed_system(rng))
    wanted = [system.c @ np.linalg.solve(x * np.eye(system.order) - system.a, system.b) + system.d for x in POINTS]
    wanted += sum(slope * POINTS[:, None, None] ** power for power, slope in enumerate(system.slopes, 1)) + np.zeros(1)
    for (i, j), entry in system.exact.entries.items():
        assert entry.value(POINTS) == pytest.approx(wanted[:, i, j], rel=1e-7)
    assert np.count_nonzero(wanted[0]) == len(system.exact.entries)
    same_points(system.exact.poles.values, np.linalg.eigvals(system.a), 1e-4)


def test_a_copy_with_other_matrices_has_no_exact_form():
    system = typed_system(np.random.default_rng(0))
    assert system.named("x").exact is not None
    assert replace(system, b=2 * system.b).exact is None


@mpmath.workdps(60)
@pytest.mark.parametrize(
    ("plant", "formula"),
    [
        ("(s + 1)^10/(1000s + 1)^10", lambda s: ((s + 1) / (1000 * s + 1)) ** 10),
        ("(1000s + 1)^10 exp(-s)/(s + 1)^10", lambda s: mpmath.exp(-s) * ((1000 * s + 1) / (s + 1)) ** 10),
        ("1/(s + 1)^40", lambda s: (s + 1) ** -40),
        (ss(np.diag([-1, -2, -3]).tolist(), [[1], [1], [1]], [[1, -2, 1]]), lambda s: 2 / (s + 1) / (s + 2) / (s + 3)),
        (ss([[-1]], [[1]], [[-1e9]], [[1e9]]), lambda s: 10**9 * s / (s + 1)),
        (ss([[2, -4], [1, -2]], [[1], [0]], [[0, 1]]), lambda s: s**-2),
    ],
)
def test_the_response_is_accurate_at_every_frequency(plant, formula):
    omega = np.geomspace(1e-7, 1e5, 13)
    wanted = [complex(formula(mpmath.mpc(0, w))) for w in omega]
    assert plant_of(plant).at(1j * omega)[:, 0, 0] == pytest.approx(wanted, rel=1e-11, abs=0)


@mpmath.workdps(60)
def test_a_quickly_sampled_response_is_accurate_near_one_and_near_minus_one():
    dt, omega = mpmath.mpf("1e-6"), np.geomspace(1e-6, 3e6, 9)
    z = [mpmath.expj(w * dt) for w in omega]
    wanted = [complex(dt**3 * (x * x + 4 * x + 1) / 6 / (x - 1) ** 3) for x in z]
    assert plant_of("1/s^3", sample_time=1e-6).at(1j * omega)[:, 0, 0] == pytest.approx(wanted, rel=1e-11, abs=0)


def test_roots_on_and_beside_the_boundary():
    x = fmpq_poly([0, 1])
    polynomial = (x * x + 2) ** 2 * (x * x - 3) * x * (10**60 * (x * x + 1) + x)
    assert sorted(located(polynomial, False).sides) == [-1] * 3 + [0] * 5 + [1]
    assert sorted(located((x + 1) * (x - 1) ** 2 * x * (x * x + x + 1) * (x - 2), True).sides) == [-1] + [0] * 5 + [1]
    assert routh_count(arb_poly((x - 1) * (x * x - x + 5) * (x + 7))) == 3
    assert routh_count(arb_poly((x * x + 1) * (x + 1))) is None


@pytest.mark.parametrize(
    ("plant", "wanted"),
    [
        ("(s + 1)(s + 2)(s + 3)/((1e5 s + 1)(2e5 s + 1)(3e5 s + 1))", [-1, -2, -3]),
        ([["(s - 2)/(s + 1)", "(s - 2)(s + 5)/(s + 3)^2"]], [2]),
        ([["(s + 4)/(s + 1)"] * 2] * 2, [-4]),
        (ss([[-1, 0], [0, -7]], [[1], [0]], [[1, 1]], [[1]]), [-2]),
        ({"diag": ["(s + 2)/(s + 1)", "(s + 1)/(s + 2)"]}, [-1, -2]),
    ],
)
def test_transmission_zeros(plant, wanted):
    rows, columns = (len(plant), len(plant[0])) if isinstance(plant, list) else (0, 0)
    factors = [{"gain": np.ones((columns, rows)).tolist()}] if rows else []
    same_points(zeros.transmission_zeros(loop_of(plant, *factors).process.plant), wanted, 1e-12)


def test_zeros_without_an_exact_form_are_checked(monkeypatch):
    monkeypatch.setattr("pipeline.models.exact.form.MOST_STATES", 0)
    same_points(zeros.transmission_zeros(plant_of("(s + 3)(s - 4)/((s + 1)(s + 2)^2)")), [-3, 4], 1e-9)
    faint = plant_of("(s + 1)(s + 2)(s + 3)/((1e5 s + 1)(2e5 s + 1)(3e5 s + 1))")
    assert isinstance(zeros.transmission_zeros(faint), Unknown)


@pytest.mark.parametrize("most_states", [0, 80])
def test_a_hidden_integrator_leaves_the_dc_gain(monkeypatch, most_states):
    monkeypatch.setattr("pipeline.models.exact.form.MOST_STATES", most_states)
    a, b = [[-2, 0], [1, 0]], [[1], [0]]
    assert algebra.dc_gain(plant_of(ss(a, b, [[3, 0]]))) == pytest.approx(1.5, rel=1e-12)
    assert algebra.dc_gain(plant_of(ss(a, b, [[3, 1e-6]]))) is None
