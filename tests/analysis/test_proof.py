"""Proved verdicts, poles, zeros and fixed modes, against 80-digit state-space models that the tests build."""

from dataclasses import dataclass, replace

import mpmath
import numpy as np
import pytest

from pipeline import analyse, load_case
from pipeline.analysis.poles.closed_loop import MISPLACED, checked_poles
from pipeline.numerics.spectrum import partnered
from tests.support import results_of, ss

DIGITS = 80


def precise(values):
    return mpmath.matrix([[mpmath.mpf(repr(float(x))) for x in row] for row in np.atleast_2d(values)])


def eigenvalues(matrix):
    return list(mpmath.eig(matrix, left=False, right=False)) if matrix.rows > 1 else [matrix[0, 0]]


def held(a, b, time):
    generator = mpmath.zeros(a.rows + b.cols)
    generator[: a.rows, : a.rows], generator[: a.rows, a.rows :] = a, b
    whole = mpmath.expm(generator * time)
    return whole[: a.rows, : a.rows], whole[: a.rows, a.rows :]


def assert_same_roots(found, wanted, centre, share=1e-9):
    wanted = np.array([complex(x) for x in wanted], complex)
    assert len(found) == len(wanted)
    assert partnered(wanted, found, share * np.abs(wanted - centre) + 1e-15).all(), (found, wanted)


def assert_verdict(verdict, poles, is_sampled):
    growth = max(abs(x) - 1 if is_sampled else x.real for x in poles)
    assert (verdict.verdict, verdict.proved) == ("unstable" if growth > 0 else "stable", True)
    assert_same_roots(verdict.poles.values, poles, int(is_sampled))


