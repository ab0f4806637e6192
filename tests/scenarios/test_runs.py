"""Runs whose answers are known in closed form or from a publication."""

import numpy as np
import pytest

import pipeline
from pipeline.models.diagram.equations import Signal
from pipeline.simulation import run as running
from tests.scenarios.support import at, case_of, run_of, step

U, Y = Signal("u"), Signal("y")
PI = {"pid": {"kp": 1, "ti": 1}}
UNIT = {"u": {"min": -1, "max": 1}}


def driven(events, limit=None, **rest):
    """Open loop: u follows r alone."""
    case = {
        "blocks": {"G": "1/(s + 1)"},
        "external": "r",
        "process": "y = G * u",
        "limits": {"u": limit} if limit else {},
    }
    scenarios = {"s": {"duration": 10, "events": events}}
    return run_of(case | {"iterations": [{"name": "k", "controller": "u = r - 0 * y"}], "scenarios": scenarios} | rest)


def test_the_instant_of_leaving_a_limit_is_located():
    """An integrator runs at 1 until 2 (3 - y) falls to 1, and then closes in exponentially."""
    run = run_of(case_of("1/s", {"gain": 2}, [step(3)], limits=UNIT))
    assert run.summary(U).time_at_limit == pytest.approx(2.5, abs=1e-8)
    assert run.summary(Y).final == pytest.approx(3 - 0.5 * np.exp(-15), abs=1e-9)
    assert run.summary(Y).area == pytest.approx(2.5**2 / 2 + 3 * 7.5 - 0.25, rel=1e-4)


def test_a_dead_time_is_exact_and_so_are_the_jumps_that_pass_through_it():
    run = run_of(case_of("exp(-0.7s)", {"gain": 0.5}, [step(1, time=0.1)], 3))
    just_before, just_after = (at(run, "y", 0.1 + 0.7 * np.arange(1, 5) + gap) for gap in (-1e-8, 1e-8))
    assert just_after == pytest.approx([0.5, 0.25, 0.375, 0.3125])
    assert just_before == pytest.approx([0, 0.5, 0.25, 0.375])


def test_a_stiff_loop_shows_its_fast_peak_in_few_points():
    run = run_of(case_of("1e12/(s^2 + 1e6 s + 1e12) + 1/(100s + 1)", {"gain": 1e-9}, [step(1, "d", 1)], 500))
    assert run.between(Y, 0, 1.001)[1].max() == pytest.approx(1 + np.exp(-np.pi / np.sqrt(3)), rel=2e-4)
    assert run.summary(Y).final == pytest.approx(2 - np.exp(-4.99), rel=1e-6) and len(run.times) < 5000


def test_a_narrow_pulse_is_not_lost_in_a_dead_time():
    """The pulse has an area of 1 and lasts a ten-thousandth of the dead time."""
    blocks = {"G": "1/(s + 1)", "late": "exp(-3s)", "spike": "s/(1e-4 s + 1)^2"}
    run = driven([step(1, time=1)], blocks=blocks, process="y = G * (late * (spike * u))")
    assert at(run, "y", [3.99, 5]) == pytest.approx([0, np.exp(-1)], abs=1e-3)


def test_the_process_runs_on_between_the_samples():
    run = driven([step(1, time=0.3)], sample_time=2)
    assert at(run, "y", [1.9, 2.5, 3.7]) == pytest.approx([0, 1 - np.exp(-0.5), 1 - np.exp(-1.7)], abs=2e-4)


SINE = [{"at": 0, "sine": {"r": 1}, "frequency": 1}]


