"""Proofs, limit cycles and lost steps, against published figures, closed forms and integrators of the tests' own."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pipeline import analyse, load_case
from pipeline.analysis.large_signal import criteria
from pipeline.analysis.large_signal.describing import clipped_sine, rate_table
from pipeline.analysis.large_signal.surroundings import Surroundings, elements_of
from pipeline.analysis.results import Results
from pipeline.models.limits import Limit
from tests.support import case_data, results_of

UNIT = {"u": {"min": -1, "max": 1}}
UNEQUAL = {"u": {"min": -1, "max": 2}}
CARRASCO = "0.1 z/(z^2 - 1.8z + 0.81)"
COUPLED = [["2 exp(-0.5s)/(3s + 1)", "-1/(4s + 1)"], ["1/(5s + 1)", "3 exp(-0.2s)/(2s + 1)"]]
PIS = {"pid": [{"kp": 0.8, "ti": 3}, {"kp": 0.5, "ti": 2}]}


def large(plant, *factors, limits=UNIT, anti_windup="none", **rest):
    data = case_data(plant, *factors, limits=limits, **rest)
    data["iterations"][0]["anti_windup"] = anti_windup
    return Results(load_case(data).designs[0].loop).large_signal


def criterion(plant, gain, limits=UNIT, **rest):
    """Without the search for a step."""
    results = results_of(plant, {"gain": gain}, limits=limits, **rest)
    assert results.stability.is_stable
    around = Surroundings(results.loop, elements_of(results.loop.operation.limits), results.axis, results.marks)
    found = criteria.proof(around, results.working_frequency)
    return found if isinstance(found, criteria.Criterion) else None


@pytest.mark.parametrize(
    ("gain", "limits", "wanted"),
    [
        (0.793, UNIT, "circle"),
        (0.794, UNIT, "Zames-Falb"),
        (12.9, UNEQUAL, "Zames-Falb"),
        (13.1, UNEQUAL, None),
        (13.45, UNIT, "Zames-Falb for symmetric limits"),
        (13.55, UNIT, None),
    ],
)
def test_the_published_gains_of_a_sampled_loop(gain, limits, wanted):
    """Carrasco and others (2020): 0.7934 by the circle, 13.03 by Zames-Falb, and 13.51 for an odd limit."""
    assert criterion(CARRASCO, gain, limits, sample_time=1) == wanted


@pytest.mark.parametrize(
    ("plant", "gain", "wanted"),
    [
        ("1/(s + 1)^3", 3.999, "circle"),  # its real part falls to -1/4
        ("1/(s + 1)^3", 4.001, "Popov"),
        ("1/(s + 1)^3", 7.9, "Popov"),
        ("1/(s (s + 1)(s + 2))", 1.33, "circle"),  # to -3/4, at d.c.
        ("1/(s (s + 1)(s + 2))", 1.34, "Popov"),
        ("exp(-s)/s", 0.99, "circle"),  # to -1
        ("exp(-s)/s", 1.5, "Popov"),
        ("1/(s - 1)", 3, None),
        ("(s + 1)/(s (s - 0.5))", 4, None),
        ("(s + 1)/s^2", 2, None),
    ],
)
def test_criteria_against_closed_forms(plant, gain, wanted):
    assert criterion(plant, gain) == wanted


def test_a_narrow_resonance_is_not_stepped_over():
    """Its circle has a diameter of 2.2, and lies about the imaginary axis, so its real part falls below -1."""
    resonance = "0.0001 * 7.3^2/(s^2 + 0.0001*7.3s + 7.3^2)"
    assert criterion(resonance, 1.9) == "circle"
    assert criterion(resonance, 2.2) != "circle"


@pytest.mark.parametrize("anti_windup", ["conditioning", {"tracking": 1.7}])
def test_the_anti_windup_is_part_of_what_the_limits_see(anti_windup):
    found = large(COUPLED, PIS, anti_windup=anti_windup)
    omega = np.array([0.01, 0.3, 4.0])
    s, loop = 1j * omega[:, None, None], found.around.loop
    protection = np.diag([1 / 3, 1 / 2] if anti_windup == "conditioning" else [1 / 1.7] * 2) / s
    wanted = np.linalg.solve(
        np.eye(2) + loop.compensator.at(1j * omega) @ loop.path.at(1j * omega), np.eye(2) + protection
    )
    assert found.around.at(omega) == pytest.approx(wanted, rel=1e-9)
    assert (found.verdict, found.criterion) == ("stable", "circle")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"anti_windup": "clamp"}, "clamp"),
        ({"limits": {"u": {"backlash": 0.1}}}, "backlash"),
        ({"limits": {"y": {"rate": 1}}, "sample_time": 0.5}, "between the samples"),
    ],
)
def test_what_the_criteria_do_not_cover_is_not_called_stable(monkeypatch, options, words):
    monkeypatch.setattr("pipeline.analysis.large_signal.verdict.LITTLE_WORK", 50)
    monkeypatch.setattr("pipeline.analysis.large_signal.verdict.MUCH_WORK", 50)
    found = large("1/(s + 1)", {"pid": {"kp": 1, "ti": 1}}, **options)
    assert found.verdict == "undetermined"
    assert words in found.reason


def test_no_limits_no_work_and_a_limit_on_the_command_is_harmless():
    assert results_of("1/(s - 1)", {"gain": 3}).large_signal is None
    assert large("1/(s - 1)", {"gain": 3}, limits={"r": {"rate": 1}}).verdict == "stable"


def test_the_published_limit_cycle():
    """python-control's example of a describing function."""
    found = large("8/(s^3 + 2s^2 + 2s + 1)", {"gain": 1})
    (cycle,) = found.cycles
    assert (cycle.frequency, cycle.amplitude) == pytest.approx((2**0.5, 3.344), rel=2e-4)
    assert (found.verdict, cycle.is_stable) == ("not stable", True)


