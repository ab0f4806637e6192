"""On generated loops, no run may contradict a proof, and every kind of model gets a verdict or a reason."""

import numpy as np
import pytest
from scipy.optimize import brentq

from pipeline import load_case
from pipeline.analysis.results import Results
from pipeline.models.limits import Action, Event, Scenario
from pipeline.simulation.run import simulate
from tests.support import case_data, results_of, write_table


def generated(seed):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return round(float(rng.uniform(low, high)), 2)

    size, is_sampled = int(rng.integers(1, 3)), seed % 4 == 3
    delay = f"exp(-{between(0.3, 0.8)}s)" if seed % 4 == 1 else "1"

    def entry(gain):
        return f"{gain} * {delay}/(({between(0.5, 3)}s + 1)(s^2 + {between(0.3, 2)}s + 1))"

    plant = [[entry(1 if i == j else between(-0.7, 0.7)) for j in range(size)] for i in range(size)]
    pids = [{"kp": between(0.2, 1.2), "ti": between(2, 6), "td": between(0, 1), "filter": 0.2} for _ in range(size)]
    limit = {"min": -between(0.5, 2), "max": between(0.5, 2)} | ({"rate": between(0.1, 1)} if seed % 3 == 0 else {})
    data = case_data(plant, {"pid": pids}, limits={"u": limit}, **({"sample_time": 0.4} if is_sampled else {}))
    data["iterations"][0]["anti_windup"] = ["none", "conditioning", {"tracking": between(1, 4)}][rng.integers(3)]
    return Results(load_case(data).designs[0].loop), rng


@pytest.mark.costly
def test_what_is_proved_comes_back_from_a_huge_upset():
    proved = 0
    for seed in range(24):
        results, rng = generated(seed)
        found, loop = results.large_signal, results.loop
        if found.verdict != "stable":
            assert found.reason
            continue
        proved += 1
        assert not found.cycles
        pushes = {channel: 20 * rng.standard_normal() for channel in loop.diagram.channels("r")}
        events = [
            Event(Action.STEP, at, x, sign * size) for at, sign in ((0, 1), (5, -1)) for x, size in pushes.items()
        ]
        ending = simulate(loop, Scenario("upset", 150, tuple(events)), True, is_checked=False).ending
        assert (ending.fate, ending.at_limit) == ("settles", ()), seed
    assert proved >= 8


def test_measured_data_predict_a_cycle_and_prove_nothing(tmp_path):
    omega = np.geomspace(1e-3, 1e2, 500)
    write_table(tmp_path / "g.csv", omega, (1 / (1j * omega + 1) ** 3)[:, None, None])
    plant, limits = {"frd": {"file": str(tmp_path / "g.csv")}}, {"u": {"min": -1, "max": 1}}
    calm, hunting = (results_of(plant, {"gain": gain}, limits=limits).large_signal for gain in (2, 12))
    assert (calm.verdict, calm.cycles) == ("undetermined", [])
    assert "measured data" in calm.reason
    assert [x.frequency for x in hunting.cycles] == [pytest.approx(3**0.5, rel=1e-3)]


def test_a_sampled_loop_can_alternate_at_the_nyquist_frequency():
    """y' = 0.5 y + u with u = ±1 alternates between ±2/3, and the demand is twice that."""
    limits = {"u": {"min": -1, "max": 1}}
    (cycle,) = results_of("1/(z - 0.5)", {"gain": 2}, limits=limits, sample_time=1).large_signal.cycles
    assert (cycle.frequency, cycle.amplitude, cycle.is_stable) == (pytest.approx(np.pi), pytest.approx(4 / 3), True)


def test_unequal_limits_shift_the_cycle_until_the_integrator_gets_no_mean():
    """The loop is marginal at 6/9 of its gain."""
    results = results_of("1/(s (s + 1)(s + 2))", {"gain": 9}, limits={"u": {"min": -1, "max": 3}})
    (cycle,) = results.large_signal.cycles
    sine = cycle.amplitude * np.sin(np.linspace(0, 2 * np.pi, 20000, endpoint=False))
    bias = brentq(lambda x: np.clip(x + sine, -1, 3).mean(), -5, 5)
    assert np.clip(bias + sine, -1, 3) @ sine / (sine @ sine) == pytest.approx(6 / 9, rel=1e-5)