@pytest.mark.parametrize(
    ("limit", "times", "expected"),
    [
        ({"max": 0.5}, [0.3, 1.5, 4], [np.sin(0.3), 0.5, np.sin(4)]),
        ({"dead_zone": 0.4}, [0.3, 1.5, 4], [0, np.sin(1.5) - 0.4, np.sin(4) + 0.4]),
        ({"resolution": 0.4}, [0.1, 0.3, 1, 4], [0, 0.4, 0.8, -0.8]),
        ({"backlash": 0.4}, [0.1, 1, 2, 3, 5], [0, np.sin(1) - 0.2, 0.8, np.sin(3) + 0.2, -0.8]),
        ({"rate": 0.5}, [1, 1.8, 2], [0.5, 0.9, np.sin(2)]),
    ],
)
def test_each_limit_shapes_a_sine(limit, times, expected):
    assert at(driven(SINE, limit), "u", times) == pytest.approx(expected, abs=2e-4)


def test_a_signal_is_clipped_before_its_rate_is_limited():
    run = driven([step(5), step(-5, time=4)], {"max": 1, "rate": 1})
    assert at(run, "u", [0.5, 3, 4.5, 6]) == pytest.approx([0.5, 1, 0.5, 0], abs=1e-7)
    assert run.summary(U).time_at_limit == pytest.approx(5)


def test_a_held_signal_stops_on_its_way_and_resumes_at_its_rate():
    run = driven([step(5), {"at": 2, "hold": "u"}, {"at": 6, "restore": "u"}], {"rate": 1})
    assert at(run, "u", [1, 4, 7, 9.5]) == pytest.approx([1, 2, 3, 5], abs=1e-7)


def test_a_failed_actuator_carries_nothing_to_the_process():
    run = driven([step(1), {"at": 5, "fail": "u"}])
    assert (at(run, "u", 7), at(run, "y", 7)) == pytest.approx((1, (1 - np.exp(-5)) * np.exp(-2)), abs=2e-4)


def test_ramps_and_sines_end_and_all_is_absolute():
    events = [{"at": 1, "ramp": {"r": 2}, "over": 2}, {"at": 4, "sine": {"r": 1}, "frequency": "0.25 Hz", "over": 4}]
    run = driven(events, {"min": 0, "max": 100}, operating_point={"u": 45})
    assert at(run, "u", [0.5, 2, 5, 9]) == pytest.approx([45, 46, 48, 47], abs=5e-4)
    assert run.summary(U).area == pytest.approx(16, rel=1e-3)


@pytest.mark.parametrize(("between", "expected"), [("linear", [0, 1, 0.5, -1]), ("held", [0, 0, 2, -1])])
def test_a_recording_adds_its_change_from_the_first_row(tmp_path, between, expected):
    (tmp_path / "gust.csv").write_text(
        "time;wind\n" + "".join(f"{t};{x}\n" for t, x in enumerate([7, 9, 6, 6, 6] * 1 + [6] * 20))
    )
    event = {"at": 2, "recorded": {"r": "wind"}, "log": {"file": str(tmp_path / "gust.csv")}, "between": between}
    assert at(driven([event]), "u", [1, 2.5, 3.5, 9]) == pytest.approx(expected, abs=1e-9)


def test_a_clamp_slides_along_the_limit():
    """y = t at the limit. The demand 3 - t comes back to it at 2, and stays there while the error is above 1/4."""
    run = run_of(case_of("1/s", {"pid": {"kp": 1, "ki": 4}}, [step(3)], 3.2, "clamp", limits=UNIT))
    assert run.summary(U).time_at_limit == pytest.approx(2.75, abs=2e-3)  # it leaves at a tangent


def test_a_resolution_that_chatters_gives_its_mean():
    run = run_of(case_of("1/(s + 1)", PI, [step(0.6)], 30, limits={"u": {"resolution": 0.5}}))
    assert at(run, "u", 30) == pytest.approx(0.6, abs=1e-6) and run.ending.fate == "settles"


@pytest.mark.costly
def test_a_sensor_that_hunts_between_two_levels_passes_the_check():
    limits = {"y": {"resolution": 0.01}}
    run = run_of(case_of("1/((s + 1)(0.3s + 1))", {"pid": {"kp": 2, "ti": 1}}, [step(1.003)], 20, limits=limits))
    assert at(run, "y", 20) == pytest.approx(1.005, abs=0.0051)