@pytest.mark.parametrize(("amplitude", "bias"), [(3, 0.4), (1.2, 1.5), (0.2, 5), (0.2, -5), (0.5, 0)])
def test_a_clipped_sine_against_its_fourier_sums(amplitude, bias):
    sine = np.sin(np.linspace(0, 2 * np.pi, 20000, endpoint=False))
    clipped = np.clip(bias + amplitude * sine, -1, 2)
    wanted = 2 * (clipped * sine).mean() / amplitude, clipped.mean()
    assert clipped_sine(Limit(low=-1, high=2), amplitude, bias) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("share", [0.9, 0.7, 0.55, 0.3])
def test_a_rate_limited_sine_against_its_fourier_sums(share):
    angles, step = np.linspace(0, 16 * np.pi, 16000, endpoint=False, retstep=True)
    moved = [0.0]
    for wanted in np.sin(angles).tolist():
        moved.append(min(max(wanted, moved[-1] - share * step), moved[-1] + share * step))
    harmonic = 2j * np.mean(moved[-2000:] * np.exp(-1j * angles[-2000:]))
    table = rate_table()
    assert np.interp(-share, -table.share, table.gain) == pytest.approx(harmonic, abs=2e-3)


def test_a_rate_limit_has_a_threshold_and_a_lasting_cycle():
    """A triangle has -1/N on the line where the real part is -π²/8."""
    plant = "1/(s (s^2 + 1.2s + 1))"
    found = large(plant, {"tf": "1.6 (2s + 1)/(0.1s + 1)"}, limits={"u": {"rate": 1}})
    assert [x.is_stable for x in found.cycles] == [False, True]
    lasting = found.cycles[-1]
    assert found.around.loop.at(np.array([1j * lasting.frequency])).real.item() == pytest.approx(-(np.pi**2) / 8, 1e-4)
    assert (found.verdict, found.lost.fate) == ("not stable", "oscillates")
    late = found.lost.run.demands[lasting.element.channel][found.lost.run.times > found.lost.run.times[-1] / 2]
    assert np.ptp(late) / 2 < 1.2 * lasting.amplitude


def test_the_least_step_of_an_unstable_lag_is_what_the_limit_can_hold():
    """y' = y + u rests at y = 1.5 r, and u ≥ -1 cannot hold it beyond y = 1."""
    lost = large("1/(s - 1)", {"gain": 3}, limits={"u": {"min": -2, "max": 1}}).lost
    assert lost.size < -2 / 3 <= lost.recovered < 0
    assert lost.size == pytest.approx(-2 / 3, rel=0.015)


def test_the_least_step_is_a_hazard_and_another_integrator_agrees():
    record = analyse(load_case(case_data("(s + 1)^2/s^3", {"gain": 5}, limits=UNIT))).to_dict()
    (hazard,) = (x for x in record["hazards"] if x["kind"] == "large_signal")
    found = record["designs"][0]["large_signal"]
    assert found["verdict"] == "not stable"
    assert [(x["frequency"], x["stable"]) for x in found["limit_cycles"]] == [(pytest.approx(1), False)]

    def final_error(command):
        def rates(_, x):
            return x[1], x[2], np.clip(5 * (command - x[0] - 2 * x[1] - x[2]), -1, 1)

        return abs(command - solve_ivp(rates, (0, 80), np.zeros(3), rtol=1e-7, atol=1e-9).y[:, -1] @ [1, 2, 1])

    step = hazard["step"]
    assert step["size"] < 1.03 * step["recovered"]
    assert final_error(step["recovered"]) < 1e-3
    assert final_error(step["size"]) > step["size"]
