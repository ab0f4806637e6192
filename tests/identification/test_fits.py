"""Fits and estimates against the processes that made the data."""

import numpy as np
import pytest
from scipy.linalg import expm

from pipeline.core.errors import ModelError
from pipeline.identification.fit import Flaw, Start
from pipeline.identification.forms import FIRST_ORDER, INTEGRATING, SECOND_ORDER
from pipeline.identification.process import fit_process
from pipeline.identification.rational import fit_rational
from pipeline.identification.spectral import LARGEST_ERROR, estimate_response
from pipeline.identification.state_space import fit_state_space
from pipeline.models.measured import Table
from tests.identification.logs import experiment, lag_step, noise, poles_step, ramp_step, response, stairs

TIMES = np.arange(400.0)


def values(entry):
    return {name: x.value for name, x in entry.estimates.items()}


def single(step, seed=0, moves=5, size=0.0, memory=0.0, times=TIMES):
    rng = np.random.default_rng(seed)
    u = stairs(rng, len(times), moves)
    return experiment(times, [u], [7 + response(times, u, step) + noise(rng, len(times), size, memory)])


@pytest.mark.parametrize(
    ("form", "step", "wanted"),
    [
        (FIRST_ORDER, lag_step(-2, 17, 6.37), {"gain": -2, "lag": 17, "delay": 6.37}),
        (FIRST_ORDER, lag_step(1e-6, 3, 0), {"gain": 1e-6, "lag": 3, "delay": 0}),
        (INTEGRATING, ramp_step(0.02, 4.5), {"gain": 0.02, "delay": 4.5}),
        (SECOND_ORDER, poles_step(3, [-1 / 20, -1 / 5], 2.2), {"gain": 3, "lag": 20, "second_lag": 5, "delay": 2.2}),
        (
            SECOND_ORDER,
            poles_step(3, [-0.07 + 0.24j, -0.07 - 0.24j], 9.1),
            {"gain": 3, "lag": 4, "damping": 0.28, "delay": 9.1},
        ),
    ],
)
def test_a_clean_log_at_uneven_times_gives_its_process(form, step, wanted):
    times = np.cumsum(np.random.default_rng(3).uniform(0.5, 1.5, 400))
    fit = fit_process(single(step, times=times), form)
    assert values(fit.entries[0]) == pytest.approx(wanted, rel=1e-3)
    assert fit.outputs[0].check_percent > 99.9 and not fit.flawed


def test_a_long_dead_time_is_found_under_a_quick_binary_signal():
    rng = np.random.default_rng(0)
    u = np.r_[0, np.repeat(rng.choice([-1.0, 1.0], 133), 3)]
    y = response(TIMES, u, lag_step(1, 1.5, 61.3)) + noise(rng, 400, 0.05)
    found = values(fit_process(experiment(TIMES, [u], [y]), FIRST_ORDER).entries[0])
    assert found == pytest.approx({"gain": 1, "lag": 1.5, "delay": 61.3}, abs=0.1)


def test_an_input_without_effect_gets_a_gain_range_about_zero():
    rng = np.random.default_rng(2)
    first, second = stairs(rng, 400, 4), stairs(rng, 400, 7)
    y = response(TIMES, first, lag_step(2, 15, 4)) + noise(rng, 400, 0.2)
    y[::17] = np.nan
    clear, weak = fit_process(experiment(TIMES, [first, second], [y]), FIRST_ORDER).entries
    assert values(clear) == pytest.approx({"gain": 2, "lag": 15, "delay": 4}, rel=0.03)
    assert weak.is_weak and -0.02 < weak.estimates["gain"].low < 0 < weak.estimates["gain"].high < 0.02


def test_a_process_that_is_not_at_rest_or_out_of_balance_is_fitted_all_the_same():
    u = stairs(np.random.default_rng(0), 400, 4)
    cooling = response(TIMES, u, lag_step(2, 30, 5)) + 9 * np.exp(-TIMES / 30)
    fit = fit_process(experiment(TIMES, [u], [cooling]), FIRST_ORDER)
    assert values(fit.entries[0]) == pytest.approx({"gain": 2, "lag": 30, "delay": 5}, rel=1e-3)
    assert fit.outputs[0].start is Start.MOVING
    stepped = response(TIMES, u, lag_step(2, 30, 15)) + 50 * lag_step(2, 30, 15)(TIMES)
    fit = fit_process(experiment(TIMES, [u], [stepped]), FIRST_ORDER)
    assert values(fit.entries[0]) == pytest.approx({"gain": 2, "lag": 30, "delay": 15}, rel=1e-3)
    assert fit.outputs[0].start is Start.STEPPED
    filling = response(TIMES, u, ramp_step(0.01, 5)) + 0.03 * TIMES
    fit = fit_process(experiment(TIMES, [u], [filling]), INTEGRATING)
    assert values(fit.entries[0]) == pytest.approx({"gain": 0.01, "delay": 5}, rel=1e-3)