def test_the_limit_cycle_of_a_saturated_third_order_lag():
    """The example of python-control's describing functions, whose simulated peak is 3.380."""
    run = run_of(case_of("8/(s^3 + 2s^2 + 2s + 1)", {"gain": 1}, [step(0.1, "d"), step(-0.1, "d", 1)], 80, limits=UNIT))
    assert run.between(Y, 60, 80)[1].max() == pytest.approx(3.380, abs=1e-3) and run.ending.fate == "oscillates"


@pytest.mark.parametrize(
    ("plant", "factor", "events", "limits", "fate"),
    [
        ("1/(s - 1)", {"gain": 3}, [step(0.66, "d")], UNIT, "settles"),
        ("1/(s - 1)", {"gain": 3}, [step(0.67, "d")], UNIT, "diverges"),
        ("1/s", {"gain": 1}, [step(1.001, "d")], UNIT, "diverges"),
        ("1/(5000s + 1)", {"gain": 100}, [step(5)], UNIT, "settles"),  # it looks like a ramp for long
        ("1/(s + 1)", PI, [step(5)], UNIT, "settles"),  # at the limit, while the integrator winds on
        ("1/(s + 1)", PI, [step(1), {"at": 5, "fail": "y"}], {}, "diverges"),
        ("1/(s + 1)^3", {"gain": 8.3}, [step(1e-5)], UNIT, "oscillates"),  # after growing a hundred thousand times
        ("1/(s + 1)^3", {"gain": 7.8}, [step(1)], UNIT, "settles"),
        ("1/(s + 1)^3", {"gain": 9}, [step(1)], {}, "diverges"),
        ("exp(-s)/(s + 1)", {"gain": 3}, [step(0.1)], UNIT, "oscillates"),
        ("1/(s (s + 1))", {"pid": {"kp": 0.5, "ti": 6}}, [step(1)], {"u": {"backlash": 0.1}}, "oscillates"),
        ("1/(s + 1)", PI, SINE, UNIT, "settles"),  # the sine keeps its last value
    ],
)
def test_the_outcome_looks_beyond_the_duration(plant, factor, events, limits, fate):
    assert run_of(case_of(plant, factor, events, limits=limits)).ending.fate == fate


def test_an_integrator_that_is_still_unwinding_is_not_at_rest():
    """Nothing moves at the end, but the actuator leaves its limit at about t = 4000."""
    run = run_of(case_of("1/(s + 1)", PI, [step(5), step(-4.01, time=10)], 40, limits=UNIT))
    assert run.summary(U).final == 1 and run.ending == ("settles", "", ())


def test_a_run_that_overflows_has_no_values():
    run = run_of(case_of("1/(s - 50)", {"gain": 1}, [step(1)], limits=UNIT))
    assert "beyond all bounds" in run.summary(Y).max.reason and run.ending.fate == "diverges"


def test_a_run_that_does_not_converge_is_unknown_and_never_passes(monkeypatch):
    monkeypatch.setattr(running, "AGREEMENT", 1e-12)
    monkeypatch.setattr(running, "FINEST_LEVEL", 1)
    required = {"within": {"of": "s", "signal": "y", "max": 100}, "settles": {"of": "s"}}
    case = case_of("exp(-s)/(s + 1)", {"gain": 1}, [step(1)], requirements=required)
    (design,) = pipeline.analyse(pipeline.load_case(case)).to_dict()["designs"]
    (run,) = design["scenarios"]
    assert run["outcome"] == "undecided" and "does not converge" in run["reason"] and run["signals"][0]["max"] is None
    assert [x["passed"] for x in design["requirements"]] == [True, False, False]


def test_exact_decoupling_leaves_a_signal_at_zero_without_failing_the_check():
    plant = [["1/(s + 1)", "0"], ["exp(-0.5s)/(s + 1)", "1/(s + 1)"]]
    run = run_of(case_of(plant, {"tf": [["1/s", "0"], ["-exp(-0.5s)/s", "1/s"]]}, [step(1, "r[1]")]))
    assert run.summary(Signal("y", 2)).area < 1e-3
