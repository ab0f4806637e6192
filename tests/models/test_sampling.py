import numpy as np
import pytest
import scipy.signal

from pipeline.core.errors import CaseError
from tests.support import loop_of, same_points, ss

DT = 0.5


def pulse_response(system, count=24):
    samples, state = [system.d], system.b
    for _ in range(count - 1):
        samples.append(system.c @ state)
        state = system.a @ state
    return np.array(samples)


def sampled_step(num, den, delay, count=24):
    """The continuous step response at the sampling instants: a hold must reproduce it exactly."""
    times = np.arange(count) * DT - delay
    direct = num[0] / den[0] if len(num) == len(den) else 0
    return np.array(
        [scipy.signal.step((num, den), T=[0, t])[1][1] if t > 1e-9 else direct * (t > -1e-9) for t in times]
    )


@pytest.mark.parametrize("delay", [0, 0.2, 0.5, 1.3, 1.5])
@pytest.mark.parametrize("where", ["input_delay", "output_delay"])
def test_a_hold_with_any_dead_time(delay, where):
    plant = loop_of(ss([[-2]], [[1]], [[1]], [[1]], **{where: [delay]}), sample_time=DT).process.plant
    assert np.cumsum(pulse_response(plant)) == pytest.approx(sampled_step([1, 3], [1, 2], delay), abs=1e-12)
    assert plant.order == 1 + np.ceil(delay / DT)


def test_dead_times_on_both_sides_and_between_two_lags():
    parts = [{"tf": "exp(-0.3s)/(s + 1)"}, {"tf": "exp(-0.6s)/(s - 0.2)"}, {"tf": "exp(-0.35s)"}]
    plant = loop_of({"product": parts}, sample_time=DT).process.plant
    assert np.cumsum(pulse_response(plant)) == pytest.approx(sampled_step([1], [1, 0.8, -0.2], 1.25), abs=1e-10)
    assert plant.spectrum.unstable == 1


def test_a_shared_integrator_stays_single_behind_unrelated_delays():
    delays = np.array([[0.2, 0.7], [1.1, 2.9]])
    entries = [[f"exp(-{delay}s)/s" for delay in row] for row in delays]
    plant = loop_of({"product": [{"tf": entries}, {"diag": ["1/(s + 1)", "1/(s + 1)"]}]}, sample_time=DT).process.plant
    assert plant.spectrum.on_boundary == 1
    same_points(plant.spectrum.values[np.abs(plant.spectrum.values) > 0.1], [1, np.exp(-DT), np.exp(-DT)])
    for (i, j), delay in np.ndenumerate(delays):
        assert np.cumsum(pulse_response(plant)[:, i, j]) == pytest.approx(sampled_step([1], [1, 1, 0], delay), abs=1e-9)


def test_plant_and_analogue_sensor_are_sampled_as_one():
    path = loop_of("1/(s + 1)", sensor={"tf": "4/(s + 4)"}, sample_time=DT).process.path
    assert np.cumsum(pulse_response(path)) == pytest.approx(sampled_step([4], [1, 5, 4], 0), abs=1e-12)


def test_tustin_joins_a_derivative_with_its_filter_first():
    compensator = loop_of("1/(s + 1)", {"tf": "s + 2"}, {"tf": "exp(-s)/(s + 9)"}, sample_time=DT).compensator
    z = np.exp(1j * np.array([0.3, 2.0]))
    s = 2 / DT * (z - 1) / (z + 1)
    assert compensator.value(z)[:, 0, 0] == pytest.approx((s + 2) / (s + 9) / z**2)
    assert not compensator.spectrum.on_boundary


def test_an_ideal_derivative_gets_its_pole_at_minus_one():
    compensator = loop_of("1/(s + 1)^2", {"tf": "s + 2"}, sample_time=DT).compensator
    same_points(compensator.spectrum.values, [-1])
    assert compensator.value(np.array([3.0]))[0, 0, 0] == pytest.approx(2 / DT * 2 / 4 + 2)


@pytest.mark.parametrize(
    ("factor", "words"), [({"tf": "exp(-0.3s)"}, "whole number of samples"), ({"tf": "z"}, "future samples")]
)
def test_what_cannot_be_sampled(factor, words):
    with pytest.raises(CaseError, match=words):
        loop_of("1/(s + 1)", factor, sample_time=DT)