def test_each_flaw_is_told():
    ringing = fit_process(single(poles_step(1, [-0.005 + 0.2j, -0.005 - 0.2j])), FIRST_ORDER)
    output = ringing.outputs[0]
    error, movement = np.linalg.norm(output.measured - output.fitted), np.std(output.measured) * 20
    assert output.fit_percent == pytest.approx(100 * (1 - error / movement)) and output.flaw is Flaw.ERROR
    assert fit_process(single(lag_step(2, 3000, 3), moves=1, size=0.05), FIRST_ORDER).outputs[0].flaw is Flaw.LOOSE_GAIN
    u = 1.0 * np.searchsorted([20, 120, 270], TIMES, "right") % 2
    fouled = response(TIMES, u, lag_step(2, 8, 3)) * np.where(TIMES < 270, 1, 0.8)
    assert fit_process(experiment(TIMES, [u], [fouled]), FIRST_ORDER).outputs[0].flaw is Flaw.CHECK


@pytest.mark.parametrize("seed", range(3))
def test_feedback_is_noticed_and_its_absence_too(seed):
    rng = np.random.default_rng(seed)
    wanted, sensor = stairs(rng, 400, 4) - 50, noise(rng, 400, 0.05)
    u, x, integral = np.zeros(400), np.zeros(401), 0.0
    for row in range(400):
        error = wanted[row] - x[row] - sensor[row]
        integral += 0.1 * error
        u[row] = error + integral
        x[row + 1] = 0.9 * x[row] + 0.1 * u[row - 2]
    assert "closed loop" in experiment(TIMES, [u], [x[:-1] + sensor]).warnings()[0]
    for drive in (noise(rng, 400, 1), noise(rng, 400, 1, 20), np.sin(TIMES**2 / 2000), wanted + noise(rng, 400, 0.01)):
        y = response(TIMES, drive, lag_step(1, 9, 2)) + sensor
        assert experiment(TIMES, [drive], [y]).warnings() == []


def test_inputs_that_tell_nothing_are_refused_by_name():
    rng = np.random.default_rng(0)
    u, other = stairs(rng, 400, 4), stairs(rng, 400, 7)
    y = response(TIMES, u, lag_step(1, 9, 2))
    for inputs, output, cause in (
        ([u, 0 * u + 3], y, "u2 never moved"),
        ([u, other, 5 - 2 * u], y, "u1 and u3 moved together"),
        ([u], 0 * y, "y1 never moved"),
        ([u], np.where(TIMES < 9, y, np.nan), "too few rows for a first-order model with dead time: 9"),
    ):
        with pytest.raises(ModelError, match=cause):
            fit_process(experiment(TIMES, inputs, [output]), FIRST_ORDER)


def transfer(s, gain, poles, delay=0.0, zeros=()):
    return gain * np.exp(-s * delay) * np.prod([1 - s / z for z in zeros], 0) / np.prod([1 - s / p for p in poles], 0)


THIRD_ORDER = (2, [-0.05, -0.04 + 0.3j, -0.04 - 0.3j], 0.0, [0.2])


@pytest.mark.parametrize(
    ("process", "order"),
    [(THIRD_ORDER, 3), ((1, [-0.05, -0.2], 11.5), 2), pytest.param(THIRD_ORDER, None, marks=pytest.mark.costly)],
)
def test_a_state_space_model_has_the_response_of_its_process(process, order):
    fit, s = fit_state_space(single(poles_step(*process), size=0.01), order), 1j * np.geomspace(0.003, 0.4, 20)
    assert fit.system.order == len(process[1])
    assert fit.system.at(s)[:, 0, 0] == pytest.approx(transfer(s, *process), rel=0.02)
    gain = fit.entries[0].estimates["gain"]
    assert gain.low < process[0] < gain.high < gain.low + 0.01


def driven(a, b, c, u):
    """At unit intervals, by the matrix exponential."""
    step = expm(np.block([[a, b], [np.zeros((b.shape[1], len(a) + b.shape[1]))]]))[: len(a)]
    states = [np.zeros(len(a))]
    for row in u[:-1]:
        states.append(step @ np.r_[states[-1], row])
    return np.array(states) @ c.T


def random_system(rng, order, size, signs=(-1,)):
    a = np.diag(rng.choice(signs, order) * np.geomspace(0.02, 0.5, order) * rng.uniform(0.8, 1.2, order))
    a[-2:, -2:] = a[-1, -1] * np.array([[0.2, 1], [-1, 0.2]])
    return a, np.abs(np.diag(a))[:, None] * rng.normal(size=(order, size)), rng.normal(size=(size, order))