@dataclass
class SharedPoles:
    """Σ C_i B_i/(s - p_i) with residues of rank one or two, typed entry by entry."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray

    @staticmethod
    def random(rng, outputs, inputs):
        places = {float(f"{rng.choice([-1, -1, -1, 0.1]) * 10 ** rng.uniform(-3, 2):.2g}") for _ in range(3)}
        poles, b, c = [], [], []
        for place in sorted(places):
            rank = int(rng.integers(1, min(outputs, inputs, 2) + 1))
            poles += [place] * rank
            b.append(np.triu(rng.integers(1, 9, (rank, inputs))) * rng.choice([-1, 1], inputs))
            c.append(np.tril(rng.integers(1, 9, (outputs, rank))))
        return SharedPoles(np.diag(poles), np.vstack(b), np.hstack(c))

    def entries(self):
        def entry(row, column):
            return " + ".join(f"({x})/(s - ({pole}))" for x, pole in zip(row * column, np.diag(self.a), strict=True))

        return [[entry(row, column) for column in self.b.T] for row in self.c]


@pytest.mark.parametrize("seed", range(18))
@mpmath.workdps(DIGITS)
def test_channels_that_share_poles(seed):
    rng = np.random.default_rng(seed)
    outputs, inputs = [(2, 2), (2, 3), (3, 2)][seed % 3]
    dt = [0, 1e-5, 0.05][seed // 3 % 3]
    plant = SharedPoles.random(rng, outputs, inputs)
    gain = (np.linalg.pinv(plant.c @ plant.b) * 10 ** rng.uniform(-3, 1)).round(7)
    results = results_of(plant.entries(), {"gain": gain.tolist()}, **({"sample_time": dt} if dt else {}))

    a, b, c = precise(plant.a), precise(plant.b), precise(plant.c)
    a, b = held(a, b, mpmath.mpf(repr(dt))) if dt else (a, b)
    assert_verdict(results.stability, eigenvalues(a - b * precise(gain) * c), bool(dt))
    domain = results.gain_domain
    assert not domain.unknown
    if outputs <= inputs and not len(domain.fixed_modes):  # a very large gain leaves its finite poles on the zeros
        limit = eigenvalues(a - b * precise(gain) * c * mpmath.mpf(10) ** 45)
        assert_same_roots(domain.zeros, [x for x in limit if abs(x) < 1e9], int(bool(dt)))


@pytest.mark.parametrize("seed", range(12))
@mpmath.workdps(DIGITS)
def test_a_sampled_chain_of_lags_with_dead_time(seed):
    rng = np.random.default_rng(seed)
    rates = [float(f"{10 ** rng.uniform(-1, 1):.2g}") for _ in range(rng.integers(1, 6))]
    dt, whole, tenths = float(f"1e{rng.integers(-5, 0)}"), int(rng.integers(0, 4)), int(rng.integers(1, 10))
    gain, delay = float(f"{10 ** rng.uniform(-0.5, 1.5):.3g}"), float(f"{(whole + tenths / 10) * dt:.9g}")
    plant = " * ".join([f"exp(-{delay}*s)", *(f"({rate}/(s + {rate}))" for rate in rates)])
    results = results_of(plant, {"gain": gain}, sample_time=dt)

    n, period = len(rates), mpmath.mpf(repr(dt))
    a, b = precise(np.diag(rates[1:], -1) - np.diag(rates)), precise(np.eye(n)[:, :1] * rates[0])
    step, pushed = held(a, b, period)
    newer = held(a, b, period * (10 - tenths) / 10)[1]
    closed = mpmath.zeros(n + whole + 1)  # the states, then the last inputs, newest first
    command = -mpmath.mpf(repr(gain)) * precise(np.eye(n + whole + 1)[n - 1])
    inputs = [command, *(precise(row) for row in np.eye(n + whole + 1)[n:])]
    closed[:n, :n] = step
    closed[:n, :] += newer * inputs[whole] + (pushed - newer) * inputs[whole + 1]
    for age in range(whole + 1):
        closed[n + age, :] = inputs[age]
    assert_verdict(results.stability, eigenvalues(closed), True)
    assert (len(results.gain_domain.zeros), len(results.gain_domain.fixed_modes)) == (n, 0)


@pytest.mark.parametrize(
    ("plant", "gain", "verdict"),
    [
        ("1/(s(s + 1)(s + 2))", 6, "marginal"),
        ("1/(s(s + 1)(s + 2))", 6.00000000001, "unstable"),
        ("1/(s(s + 1)(s + 2))", 5.99999999999, "stable"),
        ("1/(s(s + 0.1)(s + 0.2))", 0.006, "marginal"),
        ("(1e-18 s + 1)/s^2", 1, "stable"),
        ("(1 - 1e-18 s)/s^2", 1, "unstable"),
        ("1/(s(1e-9 s + 1))", 1e-9, "stable"),
        ("1e20 (s + 1)/(s + 2)", 1, "stable"),
        ("1/(s^2 + pi^2)", 1, "marginal"),
    ],
)
def test_marginal_means_on_the_boundary(plant, gain, verdict):
    found = results_of(plant, {"gain": gain}).stability
    assert (found.verdict, found.proved) == (verdict, True)


@pytest.mark.parametrize(
    ("gain", "verdict"), [(1.9, "marginal"), (1.89999999999, "stable"), (1.90000000001, "unstable")]
)
def test_a_sampled_pole_at_minus_one(gain, verdict):
    found = results_of("1/(z - 0.9)", {"gain": gain}, sample_time=0.1).stability
    assert (found.verdict, found.proved) == (verdict, True)


def mixed(rng, a, b, c):
    """In other coordinates, so that every number is rounded."""
    turn = rng.standard_normal(np.shape(a))
    back = np.linalg.inv(turn)
    return ss((turn @ a @ back).tolist(), (turn @ b).tolist(), (c @ back).tolist())


HIDDEN = {"integrator": [[0]], "double integrator": [[0, 1], [0, 0]], "oscillator": [[0, 3], [-3, 0]]}


@pytest.mark.parametrize("seed", range(12))
def test_rounding_does_not_decide_about_a_hidden_mode(seed):
    rng, hidden = np.random.default_rng(seed), list(HIDDEN.values())[seed % 3]
    n = 2 + len(hidden)
    a = np.diag([-1.0, -2, 0, 0])[:n, :n]
    a[2:, 2:] = hidden
    plant = mixed(rng, a, np.ones((n, 1)), np.array([[1.0, -1, 0, 0]])[:, :n])
    results = results_of(plant, **({"sample_time": 0.01} if seed % 2 else {}))
    assert (results.stability.verdict, results.stability.proved) == ("marginal", False)
    assert results.stability.open_loop_unstable == 0
    domain = results.gain_domain
    assert (len(domain.fixed_modes), len(domain.zeros)) == (len(hidden), seed % 2)
    assert [pattern.order for pattern in domain.asymptotes] == [2 - seed % 2]


@pytest.mark.parametrize("dust", [1.1102230246251565e-16, -2.220446049250313e-17])
def test_an_integrator_that_was_computed_as_almost_zero_stays_one(dust):
    by_states = ss([[-1.0, 0], [0, dust]], [[1], [1]], [[1, 0]])
    by_polynomial = {"product": [{"tf": {"num": [1], "den": [1, 3, 2, dust]}}, {"tf": "s/(s + 5)"}]}
    for plant in (by_states, by_polynomial):
        verdict = results_of(plant).stability
        assert (verdict.verdict, verdict.proved, verdict.open_loop_unstable) == ("marginal", False, 0)
        assert "rounding" in verdict.reason


def test_a_computed_gain_that_cancels_the_return_difference_proves_nothing():
    verdict = results_of("7/(3s + 3)", {"dc_inverse": {}}, {"gain": -1}).stability
    assert (verdict.verdict, verdict.proved) == ("marginal", False)


def test_a_shared_unstable_pole_with_rounded_residues_counts_once():
    residues = np.outer([1, np.pi], [np.sqrt(2), 1 / 7])
    verdict = results_of([[f"{x!r}/(s - 1)" for x in row] for row in residues.tolist()], {"gain": 3}).stability
    assert (verdict.verdict, verdict.open_loop_unstable, verdict.proved) == ("stable", 1, False)


def test_digits_that_do_not_place_the_poles_give_no_verdict():
    den = np.poly(1 - 1e-4 * np.arange(1, 8))
    verdict = results_of({"tf": {"num": [1e-30], "den": den.tolist(), "discrete": True}}, sample_time=1).stability
    assert verdict.verdict == "undetermined" and "last digits" in verdict.reason


def test_dead_time_is_never_called_proved():
    verdict = results_of("exp(-s)/(s + 1)").stability
    assert (verdict.verdict, verdict.proved) == ("stable", False)


def test_sixty_states_and_their_failure_cases():
    modes = [f"1/(s^2 + {0.02 * k:.2f}s + {k * k})" for k in range(1, 31)]
    assert results_of(" + ".join(modes), {"tf": "s/(0.001s + 1)"}).stability.proved
    failures = results_of([["1/(s + 1)", "2/(s + 3)"], ["3/(s + 2)", "1/s"]]).integrity.failures
    assert all(failure.stability.proved for failure in failures)
    assert {failure.stability.verdict for failure in failures} == {"marginal", "stable"}


def test_a_badly_conditioned_loop_round_a_dead_time():
    plant = "exp(-0.002s)/(s^5 (0.01s + 1))"
    verdict = results_of(plant, {"tf": "12 (s + 1)^4/(0.001s + 1)^4"}).stability
    assert verdict.verdict == "stable"

    def characteristic(s):
        return s**5 * (s / 100 + 1) * (s / 1000 + 1) ** 4 + 12 * (s + 1) ** 4 * mpmath.exp(-s / 500)

    slow = verdict.poles.values[np.abs(verdict.poles.values) < 50]
    with mpmath.workdps(40):
        assert_same_roots(slow, [mpmath.findroot(characteristic, complex(pole)) for pole in slow], 0, 1e-7)
    assert len(slow) == 5


def test_poles_that_fail_their_check_are_unknown():
    results = results_of("1/(s + 1)^3")
    good = replace(results.stability.poles, sharp=False)
    assert len(checked_poles(results.loop.ratio, good)) == 3
    assert checked_poles(results.loop.ratio, replace(good, values=good.values * 1.001)) is MISPLACED


@pytest.mark.parametrize(
    ("plant", "limits", "wanted"),
    [
        ("1/(s^2 + (1e-6 - (p - 0.3141)^2) s)", [0, 1], [0.3131, 0.3151]),
        ("p/(s(s + 1)(s + 2))", [0, 1e6], [0, 6]),
    ],
)
def test_a_sweep_finds_a_range_that_is_narrower_than_its_steps(plant, limits, wanted):
    case = {"parameters": {"p": 0.5}, "plant": {"tf": plant}, "sweeps": [{"parameter": "p", "range": limits}]}
    (found,) = analyse(load_case(case)).to_dict()["sweeps"][0]["stable_ranges"]
    assert found == pytest.approx(wanted, rel=1e-6, abs=1e-6)