def at(a, b, c, omega):
    return c @ np.linalg.solve(1j * omega[:, None, None] * np.eye(len(a)) - a, b[None])


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(6))
def test_coupled_state_space_models_are_found(seed):
    rng, omega = np.random.default_rng(seed), np.geomspace(0.01, 1, 30)
    system = random_system(rng, 4, 2)
    u = np.repeat(np.vstack([np.zeros((2, 2)), rng.choice([-1.0, 1.0], (198, 2))]), 5, axis=0)
    y = driven(*system, u) + rng.normal(0, 0.005, (1000, 2))
    fit = fit_state_space(experiment(np.arange(1000.0), u.T, y.T), 4)
    wanted = at(*system, omega)
    assert np.abs(fit.system.at(1j * omega) - wanted).max() < 0.02 * np.abs(wanted).max()


def rational(omega, true, order, size=0.005, **declared):
    rng = np.random.default_rng(0)
    noisy = true * (1 + size * (rng.normal(size=true.shape) + 1j * rng.normal(size=true.shape)))
    names = [["a", "b"][:count] for count in reversed(true.shape[1:])]
    return fit_rational(Table("scan", omega, noisy, **declared), order, *names)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(x, marks=pytest.mark.costly) for x in range(2, 16))])
def test_a_rational_fit_keeps_unstable_poles_and_adds_none_even_if_the_order_is_too_high(seed):
    rng, omega = np.random.default_rng(seed), np.geomspace(0.002, 10, 150)
    system = random_system(rng, 4, 1 + seed % 2, signs=(-1, 1))
    fit = rational(omega, at(*system, omega), 6 if seed % 4 < 2 else None)
    assert (fit.system.order, fit.system.spectrum.unstable) == (4, (np.linalg.eigvals(system[0]).real > 0).sum())
    errors = np.linalg.norm(fit.system.at(1j * omega) - at(*system, omega), axis=(1, 2))
    assert (errors < 0.005 * np.linalg.norm(at(*system, omega), axis=(1, 2))).all()  # less than the noise
    assert fit.warnings == ["the data cannot carry order 6: order 4 fits them as well, and is used"] * (seed % 4 < 2)


def test_declared_integrators_and_a_direct_term_are_kept():
    omega = np.geomspace(0.1, 100, 90)
    s = 1j * omega[:, None, None]
    fit = rational(omega, 5 / (s * (s + 3)), 2, integrators=1)
    assert fit.system.spectrum.on_boundary == 1 and fit.outputs[0].relative_error < 0.01
    assert rational(omega, (2 * s + 1) / (s + 3), 1).system.d[0, 0] == pytest.approx(2, rel=0.01)
    with pytest.raises(ModelError, match="90 rows of scan cannot carry order 31"):
        rational(omega, 1 / (s + 1), 31)


def test_an_estimated_response_is_right_wherever_it_is_trusted():
    rng = np.random.default_rng(0)
    system, u = random_system(rng, 3, 2), rng.normal(size=(6000, 2))
    y = driven(*system, u) + rng.normal(0, 0.05, (6000, 2))
    found = estimate_response(experiment(np.arange(6000.0), u.T, y.T))
    wanted = at(*system, found.frequencies)
    errors = np.linalg.norm(found.values - wanted, axis=2) / np.linalg.norm(wanted, axis=2)
    assert (
        errors[found.is_used].max() < 2 * LARGEST_ERROR and np.sqrt(np.mean(errors[found.is_used] ** 2)) < LARGEST_ERROR
    )
    assert found.is_used[2:50].all() and not found.is_used[-1] and found.coherence[found.is_used].min() >= 0.8
    with pytest.raises(ModelError, match="too little coherence"):
        estimate_response(experiment(np.arange(6000.0), u.T, rng.normal(size=(1, 6000))))


@pytest.mark.costly
@pytest.mark.parametrize(
    ("moves", "memory", "white"), [(5, 0, 0), (5, 8, 0), (5, 40, 0.1), (1, 15, 0.1), (12, 200, 0.1)]
)
def test_the_ranges_hold_the_truth_about_as_often_as_they_say(moves, memory, white):
    """Of 600 ranges, a share of 0.95 is known to about 0.012, since the three of a log are related."""
    truth, held = {"gain": 1.5, "lag": 20, "delay": 6.4}, []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        u = stairs(rng, 400, moves)
        y = response(TIMES, u, lag_step(**truth)) + noise(rng, 400, 0.25, memory) + noise(rng, 400, white)
        (entry,) = fit_process(experiment(TIMES, [u], [y]), FIRST_ORDER).entries
        held.append([x.low <= truth[name] <= x.high for name, x in entry.estimates.items()])
    assert 0.92 <= np.mean(held) <= 0.985 and np.mean(held, axis=0).min() >= 0.89
